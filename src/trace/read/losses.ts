import { ERROR, type FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import { lossShownBy } from "../hole_marks.ts";
import type { LossDetail } from "./format.ts";
import type { Tape } from "./tape.ts";

/** Loggers write frames this far out of order, and so a reading goes on for this long past its answer. */
export const DISORDER_MS = 1000;
/** A loss that goes on while other frames pass is told in pieces, so that no reading ends before it hears of it. */
const PIECE_MS = DISORDER_MS / 2;
export const CUT_OFF = "The rest of the file is cut off or damaged.";
const NARROWEST_MS = 1e-3;
/** A loss on a higher channel is taken to concern them all. */
const CHANNELS = 256;

type Loss = Omit<Hole, "to"> & LossDetail;

/** Turns word of lost frames into holes, which reach from the data frame before to the one after. */
export class Losses {
  /** By the channel that alone can end each, or 0 if any can. */
  readonly #open = new Map<number, Loss>();
  /** Of each channel's last data frame. */
  readonly #heardAt = new Float64Array(CHANNELS);
  #isQuiet = true;
  #lastTime = NaN;
  #lastErrorTime = -Infinity;

  constructor(readonly hole: (hole: Hole) => void) {}

  /** Whether no loss is waiting for the frame that ends it. */
  get isQuiet(): boolean {
    return this.#isQuiet;
  }

  begin(cause: string, { channel = 0, at, mayBeLonger, isPause }: LossDetail = {}): void {
    const key = channel > 0 && channel < CHANNELS ? channel : 0;
    const from = key ? this.#heardAt[key] : this.#lastTime || 0;
    const loss: Loss = this.#open.get(key) ?? { kind: "loss", from, cause, channel: key || undefined, isPause };
    this.#open.set(key, {
      ...loss,
      at,
      mayBeLonger: mayBeLonger || loss.mayBeLonger,
      isPause: isPause && loss.isPause,
    });
    this.#isQuiet = false;
  }

  /** Call it before the frame is passed on. */
  note(frame: FrameEvent): void {
    if (frame.flags & STRAY_TIME) return;
    if (frame.flags & ERROR) this.#noteError(frame);
    else this.hear(frame.time, frame.channel);
  }

  /** Takes note of a data frame. */
  hear(time: number, channel: number): void {
    if (!this.#isQuiet) this.#report(time, channel);
    this.#lastTime = time;
    if (channel < CHANNELS) this.#heardAt[channel] = time;
  }

  carry(tape: Tape): void {
    this.#lastTime = tape.number(this.#lastTime);
    this.#lastErrorTime = tape.number(this.#lastErrorTime);
    tape.sparse(this.#heardAt, 0);
  }

  /** The file has ended. No frame shows how long a loss that is still open went on. */
  finish(): void {
    const end = Math.max(this.#lastTime || 0, this.#lastErrorTime);
    for (const { at: _, isPause, ...loss } of this.#open.values()) {
      const to = isPause ? end : Infinity;
      if (to > loss.from) this.hole({ ...loss, to });
    }
    this.#open.clear();
  }

  #noteError(frame: FrameEvent): void {
    const cause = lossShownBy(frame);
    if (cause) this.begin(cause, { channel: frame.channel, at: frame.time });
    this.#lastErrorTime = frame.time;
    if (!this.#isQuiet) this.#report(frame.time);
  }

  /** `heardOn` is the channel of a data frame at this time. */
  #report(time: number, heardOn?: number): void {
    for (const [key, open] of this.#open) {
      const { at = -Infinity, isPause: _, ...loss } = open;
      const hasEnded = heardOn !== undefined && (key === 0 || key === heardOn) && time >= at;
      if (hasEnded) this.#open.delete(key);
      else if (time - loss.from < PIECE_MS) continue;
      // Where times count from the first frame, a loss before it still spoils a question about the whole file.
      const to = Number.isNaN(this.#lastTime) ? Math.max(time, NARROWEST_MS) : time;
      this.hole({ ...loss, from: Math.min(loss.from, time - NARROWEST_MS), to });
      // The pieces overlap, and so join.
      open.from = time - 2 * NARROWEST_MS;
    }
    this.#isQuiet = this.#open.size === 0;
  }
}
