// A run's log as a reply, which must also fit into `status` beside the schedules.
import { shorten } from "../../common/failure.ts";
import type { Output } from "../../contract/registry.ts";
import { placeText } from "../../contract/script_model.ts";
import { sizeOf, takeFitting } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import type { RunLog } from "./run_log.ts";
import { type Entry, stepResult, type Tally } from "./tally.ts";

/** Characters. The tests are served first, then the failures, and the passing steps get what is left. */
const BUDGET = { all: 15_000, tests: 7000, passes: 7000, blocks: 1500 };
const MAX_WARNINGS = 8;

type Result = Output<"sequence_run">;

export function runResult(log: RunLog): Result {
  const hasTests = log.suite.scripts.some(({ tests, file }) => tests.length > 0 || file !== undefined);
  const cases = hasTests ? log.cases() : [];
  const count = (outcome: Tally["outcome"]): number => cases.filter((one) => one.outcome === outcome).length;
  const tests = testResults(cases);
  const steps = fittingSteps(log, BUDGET.all - sizeOf(tests));
  const blocks = takeFitting(
    [...log.blocks],
    BUDGET.blocks,
    ([{ line, file, text }, counts]) => ({ line, file, text, ...counts }),
  );
  return {
    steps_done: log.done,
    steps_total: log.total,
    steps_failed: log.failed || undefined,
    steps: steps.map(stepResult),
    steps_omitted: log.entries - steps.length || undefined,
    tests: hasTests ? tests : undefined,
    totals: hasTests ? { passed: count("passed"), failed: count("failed"), skipped: count("skipped") } : undefined,
    on_blocks: blocks.length > 0 ? blocks : undefined,
    warnings: someWarnings(...log.warnings.slice(0, MAX_WARNINGS)),
  };
}

/** For the list of runs in `status`. */
export function briefResult(result: Result, script: string): NonNullable<Output<"status">["sequences"]>[number] {
  const { name, running, line, passed, steps_done, steps_total, duration_ms, totals, report_error } = result;
  const failed = result.steps.find(({ ok }) => !ok);
  const failure = failed ? `${placeText(failed)}: ${failed.error!.message}` : report_error;
  const progress = { steps_done, steps_total, duration_ms };
  return {
    name,
    script: shorten(script, 60),
    running,
    line,
    passed,
    ...progress,
    totals,
    failure: failure && shorten(failure, 160),
  };
}

/** Where they do not all fit, those that failed matter most, and those that passed least. */
function testResults(cases: Tally[]): NonNullable<Result["tests"]> {
  const describe = ({ name, script: { file }, outcome, ms }: Tally) => ({
    name,
    file,
    outcome,
    duration_ms: Math.round(ms),
  });
  const ranked = ["failed", "skipped", "passed"].flatMap((outcome) => cases.filter((one) => one.outcome === outcome));
  const shown = new Set(ranked.slice(0, takeFitting(ranked, BUDGET.tests, describe).length));
  return cases.filter((one) => shown.has(one)).map(describe);
}

function fittingSteps({ failures, firstPasses, lastPasses }: RunLog, budget: number): Entry[] {
  const fitting = (entries: Entry[], room: number): Entry[] =>
    room > 0 ? entries.slice(0, takeFitting(entries, room, stepResult).length) : [];
  const failed = fitting(failures, budget);
  const room = Math.min(BUDGET.passes, budget - sizeOf(failed.map(stepResult)));
  const first = fitting(firstPasses, room / 2);
  const last = fitting([...firstPasses.slice(first.length), ...lastPasses].reverse(), room / 2);
  return [...failed, ...first, ...last].sort((a, b) => a.order - b.order);
}
