import { removeAt } from "../../common/arrays.ts";
import { now } from "../../common/clock.ts";
import { type Frame, type FrameEvent, type FrameKey, keyOf, payloadLength } from "../../can/frame.ts";

/** A frame that takes longer than this to be confirmed is taken not to have reached the wire. */
export const CONFIRM_WITHIN_MS = 1000;
/** More than any driver queues. */
const MAX_OUTSTANDING = 4096;

/** Learns what became of the frames given to `Link.send`. */
export interface DeliveryListener {
  delivered(frame: FrameEvent): void;
  refused(cause: string): void;
  /** No confirmation will come for any frame sent so far. */
  abandoned(cause: string): void;
  /** How many that were sent before this time are still unconfirmed. */
  count(before: number): number;
}

/** Told what became of one frame. Exactly one of the methods is called, once. */
export interface Outcome {
  /** `delayMs` is how long the adapter took to confirm it. */
  confirmed(frame: FrameEvent, delayMs: number): void;
  lost(cause: string): void;
}

/** The shortest and the longest that some frames took to be confirmed. The shortest is what the link itself takes. */
export interface Delays {
  least: number;
  most: number;
}

export function noDelays(): Delays {
  return { least: Infinity, most: -Infinity };
}

export function noteDelay(delays: Delays, delayMs: number): void {
  delays.least = Math.min(delays.least, delayMs);
  delays.most = Math.max(delays.most, delayMs);
}

interface Delivery {
  key: FrameKey;
  frame: Frame;
  sentAt: number;
  /** Cleared once it has been told. */
  outcome?: Outcome;
}

export const NOT_CONFIRMED = "Frames are not reaching the wire: no other node acknowledges them, or the bus is jammed.";

/** The frames that the adapter has taken but not yet been seen to send. */
export class Deliveries implements DeliveryListener {
  #outstanding: Delivery[] = [];

  get full(): boolean {
    return this.#outstanding.length >= MAX_OUTSTANDING;
  }

  /** Whether the oldest frame is overdue. */
  get stuck(): boolean {
    return this.#outstanding.length > 0 && !this.#outstanding[0].outcome;
  }

  /** How many frames sent by `time` are outstanding, of one identity or of all. */
  count(time: number, key?: FrameKey): number {
    return this.#outstanding.filter((entry) => entry.sentAt <= time && (key ?? entry.key) === entry.key).length;
  }

  expect(frame: Frame, sentAt: number, outcome: Outcome): void {
    this.#outstanding.push({ key: keyOf(frame), frame, sentAt, outcome });
  }

  /** Tells the senders of overdue frames. The frames stay listed, as the adapter may yet send them. */
  expire(): void {
    const cutoff = now() - CONFIRM_WITHIN_MS;
    for (const entry of this.#outstanding) {
      if (entry.sentAt > cutoff) break;
      entry.outcome?.lost(`${NOT_CONFIRMED} The adapter may still hold the frame, and send it when a node appears.`);
      entry.outcome = undefined;
    }
  }

  delivered(echo: FrameEvent): void {
    // The bus works again, so overdue frames have left or were lost. Kept, they would take the echoes of newer ones.
    if (this.stuck) this.#outstanding = this.#outstanding.filter(({ outcome }) => outcome);
    const key = keyOf(echo);
    for (let index = 0; index < this.#outstanding.length; index++) {
      const entry = this.#outstanding[index];
      if (entry.key !== key || !samePayload(entry.frame, echo)) continue;
      removeAt(this.#outstanding, index);
      return entry.outcome?.confirmed(echo, echo.time - entry.sentAt);
    }
  }

  refused(cause: string): void {
    this.#outstanding.shift()?.outcome?.lost(cause);
  }

  abandoned(cause: string): void {
    for (const { outcome } of this.#outstanding.splice(0)) outcome?.lost(cause);
  }
}

function samePayload(a: Frame, b: Frame): boolean {
  if (a.len !== b.len) return false;
  for (let index = payloadLength(a) - 1; index >= 0; index--) if (a.data[index] !== b.data[index]) return false;
  return true;
}
