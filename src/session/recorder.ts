import { ERROR, FrameEvent } from "../can/frame.ts";
import { type Hole, Holes } from "../can/holes.ts";
import type { Bus } from "../bus/bus.ts";
import { HISTORY_WINDOW_MS, type Ring } from "../bus/ring.ts";
import { within } from "../common/async.ts";
import { now, wallOffset } from "../common/clock.ts";
import { causeOf, Failure } from "../common/failure.ts";
import { claimForWriting } from "../common/file_locks.ts";
import { fileFailure } from "../common/files.ts";
import { recordedAs } from "../trace/formats.ts";
import type { TraceWriter } from "../trace/write/format.ts";
import { LineBuffer } from "../trace/write/line_buffer.ts";

const FLUSH_EVERY_MS = 500;
/** Formatting this many takes about a millisecond, which is as long as other requests are kept waiting. */
const FRAMES_PER_WRITE = 4096;
/** A write that takes longer is reported, and a stop waits no longer for it. */
const STALLED_AFTER_MS = 3000;
const FLUSH_WAIT_MS = 250;
/** A trace of the past begins this far ahead of the oldest frame of a full ring, so that the writer cannot overtake it. */
const HEAD_START_FRAMES = 20_000;
const LINE_FEED = 10;
/** Windows cannot cut a file that is open for appending, and updates its time of change late. */
const IS_POSIX = Deno.build.os !== "windows";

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
}

/**
 * Copies the ring into a file. The ring is its only buffer, so a slow or full disk holds up nothing else,
 * and loses nothing unless it lasts until the frames are overwritten.
 */
export class Recorder {
  readonly #writer: TraceWriter;
  readonly #out = new LineBuffer();
  readonly #frame = new FrameEvent();
  readonly #startTime: number;
  readonly #finished: Promise<void>;
  /** Resolving `start` begins the next round of writing early; `done` is resolved at that round's end. */
  #nextRound = newRound();
  /** The next frame to format, and the last one that belongs in the file. */
  #next: number;
  #last = Infinity;
  /** Text that the disk has not yet taken, and for each of its lines what it is. */
  #unwritten: Uint8Array;
  #lines: ("frames" | "errorFrames" | "text")[] = [];
  #counts = { frames: 0, errorFrames: 0, text: 0 };
  #overwritten = 0;
  #fileBytes = 0;
  #wholeLineBytes = 0;
  #writingSince = Infinity;
  #error?: string;
  #abandoned = false;
  #stoppedAt = Infinity;
  /** Earlier than the call, if it began with some of the history. */
  readonly startedAt: number;
  readonly ring: Ring;
  /** The holes that the file has marks for, and the time of its last frame. */
  readonly #marked = new Holes();
  #reached: number;
  #isBehind = false;
  /** The first rounds are short, so that code which is still cold never holds a processor for long. */
  #pauseMs = 10;
  /** Why the path no longer holds what was written. */
  #spoiled?: string;
  #changed = false;
  #modifiedAt?: number;

  static async start(path: string, overwrite: boolean, bus: Bus, historyMs = 0): Promise<Recorder> {
    const opening = Deno.open(
      path,
      // Appending keeps the size wrong for good if something else cuts the file short.
      { write: true, append: IS_POSIX, create: overwrite, createNew: !overwrite },
    ).then((file) => emptied(file, path));
    const file = await within(STALLED_AFTER_MS, opening).catch((thrown) =>
      Promise.reject(fileFailure("write", path, thrown))
    );
    if (file) return new Recorder(path, file, bus, historyMs);
    opening.then((late) => late.close(), () => {});
    throw new Failure("io_error", `Opening ${path} takes too long.`, "Choose a path on another disk.");
  }

