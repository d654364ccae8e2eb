// A request that is cancelled or stopped may still be answered, and that answer can look like the next request's.
import type { Ring } from "../bus/ring.ts";
import { ERROR, FrameEvent, type FrameKey, keyOf, payloadLength, REMOTE, TX } from "../can/frame.ts";
import { now } from "../common/clock.ts";
import type { Addressing } from "../protocols/diagnostics/addressing.ts";
import { isPending, isPositive } from "../protocols/diagnostics/messages.ts";
import { answers, suppressesResponse } from "../protocols/diagnostics/services.ts";
import { type LinkOptions, messageStart } from "../protocols/isotp/link.ts";

const MAX_KEPT = 256;

/** A diagnostic request that went out, and whose caller stopped listening before its time was up. */
export interface AbandonedRequest {
  request: Uint8Array;
  addressing: Addressing;
  link: LinkOptions;
  /** The ring's head just before it was sent. */
  after: number;
  /** When its answer is overdue, unless the ECU says "response pending". */
  dueAt: number;
  /** How much time each "response pending" adds, and when even that is of no more use. */
  pendingMs: number;
  lastAt: number;
}

export class AbandonedRequests {
  #kept: AbandonedRequest[] = [];

  add(request: AbandonedRequest): void {
    this.#kept = [...this.#kept.filter(({ lastAt }) => lastAt > now()).slice(1 - MAX_KEPT), request];
  }

  /** What has come for it up to the frame `after` may have been another request's answer. */
  reopen(request: AbandonedRequest, after: number, dueAt: number): void {
    Object.assign(request, { after, dueAt });
  }

  /** Those that `message` from this ECU could answer, and that it had yet to answer at the frame `seq`, sent at `time`. */
  rivalsFor(key: FrameKey, message: Uint8Array, ring: Ring, seq: number, time: number): AbandonedRequest[] {
    return this.#kept.filter((one) =>
      one.lastAt > time && one.addressing.isReply(key) && answers(one.request, message) &&
      !(suppressesResponse(one.request) && isPositive(message)) && dueAt(one, key, ring, seq) > time
    );
  }
}

/** Until when the ECU may answer, going by the history up to the frame `last`. */
function dueAt(
  { request, link, after, dueAt, pendingMs }: AbandonedRequest,
  key: FrameKey,
  ring: Ring,
  last: number,
): number {
  const frame = new FrameEvent();
  for (let seq = Math.max(after + 1, ring.tail); seq <= last; seq++) {
    if (keyOf(ring.peek(seq, frame)) !== key || frame.flags & (TX | ERROR | REMOTE) || !ring.read(seq, frame)) continue;
    const start = messageStart(link, frame.data.subarray(0, payloadLength(frame)));
    if (!start || !answers(request, start)) continue;
    if (!isPending(start)) return -Infinity;
    dueAt = frame.time + pendingMs;
  }
  return dueAt;
}
