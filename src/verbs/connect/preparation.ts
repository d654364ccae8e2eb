// From the arguments of a connect to all that a session is opened with. None of it touches the adapter.
import { NO_RULES } from "../../bus/rules/rules.ts";
import { FD } from "../../can/frame.ts";
import { Catalog } from "../../catalog/catalog.ts";
import { loadDbcs } from "../../catalog/dbc_files.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { parseRange } from "../../contract/bench_arguments.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Input } from "../../contract/registry.ts";
import { admitted } from "../../session/admission.ts";
import type { BenchFile } from "../../session/bench/bench_file.ts";
import type { Policy } from "../../session/policy.ts";
import { isGivenByPerson, type Settings, settingsFrom } from "../../session/settings.ts";
import { rangeRule } from "../../session/signal_limits.ts";

/** The call's arguments laid over those of its bench file, if it or its MCP server has one. */
export async function requestedSettings(input: Input<"connect">, caller: Caller): Promise<Settings> {
  const bench = await benchFor(input, caller);
  if (!bench) return settingsFrom(input);
  if (bench.connect.read_only && input.read_only === false) {
    throw new Failure("denied", `${bench.path} makes the session read-only.`, "Only a person may change that file.", {
      reason: "policy",
    });
  }
  const { allow_tx: _resolvedLater, ...defaults } = bench.connect;
  const { dbc, bench: _path, ...given } = input;
  // The files that a bench file names are held to the caller's folder like any others.
  const whole = await admitted("connect", { ...defaults, ...given, ...dbc?.length && { dbc } }, caller);
  await admitted("connect", bench.connect, caller);
  if (input.adapter === undefined && whole.adapter !== undefined) {
    bench.root.children.get("adapter")!.read(() => settingsFrom({ adapter: whole.adapter }));
  }
  const settings = settingsFrom(whole);
  const { withBenchEcus } = await import("../../session/bench/ecu_sources.ts");
  return { ...settings, dbc: withBenchEcus(settings.dbc, bench), bench, isBenchTrusted: isGivenByPerson(caller) };
}

async function benchFor({ bench: path }: Input<"connect">, { ceiling }: Caller): Promise<BenchFile | undefined> {
  const fixed = ceiling?.bench;
  if (!fixed && path === undefined) return undefined;
  const { parseBench, readBench } = await import("../../session/bench/bench_file.ts");
  return fixed ? parseBench(fixed.path, fixed.text!) : readBench(path!);
}

export async function resolveNames(settings: Settings): Promise<{ catalog: Catalog; policy: Policy }> {
  const { bench, dbc, allowTx, allowRange = [] } = settings;
  const catalog = new Catalog(await loadDbcs(dbc));
  const ranges = allowRange.map((text) => rangeRule(catalog, parseRange(text)!));
  const given = {
    allowed: catalog.resolveAll(allowTx),
    rules: { ...NO_RULES, ranges },
    protections: [],
    ecus: new Map(),
  };
  if (!bench) return { catalog, policy: given };
  const policy = await (await import("./bench_policy.ts")).benchPolicy(bench, settings, catalog, given);
  if (!settings.fd && policy.rules.safeState?.frames.some(({ frame }) => frame.flags & FD)) {
    throw bench.safeState!.entry.blame(
      invalid("It has a CAN FD frame, but the session is classic CAN.", "Set fd = true."),
    );
  }
  return { catalog, policy };
}
