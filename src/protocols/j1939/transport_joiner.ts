import type { FrameEvent, FrameKey } from "../../can/frame.ts";
import { GROUPS } from "./groups.ts";
import { DEFAULT_PRIORITY, GLOBAL_ADDRESS, isAddressed, keyOfRoute, MAX_PGN } from "./identifier.ts";
import { type Broken, deadlineOf, expect, type JoinOptions, slotOf, type Transfer, WholeMessage } from "./transfer.ts";
import * as tp from "./transport.ts";

const MAX_OPEN = 4096;
/** Of all open transfers together, and so of one message. */
export const MAX_OPEN_BYTES = 32 << 20;

/** Joins the packets of J1939's transport protocols: BAM, RTS/CTS and ETP. */
export class TransportJoiner {
  readonly #open = new Map<number, Transfer>();
  readonly #whole = new WholeMessage();
  /** By slot: the last message that it carried, and when it last had a packet that belonged to none. */
  readonly #past = new Map<number, { key: FrameKey; strayAt: number }>();
  #bytes = 0;

  /** A loss that may be of either of two messages is reported for both, and counted once. */
  constructor(readonly options: JoinOptions, readonly report: (broken: Broken, isCounted?: boolean) => void) {}

  /** Takes a frame of a transport protocol, and gives the message that it completes. */
  take(frame: FrameEvent): FrameEvent | undefined {
    const carrier = frame.id >> 8 & 0x3ff00;
    if (carrier === tp.TP_DT || carrier === tp.ETP_DT) return this.#packet(frame, carrier === tp.ETP_DT);
    this.#control(frame, carrier === tp.ETP_CM);
    return undefined;
  }

  expire(time: number): void {
    for (const slot of this.#open.keys()) this.#find(slot, time);
  }

  /** The messages that are still being joined, and when each would time out. */
  get open(): (Transfer & { deadline: number })[] {
    return [...this.#open.values()].filter(({ missing }) => missing > 0)
      .map((transfer) => ({ ...transfer, deadline: deadlineOf(transfer) }));
  }

  #control(frame: FrameEvent, isEtp: boolean): void {
    const { id, data, time } = frame;
    if (frame.len < 8) return;
    const source = id & 0xff;
    const destination = id >> 8 & 0xff;
    const pgn = tp.numberAt(data, 5, 3);
    const own = slotOf(frame, source, destination, isEtp);
    const answered = slotOf(frame, destination, source, isEtp);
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
        Object.assign(about(own) ?? {}, { offset: tp.numberAt(data, 2, 3), lastAt: time });
        return;
      case isEtp ? tp.ETP_END_ACK : tp.END_ACK:
        return this.#break(about(answered), time, "lacked a packet");
      case tp.ABORT:
        return this.#break(about(own) ?? about(answered), time, `was aborted: ${tp.abortReason(data[1], isEtp)}`, true);
    }
  }

