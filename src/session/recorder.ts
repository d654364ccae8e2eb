import { ERROR, FrameEvent } from "../can/frame.ts";
import { type Hole, Holes } from "../can/holes.ts";
import type { Bus } from "../bus/bus.ts";
import { HISTORY_WINDOW_MS, type Ring } from "../bus/ring.ts";
import { within } from "../common/async.ts";
import { now, roundToMicros, wallOffset } from "../common/clock.ts";
import { causeOf, Failure } from "../common/failure.ts";
import { fileFailure } from "../common/files.ts";
import { recordedAs } from "../trace/formats.ts";
import { lossShownBy } from "../trace/hole_marks.ts";
import { MAX_BACKDATING_MS } from "../trace/read/format.ts";
import type { TraceWriter } from "../trace/write/format.ts";
import { LineBuffer } from "../trace/write/line_buffer.ts";
import { Rotation, type RotationRules } from "./rotation.ts";
import { TraceSink } from "./trace_sink.ts";

const FLUSH_EVERY_MS = 500;
/** Formatting this many takes about a millisecond, which is as long as other requests are kept waiting. */
const FRAMES_PER_WRITE = 4096;
/** A write that takes longer is reported, and a stop waits no longer for it. */
const STALLED_AFTER_MS = 3000;
const FLUSH_WAIT_MS = 250;
/** A trace of the past begins this far ahead of the oldest frame of a full ring, so that the writer cannot overtake it. */
const HEAD_START_FRAMES = 20_000;
const LINE_FEED = 10;

export interface RecorderOptions {
  overwrite?: boolean;
  historyMs?: number;
  /** Frames that come later than this after the start are left out. */
  durationMs?: number;
  /** With it, the path is a folder. */
  rotation?: RotationRules;
}

export interface TraceState {
  path: string;
  /** Frames in the file, error frames aside. */
  frames: number;
  errorFrames: number;
  /** Frames that will never be in it. */
  missing: number;
  error?: string;
  /** When the recording began and, once it has, ended. */
  from: number;
  to: number;
  /** Of a rotated recording: how many files it has begun, and how many of those it has deleted. */
  files?: number;
  filesDeleted?: number;
  warnings: string[];
}

/** What has been formatted for the file that is being written. Times are on the session's clock. */
class Part {
  readonly writer: TraceWriter;
  /** The time that the file's own times count from. */
  readonly startTime: number;
  first = Infinity;
  last = -Infinity;
  hasHoles = false;
  /** Set once its footer has been formatted: when the next file starts. */
  nextStartUnixMs?: number;
  /** Of the last file: when the recording ended, on the file's own clock. */
  endMs?: number;
  /** Lines that the disk has taken. */
  readonly counts = { frames: 0, errorFrames: 0, text: 0 };

  constructor(readonly sink: TraceSink, readonly startUnixMs: number, wallOffsetMs: number) {
    this.writer = recordedAs(sink.path).makeWriter(startUnixMs);
    this.startTime = startUnixMs - wallOffsetMs;
  }
}

/**
 * Copies the ring into a file, or into one after another. The ring is its only buffer, so a slow or full disk holds up nothing else,
 * and loses nothing unless it lasts until the frames are overwritten.
 */
export class Recorder {
  #part: Part;
  readonly #out = new LineBuffer();
  readonly #frame = new FrameEvent();
  /** Fixed at the start, so that all files are on one clock even if the wall clock is stepped. */
  readonly #wallOffset = wallOffset();
  readonly #finished: Promise<void>;
  /** Resolving `start` begins the next round of writing early; `done` is resolved at that round's end. */
  #nextRound = newRound();
  /** The next frame to format, and the last one that belongs in the file. */
  #next: number;
  #last = Infinity;
  /** Text that the disk has not yet taken, and for each of its lines what it is. */
  #unwritten: Uint8Array;
  #lines: ("frames" | "errorFrames" | "text")[] = [];
  /** In the files that have been finished. */
  readonly #earlier = { frames: 0, errorFrames: 0 };
  /** Frames that left the ring unwritten, or were in a finished file that had been spoiled. */
  #forfeited = 0;
  #earlierError?: string;
  /** The closing of finished files, and whether one is waiting for the disk. */
  #closing: Promise<unknown> = Promise.resolve();
  #isSyncing = false;
  #writingSince = Infinity;
  #error?: string;
  #abandoned = false;
  #stoppedAt = Infinity;
  #heardUntil = Infinity;
  /** Earlier than the call, if it began with some of the history. */
  readonly startedAt: number;
  readonly endsAt: number;
  readonly ring: Ring;
  /** The holes that the file has marks for, and the time of its last frame. */
  readonly #marked = new Holes();
  #reached: number;
  #isBehind = false;
  /** The first rounds are short, so that code which is still cold never holds a processor for long. */
  #pauseMs = 10;

