import type { FrameEvent } from "../can/frame.ts";
import type { FrameSource } from "../can/frame_source.ts";
import { type Gap, type Pace, Rhythm } from "./rhythm.ts";

/** What ended a stretch in which a condition was true. */
export interface HoldBreak {
  /**
   * - `frame`: the condition was false on one, or a sensor said that it had no value.
   * - `silence`: the message, or one that the condition names, stayed away for too long.
   * - `hole`: frames may have been missed.
   * - `clock`: a trace's clock stepped back by enough to hide such a silence.
   */
  by: "frame" | "silence" | "hole" | "clock";
  /** From the first to the last frame on which it was true. */
  heldMs: number;
  /** The frame that showed the break. A silence that never ended has none, and its `gap` is only what was waited. */
  seq?: number;
  gap?: Gap;
}

/** What one frame says of the condition. */
export interface Sample {
  holds?: boolean;
  /** It is false, or a sensor says that it has no value. */
  isContradicted: boolean;
  /** The silence of another message that the condition names. */
  overdue?: Gap;
}

/** Follows one sender's frames, for how long a condition has been true on them without a break. */
export class HoldTracker {
  readonly rhythm: Rhythm;
  /** The first frame of the stretch that is under way. */
  since?: { seq: number; time: number };
  #trueAt = -Infinity;
  #testedAt = -Infinity;
  #lastSeq = 0;

  /** A multiplexed signal comes only in one of `branches` frames. */
  constructor(pace: Pace, readonly branches: number, readonly source: Pick<FrameSource, "holes" | "clock">) {
    this.rhythm = new Rhythm(pace);
  }

  /** When silence would break the stretch. */
  get aliveUntil(): number {
    if (!this.since) return -Infinity;
    const { maxGapMs } = this.rhythm;
    return Math.min(this.#heardAt + maxGapMs, this.#testedAt + maxGapMs * this.branches);
  }

  /** Takes note of a frame of the selected message, after `follow`. */
  beat({ seq, time }: FrameEvent): void {
    this.rhythm.beat(time);
    this.#lastSeq = seq;
  }

  /** Extends the stretch, or ends it and says why. With `mayBegin`, a true frame begins one if none is under way. */
  follow(frame: FrameEvent, sample: Sample, mayBegin: boolean): HoldBreak | undefined {
    const { seq, time } = frame;
    const cause = this.since && this.#causeOfBreak(frame, sample);
    const broken = cause && { ...cause, heldMs: this.#heldMs, seq };
    if (broken) this.since = undefined;
    if (sample.holds && mayBegin) this.since ??= { seq, time };
    if (sample.holds) this.#trueAt = time;
    if (sample.holds !== undefined) this.#testedAt = time;
    return broken;
  }

  /** The silence that has broken the stretch by this time, though no frame has come to end it. */
  silenceBy(time: number): HoldBreak | undefined {
    if (!this.since || time < this.aliveUntil) return undefined;
    const { maxGapMs } = this.rhythm;
    const gap = time >= this.#heardAt + maxGapMs
      ? { ms: time - this.#heardAt, limitMs: maxGapMs }
      : { ms: time - this.#testedAt, limitMs: maxGapMs * this.branches };
    return { by: this.source.holes.any(this.#trueAt, this.aliveUntil) ? "hole" : "silence", heldMs: this.#heldMs, gap };
  }

  get #heardAt(): number {
    return Math.max(this.rhythm.lastAt, this.since!.time);
  }

  get #heldMs(): number {
    return Math.max(0, this.#trueAt - this.since!.time);
  }

  #causeOfBreak({ seq, time }: FrameEvent, sample: Sample): Pick<HoldBreak, "by" | "gap"> | undefined {
    const { holes, clock } = this.source;
    const gap = this.#silence(time, sample.holds) ?? sample.overdue;
    if (holes.any(this.since!.time, time)) return { by: "hole", gap };
    if (gap) return { by: "silence", gap };
    if (sample.isContradicted) return { by: "frame" };
    const hiddenMs = clock?.hiddenMs(Math.max(this.#lastSeq, this.since!.seq), seq);
    return hiddenMs && this.#silence(time + hiddenMs, sample.holds) ? { by: "clock" } : undefined;
  }

  #silence(time: number, holds?: boolean): Gap | undefined {
    const { rhythm, branches } = this;
    const silenceMs = time - this.#heardAt;
    if (rhythm.isTooLong(silenceMs)) return { ms: silenceMs, limitMs: rhythm.maxGapMs };
    const untestedMs = time - this.#testedAt;
    if (!holds || !rhythm.isTooLong(untestedMs / branches)) return undefined;
    return { ms: untestedMs, limitMs: rhythm.maxGapMs * branches };
  }
}
