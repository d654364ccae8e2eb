import { SAME_TIME_MS } from "../common/clock.ts";
import { CYCLES_PER_DROPOUT, LEAST_DROPOUT_MS, medianOf } from "./cycle_time.ts";

const INTERVALS_KEPT = 9;

/** What is known beforehand of how often a message comes. */
export interface Pace {
  /** The caller's limit, which outranks the rest. */
  maxGapMs?: number;
  cycleMs?: number;
  /** A silence that is allowed however short the cycle. */
  leastGapMs?: number;
}

/** A silence that was too long. */
export interface Gap {
  ms: number;
  limitMs: number;
  /** Whose, if not the selected message's. */
  label?: string;
}

/** When one identity's frames come, and how long a silence is too long for it. */
export class Rhythm {
  lastAt = -Infinity;
  readonly #intervals: number[] = [];
  #count = 0;

  constructor(readonly pace: Pace) {}

  beat(time: number): void {
    if (this.lastAt > -Infinity) this.#intervals[this.#count++ % INTERVALS_KEPT] = time - this.lastAt;
    this.lastAt = time;
  }

  get maxGapMs(): number {
    const { maxGapMs, cycleMs, leastGapMs = 0 } = this.pace;
    return maxGapMs ?? Math.max(LEAST_DROPOUT_MS, leastGapMs, CYCLES_PER_DROPOUT * (cycleMs ?? this.#observedCycleMs));
  }

  /** Whether `maxGapMs` rests on more than the default. */
  get isKnown(): boolean {
    return (this.pace.maxGapMs ?? this.pace.cycleMs) !== undefined || this.#count >= 2;
  }

  /** Cheap for the usual short silence, so that it can be asked of every frame. */
  isTooLong(silenceMs: number): boolean {
    return silenceMs > (this.pace.maxGapMs ?? LEAST_DROPOUT_MS) && silenceMs > this.maxGapMs + SAME_TIME_MS;
  }

  /**
   * The median, of at least two. It is stricter than the cycle time that results give, which takes frequent gaps for the
   * message's rhythm: a sender that keeps dropping out must not earn a longer limit by it.
   */
  get #observedCycleMs(): number {
    return this.#intervals.length < 2 ? 0 : medianOf(this.#intervals);
  }
}
