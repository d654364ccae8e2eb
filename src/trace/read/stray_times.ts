import { FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import { roundToMicros } from "../../common/clock.ts";
import { DISORDER_MS } from "./losses.ts";
import { DAY_MS } from "../../common/units.ts";
import type { Tape } from "./tape.ts";

/** The start of a file is judged by this many frames, of which under half may be stale. */
const HEAD_FRAMES = 512;
/** A longer run of frames between two jumps of the clock is a part of the recording in its own right. */
const MAX_STRAY_RUN = 8;
/** A first or last frame is stray if it lies this far from the rest, and this many times as far as any others do. */
const LONE_GAP_MS = 5000;
const LONE_GAP_RATIO = 20;
/** Fewer frames than this say little of how long the bus may be silent, so there the gap must be longer. */
const FEW_FRAMES = 20;
const LONE_GAP_AMONG_FEW_MS = 60_000;
const CHANNELS = 256;

/** Where the frames go once they are judged. */
export interface JudgedOutput {
  /** Every frame, in the file's order. One whose time does not fit its place has `STRAY_TIME`. */
  frame(frame: FrameEvent): void;
  /** Comes before any frame, if time 0 moves to the first frame whose time fits. */
  moveZero(ms: number): void;
}

/**
 * Finds the frames whose times are wrong: stale ones at the start, a short run that jumps away and back, and a first or
 * last frame that is far from all others. Only the start of a file, and the frames just after a jump, are held back for it.
 */
export class StrayTimes {
  /** The reader's time that is time 0 of the trace. */
  zeroMs = 0;
  /** Set if the recorder's clock is known to be right, so that a first or last frame may be far from the rest. */
  trustsLoneFrames = false;
  /** The frames that are held back, and what the reader said after each. */
  readonly #held: { frame: FrameEvent; then: (() => void)[] }[] = [];
  /** Of the last frame whose time fits, and of the last such on each channel. */
  #lastTime = NaN;
  readonly #heardAt = new Float64Array(CHANNELS).fill(NaN);
  #frames = 0;
  #longestJump = 0;

  constructor(readonly output: JudgedOutput) {}

  get isHolding(): boolean {
    return this.#held.length > 0;
  }

  take(frame: FrameEvent): void {
    if (this.zeroMs !== 0) frame.time = roundToMicros(frame.time - this.zeroMs);
    if (this.#held.length === 0 && Math.abs(frame.time - this.#lastTime) <= DISORDER_MS) return this.#accept(frame);
    this.#held.push({ frame: new FrameEvent().copy(frame), then: [] });
    if (this.#held.length > (this.#frames === 0 ? HEAD_FRAMES : MAX_STRAY_RUN)) this.#judge(false);
  }

  /** Takes note of frames that the reader only counted. */
  pass(count: number, time: number, channel: number): void {
    this.#frames += count;
    this.#lastTime = this.#heardAt[channel] = time;
  }

  /** Runs `action` once the frames before it have gone out. */
  inTurn(action: () => void): void {
    if (this.isHolding) this.#held.at(-1)!.then.push(action);
    else action();
  }

  carry(tape: Tape): void {
    this.#lastTime = tape.number(this.#lastTime);
    this.#frames = tape.number(this.#frames);
    this.#longestJump = tape.number(this.#longestJump);
    tape.sparse(this.#heardAt, NaN);
  }

  finish(): void {
    if (this.isHolding) this.#judge(true);
  }

  #judge(isEnd: boolean): void {
    if (this.#frames === 0) this.#judgeStart();
    while (this.isHolding) {
      const jump = Math.abs(this.#held[0].frame.time - this.#lastTime);
      if (jump > DISORDER_MS && !isEnd && this.#held.length <= MAX_STRAY_RUN) return;
      const strays = jump > DISORDER_MS ? this.#strayRun() : 0;
      if (jump > DISORDER_MS && strays === 0) this.#longestJump = Math.max(this.#longestJump, jump);
      if (strays > 0) this.#release(strays, STRAY_TIME);
      else this.#release(1, 0);
    }
  }

  #judgeStart(): void {
    const times = this.#held.map(({ frame }) => frame.time);
    const jumps = times.slice(1).map((time, index) => Math.abs(time - times[index]));
    const longestOther = Math.max(0, ...jumps.slice(1).filter((jump) => jump > DISORDER_MS));
    const isLone = !this.trustsLoneFrames && times[1] > times[0] && isLoneGap(jumps[0], longestOther, times.length - 1);
    const strays = staleCount(times) || Number(isLone);
    // Where times count from the first frame, a wrong one would put all the others before 0, or days after it.
    if (strays > 0 && times[0] === 0 && (times[strays] < 0 || times[strays] > DAY_MS)) {
      this.output.moveZero(this.zeroMs = times[strays]);
      for (const { frame } of this.#held) frame.time = roundToMicros(frame.time - this.zeroMs);
    }
    this.#release(strays, STRAY_TIME);
    this.#release(1, 0);
  }

  /** How many of the held frames, of which the first has jumped, are stray. */
  #strayRun(): number {
    const held = this.#held;
    const before = this.#lastTime;
    const { time, channel } = held[0].frame;
    // A channel that is never near the others has a clock of its own.
    if (!(Math.abs(this.#heardAt[channel] - before) <= DISORDER_MS)) return 0;
    if (held.length === 1 && this.trustsLoneFrames) return 0;
    if (held.length === 1) return Number(isLoneGap(Math.abs(time - before), this.#longestJump, this.#frames));
    for (let count = 1; count < Math.min(held.length, MAX_STRAY_RUN + 1); count++) {
      const next = held[count].frame.time;
      const last = held[count - 1].frame.time;
      const isBack = time > before ? next < Math.min(time, last) - DISORDER_MS : next > last + DISORDER_MS;
      if (isBack && next >= before) return count;
    }
    return 0;
  }

  #release(count: number, flag: number): void {
    for (const { frame, then } of this.#held.splice(0, count)) {
      frame.flags |= flag;
      if (flag) this.output.frame(frame);
      else this.#accept(frame);
      for (const action of then) action();
    }
  }

  #accept(frame: FrameEvent): void {
    this.#frames++;
    this.#lastTime = frame.time;
    if (frame.channel < CHANNELS) this.#heardAt[frame.channel] = frame.time;
    this.output.frame(frame);
  }
}

function isLoneGap(gapMs: number, longestOtherMs: number, otherFrames: number): boolean {
  const least = otherFrames < FEW_FRAMES ? LONE_GAP_AMONG_FEW_MS : LONE_GAP_MS;
  return otherFrames > 2 && gapMs > Math.max(least, LONE_GAP_RATIO * longestOtherMs);
}

/** How many first frames are from after a longer run that follows them, as those left in SavvyCAN's buffer are. */
function staleCount(times: number[]): number {
  let stale = 0;
  let earliest = Infinity;
  for (let count = 1; 2 * count < times.length; count++) {
    earliest = Math.min(earliest, times[count - 1]);
    if (times[count] >= earliest - DISORDER_MS) continue;
    if (times.slice(count, 2 * count + 1).every((time) => time < earliest)) stale = count;
  }
  return stale;
}
