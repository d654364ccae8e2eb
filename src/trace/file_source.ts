import { arbId, ERROR, type FrameEvent, type FrameKey, keyOf, MAX_STANDARD_ID, TX, WHOLE } from "../can/frame.ts";
import { type FrameSource, type Scan, unwantedFlags, type Visit } from "../can/frame_source.ts";
import { type Hole, Holes } from "../can/holes.ts";
import { now, SAME_TIME_MS, seconds } from "../common/clock.ts";
import { Failure, listSome } from "../common/failure.ts";
import { Reassembler } from "../protocols/j1939/reassembler.ts";
import { holeOf } from "../protocols/j1939/transfer.ts";
import { DISORDER_MS } from "./read/losses.ts";
import { TraceFile } from "./read/trace_file.ts";

const PROGRESS_EVERY_MS = 200;
const MAX_CHANNELS = 256;
const MAX_OTHERS = 65_536;

export interface FileOptions {
  /** Frames of other channels are passed over. */
  channel?: number;
  /** Without it and without `channel`, an identity that is found on two channels is an error. */
  mixesChannels?: boolean;
  /** Words from `READ_AS_WORDS`, for a file that does not say how its numbers or times are written. */
  readAs?: readonly string[];
  /** What rests on the frames' times, if anything does. A file without times is then refused. */
  needsTimesFor?: string;
  /** Unless it has its answer, a scan goes on past its span, in case the file is not in order of time. */
  readsAll?: boolean;
  signal?: AbortSignal;
  progress?(progress: { done: number; total: number; message: string }): void;
  /** Runs between reads, so that what was made of the frames so far can be written out. */
  drain?(): Promise<void>;
  /** Hears of each hole that the file marks or shows, as it is read. */
  onHole?(hole: Hole): void;
  /** Which identities a scan that reassembles takes for fast packets. */
  isFast?(key: FrameKey): boolean;
}

/** A trace as a frame source. Each scan streams it from the start, and numbers its frames from 1, error frames too. */
export class FileSource implements FrameSource {
  /** Those that the file marks or shows, and once its end has been read, all time after that. */
  readonly holes: Holes = new Holes();
  /** The latest reading, for what the file says of itself. */
  file!: TraceFile;
  /** The earliest and latest times read so far, on any channel. */
  firstTime = Infinity;
  lastTime = -Infinity;
  hasEnded = false;
  /** Whether a scan passed over frames of its identities because the recorder sent them. */
  skippedTx = false;
  /** How many messages the last scan passed over because it asked for frames, and the recorder had joined theirs. */
  skippedWholes = 0;
  /** How many transfers of the last scan's identities were never whole, and the first of them. */
  broken?: { count: number; first: Hole };
  readonly #channels = new Set<number>();
  readonly #channelOf = new Map<FrameKey, number>();
  /** The identities passed over, until one is found that the scan asks for. */
  #others?: Set<FrameKey>;
  readonly #unwanted = new Uint8Array(MAX_STANDARD_ID + 1);
  /** The holes in which frames were lost, as against those of broken transfers. */
  readonly #losses = new Holes();
  readonly #landmark = { seq: 0, time: Infinity };
  #frames = 0;
  #stepBack?: string;

  constructor(readonly path: string, readonly options: FileOptions = {}) {}

