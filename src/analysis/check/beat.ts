/** Fewer intervals than these do not show that a message is cyclic. */
export const MIN_INTERVALS = 7;
const MIN_SLOW_INTERVALS = 3;
/** Regular frames that last no longer than this are one burst. */
export const LEAST_BEATING_MS = 250;
export const MOST_INTERVALS = 8192;
/** An interval within this share of the period is on the beat. */
const NEAR = 0.25;
/** Over this many frames, the rhythm of a recorder that stamps frames in batches evens out. */
const WINDOWS = [8, 32, 128];
const BATCHES_PER_WINDOW = 5;
const PARTS = 8;

/** The rhythm of a cyclic message. */
export interface Beat {
  periodMs: number;
  /** How much longer than the period an interval gets with no frame lost, by the sender's doing or the recorder's. */
  jitterMs: number;
  /** Its frames come in clusters, and keep the period only on average. */
  isBatched?: boolean;
  /** Many of the intervals that it was learned from are off it. */
  isLoose?: boolean;
}

/**
 * Nothing if the message is not cyclic. Faults in up to half of the times do not change the answer.
 * `tickMs` is the time between the recorder's batches, or 0 if it stamps each frame by itself. `delayMs` is how long it
 * may hold a frame back.
 */
export function learnBeat(allTimes: Float64Array, tickMs: number, delayMs: number): Beat | undefined {
  const times = allTimes.subarray(0, MOST_INTERVALS);
  const gaps = intervals(times, 1);
  if (gaps.length < MIN_INTERVALS) return undefined;
  const plain = plainBeat(gaps, 1);
  if (!plain) return batchedBeat(times, delayMs);
  const { periodMs } = plain;
  // Batches are a habit of the whole recording. Odd intervals in only a part of it are something that happened.
  const isUsual = (test: (gap: number) => boolean): boolean =>
    partsOf(times).filter((part) => part.some(test)).length >= PARTS - 1;
  const hasShort = countWhere(gaps, (gap) => gap < (1 - NEAR) * periodMs) >= gaps.length / 10 &&
    isUsual((gap) => gap < (1 - NEAR) * periodMs);
  // A period between one tick and two looks like one tick, with frames missing.
  const skipsTicks = periodMs < 1.5 * tickMs && isUsual((gap) => gap > 1.5 * periodMs);
  return (hasShort || skipsTicks ? batchedBeat(times, delayMs) : undefined) ?? plain;
}

/** A beat that the frames are too few to teach, but that shows beside the one that is expected of them. */
export function beatBeside(times: Float64Array, expected: Beat): Beat | undefined {
  return slowBeat(times, expected) ?? burstBeat(times, expected);
}

/** For frames that come in bursts which follow each other evenly. */
function burstBeat(times: Float64Array, expected: Beat): Beat | undefined {
  const starts = [...times.keys()].filter((at) => times[at] - times[at - 1] > 2 * expected.periodMs);
  if (starts.length <= MIN_SLOW_INTERVALS) return undefined;
  const gaps = intervals(Float64Array.from(starts, (at) => times[at]), 1);
  const apartMs = quantile(gaps, 0.5);
  const isEven = around(gaps, apartMs, NEAR).length === gaps.length;
  const isDense = quantile(intervals(times, 1), 0.5) < NEAR * expected.periodMs;
  const periodMs = sumOf(gaps) / (starts.at(-1)! - starts[0]);
  return isEven && isDense
    ? { periodMs, jitterMs: 1.2 * (gaps.at(-1)! - periodMs), isBatched: true, isLoose: true }
    : undefined;
}

/** For frames that are evenly far slower than expected. */
function slowBeat(times: Float64Array, expected: Beat): Beat | undefined {
  if (times.length <= MIN_SLOW_INTERVALS || times.length > MIN_INTERVALS) return undefined;
  const gaps = intervals(times, 1);
  const periodMs = sumOf(gaps) / gaps.length;
  const isEven = around(gaps, periodMs, NEAR).length === gaps.length;
  const isSlow = gaps[0] > (1 + NEAR) * expected.periodMs + expected.jitterMs;
  return isEven && isSlow ? { periodMs, jitterMs: gaps.at(-1)! - periodMs } : undefined;
}

