import { FrameEvent, type FrameKey, keyOf, REMOTE, STRAY_TIME } from "../can/frame.ts";
import type { FrameSource, Scan } from "../can/frame_source.ts";
import type { Hole } from "../can/holes.ts";
import { SAME_TIME_MS } from "../common/clock.ts";
import { branchCount } from "../dbc/multiplexing.ts";
import { withoutPriority } from "../protocols/j1939/identifier.ts";
import type { Condition } from "./condition.ts";
import { ConditionTester, type Truth } from "./condition_tester.ts";
import { type HoldBreak, HoldTracker } from "./hold_tracker.ts";
import type { Reading } from "./latches.ts";
import { belongsTo, feedsOf, inputsOf, type MessageStream, type Operand, scanOf } from "./operand.ts";
import type { Gap } from "./rhythm.ts";
import { ShownValues } from "./shown_values.ts";
import { Silences } from "./silences.ts";
import { type Span, Spans } from "./spans.ts";

/** Times are on the source's clock. A file learns them as it is read, so they are read afresh for each frame. */
export interface WaitWindow {
  /** Only later frames count. `isStray` says that a trace gives that frame a wrong time, and `time` is a neighbour's. */
  readonly origin: { seq: number; time: number; isStray?: boolean };
  /** In a trace: the time of the origin, if it was given as a time. */
  readonly from?: number;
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
  /** The caller hopes for no match, so it matters whether the messages kept coming. */
  absent?: boolean;
}

/** A frame, and the latest values of other messages at its time. */
export interface FrameWithReadings {
  frame: FrameEvent;
  readings: Reading[];
}

export interface Match extends FrameWithReadings {
  /** When its hold began. */
  since: number;
  /** How much more time may have passed from the origin until then than a trace's clock shows. */
  hiddenMs: number;
  doubts: string[];
}

/** What is noted while the frames go by. */
interface Notes {
  /** The frame that completed the match. */
  match?: Match;
  tested: number;
  /** Of those tested, on how many the condition was true. */
  fulfilled: number;
  untestable: number;
  /** Remote frames that asked for the message, and were passed over. */
  polls: number;
  /** The longest stretch that ended before it was long enough. */
  longestBroken?: HoldBreak;
  /** The longest silence that broke a hold. */
  gap?: Gap;
  /** The longest that a value was overdue, at a frame which for that reason could not be tested. */
  stale?: Gap;
  /** When the condition was first true after `startBy`. */
  lateAt?: number;
  /** The number of a frame that might have decided the question, had the trace's clock not stepped back before it. */
  misplacedSeq?: number;
}

export interface WaitFindings extends Notes {
  last?: FrameWithReadings;
  /** Those in the stretch on which the findings rest. */
  holes: Hole[];
  /** The condition was true when the time ran out, and might have gone on to hold. */
  stillHolding: boolean;
  /** The J1939 addresses that the message came from. */
  senders: FrameKey[];
  /** Operands that never had a value. */
  unseen: string[];
  /** Frames with copies of a queued PDU that could not be tested. */
  unreadCopies: number;
  /** For an absence: the longest silence of each cyclic message that was overdue, and whether the condition reads it. */
  silences: (Gap & { isInput: boolean })[];
  spans?: { list: Span[]; total: number };
}

/** Looks for a frame, or an unbroken stretch of frames, on which a condition is true. */
export async function awaitCondition(source: FrameSource, question: WaitQuestion): Promise<WaitFindings> {
  const { selected, condition, shown = [], window, holdMs, maxGapMs, all, absent } = question;
  const operands = [...condition.operands, ...shown];
  const needsCycle = holdMs > 0 || all || absent && condition.isComputed;
  const learnsCycle = needsCycle === true && (maxGapMs ?? selected.message?.cycleMs) === undefined;
  const withStale = condition.remembers || operands.some(({ latched }) => latched);
  // One frame that matches is proof by itself. Every other outcome rests on having seen them all.
  const restsOnAll = (): boolean => !search.match || holdMs > 0 || withStale || all === true;
  const search = new MatchSearch(question, source);
  const scan: Scan = {
    ...scanOf(feedsOf(selected, operands)),
    after: window.origin.seq,
    from: window.from,
    withEarlier: learnsCycle || withStale,
    withStale,
    get to(): number {
      return Math.max(search.decidedBy, window.lookUntil) + SAME_TIME_MS;
    },
    get needsEveryHole(): boolean {
      return restsOnAll();
    },
  };
  do {
    await source.scan(scan, (frame) => search.take(frame));
    if (restsOnAll()) await source.settle();
    Object.assign(scan, { after: search.match?.frame.seq, withEarlier: false, withStale: false });
  } while (search.retractIfSpoiled());
  return search.findings();
}

