// The one table of trace formats, and of the other files that are written from frames.

import { leadingBytes } from "../common/foreign_formats.ts";
import { ascWriter } from "./write/asc.ts";
import { candumpWriter } from "./write/candump.ts";
import type { MakeWriter } from "./write/format.ts";

/** A kind of file that is written, chosen by the path's ending. */
export interface WrittenKind {
  ending: string;
  /** How such a file begins when it is written here. An MCP server replaces no other. */
  beginning: RegExp;
  /** Plain text if it is not given. */
  mediaType?: string;
  isBinary?: boolean;
  /** Whether its times count from the start of the whole recording, even where only a later part is written. */
  keepsStart?: boolean;
}

export interface WrittenTrace extends WrittenKind {
  makeWriter: MakeWriter;
}

export interface TraceFormat {
  /** The `format` of a result. */
  name: "blf" | "mf4" | "pcap" | "pcapng" | "candump" | "trc" | "asc" | "candump-screen";
  /** For a sentence, after "this is". */
  title: string;
  /** What tools call such a file. Reading goes by content alone. */
  endings: string[];
  /** Of a binary format: its first bytes, one character each. */
  signature?: RegExp;
  /** Of a text format: a line that only it has. `[ \t]` stays within a line. */
  mark?: RegExp;
  /** A line that another tool's log may have too, so that it counts only if the file is none of those. */
  weakMark?: RegExp;
  written?: WrittenTrace;
}

const ASC: WrittenTrace = {
  ending: "asc",
  beginning: /^date .*\r?\nbase +(hex|dec)/,
  makeWriter: ascWriter,
  keepsStart: true,
};

/** In the order in which they are tried. Other tools' text logs are described in `read/forms/`. */
export const TRACE_FORMATS: readonly TraceFormat[] = [
  // A text log's title may begin with LOGGER.
  { name: "blf", title: "a BLF trace", endings: ["blf"], signature: /^LOGG(?![A-Z])/ },
  // CANedge's compressed and encrypted files begin "Generic File", and the reader says how to unpack them.
  {
    name: "mf4",
    title: "an ASAM MDF (MF4) file",
    endings: ["mf4", "mdf"],
    signature: /^(MDF {5}|UnFinMF |Generic File)/,
  },
  {
    name: "pcap",
    title: "a pcap capture",
    endings: ["pcap"],
    signature: /^(\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1)/,
  },
  // deno-lint-ignore no-control-regex
  { name: "pcapng", title: "a pcapng capture", endings: ["pcapng"], signature: /^\n\r\r\n.{4}(\x1a\+<M|M<\+\x1a)/s },
  {
    name: "candump",
    title: "a candump log",
    endings: ["log"],
    mark: /^[ \t]*\(-?\d+\.\d+\)[ \t]+\S+[ \t]+[0-9a-f]+#/im,
    written: { ending: "log", beginning: /^\(\d+\.\d+\) \S+ [0-9A-F]+#/i, makeWriter: candumpWriter },
  },
  {
    name: "trc",
    title: "a PEAK TRC trace",
    endings: ["trc"],
    mark: /^;\s*\$FILEVERSION|^[ \t]*\d+\)[ \t]+[\d.]+[ \t]+\S+[ \t]+\S+[ \t]+\S/m,
    weakMark: /^;#####|^[ \t]*\d+\)[ \t]+\d/m,
  },
  {
    name: "asc",
    title: "an ASC trace",
    endings: ["asc"],
    mark:
      /^[ \t]*(base +(hex|dec)\b|Begin +TriggerBlock|-?\d+\.\d+[ \t]+(CANFD[ \t]+\d+[ \t]+(\S+[ \t]+)?[RT]x|\d+[ \t]+\S+[ \t]+[RT]x(Rq)?[ \t]+[dr]\s))/im,
    weakMark:
      /^[ \t]*(date \S+ \S+ +\d|-?\d+\.\d+[ \t]+(CANFD|\d+[ \t]+(ErrorFrame|\S+[ \t]+[RT]x(Rq)?[ \t]+[dr]\b)))/im,
    written: ASC,
  },
  // It is read as one of the forms, and is here so that it can be named where a database belongs.
  {
    name: "candump-screen",
    title: "candump's output",
    endings: [],
    mark: /^\s*(\(.*\) +)?\w+ +[0-9a-f]{3,8} +\[\d+\]/i,
  },
];

/** What only `trace_decode` writes. */
export const EXPORT_KINDS: readonly WrittenKind[] = [
  { ending: "blf", beginning: /^LOGG/, mediaType: "application/octet-stream", isBinary: true, keepsStart: true },
  // deno-lint-ignore no-control-regex
  { ending: "pcapng", beginning: /^\n\r\r\n.{4}M<\+\x1a/s, mediaType: "application/x-pcapng", isBinary: true },
  { ending: "csv", beginning: /^time_s,/, mediaType: "text/csv" },
  { ending: "parquet", beginning: /^PAR1/, mediaType: "application/vnd.apache.parquet", isBinary: true },
  { ending: "jsonl", beginning: /^\{"time_s":/, mediaType: "application/jsonl" },
];

// Not sorted by localeCompare, whose first call takes over 10 ms of every start.
export const WRITTEN_TRACES: readonly WrittenTrace[] = TRACE_FORMATS.flatMap(({ written }) => written ?? [])
  .toSorted((a, b) => a.ending < b.ending ? -1 : 1);

/** In lower case, without the dot; empty if there is none. */
export function endingOf(path: string): string {
  return /\.(\w+)$/.exec(path)?.[1].toLowerCase() ?? "";
}

/** The trace format that a path's ending asks for, if it is one that is written. */
export function writtenTraceFor(path: string): WrittenTrace | undefined {
  return WRITTEN_TRACES.find(({ ending }) => ending === endingOf(path));
}

/** The trace or export that a path's ending asks for. */
export function writtenKindFor(path: string): WrittenKind | undefined {
  return writtenTraceFor(path) ?? EXPORT_KINDS.find(({ ending }) => ending === endingOf(path));
}

/** What a recording to this path is written as: ASC, unless the ending asks for another. */
export function recordedAs(path: string): WrittenTrace {
  return writtenTraceFor(path) ?? ASC;
}

/** As in ".asc, .log or .csv". */
export function listEndings(kinds: readonly WrittenKind[]): string {
  const endings = kinds.map(({ ending }) => `.${ending}`);
  return `${endings.slice(0, -1).join(", ")} or ${endings.at(-1)}`;
}

export function binaryFormatOf(head: Uint8Array): TraceFormat | undefined {
  const start = leadingBytes(head);
  return TRACE_FORMATS.find(({ signature }) => signature?.test(start));
}

/** By the start of a file's text. */
export function textFormatOf(text: string, kind: "mark" | "weakMark" = "mark"): TraceFormat | undefined {
  return TRACE_FORMATS.find((format) => format[kind]?.test(text));
}
