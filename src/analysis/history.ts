import { FrameEvent, REMOTE, STRAY_TIME } from "../can/frame.ts";
import type { FrameSource } from "../can/frame_source.ts";
import type { Condition } from "./condition.ts";
import { MessageStats } from "./message_stats.ts";
import { belongsTo, feedsOf, inputsOf, type MessageStream, OneSender, type Operand, scanOf } from "./operand.ts";
import { QueuedPdus } from "./queued_pdus.ts";
import { Rhythm } from "./rhythm.ts";
import { Coverage } from "./statistics/coverage.ts";
import { MAX_BREAKS, SignalTrack } from "./statistics/signal_track.ts";
import { TimeFilter } from "./statistics/time_filter.ts";
import type { Moment } from "./statistics/timed_stats.ts";

/** Kept for the step responses of all signals together, which bounds the memory of one call. */
const MAX_STEP_SAMPLES = 1_000_000;

export interface HistoryQuestion {
  selected: MessageStream;
  operands: Operand[];
  /** The most points that will be asked of a series. */
  points: number;
  /** Only the times at which this holds. */
  where?: Condition;
  /** The operands that get statistics by time. */
  timed?: Operand[];
  /** The operands for which it matters whether their values came throughout. */
  judged?: Operand[];
  from?: number;
  to?: number;
}

/** One message's part in a history. */
export class MessageHistory {
  readonly stats: MessageStats = new MessageStats();
  /** The middle of each dropout, in milliseconds after the history's first frame. */
  readonly breaks: number[] = [];
  readonly #rhythm: Rhythm;
  readonly #sender: OneSender;

  constructor(readonly feed: MessageStream, readonly tracks: SignalTrack[]) {
    this.#rhythm = new Rhythm({ cycleMs: feed.message?.cycleMs });
    this.#sender = new OneSender(feed.label);
  }

  add(frame: FrameEvent, moment: Moment): void {
    this.#sender.check(frame);
    this.stats.add(frame);
    if (!(frame.flags & STRAY_TIME)) this.#noteDropout(moment.ms);
    for (const track of this.tracks) track.add(frame, moment);
  }

  #noteDropout(ms: number): void {
    const rhythm = this.#rhythm;
    const silenceMs = ms - rhythm.lastAt;
    const isDropout = silenceMs < Infinity && rhythm.isTooLong(silenceMs) && rhythm.isKnown;
    if (isDropout && this.breaks.length < MAX_BREAKS) this.breaks.push(ms - silenceMs / 2);
    rhythm.beat(ms);
  }
}

export interface History {
  first: FrameEvent;
  lastTime: number;
  /** In the order of the operands. */
  tracks: SignalTrack[];
  /** The selected message's comes first. */
  messages: MessageHistory[];
  filter?: TimeFilter;
  /** One for each signal that the judged operands, or with them `where`, read. */
  coverages: Coverage[];
  /** Frames with copies of a queued PDU that `where`, or a signal derived from several frames, did not read. */
  unreadCopies: number;
}

/** Statistics and series of values from any number of messages, on one time axis. Nothing if there is no frame. */
export async function recordHistory(source: FrameSource, question: HistoryQuestion): Promise<History | undefined> {
  const { selected, operands, points, where, timed = [], judged = [], from = -Infinity, to } = question;
  const { holes } = source;
  const feeds = feedsOf(selected, [...operands, ...where?.operands ?? []]);
  const stepSamples = Math.floor(MAX_STEP_SAMPLES / timed.length);
  const tracks = operands.map((one) =>
    new SignalTrack(one, points, holes, timed.includes(one) ? stepSamples : undefined)
  );
  const derived = tracks.filter(({ derivation }) => derivation);
  const messages = feeds.map((feed) =>
    new MessageHistory(feed, tracks.filter(({ operand, derivation }) => operand.feed === feed && !derivation))
  );
  const filter = where && new TimeFilter(where, holes);
  const watched = judged.length > 0 ? [...judged.flatMap(inputsOf), ...where?.operands ?? []] : [];
  const coverages = [...new Set(watched)].map((operand) => new Coverage(operand));
  const withEarlier = filter !== undefined || derived.length + coverages.length > 0;
  const moment: Moment = { ms: 0, heldMs: 0, isInside: true };
  const queued = QueuedPdus.of([...derived.map(({ operand }) => operand), ...where?.operands ?? []]);
  let unreadCopies = 0;
  let first: FrameEvent | undefined;
  let lastTime = -Infinity;

  const begin = (frame: FrameEvent): void => {
    // A stray time is the start only until there is a better one, and places its frame on no time axis.
    const isStray = frame.flags & STRAY_TIME;
    if (!first || first.flags & STRAY_TIME && !isStray) {
      first = new FrameEvent().copy(frame);
      lastTime = frame.time;
    }
    if (!isStray && frame.time > lastTime) lastTime = frame.time;
    filter?.take(frame);
    if (queued?.earlierIn(frame).length) unreadCopies++;
    moment.ms = isStray && first.flags & STRAY_TIME ? 0 : frame.time - first.time;
    moment.heldMs = filter?.heldMs ?? moment.ms;
    moment.isInside = filter?.holds ?? true;
    for (const track of derived) track.derive(frame, moment);
  };
  // No value is held across a hole, so the holes must be known before the frames.
  if (withEarlier || timed.length > 0) await source.settle();
  await source.scan({ ...scanOf(feeds), from: question.from, to, withEarlier, withStale: withEarlier }, (frame) => {
    if (frame.flags & REMOTE) return;
    for (const coverage of coverages) coverage.take(frame, from);
    if (withEarlier && frame.time < from) {
      filter?.learn(frame);
      for (const { derivation } of derived) derivation!.take(frame);
      return;
    }
    let hasBegun = false;
    for (const message of messages) {
      if (!belongsTo(frame, message.feed)) continue;
      if (!hasBegun) begin(frame);
      hasBegun = true;
      message.add(frame, moment);
    }
  });
  await source.settle();
  return first && { first, lastTime, tracks, messages, filter, coverages, unreadCopies };
}
