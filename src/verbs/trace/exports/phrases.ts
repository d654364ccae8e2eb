import { LineBuffer } from "../../../trace/write/line_buffer.ts";

/** Beyond this, nothing more should be prepared that can be worded each time. */
const MAX_PREPARED_BYTES = 16 << 20;
/** For a number, and for what copying by words may overshoot. */
export const SPARE_BYTES = 64;

/** Pieces of text that are encoded once and then only copied. Each is known by its place. */
export class Phrases {
  readonly #store = new LineBuffer().reserve();
  view: DataView = this.#store.view;

  get isFull(): boolean {
    return this.#store.length > MAX_PREPARED_BYTES;
  }

  add(text: string): number {
    const store = this.#store;
    const place = store.spaces(4).length;
    const { length } = store.unicode(text).reserve();
    (this.view = store.view).setInt32(place - 4, length - place, true);
    // Its last word must not take in the next length, which is not text.
    store.spaces(-(length - place) & 7);
    return place;
  }

  lengthOf(place: number): number {
    return this.view.getInt32(place - 4, true);
  }

  write(out: LineBuffer, place: number): LineBuffer {
    const length = this.lengthOf(place);
    return out.reserve(length + SPARE_BYTES).words(this.view, place, length);
  }
}
