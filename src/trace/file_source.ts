import type { FrameKey } from "../can/frame.ts";
import type { ClockCheck, Cursor, FrameSource, Scan, Visit } from "../can/frame_source.ts";
import { type Hole, Holes } from "../can/holes.ts";
import { SAME_TIME_MS, seconds } from "../common/clock.ts";
import { Failure, invalid, listSome } from "../common/failure.ts";
import type { AnswerSplitter } from "../protocols/diagnostics/answer_parts.ts";
import { KnownLinks } from "../protocols/diagnostics/listening/known_links.ts";
import { joinedCursor } from "../protocols/joined_cursor.ts";
import { type CursorOptions, Extent, FileCursor, type Landmark } from "./file_cursor.ts";
import { ScanFilter } from "./scan_filter.ts";
import type { TraceSet } from "./set/trace_set.ts";
import { namesManyFiles, type TraceCursor, type TraceFacts } from "./trace_reading.ts";
import type { Listening } from "./read/format.ts";

/** Long enough to reach into a hole, and too short to show in any result. */
const INSTANT_MS = 1e-4;
/** A mark in a trace may round the end of a hole up by this much. */
const ROUNDING_MS = 1;

export interface FileOptions extends CursorOptions {
  /** Without it and without `channel`, an identity that is found on two channels is an error. */
  mixesChannels?: boolean;
  /** Hears of each hole that the file marks or shows, as it is read. */
  onHole?(hole: Hole): void;
  /** What the databases say of diagnostic answers. */
  answers?: AnswerSplitter;
}

/** A trace as a frame source: one file, or a folder, a glob or a zip of them. Each scan reads it anew. */
export class FileSource implements FrameSource {
  /** Those that the file marks or shows, and once its end has been read, all time after that. */
  readonly holes: Holes = new Holes();
  readonly clock: ClockCheck = { hiddenMs: (...between) => this.file.clock.hiddenMs(...between) };
  hasEnded = false;
  /** How many transfers of the last scan's identities were never whole, and the first of them. */
  broken?: { count: number; first: Hole };
  /** Which IDs carry ISO-TP, as far as scans for diagnostic messages have shown. */
  readonly links: KnownLinks = new KnownLinks();
  #isSurveyed = false;
  readonly #extent = new Extent();
  /** The holes in which frames were lost, as against those of broken transfers. */
  readonly #losses = new Holes();
  /** Of those, the one that ends last. */
  #lastLoss?: Hole;
  /** The last scan's. */
  #filter!: ScanFilter;
  /** Its files are listed once, so that all scans number their frames alike. */
  #set?: Promise<TraceSet | undefined>;

  constructor(readonly path: string, readonly options: FileOptions = {}) {}

  /** The latest reading, for what the file says of itself. */
  get file(): TraceFacts {
    return this.#filter.cursor.file;
  }

  /** The earliest time read so far, on any channel. */
  get firstTime(): number {
    return this.#extent.firstTime;
  }

  /** The latest time that a finished scan has read, on any channel. */
  get lastTime(): number {
    return this.#extent.lastTime;
  }

