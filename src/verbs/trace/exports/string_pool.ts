import { LineBuffer } from "../../../trace/write/line_buffer.ts";

/** Beyond this, text that can be formatted each time should no longer be pooled. */
const MAX_POOLED_BYTES = 16 << 20;
/** Room for a number, and for what copying eight bytes at a time may overshoot. */
export const SPARE_BYTES = 64;
const LENGTH_BYTES = 4;

/** Strings that are encoded once and then only copied. Each is known by its offset, and its length stands just before it. */
export class StringPool {
  readonly #store = new LineBuffer().reserve();
  view: DataView = this.#store.view;

  get isFull(): boolean {
    return this.#store.length > MAX_POOLED_BYTES;
  }

  /** Gives the string's offset, which is never 0. */
  add(text: string): number {
    const store = this.#store;
    const offset = store.spaces(LENGTH_BYTES).length;
    const length = store.unicode(text).reserve().length - offset;
    this.view = store.view;
    this.view.setInt32(offset - LENGTH_BYTES, length, true);
    // Strings are copied eight bytes at a time, as doubles. Padding keeps the next string's length out of this one's
    // last eight, where it could make a NaN, whose bits a copy need not keep.
    store.spaces(-length & 7);
    return offset;
  }

  lengthOf(offset: number): number {
    return pooledLength(this.view, offset);
  }

  write(out: LineBuffer, offset: number): LineBuffer {
    const length = this.lengthOf(offset);
    return out.reserve(length + SPARE_BYTES).words(this.view, offset, length);
  }
}

/** As `StringPool.lengthOf`, for a loop that holds the pool's view. */
export function pooledLength(pool: DataView, offset: number): number {
  return pool.getInt32(offset - LENGTH_BYTES, true);
}
