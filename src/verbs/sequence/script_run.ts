import { now } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { Slices } from "../../common/slices.ts";
import { VERBS } from "../../contract/registry.ts";
import {
  type AnyStep,
  type OnBlock,
  placeText,
  type Script,
  type Step,
  stepsOf,
  type Test,
} from "../../contract/script_model.ts";
import type { JobKind } from "../../contract/verb.ts";
import type { Job } from "../../session/job.ts";
import type { Outcome } from "../shared/plan.ts";
import { lastWordOf, MAX_FINALLY_MS } from "./last_word.ts";
import { RunningBlock } from "./on_block.ts";
import { RunJobs } from "./run_jobs.ts";
import type { RunLog } from "./run_log.ts";
import type { Findings } from "./script_check.ts";
import { type StepContext, StepRunner } from "./step_runner.ts";
import { timeLimited } from "./time_limit.ts";
import { arbId, type FrameKey } from "../../can/frame.ts";
import { unsentWarnings } from "../../session/stop_result.ts";

/** What the scripts of one run share. */
export interface RunContext extends StepContext {
  job: Job;
  log: RunLog;
  blockKeys: Findings["blockKeys"];
  keepGoing: boolean;
  /** The session was opened for this run, and ends with it in the safe state. */
  endsSession?: boolean;
}

/** One script of a run, from its first step to the end of all that it has begun. */
export class ScriptRun {
  /** A step under `finally` has failed, so the bus may not be safe for anything more. */
  hasFailedFinally = false;
  readonly #jobs: RunJobs;
  readonly #steps: StepRunner;
  readonly #blocks = new Map<OnBlock, RunningBlock>();
  readonly #failedTests = new Set<Test | undefined>();
  readonly #slices = new Slices();
  /** A step has failed, and no later test has begun since. */
  #hasFailed = false;

  constructor(readonly script: Script, readonly context: RunContext) {
    this.#jobs = new RunJobs(context.job, context.session);
    this.#steps = new StepRunner(context);
  }

  /** `signal` ends the steps above `finally`. `leftRunning` are the kinds of job that it means to leave running. */
  async run(signal: AbortSignal, leftRunning: JobKind[]): Promise<void> {
    const { job, log } = this.context;
    log.beginScript(this.script);
    try {
      await this.#jobs.watch();
      await this.#runMain(signal);
      if (!this.hasFailedFinally) await this.#runFinally();
    } catch (thrown) {
      job.fail(Failure.from(thrown));
    }
    await this.#windUp(leftRunning);
  }

  async #runMain(signal: AbortSignal): Promise<void> {
    const steps = stepsOf(this.script.main);
    let previous: AnyStep | undefined;
    for (let step = await this.#next(steps); step;) {
      if (step.test !== previous?.test) this.#jobs.beginTest();
      previous = step;
      const began = this.context.log.begin(step);
      const outcome = await this.#attempt(step, signal);
      let next = await this.#next(steps);
      const endsTest = !next || next.test !== step.test;
      if (endsTest && !outcome.failure && !signal.aborted) await this.#jobs.verify();
      if (await this.#record(step, began, outcome, signal)) {
        this.#failedTests.add(step.test);
        const mayGoOn = this.context.keepGoing && step.test !== undefined && !signal.aborted;
        if (mayGoOn && !endsTest) {
          if (next?.verb === "on") this.#passOver(next.block);
          next = await this.#next(steps);
        }
        if (!mayGoOn || !next || !await this.#recover()) return;
      } else if (endsTest) this.#steps.origins.beginTest();
      step = next;
    }
  }

