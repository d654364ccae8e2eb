import type { FrameRows, LineScanner } from "../frame_rows.ts";

const LF = 10;

/**
 * Turns any part of a text file into rows. Its first line may have begun earlier, so that is left as text, as is every
 * line that the scanner does not take. The rows therefore begin with text.
 */
export function scanBlock(bytes: Uint8Array, scanner: LineScanner, rows: FrameRows): void {
  rows.length = 0;
  let textFrom = 0;
  for (let at = 0; rows.length < rows.limit && (at = bytes.indexOf(LF, at) + 1) > 0;) {
    const textRow = rows.length;
    rows.addText(textFrom, at);
    const end = scanner.scan(bytes, at, rows);
    if (end === at) rows.length = textRow;
    else textFrom = at = end;
  }
  rows.addText(textFrom, bytes.length);
}
