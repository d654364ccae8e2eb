import { type AdapterName, parseAdapterName } from "../bus/adapters/catalog.ts";
import { sameBitrate } from "../bus/adapters/shared/bitrates.ts";
import { benchNamed } from "../sim/benches.ts";
import { Failure } from "../common/failure.ts";
import { type DbcSource, sourceText } from "../contract/database_sources.ts";
import type { Caller } from "../contract/caller.ts";
import type { Input } from "../contract/registry.ts";
import type { BenchFile } from "./bench/bench_file.ts";
import { BENCH_FILE_NAME } from "../contract/bench_arguments.ts";

/** A session's open parameters, in a form in which equal meanings are equal values. */
export interface Settings {
  adapter: AdapterName;
  bitrate?: number;
  dataBitrate?: number;
  fd: boolean;
  dbc: DbcSource[];
  readOnly: boolean;
  /** These two are the call's own, and add to the bench file's. */
  allowTx?: string[];
  allowRange?: string[];
  bench?: BenchFile;
  /** A person has given the bench file, at the command line or as a flag of an MCP server. No MCP call chose it alone. */
  isBenchTrusted?: boolean;
}

export function isGivenByPerson({ frontEnd, ceiling }: Caller): boolean {
  return frontEnd === "cli" || ceiling?.bench !== undefined;
}

/** Whether the programs that the session's bench file names may be run. */
export function trustsBench({ bench, isBenchTrusted = false }: Settings, { ceiling }: Caller): boolean {
  return isBenchTrusted || bench !== undefined && ceiling?.bench?.digest === bench.digest;
}

export function settingsFrom(input: Input<"connect">): Settings {
  const { bitrate, bitrate_data: dataBitrate, fd = dataBitrate !== undefined } = input;
  if (dataBitrate !== undefined && !fd) {
    throw new Failure(
      "invalid_argument",
      "{{.bitrate_data}} is given, but {{.fd}} is false.",
      "Leave one of them out.",
    );
  }
  if (dataBitrate !== undefined && dataBitrate < (bitrate ?? 0)) {
    throw new Failure(
      "invalid_argument",
      `The data bitrate ${dataBitrate} is below the bitrate ${bitrate}.`,
      "They may be swapped.",
    );
  }
  if (input.adapter === undefined) {
    const hint = `Give {{.adapter}}, or write it into ${BENCH_FILE_NAME}. {{adapters_list}} shows what is present.`;
    throw new Failure("invalid_argument", "No adapter is named.", hint);
  }
  const limits = { readOnly: input.read_only ?? false, allowTx: input.allow_tx, allowRange: input.allow_range };
  return { adapter: parseAdapterName(input.adapter), bitrate, dataBitrate, fd, dbc: databasesFor(input), ...limits };
}

/** The databases that are named, or else a simulated bench's own. */
export function databasesFor(
  { adapter = "virtual", dbc = [] }: Pick<Input<"connect">, "adapter" | "dbc">,
): DbcSource[] {
  if (dbc.length > 0) return dbc;
  const { kind, channel } = parseAdapterName(adapter);
  const name = channel || "sim";
  return kind === "sim" && benchNamed(name) ? [{ alias: "sim", path: `builtin:${name}` }] : [];
}

/** The files that a session reads: its bench file and key programs, its databases, and the trace that it replays. */
export function loadedFiles(
  { dbc, adapter, bench }: Pick<Settings, "dbc" | "adapter"> & { bench?: { path: string; keyFiles?: string[] } },
): string[] {
  const replayed = adapter.kind === "replay" ? [adapter.channel] : [];
  return [...dbc.map(({ path }) => path), ...replayed, ...bench ? [bench.path, ...bench.keyFiles ?? []] : []];
}

/** How a request differs from what a session has, as one phrase each. A bitrate that is left out asks for none in particular. */
export function differences(session: Settings, request: Settings): string[] {
  const list = (items?: string[]): string => items ? `[${[...new Set(items)].sort().join(", ")}]` : "not set";
  const files = ({ dbc }: Settings): string => list(dbc.map(sourceText));
  const asked = (has?: number, wants?: number): number | undefined =>
    wants === undefined || has !== undefined && sameBitrate(has, wants) ? has : wants;
  const pairs: [string, unknown, unknown][] = [
    ["adapter", session.adapter.name, request.adapter.name],
    ["bitrate", session.bitrate, asked(session.bitrate, request.bitrate)],
    ["bitrate_data", session.dataBitrate, asked(session.dataBitrate, request.dataBitrate)],
    ["fd", session.fd, request.fd],
    ["dbc", files(session), files(request)],
    ["read_only", session.readOnly, request.readOnly],
    ["allow_tx", list(session.allowTx), list(request.allowTx)],
    ["allow_range", list(session.allowRange), list(request.allowRange)],
    ["bench", session.bench?.path ?? "not set", request.bench?.path ?? "not set"],
  ];
  const isEdited = session.bench?.path === request.bench?.path && session.bench?.digest !== request.bench?.digest;
  return pairs.filter(([, has, wants]) => has !== wants).map(([name, has, wants]) =>
    `${name} is ${has ?? "not set"}, not ${wants}`
  ).concat(isEdited ? [`${session.bench!.path} has changed since the session read it`] : []);
}
