import {
  ERROR,
  EXTENDED,
  FAST,
  FD,
  FrameEvent,
  type FrameKey,
  idOf,
  keyOf,
  REMOTE,
  TX,
  WHOLE,
} from "../../can/frame.ts";
import { MAX_FAST_BYTES } from "./fast_packet.ts";
import { GROUPS } from "./groups.ts";
import { DEFAULT_PRIORITY, GLOBAL_ADDRESS, isAddressed, keyOfRoute, MAX_PGN, withoutPriority } from "./identifier.ts";
import { type Broken, deadlineOf, expect, slotOf, type Transfer } from "./transfer.ts";
import * as tp from "./transport.ts";

const MAX_OPEN = 4096;
/** Of all open transfers together, and so of one message. */
export const MAX_OPEN_BYTES = 32 << 20;
const SWEEP_EVERY_MS = 500;

export interface ReassemblyOptions {
  /** Whether an identity's frames are NMEA 2000 fast packets. It is asked only of data page 1. */
  isFast(key: FrameKey): boolean;
  /** Whether frames may have been lost between two times. Packets of two messages could then fit together. */
  hasLoss?(from: number, to: number): boolean;
  /** From when it has been shown every packet. Packets soon after may be of a transfer that began before. */
  since?(): number;
  onBroken?(broken: Broken): void;
}

/** Joins J1939 transport packets and NMEA 2000 fast packets into messages, by listening only. */
export class Reassembler {
  broken = 0;
  /** Whether any transfer has begun. */
  hasBegun = false;
  readonly #open = new Map<number, Transfer>();
  readonly #whole = new FrameEvent();
  /** By slot: the last message that it carried, and when it last had a packet that belonged to none. */
  readonly #past = new Map<number, { key: FrameKey; strayAt: number }>();
  #bytes = 0;
  #sweptAt = -Infinity;

  constructor(readonly options: ReassemblyOptions) {}

