// The lines of a flash recipe, such as "31 01 FF00 44 {address} {size} expect 00".
import { invalid, quote } from "../../common/failure.ts";
import { parseHex } from "../../common/hex.ts";
import { didYouMean } from "../../common/nearest.ts";
import { parseDuration } from "../../common/units.ts";
import { requireSeedLevel } from "../diagnostics/security.ts";
import { suppressesResponse } from "../diagnostics/services.ts";

/** The parts of a recipe, in the order in which they run. */
export const PHASES = ["before", "driver_download", "erase", "download", "check", "after"] as const;

export type Phase = typeof PHASES[number];

export const ROUTINE_CONTROL = 0x31;
export const REQUEST_DOWNLOAD = 0x34;
export const TRANSFER_DATA = 0x36;
const SECURITY_ACCESS = 0x27;
const MAX_SLEEP_MS = 600_000;

const DOWNLOAD = ["34 00 44 {address} {size}", "36", "37"];

export function defaultLines(hasKeyCommand: boolean): Record<Phase, string[]> {
  return {
    before: ["10 03", "10 02", ...hasKeyCommand ? ["unlock 1"] : []],
    driver_download: DOWNLOAD,
    erase: ["31 01 FF00 44 {address} {size}"],
    download: DOWNLOAD,
    check: ["31 01 FF01"],
    after: ["11 01"],
  };
}

const OF_SEGMENT = ["address", "size", "end", "block", "crc"] as const;
const VALUE_NAMES = [...OF_SEGMENT, "image_crc", "date"] as const;

export type ValueName = typeof VALUE_NAMES[number];

export interface Placeholder {
  name: ValueName;
  /** In bytes. */
  width?: number;
  isLittle: boolean;
}

/** Bytes as they were written, and values to fill in. */
export type Template = (Uint8Array | Placeholder)[];

/** A request, with its bytes as templates or, once they are filled in, as they are sent. */
export interface RecipeRequest<Bytes> {
  kind: "request";
  request: Bytes;
  /** What must follow the part of the answer that repeats the request. Empty if anything may. */
  expect?: Bytes;
  /** The same part of an answer which says that the ECU is not done, so that the request is made again. */
  busy?: Bytes;
  isFunctional: boolean;
  /** A refusal or silence is only a warning. */
  isOptional: boolean;
}

export type PlainStep = { kind: "unlock"; level: number } | { kind: "sleep"; ms: number };

export type Line = RecipeRequest<Template> | PlainStep | { kind: "data" };

/** Parses one part of a recipe, and checks that it makes sense there. */
export function parsePhase(phase: Phase, texts: string[]): Line[] {
  const lines = texts.map(parseLine);
  const isDownload = phase === "download" || phase === "driver_download";
  const dataAt = lines.findIndex(({ kind }) => kind === "data");
  const isOneDownload = dataAt > 0 && dataAt === lines.findLastIndex(({ kind }) => kind === "data") &&
    lines.slice(0, dataAt).some((line) => serviceOf(line) === REQUEST_DOWNLOAD);
  if (isDownload && !isOneDownload) {
    const hint = `Write it as in ${JSON.stringify(DOWNLOAD)}.`;
    throw invalid('It needs one line "36", which stands for the data, after a request 34.', hint);
  }
  if (!isDownload && dataAt >= 0) throw invalid('The line "36" stands for the data.', "Put it under download.");
  const silent = lines.findIndex((line) => hidesResult(phase, line));
  if (silent >= 0) {
    const cause = `${quote(texts[silent])} suppresses its answer, so its result could not be known.`;
    throw invalid(cause, "Clear the top bit of its second byte, as in 31 01 for 31 81.");
  }
  const misplaced = phase === "before" || phase === "after" ? lines.findIndex(isForEachSegment) : -1;
  if (misplaced < 0) return lines;
  throw invalid(`${quote(texts[misplaced])} is about a segment.`, "Put it under erase, download or check.");
}

export function isForEachSegment(line: Line): boolean {
  if (line.kind !== "request") return false;
  const parts = [...line.request, ...line.expect ?? [], ...line.busy ?? []];
  return parts.some((part) => "name" in part && (OF_SEGMENT as readonly string[]).includes(part.name));
}

