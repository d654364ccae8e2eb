import type { FrameEvent } from "../../can/frame.ts";
import type { Rows } from "../discovery/rows.ts";

/** What a row takes besides its payload. */
const ROW_BYTES = 10;

/** Consecutive frames of one message, in columns. Each check runs down a whole block, which is faster than taking turns. */
export class Block {
  count = 0;
  /** The bytes that each row has in `data`: as many as the longest frame's. */
  stride = 0;
  times = new Float64Array(8);
  lens = new Uint16Array(8);
  data = new Uint8Array(0);

  /** Returns how many bytes of memory that took. */
  add({ time, len, data }: FrameEvent): number {
    const grown = len > this.stride || this.isFull ? this.#grow(len) : 0;
    const row = this.count++;
    this.times[row] = time;
    this.lens[row] = len;
    const own = this.data;
    for (let byte = 0, at = row * this.stride; byte < len; byte++) own[at++] = data[byte];
    return grown;
  }

  get isFull(): boolean {
    return this.count === this.times.length;
  }

  payload(row: number): Uint8Array {
    return this.data.subarray(row * this.stride, row * this.stride + this.lens[row]);
  }

  /** For each byte, the bits that are not the same in all frames. A byte that some frames lack has them all. */
  changingBits(): Uint8Array {
    const { count, stride, data, lens } = this;
    let shortest = stride;
    for (let row = 0; row < count; row++) if (lens[row] < shortest) shortest = lens[row];
    const masks = new Uint8Array(stride).fill(0xff);
    for (let byte = 0; byte < shortest; byte++) {
      let mask = 0;
      for (let at = byte; at < count * stride && mask !== 0xff; at += stride) mask |= data[at] ^ data[byte];
      masks[byte] = mask;
    }
    return masks;
  }

  /** The frames of one length, as discovery takes them. */
  rowsOf(len: number): Rows {
    const times = new Float64Array(this.count);
    const linked = new Uint8Array(this.count);
    const data = new Uint8Array(this.count * len);
    let count = 0;
    for (let row = 0; row < this.count; row++) {
      if (this.lens[row] !== len) continue;
      times[count] = this.times[row];
      linked[count] = Number(this.lens[row - 1] === len);
      for (let byte = 0; byte < len; byte++) data[count * len + byte] = this.data[row * this.stride + byte];
      count++;
    }
    return { len, count, times: times.subarray(0, count), data, linked: linked.subarray(0, count) };
  }

  #grow(len: number): number {
    const before = this.times.length * (this.stride + ROW_BYTES);
    const rows = this.isFull ? 2 * this.count : this.times.length;
    const stride = Math.max(len, this.stride);
    const data = new Uint8Array(rows * stride);
    if (stride === this.stride) data.set(this.data);
    else for (let row = 0; row < this.count; row++) data.set(this.payload(row), row * stride);
    this.times = new Float64Array(this.times.buffer.transfer(8 * rows));
    this.lens = new Uint16Array(this.lens.buffer.transfer(2 * rows));
    this.data = data;
    this.stride = stride;
    return rows * (stride + ROW_BYTES) - before;
  }
}
