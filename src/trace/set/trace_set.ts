// Many files as one recording: where each lies on one clock, which channels it has there, and the holes between them.
import type { Hole } from "../../can/holes.ts";
import { roundToMicros } from "../../common/clock.ts";
import { Failure, invalid, listSome } from "../../common/failure.ts";
import type { CursorOptions } from "../file_cursor.ts";
import type { Listening } from "../read/format.ts";
import { type Candidate, candidatesInZip, candidatesOnDisk } from "./candidates.ts";
import { lanesOf } from "./lanes.ts";
import { searchOf } from "./listing.ts";
import { type PlacedFile, placeFiles } from "./placing.ts";
import { survey, type SurveyedFile } from "./survey.ts";

/** September 2001. A recorder that counts from its own start, or whose clock was never set, gives an earlier date. */
const EARLIEST_UNIX_MS = 1e12;
/** The least that a hole is long, also between files whose times touch. */
const NARROWEST_MS = 2e-3;

/** A file in its lane. */
export interface Member extends PlacedFile {
  /** The set's channel for each of the file's own that it renumbers. */
  channels: Map<number, number>;
  /** The channels that its holes concern, if other files have others. */
  laneChannels?: number[];
  previous?: Member;
  next?: Member;
  /** Whether no frame can lie between `previous` and this one. */
  joinsPrevious: boolean;
}

export class TraceSet {
  /** The files that have frames, in order of their first ones. */
  readonly members: Member[];
  /** Where no file tells what was on the bus, in order of their starts. */
  readonly gaps: Hole[] = [];
  readonly startUnixMs?: number;
  readonly firstTime: number;
  readonly lastTime: number;
  readonly channels: Set<number> = new Set();
  readonly interfaces: Map<number, string> = new Map();
  readonly format: string;
  readonly hasTimes: boolean;
  readonly #listening = new Map<number | undefined, Listening>();

  static async open(path: string, options: CursorOptions): Promise<TraceSet> {
    const search = await searchOf(path);
    const candidates: Candidate[] = await (search ? candidatesOnDisk(search) : candidatesInZip(path));
    const { files, passedOver, warnings } = await survey(path, candidates, options);
    if (files.length > 0) return new TraceSet(path, files, warnings);
    const hint = "Give a trace, or a folder, a glob or a zip that holds some. Save a spreadsheet as CSV.";
    if (passedOver.length === 0) throw new Failure("io_error", `Cannot read ${path}: it names no file.`, hint);
    throw invalid(`${path} holds no trace. Files ${warnings.slice(0, 3).join("; ")}.`, hint);
  }

