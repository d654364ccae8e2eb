import { Failure } from "../common/failure.ts";
import { notADatabase } from "../common/foreign_formats.ts";
import { assumedEncodingWarning, decodeText } from "../common/text_encoding.ts";
import type { Database, DatabaseFile, Message, Protocol } from "./model.ts";
import { parseStatements } from "./formats/dbc/parser.ts";
import { dbcBus } from "./formats/dbc/resolve.ts";
import { chooseBuses, messagesOf } from "./formats/shared/buses.ts";
import type { Bus } from "./formats/shared/drafts.ts";
import { finishMessages } from "./formats/shared/finish.ts";
import { ProblemLog } from "./problems.ts";
import { finishDescription } from "./services/messages.ts";
import type { EcuDescription, EcuLink } from "./services/model.ts";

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
  /** The ECU variant of an ODX, PDX or CDD file. */
  variant?: string;
  /** How that ECU is reached, in place of what the file says. */
  link?: EcuLink;
  /** The options are for several files at once, so each is passed over by a format that lacks it. */
  isOneOfSeveral?: boolean;
}

/** Parses the text of a DBC. Throws only where nothing in it can be trusted; lesser faults become warnings. */
export function parseDbc(text: string, options: ReadOptions = {}, problems: ProblemLog = new ProblemLog()): Database {
  return asOneBus(dbcContent(text, options, problems), options, problems);
}

/** Reads a DBC, ARXML, KCD, SYM, EDS, DCF, ODX, PDX or CDD file, whichever its content shows it to be. */
export async function readDatabase(
  file: DatabaseFile,
  options: ReadOptions = {},
  problems: ProblemLog = new ProblemLog(),
): Promise<Database> {
  return asOneBus(await readContent(file, options, problems), options, problems);
}

/** As `readDatabase`, with each bus apart. */
export async function readBuses(
  file: DatabaseFile,
  options: ReadOptions,
): Promise<{ name?: string; messages: Message[] }[]> {
  const problems = new ProblemLog();
  return chooseBuses((await readContent(file, options, problems)).buses, options).map((bus) => ({
    name: bus.name,
    messages: finishMessages(messagesOf([bus], problems), problems, options.protocol),
  }));
}

/** What a file holds, before any of its buses is read. */
export interface Content extends Pick<Database, "objects" | "ecu"> {
  buses: Bus[];
  /** Present if it is a DBC. */
  dbcText?: string;
}

export async function readContent(file: DatabaseFile, options: ReadOptions, problems: ProblemLog): Promise<Content> {
  const content = await contentOf(file, options, problems);
  if (content.ecu) content.ecu.link = options.link ?? content.ecu.link;
  else if ((options.variant ?? options.link) !== undefined && !options.isOneOfSeveral) {
    throw new Failure("dbc_error", "it is not an ODX, PDX or CDD file", "Leave out the variant and the IDs.");
  }
  return content;
}

async function contentOf(file: DatabaseFile, options: ReadOptions, problems: ProblemLog): Promise<Content> {
  const format = file.members ? "pdx" : formatOf(file.head, options.encoding);
  if (format !== "eds" && options.node !== undefined && !options.isOneOfSeveral) {
    throw new Failure("dbc_error", "it is not an EDS or DCF, so it has no node ID", "Leave out the node.");
  }
  if (format === "pdx") {
    const { pdxDescription } = await import("./formats/pdx/mod.ts");
    return { buses: [], ecu: await pdxDescription(await file.members!(), options, problems) };
  }
  if (format === "xml") {
    checkSize(file, MAX_XML_BYTES, "an ARXML, KCD, ODX or CDD file");
    const read = await (await import("./formats/xml/mod.ts")).readXmlDatabase(file, options, problems);
    return Array.isArray(read) ? { buses: read } : { buses: [], ecu: read };
  }
  const text = textOf(await textContent(file), problems, options.encoding);
  if (format === "dbc") return dbcContent(text, options, problems);
  if (format === "sym") {
    const { symMessages } = await import("./formats/sym/mod.ts");
    return { buses: [{ messages: () => symMessages(text, problems) }] };
  }
  const { objects, drafts } = (await import("./formats/eds/mod.ts")).readEds(text, problems, options.node);
  return { buses: [{ messages: () => drafts }], objects };
}

export function dbcContent(text: string, { protocol }: ReadOptions, problems: ProblemLog): Content {
  return { buses: [dbcBus(parseStatements(text, problems), problems, protocol)], dbcText: text };
}

/** The reader for a file that begins with these bytes. Any text that is nothing else is tried as a DBC. */
export function formatOf(head: Uint8Array, encoding?: string): "dbc" | "eds" | "sym" | "xml" {
  const foreign = notADatabase(head);
  if (foreign) throw new Failure("dbc_error", `line 1: this is ${foreign.name}, not a database`, foreign.advice);
  const start = decodeText(head, encoding).text;
  if (isEds(start)) return "eds";
  if (/^\s*<[?!a-z]/i.test(start)) return "xml";
  return isSym(start) ? "sym" : "dbc";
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

function checkSize({ size }: DatabaseFile, most: number, kind: string): void {
  if (size <= most) return;
  throw new Failure("limit", `it is ${size} bytes; ${kind} may be at most ${most}`, "Check that it is the right file.");
}

/** All the bytes of a file in one of the formats that are read whole. */
export async function textContent(file: DatabaseFile): Promise<Uint8Array> {
  checkSize(file, MAX_TEXT_BYTES, "a DBC, SYM, EDS or DCF file");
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

function textOf(bytes: Uint8Array, problems: ProblemLog, encoding?: string): string {
  const { text, assumed } = decodeText(bytes, encoding);
  if (assumed) {
    problems.add(
      "assumed",
      assumedEncodingWarning(assumed),
      text.slice(0, text.search(/\P{ASCII}/u)).split("\n").length,
    );
  }
  return text;
}

function asOneBus(
  { buses, objects, ecu, dbcText }: Content,
  options: ReadOptions,
  problems: ProblemLog,
): Database {
  if (ecu) return describedDatabase(ecu, problems);
  const messages = finishMessages(messagesOf(chooseBuses(buses, options), problems), problems, options.protocol);
  if (messages.length === 0 && dbcText === undefined) throw noMessages(problems);
  return { messages, objects, warnings: problems.warnings };
}

export function describedDatabase(ecu: EcuDescription, problems: ProblemLog): Database {
  if (ecu.services.length + ecu.faultTexts.size > 0) {
    return { messages: finishDescription(ecu, problems), ecu, warnings: problems.warnings };
  }
  const causes = problems.warnings.list(3).join("; ");
  throw new Failure(
    "dbc_error",
    `${ecu.variant} has no service that can be read${causes && ` (${causes})`}`,
    "Give the whole PDX: several ODX files are not joined.",
  );
}

/** Only a DBC may be empty: it is how a new one begins. */
export function noMessages({ warnings }: ProblemLog): Failure {
  const causes = warnings.list(3).join("; ");
  return new Failure(
    "dbc_error",
    `it describes no CAN message that can be read${causes && ` (${causes})`}`,
    "Give a file that holds a whole bus: its frames, their signals and their types. Several files are not joined.",
  );
}
