import { ERROR, type FrameEvent } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import { BUS_OFF, isBusOff, lossShownBy } from "../hole_marks.ts";

/** Loggers write frames this far out of order, and so a reading goes on for this long past its answer. */
export const DISORDER_MS = 1000;
/** A loss that goes on while other frames pass is told in pieces, so that no reading ends before it hears of it. */
const PIECE_MS = DISORDER_MS / 2;
const NARROWEST_MS = 1e-3;
const MAX_SILENCED_CHANNELS = 256;

interface Loss {
  from: number;
  cause: string;
  channel?: number;
}

/** Turns word of lost frames into holes, which reach from the data frame before to the one after. */
export class Losses {
  /** By the channel that alone can end each, or 0 if any can. */
  readonly #open = new Map<number, Loss>();
  #isQuiet = true;
  #lastTime = NaN;
  #lastErrorTime = -Infinity;
  /** The last two times that were far apart. */
  #leftAt = NaN;
  #jumpedTo = NaN;

  constructor(readonly hole: (hole: Hole) => void) {}

  /** With a channel, it concerns that one alone, and lasts until its next data frame. */
  begin(cause: string, channel?: number): void {
    const own = channel && this.#open.size < MAX_SILENCED_CHANNELS ? channel : undefined;
    // Before the first frame it reaches back to time 0, which is no hole where times count from that frame.
    if (!this.#open.has(own ?? 0)) this.#open.set(own ?? 0, { from: this.#lastTime || 0, cause, channel: own });
    this.#isQuiet = false;
  }

  /** Call it before the frame is passed on. */
  note(frame: FrameEvent): void {
    const { time } = frame;
    if (frame.flags & ERROR) return this.#noteError(frame);
    if (!this.#isQuiet) this.#report(time, frame.channel);
    if (Math.abs(time - this.#lastTime) > DISORDER_MS) this.#noteJump(time);
    this.#lastTime = time;
  }

  /** The file has ended. All time after its last frame is a hole in any case. */
  finish(): void {
    const end = Math.max(this.#lastTime || 0, this.#lastErrorTime);
    for (const loss of this.#open.values()) if (end > loss.from) this.hole({ ...loss, to: end });
    this.#open.clear();
  }

  #noteError(frame: FrameEvent): void {
    const cause = lossShownBy(frame);
    if (isBusOff(frame)) this.begin(BUS_OFF, frame.channel);
    else if (cause) this.begin(cause);
    this.#lastErrorTime = frame.time;
    if (!this.#isQuiet) this.#report(frame.time);
  }

  /** `heardOn` is the channel of a data frame at this time. */
  #report(time: number, heardOn?: number): void {
    for (const [key, loss] of this.#open) {
      const hasEnded = heardOn !== undefined && (key === 0 || key === heardOn);
      if (hasEnded) this.#open.delete(key);
      else if (time - loss.from < PIECE_MS) continue;
      if (time > 0 || !Number.isNaN(this.#lastTime)) {
        this.hole({ ...loss, from: Math.min(loss.from, time - NARROWEST_MS), to: time });
      }
      // The pieces overlap, and so join.
      loss.from = time - 2 * NARROWEST_MS;
    }
    this.#isQuiet = this.#open.size === 0;
  }

  /** One frame whose time is far from those on both sides of it really came between them, where it would not be seen. */
  #noteJump(time: number): void {
    const [before, stray] = [this.#leftAt, this.#jumpedTo];
    if (stray === this.#lastTime && time >= before && (stray < before || stray > time)) {
      // One before time 0 also moves the start of the trace, from which deadlines count.
      const from = Math.min(stray < 0 ? stray : before, before, time - NARROWEST_MS);
      this.hole({ from, to: time, cause: "A frame there has a time that does not fit its place in the file." });
    }
    [this.#leftAt, this.#jumpedTo] = [this.#lastTime, time];
  }
}
