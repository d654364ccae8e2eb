import { type Frame, type FrameKey, keyOf, MAX_STANDARD_ID } from "../../can/frame.ts";

const EXTENDED_SLOT_BITS = 12;
const SLOTS = MAX_STANDARD_ID + 1 + (1 << EXTENDED_SLOT_BITS);

/** The latest length of each ID, in flat memory, to judge a last line in a format that states no lengths. */
export class LastLengths {
  readonly #slots = new Int32Array(2 * SLOTS).fill(-1);

  of(frame: Frame): number | undefined {
    const slot = slotOf(keyOf(frame));
    return this.#slots[slot] === keyOf(frame) ? this.#slots[slot + 1] : undefined;
  }

  note(key: FrameKey, len: number): void {
    const slot = slotOf(key);
    this.#slots[slot] = key;
    this.#slots[slot + 1] = len;
  }

  /** A copy as it is now, in the memory of an earlier one. */
  copy(into: Int32Array = new Int32Array(2 * SLOTS)): Int32Array {
    into.set(this.#slots);
    return into;
  }

  /** A copy's keys and lengths, in turn. */
  pack(copy: Int32Array): number[] {
    return Array.from(copy).filter((value) => value >= 0);
  }

  unpack(packed: number[]): void {
    for (let at = 0; at < packed.length; at += 2) this.note(packed[at], packed[at + 1]);
  }
}

/** Each standard ID has a slot to itself, and extended ones share the rest. */
function slotOf(key: FrameKey): number {
  if (key <= MAX_STANDARD_ID) return 2 * key;
  return 2 * (MAX_STANDARD_ID + 1 + (Math.imul(key, 0x9e3779b1) >>> 32 - EXTENDED_SLOT_BITS));
}
