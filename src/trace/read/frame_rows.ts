// Frames as flat rows of 32-bit words, which one thread can fill and another read.

/** A row begins with its time, as a double. The payload follows these words, and is padded to a multiple of 8 bytes. */
export const ROW_ID = 2;
export const ROW_FORM = 3;
export const ROW_DATA = 4;
/** The length of a row that has up to 8 bytes of payload. */
export const ROW_WORDS = 6;
/** In the place of an ID: the row is no frame, and its first two words say where text for the general reader begins and ends. */
export const TEXT_ROW = -1;
/** Room for a frame of 64 bytes, and for two rows of text. */
const SPARE_WORDS = 4 + 16 + 2 * ROW_WORDS;

// The form of a frame has its flags in the low 7 bits, then its length, then its channel.
export const FORM_FLAGS = 0x7f;
export const LENGTH_SHIFT = 7;
export const LENGTH_MASK = 0x7f;
export const CHANNEL_SHIFT = 14;

export class FrameRows {
  readonly words: Int32Array;
  readonly times: Float64Array;
  /** No frame may be added at or after this word. */
  readonly limit: number;
  /** In words. */
  length = 0;

  constructor(buffer: ArrayBufferLike, byteOffset = 0, byteLength: number = buffer.byteLength) {
    this.words = new Int32Array(buffer, byteOffset, byteLength >> 2);
    this.times = new Float64Array(buffer, byteOffset, byteLength >> 3);
    this.limit = this.words.length - SPARE_WORDS;
  }

  addText(from: number, to: number): void {
    this.words[this.length] = from;
    this.words[this.length + 1] = to;
    this.words[this.length + ROW_ID] = TEXT_ROW;
    this.length += ROW_WORDS;
  }
}

export function rowWords(len: number): number {
  return len <= 8 ? ROW_WORDS : ROW_DATA + (len + 7 >> 3 << 1);
}

/** A format's fast path. It changes nothing but the rows, so any thread can run it on any part of a file. */
export interface LineScanner {
  /** Adds a row for each line from `from` on that has the format's commonest shape, and gives where those lines end. */
  scan(bytes: Uint8Array, from: number, rows: FrameRows): number;
}

/** What a scanner must know of its file. Rows that were scanned by one plan stay good for as long as the reader has any. */
export type ScanPlan =
  | { format: "asc" }
  | { format: "candump"; firstSecond: number; firstFraction: number; channels: [name: string, channel: number][] };
