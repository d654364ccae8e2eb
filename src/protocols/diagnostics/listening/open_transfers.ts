// What the other end does while a message is under way: that shows it to be ISO-TP, or that it has been given up.
import { CONTINUE, FRAME_TIMEOUT_MS, WAIT } from "../../isotp/link.ts";
import { SILENCE_MS, type Transfer } from "../../isotp/stream.ts";
import { conventionalReply, isFunctional } from "../addressing.ts";
import { serviceOf } from "../messages.ts";
import { TESTER_PRESENT } from "../services.ts";
import type { Stream } from "./link.ts";

interface Handshake {
  transfer: Transfer;
  /** The stream whose request it answers. */
  asker?: Stream;
  /** Who sent the first flow control after its first frame. */
  receiver?: Stream;
  /** How many consecutive frames the flow controls have allowed so far, and how many parts had come by the last. */
  granted: number;
  grantedAt: number;
}

/** The streams that may have a message under way. */
export class OpenTransfers {
  readonly #handshakes = new Map<Stream, Handshake>();

  get isEmpty(): boolean {
    return this.#handshakes.size === 0;
  }

  add(stream: Stream, asker?: Stream): void {
    this.#handshakes.set(stream, { transfer: stream.open!, asker, granted: 0, grantedAt: 0 });
  }

  receiverOf(stream: Stream, transfer: Transfer): Stream | undefined {
    const handshake = this.#handshakes.get(stream);
    return handshake?.transfer === transfer ? handshake.receiver : undefined;
  }

  expire(time: number): void {
    for (const stream of this.#handshakes.keys()) {
      stream.expire(time);
      if (!stream.open) this.#handshakes.delete(stream);
    }
  }

  end(): void {
    for (const stream of this.#handshakes.keys()) stream.giveUp(Infinity, "is cut off by the end of the trace");
  }

  /** A receiver that asks its sender to wait keeps the message alive. Which sender that is may not be known. */
  keepAlive(channel: number, time: number): void {
    for (const { open, link } of this.#handshakes.keys()) {
      if (open && link.channel === channel && time - open.lastAt <= SILENCE_MS) open.lastAt = time;
    }
  }

  /** A flow control in the middle of a block is for a later message, whose first frame was lost. */
  noteFlowControl(from: Stream, status: number, blockSize: number, time: number): void {
    for (const [stream, handshake] of this.#underWay(from, time)) {
      const { parts, startedAt } = handshake.transfer;
      if (parts === 1 && time - startedAt <= FRAME_TIMEOUT_MS) handshake.receiver ??= from;
      if (status === WAIT || !arePeers(stream, from, handshake) || parts === handshake.grantedAt) continue;
      // A driver may report a flow control ahead of the echo of the block's last frame.
      if (status === CONTINUE && parts >= handshake.granted) {
        handshake.granted += blockSize || Infinity;
        handshake.grantedAt = parts;
      } else stream.giveUp(time, status === CONTINUE ? "has a flow control out of turn" : "was refused as too long");
    }
  }

  /** A tester that asks anew has given up on the answer, and what follows may be the rest of the next one. */
  noteRequest(from: Stream, [service]: Uint8Array, time: number): void {
    if (service === TESTER_PRESENT) return;
    for (const [stream, handshake] of this.#underWay(from, time)) {
      const { head, parts } = handshake.transfer;
      // A driver may report a first frame ahead of the echo of its request.
      if (parts === 1 && handshake.granted === 0 || !arePeers(stream, from, handshake)) continue;
      if (isFunctional(from.link.key) && service !== serviceOf(head!)) continue;
      stream.giveUp(time, "was cut short by the next request");
    }
  }

  /** The messages that a frame of `from` could be about. */
  *#underWay(from: Stream, time: number): Iterable<[Stream, Handshake]> {
    for (const [stream, handshake] of this.#handshakes) {
      const { link, reading } = stream;
      if (link === from.link || link.channel !== from.link.channel || reading.mode !== from.reading.mode) continue;
      stream.expire(time);
      if (stream.open === handshake.transfer) yield [stream, handshake];
    }
  }
}

function arePeers(sender: Stream, other: Stream, { asker }: Handshake): boolean {
  if (asker === other || sender.partner === other || other.partner === sender) return true;
  const one = sender.link.key;
  const two = other.link.key;
  return sender.address === undefined && (conventionalReply(one) === two || conventionalReply(two) === one);
}
