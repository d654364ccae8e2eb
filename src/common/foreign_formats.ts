// deno-lint-ignore-file no-control-regex
import { markedEncoding } from "./text_encoding.ts";

/** A kind of file that people bring where another belongs. */
export interface ForeignFormat {
  name: string;
  advice: string;
}

type Marks = [RegExp, ForeignFormat][];

function database(name: string): ForeignFormat {
  return { name, advice: "It is a database: give it as {{.dbc}}, and a recording as the trace." };
}

const DATABASES: Marks = [
  [/^\s*<.*<?AUTOSAR/s, database("an AUTOSAR ARXML file")],
  [/^\s*<.*NetworkDefinition/s, database("a Kayak KCD file")],
  [/^\s*<.*<(ODX|CANDELA)\b/s, database("a diagnostic description")],
  [/^FormatVersion\s*=/m, database("a PEAK SYM file")],
  [/^\[(FileInfo|DeviceInfo)\]/im, database("a CANopen EDS or DCF file")],
];

const NEITHER: Marks = [
  [/^\s*<(!doctype )?html/i, {
    name: "a web page",
    advice: "Download the raw file instead of the page that shows it.",
  }],
  [/^version https:\/\/git-lfs/, { name: "a Git LFS pointer", advice: "Fetch the real file with: git lfs pull" }],
  [/^PK\p{Cc}{2}/u, { name: "a ZIP archive or a spreadsheet", advice: "Unpack it, or export the data that it holds." }],
  [/^\{\\rtf/, { name: "a rich-text document", advice: "Save it as plain text." }],
];

function packed(name: string, command: string): ForeignFormat {
  return { name, advice: `Unpack it first, as with: ${command}` };
}

function exported(name: string): ForeignFormat {
  return { name, advice: "Give a recording of raw frames, such as ASC or BLF, or a database such as a DBC." };
}

/** By `leadingBytes`. */
const BINARIES: Marks = [
  [/^\x1f\x8b/, packed("a gzip archive", "gunzip")],
  [/^\xfd7zXZ\0/, packed("an xz archive", "xz -d")],
  [/^BZh[1-9](1AY&SY|\x17rE8P)/, packed("a bzip2 archive", "bunzip2")],
  [/^\x28\xb5\x2f\xfd/, packed("a Zstandard archive", "zstd -d")],
  [/^\x04\x22\x4d\x18/, packed("an LZ4 archive", "lz4 -d")],
  [/^7z\xbc\xaf\x27\x1c/, packed("a 7-Zip archive", "7z x")],
  [/^Rar!\x1a\x07/, packed("a RAR archive", "unrar x")],
  [/^.{257}ustar(\0| {2}\0)/s, packed("a tar archive", "tar -xf")],
  [/^\x1b\x01[\x01\x03\x07]/, {
    name: "an Actisense EBL log",
    advice: "Convert it to canboat's text, as with: actisense-serial -r FILE.ebl",
  }],
  [/^\xd0\xcf\x11\xe0/, { name: "an Excel or Word file", advice: "Save it as CSV or plain text." }],
  [/^%PDF-/, exported("a PDF document")],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a)/, exported("a picture")],
  [/^(\x7fELF|MZ\x90\0)/, exported("a program or a firmware image")],
  [/^SQLite format 3\0/, exported("an SQLite database")],
  [/^PAR1\x15/, exported("a Parquet table")],
  [/^(MATLAB \d\.\d MAT-file|\x89HDF)/, exported("a MATLAB or HDF5 file")],
  [/^(#ROSBAG V|\x89MCAP)/, exported("a ROS bag or an MCAP file")],
  [/^TDSm/, exported("an NI TDMS file")],
];

/** A file's first bytes, each as one character, for a pattern to test. */
export function leadingBytes(head: Uint8Array): string {
  return String.fromCharCode(...head.subarray(0, 512));
}

/** Whether so many of a file's first bytes are control codes that it is no text in any code page. */
export function looksBinary(head: Uint8Array): boolean {
  const start = head.subarray(0, 4096);
  const controls = start.filter((byte) => byte < 7 || byte > 13 && byte < 32 && byte !== 27);
  return !markedEncoding(head) && controls.length > start.length / 20;
}

function recognise(head: Uint8Array, marks: Marks): ForeignFormat | undefined {
  const bytes = leadingBytes(head);
  const binary = BINARIES.find(([pattern]) => pattern.test(bytes));
  if (binary) return binary[1];
  const text = new TextDecoder(markedEncoding(head)).decode(head.subarray(0, 4096));
  return marks.find(([pattern]) => pattern.test(text))?.[1];
}

/** Recognises, by its first bytes, a file that is given as a trace and is none. */
export function foreignFormat(head: Uint8Array): ForeignFormat | undefined {
  return recognise(head, [...NEITHER, ...DATABASES]);
}

/** Recognises, by its first bytes, a file that is neither a database nor a trace. */
export function notADatabase(head: Uint8Array): ForeignFormat | undefined {
  return recognise(head, NEITHER);
}
