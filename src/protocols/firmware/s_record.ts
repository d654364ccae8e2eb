import { badImage, ImageBuilder, type Segment } from "./image.ts";
import { afterTheEnd, bigEndian, forEachLine, noEnd, recordBytes } from "./records.ts";

/** What each type of record is for, and the width of its address field in bytes. */
const TYPES: Record<string, ["header" | "data" | "count" | "end", number]> = {
  S0: ["header", 2],
  S1: ["data", 2],
  S2: ["data", 3],
  S3: ["data", 4],
  S5: ["count", 2],
  S6: ["count", 3],
  S7: ["end", 4],
  S8: ["end", 3],
  S9: ["end", 2],
};

export function readSRecords(text: string): Segment[] {
  const image = new ImageBuilder();
  let dataRecords = 0;
  let last = "header";
  forEachLine(text, (line) => {
    if (last === "end") throw afterTheEnd();
    const type = line.slice(0, 2).toUpperCase();
    if (!Object.hasOwn(TYPES, type)) throw badImage("the line is no S-record");
    const [role, width] = TYPES[type];
    const record = recordBytes(line.slice(2), 1, 0xff);
    if (record.length < width + 2) throw badImage("the record is too short for its address");
    const address = bigEndian(record.subarray(1, 1 + width));
    const data = record.subarray(1 + width, -1);
    if (role === "data") {
      image.add(address, data);
      dataRecords++;
    } else if (role !== "header" && data.length > 0) throw badImage(`an ${type} record cannot hold data`);
    if (role === "count" && address !== dataRecords % 256 ** width) {
      throw badImage(`the file counts ${address} data records, but has ${dataRecords}`);
    }
    last = role;
  });
  // Given no entry point, srecord ends a file with the count, which shows just as well that nothing is missing.
  if (last !== "end" && last !== "count") throw noEnd();
  return image.finish();
}
