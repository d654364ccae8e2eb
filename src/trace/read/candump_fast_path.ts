import { EXTENDED, type FrameEvent, MAX_EXTENDED_ID, MAX_STANDARD_ID, TX } from "../../can/frame.ts";
import { DIGIT_VALUES } from "./fields.ts";

const [LF, CR, SPACE, HASH, CAPITAL_R, CAPITAL_T] = [10, 13, 32, 35, 82, 84];
/** Longer than any line that is taken, so that no read needs a check of its own. */
export const FAST_LINE_BYTES = 96;
const FRACTION_DIGITS = 6;

/** The value of two digits, by their two bytes; negative if they are not digits. */
function pairTable(radix: number): Int16Array {
  const table = new Int16Array(1 << 16).fill(-1);
  const digits = [...DIGIT_VALUES.keys()].filter((byte) => DIGIT_VALUES[byte] < radix);
  for (const high of digits) {
    for (const low of digits) table[low << 8 | high] = DIGIT_VALUES[high] * radix + DIGIT_VALUES[low];
  }
  return table;
}

const [HEX_PAIRS, DECIMAL_PAIRS] = [pairTable(16), pairTable(10)];

/** Negative if the eight characters at `from` are not all hex digits. */
function readFourBytes(view: DataView, from: number, data: Uint8Array, to: number): number {
  const front = view.getInt32(from, true);
  const back = view.getInt32(from + 4, true);
  return (data[to] = HEX_PAIRS[front & 0xffff]) | (data[to + 1] = HEX_PAIRS[front >>> 16]) |
    (data[to + 2] = HEX_PAIRS[back & 0xffff]) | (data[to + 3] = HEX_PAIRS[back >>> 16]);
}

/**
 * Nearly every line of a candump log has the second and, but for its last character, the interface of the one before, and a classic
 * data frame. This reads such a line several bytes at a time, and leaves every other to the general reader.
 */
export class CandumpFastPath {
  /** The fraction of a second in the line that was read last, in microseconds. */
  micros = 0;
  /** What a line must share with the one that was learnt: `(SECONDS.`, and `) NAME` without its last character. */
  readonly #second = new Excerpt();
  readonly #stem = new Excerpt();
  #fractionAt = 0;
  #idAt = 0;
  /** Each interface's channel, by the last character of its name. */
  readonly #channels = new Int32Array(128);

  /** Takes a line as the pattern, given where it, its fraction, its interface and its ID begin. */
  learn(
    view: DataView,
    bytes: Uint8Array,
    from: number,
    fractionAt: number,
    nameAt: number,
    idAt: number,
    channel: number,
  ): void {
    const stemAt = fractionAt + FRACTION_DIGITS;
    const fits = (length: number): boolean => length >= 4 && length <= 12;
    const isUsual = nameAt === stemAt + 2 && fits(fractionAt - from) && fits(idAt - 2 - stemAt) &&
      bytes[idAt - 2] > SPACE && bytes[idAt - 2] < 128 && bytes[idAt - 1] === SPACE;
    if (!isUsual) return void (this.#idAt = 0);
    const line = bytes.byteOffset + from;
    this.#second.learn(view, line, 0, fractionAt - from);
    if (!this.#stem.learn(view, line, stemAt - from, idAt - 2 - from)) this.#channels.fill(0);
    this.#fractionAt = fractionAt - from;
    this.#idAt = idAt - from;
    this.#channels[bytes[idAt - 2]] = channel;
  }

  /** Fills in all of the frame but its time, and gives where the next line begins; 0 if the line is not usual. */
  read(view: DataView, from: number, frame: FrameEvent): number {
    const fractionAt = this.#fractionAt;
    const idAt = this.#idAt;
    if (idAt === 0 || !this.#second.isIn(view, from) || !this.#stem.isIn(view, from)) return 0;
    const hundredths = DECIMAL_PAIRS[view.getUint16(from + fractionAt, true)];
    const middle = DECIMAL_PAIRS[view.getUint16(from + fractionAt + 2, true)];
    const last = DECIMAL_PAIRS[view.getUint16(from + fractionAt + 4, true)];
    const channel = this.#channels[view.getUint8(from + idAt - 2)];
    if ((hundredths | middle | last) < 0 || !(channel > 0) || view.getUint8(from + idAt - 1) !== SPACE) return 0;
    let at = from + idAt;
    let id = HEX_PAIRS[view.getUint16(at, true)];
    let flags = 0;
    if (view.getUint8(at + 3) === HASH) {
      const digit = DIGIT_VALUES[view.getUint8(at + 2)];
      id = id << 4 | digit;
      if (digit > 15 || id < 0 || id > MAX_STANDARD_ID) return 0;
      at += 4;
    } else {
      let unread = id;
      for (let pair = 2; pair < 8; pair += 2) {
        const byte = HEX_PAIRS[view.getUint16(at + pair, true)];
        unread |= byte;
        id = id << 8 | byte;
      }
      if ((unread | id) < 0 || id > MAX_EXTENDED_ID || view.getUint8(at + 8) !== HASH) return 0;
      at += 9;
      flags = EXTENDED;
    }
    const { data } = frame;
    let len = 0;
    if ((readFourBytes(view, at, data, 0) | readFourBytes(view, at + 8, data, 4)) >= 0) {
      len = 8;
      at += 16;
    }
    for (let byte; len < 8 && (byte = HEX_PAIRS[view.getUint16(at, true)]) >= 0; at += 2) data[len++] = byte;
    if (view.getUint8(at) === SPACE) {
      const direction = view.getUint8(at + 1);
      if (direction === CAPITAL_T) flags |= TX;
      else if (direction !== CAPITAL_R) return 0;
      at += 2;
    }
    if (view.getUint8(at) === CR) at++;
    if (view.getUint8(at) !== LF) return 0;
    this.micros = (hundredths * 100 + middle) * 100 + last;
    frame.channel = channel;
    frame.id = id;
    frame.flags = flags;
    frame.len = len;
    return at + 1;
  }
}

/** Four to twelve bytes of a line, as three words that may overlap. */
class Excerpt {
  #firstAt = 0;
  #middleAt = 0;
  #lastAt = 0;
  #first = 0;
  #middle = 0;
  #last = 0;

  /** Takes the bytes from `start` to `end` of the line at `from`. False if they are not those that it had. */
  learn(view: DataView, from: number, start: number, end: number): boolean {
    const hadLength = end - start === this.#lastAt + 4 - this.#firstAt;
    [this.#firstAt, this.#middleAt, this.#lastAt] = [start, start + end - 4 >> 1, end - 4];
    const isSame = hadLength && this.isIn(view, from);
    this.#first = view.getInt32(from + this.#firstAt, true);
    this.#middle = view.getInt32(from + this.#middleAt, true);
    this.#last = view.getInt32(from + this.#lastAt, true);
    return isSame;
  }

  isIn(view: DataView, from: number): boolean {
    return (view.getInt32(from + this.#firstAt, true) ^ this.#first |
      view.getInt32(from + this.#middleAt, true) ^ this.#middle |
      view.getInt32(from + this.#lastAt, true) ^ this.#last) === 0;
  }
}
