import { type Frame, type FrameKey, keyOf } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { GLOBAL_ADDRESS, keyOfRoute, type Route, withoutPriority } from "./identifier.ts";
import * as tp from "./transport.ts";

/** Holds and requests to repeat could otherwise keep a transfer open for ever. */
const MAX_TURNS = 1000;

/** Sends one message of 9 to 1785 bytes: to all by BAM, or to one node by RTS/CTS. */
export class TransportSender {
  state: "sending" | "waiting" | "done" = "sending";
  readonly packets: number;
  /** The next packet and the last that may be sent now. Packet 0 is the announcement. */
  #next = 0;
  #last: number;
  #sentUpTo = 0;
  #turns = 0;

  constructor(readonly route: Route, readonly payload: Uint8Array) {
    this.packets = tp.packetCount(payload.length);
    this.#last = this.isBroadcast ? this.packets : 0;
  }

  get isBroadcast(): boolean {
    return this.route.destination === GLOBAL_ADDRESS;
  }

  /** The least time between two of its frames. */
  get gapMs(): number {
    return this.isBroadcast ? tp.BAM_GAP_MS : 0;
  }

  /** Whether the receiver's side of the transfer comes on this identity. */
  readonly isAnswer = (key: FrameKey): boolean =>
    withoutPriority(key) === keyOfRoute({ ...tp.reversed(this.route), pgn: tp.TP_CM, priority: 0 });

  /** The announcement, or a packet with its unused bytes as ones. */
  frame(number: number): Frame {
    const { route, payload } = this;
    if (number === 0) {
      return tp.controlFrame(route, [
        this.isBroadcast ? tp.BAM : tp.RTS,
        ...tp.bytesOf(payload.length, 2),
        this.packets,
      ]);
    }
    const bytes = new Uint8Array(8).fill(0xff);
    bytes.set([number, ...payload.subarray((number - 1) * tp.PACKET_BYTES, number * tp.PACKET_BYTES)]);
    return tp.frameOn({ ...route, pgn: tp.TP_DT, priority: tp.TRANSPORT_PRIORITY }, bytes);
  }

  nextFrame(): Frame {
    this.#sentUpTo = Math.max(this.#sentUpTo, this.#next);
    if (this.#next === this.#last) this.state = this.isBroadcast ? "done" : "waiting";
    return this.frame(this.#next++);
  }

  /** Takes a frame while it is waiting. True if that was about this transfer; throws if it ends it badly. */
  accept(frame: Frame): boolean {
    const { data } = frame;
    if (!this.isAnswer(keyOf(frame)) || frame.len < 8 || tp.numberAt(data, 5, 3) !== this.route.pgn) return false;
    if (data[0] === tp.ABORT) throw this.#failure("denied", `aborted the transfer: ${tp.abortReason(data[1])}`);
    if (data[0] === tp.END_ACK) {
      if (this.#sentUpTo < this.packets) throw this.#failure("io_error", "acknowledged packets that were not sent");
      const bytes = tp.numberAt(data, 1, 2);
      if (bytes !== this.payload.length) {
        throw this.#failure("io_error", `acknowledged ${bytes} bytes of ${this.payload.length}`);
      }
      this.state = "done";
    } else if (data[0] !== tp.CTS) return false;
    else if (++this.#turns > MAX_TURNS) throw this.#failure("timeout", "kept holding the transfer up");
    else if (data[1] > 0) {
      if (data[2] < 1 || data[2] > Math.min(this.packets, this.#sentUpTo + 1)) {
        throw this.#failure("io_error", `asked for packet ${data[2]} out of turn`);
      }
      this.state = "sending";
      this.#next = data[2];
      this.#last = Math.min(this.packets, data[2] + data[1] - 1);
    }
    return true;
  }

  timedOut(): Failure {
    if (this.#sentUpTo === this.packets) {
      return this.#failure("timeout", "did not acknowledge the message, but may have it");
    }
    return this.#failure("timeout", `did not clear ${this.#sentUpTo > 0 ? "the rest of the" : "any"} data to be sent`);
  }

  /** What tells the receiver that we have given up. */
  abortFrame(): Frame {
    return tp.controlFrame(this.route, [tp.ABORT, tp.ABORT_TIMEOUT]);
  }

  #failure(code: Failure["code"], deed: string): Failure {
    return new Failure(
      code,
      `Node ${this.route.destination} ${deed}.`,
      "Check the addresses, and that it takes this PGN.",
    );
  }
}
