import { readBlock } from "../../../dbc/blocks.ts";
import { physicalValue, readRaw } from "../../../dbc/decode.ts";
import { labelOf } from "../../../dbc/labels.ts";
import { isConditional, type Raw, type Signal, type Value } from "../../../dbc/model.ts";
import { copyWords, type LineBuffer } from "../../../trace/write/line_buffer.ts";
import { pooledLength, SPARE_BYTES, type StringPool } from "./string_pool.ts";

/** A signal up to this wide has the text of every value prepared. More would miss the processor's cache. */
const MAX_LOOKUP_BITS = 4;
/** A signal up to this wide has the text of each labelled value prepared. */
const MAX_LABELLED_LOOKUP_BITS = 8;
/** With more, a small value is written with an exponent. */
const MAX_DECIMALS = 6;
/** The pool's offset that stands for an empty string. */
const NO_TEXT = 0;
/** In a look-up table: the value has no label, and is written as a number. */
const AS_NUMBER = -1;

// The cells of a signal's row in the plan. These four say where its raw bits are.
const HIGH_BYTE = 0;
const LOW_BYTE = 1;
const SHIFT = 2;
const MASK = 3;
/** Raw bits from this number on take the general path: they are negative, or may have a label. 0 sends all that way. */
const GENERAL_FROM = 4;
/** Where in the plan the signal's look-up table begins; 0 if its values are written as numbers. */
const LOOKUP = 5;
// For a number: the pooled text on either side, and the integer scale that gives its digits.
const BEFORE = 6;
const AFTER = 7;
const FACTOR = 8;
const OFFSET = 9;
const DECIMALS = 10;
const ROW_CELLS = 11;

/** How an export writes one signal's values. */
export interface ValueFormat {
  signal: Signal;
  format(value: Value, label?: string): string;
  /** What `format` puts around a number that has no label; absent if it writes nothing for one. */
  around?: [before: string, after: string];
}

/**
 * Writes the values of a message's signals. What it needs for a signal of one or two bytes is in one flat table, the
 * plan, since following each signal's objects costs several times as much as writing its text.
 */
export class ValueWriter {
  /** A row for each signal, and after the rows the look-up tables, which give a pooled string for each raw value. */
  readonly #plan: Int32Array;
  /** A shorter payload lacks some signal of the plan. */
  readonly #byteEnd: number;
  /** The most pooled text that the plan writes for one value. */
  #longest = 0;
  readonly #pooledAround = new Map<ValueFormat, number[]>();

  constructor(readonly pool: StringPool, readonly formats: ValueFormat[]) {
    const lookups: number[] = [];
    const rows = formats.flatMap((format) => this.#rowOf(format, lookups));
    this.#plan = Int32Array.from([...rows, ...lookups]);
    this.#byteEnd = formats.reduce((end, { signal }) => Math.max(end, signal.field.byteEnd), 0);
  }

  /** Each value follows a copy of the first `leadLength` bytes of `lead`. */
  write(out: LineBuffer, data: Uint8Array, len: number, lead: DataView, leadLength: number): void {
    const plan = this.#plan;
    const pool = this.pool.view;
    const end = ROW_CELLS * this.formats.length;
    const room = leadLength + this.#longest + SPARE_BYTES;
    const isShort = len < this.#byteEnd;
    for (let row = 0; row < end; row += ROW_CELLS) {
      out.reserve(room);
      const bits = rawBits(plan, row, data);
      if (isShort || bits >= plan[row + GENERAL_FROM]) {
        this.#writeGeneral(out, this.formats[row / ROW_CELLS], data, len, lead, leadLength);
        continue;
      }
      const text = plan[row + LOOKUP] > 0 ? plan[plan[row + LOOKUP] + bits] : AS_NUMBER;
      if (text > NO_TEXT) appendAfterLead(out, lead, leadLength, pool, text);
      else if (text === AS_NUMBER && plan[row + BEFORE] !== NO_TEXT) {
        appendAfterLead(out, lead, leadLength, pool, plan[row + BEFORE]);
        out.scaled(bits * plan[row + FACTOR] + plan[row + OFFSET] | 0, plan[row + DECIMALS]);
        out.words(pool, plan[row + AFTER], pooledLength(pool, plan[row + AFTER]));
      }
    }
  }

  #writeGeneral(
    out: LineBuffer,
    format: ValueFormat,
    data: Uint8Array,
    len: number,
    lead: DataView,
    leadLength: number,
  ): void {
    const { signal, around } = format;
    const raw = readRaw(signal, data, len);
    const value = raw === undefined ? readBlock(signal, data, len) : physicalValue(signal, raw);
    if (value === undefined) return;
    const label = raw === undefined ? undefined : labelOf(signal, raw);
    out.words(lead, 0, leadLength);
    if (label !== undefined || typeof value !== "number") out.unicode(format.format(value, label));
    else if (around) {
      const [before, after] = this.#pooledAround.getOrInsertComputed(format, this.#poolAround);
      this.pool.write(out, before).number(value, signal.scale.decimals);
      this.pool.write(out, after);
    }
  }