  static async start(path: string, bus: Bus, options: RecorderOptions = {}): Promise<Recorder> {
    const open = async (): Promise<{ sink: TraceSink; rotation?: Rotation }> => {
      if (!options.rotation) return { sink: await TraceSink.open(path, options.overwrite ?? false) };
      const rotation = await Rotation.begin(path, options.rotation);
      return { sink: await TraceSink.open(rotation.nextPath, false, true), rotation };
    };
    const opening = open();
    const opened = await within(STALLED_AFTER_MS, opening).catch((thrown) =>
      Promise.reject(fileFailure("write", path, thrown))
    );
    if (opened) return new Recorder(path, bus, options, opened.sink, opened.rotation);
    opening.then(({ sink }) => sink.close(false)).catch(() => {});
    throw new Failure("io_error", `Opening ${path} takes too long.`, "Choose a path on another disk.");
  }

  private constructor(
    readonly path: string,
    readonly bus: Bus,
    { historyMs = 0, durationMs = Infinity }: RecorderOptions,
    sink: TraceSink,
    readonly rotation?: Rotation,
  ) {
    const ring = this.ring = bus.ring;
    this.endsAt = now() + durationMs;
    this.startedAt = Math.max(bus.openedAt, now() - Math.min(historyMs, HISTORY_WINDOW_MS));
    this.#next = historyMs > 0 ? ring.firstSince(this.startedAt) : ring.head + 1;
    const safe = historyMs > 0 ? ring.firstSafe(HEAD_START_FRAMES) : 0;
    if (safe > this.#next && ring.read(this.#next = safe, this.#frame)) this.startedAt = this.#frame.time;
    this.#reached = this.startedAt;
    // Frames still gathering in the kernel are older than this call, and no trace should start below zero.
    const before = this.#next > 1 && ring.read(this.#next - 1, this.#frame) ? this.#frame.time : -Infinity;
    const startUnixMs = Math.floor(
      Math.max(before, this.startedAt - (historyMs > 0 ? 0 : MAX_BACKDATING_MS)) + this.#wallOffset,
    );
    this.#part = new Part(sink, startUnixMs, this.#wallOffset);
    this.#unwritten = this.#plainText(this.#part.writer.header);
    this.#finished = this.#record();
  }

  /** The state once the frames so far are written, unless the disk is too slow to wait for. */
  async flushed(): Promise<TraceState> {
    this.#nextRound.start.resolve();
    await within(FLUSH_WAIT_MS, this.#nextRound.done.promise);
    return this.#state;
  }

  get #state(): TraceState {
    const stalled = now() - this.#writingSince > STALLED_AFTER_MS;
    const { sink: { spoiled }, counts } = this.#part;
    return {
      path: this.path,
      frames: this.#earlier.frames + (spoiled ? 0 : counts.frames),
      errorFrames: this.#earlier.errorFrames + (spoiled ? 0 : counts.errorFrames),
      from: this.startedAt,
      to: this.#stoppedAt,
      missing: this.#lost + Math.max(0, Math.min(this.ring.tail, this.#last + 1) - this.#next),
      error: stalled
        ? `The disk has stalled: a write to ${this.path} has not returned.`
        : spoiled ?? this.#error ?? this.#earlierError,
      files: this.rotation?.files,
      filesDeleted: this.rotation?.deleted,
      warnings: [...this.rotation?.warnings.values() ?? []],
    };
  }

  get #lost(): number {
    const { sink, counts } = this.#part;
    return this.#forfeited + (sink.spoiled ? counts.frames + counts.errorFrames : 0);
  }

