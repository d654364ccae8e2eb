import { arbId, type FrameKey, keyOf } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { Slices } from "../../common/slices.ts";
import { formatDuration } from "../../common/units.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { MAX_RUN_MS, type Repeat, type Script, type Step, type StepVerb } from "../../contract/script.ts";
import { spell } from "../../contract/spelling.ts";
import { someWarnings, stopWarnings } from "../shared/results.ts";
import { sendTarget } from "../send/send_target.ts";
import type { Sequence, Session } from "../../session/session.ts";
import { type Report, writeReport } from "./junit.ts";
import { type Outcome, outcomeOf } from "./outcome.ts";
import { RunLog } from "./run_log.ts";
import { type Origin, WaitOrigins } from "./wait_origins.ts";

const MAX_FINALLY_MS = 600_000;
/** Steps that never wait let other calls in after this many, so that a stop is heard. */
const STEPS_PER_TURN = 32;
/** A timer may fire this much early. */
const EARLY_MS = 2;

/** Runs a verb as any call would. `origin` is where a live wait with no `after` starts. */
export type Perform = (verb: StepVerb, input: Input<StepVerb>, context: CallContext, origin?: Origin) => unknown;

export interface RunOptions {
  name: string;
  caller: Caller;
  perform: Perform;
  report?: Report;
}

let runs = 0;

/** One run of a checked script. It starts at once. */
export class Run implements Sequence {
  isRunning = true;
  readonly finished: Promise<void>;
  readonly log: RunLog;
  step: Step;
  readonly #caller: Caller & { run: number };
  /** The first ends the run; the second ends it without `finally`. */
  readonly #interruption = new AbortController();
  readonly #halt = new AbortController();
  /** The identities of its schedules. */
  readonly #scheduled = new Set<FrameKey>();
  readonly #warnings: Set<string>;
  readonly #startedAt = now();
  readonly #origins: WaitOrigins;
  /** When each ramp, first round of pages or deferred overwrite will have gone out whole. */
  readonly #unfinished = new Map<FrameKey, { until: number; isFinally: boolean }>();
  #recorder?: Session["recorder"];
  readonly #slices = new Slices();
  #endedAt?: number;
  #reportError?: string;

  constructor(readonly session: Session, readonly script: Script, readonly options: RunOptions) {
    this.#caller = { ...options.caller, run: ++runs };
    this.#warnings = new Set(script.warnings);
    this.#origins = new WaitOrigins(session.bus.ring);
    this.log = new RunLog(script);
    this.step = script.steps[0];
    session.gate.watcher = (what, key, caller) => this.#watch(what, key, caller);
    this.finished = this.#run().finally(() => this.isRunning = false);
  }

  cancel(): void {
    this.#interruption.abort(new Failure("denied", "The run was cancelled."));
  }

  loseBus(cause = ""): void {
    this.#interruption.abort(new Failure("adapter_error", `The bus was lost during the run. ${spell(cause, "cli")}`));
  }

