import { ERROR, type FrameEvent, STRAY_TIME, TX } from "../../can/frame.ts";
import type { ClockCheck } from "../../can/frame_source.ts";
import type { Hole } from "../../can/holes.ts";
import { SAME_TIME_MS, seconds } from "../../common/clock.ts";
import { formatDuration } from "../../common/units.ts";
import type { Warnings } from "../../common/warnings.ts";
import { DISORDER_MS } from "./losses.ts";
import type { Tape } from "./tape.ts";

/** Adapters with several receive buffers hand over one channel's frames this far out of order. */
const JITTER_MS = 20;
/** One channel or direction may be written this long after another, with times that are right. */
const STREAM_LAG_MS = 250;
/** The finest time that a mark in a trace can hold. */
const EDGE_MS = 1e-3;
const CHANNELS = 256;
/** Beyond this the older half are joined, which can only make a proof harder. */
const MAX_STEPS = 4096;

/** A place where the clock went back, or may have. */
interface Step {
  /** The number of the frame after it. The two differ only for steps that were joined. */
  firstSeq: number;
  lastSeq: number;
  /** The time that the clock had reached. */
  reachedMs: number;
  /** How far the clock went back. Infinite where there is no telling how much time passed. */
  backMs: number;
  /** How far frames were out of order. Unlike steps of the clock, such amounts do not add up. */
  jitterMs: number;
}

/**
 * Follows a trace's times for steps back. They are judged within a stream, which is the frames of one channel in one
 * direction, since loggers interleave streams loosely.
 */
export class ClockSteps implements ClockCheck {
  /** Each step back that is more than frames out of order, up to the limit. */
  readonly holes: Hole[] = [];
  /** How many places there have been where the clock went back, or may have. */
  stepCount = 0;
  #steps: Step[] = [];
  #seq = 0;
  /** The latest time since the last step: of all frames, and of each stream. */
  #reached = -Infinity;
  readonly #streamReached = new Float64Array(2 * CHANNELS).fill(-Infinity);
  /** Of the last frame whose time fits. */
  #lastTime = -Infinity;
  #lastStream = 0;
  /** The stray frames since then. */
  #strays = 0;
  #strayTime = 0;
  readonly #told = new Set<string>();

  constructor(readonly warnings: Warnings, readonly onHole: (hole: Hole) => void) {}

