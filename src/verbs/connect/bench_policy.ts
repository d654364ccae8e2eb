// Resolves every name in a bench file, so that a mistake in it shows before the adapter is opened.
import { rangeRule, rateRule } from "../../session/signal_limits.ts";
import type { RangeRule } from "../../bus/rules/rules.ts";
import { arbId, type FrameKey } from "../../can/frame.ts";
import { Catalog } from "../../catalog/catalog.ts";
import { loadDbcs } from "../../catalog/dbc_files.ts";
import { Failure, invalid, listSome } from "../../common/failure.ts";
import type { EcuSettings } from "../../contract/bench.ts";
import { sourceText } from "../../contract/database_sources.ts";
import { addressingFor } from "../../protocols/diagnostics/addressing.ts";
import type { BenchFile } from "../../session/bench/bench_file.ts";
import { withBenchEcus } from "../../session/bench/ecu_sources.ts";
import { withAliasResolved } from "../../catalog/ecus.ts";
import type { Policy } from "../../session/policy.ts";
import { databasesFor, type Settings } from "../../session/settings.ts";
import { paddingFrom } from "../../protocols/isotp/padding.ts";
import { benchProtection } from "../shared/bench_protections.ts";
import { guardRule } from "./guard_rules.ts";
import { safeStateRule } from "./safe_state_rule.ts";

const ONLY_NARROWS =
  "Arguments can only narrow what a bench file allows. To allow more, a person must change the file.";

/** `given` is what the call's own arguments come to. */
export async function benchPolicy(
  bench: BenchFile,
  settings: Settings,
  sessions: Catalog,
  given: Policy,
): Promise<Policy> {
  const catalog = await catalogOf(bench, settings, sessions);
  const own = bench.ranges.map(({ entry, settings }) => entry.read(() => rangeRule(catalog, settings)));
  for (const range of given.rules.ranges) refuseWider(range, own);
  const rates = bench.rates.map(({ name, entry, settings }) => entry.read(() => rateRule(catalog, name, settings)));
  const shown = rates.map((rate) => ({ ...rate, min: -Number.MAX_VALUE, max: Number.MAX_VALUE, isForRate: true }));
  const ranges = [...own, ...given.rules.ranges, ...shown];
  const protections = bench.protections.map((one) => one.entry.read(() => benchProtection(catalog, one)));
  const allowed = bench.root.children.get("allow_tx")?.read(() => catalog.resolveAll(bench.connect.allow_tx));
  return {
    allowed: narrowed(allowed, given.allowed),
    protections,
    ecus: new Map(bench.ecus.map(({ name, entry, settings }) => [name, entry.read(() => ecuOf(catalog, settings))])),
    rules: {
      ranges,
      rates,
      guards: bench.guards.map((guard) => guardRule(catalog, guard)),
      safeState: bench.safeState && await safeStateRule(bench.safeState, { catalog, protections, ranges }),
    },
  };
}

/** The file's names mean what its own databases say, so that connecting with others cannot move its limits. */
async function catalogOf(bench: BenchFile, settings: Settings, sessions: Catalog): Promise<Catalog> {
  const { connect, root } = bench;
  const named = databasesFor(connect);
  const own = withBenchEcus(named, bench);
  const isSame = own.map(sourceText).join() === settings.dbc.map(sourceText).join();
  if (named.length === 0 || isSame) return sessions;
  return new Catalog(
    await loadDbcs(own).catch((thrown) => Promise.reject((root.children.get("dbc") ?? root).blame(thrown))),
  );
}

function narrowed(allowed?: Set<FrameKey>, given?: Set<FrameKey>): Set<FrameKey> | undefined {
  const more = allowed && given ? [...given.difference(allowed)].map(arbId) : [];
  if (more.length === 0) return given ?? allowed;
  throw new Failure("denied", `The bench file does not allow ${listSome(more, 8)}.`, ONLY_NARROWS, {
    reason: "policy",
  });
}

function refuseWider({ name, min, max }: RangeRule, own: RangeRule[]): void {
  const limit = own.find((one) => one.name === name && (min < one.min || max > one.max));
  if (!limit) return;
  const cause = `The bench file limits ${name} to ${limit.min}..${limit.max}, and ${min}..${max} is wider.`;
  throw new Failure("denied", cause, ONLY_NARROWS, { reason: "policy" });
}

function ecuOf(catalog: Catalog, given: EcuSettings): EcuSettings {
  const settings = withAliasResolved(catalog, given);
  const target = catalog.select(settings.target).key;
  const reply = settings.reply === undefined ? undefined : catalog.select(settings.reply).key;
  const addressing = addressingFor(target, reply);
  const functionalOf = (selector: string): string => {
    const { key } = catalog.select(selector);
    if (key !== target && key !== addressing.reply) return arbId(key);
    throw invalid(`The functional ID of its flash, ${arbId(key)}, is one of its own IDs.`, 'Give another, or "none".');
  };
  paddingFrom(settings.padding);
  const { functional = "none" } = settings.flash ?? {};
  const flash = functional === "none" ? settings.flash : { ...settings.flash, functional: functionalOf(functional) };
  return { ...settings, flash, target: arbId(target), ...reply !== undefined && { reply: arbId(reply) } };
}