  private constructor(readonly path: string, readonly file: Deno.FsFile, readonly bus: Bus, historyMs: number) {
    const ring = this.ring = bus.ring;
    this.startedAt = Math.max(bus.openedAt, now() - Math.min(historyMs, HISTORY_WINDOW_MS));
    this.#next = historyMs > 0 ? ring.firstSince(this.startedAt) : ring.head + 1;
    const safe = historyMs > 0 ? ring.firstSafe(HEAD_START_FRAMES) : 0;
    if (safe > this.#next && ring.read(this.#next = safe, this.#frame)) this.startedAt = this.#frame.time;
    this.#reached = this.startedAt;
    // Frames still gathering in the kernel are older than this call, and no trace should start below zero.
    const before = this.#next > 1 && ring.read(this.#next - 1, this.#frame) ? this.#frame.time : -Infinity;
    const startUnixMs = Math.floor(Math.max(before, this.startedAt - (historyMs > 0 ? 0 : 50)) + wallOffset());
    this.#startTime = startUnixMs - wallOffset();
    this.#writer = recordedAs(path).makeWriter(startUnixMs);
    this.#unwritten = this.#plainText(this.#writer.header);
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
    const { frames, errorFrames } = this.#spoiled ? { frames: 0, errorFrames: 0 } : this.#counts;
    return {
      path: this.path,
      frames,
      errorFrames,
      from: this.startedAt,
      to: this.#stoppedAt,
      missing: this.#lost + Math.max(0, Math.min(this.ring.tail, this.#last + 1) - this.#next),
      error: stalled ? `The disk has stalled: a write to ${this.path} has not returned.` : this.#spoiled ?? this.#error,
    };
  }

  get #lost(): number {
    return this.#overwritten + (this.#spoiled ? this.#counts.frames + this.#counts.errorFrames : 0);
  }

  /** Writes what is left and closes the file. Waits for as long as the disk makes progress. */
  async stop(): Promise<TraceState> {
    this.#last = this.ring.head;
    this.#stoppedAt = now();
    this.#nextRound.start.resolve();
    while (!await within(100, this.#finished.then(() => true)) && now() - this.#writingSince <= STALLED_AFTER_MS);
    this.#abandoned = true;
    const unwritten = this.#lines.filter((kind) => kind !== "text").length + this.#last + 1 - this.#next;
    return { ...this.#state, missing: this.#lost + unwritten };
  }

  async #record(): Promise<void> {
    for (let closing = false; !closing;) {
      closing = this.#last < Infinity;
      const { done } = this.#nextRound;
      this.#nextRound = newRound();
      const { head } = this.ring;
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
      this.#unwritten = this.#plainText(this.#writer.footer);
      await this.#catchUp(this.#last);
    }
    await this.#close();
  }

  async #catchUp(goal: number): Promise<void> {
    try {
      this.#writingSince = now();
      const { mtime, isFile } = await this.file.stat();
      this.#changed ||= IS_POSIX && isFile && mtime?.getTime() !== (this.#modifiedAt ?? mtime?.getTime());
      this.#modifiedAt = undefined;
      while (!this.#abandoned && (this.#unwritten.length > 0 || this.#next <= Math.min(goal, this.#last))) {
        if (this.#unwritten.length === 0) this.#format(Math.min(goal, this.#last));
        else await this.#write();
      }
      this.#writingSince = now();
      this.#spoiled = await this.#whatBecameOfIt();
    } catch (thrown) {
      this.#error = `Cannot write ${this.path}: ${causeOf(thrown)}.`;
    } finally {
      this.#writingSince = Infinity;
    }
  }

  /** Writes go on succeeding when the file has been deleted, moved or written by someone else. */
  async #whatBecameOfIt(): Promise<string | undefined> {
    const [ours, named] = await Promise.all([this.file.stat(), Deno.stat(this.path).catch(() => undefined)]);
    if (!ours.isFile) return undefined;
    this.#modifiedAt = ours.mtime?.getTime();
    if (named?.ino !== ours.ino || named.dev !== ours.dev) {
      const fate = ours.nlink ? "moved; look for the frames under its new name" : "deleted or replaced";
      return `${this.path} does not hold the trace: while it was being recorded, it was ${fate}.`;
    }
    const changed = this.#changed ||= ours.size !== this.#fileBytes;
    return changed
      ? `${this.path} cannot be trusted: something else changed it while it was being recorded.`
      : undefined;
  }

  #format(goal: number): void {
    const frame = this.#frame;
    const holes = this.#unmarkedHoles();
    for (; this.#next <= goal && this.#lines.length < FRAMES_PER_WRITE; this.#next++) {
      if (!this.ring.read(this.#next, frame)) {
        this.#overwritten++;
        this.#isBehind = true;
        continue;
      }
      if (this.#isBehind) {
        this.#mark({ kind: "loss", from: this.#reached, to: frame.time, cause: "The disk could not keep up." });
      }
      while (holes.length > 0 && holes[0].from < frame.time) this.#mark(holes.shift()!);
      [this.#isBehind, this.#reached] = [false, frame.time];
      frame.time = Math.max(0, frame.time - this.#startTime);
      this.#writer.write(this.#out, frame);
      this.#lines.push(frame.flags & ERROR ? "errorFrames" : "frames");
    }
    this.#unwritten = this.#out.take();
  }

  /** A hole grows while its cause lasts, and only the new part needs a mark. */
  #unmarkedHoles(): Hole[] {
    return this.bus.holes.between(this.startedAt, this.#stoppedAt).flatMap((hole) => {
      const from = Math.max(hole.from, this.startedAt);
      const [marked] = this.#marked.between(from, hole.to);
      const unmarked = marked?.from <= from ? marked.to : from;
      return unmarked < hole.to ? [{ ...hole, from: unmarked }] : [];
    });
  }

  #mark(hole: Hole): void {
    this.#marked.add(hole);
    this.#writer.hole!(this.#out, { ...hole, from: hole.from - this.#startTime, to: hole.to - this.#startTime });
    this.#lines.push("text");
  }

