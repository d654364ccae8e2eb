import { type BitField, readBits } from "../../can/bit_field.ts";
import type { Beat } from "./beat.ts";
import type { Block } from "./block.ts";
import type { Span } from "./finding.ts";
import { keepLargest, Stretches } from "./stretches.ts";

const MAX_PAUSES = 16;

/** How sure it is that a field follows a rule: the bench file says so, a baseline or its own frames prove it, or it mostly does. */
export type Standing = "named" | "baseline" | "proved" | "likely";

export interface CounterRule {
  name: string;
  field: BitField;
  standing: Standing;
  min: number;
  max: number;
  step: number;
}

/** Finds where a rolling counter repeats or jumps. */
export class CounterWatch {
  readonly repeats = new Stretches<number>();
  readonly jumps = new Stretches<[before: number, after: number]>();
  /** The longest gaps across which the counter tells whether the sender went on sending. */
  readonly pauses: (Span & { ranOn: boolean })[] = [];
  steps = 0;
  #value = -1;
  #time = 0;

  constructor(readonly rule: CounterRule) {}

  /** `first` is the number of the block's first frame. */
  take({ count, stride, data, lens, times }: Block, first: number, beat?: Beat): void {
    const { min, max, step } = this.rule;
    const range = max - min + 1;
    const field = { ...this.rule.field };
    const span = 2 ** field.bitLength;
    for (let row = 0; row < count; row++, field.lowByte += stride, field.highByte += stride) {
      if (lens[row] < field.byteEnd) {
        this.#value = -1;
        continue;
      }
      const bits = readBits(data, field);
      // Counted from the lowest value, which for a signed counter is below zero.
      const value = (bits - min + span) % span;
      if (this.#value >= 0) {
        this.steps++;
        if (value !== (this.#value + step + range) % range) this.#judge(value, first + row, times[row], beat);
        else if (beat && times[row] - this.#time > 3 * beat.periodMs) this.#notePause(value, times[row], beat);
      }
      this.#value = value;
      this.#time = times[row];
    }
  }

  #judge(value: number, number: number, time: number, beat?: Beat): void {
    const { min, max } = this.rule;
    const before = this.#value;
    // After a gap any count may follow, and the gap is what is wrong.
    const followsGap = beat && time - this.#time > 1.5 * beat.periodMs + (beat.isBatched ? beat.jitterMs : 0);
    const mayBeStuck = !followsGap || time - this.#time < 3 * beat.periodMs && max - min >= 3;
    if (value === before && mayBeStuck) return this.repeats.add(number, time, () => value + min);
    if (followsGap && value <= max - min) return this.#notePause(value, time, beat);
    this.jumps.add(number, time, () => [before + min, value + min], this.#time);
  }

  #notePause(value: number, time: number, { periodMs }: Beat): void {
    const { min, max, step } = this.rule;
    const range = max - min + 1;
    const cycles = Math.round((time - this.#time) / periodMs);
    if (cycles % range === 1) return;
    const ranOn = (value - this.#value - cycles * step) % range === 0;
    keepLargest(this.pauses, { from: this.#time, to: time, ranOn }, MAX_PAUSES, ({ from, to }) => to - from);
  }
}
