import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import type { Output } from "../../contract/registry.ts";
import { MAX_RUN_MS } from "../../contract/script_model.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import type { Session } from "../../session/session.ts";
import { unsentWarnings } from "../../session/stop_result.ts";
import type { OtherVerbs } from "../shared/plan.ts";
import { isHtml, type Report, writeReport } from "../shared/report.ts";
import { RunLog } from "./run_log.ts";
import { briefResult, runResult } from "./run_result.ts";
import type { Findings } from "./script_check.ts";
import { type RunContext, ScriptRun } from "./script_run.ts";
import type { Suite } from "./script_source.ts";
import { TestCharts } from "./test_charts.ts";
import { timeLimited } from "./time_limit.ts";

export interface RunOptions extends Findings {
  session: Session;
  verbs: OtherVerbs;
  /** What its report calls it. */
  title: string;
  report?: Report;
  keepGoing: boolean;
  endsSession: RunContext["endsSession"];
  /** The values that it was given, each as `NAME=value`. */
  set?: string[];
}

/** One run of checked scripts. It starts at once. */
export class Run implements Work {
  readonly finished: Promise<Account>;
  readonly log: RunLog;
  readonly #context: RunContext;
  readonly #charts?: TestCharts;
  #isRunning = true;
  #endedAt?: number;
  #reportError?: string;

  constructor(readonly job: Job, readonly suite: Suite, readonly options: RunOptions) {
    const { session, verbs, report, blockKeys, keepGoing, endsSession } = options;
    this.#charts = report && isHtml(report) ? new TestCharts(session) : undefined;
    this.log = new RunLog(suite, {
      keepsSteps: report !== undefined,
      onDecided: (tally) => this.#charts?.record(tally),
    });
    const caller = { ...job.caller, run: job.number };
    this.#context = { session, verbs, caller, job, log: this.log, blockKeys, keepGoing, endsSession };
    this.finished = this.#run();
  }

  result(): Output<"sequence_run"> {
    const { tests, totals, ...rest } = runResult(this.log);
    const { line, file } = this.log.step;
    const isRunning = this.#isRunning;
    return {
      name: this.job.name,
      ...isRunning ? { running: true, line, file } : { passed: this.log.hasPassed, tests, totals },
      ...rest,
      frames_sent: isRunning ? undefined : this.#framesSent,
      duration_ms: Math.round(this.#durationMs),
      report: isRunning || this.#reportError ? undefined : this.options.report?.path,
      report_error: this.#reportError,
    };
  }

  status(): Promise<Pick<Output<"status">, "sequence">> {
    return Promise.resolve({ sequence: { ...this.result(), step: this.#isRunning ? this.log.step.text : undefined } });
  }

  brief(): NonNullable<Output<"status">["sequences"]>[number] {
    return briefResult(this.result(), this.options.title);
  }

  get #framesSent(): number {
    return this.log.singleFrames + this.job.reported.frames;
  }

  get #durationMs(): number {
    return (this.#endedAt ?? now()) - this.log.startedAt;
  }

  async #run(): Promise<Account> {
    await timeLimited(this.job.signal, MAX_RUN_MS, (signal) => this.#runScripts(signal));
    if (this.options.endsSession) await this.#leaveSafe();
    this.#endedAt = now();
    await this.#report().catch((thrown) => {
      this.#reportError = `${Failure.from(thrown).message} Any file at that path is not this run's report.`;
    });
    const { hasPassed: passed, done: steps } = this.log;
    const details = { name: this.job.name, passed, steps, frames: this.#framesSent };
    this.options.session.audit(this.#context.caller, "sequence_end", details);
    this.#isRunning = false;
    return {};
  }

  async #runScripts(signal: AbortSignal): Promise<void> {
    const { log, suite: { scripts }, options: { keepGoing, leftRunning } } = this;
    for (const script of scripts) {
      const isLast = script === scripts.at(-1);
      const run = new ScriptRun(script, this.#context);
      await run.run(signal, isLast ? leftRunning : []);
      if (isLast || run.hasFailedFinally || log.hasFailed && !keepGoing) return;
      if (!signal.aborted) continue;
      const cause = Failure.from(signal.reason);
      if (!log.hasFailedBy(cause)) log.addAtEnd(cause);
      return;
    }
  }

  /** The disconnect would send the safe state too, but too late for the verdict and the report to tell if it failed. */
  async #leaveSafe(): Promise<void> {
    const cause = this.job.halted.aborted ? undefined : "The run that opened the session has ended.";
    const [alarm] = await this.options.session.bus.safeState(cause)
      .then(unsentWarnings, (thrown) => [Failure.from(thrown).message]);
    if (alarm) this.log.addAtEnd(new Failure("adapter_error", alarm, undefined, { reason: "not_sent" }));
  }

  async #report(): Promise<void> {
    const { log, options: { report, title, session: { settings }, set = [] } } = this;
    if (!report) return;
    const cases = [];
    for (const tally of log.cases()) cases.push({ ...tally.asCase(), chart: await this.#charts?.draw(tally) });
    const facts: [string, string][] = [
      ["adapter", settings.adapter.name],
      ...settings.dbc.map(({ alias, path }): [string, string] => ["database", `${alias}=${path}`]),
      ...set.map((pair): [string, string] => ["set", pair]),
      ["frames sent", String(this.#framesSent)],
      ...[...log.blocks].map((
        [{ text }, { times, missed }],
      ): [string, string] => [text, `ran ${times} times, missed ${missed}`]),
    ];
    await writeReport(report, { title, cases, ms: this.#durationMs, facts, warnings: log.warnings });
  }
}
