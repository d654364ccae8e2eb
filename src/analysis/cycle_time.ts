/** An interval this many times the median has lost a frame, unless such intervals are part of the message's rhythm. */
const LOST_FRAME_RATIO = 1.75;
/** No interval this short is a dropout. Loggers that stamp frames in batches make shorter ones all the time. */
export const LEAST_DROPOUT_MS = 100;
export const CYCLES_PER_DROPOUT = 3;
const RECENT_INTERVALS = 32;
/** Intervals are regular if their median is within this share of their cycle, and none is a dropout. */
const REGULAR_SHARE = 0.1;
/** By what factor the recent cycle must differ from the overall one to be a new rate, if it is regular and if it is not. */
const LEAST_CHANGE = 1.1;
const LEAST_IRREGULAR_CHANGE = 1.5;

/** The lower median: of two intervals, the longer may be a dropout. */
export function medianOf(intervals: ArrayLike<number>): number {
  return Float64Array.from(intervals).sort()[intervals.length - 1 >> 1];
}

/** The cycle time that some intervals between frames show: their mean, without dropouts and lost frames. */
export function cycleIn(intervals: number[]): number | undefined {
  const limit = LOST_FRAME_RATIO * medianOf(intervals);
  const long = intervals.filter((interval) => interval > limit);
  const total = sum(intervals);
  // A message that comes in bursts, or is stamped in batches, has many long intervals, or spends most of its time in them.
  const areMany = long.length > Math.max(2, intervals.length / 8);
  const recur = long.length > Math.max(2, intervals.length / 64) || long.every((ms) => ms <= LEAST_DROPOUT_MS);
  const isRhythm = areMany || limit === 0 || recur && sum(long) > total / 2;
  const cycle = isRhythm ? total / intervals.length : (total - sum(long)) / (intervals.length - long.length);
  return cycle > 0 ? cycle : undefined;
}

/** For a result. */
export function roundedCycle(ms?: number): number | undefined {
  return ms && Number(ms.toPrecision(4));
}

/** A message's cycle time as its frames go by: over all of them, unless the latest show that its rate has changed. */
export class CycleTime {
  readonly #recent = new Float64Array(RECENT_INTERVALS);
  #count = 0;
  /** The sum of the intervals that are no dropouts. */
  #steadyMs = 0;
  #dropouts = 0;
  #dropoutMs = 0;

  add(intervalMs: number): void {
    if (intervalMs > LEAST_DROPOUT_MS && intervalMs > CYCLES_PER_DROPOUT * this.#steadyCycleMs) {
      this.#dropouts++;
      this.#dropoutMs += intervalMs;
    } else this.#steadyMs += intervalMs;
    this.#recent[this.#count++ & RECENT_INTERVALS - 1] = intervalMs;
  }

  clear(): void {
    this.#count = this.#dropouts = 0;
    this.#steadyMs = this.#dropoutMs = 0;
  }

  get ms(): number | undefined {
    const intervals = [...this.#recent.subarray(0, this.#count)];
    const recent = cycleIn(intervals);
    if (this.#count <= RECENT_INTERVALS) return recent;
    // Dropouts that recur, and take most of the time, are the pauses between bursts.
    const isBursty = this.#dropouts > 2 && this.#dropoutMs > this.#steadyMs;
    const overall = (isBursty ? (this.#steadyMs + this.#dropoutMs) / this.#count : this.#steadyCycleMs) || undefined;
    if (!recent || !overall) return recent ?? overall;
    const change = Math.max(recent / overall, overall / recent);
    const isRegular = Math.abs(medianOf(intervals) / recent - 1) < REGULAR_SHARE &&
      Math.max(...intervals) <= Math.max(LEAST_DROPOUT_MS, CYCLES_PER_DROPOUT * recent);
    const hasChanged = isRegular ? change > LEAST_CHANGE : change > LEAST_IRREGULAR_CHANGE && !isBursty;
    return hasChanged ? recent : overall;
  }

  get #steadyCycleMs(): number {
    return this.#steadyMs / (this.#count - this.#dropouts);
  }
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