  /** The next step of a test that has not failed. */
  async #next(steps: Generator<AnyStep, void>): Promise<AnyStep | undefined> {
    for (let next = steps.next(); !next.done; next = steps.next()) {
      const step = next.value;
      if (!this.#failedTests.has(step.test)) return step;
      if (step.verb === "on") this.#passOver(step.block);
      if (this.#slices.isDue) await this.#slices.pause();
    }
  }

  #passOver(block: OnBlock): void {
    if (this.#blocks.has(block)) return;
    this.context.log.warn(
      `${placeText(block)}: a test failed before it reached this on block, and so did not begin it.`,
    );
  }

  /** Makes the bus ready for the test after a failed one. False if it cannot be trusted to be. */
  async #recover(): Promise<boolean> {
    const { job, log } = this.context;
    const running = [...this.#blocks.values()].filter(({ job }) => !job.signal.aborted);
    log.repeatFinally();
    await this.#runFinally();
    if (this.hasFailedFinally || job.halted.aborted) return false;
    await this.#jobs.abandonTest();
    await this.#jobs.verify();
    // A command under `finally` has ended the blocks that send on its ID, but they are to last as long as the script.
    if (!job.signal.aborted) { for (const { block } of running) this.#startBlock(block); }
    this.#steps.origins.beginTest();
    this.#hasFailed = false;
    return true;
  }

  /** If it does not complete, the bench's safe state does its work. A stop or a trip has begun that already. */
  async #runFinally(): Promise<void> {
    const { job, log, session } = this.context;
    await this.#stepThroughFinally().catch((thrown) => {
      this.hasFailedFinally = true;
      job.fail(Failure.from(thrown));
    });
    if (!this.hasFailedFinally && !job.signal.aborted) return;
    const isOwed = this.hasFailedFinally && !job.halted.aborted;
    const report = await session.bus.safeState(isOwed ? "The finally of a sequence did not complete." : undefined);
    if (report?.sent.length) log.warn(`The safe state was sent on ${listSome(report.sent.map(arbId), 8)}.`);
    for (const warning of unsentWarnings(report)) log.warn(warning);
  }

  /** It goes on after a failure. */
  async #stepThroughFinally(): Promise<void> {
    const { job, log, session } = this.context;
    await session.stops.allHeard();
    if (job.halted.aborted) {
      if (this.script.finally.body.length > 0) log.warn("The steps under finally were not run.");
      return;
    }
    this.#jobs.beginFinally();
    this.#steps.origins.beginTest();
    await timeLimited(job.halted, MAX_FINALLY_MS, async (signal) => {
      for (const step of stepsOf(this.script.finally)) {
        const began = log.begin(step);
        await this.#makeWay(step as Step, signal);
        const outcome = await this.#attempt(step, signal);
        // The main part may have ended before it began what this step ends.
        const hasFailed = await this.#record(step, began, outcome.failure?.reason === "idle" ? {} : outcome, signal);
        this.hasFailedFinally ||= hasFailed;
        if (signal.aborted) return;
      }
      await this.#jobs.finishFinally(() => true, signal);
    });
  }

  /** Whatever goes wrong here, the safe command is still tried, and reports its own failure. */
  async #makeWay(step: Step, signal: AbortSignal): Promise<void> {
    if (step.verb === "sleep" || step.input.dry_run || VERBS[step.verb].starts) return;
    try {
      const plan = await this.#steps.plan(step, signal);
      const lastWord = lastWordOf(plan);
      if (!lastWord) return;
      const mayLinger = !this.#hasFailed;
      const isCommanded = (key: FrameKey): boolean => plan.stops?.(key) ?? key === lastWord.key;
      const rivals = [...this.#blocks.values()].filter(({ job }) => job.keys.values().some(isCommanded));
      if (mayLinger) { for (const block of rivals) block.close(); }
      if (plan.stops && rivals.length > 0) await this.#jobs.endBlocks(rivals.map(({ job }) => job), mayLinger, signal);
      await this.#jobs.makeWayFor(lastWord, mayLinger, signal);
    } catch {
      return;
    }
  }

  async #attempt(step: AnyStep, signal: AbortSignal): Promise<Outcome> {
    if (step.verb !== "on") return await this.#steps.attempt(step, signal);
    if (this.#slices.isDue && this.#blocks.has(step.block)) await this.#slices.pause();
    if (!signal.aborted) this.#startBlock(step.block);
    return {};
  }

  /** A block that is reached again, in a repeat or a setup, just goes on. */
  #startBlock(block: OnBlock): void {
    const { session, caller, log, blockKeys } = this.context;
    if (this.#blocks.get(block)?.job.signal.aborted === false) return;
    const job = session.jobs.begin("on_block", caller);
    for (const key of blockKeys.get(block)!) job.keys.add(key);
    this.#blocks.set(block, job.adopt(new RunningBlock(job, block, log.countsOf(block), this.context)));
  }

  /** Logs a step, with whatever interrupted the run meanwhile as its failure. True if it failed. */
  async #record(step: AnyStep, began: number, outcome: Outcome, signal: AbortSignal): Promise<boolean> {
    const { job: { halted }, session, log } = this.context;
    // The bus thread obeys an emergency stop before this thread hears of it, and the step may have failed by that.
    if (outcome.failure || signal.aborted) await session.stops.allHeard();
    if (signal.aborted) outcome.failure = Failure.from(halted.aborted ? halted.reason : signal.reason);
    log.add(step, began, now(), outcome);
    this.#hasFailed ||= outcome.failure !== undefined;
    return outcome.failure !== undefined;
  }

  /** Ends the script's jobs, and fails the run unless each did all that it was told. */
  async #windUp(leftRunning: JobKind[]): Promise<void> {
    const { job, log, session, endsSession } = this.context;
    const hasFailed = this.#hasFailed;
    if (!hasFailed) { for (const block of this.#blocks.values()) block.close(); }
    const isSafeStateWaiting = !!endsSession && session.policy.rules.safeState !== undefined;
    const cutShort = await this.#jobs.end(leftRunning, !hasFailed && !job.halted.aborted, isSafeStateWaiting);
    await session.stops.allHeard();
    const failures = [...job.halted.aborted ? [Failure.from(job.halted.reason)] : [], ...job.reported.failures];
    if (cutShort.length > 0) {
      const cause = `The run ended before ${listSome(cutShort, 5)} had all been sent.`;
      const hint = "Give it time with a sleep or a wait, or end it on purpose with a stop.";
      log.warn(cause);
      if (!hasFailed) log.addAtEnd(new Failure("timeout", cause, hint, { reason: "unfinished" }));
    }
    for (const failure of failures) if (!log.hasFailedBy(failure)) log.addAtEnd(failure);
    for (const warning of job.reported.warnings) log.warn(warning);
  }
}
