// What Intel HEX and S-record files share: a record of hex digits on each line.
import { Failure } from "../../common/failure.ts";
import { badImage } from "./image.ts";

/** Calls `take` for each line that is not blank, and adds the line's number to whatever it throws. */
export function forEachLine(text: string, take: (line: string) => void): void {
  let number = 0;
  for (const [, whole] of text.matchAll(/([^\r\n]*)(?:\r*\n|\r|$)/g)) {
    number++;
    const line = whole.trim();
    // Old tools end a text file with Ctrl-Z.
    if (line === "" || line === "\x1a") continue;
    try {
      take(line);
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      throw thrown.with({ message: `on line ${number}, ${thrown.message}`, line: number });
    }
  }
}

/** A record's bytes. The first counts all but `uncounted` of them, and the low byte of their sum is `sum`. */
export function recordBytes(digits: string, uncounted: number, sum: number): Uint8Array {
  let bytes: Uint8Array;
  try {
    bytes = Uint8Array.fromHex(digits);
  } catch {
    throw badImage("the record is not pairs of hex digits");
  }
  if (bytes.length !== bytes[0] + uncounted) throw badImage("the record is not as long as it says");
  let total = 0;
  for (const byte of bytes) total += byte;
  if ((total & 0xff) !== sum) throw badImage("the record's checksum is wrong");
  return bytes;
}

export function bigEndian(bytes: Uint8Array): number {
  return bytes.reduce((value, byte) => value * 256 + byte, 0);
}

export function afterTheEnd(): Failure {
  return badImage("there is more after the end record", "If two files were joined, merge them with srec_cat.");
}

export function noEnd(): Failure {
  return badImage("it has no end record, so it may have been cut short");
}

export function beginsWith(bytes: Uint8Array, start: Uint8Array): boolean {
  return start.every((byte, index) => bytes[index] === byte);
}