function hidesResult(phase: Phase, line: Line): boolean {
  if (line.kind !== "request") return false;
  const written = line.request.slice(0, 2).flatMap((part) => part instanceof Uint8Array ? [...part] : [0]);
  // Higher numbers name KWP2000's routines, which always answer.
  if (written[0] === ROUTINE_CONTROL) return written[1] >= 0x81 && written[1] <= 0x83;
  return suppressesResponse(Uint8Array.from(written)) && (phase === "check" || line.expect !== undefined);
}

function serviceOf(line: Line): number | undefined {
  return line.kind === "request" && line.request[0] instanceof Uint8Array ? line.request[0][0] : undefined;
}

function parseLine(text: string): Line {
  const words = text.replace(/\{[^{}]*\}/g, " $& ").trim().split(/\s+/);
  const [first, ...rest] = words;
  if (first === "unlock") return { kind: "unlock", level: requireSeedLevel(Number(rest.join(" ") || NaN)) };
  if (first === "sleep") {
    const ms = parseDuration(rest.join(" "));
    if (ms <= MAX_SLEEP_MS) return { kind: "sleep", ms };
    throw invalid(`${quote(text)} gives no duration of up to 10m.`, 'Write it as in "sleep 500ms".');
  }
  const line = parseRequest(text, words);
  const service = serviceOf(line);
  if (service === undefined) throw invalid(`${quote(text)} does not begin with a service.`, 'Write it as in "10 02".');
  if (service === SECURITY_ACCESS) {
    throw invalid(`${quote(text)} would be logged, and cannot answer a seed.`, 'Write "unlock 1", with a key_command.');
  }
  if (service === TRANSFER_DATA && /^(0x)?36$/i.test(text.trim())) return { kind: "data" };
  if (service === TRANSFER_DATA) throw invalid(`${quote(text)} cannot be sent.`, 'Write "36" alone for the data.');
  if (line.busy && !line.expect?.length) {
    throw invalid(`${quote(text)} says what is busy, but not what is done.`, "Add expect and its bytes.");
  }
  if (line.isOptional && (line.expect?.length || service === REQUEST_DOWNLOAD)) {
    throw invalid(`${quote(text)} cannot be optional, since its answer matters.`, "Leave out that word.");
  }
  return line;
}

function parseRequest(text: string, words: string[]): RecipeRequest<Template> {
  const line: RecipeRequest<Template> = { kind: "request", request: [], isFunctional: false, isOptional: false };
  let open: Template | undefined = line.request;
  for (const [index, word] of words.entries()) {
    if ((word === "expect" || word === "busy") && !line[word] && index < words.length - 1) open = line[word] = [];
    else if (word === "any" && words[index - 1] === "expect") open = undefined;
    else if ((word === "functional" || word === "optional") && (!open || open.length > 0)) {
      line[word === "functional" ? "isFunctional" : "isOptional"] = true;
      open = undefined;
    } else if (open && word.startsWith("{")) open.push(parsePlaceholder(word));
    else if (open && /^(0x)?[0-9a-f]+$/i.test(word)) open.push(parseHex(word));
    else {
      const hint = "A line is hex bytes and {values}, then any of: expect BYTES, expect any, busy BYTES, functional, " +
        'optional. Or it is "unlock LEVEL" or "sleep DURATION".';
      throw invalid(`${quote(word)} has no meaning at its place in ${quote(text)}.`, hint);
    }
  }
  if (line.busy?.length === 0) throw invalid(`${quote(text)} has no bytes after busy.`, "Write it as in busy 01.");
  return line;
}

function parsePlaceholder(word: string): Placeholder {
  const [, given, width, order] = /^\{(\w+)(?::([1-8])(le)?)?\}$/.exec(word) ?? [];
  const name = VALUE_NAMES.find((one) => one === given);
  if (name) return { name, width: width ? Number(width) : undefined, isLittle: order !== undefined };
  const hint = given ? didYouMean(given, [...VALUE_NAMES]) : "Write {size}, with a width {size:3}, or {size:4le}.";
  throw invalid(`A recipe has no value ${quote(word)}.`, hint);
}
