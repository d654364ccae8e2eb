import { FrameEvent, type FrameKey, keyOf, REMOTE } from "../can/frame.ts";
import type { FrameSource } from "../can/frame_source.ts";
import type { Signal } from "../dbc/model.ts";
import { withoutPriority } from "../protocols/j1939/identifier.ts";
import type { ReadCheck } from "./expression/read_check.ts";
import { belongsTo, feedsOf, type MessageStream, type Operand, rawIn, scanOf } from "./operand.ts";
import { ShownValues } from "./shown_values.ts";
import type { FrameWithReadings } from "./wait.ts";

export interface ReadQuestion {
  selected: MessageStream;
  /** The values asked for by name; none means all of the message's. */
  operands: Operand[];
  /** Without it: for each sender, the latest frame that carries each operand. */
  count?: number;
  /** It is shown every frame that the read looks at. */
  check?: ReadCheck;
  from?: number;
  to?: number;
  /** With `check`: the last frame to look at. */
  lastSeq?: number;
}

export interface ReadFindings {
  /** Newest first. With a count, other messages' values are those at each frame; without, those at the end. */
  found: FrameWithReadings[];
  shown: ShownValues;
}

/** The last frames of a message. */
export async function readLatest(source: FrameSource, question: ReadQuestion): Promise<ReadFindings> {
  const { selected, operands, count, check, from = -Infinity, to, lastSeq = Infinity } = question;
  const latched = operands.filter(({ latched }) => latched);
  const own = operands.filter(({ latched }) => !latched).map(({ signal }) => signal);
  const scan = { ...scanOf(feedsOf(selected, [...latched, ...check?.operands ?? []])), withEarlier: true, to };
  const shown = new ShownValues(selected, latched, source.holes);
  const indexed = source.latest?.(scan).filter((frame) => belongsTo(frame, selected)) ?? [];
  const quick = new LatestPerSignal(own);
  for (const frame of indexed) quick.take(frame);
  // Only a scan finds a transfer that has broken since.
  const mayHaveBroken = scan.reassemble && source.hasBrokenTransfers;
  if (
    latched.length === 0 && !mayHaveBroken && !check &&
    (count === undefined ? quick.isComplete : count === 1 && indexed.length > 0)
  ) {
    return { found: quick.frames().slice(0, count).map((frame) => ({ frame, readings: [] })), shown };
  }

  const latest = new LatestPerSignal(own);
  const recent: FrameWithReadings[] = [];
  let seen = 0;
  // Frames before a span matter only to other messages' values and to a check.
  const isSpanEnough = from > -Infinity && latched.length === 0 && !check && !source.latest;
  const span = isSpanEnough ? { from, withEarlier: false } : { withStale: true };
  await source.scan({ ...scan, ...span, onUnreadAnswer: check?.noteUnread }, (frame) => {
    if (frame.seq > lastSeq) return true;
    shown.take(frame);
    check?.take(frame);
    if (frame.time < from || !belongsTo(frame, selected)) return;
    if (count === undefined) return latest.take(frame);
    const slot = recent[seen++ % count] ??= { frame: new FrameEvent(), readings: [] };
    slot.frame.copy(frame);
    if (latched.length > 0) slot.readings = shown.readings();
  });
  const found = count === undefined
    ? latest.frames().map((frame) => ({ frame, readings: shown.readings() }))
    : recent.sort((a, b) => b.frame.seq - a.frame.seq);
  if (found.length > 0) return { found, shown };
  // That the message was only ever asked for, by remote frames, is an answer too.
  const remote = new FrameEvent();
  if (source.latest) {
    const [last] = source.latest({ ...scanOf([selected]), withoutRemote: false }).slice(-1);
    if (last) remote.copy(last);
  }
  return { found: remote.flags & REMOTE ? [{ frame: remote, readings: [] }] : [], shown };
}

/** For each sender, its latest frame, and the latest that carries each signal. */
class LatestPerSignal {
  readonly #senders = new Map<FrameKey, FrameEvent[]>();

  constructor(readonly signals: Signal[]) {}

  take(frame: FrameEvent): void {
    let slots = this.#senders.get(withoutPriority(keyOf(frame)));
    if (!slots) this.#senders.set(withoutPriority(keyOf(frame)), slots = [new FrameEvent()]);
    slots[0].copy(frame);
    for (let index = 0; index < this.signals.length; index++) {
      if (rawIn(frame, this.signals[index]) !== undefined) (slots[index + 1] ??= new FrameEvent()).copy(frame);
    }
  }

  /** Whether each sender's latest frame carries them all, so that no older one could add anything. */
  get isComplete(): boolean {
    const carriesAll = ([latest]: FrameEvent[]): boolean =>
      this.signals.every((one) => rawIn(latest, one) !== undefined);
    return this.#senders.size > 0 && this.#senders.values().every(carriesAll);
  }

  /** Newest first. A sender's latest frame stands in only if none of its frames carries any signal. */
  frames(): FrameEvent[] {
    const frames = [...this.#senders.values()].flatMap(([latest, ...carriers]) =>
      carriers.length > 0 ? carriers.filter(Boolean) : [latest]
    );
    return [...new Map(frames.map((frame) => [frame.seq, frame])).values()].sort((a, b) => b.seq - a.seq);
  }
}
