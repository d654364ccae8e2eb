import { roundToMicros } from "../../common/clock.ts";
import { type Failure, shorten } from "../../common/failure.ts";
import type { Output } from "../../contract/registry.ts";
import type { Script, Step, Test } from "../../contract/script.ts";
import { errorResult } from "../../contract/spelling.ts";
import type { Case, StepResult } from "../shared/junit.ts";
import { sizeOf, takeFitting } from "../shared/paging.ts";
import type { Outcome } from "../shared/plan.ts";

/** Characters of a reply. The result must also fit into `status`, beside the schedules. */
const BUDGET = { firstPasses: 3500, lastPasses: 3500, failures: 7000, tests: 3000, frame: 2000 };
/** More than the budget of the last passes can hold. */
const MAX_LAST_PASSES = 80;
const MAX_CASE_WARNINGS = 20;
const MAX_CASE_FAILURES = 50;

interface Entry {
  /** Its place among all the entries. */
  order: number;
  step: Pick<Step, "line" | "text" | "test">;
  atMs: number;
  outcome: Outcome;
}

interface TestTally extends Pick<Case, "ms" | "failures"> {
  toPass: number;
  warnings: string[];
}

type Summary = Pick<
  Output<"sequence_run">,
  "steps" | "steps_omitted" | "steps_done" | "steps_total" | "steps_failed" | "tests"
>;

/** What a run has done, in bounded memory: its failures, its first and last steps, and counts of the rest. */
export class RunLog {
  done = 0;
  readonly total: number;
  #entries = 0;
  #failed = 0;
  readonly #kept: Entry[] = [];
  readonly #lastPasses: Entry[] = [];
  readonly #room = { passes: BUDGET.firstPasses, failures: BUDGET.failures };
  /** The reasons, or else the messages, of the failures so far. */
  readonly #causes = new Set<string>();
  /** Steps outside any test count under `undefined`. */
  readonly #tallies = new Map<Test | undefined, TestTally>();

  constructor(readonly script: Script) {
    this.total = script.steps.reduce((sum, { times }) => sum + times, 0);
    for (const { test, times } of script.steps) this.#tallyOf(test).toPass += times;
  }

  get hasFailed(): boolean {
    return this.#causes.size > 0;
  }

  get hasPassed(): boolean {
    return !this.hasFailed && this.done === this.total;
  }

  add(step: Step, atMs: number, tookMs: number, outcome: Outcome): void {
    const tally = this.#tallyOf(step.test);
    const entry = { order: this.#entries++, step, atMs, outcome };
    this.done++;
    tally.ms += tookMs;
    if (outcome.failure) {
      this.#failed++;
      return this.#keepFailure(entry, outcome.failure);
    }
    tally.toPass--;
    if (outcome.warnings && tally.warnings.length < MAX_CASE_WARNINGS) {
      tally.warnings.push(...outcome.warnings.map((warning) => `Line ${step.line}: warning: ${warning}`));
    }
    if (this.#room.passes > 0) {
      this.#room.passes -= sizeOf(stepResult(entry));
      this.#kept.push(entry);
    } else if (this.#lastPasses.push(entry) > MAX_LAST_PASSES) this.#lastPasses.shift();
  }

  /** Adds a failure that was found after the last step, unless a step has failed for the same reason. */
  addAtEnd({ line, test }: Step, atMs: number, failure: Failure): void {
    if (this.#causes.has(failure.reason ?? failure.message)) return;
    const step = { line, test, text: "(the end of the run)" };
    this.#keepFailure({ order: this.#entries++, step, atMs, outcome: { failure } }, failure);
  }

  /** One for each test; and one for the other steps, if they failed or there is no test. */
  cases(): Case[] {
    const { tests } = this.script;
    return [...tests, undefined].flatMap((test): Case[] => {
      const { toPass, ms, failures, warnings } = this.#tallyOf(test);
      if (!test && tests.length > 0 && failures.length === 0) return [];
      const { name, line } = test ??
        { name: tests.length > 0 ? "finally, or setting up" : "sequence", line: failures[0]?.line ?? 1 };
      const unfailed = toPass === 0 ? "passed" : "skipped";
      return [{ name, line, ms, failures, warnings, outcome: failures.length > 0 ? "failed" : unfailed }];
    });
  }

  result(): Summary {
    const all = this.script.tests.length > 0 ? this.cases().map(({ name, outcome }) => ({ name, outcome })) : [];
    // Where they do not all fit, those that did not pass matter most.
    const telling = sizeOf(all) > BUDGET.tests ? all.filter(({ outcome }) => outcome !== "passed") : all;
    const newestFirst = this.#lastPasses.toReversed();
    const last = newestFirst.slice(0, takeFitting(newestFirst, BUDGET.lastPasses, stepResult).length);
    const shown = [...this.#kept, ...last].sort((a, b) => a.order - b.order);
    return {
      steps_done: this.done,
      steps_total: this.total,
      steps_failed: this.#failed || undefined,
      steps: shown.map(stepResult),
      steps_omitted: this.#entries - shown.length || undefined,
      tests: all.length > 0 ? takeFitting(telling, BUDGET.tests, (test) => test) : undefined,
    };
  }

  #keepFailure(entry: Entry, { reason, message }: Failure): void {
    const { failures } = this.#tallyOf(entry.step.test);
    const result = stepResult(entry);
    if (this.#causes.size < MAX_CASE_FAILURES) this.#causes.add(reason ?? message);
    if (this.#room.failures > 0 || failures.length === 0) this.#kept.push(entry);
    if (failures.length < MAX_CASE_FAILURES) failures.push(result);
    this.#room.failures -= sizeOf(result);
  }

  #tallyOf(test?: Test): TestTally {
    return this.#tallies.getOrInsertComputed(test, () => ({ toPass: 0, ms: 0, failures: [], warnings: [] }));
  }
}

function stepResult({ step: { line, text, test }, atMs, outcome }: Entry): StepResult {
  const { failure, inconclusive, elapsedMs, frame, responseHex, measured, signals, warnings } = outcome;
  const { code, message = "", hint, reason } = failure ? errorResult(failure, "cli").error : {};
  return {
    line,
    text,
    test: test?.name,
    ok: !failure,
    inconclusive,
    at_ms: roundToMicros(atMs),
    elapsed_ms: elapsedMs,
    frame: frame && sizeOf(frame) > BUDGET.frame
      ? { ...frame, signals: undefined, signals_omitted: Object.keys(frame.signals ?? {}).length }
      : frame,
    response_hex: responseHex,
    measured,
    signals,
    error: code && { code, message: shorten(message, 800), hint: hint && shorten(hint, 300), reason },
    warnings: warnings?.slice(0, 3).map((warning) => shorten(warning, 300)),
  };
}
