import type { FrameEvent } from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { Derivation } from "./expression/derivation.ts";
import type { DerivedOperand } from "./expression/tree.ts";

export interface DerivedRange {
  count: number;
  min?: number;
  max?: number;
  /** At how many of its inputs' frames it had no value. */
  unknown?: number;
}

/** The lowest and highest value of each derived signal, for the summary of a trace. */
export class DerivedRanges {
  readonly #lines: { name: string; derivation: Derivation; count: number; unknown: number; min: number; max: number }[];

  constructor(operands: DerivedOperand[], holes: Holes) {
    this.#lines = operands.map(({ name, formula }) => (
      { name, derivation: new Derivation(formula, holes), count: 0, unknown: 0, min: Infinity, max: -Infinity }
    ));
  }

  add(frame: FrameEvent): void {
    for (const line of this.#lines) {
      if (!line.derivation.take(frame)) continue;
      const value = line.derivation.valueAt(frame.time) ?? NaN;
      if (Number.isNaN(value)) line.unknown++;
      else line.count++;
      if (value < line.min) line.min = value;
      if (value > line.max) line.max = value;
    }
  }

  result(): Record<string, DerivedRange> {
    return Object.fromEntries(this.#lines.map((
      { name, count, unknown, min, max },
    ) => [name, { count, ...count > 0 && { min, max }, unknown: unknown || undefined }]));
  }
}
