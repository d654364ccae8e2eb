import { toHex } from "../../common/hex.ts";
import { ABORTS } from "./aborts.ts";
import { type Address, addressKey } from "./dictionary.ts";
import {
  ABORT,
  addressed,
  addressIn,
  announcement,
  COMMAND_MASK,
  EXPEDITED,
  expeditedLength,
  isExpedited,
  LAST,
  REPLIES,
  REQUESTS,
  sdoBytes,
  segment,
  SEGMENT_BYTES,
  segmentLength,
  SIZED,
  TOGGLE,
  wordIn,
} from "./sdo.ts";

/** As hex, it just fits a reply to default arguments. */
export const MAX_SDO_BYTES = 10_000;

export interface Transferred {
  payload: Uint8Array;
  /** False if the node did not say how many of its four bytes count. */
  isSized: boolean;
  /** Set for a read whose answer came in one frame. */
  isExpedited?: boolean;
  /** How the node bent the protocol. */
  warning?: string;
}

/** What follows from a frame of the node's. */
export type Turn =
  /** It answers something else. */
  | { kind: "unrelated" }
  | { kind: "continue"; request: Uint8Array }
  | { kind: "done" } & Transferred
  | { kind: "aborted"; code: number }
  /** The node broke the protocol or a limit. `code` is what to abort with, and `cause` completes "The node …". */
  | { kind: "broken"; code: number; cause: string };

const UNRELATED: Turn = { kind: "unrelated" };
const CUT_SHORT: Turn = { kind: "broken", code: ABORTS.length, cause: "sent a frame too short for what it announces" };
const TOO_LARGE: Turn = { kind: "broken", code: ABORTS.memory, cause: `has over ${MAX_SDO_BYTES} bytes to send` };

/** The client's side of one expedited or segmented transfer. With `written` it is a write. */
export class SdoClient {
  /** How many segments have been sent or asked for. */
  segments = 0;
  readonly #received: number[] = [];
  #size?: number;

  constructor(readonly address: Address, readonly written?: Uint8Array) {}

  get firstRequest(): Uint8Array {
    const { address, written } = this;
    return written ? announcement(REQUESTS.write, address, written) : addressed(REQUESTS.read, address);
  }

  /** Some nodes leave out the bytes that mean nothing, so `reply` may be shorter than eight. */
  take(reply: Uint8Array): Turn {
    if (reply.length === 0) return UNRELATED;
    const command = reply[0] & COMMAND_MASK;
    if (command === ABORT) return this.#takeAbort(reply);
    const [opening, later] = this.written ? [REPLIES.write, REPLIES.writeSegment] : [REPLIES.read, REPLIES.readSegment];
    if (this.segments === 0) {
      if (command !== opening || !this.isNamedIn(reply)) return UNRELATED;
      if (!this.written) return this.#beginRead(reply);
      return isExpedited(this.written) ? done(this.written) : this.#nextSegment();
    }
    if (command !== later) return UNRELATED;
    if ((reply[0] & TOGGLE) !== this.#toggle) {
      return { kind: "broken", code: ABORTS.toggle, cause: "did not alternate the toggle bit" };
    }
    if (!this.written) return this.#takeSegment(reply);
    return this.segments * SEGMENT_BYTES >= this.written.length ? done(this.written) : this.#nextSegment();
  }

  isNamedIn(data: Uint8Array): boolean {
    return data.length >= 4 && addressKey(addressIn(data)) === addressKey(this.address);
  }

  /** That of the last segment. */
  get #toggle(): number {
    return this.segments % 2 === 0 ? TOGGLE : 0;
  }

  #takeAbort(reply: Uint8Array): Turn {
    // Segments name no object, and so some nodes name none when they refuse one.
    if (!this.isNamedIn(reply) && !(this.segments > 0 && addressKey(addressIn(reply)) === 0)) return UNRELATED;
    return reply.length < 8 ? CUT_SHORT : { kind: "aborted", code: wordIn(reply) };
  }

  #nextSegment(): Turn {
    const offset = SEGMENT_BYTES * this.segments++;
    const request = this.written
      ? segment(this.written, offset, this.#toggle)
      : sdoBytes(REQUESTS.readSegment | this.#toggle);
    return { kind: "continue", request };
  }

  #beginRead(reply: Uint8Array): Turn {
    const isSized = (reply[0] & SIZED) !== 0;
    if (reply[0] & EXPEDITED) {
      const end = 4 + expeditedLength(reply[0]);
      if (reply.length < (isSized ? end : 5)) return CUT_SHORT;
      return { kind: "done", payload: reply.slice(4, end), isSized, isExpedited: true };
    }
    if (isSized && reply.length < 8) return CUT_SHORT;
    this.#size = isSized ? wordIn(reply) : undefined;
    return (this.#size ?? 0) > MAX_SDO_BYTES ? TOO_LARGE : this.#nextSegment();
  }

  #takeSegment(reply: Uint8Array): Turn {
    const received = this.#received;
    const isLast = (reply[0] & LAST) !== 0;
    const missing = (this.#size ?? 0) - received.length;
    const marked = segmentLength(reply[0]);
    // A node that has given the whole size need not mark the last segment's unused bytes.
    const length = isLast && marked === SEGMENT_BYTES && missing > 0 ? Math.min(marked, missing) : marked;
    if (reply.length < 1 + length) return CUT_SHORT;
    received.push(...reply.subarray(1, 1 + length));
    // Empty segments count too, or they could go on for ever.
    if (Math.max(received.length, this.segments) > MAX_SDO_BYTES) return TOO_LARGE;
    return isLast ? this.#endRead(reply.subarray(1 + length, 1 + marked)) : this.#nextSegment();
  }

  /** `unused` is what the last segment held beyond the announced size. */
  #endRead(unused: Uint8Array): Turn {
    const payload = Uint8Array.from(this.#received);
    const size = this.#size ?? payload.length;
    const mismatch = `announced ${size} bytes, but sent ${payload.length}`;
    if (payload.length < size) return { kind: "broken", code: ABORTS.length, cause: mismatch };
    if (payload.length > size) return done(payload, `The node ${mismatch}. All of them are given.`);
    if (!unused.some(Boolean)) return done(payload);
    return done(
      payload,
      `After the ${size} bytes that it announced, the node sent ${toHex(unused)}, taken for padding.`,
    );
  }
}

function done(payload: Uint8Array, warning?: string): Turn {
  return { kind: "done", payload, isSized: true, warning };
}
