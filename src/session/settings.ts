import { type AdapterName, parseAdapterName } from "../bus/adapters/catalog.ts";
import { sameBitrate } from "../bus/adapters/shared/bitrates.ts";
import { benchNamed } from "../sim/benches.ts";
import { arbId } from "../can/frame.ts";
import { Failure } from "../common/failure.ts";
import { type DbcSource, sourceText } from "../contract/database_sources.ts";
import type { Input } from "../contract/registry.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";

/** A session's open parameters, in a form in which equal meanings are equal values. */
export interface Settings {
  adapter: AdapterName;
  bitrate?: number;
  dataBitrate?: number;
  fd: boolean;
  dbc: DbcSource[];
  readOnly: boolean;
  allowTx?: string[];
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
  const adapter = parseAdapterName(input.adapter);
  const bench = adapter.channel || "sim";
  const builtIn = adapter.kind === "sim" && benchNamed(bench) ? [{ alias: "sim", path: `builtin:${bench}` }] : [];
  const dbc = input.dbc?.length ? input.dbc : builtIn;
  return { adapter, bitrate, dataBitrate, fd, dbc, readOnly: input.read_only ?? false, allowTx: input.allow_tx };
}

/** The files that a session reads: its databases, and the trace that it replays. */
export function loadedFiles({ dbc, adapter }: Pick<Settings, "dbc" | "adapter">): string[] {
  return [...dbc.map(({ path }) => path), ...adapter.kind === "replay" ? [adapter.channel] : []];
}

/** The IDs that `allow_tx` would mean in a session with these arguments. */
export async function allowedIds(input: Input<"connect">): Promise<string[]> {
  const { dbc, allowTx } = settingsFrom(input);
  return [...new Catalog(await loadDbcs(dbc)).resolveAll(allowTx) ?? []].map(arbId);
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
  ];
  return pairs.filter(([, has, wants]) => has !== wants).map(([name, has, wants]) =>
    `${name} is ${has ?? "not set"}, not ${wants}`
  );
}
