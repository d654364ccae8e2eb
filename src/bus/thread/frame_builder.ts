import { type Frame, type FrameKey, keyOf } from "../../can/frame.ts";
import { frameFrom, type PlainFrame } from "../../can/plain_frame.ts";
import { counterValue, protect } from "../../can/protection.ts";
import type { SendOrder } from "./protocol.ts";

/** Counters of single sends are remembered for this many identities. */
const MAX_COUNTERS = 4096;

/** Makes an order's next frame, with its counter and checksum. */
export class FrameBuilder {
  /** The last counter value sent, by identity. */
  readonly counts: Map<FrameKey, number> = new Map();
  /** The frames of unprotected schedules. Making one per slot would mean more pauses for garbage collection. */
  readonly #unchanging = new WeakMap<PlainFrame, Frame>();

  /** The counter of a scheduled identity is never forgotten. */
  constructor(readonly isScheduled: (key: FrameKey) => boolean) {}

  build(order: SendOrder, content: PlainFrame = order.frame): Frame {
    const known = this.#unchanging.get(content);
    if (known) return known;
    const frame = frameFrom(content);
    if (order.protection) protect(frame, order.protection, this.#count(order));
    else if (order.periodMs && (content === order.frame || order.pages)) this.#unchanging.set(content, frame);
    return frame;
  }

  /** Call it when the order's frame has had its turn. */
  advance(order: SendOrder): void {
    if (!order.protection?.counter) return;
    this.counts.set(keyOf(order.frame), this.#count(order));
    if (this.counts.size > MAX_COUNTERS) this.counts.delete(this.counts.keys().find((key) => !this.isScheduled(key))!);
  }

  #count({ frame, protection }: SendOrder): number {
    return protection?.counter ? counterValue(protection.counter, this.counts.get(keyOf(frame))) : 0;
  }
}
