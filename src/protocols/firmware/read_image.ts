import { markedEncoding } from "../../common/text_encoding.ts";
import { isElf, readElf } from "./elf.ts";
import { badImage, ImageBuilder, type Segment } from "./image.ts";
import { readIntelHex } from "./intel_hex.ts";
import { readSRecords } from "./s_record.ts";

const HEAD_BYTES = 4096;
/** A file with such a name is never taken for a binary, however damaged it is. */
const ADDRESSED_ENDINGS = /\.(i?hex|ihx|s19|s28|s37|srec|mot|elf|axf)$/i;

/**
 * The segments of an Intel HEX, S-record or ELF file, or of a binary at `address`. The content tells the format.
 * What it throws is a clause that follows the file's name.
 */
export function readImage(bytes: Uint8Array, name: string, address?: number): Segment[] {
  const read = readerFor(bytes);
  const hasAddresses = read !== undefined || ADDRESSED_ENDINGS.test(name);
  if (read && address === undefined) return read();
  if (read) throw badImage("it holds its own addresses", "Leave out the address, which is only for a binary.");
  if (hasAddresses || address === undefined) {
    const hint = hasAddresses ? undefined : "If it is a binary, give its {{.address}}.";
    throw badImage("it does not begin as Intel HEX, S-record or ELF does", hint);
  }
  const image = new ImageBuilder();
  image.add(address, bytes);
  return image.finish();
}

function readerFor(bytes: Uint8Array): (() => Segment[]) | undefined {
  if (isElf(bytes)) return () => readElf(bytes);
  const decoder = new TextDecoder(encodingOf(bytes));
  const head = decoder.decode(bytes.subarray(0, HEAD_BYTES));
  // Any line will do, so that a file with a comment at its top is refused for that, and not flashed as a binary.
  const isText = !head.includes("\0");
  if (isText && /^[ \t]*:[0-9a-f]{10}/im.test(head)) return () => readIntelHex(decoder.decode(bytes));
  if (isText && /^[ \t]*S\d[0-9a-f]{8}/im.test(head)) return () => readSRecords(decoder.decode(bytes));
}

function encodingOf(bytes: Uint8Array): string | undefined {
  try {
    return markedEncoding(bytes);
  } catch {
    // A binary may begin as UTF-32 text does.
    return undefined;
  }
}