  #announce(frame: FrameEvent, slot: number, pgn: number, isEtp: boolean): void {
    const { id, data, time } = frame;
    const bytes = tp.numberAt(data, 1, isEtp ? 4 : 2);
    const destination = id >> 8 & 0xff;
    if (pgn > MAX_PGN || bytes === 0) return;
    this.#break(this.#find(slot, time), time, "was left for a new one");
    const key = announcedKey(id, pgn);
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
      const faults = faultsKey(id);
      return this.#stray(frame, slot, this.#past.get(slot)?.key ?? faults, faults);
    }
    const index = transfer.offset + data[0] - 1;
    // The receiver of a connection may ask again for what it missed, so there a packet may be passed over.
    const isInTurn = transfer.kind === "connection" ? index >= transfer.next : index === transfer.next;
    if (!isInTurn || !(transfer.seen[index] >= 0)) {
      return this.#break(transfer, time, "had a packet missing or out of turn");
    }
    transfer.next = index + 1;
    const whole = this.#fill(transfer, frame, index);
    if (whole) whole.destination = id >> 8 & 0xff;
    return whole;
  }

  #stray({ time, channel }: FrameEvent, slot: number, key: FrameKey, otherKey: FrameKey): undefined {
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
    this.report(broken);
    if (otherKey !== key) this.report({ ...broken, key: otherKey }, false);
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
    if (this.#open.size >= MAX_OPEN || this.#bytes + bytes > MAX_OPEN_BYTES) {
      this.report({ key: start.key, channel, from: time, to: time, cause: "was past the limit of what is kept" });
      return undefined;
    }
    this.#bytes += bytes;
    const transfer = {
      ...start,
      channel,
      data: new Uint8Array(bytes),
      seen: new Uint8Array(packets),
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

  #fill(transfer: Transfer, frame: FrameEvent, index: number): FrameEvent | undefined {
    const at = index * tp.PACKET_BYTES;
    const count = Math.min(tp.PACKET_BYTES, transfer.data.length - at);
    if (frame.len <= count) return this.#break(transfer, frame.time, "had a packet that was too short");
    for (let byte = 0; byte < count; byte++) {
      transfer.isNew ||= transfer.data[at + byte] !== frame.data[1 + byte];
      transfer.data[at + byte] = frame.data[1 + byte];
    }
    transfer.lastAt = frame.time;
    if (!transfer.seen[index]) transfer.missing--;
    transfer.seen[index] = 1;
    if (transfer.missing > 0 || !transfer.isNew) return undefined;
    if (transfer.seen.length > 1 && this.options.losses?.any(transfer.startedAt, frame.time)) {
      return this.#break(transfer, frame.time, "ran across a loss of frames", true);
    }
    transfer.isNew = false;
    this.#remember(transfer.slot, transfer.key, -Infinity);
    if (transfer.kind !== "connection") this.#close(transfer);
    return this.#whole.endingIn(frame, { ...transfer, parts: transfer.seen.length });
  }

  #find(slot: number, time: number): Transfer | undefined {
    const transfer = this.#open.get(slot);
    if (!transfer || time <= deadlineOf(transfer)) return transfer;
    this.#break(transfer, deadlineOf(transfer), "timed out");
  }

  #break(transfer: Transfer | undefined, time: number, cause: string, evenIfWhole = false): undefined {
    if (!transfer) return;
    this.#close(transfer);
    if (transfer.missing === 0 && !evenIfWhole) return;
    // Its remaining packets are no further loss.
    this.#remember(transfer.slot, transfer.key, time);
    this.report({ key: transfer.key, channel: transfer.channel, from: transfer.startedAt, to: time, cause });
  }

  #close({ slot, data }: Transfer): void {
    this.#open.delete(slot);
    this.#bytes -= data.length;
  }
}

/** The identity that a transport's frame can bring a joiner to report, whether as a message or as a broken one. */
export function keyToldBy({ id, len, data }: FrameEvent): FrameKey | undefined {
  const carrier = id >> 8 & 0x3ff00;
  if (carrier === tp.TP_DT || carrier === tp.ETP_DT) return faultsKey(id);
  const pgn = tp.numberAt(data, 5, 3);
  const announces = carrier === tp.ETP_CM ? data[0] === tp.ETP_RTS : data[0] === tp.BAM || data[0] === tp.RTS;
  return len >= 8 && announces && pgn <= MAX_PGN ? announcedKey(id, pgn) : undefined;
}

function announcedKey(id: number, pgn: number): FrameKey {
  // The transport's own priority says nothing of the message's.
  const priority = id >> 26 === tp.TRANSPORT_PRIORITY ? DEFAULT_PRIORITY : id >> 26;
  const destination = id >> 8 & 0xff;
  return keyOfRoute({ pgn: isAddressed(pgn) ? pgn & 0x3ff00 : pgn, source: id & 0xff, destination, priority });
}

/** The DM1 of the node that sent a frame with this ID. */
function faultsKey(id: number): FrameKey {
  return keyOfRoute({ pgn: GROUPS.DM1, source: id & 0xff, destination: GLOBAL_ADDRESS, priority: DEFAULT_PRIORITY });
}
