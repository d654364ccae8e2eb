import { FrameEvent, REMOTE, STRAY_TIME } from "../can/frame.ts";
import type { FrameSource } from "../can/frame_source.ts";
import { MessageStats } from "./message_stats.ts";
import { belongsTo, feedsOf, type MessageStream, OneSender, type Operand, scanOf } from "./operand.ts";
import { Rhythm } from "./rhythm.ts";
import { SignalStats } from "./signal_stats.ts";

/** A plot leaves this many of a message's dropouts open, and draws across any others. */
const MAX_BREAKS = 200;

export interface HistoryQuestion {
  selected: MessageStream;
  operands: Operand[];
  /** The most points that will be asked of a series. */
  points: number;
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

  constructor(readonly feed: MessageStream, readonly signals: SignalStats[]) {
    this.#rhythm = new Rhythm({ cycleMs: feed.message?.cycleMs });
    this.#sender = new OneSender(feed.label);
  }

  add(frame: FrameEvent, ms: number): void {
    this.#sender.check(frame);
    this.stats.add(frame);
    if (!(frame.flags & STRAY_TIME)) this.#noteDropout(ms);
    for (const signal of this.signals) signal.add(frame, ms);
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
  signals: SignalStats[];
  /** The selected message's comes first. */
  messages: MessageHistory[];
}

/** Statistics and series of values from any number of messages, on one time axis. Nothing if there is no frame. */
export async function recordHistory(source: FrameSource, question: HistoryQuestion): Promise<History | undefined> {
  const { selected, operands, points, from, to } = question;
  const feeds = feedsOf(selected, operands);
  const signals = operands.map((operand) => new SignalStats(operand, points));
  const messages = feeds.map((feed) =>
    new MessageHistory(feed, signals.filter(({ operand }) => operand.feed === feed))
  );
  let first: FrameEvent | undefined;
  let lastTime = -Infinity;
  await source.scan({ ...scanOf(feeds), from, to }, (frame) => {
    for (const message of messages) {
      if (frame.flags & REMOTE || !belongsTo(frame, message.feed)) continue;
      // A stray time is the start only until there is a better one, and places its frame on no time axis.
      const isStray = frame.flags & STRAY_TIME;
      if (!first || first.flags & STRAY_TIME && !isStray) {
        first = new FrameEvent().copy(frame);
        lastTime = frame.time;
      }
      if (!isStray && frame.time > lastTime) lastTime = frame.time;
      message.add(frame, isStray && first.flags & STRAY_TIME ? 0 : frame.time - first.time);
    }
  });
  await source.settle();
  return first && { first, lastTime, signals, messages };
}
