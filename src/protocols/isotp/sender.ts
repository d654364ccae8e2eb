import { Failure } from "../../common/failure.ts";
import {
  CONSECUTIVE,
  CONTINUE,
  decodeStMin,
  FIRST,
  FLOW_CONTROL,
  FRAME_TIMEOUT_MS,
  type LinkOptions,
  MAX_SHORT_LENGTH,
  OVERFLOW,
  protocolFailure,
  room,
  unwrap,
  WAIT,
  wrap,
} from "./link.ts";

/** N_WFTmax: how often in a row the receiver may ask for more time. */
const MAX_WAITS = 30;

/** Splits one message into frames, as the receiver's flow control allows. It does no I/O and reads no clock. */
export class IsoTpSender {
  state: "sending" | "waiting" | "done" = "sending";
  /** While waiting: when to give up on flow control. */
  deadline = Infinity;
  /** While sending: the earliest time for the next frame. */
  notBefore = 0;
  /** STmin, as the receiver's last flow control gave it. */
  gapMs = 0;
  #offset = 0;
  #sequence = 0;
  #leftInBlock = 1;
  #waits = 0;
  #lastSentAt = -Infinity;

  constructor(readonly message: Uint8Array, readonly link: LinkOptions) {}

  get fitsOneFrame(): boolean {
    return this.message.length <= Math.max(room(this.link, 8) - 1, room(this.link, this.link.frameLength) - 2);
  }

  /** While sending: the next frame. Call `sent` once it is on the wire. */
  nextFrame(): Uint8Array {
    const header = this.#header();
    const offset = this.#offset;
    const count = Math.min(room(this.link, this.link.frameLength) - header.length, this.message.length - offset);
    this.#offset += count;
    this.#sequence++;
    return wrap(this.link, header, this.message, offset, count);
  }

  sent(time: number): void {
    this.#lastSentAt = time;
    this.notBefore = time + this.gapMs;
    if (this.#offset === this.message.length) this.state = "done";
    else if (--this.#leftInBlock === 0) [this.state, this.deadline] = ["waiting", time + FRAME_TIMEOUT_MS];
  }

  /** Takes a frame from the receiver. Anything but awaited flow control is ignored. */
  accept(frame: Uint8Array, time: number): void {
    const bytes = unwrap(this.link, frame);
    if (this.state !== "waiting" || !bytes || bytes[0] >> 4 !== FLOW_CONTROL) return;
    if (bytes.length < 3) throw protocolFailure("the flow-control frame is too short");
    switch (bytes[0] & 15) {
      case CONTINUE:
        [this.state, this.#leftInBlock, this.gapMs, this.#waits] = [
          "sending",
          bytes[1] || Infinity,
          decodeStMin(bytes[2]),
          0,
        ];
        this.notBefore = this.#sequence > 1 ? this.#lastSentAt + this.gapMs : 0;
        return;
      case WAIT:
        if (++this.#waits > MAX_WAITS) {
          throw new Failure(
            "timeout",
            `ISO-TP: the receiver's flow control said to wait ${this.#waits} times in a row.`,
            "Try again.",
          );
        }
        this.deadline = time + FRAME_TIMEOUT_MS;
        return;
      case OVERFLOW:
        throw new Failure(
          "limit",
          `ISO-TP: the receiver's flow control reports an overflow at ${this.message.length} bytes.`,
          "Send less at once.",
        );
      default:
        throw protocolFailure(`the flow-control frame has the unknown status ${bytes[0] & 15}`);
    }
  }

  /** The error for reaching `deadline`. */
  timedOut(): Failure {
    const step = this.#sequence === 1 ? "the first frame" : `${this.#offset} of ${this.message.length} bytes`;
    return new Failure(
      "timeout",
      `ISO-TP: no flow control came within ${FRAME_TIMEOUT_MS} ms after ${step}.`,
      "Check both IDs, and that the ECU is awake.",
    );
  }

  #header(): number[] {
    const { length } = this.message;
    if (this.#offset > 0) return [CONSECUTIVE << 4 | this.#sequence & 15];
    // A single frame longer than 8 bytes has its length in a second byte.
    if (this.fitsOneFrame) return length < room(this.link, 8) ? [length] : [0, length];
    if (length <= MAX_SHORT_LENGTH) return [FIRST << 4 | length >> 8, length & 0xff];
    return [FIRST << 4, 0, ...[24, 16, 8, 0].map((shift) => length >> shift & 0xff)];
  }
}

/** Every frame of a message, as they would be sent. */
export function* framesOf(message: Uint8Array, link: LinkOptions): Iterable<Uint8Array> {
  for (const sender = new IsoTpSender(message, link); sender.state !== "done"; sender.sent(0)) yield sender.nextFrame();
}
