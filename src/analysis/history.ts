import { FrameEvent, REMOTE } from "../can/frame.ts";
import type { FrameSource } from "../can/frame_source.ts";
import { belongsTo, feedsOf, type MessageStream, OneSender, type Operand, scanOf } from "./operand.ts";
import { SignalStats } from "./signal_stats.ts";
import { LongestGap, Rhythm } from "./rhythm.ts";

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
  count = 0;
  readonly gap: LongestGap = new LongestGap();
  /** The middle of each dropout, in milliseconds after the history's first frame. */
  readonly breaks: number[] = [];
  readonly #rhythm: Rhythm;
  readonly #sender: OneSender;

  constructor(readonly feed: MessageStream, readonly signals: SignalStats[]) {
    this.#rhythm = new Rhythm({ cycleMs: feed.message?.cycleMs });
    this.#sender = new OneSender(feed.label);
  }

  /** How long it had been missing by then, if that is far longer than any gap before. */
  silenceAt(ms: number): number | undefined {
    const silenceMs = ms - this.#rhythm.lastAt;
    return this.count > 2 && new Rhythm({ cycleMs: this.gap.ms }).isTooLong(silenceMs) ? silenceMs : undefined;
  }

  add(frame: FrameEvent, ms: number): void {
    const silenceMs = ms - this.#rhythm.lastAt;
    if (
      this.count++ > 0 && this.#rhythm.isTooLong(silenceMs) && this.#rhythm.isKnown && this.breaks.length < MAX_BREAKS
    ) {
      this.breaks.push(ms - silenceMs / 2);
    }
    this.#sender.check(frame);
    this.#rhythm.beat(ms);
    this.gap.beat(frame.time);
    for (const stats of this.signals) stats.add(frame, ms);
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
      first ??= new FrameEvent().copy(frame);
      if (frame.time > lastTime) lastTime = frame.time;
      message.add(frame, frame.time - first.time);
    }
  });
  await source.settle();
  return first && { first, lastTime, signals, messages };
}
