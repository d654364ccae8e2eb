import { ERROR, type FrameEvent, type FrameKey, keyOf, STRAY_TIME, WHOLE } from "../can/frame.ts";
import type { Reach, Visit } from "../can/frame_source.ts";
import type { Hole } from "../can/holes.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import type { Census } from "./index/census.ts";
import type { FileScan } from "./index/demand.ts";
import type { Indexing, IndexingOptions } from "./index/indexing.ts";
import type { LongFileSettings } from "./long_files.ts";
import type { Content } from "./read/byte_source.ts";
import { DISORDER_MS } from "./read/losses.ts";
import { TraceFile } from "./read/trace_file.ts";
import { Unwanted } from "./read/unwanted.ts";

export const PROGRESS_EVERY_MS = 200;
export const MAX_CHANNELS = 256;

export interface CursorOptions extends Pick<IndexingOptions, "finalStamp" | "isRotated" | "links"> {
  /** Frames of other channels are passed over. */
  channel?: number;
  /** Words from `READ_AS_WORDS`, for a file that does not say how its numbers or times are written. */
  readAs?: readonly string[];
  /** What rests on the frames' times, if anything does. A file without times is then refused. */
  needsTimesFor?: string;
  /** Which identities a scan that reassembles takes for fast packets. */
  isFast?(key: FrameKey): boolean;
  /** In the place of the program's own. */
  longFiles?: LongFileSettings;
  /** The bytes to read, if the path only names them, as it does a member of a zip. */
  content?: Content;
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
  unwanted: Unwanted = new Unwanted();
  #visit!: Visit;
  #census?: Census;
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
   * span is no reason to stop: the clock may step back into it, or the file end with a count of losses. Only an
   * index can tell that a part of the file has neither, nor any frame that the scan asks for.
   */
  async read(visit: Visit, scan: FileScan): Promise<Reach> {
    const { signal, drain, readAs, longFiles, content } = this.options;
    const { extent } = this;
    this.#visit = visit;
    await using file = this.file = await TraceFile.open(this.path, this.#take, this.onHole, readAs, longFiles, content);
    refuseUntimed(this.path, file, this.options);
    if (this.options.isRotated) file.trustLoneFrames();
    const indexing = await this.#openIndex(scan);
    this.#letPass(indexing?.census);
    let more = true;
    while (more && !(this.#isPast(this.#answeredAt) && !scan.needsEveryHole)) {
      if (indexing) this.#skip(indexing, scan);
      try {
        more = await file.advance();
      } catch (thrown) {
        // A span is still of use when a later part of the file is refused.
        const isRefusal = thrown instanceof Failure && ["limit", "invalid_argument"].includes(thrown.code);
        if (!isRefusal || !this.#isPast(Math.min(this.#answeredAt, scan.to ?? Infinity))) throw thrown;
        file.warnings.addUrgent(
          `the rest of the file was not read, and might show that this part has holes: ${thrown.message.slice(0, -1)}`,
        );
        indexing?.abandon();
        break;
      }
      if (more) indexing?.endBlock(this.#seq);
      signal?.throwIfAborted();
      await drain?.();
      this.#reportProgress();
    }
    await indexing?.finish(!more);
    extent.lastTime = Math.max(extent.lastTime, this.#reached);
    extent.frames = Math.max(extent.frames, this.#seq);
    return { time: this.#reached, isAnswered: this.#answeredAt < Infinity, isEnd: !more };
  }

  async #openIndex(scan: FileScan): Promise<Indexing | undefined> {
    const cache = this.file.blocks?.settings.cache;
    return cache &&
      (await import("./index/indexing.ts")).Indexing.open(this.file, cache, scan, {
        ...this.options,
        unwanted: this.unwanted,
      });
  }

  /** Lets the reader only count unwanted frames, once the census has had what it needs of them. */
  #letPass(census?: Census): void {
    this.#census = census;
    // A landmark's time is wanted, whatever its ID.
    if (this.extent.landmark.seq > 0) return;
    this.file.passOver(this.unwanted, (count, time) => this.#pass(count, time), census?.noted);
  }

  #skip(indexing: Indexing, { needsEveryHole }: FileScan): void {
    const { landmark, firstTime } = this.extent;
    const isAnswered = this.#answeredAt < Infinity;
    const before = landmark.seq > this.#seq ? landmark.seq : Infinity;
    // A reading that is about to stop must stop at the same place, since it warns of what it has read.
    const skipped = (!isAnswered || needsEveryHole) &&
      indexing.skip(isAnswered, ({ lastSeq, earliestMs }) => lastSeq < before && earliestMs >= firstTime);
    if (skipped) {
      this.#seq = skipped.seq;
      this.#reached = Math.max(this.#reached, skipped.latestMs);
    }
    if (indexing.census !== this.#census) this.#letPass(indexing.census);
  }

  readonly #take = (frame: FrameEvent): void => {
    const { extent } = this;
    const time = frame.time = toNanos(frame.time);
    frame.seq = ++this.#seq;
    this.#census?.note(frame);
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
    // What is shown must not depend on which of these the reader happened to count.
    if (!this.unwanted.isEmpty && !(frame.flags & (ERROR | WHOLE)) && this.unwanted.has(keyOf(frame))) return;
    if (this.#visit(frame)) this.#answeredAt = Math.min(time, this.#reached);
  };

  #pass(count: number, time: number): void {
    this.#seq += count;
    this.#reached = Math.max(this.#reached, toNanos(time));
    this.#census?.reach(toNanos(time));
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

  #reportProgress(): void {
    const { bytesRead, size } = this.file;
    if (now() < this.#reportAt || bytesRead === this.#reportedBytes) return;
    this.options.progress?.({ done: bytesRead, total: size, message: `${this.#seq} frames` });
    this.#reportedBytes = bytesRead;
    this.#reportAt = now() + PROGRESS_EVERY_MS;
  }
}

export function refuseUntimed(
  path: string,
  { hasTimes }: { hasTimes: boolean },
  { needsTimesFor }: CursorOptions,
): void {
  if (!needsTimesFor || hasTimes) return;
  const hint = "Ask only for values, or record again with times (for candump, -L).";
  throw new Failure("invalid_argument", `${path} has no usable times, which ${needsTimesFor} needs.`, hint);
}

/** Rounds milliseconds, so that a frame at exactly `from` or `to` is within the span. */
export function toNanos(time: number): number {
  return Math.floor(time * 1e6 + 0.5) / 1e6;
}
