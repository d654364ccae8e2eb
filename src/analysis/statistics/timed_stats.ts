import { roundToMicros } from "../../common/clock.ts";
import { LEAST_DROPOUT_MS } from "../cycle_time.ts";
import type { Rhythm } from "../rhythm.ts";
import { type Bin, Distribution } from "./distribution.ts";
import { type StepResponse, stepResponse } from "./step_response.ts";

export interface TimedSummary extends Partial<StepResponse> {
  min_at_ms?: number;
  max_at_ms?: number;
  covered_ms: number;
  /** These three are absent if no time is covered. */
  integral?: number;
  weighted_mean?: number;
  std?: number;
  histogram: Bin[];
  /** Why there is no rise time, overshoot or settling time. */
  step_unknown?: string;
}

/** Where a sample lies in time. */
export interface Moment {
  ms: number;
  /** For how long the history's `where` had held by then; `ms` if there is none. */
  heldMs: number;
  /** Whether it holds at this sample. */
  isInside: boolean;
}

/** A signal's statistics by time. Each value counts until the next, but not across a dropout or a hole. */
export class TimedStats {
  /** Of the samples that are numbers. */
  #min = Infinity;
  #max = -Infinity;
  #minAt?: number;
  #maxAt?: number;
  readonly distribution = new Distribution();
  /** The last sample; NaN if there is none to hold. */
  #value = NaN;
  #ms = NaN;
  #heldMs = 0;
  #coveredMs = 0;
  /** The sums are of differences from the first value, so that a large offset costs no precision. */
  #origin?: number;
  #sum = 0;
  #squares = 0;
  /** The stretch for which the value has been the same, which is not yet in the sums. */
  readonly #run = { value: NaN, ms: 0 };
  /** Long intervals that came before the cycle was known, and so may yet turn out to be dropouts. */
  readonly #undecided: { value: number; intervalMs: number; weightMs: number }[] = [];
  readonly #times: number[] = [];
  readonly #values: number[] = [];
  #isBrokenOff = false;
  #stepObstacle?: string;

  /** `rhythm` tells dropouts from the times of the samples. `mostSamples` are kept for the step response. */
  constructor(readonly mostSamples: number, readonly rhythm?: Rhythm) {}

  /** The last value is not held until the next. */
  interrupt(): void {
    this.#value = NaN;
    this.#isBrokenOff = true;
  }

  /** `value` is NaN if the sample is no number. */
  add(value: number, { ms, heldMs, isInside }: Moment): void {
    const { rhythm } = this;
    const intervalMs = ms - this.#ms;
    const isCycleKnown = !rhythm || rhythm.isKnown;
    if (intervalMs < 0 || isCycleKnown && rhythm?.isTooLong(intervalMs)) this.interrupt();
    if (!Number.isNaN(this.#value)) {
      const weightMs = heldMs - this.#heldMs;
      if (isCycleKnown || intervalMs <= LEAST_DROPOUT_MS) this.#hold(this.#value, weightMs);
      else this.#undecided.push({ value: this.#value, intervalMs, weightMs });
    }
    rhythm?.beat(ms);
    this.#value = value;
    this.#ms = ms;
    this.#heldMs = heldMs;
    if (isInside && !Number.isNaN(value)) this.#note(value, ms);
    else this.#isBrokenOff = true;
  }

  /** Call it once the last sample has been added. */
  summary(): TimedSummary {
    for (const { value, intervalMs, weightMs } of this.#undecided.splice(0)) {
      if (!this.rhythm!.isKnown || !this.rhythm!.isTooLong(intervalMs)) this.#hold(value, weightMs);
      else this.#stepObstacle ??= "it has a dropout";
    }
    this.#closeRun();
    const covered = this.#coveredMs;
    const shift = this.#sum / covered;
    const step = this.#stepObstacle ?? stepResponse(this.#times, this.#values);
    return {
      min_at_ms: this.#minAt && roundToMicros(this.#minAt),
      max_at_ms: this.#maxAt && roundToMicros(this.#maxAt),
      covered_ms: roundToMicros(covered),
      ...covered > 0 && {
        integral: rounded((this.#origin! * covered + this.#sum) / 1000),
        weighted_mean: rounded(this.#origin! + shift),
        std: rounded(Math.sqrt(Math.max(0, this.#squares / covered - shift * shift))),
      },
      histogram: this.distribution.histogram(),
      ...typeof step === "string" ? { step_unknown: step } : step,
    };
  }

  #note(value: number, ms: number): void {
    if (value < this.#min) {
      this.#min = value;
      this.#minAt = ms;
    }
    if (value > this.#max) {
      this.#max = value;
      this.#maxAt = ms;
    }
    // A value that is seen, but never held, is still one that the signal had.
    if (value !== this.#run.value && this.distribution.byValue) this.distribution.add(value, 0);
    if (this.#stepObstacle) return;
    if (this.#isBrokenOff && this.#values.length > 0) this.#stepObstacle = "some of its time is missing or left out";
    this.#isBrokenOff = false;
    this.#times.push(ms);
    if (this.#values.push(value) > this.mostSamples) {
      this.#stepObstacle = `it has more than ${this.mostSamples} samples; ask for a shorter span, or fewer signals`;
    }
    if (this.#stepObstacle) this.#times.length = this.#values.length = 0;
  }

  #hold(value: number, ms: number): void {
    if (!(ms > 0)) return;
    if (value !== this.#run.value) this.#closeRun();
    this.#run.value = value;
    this.#run.ms += ms;
  }

  #closeRun(): void {
    const { value, ms } = this.#run;
    if (ms === 0) return;
    const difference = value - (this.#origin ??= value);
    this.#coveredMs += ms;
    this.#sum += difference * ms;
    this.#squares += difference * difference * ms;
    this.distribution.add(value, ms);
    this.#run.ms = 0;
  }
}

/** Nothing if the sums have overflowed. */
function rounded(value: number): number | undefined {
  return Number.isFinite(value) ? Number(value.toPrecision(9)) : undefined;
}