/** Takes the frames of one wait in turn. Testing them is `ConditionTester`'s job, and timing a hold `HoldTracker`'s. */
class MatchSearch {
  readonly #notes: Notes = { tested: 0, fulfilled: 0, untestable: 0, polls: 0 };
  readonly #tester: ConditionTester;
  /** One for each identity, so that one J1939 sender neither completes nor breaks another's hold. */
  readonly #trackers = new Map<FrameKey, HoldTracker>();
  readonly #shown?: ShownValues;
  readonly #spans?: Spans;
  readonly #watched: { feed: MessageStream; silences: Silences }[];
  /** Whether the question is about stretches of time, and not about an instant. */
  readonly #isForStretch: boolean;
  readonly #last = new FrameEvent();
  /** Until when a stretch that began in time may still be under way. */
  #aliveBy?: number;
  /** The time of the oldest latched value that the match rests on. */
  #restsOn = Infinity;
  /** The values as they were before any late frame. */
  #finalReadings?: Reading[];

  constructor(readonly question: WaitQuestion, readonly source: FrameSource) {
    const { selected, condition, shown, maxGapMs, all = false, holdMs } = question;
    this.#tester = new ConditionTester(selected, condition, source.holes, maxGapMs, holdMs > 0);
    if (shown?.length) this.#shown = new ShownValues(selected, shown, source.holes, maxGapMs);
    if (all) this.#spans = new Spans(holdMs);
    this.#isForStretch = holdMs > 0 || all;
    // Without a condition, silence is the very thing that an absence asks for.
    const feeds = question.absent && condition.operands.length > 0 ? feedsOf(selected, condition.operands) : [];
    this.#watched = feeds.map((feed) => {
      const limit = feed === selected ? { maxGapMs } : { leastGapMs: maxGapMs };
      return { feed, silences: new Silences(feed.label, { cycleMs: feed.message?.cycleMs, ...limit }, source.holes) };
    });
  }

  get match(): Match | undefined {
    return this.#notes.match;
  }

  /** The time by which the answer is known, if no more frames come. */
  get decidedBy(): number {
    const { startBy, endBy } = this.question.window;
    return Math.min(this.#aliveBy ?? startBy, endBy);
  }

  /** True once no later frame can change the findings. */
  take(frame: FrameEvent): boolean {
    const { selected, window: { origin }, all } = this.question;
    const { latches } = this.#tester;
    const isEarlier = frame.seq <= origin.seq || frame.time < origin.time;
    const isLate = !isEarlier && frame.time > this.decidedBy + SAME_TIME_MS;
    // A stray time says nothing of how late a frame is, or of how long a stretch has lasted.
    if (frame.flags & STRAY_TIME && (isLate || this.#isForStretch)) return false;
    if (isLate) this.#finalReadings ??= this.#readings();
    else this.#shown?.take(frame);
    for (const { feed, silences } of this.#watched) {
      if (!isLate && belongsTo(frame, feed)) silences.take(frame, origin.time);
    }
    // Before the frame itself brings a value up to date.
    const overdue = this.#isForStretch ? latches?.overdue(frame.time) : undefined;
    const isSelected = belongsTo(frame, selected);
    if (frame.flags & REMOTE && !isSelected && !isEarlier && !isLate && selected.covers(keyOf(frame))) {
      this.#notes.polls++;
    }
    if (!latches?.take(frame, isEarlier) && !isSelected) return false;
    // A frame with a stray time does not show that the condition was false within the span.
    if (frame.flags & STRAY_TIME && !this.#tester.test(frame, false).holds) return false;
    const tracker = this.#trackerOf(frame);
    if (isLate) return this.#takeLate(frame);
    if (isEarlier) this.#takeEarlier(frame);
    else this.#takeInTime(frame, tracker, overdue);
    if (isSelected) tracker.beat(frame);
    if (isEarlier) return false;
    if (this.#isForStretch) this.#extendDeadline(frame.time);
    return this.match !== undefined && !all;
  }

  /** A source learns of some holes only after it has shown the frames around them. */
  retractIfSpoiled(): boolean {
    const { match, question: { holdMs, all } } = this;
    const tester = this.#tester;
    if (!match || all || holdMs === 0 && !tester.latches) return false;
    if (!this.source.holes.any(Math.min(match.since, this.#restsOn), match.frame.time)) return false;
    tester.doubtedFrom = Math.min(tester.doubtedFrom, this.#restsOn);
    this.#trackerOf(match.frame).since = this.#notes.match = undefined;
    return true;
  }

  findings(): WaitFindings {
    const { match, decidedBy, question: { window: { origin, endBy }, all } } = this;
    const notes = this.#notes;
    const trackers = [...this.#trackers.values()];
    const readings = this.#finalReadings ?? this.#readings();
    const list = this.#spans?.finish();
    for (const tracker of trackers) if (tracker.aliveUntil < endBy) this.#noteBreak(tracker.silenceBy(decidedBy));
    const from = Math.min(origin.time, this.#tester.doubtedFrom);
    return {
      ...notes,
      last: notes.tested + notes.untestable > 0 ? { frame: this.#last, readings } : undefined,
      holes: this.source.holes.between(from, match && !all ? match.since : decidedBy),
      stillHolding: !match && trackers.some(({ aliveUntil }) => aliveUntil >= endBy),
      senders: [...this.#trackers.keys()],
      unseen: [...new Set(readings.filter(({ raw }) => raw === undefined).map(({ operand }) => operand.name))],
      unreadCopies: this.#tester.unreadCopies,
      silences: this.#silences(),
      spans: list && { list, total: this.#spans!.total },
    };
  }

  #silences(): WaitFindings["silences"] {
    const { condition, window: { origin } } = this.question;
    const inputs = condition.operands.flatMap(inputsOf);
    return this.#watched.flatMap(({ feed, silences }) => {
      const gap = silences.longest(origin.time, this.decidedBy);
      return gap ? [{ ...gap, isInput: inputs.some((input) => input.feed === feed) }] : [];
    });
  }

  /** In a trace, a frame below the origin's may be stamped before it, and yet have come after it. */
  #takeEarlier(frame: FrameEvent): void {
    this.#tester.remember(frame);
    const { seq } = this.question.window.origin;
    if (!this.source.clock || seq === 0 || frame.seq <= seq) return;
    if (this.#tester.latches || this.#tester.test(frame, false).holds) this.#notes.misplacedSeq ??= frame.seq;
  }

  #takeLate(frame: FrameEvent): boolean {
    const notes = this.#notes;
    if (this.#tester.test(frame, this.#isForStretch).holds && !notes.match) notes.lateAt ??= frame.time;
    return notes.lateAt !== undefined;
  }

  #takeInTime(frame: FrameEvent, tracker: HoldTracker, overdue?: Gap): void {
    const { window: { startBy }, holdMs } = this.question;
    const truth = this.#tester.test(frame, this.#isForStretch);
    const { holds } = truth;
    this.#count(frame, truth);
    const isContradicted = holds === false || holds === undefined && this.#tester.reportsNoValue;
    const broken = tracker.follow(frame, { holds, isContradicted, overdue }, frame.time <= startBy + SAME_TIME_MS);
    this.#noteBreak(broken, holds);
    const { since, rhythm } = tracker;
    if (!holds || !since) return;
    const wasOnGuessedCycle = broken?.by === "silence" && !overdue && !rhythm.isKnown;
    this.#spans?.note(rhythm, since.time, frame.time, wasOnGuessedCycle);
    if (!this.match && frame.time - since.time >= holdMs - SAME_TIME_MS) this.#noteMatch(frame, since);
  }

  #count(frame: FrameEvent, { holds, overdue }: Truth): void {
    const notes = this.#notes;
    this.#last.copy(frame);
    if (holds === undefined) notes.untestable++;
    else notes.tested++;
    if (holds) notes.fulfilled++;
    if (overdue && overdue.ms > (notes.stale?.ms ?? 0)) notes.stale = overdue;
  }

  /** `holds` is what the frame that showed the break said. */
  #noteBreak(broken?: HoldBreak, holds?: boolean): void {
    const notes = this.#notes;
    if (!broken || this.question.holdMs === 0) return;
    const { by, heldMs, seq, gap } = broken;
    if (heldMs >= (notes.longestBroken?.heldMs ?? 0)) notes.longestBroken = broken;
    if (gap && seq !== undefined && holds !== false && gap.ms > (notes.gap?.ms ?? 0)) notes.gap = gap;
    if (by === "clock") notes.misplacedSeq ??= seq;
  }

  #noteMatch(frame: FrameEvent, since: { seq: number; time: number }): void {
    const { holes, clock } = this.source;
    const { origin } = this.question.window;
    const hiddenMs = origin.isStray || frame.flags & STRAY_TIME
      ? Infinity
      : clock?.hiddenMs(origin.seq, since.seq, origin.seq === 0 ? origin.time : undefined) ?? 0;
    const doubts = [this.#tester.latches, this.#shown].flatMap((latches) => latches?.doubts(frame.time, holes) ?? []);
    if (this.#tester.wasEarlierCopy) {
      doubts.push(
        "The frame holds a PDU several times. An earlier copy matched, and the signals shown are the last's.",
      );
    }
    const readings = this.#readings();
    this.#restsOn = this.#tester.oldestValueAt;
    this.#notes.match = { frame: new FrameEvent().copy(frame), readings, since: since.time, hiddenMs, doubts };
  }

  /** A stretch that began in time may go on past the deadline. */
  #extendDeadline(time: number): void {
    const { startBy, endBy } = this.question.window;
    if (startBy >= endBy) return;
    this.#aliveBy = Math.max(startBy, time);
    for (const { aliveUntil } of this.#trackers.values()) this.#aliveBy = Math.max(this.#aliveBy, aliveUntil);
  }

  #readings(): Reading[] {
    return [...this.#tester.latches?.readings() ?? [], ...this.#shown?.readings() ?? []];
  }

  /** A condition over several messages is one stretch, whichever of them a frame is of. */
  #trackerOf(frame: FrameEvent): HoldTracker {
    const key = this.#tester.latches ? 0 : withoutPriority(keyOf(frame));
    let tracker = this.#trackers.get(key);
    if (tracker) return tracker;
    const { maxGapMs, selected: { message } } = this.question;
    tracker = new HoldTracker({ maxGapMs, cycleMs: message?.cycleMs }, branchCount(message), this.source);
    this.#trackers.set(key, tracker);
    return tracker;
  }
}
