import { type FrameEvent, payloadLength } from "../can/frame.ts";

/** How long frames count as history, in milliseconds. */
export const HISTORY_WINDOW_MS = 60_000;

export interface RingSize {
  frames: number;
  /** Room for the payloads of more than 8 bytes, which only CAN FD touches. */
  longPayloadBytes: number;
}

/** A minute of the shortest frames at 1 Mbit/s (21,277 a second), or of 64-byte frames at 1 and 8 Mbit/s. */
const DEFAULT_SIZE: RingSize = { frames: 1_300_000, longPayloadBytes: 40_000_000 };

/** The writer publishes at least this often, so a reader knows how far ahead of the published head it may be. */
const MAX_UNPUBLISHED = 512;

// A slot: f64 time, f64 Unix time, u32 id, u16 flags, u8 len, 1 spare, then 8 payload bytes or the f64 position
// of a longer payload.
const SLOT_BYTES = 32;

export interface RingMemory {
  header: SharedArrayBuffer;
  slots: SharedArrayBuffer;
  longPayloads: SharedArrayBuffer;
}

export function allocateRing({ frames, longPayloadBytes }: RingSize = DEFAULT_SIZE): RingMemory {
  return {
    header: new SharedArrayBuffer(24),
    slots: new SharedArrayBuffer((frames + MAX_UNPUBLISHED) * SLOT_BYTES),
    longPayloads: new SharedArrayBuffer(longPayloadBytes + MAX_UNPUBLISHED * 64),
  };
}

/**
 * The frame history, in memory shared by one writing thread and any readers. Frames are numbered from 1.
 * The writer never waits: a reader learns after copying a frame whether it was overwritten meanwhile.
 */
export class Ring {
  /** The last published frame number, and the bytes of long payload written up to it. */
  readonly #published: BigInt64Array;
  readonly #doorbell: Int32Array;
  readonly #doubles: Float64Array;
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #long: Uint8Array;
  readonly #slotCount: number;
  #written = 0;
  #longWritten = 0;
  #unpublished = 0;

  constructor({ header, slots, longPayloads }: RingMemory) {
    this.#published = new BigInt64Array(header, 0, 2);
    this.#doorbell = new Int32Array(header, 16, 1);
    this.#doubles = new Float64Array(slots);
    this.#words = new Int32Array(slots);
    this.#bytes = new Uint8Array(slots);
    this.#long = new Uint8Array(longPayloads);
    this.#slotCount = slots.byteLength / SLOT_BYTES;
  }

  /** Appends a frame whose payload starts at `source[offset]`, and returns its number. Times must not decrease. */
  write(
    id: number,
    flags: number,
    len: number,
    source: Uint8Array,
    offset: number,
    time: number,
    unixMs: number,
  ): number {
    const slot = ++this.#written % this.#slotCount;
    const at = slot * SLOT_BYTES;
    this.#doubles[slot * 4] = time;
    this.#doubles[slot * 4 + 1] = unixMs;
    this.#words[slot * 8 + 4] = id;
    this.#words[slot * 8 + 5] = flags | len << 16;
    if (len <= 8) {
      for (let index = 0; index < len; index++) this.#bytes[at + 24 + index] = source[offset + index];
    } else {
      const start = this.#longWritten % this.#long.length;
      for (let index = 0; index < len; index++) {
        this.#long[(start + index) % this.#long.length] = source[offset + index];
      }
      this.#doubles[slot * 4 + 3] = this.#longWritten;
      this.#longWritten += len;
    }
    if (++this.#unpublished === MAX_UNPUBLISHED) this.publish();
    return this.#written;
  }

  /** Makes the frames written so far visible, and wakes readers that wait for traffic. */
  publish(): void {
    if (this.#unpublished === 0) return;
    this.#unpublished = 0;
    Atomics.store(this.#published, 1, BigInt(this.#longWritten));
    Atomics.store(this.#published, 0, BigInt(this.#written));
    if (Atomics.exchange(this.#doorbell, 0, 0)) Atomics.notify(this.#doorbell, 0);
  }

  get isAwaited(): boolean {
    return Atomics.load(this.#doorbell, 0) !== 0;
  }

  /** For the writing thread: the number of its last frame, published or not. */
  get written(): number {
    return this.#written;
  }

  /** The number of the newest frame; 0 before any. */
  get head(): number {
    return Number(Atomics.load(this.#published, 0));
  }

  /** The number of the oldest frame that has a slot. */
  get tail(): number {
    return Math.max(1, this.head - (this.#slotCount - MAX_UNPUBLISHED) + 1);
  }

  /** Resolves once there is a frame after `seq`, or after `timeoutMs`; now and then earlier. */
  async traffic(seq: number, timeoutMs: number): Promise<void> {
    Atomics.store(this.#doorbell, 0, 1);
    if (this.head <= seq) await Atomics.waitAsync(this.#doorbell, 0, 1, timeoutMs).value;
  }

  /** Fills in the ID and flags alone, unchecked: a cheap way to pass over unwanted frames before `read`. */
  peek(seq: number, into: FrameEvent): FrameEvent {
    const slot = seq % this.#slotCount;
    into.id = this.#words[slot * 8 + 4];
    into.flags = this.#words[slot * 8 + 5] & 0xffff;
    return into;
  }

  /** Copies a published frame. False if it has been overwritten, and `into` then holds nothing of use. */
  read(seq: number, into: FrameEvent): boolean {
    const slot = seq % this.#slotCount;
    const at = slot * SLOT_BYTES;
    this.peek(seq, into).seq = seq;
    into.time = this.#doubles[slot * 4];
    into.unixMs = this.#doubles[slot * 4 + 1];
    into.len = this.#words[slot * 8 + 5] >> 16;
    const length = payloadLength(into);
    if (length <= 8) {
      for (let index = 0; index < length; index++) into.data[index] = this.#bytes[at + 24 + index];
    } else {
      const position = this.#doubles[slot * 4 + 3];
      const start = position % this.#long.length;
      for (let index = 0; index < length; index++) into.data[index] = this.#long[(start + index) % this.#long.length];
      const reach = Number(Atomics.load(this.#published, 1)) + MAX_UNPUBLISHED * 64;
      if (reach - position > this.#long.length) return false;
    }
    return seq >= this.tail;
  }

  /** The number of the oldest frame from which on all will outlast `margin` more, however long those are. */
  firstSafe(margin: number): number {
    const { head } = this;
    const first = Math.max(1, head - (this.#slotCount - MAX_UNPUBLISHED) + 1 + margin);
    const safeFrom = Number(Atomics.load(this.#published, 1)) + (MAX_UNPUBLISHED + margin) * 64 - this.#long.length;
    let safe = first;
    for (let seq = first; seq <= head && safeFrom > 0; seq++) {
      const slot = seq % this.#slotCount;
      if (this.#words[slot * 8 + 5] >> 16 <= 8) continue;
      if (this.#doubles[slot * 4 + 3] >= safeFrom) break;
      safe = seq + 1;
    }
    return safe;
  }

  /** The number of the first frame held at or after `time`; `head + 1` if there is none. */
  firstSince(time: number): number {
    let low = this.tail;
    let high = this.head + 1;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.#doubles[middle % this.#slotCount * 4] < time || middle < this.tail) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
