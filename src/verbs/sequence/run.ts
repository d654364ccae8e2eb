import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { Slices } from "../../common/slices.ts";
import { formatDuration } from "../../common/units.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import { type Input, type Output, type VerbName, VERBS } from "../../contract/registry.ts";
import { MAX_RUN_MS, type Repeat, type Script, type Step } from "../../contract/script.ts";
import type { JobKind } from "../../contract/verb.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import type { Session } from "../../session/session.ts";
import { type Report, writeReport } from "../shared/junit.ts";
import type { OtherVerbs, Outcome } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { lastWordOf, MAX_FINALLY_MS } from "./last_word.ts";
import { RunJobs } from "./run_jobs.ts";
import { RunLog } from "./run_log.ts";
import { WaitOrigins } from "./wait_origins.ts";

/** Steps that never wait let other calls in after this many. */
const STEPS_PER_TURN = 32;
const MAX_WARNINGS = 8;

export interface RunOptions {
  session: Session;
  verbs: OtherVerbs;
  name: string;
  report?: Report;
  /** The kinds of job that the script means to leave running. */
  leftRunning: JobKind[];
}

/** One run of a checked script. It starts at once. */
export class Run implements Work {
  readonly finished: Promise<Account>;
  readonly log: RunLog;
  /** The step that is running now, or that ran last. */
  step: Step;
  #isRunning = true;
  readonly #caller: Caller;
  readonly #jobs: RunJobs;
  readonly #origins: WaitOrigins;
  readonly #warnings: Set<string>;
  readonly #slices = new Slices();
  readonly #startedAt = now();
  #endedAt?: number;
  #singleFrames = 0;
  #reportError?: string;

  constructor(readonly job: Job, readonly script: Script, readonly options: RunOptions) {
    this.#caller = { ...job.caller, run: job.number };
    this.#jobs = new RunJobs(job, options.session);
    this.#origins = new WaitOrigins(options.session.bus.ring);
    this.#warnings = new Set(script.warnings);
    this.log = new RunLog(script);
    this.step = script.steps[0];
    this.finished = this.#run();
  }