  result(): Output<"sequence_run"> {
    const { isRunning, log } = this;
    const { tests, ...steps } = log.result();
    return {
      ...isRunning
        ? { running: true, line: this.step.line }
        : { passed: !log.hasFailed && log.done === log.total, tests },
      ...steps,
      duration_ms: Math.round((this.#endedAt ?? now()) - this.#startedAt),
      report: isRunning || this.#reportError ? undefined : this.options.report?.path,
      report_error: this.#reportError,
      warnings: someWarnings(...[...this.#warnings].slice(0, 8)),
    };
  }

  async #run(): Promise<void> {
    const { session, script } = this;
    const halted = AbortSignal.any([this.#halt.signal, session.ended]);
    try {
      const { outages } = await session.bus.snapshot();
      await this.#part(script.main, [halted, this.#interruption.signal], MAX_RUN_MS, outages);
      if (!halted.aborted) await this.#part(script.finally, [halted], MAX_FINALLY_MS);
      else if (script.finally.body.length > 0) this.#warnings.add("The steps under finally were not run.");
    } finally {
      await this.#tidy();
    }
    this.#endedAt = now();
    await this.#report();
    await session.audit(this.#caller, "sequence_end", { passed: !this.log.hasFailed, steps: this.log.done });
  }

  /** The main part is given the count of `outages` at its start, and ends at a failure. `finally` goes on after one. */
  async #part(part: Repeat, signals: AbortSignal[], limitMs: number, outages?: number): Promise<void> {
    const overrun = new AbortController();
    const failure = new Failure("limit", `It ran for ${formatDuration(limitMs)}, which is the limit.`);
    const timer = setTimeout(() => overrun.abort(failure), limitMs);
    const signal = AbortSignal.any([...signals, overrun.signal]);
    const isFinally = outages === undefined;
    const steps = stepsOf(part);
    for (let next = steps.next(); !next.done;) {
      const step = this.step = next.value;
      const began = now();
      const outcome = await this.#attempt(step, signal, isFinally);
      next = steps.next();
      // A short outage, during a sleep, may have had no other sign.
      if (next.done && !isFinally && !outcome.failure) await this.#checkBus(outages);
      if (next.done && isFinally) await this.#linger(signal);
      if (signal.aborted) outcome.failure = Failure.from(signal.reason);
      this.log.add(step, began - this.#startedAt, now() - began, outcome);
      if (signal.aborted || outcome.failure && !isFinally) break;
    }
    clearTimeout(timer);
  }

  async #checkBus(outagesBefore: number): Promise<void> {
    const { outages, state, lastError } = await this.session.bus.snapshot();
    if (outages > outagesBefore || state === "error") this.loseBus(lastError);
    const { playback } = this.session;
    const { failed } = playback?.owner === this.#caller.run ? await playback.refreshed() : {};
    if (failed) {
      this.#interruption.abort(new Failure("adapter_error", `${failed} frames of the playback were not sent.`));
    }
  }

  /** A safe command that is a ramp, or has pages, is not cut short by the end of the run. */
  async #linger(signal: AbortSignal): Promise<void> {
    const ends = [...this.#unfinished.values()].filter(({ isFinally }) => isFinally).map(({ until }) => until);
    if (Math.max(...ends) > now()) await sleep(Math.max(...ends) - now(), signal).catch(() => {});
  }

  async #attempt(step: Step, signal: AbortSignal, isFinally: boolean): Promise<Outcome> {
    try {
      if (this.log.done % STEPS_PER_TURN === STEPS_PER_TURN - 1) await this.#slices.giveWay();
      signal.throwIfAborted();
      if (step.verb === "sleep") return await sleep(step.input.duration as number, signal).then(() => ({}));
      return await this.#perform(step, signal, isFinally);
    } catch (thrown) {
      return { failure: Failure.from(thrown) };
    }
  }

  async #perform(step: Step, signal: AbortSignal, isFinally: boolean): Promise<Outcome> {
    const { session, options: { perform } } = this;
    const [verb, input] = [step.verb as StepVerb, step.input as Input<StepVerb>];
    const send = input as Input<"message_send">;
    const { periodicity, dry_run } = send;
    const key = verb === "message_send" && !dry_run ? sendTarget(session.catalog, send).key : undefined;
    if (isFinally && verb === "trace_stop" && !session.recorder) return {};
    if (isFinally && key !== undefined && (periodicity === undefined || this.#plays(key))) {
      // Its next slot would undo the safe command.
      await session.gate.end({ key, owner: this.#caller.run, playback: this.#plays(key) });
      await session.playback?.refreshed();
    }
    const before = this.#origins.present;
    const result = await perform(
      verb,
      input,
      { caller: this.#caller, signal, progress: () => {} },
      this.#origins.of(step),
    );
    const outcome = outcomeOf(verb, result as Output<StepVerb>, input);
    if (verb === "trace_start") this.#recorder = session.recorder;
    if (key !== undefined) this.#noteUnfinished(key, result as Output<"message_send">, isFinally);
    const warning = this.#origins.follow(step, result, before);
    return { ...outcome, warnings: someWarnings(...outcome.warnings ?? [], !isFinally && warning) };
  }

  #noteUnfinished(key: FrameKey, sent: Output<"message_send">, isFinally: boolean): void {
    const { periodicity = 0, ramp, pages, starts_in_ms = 0, duration = Infinity } = sent;
    const periods = (ramp ? 1 : 0) + (pages?.length ?? 1) - 1;
    if (periods === 0 && starts_in_ms === 0) return;
    const ms = Math.min(duration, starts_in_ms + (ramp ?? 0) + (periods + 0.5) * periodicity);
    this.#unfinished.set(key, { until: now() + ms, isFinally });
  }

  #plays(key: FrameKey): boolean {
    const { playback } = this.session;
    return playback?.owner === this.#caller.run && playback.isRunning &&
      playback.plan.samples.some((frame) => keyOf(frame) === key);
  }

  /** What another client does to the run's commands spoils whatever the run would go on to prove. */
  #watch(what: "frame" | "schedule" | "stop", key: FrameKey | undefined, { run, frontEnd }: Caller): void {
    if (run === this.#caller.run) {
      for (const one of key === undefined ? [...this.#scheduled] : [key]) {
        this.#unfinished.delete(one);
        if (what === "schedule") this.#scheduled.add(one);
        else if (what === "stop") this.#scheduled.delete(one);
      }
    } else if (key === undefined) this.#halt.abort(new Failure("denied", "The emergency stop ended the run."));
    else if (this.#scheduled.has(key) || this.#plays(key)) {
      const deed = { frame: "sent a frame against", schedule: "took over", stop: "stopped" }[what];
      const victim = this.#scheduled.has(key) ? `schedule on ${arbId(key)}` : "playback";
      this.#interruption.abort(
        new Failure("session_conflict", `Another call (${frontEnd}) ${deed} the run's ${victim}.`),
      );
    }
  }

  async #tidy(): Promise<void> {
    const { session, script } = this;
    const owner = this.#caller.run;
    session.gate.watcher = undefined;
    for (const [key, { until }] of this.#unfinished) {
      if (until - EARLY_MS > now()) {
        this.#warnings.add(`The run ended before the ramp or pages of ${arbId(key)} had all been sent.`);
      }
    }
    try {
      const receipt = await session.gate.end({ owner, playback: session.playback?.owner === owner });
      for (const warning of stopWarnings(receipt)) this.#warnings.add(warning);
      if (receipt.endedPlayback) this.#warnings.add("The playback was ended with the run, before its own end.");
      if (receipt.stopped.length > 0) {
        await session.audit(this.#caller, "stop", { target: "sequence", stopped: receipt.stopped.map(arbId) });
      }
    } catch (thrown) {
      this.log.add(this.step, now() - this.#startedAt, 0, { failure: Failure.from(thrown) });
    }
    // The trace of a failed run is the one that is wanted, so a stop that was never reached is made up for.
    const lastOnTrace = script.steps.findLast(({ verb }) => verb === "trace_start" || verb === "trace_stop");
    if (!this.#recorder || session.recorder !== this.#recorder || lastOnTrace?.verb !== "trace_stop") return;
    const { failure } = await this.#attempt(lastOnTrace, new AbortController().signal, true);
    this.#warnings.add(failure?.message ?? `The trace ${this.#recorder.path} was finished with the run.`);
  }

  async #report(): Promise<void> {
    const { report, name } = this.options;
    if (!report) return;
    const ms = now() - this.#startedAt;
    await writeReport(report, name, this.log.cases(), ms).catch((thrown) => {
      this.#reportError = `${Failure.from(thrown).message} Any file at that path is not this run's report.`;
    });
  }
}

function* stepsOf({ count, body }: Repeat): Generator<Step, void> {
  for (let pass = 0; pass < count; pass++) {
    for (const item of body) {
      if ("body" in item) yield* stepsOf(item);
      else yield item;
    }
  }
}
