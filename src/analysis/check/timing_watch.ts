// Two cumulative sums, of the time by which intervals are too long and too short. Jitter cancels out in such a sum, while a
// lost frame or a wrong rate stays in it, however coarse the timestamps are.
import type { Beat } from "./beat.ts";
import { lengthOf, type Span } from "./finding.ts";
import { keepLargest } from "./stretches.ts";

const MAX_EPISODES = 64;
/** An episode ends after this many intervals that do not add to it. */
const PATIENCE = 64;
const LEAST_TOLERANCE = 0.01;
const MIN_RATE_INTERVALS = 5;

/** A stretch in which a message was off its beat. It runs from one of its frames to another. */
export interface Episode extends Span {
  /** `late` frames all came in the end, in a burst. `between` frames came between others that kept the beat. */
  type: "gap" | "late" | "slow" | "fast" | "between";
  intervals: number;
  /** How many frames were missing, or too many. */
  frames: number;
  longestMs: number;
}

interface Excursion extends Span {
  sum: number;
  peak: number;
  /** So far, and up to the peak. */
  intervals: number;
  intervalsToPeak: number;
  longestMs: number;
  /** Intervals that took the sum to a new peak, and those of them in which two frames or more would fit. */
  rises: number;
  leaps: number;
  /** Intervals that differ much from the one before. */
  uneven: number;
  /** By how much the interval before its start was too long. */
  leadMs: number;
}

function excursion(): Excursion {
  return {
    from: 0,
    to: 0,
    sum: 0,
    peak: 0,
    intervals: 0,
    intervalsToPeak: 0,
    longestMs: 0,
    rises: 0,
    leaps: 0,
    uneven: 0,
    leadMs: 0,
  };
}

/** Finds where a cyclic message leaves its beat. */
export class TimingWatch {
  /** The longest of each direction. */
  readonly behind: Episode[] = [];
  readonly ahead: Episode[] = [];
  /** Of all episodes, kept or not. */
  gaps = 0;
  missingFrames = 0;
  hurries = 0;
  readonly #slow = excursion();
  readonly #fast = excursion();
  readonly #marginMs: number;
  #last = NaN;
  #lastGap = 0;

  /** `cycleMs` is what intervals are held to, give or take the share `tolerance`. */
  constructor(readonly beat: Beat, readonly cycleMs: number, tolerance: number) {
    this.#marginMs = cycleMs * Math.max(LEAST_TOLERANCE, tolerance);
  }

  take(times: Float64Array, count: number): void {
    const longest = this.cycleMs + this.#marginMs;
    const shortest = this.cycleMs - this.#marginMs;
    for (let row = 0; row < count; row++) {
      const time = times[row];
      const gap = time - this.#last;
      if (gap >= 0) {
        if (gap > longest || this.#slow.sum > 0) this.#addSlow(gap, gap - longest);
        if (gap < shortest || this.#fast.sum > 0) this.#addFast(gap, shortest - gap);
        this.#lastGap = gap;
      } else this.finish();
      this.#last = time;
    }
  }

  finish(): void {
    if (this.#slow.sum > 0) this.#closeSlow(this.#last);
    if (this.#fast.sum > 0) this.#closeFast();
  }

  /** How far a sum must rise to mean something, or fall to be over. */
  get #noiseMs(): number {
    return this.beat.periodMs / 2 + this.beat.jitterMs;
  }

  #isOver({ peak, sum, intervals, intervalsToPeak }: Excursion): boolean {
    return sum > 0 && (peak - sum > this.#noiseMs + this.beat.jitterMs || intervals - intervalsToPeak > PATIENCE);
  }

  #addSlow(gap: number, excess: number): void {
    const slow = this.#slow;
    // A burst that makes up for a pause belongs to it.
    if (gap >= this.beat.periodMs / 2 && this.#isOver(slow)) this.#closeSlow(this.#last);
    if (slow.sum <= 0 && excess <= 0) return;
    this.#add(slow, gap, excess);
    if (slow.sum > 0) return;
    const mayGoOn = gap < this.beat.periodMs / 2 && slow.peak > this.#noiseMs;
    if (mayGoOn) slow.sum = Number.MIN_VALUE;
    else this.#closeSlow(this.#last + gap);
  }

  #addFast(gap: number, excess: number): void {
    const fast = this.#fast;
    if (this.#isOver(fast)) this.#closeFast();
    if (fast.sum <= 0 && excess <= 0) return;
    this.#add(fast, gap, excess);
    if (fast.sum <= 0) this.#closeFast();
  }

  #add(one: Excursion, gap: number, excess: number): void {
    if (one.sum <= 0) {
      one.from = this.#last;
      one.sum =
        one.peak =
        one.intervals =
        one.longestMs =
        one.rises =
        one.leaps =
        one.uneven =
          0;
      one.leadMs = Math.max(0, this.#lastGap - this.beat.periodMs);
    }
    one.intervals++;
    one.sum += excess;
    if (one.sum <= one.peak) return;
    one.peak = one.sum;
    one.rises++;
    if (gap > 2.5 * this.beat.periodMs + this.beat.jitterMs) one.leaps++;
    one.to = this.#last + gap;
    one.intervalsToPeak = one.intervals;
    if (gap > one.longestMs) one.longestMs = gap;
    if (Math.abs(gap - this.#lastGap) > 0.1 * (gap + this.#lastGap)) one.uneven++;
  }

  #closeSlow(end: number): void {
    const { from, to, peak, intervals, intervalsToPeak, longestMs, rises, leaps } = this.#slow;
    const { periodMs, jitterMs } = this.beat;
    this.#slow.sum = 0;
    if (peak <= this.#noiseMs) return;
    const behindMs = Math.min(end - from - intervals * periodMs, to - from - intervalsToPeak * periodMs);
    const areAlike = longestMs <= 1.5 * (to - from) / intervalsToPeak + jitterMs;
    const areAllLong = rises >= 0.9 * intervalsToPeak ||
      areAlike && (this.beat.isBatched || rises >= intervalsToPeak / 2);
    const isEven = areAllLong && to - from > 4 * longestMs;
    let type: Episode["type"] = "gap";
    if (intervalsToPeak >= MIN_RATE_INTERVALS && isEven) {
      if (peak < 2 * this.#noiseMs) return;
      type = "slow";
    } else if (behindMs <= this.#noiseMs) type = "late";
    const frames = Math.max(0, Math.round(behindMs / periodMs));
    if (type === "gap") {
      this.gaps += Math.max(1, leaps);
      this.missingFrames += frames;
    }
    keepLargest(this.behind, { type, from, to, intervals: intervalsToPeak, frames, longestMs }, MAX_EPISODES, sizeOf);
  }

  #closeFast(): void {
    const { from, to, peak, intervalsToPeak: intervals, longestMs, uneven, leadMs } = this.#fast;
    this.#fast.sum = 0;
    if (peak - leadMs <= this.#noiseMs) return;
    const frames = Math.round(intervals - (to - from + leadMs) / this.beat.periodMs);
    if (frames < 1) return;
    this.hurries++;
    const type = uneven > intervals / 3 ? "between" : "fast";
    keepLargest(this.ahead, { type, from, to, intervals, frames, longestMs }, MAX_EPISODES, lengthOf);
  }
}

function sizeOf(episode: Episode): number {
  return episode.type === "slow" ? lengthOf(episode) : episode.longestMs;
}
