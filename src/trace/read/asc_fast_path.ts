import { EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID, TX } from "../../can/frame.ts";
import { DIGIT_VALUES } from "./fields.ts";
import {
  CHANNEL_SHIFT,
  type FrameRows,
  LENGTH_SHIFT,
  type LineScanner,
  ROW_DATA,
  ROW_FORM,
  ROW_ID,
  ROW_WORDS,
} from "./frame_rows.ts";

const [LF, CR, SPACE, POINT, ZERO] = [10, 13, 32, 46, 48];
const [CAPITAL_L, CAPITAL_R, CAPITAL_T, LOWER_D, LOWER_X] = [76, 82, 84, 100, 120];
/** No longer line is taken. */
const FAST_ASC_LINE_BYTES = 160;
/** A double holds this many decimal digits exactly. */
const MAX_TIME_DIGITS = 15;

/** Reads `TIME CHANNEL ID Rx|Tx d DLC BYTES…` in hex, which nearly every line of an ASC file is. Times are left in seconds, as written. */
export class AscScanner implements LineScanner {
  scan(bytes: Uint8Array, from: number, rows: FrameRows): number {
    const end = bytes.length - FAST_ASC_LINE_BYTES;
    for (let next; from < end && rows.length < rows.limit && (next = scanLine(bytes, from, rows)) > 0;) from = next;
    return from;
  }
}

/** Gives where the next line begins, or 0 for a line that the general reader must take. */
function scanLine(bytes: Uint8Array, from: number, rows: FrameRows): number {
  let at = from;
  let digit: number;
  while (bytes[at] === SPACE) at++;
  const timeAt = at;
  let digits = 0;
  let scale = 1;
  for (; (digit = DIGIT_VALUES[bytes[at]]) < 10; at++) digits = digits * 10 + digit;
  if (at === timeAt || bytes[at++] !== POINT) return 0;
  for (; (digit = DIGIT_VALUES[bytes[at]]) < 10; at++, scale *= 10) digits = digits * 10 + digit;
  if (at - timeAt > MAX_TIME_DIGITS || bytes[at] !== SPACE) return 0;

  while (bytes[++at] === SPACE);
  const channel = DIGIT_VALUES[bytes[at]];
  if (!(channel < 10) || bytes[++at] !== SPACE) return 0;

  while (bytes[++at] === SPACE);
  const idAt = at;
  let id = DIGIT_VALUES[bytes[at]];
  // What begins with a letter may be a message's name.
  if (!(id < 10)) return 0;
  while ((digit = DIGIT_VALUES[bytes[++at]]) < 16) id = id << 4 | digit;
  if (at - idAt > 8 || id < 0 || id > MAX_EXTENDED_ID) return 0;
  const isMarked = bytes[at] === LOWER_X;
  if (bytes[isMarked ? ++at : at] !== SPACE) return 0;

  while (bytes[++at] === SPACE);
  const direction = bytes[at];
  if (direction !== CAPITAL_R && direction !== CAPITAL_T || bytes[++at] !== LOWER_X || bytes[++at] !== SPACE) return 0;
  while (bytes[++at] === SPACE);
  const len = bytes[at + 2] - ZERO;
  if (bytes[at] !== LOWER_D || bytes[at + 1] !== SPACE || !(len >= 0 && len <= 8)) return 0;
  at += 3;

  let front = 0;
  let back = 0;
  for (let index = 0; index < len; index++, at += 3) {
    const high = DIGIT_VALUES[bytes[at + 1]];
    const low = DIGIT_VALUES[bytes[at + 2]];
    if (bytes[at] !== SPACE || !(high < 16 && low < 16)) return 0;
    if (index < 4) front |= (high << 4 | low) << 8 * index;
    else back |= (high << 4 | low) << 8 * (index - 4);
  }
  if (bytes[at] === SPACE) {
    while (bytes[++at] === SPACE);
    // Vector's trailer, `Length = …`, says nothing more of a frame whose ID is a number. A point may be another line's.
    if (bytes[at] === CAPITAL_L) { while (bytes[++at] >= SPACE && bytes[at] !== POINT); }
  }
  if (bytes[at] === CR) at++;
  if (bytes[at] !== LF || at - from >= FAST_ASC_LINE_BYTES) return 0;
  const flags = (direction === CAPITAL_T ? TX : 0) | (isMarked || id > MAX_STANDARD_ID ? EXTENDED : 0);
  const { words, length: row } = rows;
  rows.times[row >> 1] = digits / scale;
  words[row + ROW_ID] = id;
  words[row + ROW_FORM] = flags | len << LENGTH_SHIFT | channel << CHANNEL_SHIFT;
  words[row + ROW_DATA] = front;
  words[row + ROW_DATA + 1] = back;
  rows.length += ROW_WORDS;
  return at + 1;
}
