import { type BitField, bitField, forEachByte } from "../../../can/bit_field.ts";
import { describeWidth, rawBounds } from "../../limits.ts";
import { isFloat, type Message, type Signal, type SignalType, toRaw } from "../../model.ts";
import type { ProblemLog, Rule } from "../../problems.ts";
import { Scale } from "../../scale.ts";
import type { Branch, MessageDraft, SignalDraft } from "./drafts.ts";
import { UniqueNames } from "./names.ts";

const FLOAT_BITS: Partial<Record<SignalType, number>> = { float32: 32, float64: 64 };

/** Marks a field's bits in `taken`, and says whether any already was. */
export function claimBits(taken: Uint8Array, field: BitField): boolean {
  let shared = 0;
  forEachByte(field, (byte, mask) => {
    shared |= taken[byte] & mask;
    taken[byte] |= mask;
  });
  return shared !== 0;
}

/** Turns the drafts of a file's signals into the model's, and warns of what is odd in them. */
export class SignalFinisher {
  readonly #scales = new Map<string, Scale>();

  constructor(readonly problems: ProblemLog) {}

  finish({ name, len, signals: drafts, branchLengths }: MessageDraft): Pick<Message, "signals" | "branchLengths"> {
    const names = new UniqueNames(this.problems, name);
    const taken = new Uint8Array(len);
    const takenInPdus = new Map<number, Uint8Array>();
    const bitsAround = ({ pdu }: Signal): Uint8Array =>
      pdu ? takenInPdus.getOrInsertComputed(pdu.id, () => new Uint8Array(len)) : taken;
    const selectors = new Map<SignalDraft, Signal>();
    const signals = drafts.map((draft) => {
      const signal = this.problems.noteLine(this.#signal(draft, names.take(draft.name, draft.line), name), draft.line);
      const warn = (rule: Rule, text: string, extent?: number): void =>
        this.problems.add(rule, `${name}.${signal.name} ${text}`, draft.line, {
          message: name,
          signal: signal.name,
          extent,
        });
      if (draft.isSelector) selectors.set(draft, signal);
      if (draft.factor === 0) warn("zero_factor", "has the factor 0, and cannot be encoded");
      if (draft.min! > draft.max!) {
        warn("inverted_limits", "has its minimum above its maximum; both are ignored", draft.min! - draft.max!);
      }
      if (signal.type === "signed") checkSignedLimits(signal, warn);
      if (signal.type === "unsigned") checkUnsignedLimits(signal, warn);
      if (signal.field.byteEnd > len) {
        warn("outside_frame", `reaches past the message's ${len} bytes`, signal.field.byteEnd - len);
      }
      // A check looks for overlaps itself, more slowly: it names both signals, and looks into branches too.
      const mayOverlap = !this.problems.isCheck && !draft.branch && signal.field.byteEnd <= len;
      if (mayOverlap && claimBits(bitsAround(signal), signal.field)) warn("overlap", "overlaps an earlier signal");
      return signal;
    });
    const finished = (branch?: Branch): Signal["branch"] =>
      branch && { selector: selectors.get(branch.selector)!, ranges: branch.ranges };
    drafts.forEach(({ branch }, index) => signals[index].branch = finished(branch));
    return { signals, branchLengths: branchLengths?.map(({ branch, len }) => ({ branch: finished(branch), len })) };
  }

  #signal(draft: SignalDraft, name: string, message: string): Signal {
    const { startBit, bitLength, bigEndian, factor, offset } = draft;
    const scaling = `${factor},${offset}`;
    if (!this.#scales.has(scaling)) this.#scales.set(scaling, new Scale(factor, offset));
    const misfits = bitLength !== (FLOAT_BITS[draft.type] ?? bitLength);
    if (misfits) {
      this.problems.addUrgent(
        "float_width",
        `${name} is not decoded: it is marked a float, but has ${bitLength} bits`,
        draft.line,
        { message, signal: name },
      );
    }
    const signal: Signal = {
      name,
      type: misfits ? "opaque" : draft.type,
      negatives: draft.negatives,
      startBit,
      bigEndian,
      field: bitField(startBit, bitLength, bigEndian),
      scale: this.#scales.get(scaling)!,
      range: undefined,
      unit: draft.unit,
      table: draft.table,
      initial: draft.initial,
      comment: draft.comment,
      spn: draft.spn,
      special: undefined,
      isSelector: draft.isSelector,
      branch: undefined,
      pdu: draft.pdu,
    };
    signal.range = usableRange(signal, draft);
    return signal;
  }
}

function usableRange(signal: Signal, draft: SignalDraft): Signal["range"] {
  if (draft.min === 0 && draft.max === 0 || draft.min === undefined && draft.max === undefined) return undefined;
  const min = draft.min ?? Math.min(...extremes(signal));
  const max = draft.max ?? Math.max(...extremes(signal));
  // Tools write ±3.4E+38 and beyond to say "no limit"; only what JSON cannot hold needs dropping.
  return min <= max && Number.isFinite(min) && Number.isFinite(max) ? { min, max } : undefined;
}

function extremes(signal: Signal): number[] {
  if (isFloat(signal)) return [-Number.MAX_VALUE, Number.MAX_VALUE];
  return rawBounds(signal).map((raw) => Number(signal.scale.physical(toRaw(raw))));
}

/** Limits that only an unsigned signal could reach: either they or the sign are wrong. The sign is kept. */
function checkSignedLimits(signal: Signal, warn: (rule: Rule, text: string) => void): void {
  const { range, scale: { factor, offset }, field: { bitLength } } = signal;
  if (!range) return;
  const ends = [range.min, range.max].map((limit) => Math.round((limit - offset) / factor));
  const [low, high, span] = [Math.min(...ends), Math.max(...ends), 2 ** bitLength];
  // One step over is the common slip of writing 128 for 127.
  if (!(low >= 0 && high <= span && (high > span / 2 || high === span - 1))) return;
  // The whole unsigned range is what an editor fills in, and limits nothing. Any other was chosen, and still holds.
  const isPlaceholder = offset === 0 && low === 0 && high >= span - 1;
  if (isPlaceholder) signal.range = undefined;
  const outcome = isPlaceholder
    ? `the limits are ignored, and it takes ${describeWidth(signal)}`
    : `raw values from ${span / 2} decode ${factor > 0 ? "below its minimum" : "above its maximum"}`;
  warn("sign_limits", `is declared signed, but its limits need all ${bitLength} bits unsigned; ${outcome}`);
}

/** Limits that only a signed signal could reach: either they or the sign are wrong. The sign is kept. */
function checkUnsignedLimits(signal: Signal, warn: (rule: Rule, text: string) => void): void {
  const { range, scale: { factor, offset }, field: { bitLength } } = signal;
  if (!range || factor === 0) return;
  const ends = [range.min, range.max].map((limit) => Math.round((limit - offset) / factor));
  const low = Math.min(...ends);
  const span = 2 ** bitLength;
  // Limits far beyond the bits are a tool's way to write "no limit", and say nothing of the sign.
  if (low >= 0 || low < -2 * span) return;
  const fitsSigned = low >= -span / 2 && Math.max(...ends) <= span / 2;
  const isNeverNegative = range.min < 0 && factor > 0 && offset >= 0;
  if (!fitsSigned && !isNeverNegative) return;
  const [meant, read] = [-1n, (1n << BigInt(bitLength)) - 1n].map((raw) => signal.scale.physical(toRaw(raw)));
  warn(
    "sign_limits",
    `is declared unsigned, but its limits ${range.min}..${range.max} need a sign; if it has one, ${meant} reads as ${read}`,
  );
}
