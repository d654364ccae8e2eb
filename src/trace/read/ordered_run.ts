import { ERROR, type FrameEvent, TX } from "../../can/frame.ts";
import { DISORDER_MS } from "./losses.ts";

/** Frames of higher channels take the general path. */
const CHANNELS = 8;

/**
 * The fast path past the checks of a trace's times. Nearly every frame simply follows the one before, and the checks need
 * to know of such a run only how long it was and where each stream's part of it ended.
 */
export class OrderedRun {
  #count = 0;
  /** Of the last frame. NaN while no run may begin. */
  #time = NaN;
  /** By channel and direction: the time of its last frame in the run, or NaN. */
  readonly #ends = new Float64Array(2 * CHANNELS).fill(NaN);

  constructor(readonly onEnd: (count: number, time: number, channel: number, flags: number) => void) {}

  get isOpen(): boolean {
    return !Number.isNaN(this.#time);
  }

  beginAfter(time: number): void {
    this.#time = time;
  }

  /** Whether the frame is part of the run. */
  take({ time, channel, flags }: Pick<FrameEvent, "time" | "channel" | "flags">): boolean {
    const gap = time - this.#time;
    if (!(gap >= 0 && gap <= DISORDER_MS) || flags & ERROR || channel >= CHANNELS) return false;
    this.#count++;
    this.#time = this.#ends[2 * channel + (flags & TX ? 1 : 0)] = time;
    return true;
  }

  /** As `take`, for frames of one stream that are in order, and of which the last is at `time`. */
  add(count: number, time: number, channel: number, flags: number): boolean {
    const isTaken = this.take({ time, channel, flags });
    if (isTaken) this.#count += count - 1;
    return isTaken;
  }

  /** Tells of each stream's last frame, in order of time. The first call has the count of the whole run. */
  end(): void {
    const ends = this.#ends;
    this.#time = NaN;
    if (this.#count === 0) return;
    for (let stream = earliestOf(ends); stream >= 0; stream = earliestOf(ends)) {
      this.onEnd(this.#count, ends[stream], stream >> 1, stream & 1 ? TX : 0);
      this.#count = 0;
      ends[stream] = NaN;
    }
  }
}

/** The index of the least number, or -1 if all are NaN. */
function earliestOf(times: Float64Array): number {
  let earliest = -1;
  let least = Infinity;
  for (let index = 0; index < times.length; index++) {
    if (!(times[index] < least)) continue;
    least = times[index];
    earliest = index;
  }
  return earliest;
}
