import { FrameEvent, type FrameKey, keyOf } from "../can/frame.ts";
import type { FrameSource, Scan } from "../can/frame_source.ts";
import type { Hole, Holes } from "../can/holes.ts";
import { SAME_TIME_MS } from "../common/clock.ts";
import { specialLabel } from "../dbc/labels.ts";
import type { Raw } from "../dbc/model.ts";
import { branchCount } from "../dbc/multiplexing.ts";
import { sourceAddress, withoutPriority } from "../protocols/j1939/identifier.ts";
import type { Condition } from "./condition.ts";
import { Latches, type Reading } from "./latches.ts";
import { belongsTo, feedsOf, type MessageStream, type Operand, rawIn, scanOf } from "./operand.ts";
import { type Gap, Rhythm } from "./rhythm.ts";
import { type Span, Spans } from "./spans.ts";

/** Times are on the source's clock. A file learns them as it is read, so they are read afresh for each frame. */
export interface WaitWindow {
  /** Only later frames count. */
  readonly origin: { seq: number; time: number };
  /** The latest start of a match. */
  readonly startBy: number;
  /** The latest frame that is looked at. */
  readonly endBy: number;
  /** After a missed `startBy`, a late match is still looked for until this time. */
  readonly lookUntil: number;
}

export interface WaitQuestion {
  selected: MessageStream;
  condition: Condition;
  /** Other messages' values to report with the frame, beside those that the condition names. */
  shown?: Operand[];
  window: WaitWindow;
  holdMs: number;
  maxGapMs?: number;
  /** Go on after the match, to find every span. */
  all?: boolean;
}

/** A frame, and the latest values of other messages at its time. */
export interface FrameWithReadings {
  frame: FrameEvent;
  readings: Reading[];
}

export interface WaitFindings {
  /** The frame that completed the match, and when its hold began. */
  match?: FrameWithReadings & { since: number; doubts: string[] };
  last?: FrameWithReadings;
  tested: number;
  untestable: number;
  /** Those in the stretch on which the findings rest. */
  holes: Hole[];
  /** The condition was true when the time ran out, and might have gone on to hold. */
  stillHolding: boolean;
  /** The longest silence that broke a hold. */
  gap?: Gap;
  /** The longest that a value was overdue, at a frame which for that reason could not be tested. */
  stale?: Gap;
  /** When the condition was first true after `startBy`. */
  lateAt?: number;
  /** The J1939 addresses that the message came from. */
  senders: number[];
  /** Operands that never had a value. */
  unseen: string[];
  spans?: { list: Span[]; total: number };
}

/** One identity's frames, so that one J1939 sender neither completes nor breaks another's hold. */
interface Track {
  rhythm: Rhythm;
  testedAt: number;
  /** Since when the condition has been true without a break. */
  since?: number;
}

/** Looks for a frame, or an unbroken stretch of frames, on which a condition is true. */
export async function awaitCondition(source: FrameSource, question: WaitQuestion): Promise<WaitFindings> {
  const { selected, condition, shown = [], window, holdMs, maxGapMs, all } = question;
  const operands = [...condition.operands, ...shown];
  const learnsCycle = (holdMs > 0 || all) && (maxGapMs ?? selected.message?.cycleMs) === undefined;
  const withStale = operands.some(({ latched }) => latched);
  const watch = new Watch(question, source.holes);
  const scan: Scan = {
    ...scanOf(feedsOf(selected, operands)),
    after: window.origin.seq,
    withEarlier: learnsCycle || withStale,
    withStale,
    get to(): number {
      return Math.max(watch.decidedBy, window.lookUntil) + SAME_TIME_MS;
    },
  };
  do {
    await source.scan(scan, (frame) => watch.take(frame));
    // One frame that matches is proof by itself. Every other outcome rests on having seen them all.
    if (!watch.match || holdMs > 0 || withStale || all) await source.settle();
    Object.assign(scan, { after: watch.match?.frame.seq, withEarlier: false, withStale: false });
  } while (watch.retractIfSpoiled());
  return watch.findings();
}

