import { ERROR, EXTENDED, FD, type FrameEvent, type FrameKey, keyOf, REMOTE, WHOLE } from "../../can/frame.ts";
import { FastPacketJoiner } from "./fast_packet_joiner.ts";
import { type Broken, isTransport, type JoinOptions } from "./transfer.ts";
import { TransportJoiner } from "./transport_joiner.ts";

const SWEEP_EVERY_MS = 500;

export interface ReassemblyOptions extends JoinOptions {
  /** Whether an identity's frames are NMEA 2000 fast packets. It is asked only of data page 1. */
  isFast(key: FrameKey): boolean;
  onBroken?(broken: Broken): void;
}

/** Joins J1939 transport packets and NMEA 2000 fast packets into messages, by listening only. */
export class Reassembler {
  broken = 0;
  /** Whether any frame of a transfer has come. */
  hasBegun = false;
  readonly #transport: TransportJoiner;
  readonly #fast: FastPacketJoiner;
  #sweptAt = -Infinity;

  constructor(readonly options: ReassemblyOptions) {
    const report = (broken: Broken, isCounted = true): void => {
      if (isCounted) this.broken++;
      options.onBroken?.(broken);
    };
    this.#transport = new TransportJoiner(options, report);
    this.#fast = new FastPacketJoiner(options, report);
  }

  /** Gives the message that the frame completes, which is good until the next call. A fast packet is marked `FAST`. */
  take(frame: FrameEvent): FrameEvent | undefined {
    if ((frame.flags & (EXTENDED | ERROR | REMOTE | FD | WHOLE)) !== EXTENDED) return undefined;
    if (Math.abs(frame.time - this.#sweptAt) > SWEEP_EVERY_MS) this.expire(frame.time);
    const key = keyOf(frame);
    const isFast = (frame.id >> 24 & 3) === 1 && this.options.isFast(key);
    if (!isFast && !isTransport(key)) return undefined;
    this.hasBegun = true;
    return isFast ? this.#fast.take(frame) : this.#transport.take(frame);
  }

  /** Gives up on the transfers that have been silent for too long by this time. */
  expire(time: number): void {
    this.#sweptAt = time;
    this.#transport.expire(time);
    this.#fast.expire(time);
  }

  /** Those whose end a recording does not have. */
  unfinished(): Broken[] {
    return [...this.#transport.open, ...this.#fast.open].map(({ key, channel, startedAt }) => ({
      key,
      channel,
      from: startedAt,
      to: Infinity,
      cause: "is cut off by the end of the trace",
    }));
  }

  /** When the last of the open transfers that `wanted` picks would time out. */
  openUntil(wanted: (key: FrameKey) => boolean): number {
    const open = [...this.#transport.open, ...this.#fast.open];
    return Math.max(...open.filter(({ key }) => wanted(key)).map(({ deadline }) => deadline));
  }
}
