import { keyOf } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import type { Failure } from "../../common/failure.ts";
import { CONFIRM_WITHIN_MS } from "./deliveries.ts";
import type { IssuedOrder, Reply, SendReceipt } from "./protocol.ts";
import { notConfirmed, notSent } from "./send_failures.ts";
import type { OrderTest, SendParts } from "./send_parts.ts";

/** A caller that waits for its frame to be handed to the adapter. */
interface Waiting {
  order: IssuedOrder;
  reply: Reply<SendReceipt>;
  giveUpAt: number;
  endedRamp?: boolean;
}

/** Sends single frames in order, and answers each caller once its frame is on the wire. */
export class SingleFrames {
  #queue: Waiting[] = [];

  constructor(readonly parts: SendParts) {}

  get dueAt(): number {
    let due = Infinity;
    for (const { order } of this.#queue) due = Math.min(due, order.notBefore ?? 0);
    return due;
  }

  add(order: IssuedOrder, reply: Reply<SendReceipt>, time: number): void {
    const giveUpAt = Math.max(time, order.notBefore ?? 0) + CONFIRM_WITHIN_MS;
    const endedRamp = this.parts.timetable.find(keyOf(order.frame))?.content.endRamp(time);
    this.#queue.push({ order, reply, giveUpAt, endedRamp });
  }

  /** Gives up the frames of these orders that have not reached the adapter. */
  drop(isMeant: OrderTest, failure: Failure): void {
    for (const { reply } of this.#take(({ order }) => isMeant(order))) reply.reject(failure);
  }

  service(time: number): void {
    if (this.#queue.length === 0) return;
    const { outlet } = this.parts;
    for (const waiting of this.#queue.filter(({ order }) => time >= (order.notBefore ?? 0))) {
      // An order that waited out a pause of the whole process is stale, and its caller has gone.
      if (time > waiting.giveUpAt || !this.#transmit(waiting, now())) break;
    }
    for (const { reply } of this.#take(({ giveUpAt }) => time > giveUpAt || !outlet.link.adapter)) {
      reply.reject(notSent(outlet.obstacle));
    }
  }

  /** Hands the frame to the adapter, unless the interlock refuses it. False if the adapter has no room. */
  #transmit(waiting: Waiting, time: number): boolean {
    const { outlet, interlock, timetable, frames } = this.parts;
    const { order, reply, endedRamp } = waiting;
    const frame = frames.build(order);
    const refusal = interlock.ofFrame(frame, order, time, time);
    if (!refusal && !outlet.hand(frame, time)) return false;
    this.#take((other) => other === waiting);
    if (refusal) {
      reply.reject(refusal);
      return true;
    }
    interlock.note(frame, order, time, time);
    frames.advance(order);
    outlet.expect(frame, time, {
      confirmed: (echo) => {
        const overriddenEveryMs = timetable.find(keyOf(echo))?.periodMs;
        reply.resolve({ ...outlet.receiptFor(echo), overriddenEveryMs, endedRamp });
      },
      lost: (cause) => reply.reject(notConfirmed(cause)),
    });
    return true;
  }

  #take(test: (waiting: Waiting) => boolean): Waiting[] {
    const taken = this.#queue.filter(test);
    if (taken.length > 0) this.#queue = this.#queue.filter((waiting) => !taken.includes(waiting));
    return taken;
  }
}
