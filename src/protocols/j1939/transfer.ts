import { EXTENDED, FAST, FrameEvent, type FrameKey, idOf, STRAY_TIME, TX, WHOLE } from "../../can/frame.ts";
import type { Hole, Holes } from "../../can/holes.ts";
import { SAME_TIME_MS } from "../../common/clock.ts";
import { pgnOf, sourceAddress } from "./identifier.ts";
import * as tp from "./transport.ts";

/** A transfer that will never be whole. `key` is the identity that its message would have had. */
export interface Broken {
  key: FrameKey;
  channel: number;
  from: number;
  to: number;
  /** Completes "the transfer …". */
  cause: string;
}

export interface JoinOptions {
  /** Where frames may have been lost. Packets of two messages could fit together across such a hole. */
  losses?: Pick<Holes, "any">;
  /** From when every packet has been shown. Packets soon after may be of a transfer that began before. */
  since?(): number;
}

/** The one event in which a joiner gives each of its messages. */
export class WholeMessage {
  readonly #event = new FrameEvent();

  /** The message has the time and number of its last packet. */
  endingIn(
    last: FrameEvent,
    message: { key: FrameKey; data: Uint8Array; firstSeq: number; parts: number },
  ): FrameEvent {
    const event = this.#event;
    event.seq = last.seq;
    event.time = last.time;
    event.unixMs = last.unixMs;
    event.channel = last.channel;
    event.id = idOf(message.key);
    event.flags = EXTENDED | WHOLE | last.flags & (TX | FAST | STRAY_TIME);
    event.len = message.data.length;
    event.data = message.data;
    event.firstSeq = message.firstSeq;
    event.parts = message.parts;
    event.destination = undefined;
    return event;
  }
}

export interface Transfer {
  /** Where it is kept. */
  slot: number;
  key: FrameKey;
  channel: number;
  kind: "broadcast" | "connection";
  data: Uint8Array;
  /** For each packet, whether it has come. */
  seen: Uint8Array;
  missing: number;
  /** A connection stays open until it is acknowledged, and its message is given again only if a repeated packet differs. */
  isNew: boolean;
  /** The packet that should come next, from 0. */
  next: number;
  /** What ETP adds to packet numbers. */
  offset: number;
  firstSeq: number;
  startedAt: number;
  lastAt: number;
}

/** For the questions that asked for its message, a broken transfer is a hole: something was said, and is not known. */
export function holeOf({ key, from, to, cause }: Broken): Hole {
  return {
    kind: "broken_transfer",
    from,
    to: to + SAME_TIME_MS * 2,
    cause: `A transfer of PGN ${pgnOf(key)} from ${sourceAddress(key)} ${cause}.`,
  };
}

/** Whether frames of the identity carry the packets of other messages, or manage their transfer. */
export function isTransport(key: FrameKey): boolean {
  const carrier = key >> 8 & 0x23ff00;
  return carrier === (0x200000 | tp.TP_CM) || carrier === (0x200000 | tp.TP_DT) ||
    carrier === (0x200000 | tp.ETP_CM) || carrier === (0x200000 | tp.ETP_DT);
}

/** Two nodes have at most one transfer of each protocol open in each direction. */
export function slotOf({ channel }: FrameEvent, source: number, destination: number, isEtp: boolean): number {
  return (channel * 2 + Number(isEtp)) * 65_536 + (destination << 8 | source);
}

export function deadlineOf({ kind, lastAt }: Transfer): number {
  return lastAt + (kind === "connection" ? tp.TURN_TIMEOUT_MS : tp.PACKET_TIMEOUT_MS);
}

/** The receiver has asked for `count` packets from `first` on. Any of them that came before are not to be trusted. */
export function expect(transfer: Transfer, first: number, count: number): void {
  transfer.next = first;
  for (let index = first; index < first + count; index++) {
    if (transfer.seen[index]) transfer.missing++;
    transfer.seen[index] = 0;
  }
}