  get channels(): number[] {
    return [...this.#channels].sort((a, b) => a - b);
  }

  /** The identities that the last scan met, if it asked for none of them. */
  get onlyOthers(): FrameKey[] {
    return [...this.#others ?? []];
  }

  /** When the recording ends; not known until that has been read. */
  get endsAt(): number {
    return this.hasEnded ? this.lastTime : Infinity;
  }

  /** A frame's number and its time, which is filled in when a scan passes it. */
  locate(seq: number): { seq: number; time: number } {
    return Object.assign(this.#landmark, { seq });
  }

  async scan(scan: Scan, visit: Visit): Promise<void> {
    const { signal, progress, drain, channel, readAs } = this.options;
    const [unwanted, { covers, withEarlier }] = [unwantedFlags(scan), scan];
    const [after, from] = withEarlier ? [0, -Infinity] : [scan.after ?? 0, scan.from ?? -Infinity];
    const checksChannels = channel === undefined && !this.options.mixesChannels;
    let [seq, answeredAt, lastChannel] = [0, Infinity, -1];
    // In a field, since a closure's variable would take a new number on the heap for each frame.
    const read = { upTo: -Infinity };
    this.#others = new Set();
    this.skippedWholes = 0;
    this.#unwanted.fill(0);
    const reassembler = scan.reassemble ? this.#reassembler(scan) : undefined;
    const show = (frame: FrameEvent): void => {
      const { flags, time } = frame;
      if (!(flags & ERROR)) {
        if (!covers(keyOf(frame))) return this.#passOver(keyOf(frame));
        this.#others = undefined;
      }
      if (seq <= after || time < from || time > (scan.to ?? Infinity)) return;
      if (flags & unwanted & WHOLE) this.skippedWholes++;
      if (flags & unwanted) return void (this.skippedTx ||= (flags & unwanted) === TX);
      if (checksChannels && this.#channels.size > 1) this.#checkChannel(frame);
      else if (checksChannels && this.#channelOf.size < MAX_CHANNELS) this.#channelOf.set(keyOf(frame), frame.channel);
      frame.unixMs = (file.startUnixMs ?? 0) + time;
      if (visit(frame)) answeredAt = time;
    };
    const take = (frame: FrameEvent): void => {
      const time = frame.time = toNanos(frame.time);
      frame.seq = ++seq;
      if (seq === this.#landmark.seq) this.#landmark.time = time;
      if (frame.channel !== lastChannel && this.#channels.size < MAX_CHANNELS) {
        this.#channels.add(lastChannel = frame.channel);
      }
      const isWanted = channel === undefined || frame.channel === channel;
      if (time > read.upTo) read.upTo = time;
      else if (time < read.upTo - DISORDER_MS) this.#noteStepBack(seq, read.upTo, time);
      if (time < this.firstTime) this.firstTime = time;
      if (!isWanted || answeredAt < Infinity) return;
      const whole = reassembler?.take(frame);
      show(frame);
      if (whole && answeredAt === Infinity) show(whole);
    };
    await using file: TraceFile = this.file = await TraceFile.open(
      this.path,
      take,
      (hole) => this.#addHole(hole),
      readAs,
    );
    // A landmark's time is wanted, whatever its ID.
    if (this.#landmark.seq === 0) {
      file.passOver(this.#unwanted, (count, time) => {
        seq += count;
        read.upTo = Math.max(read.upTo, toNanos(time));
      });
    }
    const { needsTimesFor } = this.options;
    if (needsTimesFor && !file.hasTimes) {
      const hint = "Ask only for values, or record again with times (for candump, -L).";
      throw new Failure("invalid_argument", `${this.path} has no usable times, which ${needsTimesFor} needs.`, hint);
    }
    let [reportAt, reported, more] = [now() + PROGRESS_EVERY_MS, 0, true];
    // Files get joined, and tables sorted by ID: what has not been found within the span may yet follow.
    const mayStop = (): boolean => answeredAt < Infinity || !(this.options.readsAll || this.#stepBack || this.#others);
    const isPast = (): boolean =>
      read.upTo > Math.min(answeredAt, scan.to ?? Infinity) + DISORDER_MS && seq >= this.#landmark.seq;
    while (more && !(isPast() && mayStop())) {
      more = await file.advance();
      signal?.throwIfAborted();
      await drain?.();
      if (now() < reportAt || file.bytesRead === reported) continue;
      progress?.({ done: reported = file.bytesRead, total: file.size, message: `${seq} frames` });
      reportAt = now() + PROGRESS_EVERY_MS;
    }
    this.lastTime = Math.max(this.lastTime, read.upTo);
    this.#frames = Math.max(this.#frames, seq);
    if (answeredAt === Infinity) reassembler?.expire(read.upTo);
    for (const open of !more && answeredAt === Infinity && reassembler?.unfinished() || []) {
      if (covers(open.key)) this.holes.add(holeOf(open));
    }
    if (!more) this.#end();
    if (this.#stepBack) file.warnings.addUrgent(this.#stepBack);
  }

  settle(): Promise<void> {
    return Promise.resolve();
  }

  /** Refuses a span that holds no part of the recording. Call it after a scan. */
  checkSpan(from = -Infinity, to = Infinity): void {
    if (this.#frames === 0 || from <= this.endsAt && to >= this.firstTime) return;
    const [edge, hint] = from > this.endsAt
      ? [`after the trace's end at ${seconds(this.lastTime)}s`, "Give an earlier {{.from}}."]
      : [`before the trace's first frame at ${seconds(this.firstTime)}s`, "Give a later {{.to}}."];
    const time = seconds(from > this.endsAt ? from : to);
    throw new Failure(
      "out_of_range",
      `The span is outside the file: ${time}s is ${edge}.`,
      `${hint} A plain number is milliseconds.`,
    );
  }

  /** Refuses a file whose times cannot be followed. Call it after a scan. */
  checkOrder(): void {
    if (this.#stepBack) {
      throw new Failure("invalid_argument", `In ${this.path}, ${this.#stepBack}.`, "Split the file there.");
    }
  }

  #reassembler({ covers, from = -Infinity, to = Infinity }: Scan): Reassembler {
    this.broken = undefined;
    return new Reassembler({
      isFast: this.options.isFast ?? (() => false),
      since: () => this.firstTime,
      hasLoss: (start, end) => this.#losses.any(start, end),
      onBroken: (broken) => {
        if (!covers(broken.key)) return;
        this.holes.add(holeOf(broken));
        if (broken.to >= from && broken.from <= to) (this.broken ??= { count: 0, first: holeOf(broken) }).count++;
      },
    });
  }

  #passOver(key: FrameKey): void {
    if (key <= MAX_STANDARD_ID) this.#unwanted[key] = 1;
    if (this.#others && this.#others.add(key).size > MAX_OTHERS) this.#others = undefined;
  }

  #end(): void {
    this.hasEnded = true;
    const cause = this.#frames > 0 ? `The trace ends at ${seconds(this.lastTime)}s.` : "The trace has no frames.";
    this.holes.add({ kind: "trace_end", from: this.lastTime, to: Infinity, cause });
    const { channel } = this.options;
    if (channel !== undefined && !this.#channels.has(channel)) {
      const listed = listSome(this.channels.map(String)) || "none";
      const hint = "Channels count from 1, so can0 is 1.";
      throw new Failure("not_found", `The trace has no channel ${channel}; it has ${listed}.`, hint);
    }
    if (this.#landmark.seq <= this.#frames) return;
    const missing = `There is no frame ${this.#landmark.seq}; the trace has ${this.#frames}.`;
    throw new Failure("out_of_range", missing, "In a trace, {{.after}} is a frame's number in that file.");
  }

  #addHole(hole: Hole): void {
    const { channel = hole.channel } = this.options;
    if (channel !== (hole.channel ?? channel)) return;
    // The frames at its edges are outside it, however their times were rounded.
    const inner = { ...hole, from: hole.from + SAME_TIME_MS, to: hole.to - SAME_TIME_MS / 2 };
    for (const holes of [this.holes, this.#losses]) holes.add(inner);
    this.options.onHole?.(hole);
  }

  #noteStepBack(seq: number, from: number, to: number): void {
    this.#stepBack ??= `time steps back from ${seconds(from)}s to ${seconds(to)}s at frame ${seq}, ` +
      "so spans, holds and gaps may mix two recordings";
  }

  #checkChannel(frame: FrameEvent): void {
    const key = keyOf(frame);
    const known = this.#channelOf.get(key) ?? this.#channelOf.set(key, frame.channel).get(key);
    if (known === frame.channel) return;
    throw new Failure(
      "ambiguous",
      `${arbId(key)} is on channels ${known} and ${frame.channel} of the trace, which may be different buses.`,
      "Pick one with {{.channel}}.",
    );
  }
}

/** Rounds milliseconds, so that a frame at exactly `from` or `to` is within the span. */
function toNanos(time: number): number {
  return Math.round(time * 1e6) / 1e6;
}
