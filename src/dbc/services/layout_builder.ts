// Lays the values of a request or a response out as the model's signals, for every format of description.
import { type BitField, bitField, forEachByte, writeBits } from "../../can/bit_field.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { physicalValue } from "../decode.ts";
import { MAX_MESSAGE_BYTES, MAX_SELECTOR_DEPTH, MAX_TOKEN_LENGTH, Tally } from "../formats/shared/bounds.ts";
import { checkPosition, checkScaling } from "../formats/shared/drafts.ts";
import { attempt, Problem } from "../formats/shared/problem.ts";
import { rawBounds } from "../limits.ts";
import { isFloat, type Raw, type Signal, toRaw } from "../model.ts";
import type { ProblemLog } from "../problems.ts";
import { Scale } from "../scale.ts";
import type { DataType, NumberType } from "./data_types.ts";
import type { Constant, Layout } from "./model.ts";

/** Structures that hold each other many times over could otherwise take for ever to lay out. */
const MAX_PARTS = 5_000_000;

/** A part of a layout: what it is called, and where it stands in the file and among the others. */
export interface Part {
  /** The names of the structures around it, and last its own. */
  path: string[];
  line: number;
  comment?: string;
  branch?: Signal["branch"];
}

/** Where a part ends. If `variable` names a value whose length varies, `at` is only where that value begins. */
export interface End {
  at: number;
  variable?: string;
}

/** The later of two ends. */
export function later(one: End, other: End): End {
  if (one.variable || other.variable) return one.variable ? one : other;
  return one.at >= other.at ? one : other;
}

/** The end of a choice among cases, which is known only if they agree. */
export function endOfCases(ends: End[], start: number, name: string): End {
  return ends.every(({ at, variable }) => !variable && at === ends[0].at)
    ? ends[0] ?? { at: start }
    : { at: start, variable: name };
}

/** Where a number lies: `shift` bits above the lowest bit of the integer that `bytes` bytes make at `at`. */
export interface Position {
  at: number;
  shift?: number;
  bytes?: number;
}

/** What the layouts of one file share. */
export class LayoutContext {
  readonly tally: Tally = new Tally();
  readonly #scales = new Map<string, Scale>();
  #parts = 0;

  constructor(readonly problems: ProblemLog) {}

  scale(factor: number, offset: number): Scale {
    checkScaling(factor, offset);
    return this.#scales.getOrInsertComputed(`${factor},${offset}`, () => new Scale(factor, offset));
  }

  countPart(line: number): void {
    if (++this.#parts <= MAX_PARTS) return;
    throw new Failure("limit", `line ${line}: its services have over ${MAX_PARTS} parts`, "Export fewer services.");
  }
}

export class LayoutBuilder {
  readonly #paths = new Map<Signal, string[]>();
  readonly #constants: Constant[] = [];
  readonly #ends = new Map<Signal["branch"], number>();

  /** `service` is named in problems. */
  constructor(readonly context: LayoutContext, readonly service: string) {}

  /** Runs what lays a part out. If the file's definition cannot be read, the part is given as bytes. */
  guarded(part: Part, at: number, place: () => End): End {
    this.context.countPart(part.line);
    let fault = "";
    const end = attempt(() => {
      if (part.path.length > MAX_SELECTOR_DEPTH) throw new Problem("its structures nest too deeply");
      return place();
    }, (cause) => fault = cause);
    if (end) return end;
    const name = part.path.at(-1);
    if (part.path.length > MAX_SELECTOR_DEPTH) throw new Problem(fault);
    this.context.problems.add("damaged", `${this.service}.${name} cannot be read: ${fault}`, part.line, {
      message: this.service,
      signal: name,
    });
    return this.rest(part, at, fault);
  }

