import { type FrameKey, MAX_STANDARD_ID } from "../../can/frame.ts";

const SLOT_BITS = 13;
/** Further extended IDs are not remembered, which keeps the table half empty. */
const MAX_EXTENDED = 1 << SLOT_BITS - 1;

/** The identities whose frames a reading has no use for. The reader may only count those, and shows none of them. */
export class Unwanted {
  readonly #standard = new Uint8Array(MAX_STANDARD_ID + 1);
  /** A hash table of keys, none of which is 0. */
  readonly #extended = new Int32Array(1 << SLOT_BITS);
  #extendedCount = 0;
  isEmpty = true;

  add(key: FrameKey): void {
    this.isEmpty = false;
    if (key <= MAX_STANDARD_ID) this.#standard[key] = 1;
    else if (this.#extendedCount < MAX_EXTENDED && !this.has(key)) {
      this.#extended[this.#slotOf(key)] = key;
      this.#extendedCount++;
    }
  }

  addAllStandard(): void {
    this.isEmpty = false;
    this.#standard.fill(1);
  }

  has(key: FrameKey): boolean {
    return key <= MAX_STANDARD_ID ? this.#standard[key] === 1 : this.#extended[this.#slotOf(key)] === key;
  }

  #slotOf(key: FrameKey): number {
    const keys = this.#extended;
    let slot = Math.imul(key, 0x9e3779b1) >>> 32 - SLOT_BITS;
    while (keys[slot] !== key && keys[slot] !== 0) slot = slot + 1 & keys.length - 1;
    return slot;
  }
}
