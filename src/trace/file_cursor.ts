import { type FrameEvent, MAX_STANDARD_ID, STRAY_TIME } from "../can/frame.ts";
import type { Reach, Scan, Visit } from "../can/frame_source.ts";
import type { Hole } from "../can/holes.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import { DISORDER_MS } from "./read/losses.ts";
import { TraceFile } from "./read/trace_file.ts";

const PROGRESS_EVERY_MS = 200;
export const MAX_CHANNELS = 256;

export interface CursorOptions {
  /** Frames of other channels are passed over. */
  channel?: number;
  /** Words from `READ_AS_WORDS`, for a file that does not say how its numbers or times are written. */
  readAs?: readonly string[];
  /** What rests on the frames' times, if anything does. A file without times is then refused. */
  needsTimesFor?: string;
  signal?: AbortSignal;
  progress?(progress: { done: number; total: number; message: string }): void;
  /** Runs between reads, so that what was made of the frames so far can be written out. */
  drain?(): Promise<void>;
}

/** A frame that is known by its number, and whose time is filled in when a reading passes it. */
export interface Landmark {
  seq: number;
  time: number;
  /** Its own time is stray, so `time` is that of a neighbour. */
  isStray?: boolean;
}

/** What the readings of a trace have found out so far, on any channel. Stray times do not count. */
export class Extent {
  frames = 0;
  firstTime = Infinity;
  lastTime = -Infinity;
  readonly channels = new Set<number>();
  readonly landmark: Landmark = { seq: 0, time: Infinity };
}

/** One reading of a trace from its start. It numbers the frames from 1, error frames too. */
export class FileCursor {
  file!: TraceFile;
  /** By standard ID: set it to 1 once its frames are known not to be wanted, and the reader may only count them. */
  readonly unwanted: Uint8Array = new Uint8Array(MAX_STANDARD_ID + 1);
  #visit!: Visit;
  #seq = 0;
  #reached = -Infinity;
  #answeredAt = Infinity;
  #lastChannel = -1;
  #awaitsNeighbour = false;
  #reportAt = now() + PROGRESS_EVERY_MS;
  #reportedBytes = 0;

  constructor(
    readonly path: string,
    readonly options: CursorOptions,
    readonly extent: Extent,
    readonly onHole: (hole: Hole) => void,
  ) {}

  /**
   * Reads to the end, or only a little past an answer that needs no more, since frames may be out of order. Passing the
   * span is no reason to stop: the clock may step back into it, or the file end with a count of losses.
   */
  async read(visit: Visit, scan: Pick<Scan, "to" | "needsEveryHole">): Promise<Reach> {
    const { signal, drain, readAs } = this.options;
    const { extent } = this;
    this.#visit = visit;
    await using file = this.file = await TraceFile.open(this.path, this.#take, this.onHole, readAs);
    this.#checkHasTimes();
    // A landmark's time is wanted, whatever its ID.
    if (extent.landmark.seq === 0) file.passOver(this.unwanted, (count, time) => this.#pass(count, time));
    let more = true;
    while (more && !(this.#isPast(this.#answeredAt) && !scan.needsEveryHole)) {
      try {
        more = await file.advance();
      } catch (thrown) {
        // A span is still of use when a later part of the file is refused.
        const isRefusal = thrown instanceof Failure && ["limit", "invalid_argument"].includes(thrown.code);
        if (!isRefusal || !this.#isPast(Math.min(this.#answeredAt, scan.to ?? Infinity))) throw thrown;
        file.warnings.addUrgent(
          `the rest of the file was not read, and might show that this part has holes: ${thrown.message.slice(0, -1)}`,
        );
        break;
      }
      signal?.throwIfAborted();
      await drain?.();
      this.#reportProgress();
    }
    extent.lastTime = Math.max(extent.lastTime, this.#reached);
    extent.frames = Math.max(extent.frames, this.#seq);
    return { time: this.#reached, isAnswered: this.#answeredAt < Infinity, isEnd: !more };
  }

  readonly #take = (frame: FrameEvent): void => {
    const { extent } = this;
    const time = frame.time = toNanos(frame.time);
    frame.seq = ++this.#seq;
    if (frame.seq === extent.landmark.seq || this.#awaitsNeighbour) this.#placeLandmark(frame);
    if (frame.channel !== this.#lastChannel && extent.channels.size < MAX_CHANNELS) {
      extent.channels.add(this.#lastChannel = frame.channel);
    }
    if (!(frame.flags & STRAY_TIME)) {
      if (time > this.#reached) this.#reached = time;
      if (time < extent.firstTime) extent.firstTime = time;
    }
    const { channel } = this.options;
    if (this.#answeredAt < Infinity || channel !== undefined && frame.channel !== channel) return;
    if (this.#visit(frame)) this.#answeredAt = Math.min(time, this.#reached);
  };

  #pass(count: number, time: number): void {
    this.#seq += count;
    this.#reached = Math.max(this.#reached, toNanos(time));
  }

  #placeLandmark({ flags, time }: FrameEvent): void {
    const { landmark } = this.extent;
    this.#awaitsNeighbour = (flags & STRAY_TIME) > 0;
    landmark.isStray ||= this.#awaitsNeighbour;
    if (!this.#awaitsNeighbour) landmark.time = time;
    else if (this.#reached > -Infinity) landmark.time = this.#reached;
  }

  #isPast(time: number): boolean {
    return this.#reached > time + DISORDER_MS && this.#seq >= this.extent.landmark.seq;
  }

  #checkHasTimes(): void {
    const { needsTimesFor } = this.options;
    if (!needsTimesFor || this.file.hasTimes) return;
    const hint = "Ask only for values, or record again with times (for candump, -L).";
    throw new Failure("invalid_argument", `${this.path} has no usable times, which ${needsTimesFor} needs.`, hint);
  }

  #reportProgress(): void {
    const { bytesRead, size } = this.file;
    if (now() < this.#reportAt || bytesRead === this.#reportedBytes) return;
    this.options.progress?.({ done: bytesRead, total: size, message: `${this.#seq} frames` });
    this.#reportedBytes = bytesRead;
    this.#reportAt = now() + PROGRESS_EVERY_MS;
  }
}

/** Rounds milliseconds, so that a frame at exactly `from` or `to` is within the span. */
function toNanos(time: number): number {
  return Math.floor(time * 1e6 + 0.5) / 1e6;
}
