import type { FrameEvent } from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { Derivation } from "./expression/derivation.ts";
import { isDerived } from "./expression/tree.ts";
import { Latches, type Reading } from "./latches.ts";
import type { MessageStream, Operand } from "./operand.ts";

/** The values that are reported beside a frame: other messages' latest ones, and derived signals. */
export class ShownValues {
  readonly #latches: Latches;
  readonly #derived: { operand: Operand; derivation: Derivation }[];
  #time = -Infinity;

  constructor(selected: MessageStream, operands: Operand[], holes: Holes, leastGapMs?: number) {
    this.#latches = new Latches(selected, operands.filter((one) => !isDerived(one)));
    this.#derived = operands.flatMap((operand) =>
      isDerived(operand) ? [{ operand, derivation: new Derivation(operand.formula, holes, leastGapMs) }] : []
    );
  }

  take(frame: FrameEvent): void {
    this.#time = frame.time;
    this.#latches.take(frame);
    for (const { derivation } of this.#derived) derivation.take(frame);
  }

  /** As they were at the last frame that was taken. Later frames leave them alone. */
  readings(): Reading[] {
    const derived = this.#derived.map(({ operand, derivation }) => {
      const value = derivation.valueAt(this.#time);
      return { operand, raw: Number.isNaN(value) ? undefined : value, at: derivation.inputs.time };
    });
    return [...this.#latches.readings(), ...derived];
  }

  /** Why the values as they stand may not be those of the bus at `time`. */
  doubts(time: number, holes: Holes): string[] {
    const all = [this.#latches, ...this.#derived.map(({ derivation }) => derivation.inputs.latches)];
    return all.flatMap((latches) => latches.doubts(time, holes));
  }
}