  /**
   * Writes what is left and closes the file. Waits for as long as the disk makes progress.
   * The ring has every frame up to `heardUntil`, which the file gives as its end.
   */
  async stop(heardUntil: number = now()): Promise<TraceState> {
    this.#heardUntil = Math.min(heardUntil, this.endsAt);
    this.#last = Math.max(this.#next - 1, this.#lastInTime);
    this.#stoppedAt = Math.min(now(), this.endsAt);
    this.#nextRound.start.resolve();
    while (!await within(100, this.#finished.then(() => true)) && now() - this.#writingSince <= STALLED_AFTER_MS);
    this.#abandoned = true;
    const unwritten = this.#lines.filter((kind) => kind !== "text").length + this.#last + 1 - this.#next;
    return { ...this.#state, missing: this.#lost + unwritten };
  }

  /** The newest frame that is within the duration. */
  get #lastInTime(): number {
    const { head } = this.ring;
    return now() < this.endsAt ? head : this.ring.firstSince(this.endsAt) - 1;
  }

  async #record(): Promise<void> {
    this.#writingSince = now();
    await this.rotation?.noteBegun(this.#part.startUnixMs);
    this.#writingSince = Infinity;
    for (let closing = false; !closing;) {
      closing = this.#last < Infinity;
      const { done } = this.#nextRound;
      this.#nextRound = newRound();
      const head = this.#lastInTime;
      // A snapshot brings word of the holes among these frames, so that each is marked in its place.
      if (!closing && head >= this.#next) {
        await within(FLUSH_WAIT_MS / 2, this.bus.call("snapshot", { thorough: false }).catch(() => {}));
      }
      await this.#catchUp(head);
      done.resolve();
      if (!closing) {
        await within(this.#pauseMs = Math.min(FLUSH_EVERY_MS, 1.25 * this.#pauseMs), this.#nextRound.start.promise);
      }
    }
    if (!this.#error && !this.#abandoned) {
      for (const hole of this.#unmarkedHoles()) this.#mark(hole);
      const { writer, startTime, last } = this.#part;
      // Frames that were overwritten after the last one in the file leave its end unknown.
      const endMs = this.#isBehind ? undefined : roundToMicros(Math.max(this.#heardUntil, last, startTime) - startTime);
      this.#part.endMs = endMs;
      this.#unwritten = this.#plainText((endMs === undefined ? "" : writer.endMark?.(endMs) ?? "") + writer.footer);
      await this.#catchUp(this.#last);
    }
    await this.#close();
  }

  async #catchUp(goal: number): Promise<void> {
    try {
      this.#writingSince = now();
      await this.#part.sink.beginRound();
      while (!this.#abandoned && (this.#unwritten.length > 0 || this.#next <= Math.min(goal, this.#last))) {
        if (this.#unwritten.length > 0) await this.#write();
        else if (this.#part.nextStartUnixMs !== undefined) await this.#rotate(this.#part.nextStartUnixMs);
        else this.#format(Math.min(goal, this.#last));
      }
      this.#writingSince = now();
      await this.#part.sink.endRound();
    } catch (thrown) {
      this.#error = `Cannot write ${this.path}: ${causeOf(thrown)}.`;
    }
    // Also after a failed write, since it may make the room that was lacking.
    await this.rotation?.trim(this.#part.sink.bytes, now() + this.#wallOffset);
    this.#writingSince = Infinity;
  }

  /** If the next file cannot be opened, nothing has changed, and the frames wait in the ring for another try. */
  async #rotate(startUnixMs: number): Promise<void> {
    const rotation = this.rotation!;
    const { sink, counts } = this.#part;
    this.#writingSince = now();
    await sink.endRound();
    const next = await TraceSink.open(rotation.nextPath, false, true);
    await this.#noteFinished();
    this.#earlierError ??= sink.spoiled;
    if (sink.spoiled) this.#forfeited += counts.frames + counts.errorFrames;
    else {
      this.#earlier.frames += counts.frames;
      this.#earlier.errorFrames += counts.errorFrames;
    }
    this.#part = new Part(next, startUnixMs, this.#wallOffset);
    this.#addText(this.#part.writer.header);
    // Frames may be heard within a hole, so one may reach over several files. Each must tell of it by itself.
    const from = this.#part.startTime;
    for (const hole of this.#marked.between(from, Infinity)) this.#mark({ ...hole, from: Math.max(from, hole.from) });
    this.#unwritten = this.#out.take();
    this.#closeInBackground(sink);
    await rotation.noteBegun(startUnixMs);
    await rotation.trim(rotation.rules.rotate.bytes ?? 0, now() + this.#wallOffset);
  }

  /** Waiting for the disk at each small file would let the ring overtake the recorder. So one file syncs at a time. */
  #closeInBackground(sink: TraceSink): void {
    const syncs = !this.#isSyncing;
    this.#isSyncing = true;
    const closed = sink.close(syncs).catch((thrown) => {
      this.#earlierError ??= `Cannot finish ${sink.path}: ${causeOf(thrown)}.`;
    });
    if (syncs) this.#closing = closed.then(() => this.#isSyncing = false);
  }

  async #noteFinished(): Promise<void> {
    const { sink, counts, startTime, first, last, endMs, hasHoles } = this.#part;
    const onOwnClock = (time: number): number | undefined =>
      Number.isFinite(time) ? roundToMicros(Math.max(0, time - startTime)) : undefined;
    await this.rotation?.noteFinished({
      bytes: sink.bytes,
      frames: counts.frames + counts.errorFrames,
      first_ms: onOwnClock(first),
      last_ms: onOwnClock(last),
      end_ms: endMs,
      has_holes: hasHoles || undefined,
      spoiled: sink.spoiled ? true : undefined,
    }, sink.spoiled ? undefined : await sink.file.stat().catch(() => undefined));
  }

  #format(goal: number): void {
    const frame = this.#frame;
    const part = this.#part;
    const holes = this.#unmarkedHoles();
    for (; this.#next <= goal && this.#lines.length < FRAMES_PER_WRITE; this.#next++) {
      if (!this.ring.read(this.#next, frame)) {
        this.#forfeited++;
        this.#isBehind = true;
        continue;
      }
      if (this.#isBehind) {
        this.#mark({ kind: "loss", from: this.#reached, to: frame.time, cause: "The disk could not keep up." });
      }
      while (holes.length > 0 && holes[0].from < frame.time) this.#mark(holes.shift()!);
      this.#isBehind = false;
      const hasFrames = part.first < Infinity;
      if (hasFrames && this.rotation?.isDue(part.sink.bytes + this.#out.length, frame.time - part.first)) {
        part.nextStartUnixMs = Math.floor(Math.min(this.#reached, frame.time) + this.#wallOffset);
        this.#unwritten = this.#plainText(part.writer.footer);
        return;
      }
      this.#reached = frame.time;
      if (frame.time < part.first) part.first = frame.time;
      if (frame.time > part.last) part.last = frame.time;
      if (frame.flags & ERROR && lossShownBy(frame)) part.hasHoles = true;
      frame.time = Math.max(0, frame.time - part.startTime);
      part.writer.write(this.#out, frame);
      this.#lines.push(frame.flags & ERROR ? "errorFrames" : "frames");
    }
    this.#unwritten = this.#out.take();
  }

  /** A hole grows while its cause lasts, and only the new part needs a mark. */
  #unmarkedHoles(): Hole[] {
    return this.bus.holes.between(this.startedAt, Math.min(this.#stoppedAt, this.endsAt)).flatMap((hole) => {
      const from = Math.max(hole.from, this.startedAt);
      const [marked] = this.#marked.between(from, hole.to);
      const unmarked = marked?.from <= from ? marked.to : from;
      return unmarked < hole.to ? [{ ...hole, from: unmarked }] : [];
    });
  }

  #mark(hole: Hole): void {
    this.#marked.add(hole);
    const { writer, startTime } = this.#part;
    this.#part.hasHoles = true;
    writer.hole!(this.#out, { ...hole, from: hole.from - startTime, to: hole.to - startTime });
    this.#lines.push("text");
  }

  async #write(): Promise<void> {
    this.#writingSince = now();
    const taken = await this.#part.sink.write(this.#unwritten);
    this.#error = undefined;
    this.#unwritten = this.#unwritten.subarray(taken.length);
    const lines = this.#unwritten.length === 0 ? this.#lines.length : taken.filter((byte) => byte === LINE_FEED).length;
    for (const kind of this.#lines.splice(0, lines)) this.#part.counts[kind]++;
  }

  #plainText(text: string): Uint8Array {
    this.#addText(text);
    return this.#out.take();
  }

  #addText(text: string): void {
    this.#lines.push(...text.split("\n").slice(1).map(() => "text" as const));
    this.#out.unicode(text);
  }

  async #close(): Promise<void> {
    this.#writingSince = now();
    // A file that lacks frames is not listed as finished, so that a reader looks for itself.
    if (!this.#error && !this.#abandoned) await this.#noteFinished();
    await this.#part.sink.close().catch((thrown) => {
      this.#error ??= `Cannot finish ${this.path}: ${causeOf(thrown)}.`;
    });
    await this.#closing;
    this.#writingSince = Infinity;
  }
}

function newRound(): Record<"start" | "done", PromiseWithResolvers<void>> {
  return { start: Promise.withResolvers(), done: Promise.withResolvers() };
}