  /** Gives the message that the frame completes, which is good until the next call. A fast packet is marked `FAST`. */
  take(frame: FrameEvent): FrameEvent | undefined {
    if ((frame.flags & (EXTENDED | ERROR | REMOTE | FD | WHOLE)) !== EXTENDED) return undefined;
    if (frame.time - this.#sweptAt > SWEEP_EVERY_MS) this.expire(frame.time);
    const carrier = frame.id >> 8 & 0x3ff00;
    if (carrier === tp.TP_DT || carrier === tp.ETP_DT) return this.#packet(frame, carrier === tp.ETP_DT);
    if (carrier === tp.TP_CM || carrier === tp.ETP_CM) return void this.#control(frame, carrier === tp.ETP_CM);
    return carrier >> 16 === 1 && this.options.isFast(keyOf(frame)) ? this.#fastPacket(frame) : undefined;
  }

  /** Gives up on the transfers that have been silent for too long by this time. */
  expire(time: number): void {
    this.#sweptAt = time;
    for (const slot of this.#open.keys()) this.#find(slot, time);
  }

  /** Those whose end a recording does not have. */
  unfinished(): Broken[] {
    return [...this.#open.values()].filter(({ missing }) => missing > 0)
      .map(({ key, channel, startedAt }) => ({
        key,
        channel,
        from: startedAt,
        to: Infinity,
        cause: "is cut off by the end of the trace",
      }));
  }

  /** When the last of the open transfers that `wanted` picks would time out. */
  openUntil(wanted: (key: FrameKey) => boolean): number {
    return Math.max(
      ...[...this.#open.values()].filter(({ key, missing }) => missing > 0 && wanted(key)).map(deadlineOf),
    );
  }

  #control(frame: FrameEvent, isEtp: boolean): void {
    const { id, data, time } = frame;
    if (frame.len < 8) return;
    const [source, destination, pgn] = [id & 0xff, id >> 8 & 0xff, tp.numberAt(data, 5, 3)];
    const [own, answered] = [slotOf(frame, source, destination, isEtp), slotOf(frame, destination, source, isEtp)];
    const about = (slot: number): Transfer | undefined => {
      const transfer = this.#find(slot, time);
      const group = transfer && transfer.key >> 8 & MAX_PGN;
      return group === (isAddressed(pgn) ? pgn & 0x3ff00 | (slot >> 8 & 0xff) : pgn) ? transfer : undefined;
    };
    switch (data[0]) {
      case isEtp ? tp.ETP_RTS : tp.BAM:
      case isEtp ? tp.ETP_RTS : tp.RTS:
        return this.#announce(frame, own, pgn, isEtp);
      case isEtp ? tp.ETP_CTS : tp.CTS: {
        const transfer = about(answered);
        if (transfer) transfer.lastAt = time;
        if (transfer && data[1] > 0) expect(transfer, tp.numberAt(data, 2, isEtp ? 3 : 1) - 1, data[1]);
        return;
      }
      case tp.ETP_OFFSET:
        return void Object.assign(about(own) ?? {}, { offset: tp.numberAt(data, 2, 3), lastAt: time });
      case isEtp ? tp.ETP_END_ACK : tp.END_ACK:
        return this.#break(about(answered), time, "lacked a packet");
      case tp.ABORT:
        return this.#break(about(own) ?? about(answered), time, `was aborted: ${tp.abortReason(data[1], isEtp)}`, true);
    }
  }

  #announce(frame: FrameEvent, slot: number, pgn: number, isEtp: boolean): void {
    const { id, data, time } = frame;
    const [bytes, destination] = [tp.numberAt(data, 1, isEtp ? 4 : 2), id >> 8 & 0xff];
    if (pgn > MAX_PGN || bytes === 0) return;
    this.#break(this.#find(slot, time), time, "was left for a new one");
    // The transport's own priority says nothing of the message's.
    const priority = id >> 26 === tp.TRANSPORT_PRIORITY ? DEFAULT_PRIORITY : id >> 26;
    const key = keyOfRoute({ pgn: isAddressed(pgn) ? pgn & 0x3ff00 : pgn, source: id & 0xff, destination, priority });
    const kind = destination === GLOBAL_ADDRESS ? "broadcast" : "connection";
    const transfer = this.#begin(frame, { slot, key, kind }, bytes, tp.packetCount(bytes));
    if (!isEtp && data[3] !== tp.packetCount(bytes)) {
      this.#break(transfer, time, "announced a size that its packets do not have");
    }
  }

  #packet(frame: FrameEvent, isEtp: boolean): FrameEvent | undefined {
    const { id, data, time } = frame;
    const slot = slotOf(frame, id & 0xff, id >> 8 & 0xff, isEtp);
    const transfer = this.#find(slot, time);
    if (!transfer) {
      // It does not say what it is a part of. The likeliest are what its sender last sent so, and its faults.
      const faults = keyOfRoute({
        pgn: GROUPS.DM1,
        source: id & 0xff,
        destination: GLOBAL_ADDRESS,
        priority: DEFAULT_PRIORITY,
      });
      return void this.#stray(frame, slot, this.#past.get(slot)?.key ?? faults, faults);
    }
    const index = transfer.offset + data[0] - 1;
    // The receiver of a connection may ask again for what it missed, so there a packet may be passed over.
    const isInTurn = transfer.kind === "connection" ? index >= transfer.next : index === transfer.next;
    if (!isInTurn || !(transfer.seen[index] >= 0)) {
      return void this.#break(transfer, time, "had a packet missing or out of turn");
    }
    transfer.next = index + 1;
    const whole = this.#fill(transfer, frame, index, index * tp.PACKET_BYTES, 1);
    if (whole) whole.destination = id >> 8 & 0xff;
    return whole;
  }

  #fastPacket(frame: FrameEvent): FrameEvent | undefined {
    const { data, len, time } = frame;
    frame.flags |= FAST;
    const [key, index] = [keyOf(frame), data[0] & 31];
    const slot = -(withoutPriority(key) + frame.channel * 2 ** 30);
    let transfer = this.#find(slot, time);
    if (index === 0 && len >= 2) {
      this.#break(transfer, time, "had a packet missing or out of turn");
      transfer = this.#begin(frame, { slot, key, kind: "fast" }, data[1], tp.packetCount(data[1] + 1));
      if (data[1] > MAX_FAST_BYTES) return void this.#break(transfer, time, "announced more than fast packets hold");
    } else if (!transfer) this.#stray(frame, slot, key);
    else if (data[0] !== transfer.next) {
      return void this.#break(transfer, time, "had a packet missing or out of turn");
    }
    if (!transfer) return undefined;
    transfer.next = data[0] + 1;
    return this.#fill(transfer, frame, index, Math.max(0, index * tp.PACKET_BYTES - 1), index === 0 ? 2 : 1);
  }

