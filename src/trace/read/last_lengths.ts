import { type Frame, keyOf } from "../../can/frame.ts";

const SLOTS = 4093;

/** The latest length of each ID, in flat memory, to judge a last line in a format that states no lengths. */
export class LastLengths {
  readonly #slots = new Int32Array(2 * SLOTS).fill(-1);

  of(frame: Frame): number | undefined {
    const slot = 2 * (keyOf(frame) % SLOTS);
    return this.#slots[slot] === keyOf(frame) ? this.#slots[slot + 1] : undefined;
  }

  note(frame: Frame): void {
    const key = keyOf(frame);
    const slot = 2 * (key % SLOTS);
    this.#slots[slot] = key;
    this.#slots[slot + 1] = frame.len;
  }
}