  async #write(): Promise<void> {
    this.#writingSince = now();
    const taken = this.#unwritten.subarray(0, await this.file.write(this.#unwritten));
    this.#error = undefined;
    this.#unwritten = this.#unwritten.subarray(taken.length);
    const lines = this.#unwritten.length === 0 ? this.#lines.length : taken.filter((byte) => byte === LINE_FEED).length;
    for (const kind of this.#lines.splice(0, lines)) this.#counts[kind]++;
    if (lines > 0) this.#wholeLineBytes = this.#fileBytes + taken.lastIndexOf(LINE_FEED) + 1;
    this.#fileBytes += taken.length;
  }

  #plainText(text: string): Uint8Array {
    this.#lines.push(...text.split("\n").slice(1).map(() => "text" as const));
    return this.#out.unicode(text).take();
  }

  async #close(): Promise<void> {
    this.#writingSince = now();
    try {
      // Half a line would read as a frame with fewer bytes.
      if (this.#fileBytes > this.#wholeLineBytes) await this.file.truncate(this.#wholeLineBytes);
      if ((await this.file.stat()).isFile) await this.file.syncData();
    } catch (thrown) {
      this.#error ??= `Cannot finish ${this.path}: ${causeOf(thrown)}.`;
    }
    this.#writingSince = Infinity;
    this.file.close();
  }
}

/** Takes the file for this recording alone before it destroys what is there. */
async function emptied(file: Deno.FsFile, path: string): Promise<Deno.FsFile> {
  try {
    const { isFile } = await file.stat();
    if (isFile || file.isTerminal()) claimForWriting(file, path);
    if (isFile) await file.truncate();
    return file;
  } catch (thrown) {
    file.close();
    throw thrown;
  }
}

function newRound(): Record<"start" | "done", PromiseWithResolvers<void>> {
  return { start: Promise.withResolvers(), done: Promise.withResolvers() };
}