  value(part: Part, type: DataType, position: Position): End {
    if (!("block" in type)) return { at: this.number(part, type, position).field.byteEnd };
    if (position.shift) throw new Problem("it is a field of bytes that does not begin on a byte");
    const { at } = position;
    const { block, undecoded } = type;
    const least = block.minBytes + (block.count?.bytes ?? 0);
    this.#add(part, 8 * at, Math.max(8, 8 * least), false, {
      type: block.charset ? "text" : "bytes",
      block,
      undecoded,
    });
    this.reserve(part, at + least);
    return block.minBytes === block.maxBytes ? { at: at + least } : { at, variable: part.path.at(-1) };
  }

  number(part: Part, type: NumberType, position: Position): Signal {
    const { bits, bigEndian, undecoded } = type;
    const startBit = startBitOf(type, position);
    const isWholeBytes = bits % 8 === 0 && (startBit & 7) === (bigEndian ? 7 : 0);
    const signal = undecoded && isWholeBytes
      ? this.#add(part, startBit & ~7, bits, false, { type: "bytes", undecoded, block: fixedBlock(bits / 8) })
      : this.#add(part, startBit, bits, bigEndian, undecoded ? { type: "bytes", undecoded } : this.#scaling(type));
    if (!undecoded) signal.range = rangeOf(signal, type);
    this.reserve(part, signal.field.byteEnd);
    return signal;
  }

  /** All the bytes from `at` on, for a part that the model cannot lay out. */
  rest(part: Part, at: number, cause: string): End {
    return this.value(part, { block: { minBytes: 0, maxBytes: Infinity }, undecoded: cause }, { at });
  }

  /** For a part that has no position of its own, and comes after one whose length varies. */
  unplaced(part: Part, { at, variable }: End): End {
    this.rest(part, at, `it follows ${variable}, whose length varies, so these are the bytes from that on`);
    return { at, variable };
  }

  constant(part: Part, type: Pick<NumberType, "bits" | "bigEndian">, position: Position, value: Raw): End {
    const startBit = startBitOf(type, position);
    checkPosition(startBit, type.bits);
    if (typeof value === "number" && !Number.isInteger(value)) throw new Problem(`its value ${value} is not whole`);
    const limit = 1n << BigInt(type.bits);
    if (value >= limit || value < -limit / 2n) throw new Problem(`its value ${value} does not fit ${type.bits} bits`);
    const field = bitField(startBit, type.bits, type.bigEndian);
    this.#constants.push({ field, bits: BigInt.asUintN(type.bits, BigInt(value)), branch: part.branch });
    return this.reserve(part, field.byteEnd);
  }

  constantBytes(part: Part, at: number, bytes: Uint8Array): End {
    bytes.forEach((byte, index) => this.constant(part, { bits: 8, bigEndian: true }, { at: at + index }, byte));
    return { at: at + bytes.length };
  }

  /** The layout reaches at least this far. Bits that nothing defines are sent as zeros. */
  reserve({ branch }: Part, end: number): End {
    if (end > MAX_MESSAGE_BYTES) throw new Problem(`it ends past the limit of ${MAX_MESSAGE_BYTES} bytes`);
    this.#ends.set(branch, Math.max(end, this.#ends.get(branch) ?? 0));
    return { at: end };
  }

  finish(): Layout {
    const always = this.#constants.filter(({ branch }) => !branch);
    const bytes = new Uint8Array(always.reduce((end, { field }) => Math.max(end, field.byteEnd), 0));
    const known = new Uint8Array(bytes.length + 1);
    for (const { field, bits } of always) {
      writeBits(bytes, field, bits);
      forEachByte(field, (byte, mask) => known[byte] |= mask);
    }
    const length = known.findIndex((mask) => mask !== 0xff);
    return {
      prefix: bytes.slice(0, length),
      constants: this.#constants.filter(({ field, branch }) => branch || field.byteEnd > length),
      signals: this.#named(),
      ends: [...this.#ends].map(([branch, end]) => ({ branch, end })),
    };
  }

  /** Values that share a name get the names of the structures around them in front, and failing that a number. */
  #named(): Signal[] {
    const signals = [...this.#paths.keys()];
    for (let depth = 2; depth <= MAX_SELECTOR_DEPTH; depth++) {
      const twins = [...Map.groupBy(signals, ({ name }) => name).values()].filter(({ length }) => length > 1).flat();
      const longer = twins.filter((signal) => this.#paths.get(signal)!.length >= depth);
      if (longer.length === 0) break;
      for (const signal of longer) signal.name = nameOfPath(this.#paths.get(signal)!.slice(-depth));
    }
    const taken = new Set(signals.map(({ name }) => name));
    for (const [name, [, ...copies]] of Map.groupBy(signals, (signal) => signal.name)) {
      let number = 2;
      for (const copy of copies) {
        while (taken.has(`${name}_${number}`)) number++;
        taken.add(copy.name = `${name}_${number}`);
      }
    }
    return signals;
  }

  #scaling({ type, negatives, factor, offset, unit = "", table, barred }: NumberType): Partial<Signal> {
    const scale = this.context.scale(factor, offset);
    return { type, negatives, scale, unit: shorten(unit, MAX_TOKEN_LENGTH), table, barred };
  }

  #add(part: Part, startBit: number, bits: number, bigEndian: boolean, rest: Partial<Signal>): Signal {
    checkPosition(startBit, bits);
    this.context.tally.signal(part.line, this.#paths.size + 1);
    const field: BitField = bitField(startBit, bits, bigEndian);
    const signal: Signal = {
      name: nameOfPath(part.path.slice(-1)),
      type: "unsigned",
      startBit,
      bigEndian,
      field,
      scale: this.context.scale(1, 0),
      unit: "",
      comment: part.comment,
      isSelector: false,
      branch: part.branch,
      ...rest,
    };
    this.#paths.set(signal, part.path);
    return this.context.problems.noteLine(signal, part.line);
  }
}

export function fixedBlock(bytes: number): { minBytes: number; maxBytes: number } {
  return { minBytes: bytes, maxBytes: bytes };
}

function nameOfPath(path: string[]): string {
  return shorten(path.join("_"), MAX_TOKEN_LENGTH);
}

/** In DBC numbering. */
function startBitOf({ bits, bigEndian }: Pick<NumberType, "bits" | "bigEndian">, position: Position): number {
  const { at, shift = 0, bytes = Math.ceil((shift + bits) / 8) } = position;
  if (shift + bits > 8 * bytes) throw new Problem(`it does not fit the ${bytes} bytes that hold it`);
  if (!bigEndian) return 8 * at + shift;
  const highest = shift + bits - 1;
  return 8 * (at + bytes - 1 - Math.floor(highest / 8)) + highest % 8;
}

function rangeOf(signal: Signal, { low, high }: NumberType): Signal["range"] {
  if (low === undefined && high === undefined) return undefined;
  const [lowest, highest] = isFloat(signal) ? [-Number.MAX_VALUE, Number.MAX_VALUE] : rawBounds(signal).map(toRaw);
  const physical = (raw: Raw): number =>
    typeof raw === "number" && !Number.isInteger(raw)
      ? Number(signal.scale.physicalOfFloat(raw))
      : Number(physicalValue(signal, raw));
  const from = low !== undefined && low > lowest ? low : lowest;
  const to = high !== undefined && high < highest ? high : highest;
  const ends = [from, to].map(physical);
  return from <= to && ends.every(Number.isFinite) ? { min: Math.min(...ends), max: Math.max(...ends) } : undefined;
}
