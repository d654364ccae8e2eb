import { now } from "../../common/clock.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import { decodeText } from "../../common/text_encoding.ts";
import { type CallContext, ConsentNeeded } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { parseScript, type Script } from "../../contract/script.ts";
import { errorResult } from "../../contract/spelling.ts";
import { pathsOf } from "../../contract/validation.ts";
import { MAX_SCRIPT_LENGTH } from "../../contract/verbs/timed.ts";
import { someWarnings } from "../shared/results.ts";
import { type Report, writeReport } from "./junit.ts";
import { Rehearsal } from "./script_check.ts";
import { type Perform, Run } from "./run.ts";
import { RunLog } from "./run_log.ts";
import type { Session } from "../../session/session.ts";

const PROGRESS_EVERY_MS = 250;

type Result = Output<"sequence_run">;

export async function sequenceRun(
  session: Session,
  input: Input<"sequence_run">,
  context: CallContext,
  perform: Perform,
): Promise<Result> {
  if (input.stop) return cancelRun(session);
  const { path, dry_run: isDry = false, overwrite = false } = input;
  const { caller, signal } = context;
  if (input.report !== undefined && !/\.xml$/i.test(input.report)) {
    throw invalid(`A report is JUnit XML, but ${input.report} does not end in .xml.`, "Rename it.");
  }
  const report = input.report === undefined ? undefined : { path: input.report, overwrite };
  const name = path?.replace(/^.*[\\/]/, "") ?? "script";
  if (!isDry) refuseSecond(session);
  const script = await checkedScript(session, input, context, report).catch(async (thrown) => {
    const mayReport = !(thrown instanceof ConsentNeeded) && Failure.from(thrown).reason !== "replaces_input";
    if (report?.overwrite && !isDry && mayReport) await reportRefusal(report, name, thrown);
    throw thrown;
  });
  if (isDry) {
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

  refuseSecond(session);
  for (const ending of [signal, session.ended]) ending.throwIfAborted();
  if (session.gate.barrier.blocks(caller)) {
    throw new Failure("denied", "Nothing was run, because an emergency stop came after this call was made.");
  }
  session.audit(caller, "sequence", { path, steps: script.steps.length });
  const run = session.sequence = new Run(session, script, { name, caller, perform, report });
  if (!input.background) await follow(run, context);
  return run.result();
}

async function checkedScript(
  session: Session,
  input: Input<"sequence_run">,
  context: CallContext,
  report?: Report,
): Promise<Script> {
  const script = await parseScript(input.script ?? await readScript(input.path!), input.set);
  await new Rehearsal(session, context, input.dry_run ?? false).run(script, report, pathsOf("sequence_run", input));
  return script;
}

/** An earlier run's report must not stand for a script that no longer runs. */
async function reportRefusal(report: Report, name: string, thrown: unknown): Promise<void> {
  const { error } = errorResult(Failure.from(thrown), "cli");
  const failure = {
    line: Number(/^Line (\d+)/.exec(error.message)?.[1] ?? 1),
    text: "not run",
    ok: false,
    at_ms: 0,
    error,
  };
  const only = { name: "the script is checked", line: failure.line, outcome: "failed" as const, ms: 0, failure };
  await writeReport(report, name, [only], 0).catch(() => {});
}

function refuseSecond({ sequence }: Session): void {
  if (!sequence?.isRunning) return;
  const hint = "Wait for it (see {{status}}), or cancel it: {{sequence_run}} with {{.stop}}.";
  throw new Failure("session_conflict", "A sequence is running, and only one runs at a time.", hint);
}

async function cancelRun({ sequence }: Session): Promise<Result> {
  if (!sequence) throw new Failure("not_found", "No sequence has been run.", "{{message_stop}} ends schedules.");
  sequence.cancel();
  await sequence.finished;
  return sequence.result();
}

async function follow(run: Run, { signal, progress }: CallContext): Promise<void> {
  let [done, since] = [0, now()];
  const reporter = setInterval(() => {
    if (run.log.done > done) [done, since] = [run.log.done, now() - 1];
    // Progress must grow with each report, also within a long step.
    const share = 1 - 1 / (1 + (now() - since) / 5000);
    const { line, text, test } = run.step;
    progress({
      done: done + share,
      total: run.log.total,
      message: `${test ? `${test.name}, ` : ""}line ${line}: ${text}`,
    });
  }, PROGRESS_EVERY_MS);
  signal.addEventListener("abort", () => run.cancel());
  await run.finished.finally(() => clearInterval(reporter));
}

async function readScript(path: string): Promise<string> {
  if (await regularFileSize(path) > 2 * MAX_SCRIPT_LENGTH) {
    throw new Failure(
      "limit",
      `${path} is over the ${2 * MAX_SCRIPT_LENGTH} bytes that a script may have.`,
      "Check that it is the right file.",
    );
  }
  return decodeText(await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown))))
    .text;
}
