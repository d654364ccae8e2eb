import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { offload } from "../../common/work.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Script } from "../../contract/script.ts";
import { pathsOf } from "../../contract/validation.ts";
import { reportOf, scriptName } from "../shared/junit.ts";
import type { Call, Plan } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { Run } from "./run.ts";
import { RunLog } from "./run_log.ts";
import { checkScript } from "./script_check.ts";
import { READ_SCRIPT } from "./script_source.ts";

const PROGRESS_EVERY_MS = 250;

type Result = Output<"sequence_run">;

export async function planSequence(input: Input<"sequence_run">, call: Call): Promise<Plan<Result>> {
  if (input.stop) return { run: () => cancelRun(call) };
  const { path, script: text, set, dry_run: isDry = false } = input;
  const { session, caller, verbs, job } = call;
  const report = reportOf(input);
  if (job) job.path = path;
  const script = await offload(READ_SCRIPT, { path, script: text, set }, call);
  const leftRunning = await checkScript(script, call, { ownFiles: pathsOf("sequence_run", input), report, isDry });
  return {
    preview: () => dryResult(script),
    async run(): Promise<Result> {
      session.audit(caller, "sequence", { path, steps: script.steps.length });
      const run = job!.adopt(new Run(job!, script, { session, verbs, name: scriptName(path), report, leftRunning }));
      if (!input.background) await follow(run, call);
      return run.result();
    },
  };
}

function dryResult(script: Script): Result {
  const log = new RunLog(script);
  for (const step of script.steps) log.add(step, 0, 0, {});
  return {
    dry_run: true,
    ...log.result(),
    tests: undefined,
    steps_done: 0,
    warnings: someWarnings(...script.warnings),
  };
}

function cancelled(): Failure {
  return new Failure("session_conflict", "The run was cancelled.", undefined, { reason: "cancelled" });
}

async function cancelRun({ session, caller }: Call): Promise<Result> {
  const job = await session.stops.job(caller, "sequence", cancelled());
  if (job?.work instanceof Run) return job.work.result();
  if (job) {
    const warnings = ["The script was still being checked, and none of it was run."];
    return { passed: false, steps_done: 0, steps_total: 0, steps: [], warnings };
  }
  const hint = "{{status}} has the result of the last run, and {{message_stop}} ends schedules.";
  throw new Failure("not_found", "No sequence is running.", hint, { reason: "idle" });
}

async function follow(run: Run, { signal, progress }: Call): Promise<void> {
  let done = 0;
  let since = now();
  const reporter = setInterval(() => {
    if (run.log.done > done) {
      done = run.log.done;
      since = now() - 1;
    }
    // Progress must grow with each report, also within a long step.
    const share = 1 - 1 / (1 + (now() - since) / 5000);
    const { line, text, test } = run.step;
    progress({
      done: done + share,
      total: run.log.total,
      message: `${test ? `${test.name}, ` : ""}line ${line}: ${text}`,
    });
  }, PROGRESS_EVERY_MS);
  signal.addEventListener("abort", () => run.job.stop(cancelled()));
  await run.job.finished.finally(() => clearInterval(reporter));
}