  private constructor(readonly path: string, files: SurveyedFile[], readonly warnings: string[]) {
    const withFrames = files.filter(hasFrames);
    const empty = files.filter((file) => !hasFrames(file));
    const names = empty.map(({ candidate }) => candidate.name);
    if (empty.length > 0) warnings.push(`no frames are in ${listSome(names, 8)}`);
    if (withFrames.length > 1) refuseUndated(path, withFrames);
    const isOnWallClock = withFrames.every(isDated);
    const { silent = [], blank = [] } = Object.groupBy(
      empty,
      (file) => isOnWallClock && isSilent(file) ? "silent" : "blank",
    );
    const starts = [...withFrames, ...silent].map(({ outline }) => outline.startUnixMs);
    this.startUnixMs = starts.length > 0 ? starts.reduce((a, b) => Math.min(a!, b!)) : undefined;
    this.format = [...new Set(files.map(({ outline }) => outline.format))].sort().join("+");
    this.hasTimes = withFrames.every(({ outline }) => outline.hasTimes);
    const placed = placeFiles([...withFrames, ...silent], (start) => this.shiftFor(start))
      .map((file): Member => ({ ...file, channels: new Map(), joinsPrevious: false }));
    this.members = placed.filter(hasFrames);
    this.firstTime = this.members[0]?.first ?? Infinity;
    this.lastTime = this.members.reduce((last, member) => Math.max(last, member.last), -Infinity);
    const lanes = lanesOf(path, placed);
    const told = lanes.map((lane) => this.#addLane(lane, lanes.length > 1));
    if (lanes.length > 1) warnings.unshift(...inFours(told).map((some) => `files overlap in time, so ${some}`));
    for (const file of blank) if (file.outline.hasHoles) this.#addGapOfDamaged(file, isOnWallClock);
    this.gaps.sort((a, b) => a.from - b.from);
  }

  /** Of the recorder that has this channel. Without one it is known only where no files overlap. */
  listeningOf(channel?: number): Listening {
    return this.#listening.get(channel) ?? {};
  }

  /** What to add to the times of a file that starts then. */
  shiftFor(startUnixMs = 0): number {
    return roundToMicros(startUnixMs - (this.startUnixMs ?? 0));
  }

  /** A lane keeps its own channel numbers unless an earlier lane has them. Returns a phrase that says which it got. */
  #addLane(lane: Member[], isOneOfSeveral: boolean): string {
    const heard = new Set(lane.flatMap(({ outline }) => outline.channels));
    const own = heard.size > 0 ? [...heard].sort((a, b) => a - b) : [1];
    const channels = new Map<number, number>();
    const kept = own.filter((channel) => !this.channels.has(channel));
    for (const channel of kept) this.channels.add(channel);
    for (const channel of own.filter((channel) => !kept.includes(channel))) {
      const free = Math.max(...this.channels) + 1;
      channels.set(channel, free);
      this.channels.add(free);
    }
    const numbers = own.map((channel) => channels.get(channel) ?? channel);
    const laneChannels = isOneOfSeveral ? numbers : undefined;
    const members = lane.filter(hasFrames);
    for (const [index, member] of members.entries()) {
      const previous = members[index - 1];
      Object.assign(member, { channels, laneChannels, previous, next: members[index + 1] });
      member.joinsPrevious = previous !== undefined && joins(previous, member);
      this.#addGapsOf(member);
      this.warnings.push(...edgeWarnings(member));
      for (const [channel, name] of member.outline.interfaces) {
        const isTaken = [...this.interfaces.values()].includes(name);
        if (!channels.has(channel) && !isTaken) this.interfaces.getOrInsert(channel, name);
      }
    }
    this.#addGapsOfSilent(lane, laneChannels);
    this.#addGapsAround(lane, laneChannels);
    const listening = { ...lane.at(-1)!.listening, from: lane[0].listening.from };
    for (const channel of laneChannels ?? [undefined, ...numbers]) this.#listening.set(channel, listening);
    const others = lane.length > 1 ? ` and ${lane.length - 1} more` : "";
    return `channel ${numbers.join(", ")} is ${lane[0].name}${others}`;
  }

  /** Without `channels` it concerns them all. */
  #addGap(from: number, to: number, cause: string, channels?: number[]): void {
    const hole: Hole = { kind: "loss", from: Math.min(from, to - NARROWEST_MS), to, cause, marked: true };
    this.gaps.push(...channels?.map((channel) => ({ ...hole, channel })) ?? [hole]);
  }

  #addGapsOf(member: Member): void {
    const { name, first, last, previous, next, outline, recorded, laneChannels } = member;
    const add = (from: number, to: number, cause: string): void => this.#addGap(from, to, cause, laneChannels);
    if (previous && !member.joinsPrevious) add(previous.last, first, unjoined(previous, member));
    if (isAltered(member)) {
      const cause = recorded!.entry.spoiled
        ? `${name} was changed while it was being recorded.`
        : `${name} has ${outline.frames} frames, and ${recorded!.entry.frames} were recorded.`;
      add(previous?.last ?? Math.min(0, first), next?.first ?? last, cause);
    }
    const { before, after } = recorded ?? {};
    // It reaches past the first frame, so as to spoil a question about the whole recording.
    if (!previous && before && !before.deleted) {
      add(Math.min(0, first), first + NARROWEST_MS, `${before.file} is missing.`);
    }
    if (!next && after) add(last, Infinity, `${after.file} is missing, or has no frames.`);
  }

  /** A recording of silence is never read, so the holes in it and on either side of it are told here. */
  #addGapsOfSilent(lane: Member[], channels?: number[]): void {
    for (const [index, file] of lane.entries()) {
      const previous = lane[index - 1];
      if (previous && !(hasFrames(previous) && hasFrames(file))) {
        const from = hasFrames(previous) ? previous.last : previous.listening.to ?? previous.last;
        this.#addGap(from, file.first + NARROWEST_MS, unjoined(previous, file), channels);
      }
      if (!hasFrames(file) && file.outline.hasHoles) {
        this.#addGap(file.first, file.listening.to ?? Infinity, `Frames may be missing in ${file.name}.`, channels);
      }
    }
  }

  /** The time in which other files have frames, and this lane's recorder was not listening. */
  #addGapsAround(lane: Member[], channels?: number[]): void {
    const [head] = lane;
    const tail = lane.at(-1)!;
    const start = Math.min(head.first, this.shiftFor(head.outline.startUnixMs));
    const setStart = Math.min(0, this.firstTime);
    if (start > setStart) this.#addGap(setStart, start, `${head.name} begins later than another file.`, channels);
    const end = Math.max(tail.last, tail.listening.to ?? -Infinity);
    if (end < this.lastTime) this.#addGap(end, this.lastTime, `${tail.name} ends earlier than another file.`, channels);
  }

  /** Nothing shows how long the file was, or on which bus. With no date, it is taken for the last. */
  #addGapOfDamaged(file: SurveyedFile, isOnWallClock: boolean): void {
    const start = isOnWallClock && isDated(file) ? this.shiftFor(file.outline.startUnixMs) : Infinity;
    const next = this.members.find(({ first }) => first > start)?.first ?? Infinity;
    const cause = `${file.candidate.name} is cut off or damaged, and none of its frames can be read.`;
    this.#addGap(Math.min(start, Math.max(0, this.lastTime)), next + NARROWEST_MS, cause);
  }
}

