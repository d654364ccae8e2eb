import {
  arbId,
  BRS,
  DIAGNOSTIC,
  type DiagnosticRequest,
  ERROR,
  EXTENDED,
  FD,
  FrameEvent,
  type FrameKey,
  keyOf,
  REMOTE,
  STRAY_TIME,
  TX,
  WHOLE,
} from "../../../can/frame.ts";
import type { DiagnosticSender } from "../../../can/frame_source.ts";
import type { Hole, Holes } from "../../../can/holes.ts";
import { KeyCache } from "../../../can/key_cache.ts";
import { keyOfTopic, topicNumber } from "../../../can/topic.ts";
import { SAME_TIME_MS } from "../../../common/clock.ts";
import { FLOW_CONTROL, WAIT } from "../../isotp/link.ts";
import { SILENCE_MS, type StreamEvents, type Transfer } from "../../isotp/stream.ts";
import { isConventionalReply, isConventionalRequest } from "../addressing.ts";
import { type AnswerSplitter, mayHoldSeveral, STANDARD_ANSWERS } from "../answer_parts.ts";
import { isPlausibleRequest, isPlausibleResponse, isPositive, isResponse, mayBeLongRequest } from "../messages.ts";
import { repeatsRequest } from "../services.ts";
import { type KnownLinks, slotOf } from "./known_links.ts";
import { Link, type Reading, type Standing, type Stream } from "./link.ts";
import { OpenRequests } from "./open_requests.ts";
import { OpenTransfers } from "./open_transfers.ts";

/** How many IDs are followed at once, whether they are known to carry ISO-TP or still might. */
export const MAX_LINKS = 8192;
const SWEEP_EVERY_MS = 500;
const NO_EVENTS: readonly FrameEvent[] = [];

/** Something that was said and cannot be shown. */
export interface Unread {
  /** The identity of the sender's whole messages. */
  key: FrameKey;
  /** The identities that it concerns. Absent if it could be any of that sender's. */
  subjects?: FrameKey[];
  /** False if the message came whole, but its identifiers cannot be told apart or are not as described. */
  isBroken: boolean;
  hole: Hole;
}

export interface ListenerOptions {
  /** What is known so far. The listener adds to it. */
  links: KnownLinks;
  answers?: AnswerSplitter;
  /** Those with an ID are taken for ISO-TP without proof. */
  named?: readonly DiagnosticSender[];
  /** Where frames may have been lost. Frames of two messages could fit together across such a hole. */
  losses?: Pick<Holes, "any">;
  /** From when every frame has been shown. Frames soon after may be of a message that began before. */
  since?(): number;
  onUnread?(unread: Unread): void;
}

/** Finds the IDs that carry diagnostics and joins their messages, by listening only. */
export class DiagnosticListener implements StreamEvents<Stream> {
  /** How many messages never came whole. */
  broken = 0;
  readonly #answers: AnswerSplitter;
  readonly #links = new Map<number, Link>();
  readonly #requests = new OpenRequests();
  readonly #open = new OpenTransfers();
  /** Most frames cost only a look in here. */
  readonly #ordinary = new KeyCache();
  #events: FrameEvent[] = [];
  #sweptAt = -Infinity;

  constructor(readonly options: ListenerOptions) {
    this.#answers = options.answers ?? STANDARD_ANSWERS;
  }

  /** A quick test for a frame that `take` would pass over: one with a standard ID that is known to be ordinary. */
  ignores({ id, flags, channel }: FrameEvent): boolean {
    return !(flags & EXTENDED) && this.#ordinary.has(channel, id);
  }

  /** Gives the message that the frame completes, and then the data of each identifier in it. */
  take(frame: FrameEvent): readonly FrameEvent[] {
    const key = keyOf(frame);
    return this.#ordinary.has(frame.channel, key) ? NO_EVENTS : this.#look(frame, key);
  }

  /** Gives up on the messages that have been silent for too long by this time. */
  expire(time: number): void {
    this.#sweptAt = time;
    this.#open.expire(time);
  }

  /** Reports the messages whose end a recording does not have. */
  end(): void {
    this.#open.end();
  }

