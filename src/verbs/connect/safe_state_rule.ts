import { RangeCheck } from "../../bus/rules/range_check.ts";
import type { RangeRule, SafeFrame, SafeStateRule } from "../../bus/rules/rules.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { Failure, invalid, quote } from "../../common/failure.ts";
import type { SafeStateSettings } from "../../contract/bench.ts";
import { parseArgv } from "../../contract/grammar.ts";
import { splitWords } from "../../contract/script_lines.ts";
import { parseInput } from "../../contract/validation.ts";
import type { Placed } from "../../session/bench/bench_file.ts";
import type { Policy } from "../../session/policy.ts";
import { idsOf, isLong } from "../../session/signal_limits.ts";
import { withBenchProtection } from "../send/bench_protection.ts";
import { buildSendOrder } from "../send/send_order.ts";
import { sendTarget } from "../send/send_target.ts";

const DEFAULT_DURATION_MS = 100;
const NOT_FOR_SAFE_STATE = ["duration", "ramp", "dry_run", "fault"] as const;

interface Surroundings {
  catalog: Catalog;
  protections: Policy["protections"];
  ranges: RangeRule[];
}

export async function safeStateRule(
  { entry, settings }: Placed<SafeStateSettings>,
  around: Surroundings,
): Promise<SafeStateRule> {
  const frames: SafeFrame[] = [];
  for (const line of settings.send) {
    const blame = (thrown: unknown): never => {
      const failure = Failure.from(thrown);
      throw entry.children.get("send")!.blame(failure.with({ message: `In ${quote(line)}: ${failure.message}` }));
    };
    frames.push(await safeFrame(line, around).catch(blame));
  }
  return { frames, durationMs: settings.duration ?? DEFAULT_DURATION_MS, maxDurationMs: settings.max_duration };
}

async function safeFrame(line: string, { catalog, protections, ranges }: Surroundings): Promise<SafeFrame> {
  const { args } = await parseArgv(["message", "send", ...splitWords(line, (text) => text).words]);
  const input = parseInput("message_send", args);
  const unfit = NOT_FOR_SAFE_STATE.find((name) => input[name] !== undefined);
  if (unfit) throw invalid(`A frame of the safe state cannot have {{.${unfit}}}.`, "Leave it out.");
  const selection = sendTarget(catalog, input);
  if (isLong(catalog, selection)) throw invalid("The safe state is made of single frames.", "Name another message.");
  const order = buildSendOrder(selection, withBenchProtection(input, selection, protections));
  if (order.pages) throw invalid("A frame of the safe state has no pages.", "Give each as an entry of its own.");
  const refusal = new RangeCheck(ranges).ofOrder(order);
  if (refusal) throw invalid(refusal.message, "Every allow_range must take in the safe state's values.");
  const [described] = catalog.describing(selection.key);
  const meant = described?.j1939 && !selection.isGroup ? catalog.select(described.name) : selection;
  return {
    ids: idsOf(catalog, meant),
    frame: order.frame,
    protection: order.protection,
    periodMs: input.periodicity ?? ((selection.message ?? described)?.cycleMs || undefined),
  };
}
