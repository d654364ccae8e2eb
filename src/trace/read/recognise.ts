import { invalid } from "../../common/failure.ts";
import { foreignFormat } from "../../common/foreign_formats.ts";
import { decodeText, markedEncoding } from "../../common/text_encoding.ts";
import type { ReadAs } from "../read_as.ts";
import { AscReader } from "./asc.ts";
import { CandumpReader } from "./candump.ts";
import type { Recognised, TraceOutput } from "./format.ts";
import { hasOtherNames } from "./interfaces.ts";
import { TrcReader } from "./trc.ts";

/** How much of a file's start decides how it is read. */
export const HEAD_BYTES = 65_536;

/** What marks each format that has a reader of its own, in the order in which they are tried. `[ \t]` stays within a line. */
const MARKS: [string, RegExp][] = [
  ["candump", /^[ \t]*\(\d+\.\d+\)[ \t]+\S+[ \t]+[0-9a-f]+#/im],
  ["trc", /^;\s*\$FILEVERSION|^[ \t]*\d+\)[ \t]+[\d.]+[ \t]+\S+[ \t]+\S+[ \t]+\S/m],
  [
    "asc",
    /^[ \t]*(base +(hex|dec)\b|Begin +TriggerBlock|-?\d+\.\d+[ \t]+(CANFD[ \t]+\d+[ \t]+(\S+[ \t]+)?[RT]x|\d+[ \t]+\S+[ \t]+[RT]x(Rq)?[ \t]+[dr]\s))/im,
  ],
];

/** Another tool's log may have such a line too, so these count only if it is none of those. */
const WEAK_MARKS: [string, RegExp][] = [
  ["trc", /^;#####|^[ \t]*\d+\)[ \t]+\d/m],
  ["asc", /^[ \t]*(date \S+ \S+ +\d|-?\d+\.\d+[ \t]+(CANFD|\d+[ \t]+(ErrorFrame|\S+[ \t]+[RT]x(Rq)?[ \t]+[dr]\b)))/im],
];

/** The reader for a file that is read front to back, by its first bytes. */
export async function recognise(
  head: Uint8Array,
  path: string,
  output: TraceOutput,
  readAs: ReadAs,
): Promise<Recognised> {
  const text = new TextDecoder(markedEncoding(head)).decode(head.subarray(0, HEAD_BYTES));
  // A text log's title may begin with LOGGER.
  if (/^LOGG(?![A-Z])/.test(text)) {
    return { format: "blf", reader: new (await import("./blf.ts")).BlfReader(output) };
  }
  const foreign = foreignFormat(head);
  if (foreign) throw invalid(`this is ${foreign.name}, not a trace that can be read`, foreign.advice);
  if (!text.trim()) {
    // An empty file is what candump leaves after a silent bus.
    if (!/\.log$/i.test(path)) throw invalid("the file is empty", "Check that the recording was saved.");
    output.warnings.addUrgent("the file is empty: either the bus was silent, or the recording was not saved");
    return ownReader("candump", text, output);
  }
  const marked = (marks: [string, RegExp][]): Recognised | undefined => {
    const found = marks.find(([, mark]) => mark.test(text));
    return found && ownReader(found[0], text, output);
  };
  const known = marked(MARKS);
  if (known) return known;
  if (/^(BO_|NS_) /m.test(text)) throw invalid("this is a DBC file, not a trace", "Give it as {{.dbc}}.");
  const chinese = asGbk(head);
  const other = (await import("./forms/mod.ts")).recogniseForm(chinese ?? text, output, readAs, chinese && "gbk") ??
    marked(WEAK_MARKS);
  if (other) return other;
  throw invalid(
    "this is not a trace in a known format, nor a table whose header names a time, an ID and data",
    "If it is a table, put a header such as time_ms,id,length,data above it. Otherwise export it as ASC.",
  );
}

/** The text, if it is in the code page that Chinese tools write their headers in. */
function asGbk(head: Uint8Array): string | undefined {
  const start = head.subarray(0, HEAD_BYTES);
  // The last character may be cut in half.
  const end = start.findLastIndex((byte) => byte < 0x40) + 1;
  return decodeText(start.subarray(0, end)).assumed === "gbk" ? new TextDecoder("gbk").decode(start) : undefined;
}

function ownReader(format: string, text: string, output: TraceOutput): Recognised {
  if (format !== "candump") return { format, reader: format === "asc" ? new AscReader(output) : new TrcReader(output) };
  const reader = new CandumpReader(output, text);
  return { format, reader, unplaced: hasOtherNames(text) ? reader.interfaces : undefined };
}
