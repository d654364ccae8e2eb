import { BRS, ESI, EXTENDED, FD, MAX_EXTENDED_ID, MAX_PAYLOAD, MAX_STANDARD_ID, TX } from "../../can/frame.ts";
import { CANFD_BRS, CANFD_ESI } from "../candump_format.ts";
import { DIGIT_VALUES } from "./fields.ts";
import {
  CHANNEL_SHIFT,
  type FrameRows,
  LENGTH_SHIFT,
  type LineScanner,
  ROW_DATA,
  ROW_FORM,
  ROW_ID,
  rowWords,
  type ScanPlan,
} from "./frame_rows.ts";

const [LF, CR, SPACE, HASH, OPEN, CLOSE, POINT, CAPITAL_R, CAPITAL_T] = [10, 13, 32, 35, 40, 41, 46, 82, 84];
/** Longer than any line that is taken, so that no read needs a check of its own. */
const FAST_LINE_BYTES = 192;
const FRACTION_DIGITS = 6;
/** A part of a line is compared as three words, which may overlap. */
const [SHORTEST_PART, LONGEST_PART] = [4, 12];

/** The value of two digits, by their two bytes; negative if they are not digits. */
function pairTable(radix: number): Int16Array {
  const table = new Int16Array(1 << 16).fill(-1);
  const digits = [...DIGIT_VALUES.keys()].filter((byte) => DIGIT_VALUES[byte] < radix);
  for (const high of digits) {
    for (const low of digits) table[low << 8 | high] = DIGIT_VALUES[high] * radix + DIGIT_VALUES[low];
  }
  return table;
}

const HEX_PAIRS = pairTable(16);
const DECIMAL_PAIRS = pairTable(10);

/** The two bytes that four hex digits give, the first one low; negative if they are not all digits. */
function twoBytes(digits: number): number {
  return HEX_PAIRS[digits & 0xffff] | HEX_PAIRS[digits >>> 16] << 8;
}

/**
 * Nearly every line of a candump log is a data frame that has the second and, but for its last character, the interface of
 * the one before. This reads such lines several bytes at a time, and leaves every other to the general reader.
 */
export class CandumpScanner implements LineScanner {
  /** By an interface's name less its last character, and then by that character: its channel. */
  readonly #channels = new Map<string, Int32Array>();
  readonly #firstSecond: number;
  readonly #firstFraction: number;
  #view: DataView = new DataView(new ArrayBuffer());

  constructor(plan: ScanPlan & { format: "candump" }) {
    this.#firstSecond = plan.firstSecond;
    this.#firstFraction = plan.firstFraction;
    for (const [name, channel] of plan.channels.filter(([name]) => /^[!-~]+$/.test(name))) {
      const byLast = this.#channels.getOrInsertComputed(name.slice(0, -1), () => new Int32Array(256));
      byLast[name.charCodeAt(name.length - 1)] = channel;
    }
  }

