/** An interval this many times the median has lost a frame, unless such intervals are part of the message's rhythm. */
const LOST_FRAME_RATIO = 1.75;
/** No interval this short is a dropout. Loggers that stamp frames in batches make shorter ones all the time. */
export const LEAST_DROPOUT_MS = 100;
export const CYCLES_PER_DROPOUT = 3;
const RECENT_INTERVALS = 32;
/** The rate counts as unchanged while the recent cycle is within this share of the overall one. */
const STEADY_SHARE = 0.05;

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

/** A message's cycle time as its frames go by: over all of them while the rate is steady, and else over the latest. */
export class CycleTime {
  readonly #recent = new Float64Array(RECENT_INTERVALS);
  #count = 0;
  /** Of all intervals but the dropouts. */
  #steadyMs = 0;
  #steadyCount = 0;

  add(intervalMs: number): void {
    this.#recent[this.#count++ & RECENT_INTERVALS - 1] = intervalMs;
    if (intervalMs > LEAST_DROPOUT_MS && intervalMs * this.#steadyCount > CYCLES_PER_DROPOUT * this.#steadyMs) return;
    this.#steadyMs += intervalMs;
    this.#steadyCount++;
  }

  clear(): void {
    this.#count = this.#steadyMs = this.#steadyCount = 0;
  }

  get ms(): number | undefined {
    const recent = cycleIn([...this.#recent.subarray(0, this.#count)]);
    if (recent === undefined || this.#count <= RECENT_INTERVALS) return recent;
    const overall = this.#steadyMs / this.#steadyCount;
    return Math.abs(recent - overall) <= STEADY_SHARE * overall ? overall : recent;
  }
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
