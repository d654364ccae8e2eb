import { FrameEvent } from "../../../../can/frame.ts";
import type { Message } from "../../../../dbc/model.ts";
import type { LineBuffer } from "../../../../trace/write/line_buffer.ts";
import type { Export } from "../export.ts";
import { CHANNEL, DEFINITIONS, FLAGS, ID, LENGTH, PAYLOAD, type Piece, rowWords, TEXT_BEFORE } from "./pieces.ts";

const frame = new FrameEvent();
const payload = new Int32Array(frame.data.buffer);

/** Adds the text that the piece stands for. `lists` has the definitions that its rows give by number. */
export function writePiece(out: LineBuffer, { rows, text }: Piece, target: Export, lists: Message[][]): void {
  const times = new Float64Array(rows.buffer, 0, rows.length >> 1);
  let textAt = 0;
  for (let row = 0, end; row < rows.length; row = end) {
    if (rows[row + TEXT_BEFORE] > textAt) out.bytes(text.subarray(textAt, textAt = rows[row + TEXT_BEFORE]));
    frame.time = times[row >> 1];
    frame.id = rows[row + ID];
    frame.flags = rows[row + FLAGS];
    frame.len = rows[row + LENGTH];
    frame.channel = rows[row + CHANNEL];
    end = row + rowWords(frame.len);
    for (let at = row + PAYLOAD; at < end; at++) payload[at - row - PAYLOAD] = rows[at];
    target.write(out, frame, lists[rows[row + DEFINITIONS]]);
  }
  out.bytes(text.subarray(textAt));
}