  scan(bytes: Uint8Array, from: number, rows: FrameRows): number {
    if (this.#view.buffer !== bytes.buffer) this.#view = new DataView(bytes.buffer);
    const end = bytes.byteOffset + bytes.length - FAST_LINE_BYTES;
    let at = bytes.byteOffset + from;
    for (let next; at < end && (next = this.#scanLike(at, end, rows)) > at;) at = next;
    return at - bytes.byteOffset;
  }

  /** Takes the line at `from` as the pattern, and reads the lines that follow it. */
  #scanLike(from: number, end: number, rows: FrameRows): number {
    const view = this.#view;
    let at = from + 1;
    let second = 0;
    for (let digit; at < from + LONGEST_PART - 1 && (digit = DIGIT_VALUES[view.getUint8(at)]) < 10; at++) {
      second = second * 10 + digit;
    }
    const fractionAt = at + 1 - from;
    if (view.getUint8(from) !== OPEN || view.getUint8(at) !== POINT || fractionAt < SHORTEST_PART) return from;
    const closeAt = at += 1 + FRACTION_DIGITS;
    if (view.getUint8(at) !== CLOSE || view.getUint8(at + 1) !== SPACE) return from;
    let stem = "";
    for (at += 2; at < closeAt + LONGEST_PART && view.getUint8(at + 1) > SPACE; at++) {
      stem += String.fromCharCode(view.getUint8(at));
    }
    const channels = this.#channels.get(stem);
    if (!channels || at - closeAt < SHORTEST_PART) return from;
    return scanLines(
      view,
      from,
      end,
      rows,
      fractionAt,
      at + 2 - from,
      channels,
      second - this.#firstSecond,
      this.#firstFraction,
    );
  }
}

/** `fractionAt` and `idAt` are places in a line, and `seconds` counts from the file's first. It is one loop so that the pattern stays in registers. */
function scanLines(
  view: DataView,
  from: number,
  end: number,
  rows: FrameRows,
  fractionAt: number,
  idAt: number,
  channels: Int32Array,
  seconds: number,
  firstFraction: number,
): number {
  const { words, times, limit } = rows;
  // What a line must share with the first: `(SECONDS.`, and `) NAME` without its last character.
  const secondMiddleAt = fractionAt - 4 >> 1;
  const stemAt = fractionAt + FRACTION_DIGITS;
  const stemMiddleAt = stemAt + idAt - 6 >> 1;
  const secondFirst = view.getInt32(from, true);
  const secondMiddle = view.getInt32(from + secondMiddleAt, true);
  const secondLast = view.getInt32(from + fractionAt - 4, true);
  const stemFirst = view.getInt32(from + stemAt, true);
  const stemMiddle = view.getInt32(from + stemMiddleAt, true);
  const stemLast = view.getInt32(from + idAt - 6, true);
  let row = rows.length;
  while (from < end && row < limit) {
    const differences = view.getInt32(from, true) ^ secondFirst |
      view.getInt32(from + secondMiddleAt, true) ^ secondMiddle |
      view.getInt32(from + fractionAt - 4, true) ^ secondLast |
      view.getInt32(from + stemAt, true) ^ stemFirst |
      view.getInt32(from + stemMiddleAt, true) ^ stemMiddle |
      view.getInt32(from + idAt - 6, true) ^ stemLast;
    const digits = view.getInt32(from + fractionAt, true);
    const hundredths = DECIMAL_PAIRS[digits & 0xffff];
    const middle = DECIMAL_PAIRS[digits >>> 16];
    const last = DECIMAL_PAIRS[view.getUint16(from + fractionAt + 4, true)];
    const nameEnd = view.getUint16(from + idAt - 2, true);
    const channel = channels[nameEnd & 0xff];
    if (differences !== 0 || (hundredths | middle | last) < 0 || channel === 0 || nameEnd >> 8 !== SPACE) break;

    let at = from + idAt;
    const front = view.getInt32(at, true);
    let id = HEX_PAIRS[front & 0xffff];
    let flags = 0;
    if (front >> 24 === HASH) {
      const digit = DIGIT_VALUES[front >> 16 & 0xff];
      id = id << 4 | digit;
      if (digit > 15 || id < 0 || id > MAX_STANDARD_ID) break;
      at += 4;
    } else {
      const high = id << 8 | HEX_PAIRS[front >>> 16];
      const low = HEX_PAIRS[view.getUint16(at + 4, true)] << 8 | HEX_PAIRS[view.getUint16(at + 6, true)];
      if ((high | low) < 0 || high > MAX_EXTENDED_ID >> 16 || view.getUint8(at + 8) !== HASH) break;
      id = high << 16 | low;
      at += 9;
      flags = EXTENDED;
    }

    const first = twoBytes(view.getInt32(at, true));
    const second = twoBytes(view.getInt32(at + 4, true));
    const third = twoBytes(view.getInt32(at + 8, true));
    const fourth = twoBytes(view.getInt32(at + 12, true));
    let len = 8;
    if ((first | second | third | fourth) >= 0) {
      words[row + ROW_DATA] = first | second << 16;
      words[row + ROW_DATA + 1] = third | fourth << 16;
    } else if (view.getUint8(at) === HASH) {
      const fdFlags = DIGIT_VALUES[view.getUint8(at + 1)];
      if (fdFlags > 15) break;
      flags |= FD | (fdFlags & CANFD_BRS ? BRS : 0) | (fdFlags & CANFD_ESI ? ESI : 0);
      len = readPayload(view, at += 2, MAX_PAYLOAD, words, row + ROW_DATA);
    } else len = readPayload(view, at, 8, words, row + ROW_DATA);
    at += 2 * len;

    if (view.getUint8(at) === SPACE) {
      const direction = view.getUint8(at + 1);
      if (direction === CAPITAL_T) flags |= TX;
      else if (direction !== CAPITAL_R) break;
      at += 2;
    }
    if (view.getUint8(at) === CR) at++;
    if (view.getUint8(at) !== LF) break;
    times[row >> 1] = (seconds + (((hundredths * 100 + middle) * 100 + last) / 1e6 - firstFraction)) * 1000;
    words[row + ROW_ID] = id;
    words[row + ROW_FORM] = flags | len << LENGTH_SHIFT | channel << CHANNEL_SHIFT;
    row += rowWords(len);
    from = at + 1;
  }
  rows.length = row;
  return from;
}

/** Reads up to `most` bytes into the words from `first` on, and gives how many there were. */
function readPayload(view: DataView, from: number, most: number, words: Int32Array, first: number): number {
  let len = 0;
  let word = 0;
  for (let byte; len < most && (byte = HEX_PAIRS[view.getUint16(from + 2 * len, true)]) >= 0; len++) {
    word = (len & 3 ? word : 0) | byte << 8 * (len & 3);
    words[first + (len >> 2)] = word;
  }
  return len;
}
