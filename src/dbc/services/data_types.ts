// A value's type as any description gives it, before the value has a name or a place.
import { shorten } from "../../common/failure.ts";
import { MAX_TOKEN_LENGTH } from "../formats/shared/bounds.ts";
import { RangeTable } from "../formats/shared/labels.ts";
import type { Block, LabelSpan, Raw, Signal, ValueTable } from "../model.ts";

/** Raw values, with both ends included. */
export type Span = [low: number, high: number];

export interface NumberType extends Pick<Signal, "negatives" | "bigEndian" | "undecoded"> {
  type: "unsigned" | "signed" | "float32" | "float64" | "bcd";
  bits: number;
  factor: number;
  offset: number;
  unit?: string;
  /** The raw values that are valid. */
  low?: Raw;
  high?: Raw;
  barred?: Span[];
  table?: SpanTable;
}

export interface BlockType extends Pick<Signal, "undecoded"> {
  block: Block;
}

export type DataType = NumberType | BlockType;

/** The widest number that the codec reads. */
const MAX_NUMBER_BITS = 64;

/** An unscaled number. One that is too wide to be a number is given as bytes. */
export function plainNumber(bits: number, type: NumberType["type"] = "unsigned", bigEndian = true): NumberType {
  const undecoded = widthFault(bits, type);
  return { type, bits, bigEndian, factor: 1, offset: 0, undecoded };
}

function widthFault(bits: number, type: NumberType["type"]): string | undefined {
  if (bits > MAX_NUMBER_BITS) return `it is a number of ${bits} bits`;
  const fits = { unsigned: true, signed: true, bcd: bits % 4 === 0, float32: bits === 32, float64: bits === 64 }[type];
  return fits ? undefined : `it is marked ${type}, but has ${bits} bits`;
}

/** Labels for single values and for spans of any width. Most tables are never used, so each is worked out late. */
export class SpanTable implements ValueTable {
  #narrow?: RangeTable;
  #wide: LabelSpan[] = [];

  constructor(readonly entries: LabelSpan[]) {}

  get labels(): Map<Raw, string> | undefined {
    return this.#sorted().labels;
  }

  get spans(): LabelSpan[] {
    this.#sorted();
    return this.#wide;
  }

  #sorted(): RangeTable {
    if (this.#narrow) return this.#narrow;
    const narrow = this.#narrow = new RangeTable();
    this.#wide = this.entries.filter(([low, high, text]) => !narrow.add(text, low, high))
      .map(([low, high, text]) => [low, high, shorten(text, MAX_TOKEN_LENGTH)]);
    return narrow;
  }
}

/** The whole numbers that none of the spans holds. */
export function outside(spans: readonly (readonly [Raw, Raw, ...unknown[]])[]): Span[] {
  const gaps: Span[] = [];
  let next = -Number.MAX_VALUE;
  for (const [low, high] of spans.toSorted((a, b) => Number(a[0]) - Number(b[0]))) {
    if (low > next) gaps.push([next, Number(low) - 1]);
    next = Math.max(next, Number(high) + 1);
  }
  return next < Number.MAX_VALUE ? [...gaps, [next, Number.MAX_VALUE]] : gaps;
}
