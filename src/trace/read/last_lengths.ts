import { type Frame, keyOf } from "../../can/frame.ts";

const SLOTS = 4093;

/** The latest length of each ID, in flat memory, to judge a last line in a format that states no lengths. */
export class LastLengths {
  readonly #slots = new Int32Array(2 * SLOTS).fill(-1);

  of(frame: Frame): number | undefined {
    const slot = slotOf(keyOf(frame));
    return this.#slots[slot] === keyOf(frame) ? this.#slots[slot + 1] : undefined;
  }

  note(frame: Frame): void {
    const key = keyOf(frame);
    const slot = slotOf(key);
    this.#slots[slot] = key;
    this.#slots[slot + 1] = frame.len;
  }
}

/** A standard ID needs no division, which is slow for something done on every line. */
function slotOf(key: number): number {
  return 2 * (key < SLOTS ? key : key % SLOTS);
}
