import { builtinDatabase } from "../sim/benches.ts";
import { Failure } from "../common/failure.ts";
import { fileFailure, regularFileSize } from "../common/files.ts";
import { leadingBytes } from "../common/foreign_formats.ts";
import type { DbcSource } from "../contract/database_sources.ts";
import { decodeText } from "../common/text_encoding.ts";
import { readDatabase } from "../dbc/database.ts";
import { binaryFormatOf, textFormatOf } from "../trace/formats.ts";
import type { ArchiveMember, Database, DatabaseFile } from "../dbc/model.ts";
import { BENCH_ECU, parseLink } from "./ecu_links.ts";
import { ParsedDatabases } from "./parsed_databases.ts";

/** Enough to tell the format by, behind a licence in a comment. */
const HEAD_BYTES = 1 << 15;
const CHUNK_BYTES = 1 << 18;
/** No database is larger, so such a file is refused without being read through. */
const MAX_KEPT_BYTES = 1 << 30;
/** A PDX may hold flash data too, which is never unpacked. Its reader has a lower limit for what is. */
const PDX_LIMITS = { members: 20_000, unpackedBytes: 2 ** 36 };

export interface LoadedDbc extends DbcSource, Database {
  /** When the file was last changed, as it was loaded. */
  modified?: number;
}

let parsed: ParsedDatabases | undefined;

/** From now on, this process parses an unchanged file only once. For one that answers many questions about files. */
export function keepParsedDatabases(): void {
  parsed ??= new ParsedDatabases();
}

/** Loads every file or none. */
export async function loadDbcs(sources: DbcSource[]): Promise<LoadedDbc[]> {
  const loaded: LoadedDbc[] = [];
  for (const source of sources) {
    loaded.push({ ...source, modified: await modifiedAt(source.path), ...await loadDbc(source) });
  }
  return loaded;
}

export async function modifiedAt(path: string): Promise<number | undefined> {
  return (await Deno.stat(path).catch(() => undefined))?.mtime?.getTime();
}

/** The first warnings of each file, each with its file's alias. */
export function dbcWarnings(files: LoadedDbc[], inAll = 20): string[] {
  const most = Math.max(1, Math.floor(inAll / files.length));
  return files.flatMap(({ alias, warnings }) => warnings.list(most).map((text) => `${alias}: ${text}`));
}

function loadDbc(source: DbcSource): Promise<Database> {
  const { path } = source;
  return namingFile(path, async () => {
    const options = { ...source, link: source.ids === undefined ? undefined : parseLink(source.ids) };
    const parse = async (): Promise<Database> =>
      source.variant?.startsWith(BENCH_ECU)
        ? (await import("./bench_identifiers.ts")).benchDatabase(path, await openDatabase(path), options)
        : readDatabase(await openDatabase(path), options);
    if (!parsed) return await parse();
    const { size, chunks } = await openDatabase(path);
    if (size > MAX_KEPT_BYTES) return await parse();
    return await parsed.get(JSON.stringify({ ...source, alias: undefined }), chunks, parse);
  });
}

/** Runs what reads a database, and puts the file's path before whatever it finds wrong. */
export async function namingFile<T>(path: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    const message = thrown.code === "io_error" ? thrown.message : `${path}, ${thrown.message}.`;
    throw thrown.with({ code: thrown.code === "limit" ? "limit" : "dbc_error", message });
  }
}

export async function openDatabase(path: string): Promise<DatabaseFile> {
  const builtin = path.startsWith("builtin:") ? await builtinDatabase(path.slice("builtin:".length)) : undefined;
  if (builtin !== undefined) return textFile(builtin);
  const file = await databaseFile(path);
  return leadingBytes(file.head).startsWith("PK\x03\x04")
    ? { ...file, members: () => membersOf(path) }
    : refuseTrace(file);
}

async function membersOf(path: string): Promise<ArchiveMember[]> {
  const { listZip, unpack } = await import("../common/zip.ts");
  const members = await listZip(path, PDX_LIMITS).catch((thrown) => Promise.reject(withoutPath(thrown, path)));
  return members.map((member) => {
    const { name, size } = member;
    const chunks = (): AsyncIterable<Uint8Array> => unpack(member);
    const open = async (): Promise<DatabaseFile> => {
      for await (const head of chunks()) return { size, head: head.slice(0, HEAD_BYTES), chunks };
      return { size, head: new Uint8Array(), chunks };
    };
    return { name, size, open };
  });
}

/** `namingFile` puts the path in front, and a full stop behind. */
function withoutPath(thrown: unknown, path: string): unknown {
  if (!(thrown instanceof Failure) || thrown.code === "io_error") return thrown;
  return thrown.with({ message: thrown.message.replace(path, "this ZIP archive").replace(/\.$/, "") });
}

function refuseTrace(file: DatabaseFile): DatabaseFile {
  const text = decodeText(file.head.subarray(0, 4096)).text;
  // A DBC's comment may quote a line of a trace.
  const format = binaryFormatOf(file.head) ?? (/^(VERSION|NS_|BO_)\b/m.test(text) ? undefined : textFormatOf(text));
  if (!format) return file;
  throw new Failure(
    "dbc_error",
    `line 1: this is ${format.title}, not a database`,
    "It is a recording: give it as the trace, and a DBC, ARXML, KCD, SYM, EDS, ODX or CDD file as {{.dbc}}.",
  );
}

function textFile(text: string): DatabaseFile {
  const bytes = new TextEncoder().encode(text);
  return { size: bytes.length, head: bytes, chunks: () => ReadableStream.from([bytes]) };
}

async function databaseFile(path: string): Promise<DatabaseFile> {
  const size = await regularFileSize(path);
  const chunks = (): AsyncIterable<Uint8Array> => chunksOf(path, CHUNK_BYTES);
  for await (const head of chunksOf(path, HEAD_BYTES)) return { size, head, chunks };
  return { size, head: new Uint8Array(), chunks };
}

async function* chunksOf(path: string, chunkBytes: number): AsyncIterable<Uint8Array> {
  try {
    using file = await Deno.open(path);
    const buffer = new Uint8Array(chunkBytes);
    for (let count; (count = await file.read(buffer)) !== null;) yield buffer.subarray(0, count);
  } catch (thrown) {
    throw fileFailure("read", path, thrown);
  }
}
