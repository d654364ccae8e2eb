import { arbId, type FrameKey } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure, invalid, listSome } from "../../common/failure.ts";
import { writeWhole } from "../../common/files.ts";
import { offload } from "../../common/work.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { commandsIn, placeText } from "../../contract/script_model.ts";
import { pathsOf } from "../../contract/validation.ts";
import type { Job } from "../../session/job.ts";
import type { Call, Plan } from "../shared/plan.ts";
import { reportOf, scriptName } from "../shared/report.ts";
import { isReportOrAbsent, writeUnfinished } from "../shared/failed_report.ts";
import { someWarnings } from "../shared/results.ts";
import { Run } from "./run.ts";
import { RunLog } from "./run_log.ts";
import { runResult } from "./run_result.ts";
import { checkScripts } from "./script_check.ts";
import { READ_SCRIPTS, type Suite } from "./script_source.ts";

const PROGRESS_EVERY_MS = 250;

type RunInput = Input<"sequence_run">;
type Result = Output<"sequence_run">;

export async function planSequence(input: RunInput, call: Call): Promise<Plan<Result>> {
  if (input.stop) return { run: () => cancelRun(input.name, call) };
  const { path, script, set, test, out, name } = input;
  const { dry_run: isDry = false, keep_going: keepGoing = false, overwrite = false } = input;
  const { session, caller, caller: { ceiling, folder }, verbs, job } = call;
  const report = reportOf(input);
  if (out !== undefined && !/\.seq$/i.test(out)) throw invalid(`${out} does not end in .seq.`, "Rename it.");
  if (job) job.path = path;
  const suite = await offload(READ_SCRIPTS, { path, script, set, test, out, ceiling, folder }, call);
  const ownFiles = [...pathsOf("sequence_run", input), ...suite.paths.map((path) => ({ path, written: false }))];
  const findings = await checkScripts(suite.scripts, call, { ownFiles, overwrite, isDry, keepGoing });
  return {
    async preview(): Promise<Result> {
      await save(input);
      const result = dryResult(suite);
      const unwritten = report && `A dry run writes no report. If ${report.path} exists, it is from an earlier run.`;
      return { ...result, out, warnings: someWarnings(unwritten, ...result.warnings ?? []) };
    },
    async run(): Promise<Result> {
      claim(job!, findings.keys, call);
      job!.asks = findings.requestKeys;
      await save(input);
      await failStepReports(suite);
      call.signal.throwIfAborted();
      const steps = suite.scripts.reduce((sum, { steps }) => sum + steps.length, 0);
      session.audit(caller, "sequence", { path, name, steps });
      const endsSession = caller.ownsSession && !input.background;
      const title = scriptName(path ?? out);
      const options = { ...findings, session, verbs, title, report, keepGoing, set, endsSession };
      const run = job!.adopt(new Run(job!, suite, options));
      if (!input.background) await follow(run, call);
      return { ...run.result(), out };
    },
  };
}

async function save({ script = "", out, overwrite = false }: RunInput): Promise<void> {
  const bytes = new TextEncoder().encode(script.endsWith("\n") ? script : `${script}\n`);
  if (out !== undefined) await writeWhole(out, overwrite, (write) => write(bytes));
}

/** The run may end before it reaches a step that writes a report. */
async function failStepReports({ scripts }: Suite): Promise<void> {
  const steps = scripts.flatMap(({ main, finally: last }) => [...commandsIn(main), ...commandsIn(last)]);
  const reports = steps.flatMap(({ input }) => (input.overwrite ? reportOf(input) : undefined) ?? []);
  for (const report of new Map(reports.map((one) => [one.path, one])).values()) {
    if (await isReportOrAbsent(report.path)) await writeUnfinished(report, "message check");
  }
}

/** Two runs that sent on one ID would each spoil what the other proves. */
function claim(job: Job, keys: Set<FrameKey>, { session }: Call): void {
  for (const other of session.jobs.ofKind("sequence")) {
    const shared = [...keys.intersection(other.claims)].map(arbId);
    if (shared.length === 0) continue;
    const cause = `${other.name ? `The run ${other.name}` : "The run with no name"} sends on ${
      listSome(shared, 8)
    } too.`;
    const hint = "Runs that go on side by side may share no ID. Wait for that one, or cancel it with {{.stop}}.";
    throw new Failure("session_conflict", cause, hint, { reason: "busy" });
  }
  job.claims = keys;
}

function dryResult(suite: Suite): Result {
  const log = new RunLog(suite);
  for (const script of suite.scripts) {
    log.beginScript(script);
    for (const step of script.steps) log.add(step, log.startedAt, log.startedAt, {});
  }
  return { dry_run: true, ...runResult(log), tests: undefined, totals: undefined, steps_done: 0 };
}

function cancelled(): Failure {
  return new Failure("session_conflict", "The run was cancelled.", undefined, { reason: "cancelled" });
}

async function cancelRun(name: string | undefined, { session, caller }: Call): Promise<Result> {
  const job = await session.stops.job(caller, "sequence", cancelled(), name);
  if (job?.work instanceof Run) return job.work.result();
  if (job) {
    const warnings = ["The script was still being checked, and none of it was run."];
    return { name, passed: false, steps_done: 0, steps_total: 0, steps: [], warnings };
  }
  const others = session.jobs.ofKind("sequence").map((other) => other.name ?? "one with no name");
  const which = name === undefined ? "No sequence without a name" : `No sequence named ${name}`;
  const [cause, hint] = others.length > 0
    ? [`${which} is running, and nothing was stopped.`, `Pick one with {{.name}}: ${listSome(others)}.`]
    : ["No sequence is running.", "{{status}} has the result of the last run, and {{message_stop}} ends schedules."];
  throw new Failure("not_found", cause, hint, { reason: "idle" });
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
    const { step, step: { text, test } } = run.log;
    progress({
      done: done + share,
      total: run.log.total,
      message: `${test ? `${test.name}, ` : ""}${placeText(step, "line")}: ${text}`,
    });
  }, PROGRESS_EVERY_MS);
  signal.addEventListener("abort", () => run.job.stop(cancelled()));
  await run.job.finished.finally(() => clearInterval(reporter));
}