  get channels(): number[] {
    return [...this.#extent.channels].sort((a, b) => a - b);
  }

  /** The identities that the last scan met, if it asked for none of them. */
  get onlyOthers(): FrameKey[] {
    return [...this.#filter.others ?? []];
  }

  /** Whether the last scan passed over frames of its identities because the recorder sent them. */
  get skippedTx(): boolean {
    return this.#filter.skippedTx;
  }

  /** How many messages the last scan passed over because it asked for frames, and the recorder had joined theirs. */
  get skippedWholes(): number {
    return this.#filter.skippedWholes;
  }

  /** When the recording ends; not known until that has been read. */
  get endsAt(): number {
    return this.hasEnded ? this.lastTime : Infinity;
  }

  /** How far a question about the whole file reaches: to the last frame, or into the hole if later ones were lost. */
  get wholeUntil(): number {
    return this.lastTime + (this.#lostEnd ? INSTANT_MS : 0);
  }

  /** What the trace says of the silence before its first frame and after its last. Call it after a scan. */
  get listening(): Listening {
    const { from, to = NaN, isUnfinished } = this.file.listening;
    const isEndKnown = this.hasEnded && !this.#lostEnd && to >= this.lastTime - ROUNDING_MS;
    return { from, to: isEndKnown ? Math.max(to, this.lastTime) : undefined, isUnfinished };
  }

  get hasLosses(): boolean {
    return this.#losses.any(-Infinity, Infinity);
  }

  get #lostEnd(): Hole | undefined {
    return this.#lastLoss && this.#lastLoss.to > this.lastTime + ROUNDING_MS + SAME_TIME_MS
      ? this.#lastLoss
      : undefined;
  }

  locate(seq: number): Landmark {
    return Object.assign(this.#extent.landmark, { seq });
  }

  async scan(scan: Scan, visit: Visit): Promise<void> {
    if (!scan.skipsSurvey) await this.survey(scan);
    await this.#read(scan, visit);
  }

  /** Finds the IDs that carry ISO-TP, if a scan needs that. One may be proved to only long after its first message. */
  async survey({ diagnostics }: Scan): Promise<void> {
    if (!diagnostics || this.#isSurveyed) return;
    await this.#read({ covers: () => false, reassemble: true, diagnostics }, () => {}, true);
  }

  async #read(scan: Scan, visit: Visit, isSurvey = false): Promise<void> {
    const { channel, mixesChannels } = this.options;
    const reading = await this.#newCursor();
    const mayBeIsoTp = (key: FrameKey): boolean =>
      scan.diagnostics !== undefined &&
      (!this.#isSurveyed || this.links.has(key) || scan.diagnostics.some((named) => named.key === key));
    const checksChannels = channel === undefined && !mixesChannels;
    const filter = this.#filter = new ScanFilter(scan, visit, reading, checksChannels, mayBeIsoTp);
    const frames: Cursor = (take) => reading.read(take, scan);
    const cursor = scan.reassemble ? this.#joined(frames, scan, isSurvey) : frames;
    const { isEnd } = await cursor(filter.take);
    // Of many files, only those of the span have been read.
    this.#isSurveyed ||= isSurvey || isEnd && reading instanceof FileCursor && scan.diagnostics !== undefined;
    if (isEnd && !isSurvey) this.#end();
  }

  /** Learns `lastTime`, or that it is later than `to`. Of many files that is known without reading any. */
  async findEnd(to?: number): Promise<void> {
    await this.scan({ covers: () => false, to: await this.#openSet() ? -Infinity : to }, () => {});
  }

  settle(): Promise<void> {
    return Promise.resolve();
  }

  /** Refuses a span that holds no part of the recording. Call it after a scan. */
  checkSpan(from = -Infinity, to = Infinity): void {
    if (this.#extent.frames === 0 || from <= this.endsAt && to >= this.firstTime) return;
    // What lies between a stray frame and the rest is a hole, and not outside the file.
    if (to < this.firstTime && this.holes.between(from, to)[0]?.kind === "clock") return;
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

  /** Refuses a span in which the clock steps back. Call it after a scan. */
  checkOrder(from = -Infinity, to = Infinity): void {
    const step = this.file.clock.holes.find((hole) => hole.from < to && hole.to > from);
    const { outOfOrder } = this.#filter;
    if (!step && !outOfOrder) return;
    const cause = step?.cause ?? `Frame ${outOfOrder!.seq}, at ${seconds(outOfOrder!.time)}s, follows a later one.`;
    const hint = "Split the file there, or pick a span that is in order with {{.from}} and {{.to}}.";
    throw invalid(`${this.path} is not in order of time. ${cause}`, hint, { reason: "clock_steps_back" });
  }

  #openSet(): Promise<TraceSet | undefined> {
    return this.#set ??= namesManyFiles(this.path).then(async (isSet) =>
      isSet ? (await import("./set/trace_set.ts")).TraceSet.open(this.path, this.options) : undefined
    );
  }

  async #newCursor(): Promise<TraceCursor> {
    const set = await this.#openSet();
    const onHole = (hole: Hole): void => this.#addHole(hole);
    if (!set) return new FileCursor(this.path, { ...this.options, links: this.links }, this.#extent, onHole);
    return new (await import("./set/set_cursor.ts")).SetCursor(set, this.options, this.#extent, onHole);
  }

  #joined(frames: Cursor, scan: Scan, isSurvey: boolean): Cursor {
    const { from = -Infinity, to = Infinity } = scan;
    this.broken = undefined;
    return joinedCursor(frames, scan, {
      isFast: this.options.isFast ?? (() => false),
      since: () => this.firstTime,
      losses: this.#losses,
      links: this.links,
      answers: this.options.answers,
      onHole: (hole, isBroken) => {
        if (isSurvey) return;
        this.holes.add(hole);
        // One that the end of the file cuts off was not broken on the bus.
        if (isBroken && hole.to >= from && hole.to < Infinity && hole.from <= to) {
          (this.broken ??= { count: 0, first: hole }).count++;
        }
      },
    });
  }

  #end(): void {
    this.hasEnded = true;
    const end = this.#extent.frames > 0 ? `The trace ends at ${seconds(this.lastTime)}s.` : "The trace has no frames.";
    const cause = this.#lostEnd ? `${end} Later frames may be missing. ${this.#lostEnd.cause}` : end;
    this.holes.add({ kind: "trace_end", from: this.lastTime, to: Infinity, cause });
    const { channel } = this.options;
    if (channel !== undefined && !this.#extent.channels.has(channel)) {
      const listed = listSome(this.channels.map(String)) || "none";
      const hint = "Channels count from 1, so can0 is 1.";
      throw new Failure("not_found", `The trace has no channel ${channel}; it has ${listed}.`, hint);
    }
    if (this.#extent.landmark.seq <= this.#extent.frames) return;
    const missing = `There is no frame ${this.#extent.landmark.seq}; the trace has ${this.#extent.frames}.`;
    throw new Failure("out_of_range", missing, "In a trace, {{.after}} is a frame's number in that file.");
  }

  #addHole(hole: Hole): void {
    const { channel = hole.channel } = this.options;
    if (channel !== (hole.channel ?? channel)) return;
    // The frames at its edges are outside it, however their times were rounded.
    const inner = { ...hole, from: hole.from + SAME_TIME_MS, to: hole.to - SAME_TIME_MS / 2 };
    this.holes.add(inner);
    this.#losses.add(inner);
    if (hole.to > (this.#lastLoss?.to ?? -Infinity)) this.#lastLoss = hole;
    this.options.onHole?.(hole);
  }
}