  #look(frame: FrameEvent, key: FrameKey): readonly FrameEvent[] {
    const { channel, time } = frame;
    if (frame.flags & (ERROR | REMOTE | WHOLE)) return NO_EVENTS;
    const link = this.#links.get(slotOf(channel, key)) ?? this.#begin(channel, key);
    if (link) {
      if (!this.#open.isEmpty) this.#tendOpen(frame, link);
      link.take(frame);
    }
    if (!link || link.isOrdinary) {
      this.#links.delete(slotOf(channel, key));
      if (link) this.options.links.addOrdinary(channel, key);
      this.#ordinary.add(channel, key);
    }
    // An ordinary frame has no effect at all, so a reading may leave it out.
    if (!link) return NO_EVENTS;
    if (Math.abs(time - this.#sweptAt) > SWEEP_EVERY_MS) this.expire(time);
    const events = this.#events;
    if (events.length === 0) return NO_EVENTS;
    this.#events = [];
    return events;
  }

  #begin(channel: number, key: FrameKey): Link | undefined {
    const { links, named = [] } = this.options;
    const name = named.find((sender) => sender.key === key);
    const known = links.modeOf(channel, key) ?? (name?.address === undefined ? undefined : "extended");
    if (!name && !known && links.isOrdinary(channel, key)) return undefined;
    const isExpected = isConventionalRequest(key) || isConventionalReply(key) || this.#answers.isDescribed(key);
    // IDs that nothing speaks for may take only half of the places.
    if (!name && !known && this.#links.size >= (isExpected ? MAX_LINKS : MAX_LINKS / 2)) return undefined;
    const standing: Standing = isExpected ? "expected" : "unknown";
    const link = new Link(channel, key, name ? "named" : standing, this, known);
    this.#links.set(slotOf(channel, key), link);
    return link;
  }

  #tendOpen({ data, time, channel }: FrameEvent, link: Link): void {
    const start = link.chosen?.mode === "extended" ? 1 : 0;
    if (data[start] === (FLOW_CONTROL << 4 | WAIT)) this.#open.keepAlive(channel, time);
  }

  onBegun(stream: Stream): void {
    const { head, startedAt } = stream.open!;
    this.#open.add(stream, this.#requests.find(stream, head!, startedAt)?.stream);
  }

  onFlowControl(stream: Stream, status: number, blockSize: number, time: number): void {
    this.#open.noteFlowControl(stream, status, blockSize, time);
  }

  onMessage(stream: Stream, message: Uint8Array, transfer: Transfer, last: FrameEvent): void {
    if (transfer.parts > 1 && this.options.losses?.any(transfer.startedAt, last.time)) {
      return this.onBroken(stream, transfer, last.time, "lies across a loss of frames");
    }
    const request = this.#weigh(stream, message, transfer, last);
    if (!this.#counts(stream.reading)) return;
    const emit = (topic: number, data: Uint8Array): number =>
      this.#events.push(eventOf(last, transfer, topic, data, request));
    emit(stream.topic, message);
    if (!isPositive(message)) return;
    const { address, link: { key } } = stream;
    const { parts, isComplete } = this.#answers.split({ key, address }, message, request?.message);
    let hasAll = isComplete;
    for (const part of parts) {
      const topic = topicNumber(address, part.prefix);
      const misfit = this.#answers.misfit({ key, address }, part);
      if (topic === undefined) hasAll = false;
      else if (!misfit) emit(topic, part.data);
      else this.#report(stream, transfer, last.time, misfit, { isBroken: false, subjects: [keyOfTopic(key, topic)] });
    }
    if (hasAll) return;
    const cause = "holds several identifiers whose lengths are not known, so their data cannot be told apart";
    this.#report(stream, transfer, last.time, cause, { isBroken: false });
  }

  onBroken(stream: Stream, transfer: Transfer, time: number, cause: string): void {
    const { head } = transfer;
    // A tester that sends no flow control leaves any number of true first frames unfinished.
    if (!head || !isPositive(head) || !isPlausibleResponse(head)) stream.reading.nonsense++;
    const mayBeCutOff = !head && time - (this.options.since?.() ?? -Infinity) <= SILENCE_MS;
    if (mayBeCutOff && !this.#requests.awaiting(stream, time)) return;
    this.#weighBroken(stream, transfer);
    if (!this.#counts(stream.reading) && !this.#countsUnproved(stream, transfer)) return;
    const subjects = head && this.#subjectsOf(stream, head, transfer.startedAt);
    if (time < Infinity) this.broken++;
    this.#report(stream, transfer, time, cause, { isBroken: true, subjects });
  }

  /** Takes a message as evidence of what its ID carries, and gives the request that it answers. */
  #weigh(stream: Stream, message: Uint8Array, transfer: Transfer, last: FrameEvent): DiagnosticRequest | undefined {
    const { reading, link } = stream;
    const isAnswer = isResponse(message);
    const isPlausible = (isAnswer ? isPlausibleResponse : isPlausibleRequest)(message);
    // A described ECU may have services of its maker's own.
    if (isPlausible || this.#answers.isDescribed(link.key)) reading.plausible++;
    else reading.nonsense++;
    if (isPlausible && transfer.parts > 1 && message.length > (reading.mode === "normal" ? 7 : 6)) link.prove(reading);
    if (!isAnswer) {
      if (isPlausible || link.chosen === reading) {
        this.#open.noteRequest(stream, message, last.time);
        this.#requests.add(stream, message, last.seq, last.time);
      }
      return undefined;
    }
    const open = this.#requests.find(stream, message, transfer.startedAt);
    if (!open) return undefined;
    const asking = open.stream.reading;
    if (isPlausible && isPlausibleRequest(open.request.message) && repeatsRequest(open.request.message, message)) {
      link.prove(reading);
      asking.link.prove(asking);
    }
    if (link.chosen !== reading || !this.#counts(asking)) return undefined;
    this.#requests.noteAnswer(open, stream, message, last.time);
    return open.request;
  }

  /** Even a broken message proves its ID, if it began as a diagnostic one does and another ID took part in it. */
  #weighBroken(stream: Stream, transfer: Transfer): void {
    const { head, startedAt, wentOn } = transfer;
    const { reading, link } = stream;
    if (!head || link.chosen === reading || !isPlausibleStart(head)) return;
    const open = isPositive(head) ? this.#requests.find(stream, head, startedAt) : undefined;
    const isEcho = open && isPlausibleRequest(open.request.message) && repeatsRequest(open.request.message, head);
    if (isEcho) {
      link.prove(reading);
      open.stream.link.prove(open.stream.reading);
      this.#counts(open.stream.reading);
      return;
    }
    const receiver = this.#open.receiverOf(stream, transfer)?.reading;
    if (receiver?.illFormed === 0 && (wentOn || receiver.plausible > 0)) link.prove(reading);
  }

  /** On an ID of a standard or a description, less will do for a hole, though not for showing its other frames. */
  #countsUnproved(stream: Stream, transfer: Transfer): boolean {
    const { head, startedAt } = transfer;
    const { reading, link } = stream;
    if (link.standing !== "expected" || link.chosen || !reading.isMostlyWellFormed) return false;
    const isPlausible = head !== undefined && isPlausibleStart(head);
    if (link.likeliest !== reading && !(isPlausible && isPositive(head))) return false;
    const other = this.#requests.awaiting(stream, startedAt)?.stream ?? this.#open.receiverOf(stream, transfer);
    if (!isPlausible && other?.link.standing !== "expected" && !other?.link.chosen) return false;
    reading.unprovedBreaks++;
    for (const { key } of [link, other?.link ?? link]) this.options.links.addUnproved(key);
    return true;
  }

  /** Whether what a reading gives now is to be shown. */
  #counts(reading: Reading): boolean {
    const { link } = reading;
    const { links } = this.options;
    if (link.chosen !== reading) {
      reading.hasMissed = true;
      return false;
    }
    const known = links.modeOf(link.channel, link.key);
    if (known === reading.mode) return true;
    links.add(link.channel, link.key, reading.mode);
    if (reading.hasMissed || known) links.wasLate = true;
    return true;
  }

  /** The identities that a message which begins with `head` would have had. */
  #subjectsOf(stream: Stream, head: Uint8Array, time: number): FrameKey[] | undefined {
    const { address, link: { key } } = stream;
    if (!isPositive(head)) return [];
    if (mayHoldSeveral(head, this.#requests.find(stream, head, time)?.request.message)) return undefined;
    return this.#answers.split({ key, address }, head).parts.flatMap(({ prefix }) => {
      const topic = topicNumber(address, prefix);
      return topic === undefined ? [] : keyOfTopic(key, topic);
    });
  }

  #report(
    { link, topic }: Stream,
    { startedAt }: Transfer,
    time: number,
    cause: string,
    what: Pick<Unread, "isBroken" | "subjects">,
  ): void {
    this.options.onUnread?.({
      ...what,
      key: keyOfTopic(link.key, topic),
      hole: {
        kind: "broken_transfer",
        from: Math.min(startedAt, time),
        to: time + SAME_TIME_MS * 2,
        cause: `An ISO-TP message on ${arbId(link.key)} ${cause}.`,
      },
    });
  }
}

/** Whether the first bytes of a long message are those of a known service. */
function isPlausibleStart(head: Uint8Array): boolean {
  return isResponse(head) ? isPlausibleResponse(head) : mayBeLongRequest(head[0]);
}

/** A message has the time and number of its last frame. */
function eventOf(
  last: FrameEvent,
  { firstSeq, parts }: Transfer,
  topic: number,
  data: Uint8Array,
  request?: DiagnosticRequest,
): FrameEvent {
  const event = new FrameEvent();
  event.seq = last.seq;
  event.time = last.time;
  event.unixMs = last.unixMs;
  event.channel = last.channel;
  event.id = last.id;
  event.flags = WHOLE | DIAGNOSTIC | last.flags & (EXTENDED | FD | BRS | TX | STRAY_TIME);
  event.len = data.length;
  event.data = data;
  event.firstSeq = firstSeq;
  event.parts = parts;
  event.topic = topic;
  event.request = request;
  return event;
}