  result(): Output<"sequence_run"> {
    const { tests, ...steps } = this.log.result();
    const isRunning = this.#isRunning;
    return {
      ...isRunning ? { running: true, line: this.step.line } : { passed: this.log.hasPassed, tests },
      ...steps,
      frames_sent: isRunning ? undefined : this.#framesSent,
      duration_ms: Math.round((this.#endedAt ?? now()) - this.#startedAt),
      report: isRunning || this.#reportError ? undefined : this.options.report?.path,
      report_error: this.#reportError,
      warnings: someWarnings(...[...this.#warnings].slice(0, MAX_WARNINGS)),
    };
  }

  status(): Promise<Pick<Output<"status">, "sequence">> {
    return Promise.resolve({ sequence: { ...this.result(), step: this.#isRunning ? this.step.text : undefined } });
  }

  get #framesSent(): number {
    return this.#singleFrames + this.job.reported.frames;
  }

  async #run(): Promise<Account> {
    const { job, script, options: { session } } = this;
    try {
      await this.#jobs.watch();
      await timeLimited(job.signal, MAX_RUN_MS, (signal) => this.#runMain(signal));
      await session.stops.allHeard();
      if (!job.halted.aborted) await timeLimited(job.halted, MAX_FINALLY_MS, (signal) => this.#runFinally(signal));
      else if (script.finally.body.length > 0) this.#warnings.add("The steps under finally were not run.");
    } catch (thrown) {
      job.fail(Failure.from(thrown));
    }
    await this.#windUp();
    this.#endedAt = now();
    await this.#report();
    const { hasPassed: passed, done: steps } = this.log;
    session.audit(this.#caller, "sequence_end", { passed, steps, frames: this.#framesSent });
    this.#isRunning = false;
    return {};
  }

  /** It ends at the first failure. */
  async #runMain(signal: AbortSignal): Promise<void> {
    const steps = stepsOf(this.script.main);
    for (let next = steps.next(); !next.done;) {
      const step = this.step = next.value;
      const began = now();
      const outcome = await this.#attempt(step, signal);
      next = steps.next();
      const endsTest = next.done || next.value.test !== step.test;
      if (endsTest && !outcome.failure && !signal.aborted) await this.#jobs.verify();
      if (await this.#record(step, began, outcome, signal)) return;
      if (endsTest) this.#origins.beginTest();
    }
  }

  /** It goes on after a failure. */
  async #runFinally(signal: AbortSignal): Promise<void> {
    this.#jobs.beginFinally();
    this.#origins.beginTest();
    for (const step of stepsOf(this.script.finally)) {
      this.step = step;
      const began = now();
      await this.#makeWay(step, signal);
      const outcome = await this.#attempt(step, signal);
      // The main part may have ended before it began what this step ends.
      await this.#record(step, began, outcome.failure?.reason === "idle" ? {} : outcome, signal);
      if (signal.aborted) return;
    }
    await this.#jobs.finishFinally(() => true, signal);
  }

  /** Whatever goes wrong here, the safe command is still tried, and reports its own failure. */
  async #makeWay({ verb, input }: Step, signal: AbortSignal): Promise<void> {
    if (verb === "sleep" || input.dry_run || VERBS[verb].starts) return;
    try {
      const plan = await this.options.verbs.plan(verb, input as Input<VerbName>, this.#context(signal));
      const lastWord = lastWordOf(plan);
      if (lastWord) await this.#jobs.makeWayFor(lastWord, !this.log.hasFailed, signal);
    } catch {
      return;
    }
  }

  async #attempt(step: Step, signal: AbortSignal): Promise<Outcome> {
    const { verb, input } = step;
    try {
      if (this.log.done % STEPS_PER_TURN === STEPS_PER_TURN - 1) await this.#slices.giveWay();
      signal.throwIfAborted();
      if (verb === "sleep") await sleep(input.duration as number, signal);
    } catch (thrown) {
      return { failure: Failure.from(thrown) };
    }
    const before = this.#origins.present;
    const outcome = verb === "sleep" ? {} : await this.options.verbs.step(
      verb,
      input as Input<VerbName>,
      this.#context(signal),
      this.#origins.of(step),
      step.fingerprint,
    );
    this.#singleFrames += outcome.framesSent ?? 0;
    return this.#origins.follow(step, outcome, before);
  }

  #context(signal: AbortSignal): CallContext {
    return { caller: this.#caller, signal, progress: () => {} };
  }

  /** Logs a step, with whatever interrupted the run meanwhile as its failure. True if it failed. */
  async #record(step: Step, began: number, outcome: Outcome, signal: AbortSignal): Promise<boolean> {
    const { halted } = this.job;
    // The bus thread obeys an emergency stop before this thread hears of it, and the step may have failed by that.
    if (outcome.failure || signal.aborted) await this.options.session.stops.allHeard();
    if (signal.aborted) outcome.failure = Failure.from(halted.aborted ? halted.reason : signal.reason);
    this.log.add(step, began - this.#startedAt, now() - began, outcome);
    return outcome.failure !== undefined;
  }

  /** Ends the run's jobs, and fails it unless each did all that it was told. */
  async #windUp(): Promise<void> {
    const { job, log, options: { session, leftRunning } } = this;
    const cutShort = await this.#jobs.end(leftRunning, !log.hasFailed && !job.halted.aborted);
    await session.stops.allHeard();
    const failures = [...job.halted.aborted ? [Failure.from(job.halted.reason)] : [], ...job.reported.failures];
    if (cutShort.length > 0) {
      const cause = `The run ended before ${listSome(cutShort, 5)} had all been sent.`;
      const hint = "Give it time with a sleep or a wait, or end it on purpose with a stop.";
      this.#warnings.add(cause);
      if (!log.hasFailed) failures.push(new Failure("timeout", cause, hint, { reason: "unfinished" }));
    }
    for (const failure of failures) log.addAtEnd(this.step, now() - this.#startedAt, failure);
    for (const warning of job.reported.warnings) this.#warnings.add(warning);
  }

  async #report(): Promise<void> {
    const { report, name } = this.options;
    if (!report) return;
    await writeReport(report, name, this.log.cases(), now() - this.#startedAt).catch((thrown) => {
      this.#reportError = `${Failure.from(thrown).message} Any file at that path is not this run's report.`;
    });
  }
}

async function timeLimited(
  signal: AbortSignal,
  limitMs: number,
  work: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const overrun = new AbortController();
  const cause = `It ran for ${formatDuration(limitMs)}, which is the limit.`;
  const timer = setTimeout(
    () => overrun.abort(new Failure("limit", cause, undefined, { reason: "time_limit" })),
    limitMs,
  );
  await work(AbortSignal.any([signal, overrun.signal])).finally(() => clearTimeout(timer));
}

function* stepsOf({ count, body }: Repeat): Generator<Step, void> {
  for (let pass = 0; pass < count; pass++) {
    for (const item of body) {
      if ("body" in item) yield* stepsOf(item);
      else yield item;
    }
  }
}