  #stray({ time, channel }: FrameEvent, slot: number, key: FrameKey, otherKey = key): void {
    this.hasBegun = true;
    const explainedUntil = Math.max(this.options.since?.() ?? Infinity, this.#past.get(slot)?.strayAt ?? -Infinity);
    this.#remember(slot, key, time);
    if (time <= explainedUntil + tp.PACKET_TIMEOUT_MS) return;
    const broken = {
      key,
      channel,
      from: time,
      to: time,
      cause: "may be what came as packets without their announcement",
    };
    this.#report(broken);
    if (otherKey !== key) this.options.onBroken?.({ ...broken, key: otherKey });
  }

  #remember(slot: number, key: FrameKey, strayAt: number): void {
    if (this.#past.size >= MAX_OPEN && !this.#past.has(slot)) this.#past.clear();
    this.#past.set(slot, { key, strayAt });
  }

  #begin(
    frame: FrameEvent,
    start: Pick<Transfer, "slot" | "key" | "kind">,
    bytes: number,
    packets: number,
  ): Transfer | undefined {
    const { channel, time } = frame;
    this.hasBegun = true;
    if (this.#open.size >= MAX_OPEN || this.#bytes + bytes > MAX_OPEN_BYTES) {
      return void this.#report({
        key: start.key,
        channel,
        from: time,
        to: time,
        cause: "was past the limit of what is kept",
      });
    }
    this.#bytes += bytes;
    const [data, seen] = [new Uint8Array(bytes), new Uint8Array(packets)];
    const transfer = {
      ...start,
      channel,
      data,
      seen,
      missing: packets,
      isNew: true,
      next: 0,
      offset: 0,
      firstSeq: frame.seq,
      startedAt: time,
      lastAt: time,
    };
    this.#open.set(start.slot, transfer);
    return transfer;
  }

  /** The frame's bytes from `skip` on belong at `at`. */
  #fill(transfer: Transfer, frame: FrameEvent, index: number, at: number, skip: number): FrameEvent | undefined {
    const count = Math.min(8 - skip, transfer.data.length - at);
    if (frame.len < skip + count) return void this.#break(transfer, frame.time, "had a packet that was too short");
    for (let byte = 0; byte < count; byte++) {
      transfer.isNew ||= transfer.data[at + byte] !== frame.data[skip + byte];
      transfer.data[at + byte] = frame.data[skip + byte];
    }
    transfer.lastAt = frame.time;
    if (!transfer.seen[index]) [transfer.seen[index], transfer.missing] = [1, transfer.missing - 1];
    if (transfer.missing > 0 || !transfer.isNew) return undefined;
    if (transfer.seen.length > 1 && this.options.hasLoss?.(transfer.startedAt, frame.time)) {
      return void this.#break(transfer, frame.time, "ran across a loss of frames", true);
    }
    transfer.isNew = false;
    this.#remember(transfer.slot, transfer.key, -Infinity);
    if (transfer.kind !== "connection") this.#close(transfer);
    return Object.assign(this.#whole, {
      seq: frame.seq,
      time: frame.time,
      unixMs: frame.unixMs,
      channel: frame.channel,
      id: idOf(transfer.key),
      flags: EXTENDED | WHOLE | frame.flags & (TX | FAST),
      len: transfer.data.length,
      data: transfer.data,
      firstSeq: transfer.firstSeq,
      parts: transfer.seen.length,
      destination: undefined,
    });
  }

  #find(slot: number, time: number): Transfer | undefined {
    const transfer = this.#open.get(slot);
    if (!transfer || time <= deadlineOf(transfer)) return transfer;
    this.#break(transfer, deadlineOf(transfer), "timed out");
  }

  #break(transfer: Transfer | undefined, time: number, cause: string, evenIfWhole = false): void {
    if (!transfer) return;
    this.#close(transfer);
    if (transfer.missing === 0 && !evenIfWhole) return;
    // Its remaining packets are no further loss.
    this.#remember(transfer.slot, transfer.key, time);
    this.#report({ key: transfer.key, channel: transfer.channel, from: transfer.startedAt, to: time, cause });
  }

  #close({ slot, data }: Transfer): void {
    this.#open.delete(slot);
    this.#bytes -= data.length;
  }

  #report(broken: Broken): void {
    this.broken++;
    this.options.onBroken?.(broken);
  }
}
