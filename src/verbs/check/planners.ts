// All that differs between checking the live bus and checking a file.
import { withOwnKeys } from "../../analysis/check/portrait.ts";
import { offload } from "../../common/work.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Policy } from "../../session/policy.ts";
import { benchProtection } from "../shared/bench_protections.ts";
import type { FileInput } from "../shared/evidence/evidence.ts";
import { FileEvidence } from "../shared/evidence/file.ts";
import { LiveEvidence } from "../shared/evidence/live.ts";
import type { Call, FileCall, Plan } from "../shared/plan.ts";
import { reportOf } from "../shared/report.ts";
import { parseSpan } from "../shared/span_text.ts";
import { type Baseline, fileSetting, READ_BASELINE, readBaseline } from "./baseline.ts";
import { examine, type Setting } from "./examination.ts";
import { messageCheck } from "./message_check.ts";
import { Scope, type Terms } from "./scope.ts";

type CheckInput = Input<"message_check">;

export function planLive(input: CheckInput, call: Call): Plan<Output<"message_check">> {
  const { session, caller, circumstances } = call;
  const { catalog, bus, policy, settings: { dbc } } = session;
  const scope = new Scope(catalog, termsOf(input, policy.protections));
  const report = reportOf(input);
  const file = baselineFile(input);
  const [from, to] = !file && input.baseline_span ? parseSpan(input.baseline_span, "{{.baseline_span}}", false) : [];
  const { bitrate, dataBitrate } = bus.info;
  const setting = (): Setting => {
    const evidence = new LiveEvidence(session, call, call.origin);
    return {
      evidence,
      rates: { bitrate, dataBitrate },
      beginsAt: () => bus.openedAt,
      span: async (windowMs) => ({ ...await evidence.span(windowMs), to: evidence.moment }),
    };
  };
  const ownBaseline = async () => {
    const own = setting();
    const { moment } = own.evidence;
    const { from: oldest = -Infinity } = await own.evidence.span();
    const span = { from: Math.max(oldest, moment + from), to: moment + to };
    return { portrait: (await examine(own, scope, span, input)).portrait, warnings: [] };
  };
  const fileBaseline = async (): Promise<Baseline> => {
    const read = await offload(READ_BASELINE, { file: file!, dbc, terms: scope.terms, settings: input, caller }, call);
    return { ...read, portrait: withOwnKeys(read.portrait) };
  };
  const baseline = file || from !== undefined ? () => file ? fileBaseline() : ownBaseline() : undefined;
  return {
    check: async (mayRead) => mayRead && file && !circumstances.isYetToBeWritten(file.trace!) && await fileBaseline(),
    run: () => messageCheck(input, { setting: setting(), scope, baseline, report }),
  };
}

export async function planOnFile(input: CheckInput, call: FileCall): Promise<Plan<Output<"message_check">>> {
  const catalog = await call.loadCatalog();
  const bench = input.bench === undefined
    ? undefined
    : await (await import("../../session/bench/bench_file.ts")).readBench(input.bench);
  const protections = bench?.protections.map((one) => one.entry.read(() => benchProtection(catalog, one)));
  const scope = new Scope(catalog, termsOf(input, protections ?? []));
  const report = reportOf(input);
  const evidence = new FileEvidence(input, catalog, call);
  const rates = { bitrate: input.bitrate ?? bench?.connect.bitrate, dataBitrate: bench?.connect.bitrate_data };
  const file = baselineFile(input);
  const baseline = file && (() => readBaseline(file, scope, input, call));
  return {
    async check(mayRead): Promise<void> {
      if (mayRead) await evidence.check();
      if (mayRead && file) await new FileEvidence(file, catalog, call).check();
    },
    run: () => messageCheck(input, { setting: fileSetting(evidence, rates), scope, baseline, report }),
  };
}

function termsOf({ filter, sender }: CheckInput, protections: Policy["protections"]): Terms {
  return {
    filter,
    sender,
    protections: protections.map(({ ids, resolved, settings }) => ({
      ids,
      ...resolved,
      counterName: settings.counter,
      checksumName: settings.checksum,
    })),
  };
}

/** The file, and the part of it, that is known to be good. */
function baselineFile({ baseline, baseline_span: span, trace, channel, read_as }: CheckInput): FileInput | undefined {
  const path = baseline ?? (span === undefined ? undefined : trace);
  if (path === undefined) return undefined;
  const [from, to] = span === undefined ? [] : parseSpan(span, "{{.baseline_span}}", true);
  return { trace: path, channel, read_as, from, to };
}
