import type { Ring } from "../bus/ring.ts";
import { ERROR, type Frame, FrameEvent, type FrameKey, keyOf, payloadLength, TX } from "../can/frame.ts";
import { type Addressing, addressingFor, isConventionalRequest } from "../protocols/diagnostics/addressing.ts";
import { isPending, isResponse } from "../protocols/diagnostics/messages.ts";
import {
  answers,
  P2_STAR_MS,
  serviceName,
  statedTimings,
  suppressesResponse,
} from "../protocols/diagnostics/services.ts";
import { CONSECUTIVE, FIRST, FRAME_TIMEOUT_MS, MAX_SHORT_LENGTH, SINGLE } from "../protocols/isotp/link.ts";

/** Where a frame's ISO-TP header may be: first, or after the byte of extended addressing. */
const HEADER_OFFSETS = [0, 1];

/** The first bytes of the ISO-TP message that a frame begins, if it begins one. */
function headOf(frame: Frame, offset: number): Uint8Array | undefined {
  const bytes = frame.data.subarray(offset, payloadLength(frame));
  if (bytes.length < 2) return undefined;
  if (bytes[0] >> 4 === FIRST) return bytes.slice((bytes[0] << 8 | bytes[1]) & MAX_SHORT_LENGTH ? 2 : 6);
  if (bytes[0] >> 4 !== SINGLE) return undefined;
  const start = bytes[0] === 0 ? 2 : 1;
  const end = start + bytes[start - 1];
  return end <= bytes.length ? bytes.slice(start, end) : undefined;
}

/** A diagnostic request of a shared client, followed through the history to learn whether it may still be answered. */
export class ClientRequest {
  readonly #own?: Addressing;
  /** Until when each ECU that has begun to answer may go on. */
  readonly #answering = new Map<FrameKey, { until: number; isLong: boolean }>();
  /** An ECU is sure to answer it, and has not begun to. */
  #isOwedAnswer: boolean;
  #sentAt: number;
  #seen: number;

  /** The requests that a frame may be. It is about to be sent, at `time`. */
  static begunBy(frame: Frame, sender: string, ring: Ring, time: number): ClientRequest[] {
    return HEADER_OFFSETS.flatMap((offset) => {
      const head = headOf(frame, offset);
      const isRequest = head?.length && !isResponse(head) && serviceName(head[0]) !== undefined;
      return isRequest ? [new ClientRequest(keyOf(frame), head, offset, sender, ring, time)] : [];
    });
  }

  private constructor(
    readonly key: FrameKey,
    readonly head: Uint8Array,
    readonly offset: number,
    readonly sender: string,
    readonly ring: Ring,
    time: number,
  ) {
    this.#own = isConventionalRequest(key) ? addressingFor(key) : undefined;
    // Ordinary data often looks like a request with extended addressing, so that counts only once an ECU answers it.
    this.#isOwedAnswer = offset === 0 && !this.#own?.functional && !suppressesResponse(head);
    this.#sentAt = time;
    this.#seen = ring.head;
  }

  /** `ours` tells reply IDs that no convention gives. `statedMs` has, and gets, the P2* that each ECU has stated. */
  isOpen(time: number, ours: Addressing, statedMs: Map<FrameKey, number>): boolean {
    const { ring } = this;
    const frame = new FrameEvent();
    const { head } = ring;
    if (this.#seen + 1 < ring.tail && ring.read(ring.tail, frame)) {
      // What came of it has left the history. If it is still pending, the ECU says so again within P2*.
      this.#sentAt = frame.time;
      this.#isOwedAnswer = false;
    }
    let horizon = this.#horizon;
    for (let seq = Math.max(this.#seen + 1, ring.tail); seq <= head; seq++) {
      if (!ring.read(seq, frame) || frame.flags & ERROR) continue;
      if (frame.time > horizon) break;
      if (this.#take(frame, ours, statedMs)) horizon = this.#horizon;
    }
    this.#seen = head;
    const isAwaited = this.#isOwedAnswer && time < this.#sentAt + P2_STAR_MS;
    return isAwaited || this.#answering.values().some(({ until }) => time < until);
  }

  /** No frame after this time can concern it. */
  get #horizon(): number {
    return Math.max(this.#sentAt + P2_STAR_MS, ...this.#answering.values().map(({ until }) => until));
  }

  /** False if the frame has nothing to do with it. */
  #take(frame: FrameEvent, ours: Addressing, statedMs: Map<FrameKey, number>): boolean {
    const key = keyOf(frame);
    const isConsecutive = frame.data[this.offset] >> 4 === CONSECUTIVE;
    if (frame.flags & TX) {
      if (key !== this.key || !isConsecutive) return false;
      this.#sentAt = frame.time;
      return true;
    }
    const answering = this.#answering.get(key);
    if (answering?.isLong && isConsecutive) {
      answering.until = frame.time + FRAME_TIMEOUT_MS;
      return true;
    }
    const isReply = answering || this.#own?.isReply(key) || ours.isReply(key);
    const answer = isReply && headOf(frame, this.offset);
    if (!answer || !answers(this.head, answer)) return false;
    const stated = statedTimings(answer);
    if (stated) statedMs.set(key, stated.pendingExtensionMs);
    const isLong = frame.data[this.offset] >> 4 === FIRST;
    let moreMs = isLong ? FRAME_TIMEOUT_MS : 0;
    if (isPending(answer)) moreMs = Math.max(P2_STAR_MS, statedMs.get(key) ?? 0);
    this.#answering.set(key, { until: frame.time + moreMs, isLong });
    this.#isOwedAnswer = false;
    return true;
  }
}
