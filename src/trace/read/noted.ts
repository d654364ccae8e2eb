import type { FrameKey } from "../../can/frame.ts";

const SLOT_BITS = 13;

/** Identities on channels, in flat memory. It may forget one when another is added, but has none that was not. */
export class Noted {
  /** A key and its channel in each slot. */
  readonly #slots = new Int32Array(2 << SLOT_BITS);

  constructor() {
    this.clear();
  }

  has(channel: number, key: FrameKey): boolean {
    const slot = slotOf(channel, key);
    return this.#slots[slot] === key && this.#slots[slot + 1] === channel;
  }

  add(channel: number, key: FrameKey): void {
    const slot = slotOf(channel, key);
    this.#slots[slot] = key;
    this.#slots[slot + 1] = channel;
  }

  clear(): void {
    this.#slots.fill(-1);
  }
}

function slotOf(channel: number, key: FrameKey): number {
  return Math.imul(key + (channel << 11), 0x9e3779b1) >>> 32 - SLOT_BITS << 1;
}
