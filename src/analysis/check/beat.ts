import { medianOf } from "../cycle_time.ts";

/** Fewer intervals than these do not show that a message is cyclic. */
export const MIN_INTERVALS = 7;
/** Regular frames that last no longer than this are one burst. */
const LEAST_BEATING_MS = 250;
const MOST_INTERVALS = 8192;
/** An interval within this share of the period is on the beat. */
const NEAR = 0.25;
/** Over this many frames, the rhythm of a recorder that stamps frames in batches evens out. */
const WINDOWS = [8, 32, 128];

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

/** Nothing if the message is not cyclic. Faults in up to half of the times do not change the answer. */
export function learnBeat(times: Float64Array): Beat | undefined {
  const gaps = intervals(times.subarray(0, MOST_INTERVALS), 1);
  if (gaps.length < MIN_INTERVALS) return undefined;
  const plain = plainBeat(gaps);
  const hasFewShort = plain && countWhere(gaps, (gap) => gap < (1 - NEAR) * plain.periodMs) < gaps.length / 10;
  if (hasFewShort) return plain;
  const batched = batchedBeat(times.subarray(0, MOST_INTERVALS), gaps);
  return batched ?? plain;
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

function plainBeat(gaps: Float64Array): Beat | undefined {
  // One long pause is something that happened. Several are the rests between bursts.
  const total = sumOf(gaps.subarray(0, -1)) + Math.min(gaps.at(-1)!, 2 * gaps.at(-2)!);
  // Extra frames outnumber the regular ones sooner than they outlast them, so a higher quantile is tried too.
  const [best] = [0.5, 0.75].map((share) => around(gaps, quantile(gaps, share), NEAR))
    .map((near) => ({ near, ofFrames: near.length / gaps.length, ofTime: sumOf(near) / total }))
    .sort((a, b) => b.ofFrames + b.ofTime - a.ofFrames - a.ofTime);
  if (
    !(best.ofTime > 0.2) || sumOf(best.near) < LEAST_BEATING_MS ||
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

function batchedBeat(times: Float64Array, gaps: Float64Array): Beat | undefined {
  for (const step of WINDOWS) {
    const means = intervals(times, step);
    if (means.length < MIN_INTERVALS) return undefined;
    const near = around(means, medianOf(means), NEAR);
    const periodMs = sumOf(near) / near.length;
    if (!(periodMs * gaps.length > LEAST_BEATING_MS) || near.length < 0.75 * means.length) continue;
    // Batches are a habit of the whole recording. Short intervals in only a part of it are something that happened.
    const isShort = (at: number): boolean => times[at + 1] - times[at] < (1 - NEAR) * periodMs;
    const parts = new Set<number>();
    for (let at = 0; at + 1 < times.length; at++) if (isShort(at)) parts.add(Math.floor(8 * at / times.length));
    if (parts.size < 7) return undefined;
    const usual = gaps.subarray(0, gaps.length - Math.min(2, gaps.length >> 5));
    return { periodMs, jitterMs: Math.max(0, quantile(usual, 0.998) - periodMs), isBatched: true, isLoose: true };
  }
}
