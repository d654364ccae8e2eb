import { EXTENDED, type FrameEvent, keyFor, TX } from "../../can/frame.ts";
import type { Passing, TraceOutput } from "./format.ts";
import {
  CHANNEL_SHIFT,
  FORM_FLAGS,
  type FrameRows,
  LENGTH_MASK,
  LENGTH_SHIFT,
  ROW_DATA,
  ROW_FORM,
  ROW_ID,
  ROW_WORDS,
  rowWords,
  TEXT_ROW,
} from "./frame_rows.ts";
import type { LastLengths } from "./last_lengths.ts";
import { DISORDER_MS } from "./losses.ts";

/** The bits of a row's form that are the same in all frames of one channel and direction. */
const STREAM_BITS = -1 << CHANNEL_SHIFT | TX;

/** Hands rows to a reader's output as frames, and only counts those that it does not want. */
export class RowEmitter {
  /** How many frames the last call dealt with. */
  count = 0;
  readonly #payload: Int32Array;

  constructor(readonly output: TraceOutput, readonly frame: FrameEvent) {
    this.#payload = new Int32Array(frame.data.buffer);
  }

  /** Takes the rows from `row` on, and gives the next row of text or else their end. */
  emit(rows: FrameRows, row: number, lengths?: LastLengths): number {
    const { output, frame } = this;
    const { words, times, length } = rows;
    const payload = this.#payload;
    this.count = 0;
    while (row < length && words[row + ROW_ID] !== TEXT_ROW) {
      const id = words[row + ROW_ID];
      const form = words[row + ROW_FORM];
      const len = form >> LENGTH_SHIFT & LENGTH_MASK;
      const time = times[row >> 1];
      const end = row + rowWords(len);
      payload[0] = words[row + ROW_DATA];
      payload[1] = words[row + ROW_DATA + 1];
      for (let at = row + ROW_WORDS; at < end; at++) payload[at - row - ROW_DATA] = words[at];
      frame.time = time;
      frame.channel = form >> CHANNEL_SHIFT;
      frame.id = id;
      frame.flags = form & FORM_FLAGS;
      frame.len = len;
      lengths?.note(keyFor(id, (form & EXTENDED) !== 0), len);
      this.count++;
      output.emit(frame);
      const { passing } = output;
      row = passing ? this.#pass(rows, end, form & STREAM_BITS, time, passing, lengths) : end;
    }
    return row;
  }

  /** Counts the unwanted frames from `row` on that follow the one at `since` in its stream, and gives the row after them. */
  #pass(rows: FrameRows, row: number, stream: number, since: number, passing: Passing, lengths?: LastLengths): number {
    const { words, times, length } = rows;
    const { unwanted, noted } = passing;
    const channel = stream >> CHANNEL_SHIFT;
    let count = 0;
    let last = since;
    while (row < length) {
      const id = words[row + ROW_ID];
      const form = words[row + ROW_FORM];
      if (id === TEXT_ROW || (form & STREAM_BITS) !== stream) break;
      const key = keyFor(id, (form & EXTENDED) !== 0);
      if (!unwanted.has(key) || noted !== undefined && !noted.has(channel, key)) break;
      const time = times[row >> 1];
      if (!(time >= last && time - since <= DISORDER_MS)) break;
      const len = form >> LENGTH_SHIFT & LENGTH_MASK;
      lengths?.note(key, len);
      last = time;
      count++;
      row += rowWords(len);
    }
    if (count > 0) passing.pass(count, last, channel, stream & TX);
    this.count += count;
    return row;
  }
}