  readonly #poolAround = ({ around }: ValueFormat): number[] => around!.map((text) => this.#pooled(text));

  /** Adds the signal's look-up table, if it gets one, to `lookups`. */
  #rowOf(format: ValueFormat, lookups: number[]): number[] {
    const { signal } = format;
    const { type, negatives, special, table, field: { highByte, lowByte, shift, bitLength } } = signal;
    const row: number[] = Array(ROW_CELLS).fill(0);
    const isInteger = type === "unsigned" || type === "signed" && !negatives;
    if (!isInteger || isConditional(signal) || Math.abs(highByte - lowByte) > 1 || this.pool.isFull) return row;
    const count = 1 << bitLength;
    const negativeFrom = type === "signed" ? count / 2 : count;
    row[HIGH_BYTE] = highByte;
    row[LOW_BYTE] = lowByte;
    row[SHIFT] = shift;
    row[MASK] = count - 1;
    const { factor, offset, decimals } = signal.scale.whole;
    const fitsInteger = decimals <= MAX_DECIMALS && Math.abs(factor) * count + Math.abs(offset) < 2 ** 31;
    const writesNumbers = bitLength > MAX_LOOKUP_BITS && fitsInteger;
    if (writesNumbers) {
      const spanStarts = table?.spans?.map(([low]) => Math.max(0, Number(low))) ?? [];
      const labelled = [...table?.labels?.keys() ?? [], ...spanStarts, special?.errorFrom ?? count].filter((raw: Raw) =>
        raw >= 0
      );
      row[GENERAL_FROM] = labelled.reduce((lowest: number, raw) => Math.min(lowest, Number(raw)), negativeFrom);
      row[FACTOR] = factor;
      row[OFFSET] = offset;
      row[DECIMALS] = decimals;
      if (format.around) [row[BEFORE], row[AFTER]] = this.#pooledAround.getOrInsertComputed(format, this.#poolAround);
    }
    if (bitLength > (table ? MAX_LABELLED_LOOKUP_BITS : MAX_LOOKUP_BITS)) return row;
    row[GENERAL_FROM] = count;
    row[LOOKUP] = ROW_CELLS * this.formats.length + lookups.length;
    for (let bits = 0; bits < count; bits++) {
      const raw = bits < negativeFrom ? bits : bits - count;
      const label = labelOf(signal, raw);
      const isNumber = writesNumbers && raw >= 0 && label === undefined;
      lookups.push(isNumber ? AS_NUMBER : this.#pooled(format.format(physicalValue(signal, raw), label)));
    }
    return row;
  }

  #pooled(text: string): number {
    if (text === "") return NO_TEXT;
    const offset = this.pool.add(text);
    this.#longest = Math.max(this.#longest, 2 * this.pool.lengthOf(offset));
    return offset;
  }
}

function rawBits(plan: Int32Array, row: number, data: Uint8Array): number {
  const twoBytes = data[plan[row + HIGH_BYTE]] << 8 | data[plan[row + LOW_BYTE]];
  return twoBytes >> plan[row + SHIFT] & plan[row + MASK];
}

/** Room must have been reserved. */
function appendAfterLead(out: LineBuffer, lead: DataView, leadLength: number, pool: DataView, text: number): void {
  const { view } = out;
  const at = leadLength > 0 ? copyWords(view, out.length, lead, 0, leadLength) : out.length;
  out.length = copyWords(view, at, pool, text, pooledLength(pool, text));
}
