import { physicalValue, readRaw } from "../../../dbc/decode.ts";
import { labelOf } from "../../../dbc/labels.ts";
import { isConditional, type Raw, type Signal, type Value } from "../../../dbc/model.ts";
import { copyWords, type LineBuffer } from "../../../trace/write/line_buffer.ts";
import { type Phrases, SPARE_BYTES } from "./phrases.ts";

/** Words for more values than this miss the processor's cache, and cost more than digits do; but labels cost more still. */
const [MAX_PREPARED_BITS, MAX_LABELLED_BITS] = [4, 8];
/** With more, a small value is written with an exponent. */
const MAX_DECIMALS = 6;

/** The cells of a signal's row in the plan. Bits from `WORDED_FROM` on are left to the general code. */
const [HIGH_BYTE, LOW_BYTE, SHIFT, MASK, WORDED_FROM, TABLE, BEFORE, AFTER, FACTOR, OFFSET, DECIMALS, ROW] = Array(12)
  .keys();

/** How an export writes one signal's values. */
export interface Wording {
  signal: Signal;
  word(value: Value, label?: string): string;
  /** What `word` puts around a number that has no label; nothing if it writes nothing for one. */
  around?: [before: string, after: string];
}

/**
 * Writes the values of a message's signals. What it needs for a signal of one or two bytes is in one flat table, since
 * following each signal's objects costs several times as much as writing its text.
 */
export class ValueWriter {
  /** A row for each signal, and after the rows, the places of the words for narrow signals' values. */
  readonly #plan: Int32Array;
  /** A shorter payload lacks some signal of the plan. */
  readonly #byteEnd: number;
  /** The most that the plan writes for one value. */
  #longest = 0;

  constructor(readonly phrases: Phrases, readonly wordings: Wording[]) {
    const tables: number[] = [];
    this.#plan = Int32Array.from([...wordings.flatMap((wording) => this.#rowOf(wording, tables)), ...tables]);
    this.#byteEnd = wordings.reduce((end, { signal }) => Math.max(end, signal.field.byteEnd), 0);
  }

  /** Each value follows a copy of the phrase in `lead`, if that has any length. */
  write(out: LineBuffer, data: Uint8Array, len: number, lead: DataView, leadLength: number): void {
    const plan = this.#plan;
    const words = this.phrases.view;
    const end = ROW * this.wordings.length;
    const room = leadLength + this.#longest + SPARE_BYTES;
    const isWhole = len >= this.#byteEnd;
    for (let row = 0; row < end; row += ROW) {
      const bits = (data[plan[row + HIGH_BYTE]] << 8 | data[plan[row + LOW_BYTE]]) >> plan[row + SHIFT] &
        plan[row + MASK];
      const { view } = out.reserve(room);
      if (bits >= plan[row + WORDED_FROM] || !isWhole) {
        this.#word(out, this.wordings[row / ROW], data, len, lead, leadLength);
        continue;
      }
      const table = plan[row + TABLE];
      const place = table > 0 ? plan[table + bits] : plan[row + BEFORE];
      if (place === 0) continue;
      const at = leadLength > 0 ? copyWords(view, out.length, lead, 0, leadLength) : out.length;
      out.length = copyWords(view, at, words, place, words.getInt32(place - 4, true));
      if (table > 0) continue;
      out.scaled(bits * plan[row + FACTOR] + plan[row + OFFSET] | 0, plan[row + DECIMALS]);
      out.length = copyWords(view, out.length, words, plan[row + AFTER], words.getInt32(plan[row + AFTER] - 4, true));
    }
  }

  #word(out: LineBuffer, wording: Wording, data: Uint8Array, len: number, lead: DataView, leadLength: number): void {
    const { signal, around } = wording;
    const raw = readRaw(signal, data, len);
    if (raw === undefined) return;
    const [value, label] = [physicalValue(signal, raw), labelOf(signal, raw)];
    out.words(lead, 0, leadLength);
    if (label !== undefined || typeof value !== "number") out.unicode(wording.word(value, label));
    else if (around) {
      const [before, after] = this.#around.getOrInsertComputed(wording, this.#addAround);
      this.phrases.write(this.phrases.write(out, before).number(value, signal.scale.decimals), after);
    }
  }

  readonly #around = new Map<Wording, number[]>();
  readonly #addAround = ({ around }: Wording): number[] => around!.map((text) => this.#add(text));

  #rowOf(wording: Wording, tables: number[]): number[] {
    const { signal } = wording;
    const { type, negatives, special, table, field: { highByte, lowByte, shift, bitLength } } = signal;
    const row: number[] = Array(ROW).fill(0);
    const isInteger = type === "unsigned" || type === "signed" && !negatives;
    if (!isInteger || isConditional(signal) || Math.abs(highByte - lowByte) > 1 || this.phrases.isFull) return row;
    const count = 1 << bitLength;
    const negativeFrom = type === "signed" ? count / 2 : count;
    [row[HIGH_BYTE], row[LOW_BYTE], row[SHIFT], row[MASK]] = [highByte, lowByte, shift, count - 1];
    if (bitLength <= (table ? MAX_LABELLED_BITS : MAX_PREPARED_BITS)) {
      [row[WORDED_FROM], row[TABLE]] = [count, ROW * this.wordings.length + tables.length];
      for (let bits = 0; bits < count; bits++) {
        const raw = bits < negativeFrom ? bits : bits - count;
        tables.push(this.#add(wording.word(physicalValue(signal, raw), labelOf(signal, raw))));
      }
      return row;
    }
    const { factor, offset, decimals } = signal.scale.whole;
    if (decimals > MAX_DECIMALS || Math.abs(factor) * count + Math.abs(offset) >= 2 ** 31) return row;
    const labelled = [...table?.labels?.keys() ?? [], special?.errorFrom ?? count].filter((raw: Raw) => raw >= 0);
    row[WORDED_FROM] = labelled.reduce((lowest: number, raw) => Math.min(lowest, Number(raw)), negativeFrom);
    [row[FACTOR], row[OFFSET], row[DECIMALS]] = [factor, offset, decimals];
    if (wording.around) [row[BEFORE], row[AFTER]] = this.#around.getOrInsertComputed(wording, this.#addAround);
    return row;
  }

  /** Place 0 stands for no text. */
  #add(text: string): number {
    if (text === "") return 0;
    const place = this.phrases.add(text);
    this.#longest = Math.max(this.#longest, 2 * this.phrases.lengthOf(place));
    return place;
  }
}
