import type { Frame, FrameEvent } from "../../can/frame.ts";
import { plainFrame } from "../../can/plain_frame.ts";
import { Deliveries, type Outcome } from "./deliveries.ts";
import type { Link } from "./link.ts";
import type { SendReceipt } from "./protocol.ts";
import { HELD_UP } from "./send_failures.ts";

/** A queue that is full for a moment is how a busy bus feels; one that stays full is a fault. */
const QUEUE_FULL_AFTER_MS = 100;
const QUEUE_FULL = "The transmit queue is full: no other node acknowledges frames, or the bus is saturated.";

/** Where every frame is handed to the adapter. It knows whether the adapter has room, and what it has yet to confirm. */
export class Outlet {
  readonly deliveries: Deliveries = new Deliveries();
  /** After the adapter has had no room, nothing is tried before this. */
  retryAt = 0;
  #blockedSince = Infinity;

  constructor(readonly link: Link, readonly onHanded: (frame: Frame, time: number) => void) {
    link.listener = this.deliveries;
  }

  get isBlocked(): boolean {
    return !this.link.adapter || this.#blockedSince < Infinity;
  }

  /** Why a frame that is overdue has not gone out. */
  get obstacle(): string | undefined {
    if (!this.link.adapter) return this.link.lastError;
    return this.#blockedSince < Infinity ? QUEUE_FULL : HELD_UP;
  }

  /** False if the adapter has no room. Otherwise `expect` must follow. */
  hand(frame: Frame, time: number): boolean {
    if (this.deliveries.full || !this.link.send(frame, time)) {
      this.#blockedSince = Math.min(this.#blockedSince, time);
      const jammed = time - this.#blockedSince > QUEUE_FULL_AFTER_MS;
      if (jammed && this.link.adapter) this.link.trouble(QUEUE_FULL);
      this.retryAt = time + (jammed ? 5 : 0.2);
      return false;
    }
    this.#blockedSince = Infinity;
    this.onHanded(frame, time);
    return true;
  }

  /** With an adapter that gives no word of its frames, `outcome` is told at once. */
  expect(frame: Frame, time: number, outcome: Outcome): void {
    this.deliveries.expect(frame, time, outcome);
    this.link.assumeSent(frame, time);
  }

  receiptFor(echo: FrameEvent): SendReceipt {
    const { seq, time, unixMs } = echo;
    return { frame: plainFrame(echo), seq, time, unixMs, proof: this.link.info.proof };
  }
}
