import { type FrameKey, MAX_STANDARD_ID } from "./frame.ts";

const SLOT_BITS = 12;

/**
 * Identities on channels, for a test that is made of every frame. It may forget one when another is added, but has none
 * that was not added.
 */
export class KeyCache {
  /** By standard ID: a bit for each of the first eight channels. It is small enough to stay in the processor's cache. */
  readonly #standard = new Uint8Array(MAX_STANDARD_ID + 1);
  /** For all others: a key and its channel in each slot. */
  readonly #slots = new Int32Array(2 << SLOT_BITS).fill(-1);

  has(channel: number, key: FrameKey): boolean {
    if (isCommon(channel, key)) return (this.#standard[key] & 1 << channel) !== 0;
    const slot = slotOf(channel, key);
    return this.#slots[slot] === key && this.#slots[slot + 1] === channel;
  }

  add(channel: number, key: FrameKey): void {
    if (isCommon(channel, key)) this.#standard[key] |= 1 << channel;
    else {
      this.#slots[slotOf(channel, key)] = key;
      this.#slots[slotOf(channel, key) + 1] = channel;
    }
  }

  clear(): void {
    this.#standard.fill(0);
    this.#slots.fill(-1);
  }
}

function isCommon(channel: number, key: FrameKey): boolean {
  return (channel >> 3 | key >> 11) === 0;
}

function slotOf(channel: number, key: FrameKey): number {
  return Math.imul(key + (channel << 11), 0x9e3779b1) >>> 32 - SLOT_BITS << 1;
}
