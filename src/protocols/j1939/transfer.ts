import type { FrameEvent, FrameKey } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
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

export interface Transfer {
  /** Where it is kept. */
  slot: number;
  key: FrameKey;
  channel: number;
  kind: "broadcast" | "connection" | "fast";
  data: Uint8Array;
  /** For each packet, whether it has come. */
  seen: Uint8Array;
  missing: number;
  /** A connection stays open until it is acknowledged, and its message is given again only if a repeated packet differs. */
  isNew: boolean;
  /** The packet that should come next, from 0. A fast packet's has its sequence bits too. */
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
    if (transfer.seen[index]) [transfer.seen[index], transfer.missing] = [0, transfer.missing + 1];
  }
}