function hasFrames({ outline }: SurveyedFile): boolean {
  return outline.frames > 0;
}

function isDated({ outline: { hasTimes, startUnixMs = 0 } }: SurveyedFile): boolean {
  return hasTimes && startUnixMs >= EARLIEST_UNIX_MS;
}

/** Whether a file with no frames is a recording of a bus on which none came. */
function isSilent(file: SurveyedFile): boolean {
  const { recorded, outline: { listening } } = file;
  if (!recorded) return isDated(file) && (listening.to !== undefined || !!listening.isUnfinished);
  return !isAltered(file) && recorded.entry.follows === undefined && !recorded.after;
}

function unjoined(earlier: Member, later: Member): string {
  return `${earlier.name} and ${later.name} are not known to join.`;
}

/** A recording that has lost its start to `keep`, or has no proper end, covers less time than its user may think. */
function edgeWarnings({ name, recorded, previous, next }: Member): string[] {
  if (!recorded) return [];
  const { entry: { follows, frames }, before, recording } = recorded;
  const isTrimmed = follows !== undefined && previous?.recorded?.recording !== recording && (!before || before.deleted);
  return [
    ...isTrimmed ? [`the files before ${name} were deleted by keep, so nothing is known of their time`] : [],
    ...frames === undefined && !next ? [`${name} is not finished: the recording is still running, or was cut off`] : [],
  ];
}

/** Only the recorder can know this, and only for files that are as it left them. */
function joins(earlier: Member, later: Member): boolean {
  const before = earlier.recorded;
  const after = later.recorded;
  if (!before || !after || before.recording !== after.recording) return false;
  const isWhole = before.entry.frames === earlier.outline.frames;
  return after.entry.follows === before.entry.file && isWhole && !isAltered(later);
}

function isAltered({ recorded, outline }: SurveyedFile): boolean {
  return recorded?.entry.spoiled === true || (recorded?.entry.frames ?? outline.frames) !== outline.frames;
}

function refuseUndated(path: string, files: SurveyedFile[]): void {
  const undated = files.filter((file) => !isDated(file));
  if (undated.length === 0) return;
  const names = listSome(undated.map(({ candidate }) => candidate.name), 8);
  throw invalid(
    `The files of ${path} cannot be put on one clock, because there is no wall-clock date and time in ${names}.`,
    "Ask such a file alone, or leave it out with a glob.",
    { reason: "no_wall_clock" },
  );
}

/** A warning has room for about this many. */
function inFours(phrases: string[]): string[] {
  return [...Map.groupBy(phrases, (_, index) => index >> 2).values()].map((some) => some.join("; "));
}