/** The intervals of each of some equal parts of the frames, in rising order. */
function partsOf(times: Float64Array): Float64Array[] {
  const edge = (part: number): number => Math.floor(part * (times.length - 1) / PARTS);
  return Array.from({ length: PARTS }, (_, part) => intervals(times.subarray(edge(part), edge(part + 1) + 1), 1));
}

/** The mean interval over each `step` frames, in rising order. */
function intervals(times: Float64Array, step: number): Float64Array {
  const gaps = new Float64Array(Math.max(0, Math.floor((times.length - 1) / step)));
  for (let at = 0; at < gaps.length; at++) gaps[at] = Math.max(0, times[step * at + step] - times[step * at]) / step;
  return gaps.sort();
}

function countWhere(values: Float64Array, test: (value: number) => boolean): number {
  let count = 0;
  for (let at = 0; at < values.length; at++) if (test(values[at])) count++;
  return count;
}

function sumOf(values: Float64Array): number {
  let total = 0;
  for (let at = 0; at < values.length; at++) total += values[at];
  return total;
}

/** Those of the sorted values that are within `share` of `centre`. */
function around(values: Float64Array, centre: number, share: number): Float64Array {
  const first = countWhere(values, (value) => value < centre * (1 - share));
  return values.subarray(first, countWhere(values, (value) => value <= centre * (1 + share)));
}

function quantile(sorted: Float64Array, share: number): number {
  return sorted[Math.floor((sorted.length - 1) * share)];
}

/** Each of `gaps` is the mean of `step` intervals. */
function plainBeat(gaps: Float64Array, step: number): Beat | undefined {
  // One long pause is something that happened. Several are the rests between bursts.
  const total = sumOf(gaps.subarray(0, -1)) + Math.min(gaps.at(-1)!, 2 * gaps.at(-2)!);
  // Extra frames outnumber the regular ones sooner than they outlast them, so a higher quantile is tried too.
  const [best] = [0.5, 0.75].map((share) => around(gaps, quantile(gaps, share), NEAR))
    .map((near) => ({ near, ofFrames: near.length / gaps.length, ofTime: sumOf(near) / total }))
    .sort((a, b) => b.ofFrames + b.ofTime - a.ofFrames - a.ofTime);
  if (
    !(best.ofTime > 0.2) || step * sumOf(best.near) < LEAST_BEATING_MS ||
    best.ofFrames < 0.7 && best.ofFrames + best.ofTime < 1.1
  ) return undefined;
  const centre = sumOf(best.near) / best.near.length;
  const ordinary = around(gaps, centre, 2 * NEAR);
  const jitterMs = Math.max(0, quantile(ordinary, 0.995) - centre);
  const steady = around(gaps, centre, Math.max(0.01, 1.5 * jitterMs / centre));
  return {
    periodMs: steady.length > 0 ? sumOf(steady) / steady.length : centre,
    jitterMs,
    isLoose: best.ofFrames < 0.7,
  };
}

function batchedBeat(times: Float64Array, delayMs: number): Beat | undefined {
  const longest = Float64Array.from(partsOf(times), (part) => part.at(-1) ?? 0).sort()[PARTS / 2];
  const beatOf = (periodMs: number): Beat | undefined => {
    // Frames that come at random have a mean interval too.
    if (longest - periodMs > delayMs && wanders(times, periodMs)) return undefined;
    return { periodMs, jitterMs: Math.max(0, 1.2 * (longest - periodMs)), isBatched: true, isLoose: true };
  };
  let isRegular = false;
  for (const step of WINDOWS) {
    const means = intervals(times, step);
    if (means.length < MIN_INTERVALS) break;
    const beat = plainBeat(means, step);
    if (beat && step * beat.periodMs >= BATCHES_PER_WINDOW * longest) return beatOf(beat.periodMs);
    isRegular = beat !== undefined;
  }
  return isRegular ? beatOf((times.at(-1)! - times[0]) / (times.length - 1)) : undefined;
}

/** Whether the errors of the intervals add up, as in a random walk. In a fixed pattern they cancel out. */
function wanders(times: Float64Array, periodMs: number): boolean {
  const step = Math.min(64, times.length >> 3);
  const means = intervals(times, step);
  const spreadMs = step * (quantile(means, 0.8) - quantile(means, 0.2));
  const errorMs = sumOf(intervals(times, 1).map((gap) => Math.abs(gap - periodMs))) / times.length;
  return spreadMs > 2.5 * errorMs;
}
