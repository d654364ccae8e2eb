import { hexDigits } from "../../common/hex.ts";
import { badImage, ImageBuilder, type Segment } from "./image.ts";
import { afterTheEnd, bigEndian, forEachLine, noEnd, recordBytes } from "./records.ts";

const DATA = 0;
const END_OF_FILE = 1;
const SEGMENT_BASE = 2;
const LINEAR_BASE = 4;
/** By record type. Types 3 and 5 give the entry point, which is not flashed. */
const DATA_LENGTHS: Record<number, number> = { 1: 0, 2: 2, 3: 4, 4: 2, 5: 4 };
const REWRITE = "Tools read this in different ways. Write the file with linear addresses (type 04) alone.";

export function readIntelHex(text: string): Segment[] {
  const image = new ImageBuilder();
  let segmentBase = 0;
  let linearBase = 0;
  let isSegmented = false;
  let hasEnded = false;
  forEachLine(text, (line) => {
    if (hasEnded) throw afterTheEnd();
    if (line[0] !== ":") throw badImage("the line is no Intel HEX record");
    const record = recordBytes(line.slice(1), 5, 0);
    const offset = record[1] << 8 | record[2];
    const type = record[3];
    const data = record.subarray(4, -1);
    if (type === DATA) {
      // srecord takes the latest base, and objcopy adds the two kinds.
      if (isSegmented ? linearBase : segmentBase) throw badImage("a segment and a linear base both apply", REWRITE);
      // srecord wraps round within the segment, and objcopy does not.
      if (isSegmented && offset + data.length > 0x10000) throw badImage("the record runs past its segment", REWRITE);
      return image.add(segmentBase + linearBase + offset, data);
    }
    if (data.length !== DATA_LENGTHS[type]) {
      throw badImage(`Intel HEX has no record of type ${hexDigits(type, 2)} with ${data.length} bytes`);
    }
    hasEnded = type === END_OF_FILE;
    if (type === SEGMENT_BASE) segmentBase = bigEndian(data) * 16;
    if (type === LINEAR_BASE) linearBase = bigEndian(data) * 0x10000;
    if (type === SEGMENT_BASE || type === LINEAR_BASE) isSegmented = type === SEGMENT_BASE;
  });
  if (!hasEnded) throw noEnd();
  return image.finish();
}
