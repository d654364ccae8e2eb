// Reads a bench file and checks its form. What its names mean is settled later, once its databases are loaded.
import { dirname, resolve } from "node:path";
import { Failure } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import { decodeText } from "../../common/text_encoding.ts";
import * as keys from "../../contract/bench.ts";
import { MAX_LIMITS, type NamedRange, parseRange } from "../../contract/bench_arguments.ts";
import type { BenchIdentity } from "../../contract/caller.ts";
import type { DbcSource } from "../../contract/database_sources.ts";
import { FLASH_KEYS } from "../../contract/flash_keys.ts";
import type { Input } from "../../contract/registry.ts";
import { mapPaths, parseArgument } from "../../contract/validation.ts";
import { connect } from "../../contract/verbs/session.ts";
import { expandHome } from "../../ipc/endpoint.ts";
import { type Entry, parseEntries } from "../../contract/toml_entries.ts";
import {
  MAX_BENCH_BYTES,
  named,
  type Placed,
  readTable,
  requireCount,
  requireTable,
  unknownKey,
} from "../../contract/bench_tables.ts";
import { checkFlashTable } from "./flash_table.ts";

export type { Placed };

export interface BenchFile extends BenchIdentity {
  text: string;
  root: Entry;
  /** With absolute paths. */
  connect: Omit<Input<"connect">, "bench" | "check" | "allow_range">;
  ranges: Placed<NamedRange>[];
  rates: Placed<number>[];
  protections: Placed<keys.ProtectionSettings>[];
  safeState?: Placed<keys.SafeStateSettings>;
  guards: Placed<keys.GuardSettings>[];
  ecus: Placed<keys.EcuSettings>[];
  /** No call may write one of these, or it could choose what is run. */
  keyFiles: string[];
}

/** `path` is absolute. */
export async function readBench(path: string): Promise<BenchFile> {
  if (await regularFileSize(path) > MAX_BENCH_BYTES) {
    throw new Failure(
      "limit",
      `${path} is over ${MAX_BENCH_BYTES >> 10} KiB, the limit of a bench file.`,
      "Check the path.",
    );
  }
  const bytes = await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  // A link to the team's file means that file, and the paths in it start from there.
  return parseBench(await Deno.realPath(path), decodeText(bytes).text);
}

export async function parseBench(path: string, text: string): Promise<BenchFile> {
  const root = parseEntries(path, text);
  const table = (name: keyof typeof keys.BENCH_TABLES): Entry | undefined => root.children.get(name);
  const top = readTable(root, keys.CONNECT_KEYS, Object.keys(keys.BENCH_TABLES));
  const absolute = (given: string): string => resolve(dirname(path), expandHome(given));
  const safeState = table("safe_state");
  for (const ecu of table("ecu")?.children.values().filter(({ children }) => children.has("did")) ?? []) {
    (await import("../../catalog/bench_identifiers.ts")).benchServices(ecu);
  }
  const ecus = named(table("ecu"), keys.ECU_KEYS, MAX_LIMITS, ["did", "flash"]).map((ecu) =>
    withFlashAndPaths(ecu, absolute)
  );
  const bytes = new TextEncoder().encode(`${path}\0${text}`);
  return {
    path,
    digest: new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex(),
    text,
    root,
    connect: mapPaths("connect", { ...top, ...databasesIn(table("dbc")) }, absolute),
    ranges: rangesIn(table("allow_range")),
    rates: dotted(table("allow_rate"), isValue).map(({ name, entry }) => (
      { name, entry, settings: entry.read(() => parseArgument("it", keys.RATE_VALUE, entry.whole)) }
    )),
    protections: dotted(table("protect"), holdsValues).map(({ name, entry }) => (
      { name, entry, settings: readTable(entry, keys.PROTECT_KEYS) }
    )),
    safeState: safeState && { name: "", entry: safeState, settings: readTable(safeState, keys.SAFE_STATE_KEYS) },
    guards: named(table("guard"), keys.GUARD_KEYS, keys.MAX_GUARDS),
    ecus,
    keyFiles: keyFilesOf(path, ecus),
  };
}

function withFlashAndPaths(
  ecu: Placed<keys.EcuSettings>,
  absolute: (path: string) => string,
): Placed<keys.EcuSettings> {
  const settings = { ...ecu.settings };
  const [program, ...words] = settings.key_command ?? [];
  if (program) settings.key_command = [/[\\/]/.test(program) ? absolute(program) : program, ...words];
  const table = ecu.entry.children.get("flash");
  if (table) {
    const flash = settings.flash = readTable(table, FLASH_KEYS);
    checkFlashTable(table, flash, program !== undefined);
    flash.driver &&= absolute(flash.driver);
  }
  return { ...ecu, settings };
}

/** The bench file itself, and the files that it names for reading. */
export function filesOfBench({ path, connect, ecus }: BenchFile): string[] {
  const paths = [path, ...ecus.flatMap(({ settings }) => settings.flash?.driver ?? [])];
  mapPaths("connect", connect, (named) => paths[paths.push(named) - 1]);
  return paths;
}

/** Every word of a `key_command` as a path, since any may be a script that it runs. */
function keyFilesOf(path: string, ecus: Placed<keys.EcuSettings>[]): string[] {
  return ecus.flatMap(({ settings }) => settings.key_command ?? []).map((word) => resolve(dirname(path), word));
}

function isValue(entry: Entry): boolean {
  return entry.children.size === 0;
}

function holdsValues(entry: Entry): boolean {
  return isValue(entry) || entry.children.values().some(({ isTable }) => !isTable);
}

/** The entries of a table whose names have dots, whether or not those were put in quotes. */
function dotted(table: Entry | undefined, isLeaf: (entry: Entry) => boolean): { name: string; entry: Entry }[] {
  if (!table) return [];
  requireTable(table, `[${table.name}]`);
  const leaves = (entry: Entry): Entry[] => isLeaf(entry) ? [entry] : [...entry.children.values()].flatMap(leaves);
  const found = [...table.children.values()].flatMap(leaves);
  requireCount(table, found.length, MAX_LIMITS);
  return found.map((entry) => {
    if (!Object.hasOwn(keys.CONNECT_KEYS, entry.keys[1])) return { name: entry.keys.slice(1).join("."), entry };
    throw entry.blame(unknownKey(entry, []));
  });
}

function rangesIn(table?: Entry): Placed<NamedRange>[] {
  if (table && !table.isTable) {
    const texts = table.read(() => parseArgument("allow_range", connect.args.allow_range, table.value));
    return texts.map((text) => parseRange(text)!).map((settings) => ({ name: settings.name, entry: table, settings }));
  }
  return dotted(table, isValue).map(({ name, entry }) => {
    const [min, max] = entry.read(() => parseArgument("it", keys.RANGE_VALUE, entry.whole));
    return { name, entry, settings: { name, min, max } };
  });
}

function databasesIn(table?: Entry): { dbc?: DbcSource[] } {
  if (!table) return {};
  const parse = (value: unknown): DbcSource[] => parseArgument("dbc", connect.args.dbc, value);
  const sources = [...table.children].flatMap(([alias, entry]) => {
    if (Object.hasOwn(keys.CONNECT_KEYS, alias)) throw entry.blame(unknownKey(entry, []));
    const source = typeof entry.value === "string" ? `${alias}=${entry.value}` : { ...entry.whole as object, alias };
    return entry.read(() => parse([source]));
  });
  return { dbc: table.read(() => parse(table.isTable ? sources : table.value)) };
}