class Watch {
  match?: WaitFindings["match"];
  readonly #tracks = new Map<FrameKey, Track>();
  /** Present if the condition names other messages. All their frames are then one track. */
  readonly #latches?: Latches;
  readonly #shown?: Latches;
  readonly #spans?: Spans;
  readonly #branches: number;
  readonly #last = new FrameEvent();
  #frame = this.#last;
  #aliveBy?: number;
  /** The oldest value that the match rests on, and the oldest that a hole has put in doubt. */
  #restsOn = Infinity;
  #doubtedFrom = Infinity;
  #tested = 0;
  #untestable = 0;
  #gap?: Gap;
  #stale?: Gap;
  #lateAt?: number;
  /** The values as they were before any late frame. */
  #finalReadings?: Reading[];

  constructor(readonly question: WaitQuestion, readonly holes: Holes) {
    const { selected, condition: { operands }, shown, maxGapMs, all, holdMs } = question;
    if (operands.some(({ latched }) => latched)) this.#latches = new Latches(selected, operands, maxGapMs);
    if (shown?.length) this.#shown = new Latches(selected, shown);
    if (all) this.#spans = new Spans(holdMs);
    this.#branches = branchCount(selected.message);
  }

  /** The time by which the answer is known, if no more frames come. */
  get decidedBy(): number {
    const { startBy, endBy } = this.question.window;
    return Math.min(this.#aliveBy ?? startBy, endBy);
  }

  /** True once no later frame can change the findings. */
  take(frame: FrameEvent): boolean {
    const { selected, window: { origin }, holdMs, all } = this.question;
    const { time } = this.#frame = frame;
    const [isSelected, isEarlier] = [belongsTo(frame, selected), frame.seq <= origin.seq || time < origin.time];
    const isLate = time > this.decidedBy + SAME_TIME_MS;
    if (isLate && !isEarlier) this.#finalReadings ??= this.#readings();
    else this.#shown?.take(frame);
    const overdue = holdMs > 0 || all ? this.#latches?.overdue(time) : undefined;
    if (!this.#latches?.take(frame, isEarlier) && !isSelected) return false;
    const track = this.#trackOf(frame);
    if (isEarlier) {
      if (isSelected) track.rhythm.beat(time);
      return false;
    }
    const holds = this.#test(time, isLate);
    if (isLate) {
      if (holds && !this.match) this.#lateAt ??= time;
      return this.#lateAt !== undefined;
    }
    this.#last.copy(frame);
    if (holds === undefined) this.#untestable++;
    else this.#tested++;
    this.#follow(track, time, holds, overdue);
    if (isSelected) track.rhythm.beat(time);
    if (holdMs > 0 || all) this.#extendDeadline(time);
    if (holds && time - track.since! >= holdMs - SAME_TIME_MS && !this.match) this.#noteMatch(frame, track.since!);
    return this.match !== undefined && !all;
  }

  /** A live source learns of some holes only after it has shown the frames around them. */
  retractIfSpoiled(): boolean {
    const { match, question: { holdMs, all } } = this;
    if (!match || all || holdMs === 0 && !this.#latches) return false;
    if (!this.holes.any(Math.min(match.since, this.#restsOn), match.frame.time)) return false;
    this.#doubtedFrom = Math.min(this.#doubtedFrom, this.#restsOn);
    this.#trackOf(match.frame).since = this.match = undefined;
    return true;
  }

  findings(): WaitFindings {
    const { window: { origin, endBy }, all } = this.question;
    const end = this.match && !all ? this.match.since : this.decidedBy;
    const readings = this.#finalReadings ?? this.#readings();
    const list = this.#spans?.finish();
    return {
      match: this.match,
      last: this.#tested + this.#untestable > 0 ? { frame: this.#last, readings } : undefined,
      tested: this.#tested,
      untestable: this.#untestable,
      holes: this.holes.between(Math.min(origin.time, this.#doubtedFrom), end),
      stillHolding: !this.match && [...this.#tracks.values()].some((track) => this.#aliveUntil(track) >= endBy),
      gap: this.#gap,
      stale: this.#stale,
      lateAt: this.#lateAt,
      senders: [...new Set([...this.#tracks.keys()].map(sourceAddress))],
      unseen: [...new Set(readings.filter(({ raw }) => raw === undefined).map(({ operand }) => operand.name))],
      spans: list && { list, total: this.#spans!.total },
    };
  }

  /** An overdue value is still the latest, and so can match at an instant. It proves no stretch, and no absence. */
  #test(time: number, isLate: boolean): boolean | undefined {
    const { condition, holdMs, all } = this.question;
    const holds = condition.test(this.#read);
    if (!this.#latches || holds === undefined || holds && holdMs === 0 && !all) return holds;
    const stale = this.#latches.everyOverdue(time);
    if (stale.length === 0) return holds;
    const fresh = condition.test((operand) =>
      stale.some((one) => one.operand === operand) ? undefined : this.#read(operand)
    );
    if (fresh === undefined && !isLate && stale[0].ms > (this.#stale?.ms ?? 0)) this.#stale = stale[0];
    return fresh;
  }

  /** A sensor that says "error" or "not available" is not merely absent from this frame. */
  get #reportsNoValue(): boolean {
    return this.question.condition.operands.some((operand) => {
      const raw = operand.signal.special && this.#read(operand);
      return raw !== undefined && specialLabel(operand.signal, raw) !== undefined;
    });
  }

  /** A value from before a hole may have changed in it, so it is unknown until it is seen again. */
  readonly #read = (operand: Operand): Raw | undefined => {
    if (!this.#latches) return rawIn(this.#frame, operand.signal);
    const { raw, at } = this.#latches.readingOf(operand);
    if (raw === undefined || at === this.#frame.time || !this.holes.any(at, this.#frame.time)) return raw;
    this.#doubtedFrom = Math.min(this.#doubtedFrom, at);
  };

  #readings(): Reading[] {
    return [...this.#latches?.readings() ?? [], ...this.#shown?.readings() ?? []];
  }

  #noteMatch(frame: FrameEvent, since: number): void {
    const used = this.#latches?.readings().filter(({ operand }) => this.#read(operand) !== undefined) ?? [];
    this.#restsOn = Math.min(...used.map(({ at }) => at));
    const doubts = [this.#latches, this.#shown].flatMap((latches) => latches?.doubts(frame.time, this.holes) ?? []);
    this.match = { frame: new FrameEvent().copy(frame), readings: this.#readings(), since, doubts };
  }

  #trackOf(frame: FrameEvent): Track {
    const key = this.#latches ? 0 : withoutPriority(keyOf(frame));
    let track = this.#tracks.get(key);
    if (track) return track;
    const { maxGapMs, selected } = this.question;
    track = { rhythm: new Rhythm({ maxGapMs, cycleMs: selected.message?.cycleMs }), testedAt: -Infinity };
    this.#tracks.set(key, track);
    return track;
  }

  #follow(track: Track, time: number, holds: boolean | undefined, overdue?: Gap): void {
    const { window: { startBy }, holdMs } = this.question;
    let onGuess = false;
    if (track.since !== undefined) {
      const silence = this.#silence(track, time, holds) ?? overdue;
      const spoiled = holds === false || holds === undefined && this.#reportsNoValue ||
        this.holes.any(track.since, time);
      if (silence && holds !== false && holdMs > 0 && silence.ms > (this.#gap?.ms ?? 0)) this.#gap = silence;
      if (silence || spoiled) track.since = undefined;
      onGuess = !spoiled && !overdue && !track.rhythm.isKnown;
    }
    if (holds && time <= startBy + SAME_TIME_MS) track.since ??= time;
    if (holds && track.since !== undefined) this.#spans?.note(track.rhythm, track.since, time, onGuess);
    if (holds !== undefined) track.testedAt = time;
  }

  /** A stretch that began in time may go on past the deadline. */
  #extendDeadline(time: number): void {
    const { startBy, endBy } = this.question.window;
    if (startBy >= endBy) return;
    this.#aliveBy = Math.max(startBy, time);
    for (const track of this.#tracks.values()) this.#aliveBy = Math.max(this.#aliveBy, this.#aliveUntil(track));
  }

  #silence({ rhythm, testedAt, since }: Track, time: number, holds?: boolean): Gap | undefined {
    const silenceMs = time - Math.max(rhythm.lastAt, since!);
    if (rhythm.isTooLong(silenceMs)) return { ms: silenceMs, limitMs: rhythm.maxGapMs };
    if (!holds || !rhythm.isTooLong((time - testedAt) / this.#branches)) return undefined;
    return { ms: time - testedAt, limitMs: rhythm.maxGapMs * this.#branches };
  }

  /** When silence would break the track's hold. */
  #aliveUntil({ rhythm, testedAt, since }: Track): number {
    if (since === undefined) return -Infinity;
    const { maxGapMs } = rhythm;
    return Math.min(Math.max(rhythm.lastAt, since) + maxGapMs, testedAt + maxGapMs * this.#branches);
  }
}
