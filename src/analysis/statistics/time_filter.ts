import { type FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import type { Holes } from "../../can/holes.ts";
import type { Condition } from "../condition.ts";
import { FreshInputs } from "../expression/derivation.ts";

/** A history's `where`: whether it holds at each frame, by the latest values, and for how long it has held in all. */
export class TimeFilter {
  holds = false;
  heldMs = 0;
  /** At how many frames it was neither true nor false, other than while its first values were still to come. */
  undecided = 0;
  wasEverDecided = false;
  readonly #inputs: FreshInputs;
  #time = NaN;

  constructor(readonly condition: Condition, readonly holes: Holes) {
    this.#inputs = new FreshInputs(condition.tree, holes);
  }

  /** For a frame before the span, which only gives values. */
  learn(frame: FrameEvent): void {
    this.#inputs.take(frame);
  }

  take(frame: FrameEvent): void {
    const inputs = this.#inputs;
    const { condition: { test, operands, remembers } } = this;
    if (!(frame.flags & STRAY_TIME)) {
      // The time since the last frame counts only if the values from then still prove the condition now.
      inputs.time = frame.time;
      const stillHolds = this.holds && (inputs.areFreshAt(frame.time) || test(inputs.read, inputs));
      if (stillHolds && frame.time > this.#time) this.heldMs += frame.time - this.#time;
      this.#time = frame.time;
    }
    inputs.take(frame);
    inputs.time = frame.time;
    const holds = test(inputs.read, inputs);
    this.holds = holds === true;
    if (holds !== undefined) this.wasEverDecided = true;
    else if (this.wasEverDecided || !remembers && operands.every((one) => inputs.read(one) !== undefined)) {
      this.undecided++;
    }
  }
}
