import { FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import type { CursorOptions } from "../file_cursor.ts";
import { MemberReading } from "./member_reading.ts";
import { Paced } from "./paced.ts";
import type { Member, TraceSet } from "./trace_set.ts";

/** A file that is read beside others, one batch ahead of the frames that have been passed on. */
export class Feed implements AsyncDisposable {
  readonly reading: MemberReading;
  /** The time of the frame that is next, or for a stray one that of the frame before it. */
  time: number;
  hasEnded = false;
  /** How many frames have been taken. */
  taken = 0;
  readonly #paced: Paced;
  /** The objects are used again for each batch. */
  readonly #frames: FrameEvent[] = [];
  #count = 0;
  #next = 0;
  /** Each with the place in the batch of the frame that it comes before. */
  readonly #holes: { before: number; hole: Hole }[] = [];

  constructor(set: TraceSet, member: Member, options: CursorOptions, readonly onHole: (hole: Hole) => void) {
    this.time = member.first;
    this.reading = new MemberReading(set, member, (hole) => this.#holes.push({ before: this.#count, hole }));
    const keep = (frame: FrameEvent): void => {
      (this.#frames[this.#count++] ??= new FrameEvent()).copy(frame);
    };
    this.#paced = new Paced((drain) => this.reading.read(keep, { ...options, drain }, {}));
  }

  get isEmpty(): boolean {
    return this.#next === this.#count;
  }

  /** Reads until it has a frame, or the file has ended. */
  async fill(): Promise<void> {
    while (this.isEmpty && !this.hasEnded) {
      this.tellHoles();
      this.#count = this.#next = 0;
      this.hasEnded = !await this.#paced.advance();
    }
    this.#lookAhead();
  }

  /** The frame is good until the next `fill`. */
  take(): FrameEvent {
    if (this.#holes.length > 0) this.tellHoles(this.#next);
    const frame = this.#frames[this.#next++];
    this.taken++;
    this.#lookAhead();
    return frame;
  }

  tellHoles(upTo = Infinity): void {
    while (this.#holes.length > 0 && this.#holes[0].before <= upTo) this.onHole(this.#holes.shift()!.hole);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#paced[Symbol.asyncDispose]();
  }

  #lookAhead(): void {
    if (this.isEmpty) return;
    const { time, flags } = this.#frames[this.#next];
    if (!(flags & STRAY_TIME)) this.time = time;
  }
}

/** The feed whose frame is next. Of equal times, the one that was opened first. */
export function earliestOf(feeds: Feed[]): Feed | undefined {
  let earliest = feeds[0];
  for (let index = 1; index < feeds.length; index++) if (feeds[index].time < earliest.time) earliest = feeds[index];
  return earliest;
}
