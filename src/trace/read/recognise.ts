import { invalid } from "../../common/failure.ts";
import { foreignFormat, looksBinary } from "../../common/foreign_formats.ts";
import { decodeText, markedEncoding } from "../../common/text_encoding.ts";
import { binaryFormatOf, endingOf, textFormatOf, type TraceFormat } from "../formats.ts";
import type { ReadAs } from "../read_as.ts";
import { AscReader } from "./asc.ts";
import { CandumpReader } from "./candump.ts";
import type { Recognised, TraceOutput } from "./format.ts";
import { hasOtherNames } from "./interfaces.ts";
import { TrcReader } from "./trc.ts";

/** How much of a file's start decides how it is read. */
export const HEAD_BYTES = 65_536;

/** The reader for a file that is read front to back, by its first bytes. */
export async function recognise(
  head: Uint8Array,
  path: string,
  output: TraceOutput,
  readAs: ReadAs,
): Promise<Recognised> {
  const format = binaryFormatOf(head)?.name;
  if (format === "blf") return { format, reader: new (await import("./blf.ts")).BlfReader(output) };
  if (format === "pcap" || format === "pcapng") {
    const { CaptureReader } = await import("./pcap/mod.ts");
    return { format, reader: new CaptureReader(format, output, head.subarray(0, HEAD_BYTES), readAs) };
  }
  const text = new TextDecoder(markedEncoding(head)).decode(head.subarray(0, HEAD_BYTES));
  const foreign = foreignFormat(head);
  if (foreign) throw invalid(`this is ${foreign.name}, not a trace that can be read`, foreign.advice);
  if (!text.trim()) {
    // An empty file is what candump leaves after a silent bus.
    if (endingOf(path) !== "log") throw invalid("the file is empty", "Check that the recording was saved.");
    output.warnings.addUrgent("the file is empty: either the bus was silent, or the recording was not saved");
    return candumpReader(text, output);
  }
  const known = ownReader(textFormatOf(text), text, output);
  if (known) return known;
  if (/^(BO_|NS_) /m.test(text)) throw invalid("this is a DBC file, not a trace", "Give it as {{.dbc}}.");
  const chinese = asGbk(head);
  const other = (await import("./forms/mod.ts")).recogniseForm(chinese ?? text, output, readAs, chinese && "gbk") ??
    ownReader(textFormatOf(text, "weakMark"), text, output);
  if (other) return other;
  if (looksBinary(head)) {
    throw invalid(
      "this is a binary file, of no format that can be read",
      "Export it as ASC, BLF or MF4 with the tool that wrote it.",
    );
  }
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

/** The reader of a text format that has one of its own. */
function ownReader(format: TraceFormat | undefined, text: string, output: TraceOutput): Recognised | undefined {
  switch (format?.name) {
    case "asc":
      return { format: "asc", reader: new AscReader(output) };
    case "trc":
      return { format: "trc", reader: new TrcReader(output) };
    case "candump":
      return candumpReader(text, output);
    default:
      return undefined;
  }
}

function candumpReader(text: string, output: TraceOutput): Recognised {
  const reader = new CandumpReader(output, text);
  return { format: "candump", reader, unplaced: hasOtherNames(text) ? reader.interfaces : undefined };
}