  /** Call it before the frame is passed on. */
  note({ time, channel, flags }: FrameEvent): void {
    this.#seq++;
    if (flags & STRAY_TIME) return this.#noteStray(time);
    if (this.#strays > 0) this.#endStrays(time);
    const stream = streamOf(channel, flags);
    if (time < this.#reached - SAME_TIME_MS) this.#noteEarlier(time, flags & ERROR ? undefined : stream);
    if (flags & ERROR) this.#lastTime = time;
    else this.#reach(time, stream);
  }

  /** Takes note of frames that went by in order. The time, channel and flags are those of the last. */
  pass(count: number, time: number, channel: number, flags: number): void {
    this.#seq += count;
    this.#reach(time, streamOf(channel, flags));
  }

  /** The time of the last frame if that is also the latest so far, and else NaN. */
  get steadyAt(): number {
    return this.#strays === 0 && this.#lastTime === this.#reached ? this.#reached : NaN;
  }

  /** Whether no stray frame is waiting for the one that shows its place. */
  get isSettled(): boolean {
    return this.#strays === 0;
  }

  carry(tape: Tape): void {
    this.#seq = tape.number(this.#seq);
    this.#reached = tape.number(this.#reached);
    this.#lastTime = tape.number(this.#lastTime);
    this.#lastStream = tape.number(this.#lastStream);
    tape.sparse(this.#streamReached, -Infinity);
  }

  finish(): void {
    if (this.#strays === 0) return;
    this.#warnOfStrays("at the end");
    const cause = "The last frame's time is far from all others, and may be wrong.";
    if (this.#strayTime > this.#lastTime) {
      this.onHole({ kind: "clock", from: this.#lastTime, to: this.#strayTime, cause });
    }
  }

  hiddenMs(afterSeq: number, untilSeq: number, since = -Infinity): number {
    let back = 0;
    let jitter = 0;
    for (let index = this.#steps.length - 1; index >= 0 && this.#steps[index].lastSeq > afterSeq; index--) {
      const { firstSeq, reachedMs, backMs, jitterMs } = this.#steps[index];
      if (firstSeq > untilSeq || reachedMs < since) continue;
      back += backMs;
      jitter = Math.max(jitter, jitterMs);
    }
    return back + jitter;
  }

  /** Takes over the steps of a file that is a part of a longer recording. `renumber` places their frames in that. */
  adopt(other: ClockSteps, shiftMs: number, renumber: (firstSeq: number, lastSeq: number) => [number, number]): void {
    for (const step of other.#steps) {
      const [firstSeq, lastSeq] = renumber(step.firstSeq, step.lastSeq);
      this.#keep({ ...step, firstSeq, lastSeq, reachedMs: step.reachedMs + shiftMs });
    }
  }

  #reach(time: number, stream: number): void {
    this.#lastTime = time;
    this.#lastStream = stream;
    if (time > this.#reached) this.#reached = time;
    if (time > this.#streamReached[stream]) this.#streamReached[stream] = time;
  }

  /** Error frames have no stream: drivers stamp them apart from the others. */
  #noteEarlier(time: number, stream?: number): void {
    const behindAll = this.#reached - time;
    const behindOwn = stream === undefined ? 0 : this.#streamReached[stream] - time;
    if (behindAll > DISORDER_MS || behindOwn > JITTER_MS) return this.#stepBack(time);
    const jitterMs = behindAll > STREAM_LAG_MS ? behindAll : behindOwn;
    // Frames that catch up in order add nothing to the first of them.
    if (jitterMs < SAME_TIME_MS || time >= this.#lastTime && stream === this.#lastStream) return;
    this.#add(this.#reached, 0, jitterMs);
    if (!this.#isFirst("jitter")) return;
    this.warnings.add(
      `some frames are out of order: frame ${this.#seq} is stamped ${formatDuration(jitterMs)} before one above it`,
    );
  }

  #stepBack(time: number): void {
    const reached = this.#reached;
    // After a step this long, another recording may have begun at any time.
    this.#add(reached, reached - time > DISORDER_MS ? Infinity : reached - time, 0);
    this.#reached = time;
    this.#streamReached.fill(-Infinity);
    const step = `steps back from ${seconds(reached)}s to ${seconds(time)}s at frame ${this.#seq}`;
    if (this.#isFirst("step")) this.warnings.addUrgent(`time ${step}, so spans, holds and gaps may mix two recordings`);
    // The frames at both edges are inside it.
    const hole: Hole = { kind: "clock", from: time - EDGE_MS, to: reached + EDGE_MS, cause: `The clock ${step}.` };
    if (this.holes.length < MAX_STEPS) this.holes.push(hole);
    this.onHole(hole);
  }

  #noteStray(time: number): void {
    this.#strays++;
    this.#strayTime = time;
  }

  /** Stray frames really came before this one, where a question about that time would not see them. */
  #endStrays(time: number): void {
    const isStart = this.#lastTime === -Infinity;
    this.#warnOfStrays(isStart ? "at the start" : `before frame ${this.#seq}`);
    this.#strays = 0;
    if (isStart && time <= 0) return;
    if (!isStart) this.#add(time, Infinity, 0);
    const from = isStart ? 0 : Math.min(this.#lastTime, time - EDGE_MS);
    this.onHole({
      kind: "clock",
      from,
      to: time,
      cause: "A frame there has a time that does not fit its place in the file.",
    });
  }

  #warnOfStrays(place: string): void {
    if (!this.#isFirst(place.replace(/\d+/, ""))) return;
    const frames = this.#strays === 1 ? `a frame ${place} has a time` : `${this.#strays} frames ${place} have times`;
    this.warnings.addUrgent(
      `${frames} far from the rest (${seconds(this.#strayTime)}s), which no gap, cycle, chart or deadline relies on`,
    );
  }

  #isFirst(warning: string): boolean {
    return !this.#told.has(warning) && this.#told.add(warning).size > 0;
  }

  #add(reachedMs: number, backMs: number, jitterMs: number): void {
    this.stepCount++;
    this.#keep({ firstSeq: this.#seq, lastSeq: this.#seq, reachedMs, backMs, jitterMs });
  }

  #keep(step: Step): void {
    if (this.#steps.push(step) <= MAX_STEPS) return;
    const older = this.#steps.splice(0, MAX_STEPS / 2);
    this.#steps.unshift(older.reduce((all, next) => ({
      firstSeq: all.firstSeq,
      lastSeq: next.lastSeq,
      reachedMs: Math.max(all.reachedMs, next.reachedMs),
      backMs: all.backMs + next.backMs,
      jitterMs: Math.max(all.jitterMs, next.jitterMs),
    })));
  }
}

function streamOf(channel: number, flags: number): number {
  return 2 * (channel & CHANNELS - 1) + (flags & TX ? 1 : 0);
}
