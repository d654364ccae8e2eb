import { Failure } from "../common/failure.ts";
import { notADatabase } from "../common/foreign_formats.ts";
import { assumedEncodingWarning, decodeText } from "../common/text_encoding.ts";
import { Warnings } from "../common/warnings.ts";
import type { Database, DatabaseFile, Protocol } from "./model.ts";
import { parseStatements } from "./formats/dbc/parser.ts";
import { resolveMessages } from "./formats/dbc/resolve.ts";
import { chooseBuses, messagesOf } from "./formats/shared/buses.ts";
import type { Bus } from "./formats/shared/drafts.ts";
import { finishMessages } from "./formats/shared/finish.ts";

/** The largest real DBCs are a few megabytes, and are read whole. */
const MAX_TEXT_BYTES = 64 << 20;
/** A whole vehicle's ARXML can be several hundred megabytes, and is read as a stream. */
const MAX_XML_BYTES = 1 << 30;

/** How to read a file, where it does not say or is wrong. */
export interface ReadOptions {
  encoding?: string;
  bus?: string;
  protocol?: Protocol;
  /** The CANopen node that an EDS or DCF describes. */
  node?: number;
}

/** Parses the text of a DBC. Throws only where nothing in it can be trusted; lesser faults become warnings. */
export function parseDbc(text: string, options: ReadOptions = {}, warnings: Warnings = new Warnings()): Database {
  const statements = parseStatements(text, warnings);
  chooseBuses([], options.bus);
  return { messages: resolveMessages(statements, warnings, options.protocol), warnings };
}

/** Reads a DBC, ARXML, KCD, SYM, EDS or DCF file, whichever its content shows it to be. */
export async function readDatabase(file: DatabaseFile, options: ReadOptions = {}): Promise<Database> {
  const foreign = notADatabase(file.head);
  if (foreign) throw new Failure("dbc_error", `line 1: this is ${foreign.name}, not a database`, foreign.advice);
  const warnings = new Warnings();
  const start = decodeText(file.head, options.encoding).text;
  if (isEds(start)) return fromEds(file, options, warnings);
  if (options.node !== undefined) {
    throw new Failure("dbc_error", "it is not an EDS or DCF, so it has no node ID", "Leave out the node.");
  }
  if (/^\s*<[?!a-z]/i.test(start)) {
    checkSize(file, MAX_XML_BYTES, "an ARXML or KCD file");
    const { xmlBuses } = await import("./formats/xml/mod.ts");
    return fromBuses(await xmlBuses(file, warnings, options.encoding), options, warnings);
  }
  checkSize(file, MAX_TEXT_BYTES, "a DBC or SYM file");
  const text = textOf(await wholeContent(file), warnings, options.encoding);
  if (!isSym(start)) return parseDbc(text, options, warnings);
  const { symMessages } = await import("./formats/sym/mod.ts");
  return fromBuses([{ messages: () => symMessages(text, warnings) }], options, warnings);
}

/** By the first line that only one of the two formats has. */
function isSym(start: string): boolean {
  return /^[ \t]*(?:(FormatVersion\s*=|\{(?:ENUMS|SIGNALS|SEND|RECEIVE))|(?:VERSION|NS_|BU_|BO_)\b)/im.exec(start)
    ?.[1] !== undefined;
}

/** By its first line that is no comment. A SYM file has sections too, but only after its header. */
function isEds(start: string): boolean {
  return /^\[[\w ]+\]/.test(/^[ \t]*([^\s;#$].*)/m.exec(start)?.[1] ?? "") && !isSym(start);
}

async function fromEds(file: DatabaseFile, options: ReadOptions, warnings: Warnings): Promise<Database> {
  checkSize(file, MAX_TEXT_BYTES, "an EDS or DCF file");
  const { readEds } = await import("./formats/eds/mod.ts");
  const text = textOf(await wholeContent(file), warnings, options.encoding);
  const { objects, drafts } = readEds(text, warnings, options.node);
  return { ...fromBuses([{ messages: () => drafts }], options, warnings), objects };
}

function checkSize({ size }: DatabaseFile, most: number, kind: string): void {
  if (size <= most) return;
  throw new Failure("limit", `it is ${size} bytes; ${kind} may be at most ${most}`, "Check that it is the right file.");
}

async function wholeContent(file: DatabaseFile): Promise<Uint8Array> {
  const bytes = new Uint8Array(file.size);
  let filled = 0;
  for await (const chunk of file.chunks()) {
    if (filled + chunk.length > bytes.length) {
      throw new Failure("dbc_error", "it grew while it was read", "Try again once it has been saved.");
    }
    bytes.set(chunk, filled);
    filled += chunk.length;
  }
  return bytes.subarray(0, filled);
}

function textOf(bytes: Uint8Array, warnings: Warnings, encoding?: string): string {
  const { text, assumed } = decodeText(bytes, encoding);
  if (assumed) {
    warnings.add(assumedEncodingWarning(assumed), text.slice(0, text.search(/\P{ASCII}/u)).split("\n").length);
  }
  return text;
}

function fromBuses(buses: Bus[], { bus, protocol }: ReadOptions, warnings: Warnings): Database {
  const messages = finishMessages(messagesOf(chooseBuses(buses, bus), warnings), warnings, protocol);
  if (messages.length > 0) return { messages, warnings };
  const causes = warnings.list(3).join("; ");
  throw new Failure(
    "dbc_error",
    `it describes no CAN message that can be read${causes && ` (${causes})`}`,
    "Give a file that holds a whole bus: its frames, their signals and their types. Several files are not joined.",
  );
}
