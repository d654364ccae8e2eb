import { roundToMicros } from "../../common/clock.ts";
import { shorten } from "../../common/failure.ts";
import type { Output } from "../../contract/registry.ts";
import type { Script, Step, Test } from "../../contract/script.ts";
import { errorResult } from "../../contract/spelling.ts";
import { sizeOf, takeFitting } from "../shared/paging.ts";
import type { Outcome } from "./outcome.ts";

export type StepResult = Output<"sequence_run">["steps"][number];

/** Characters of a reply. The result must also fit into `status`, beside the schedules. */
const BUDGET = { passes: 7000, failures: 7000, tests: 3000, frame: 2000 };

const MAX_CASE_WARNINGS = 20;

export interface Case {
  name: string;
  line: number;
  /** `skipped` also stands for a test that the run did not finish. */
  outcome: "passed" | "failed" | "skipped";
  ms: number;
  failure?: StepResult;
  /** Of the steps that passed. */
  warnings?: string[];
}

/** What a run has done, in bounded memory: its failures, its first steps, and counts of the rest. */
export class RunLog {
  done = 0;
  readonly total: number;
  hasFailed = false;
  readonly #kept: StepResult[] = [];
  readonly #room = { passes: BUDGET.passes, failures: BUDGET.failures };
  /** Steps outside any test count under `undefined`. */
  readonly #tallies = new Map<Test | undefined, { toPass: number } & Pick<Case, "ms" | "failure" | "warnings">>();

  constructor(readonly script: Script) {
    this.total = script.steps.reduce((sum, { times }) => sum + times, 0);
    for (const { test, times } of script.steps) {
      if (!this.#tallies.has(test)) this.#tallies.set(test, { toPass: 0, ms: 0 });
      this.#tallies.get(test)!.toPass += times;
    }
  }

  add({ line, text, test }: Step, atMs: number, tookMs: number, outcome: Outcome): void {
    const { failure, inconclusive, elapsedMs, frame, responseHex, warnings } = outcome;
    const tally = this.#tallies.get(test)!;
    const kind = failure ? "failures" : "passes";
    this.done++;
    tally.ms += tookMs;
    if (!failure) tally.toPass--;
    if (!failure && warnings && (tally.warnings ??= []).length < MAX_CASE_WARNINGS) {
      tally.warnings.push(...warnings.map((warning) => `Line ${line}: warning: ${warning}`));
    }
    if (this.#room[kind] <= 0 && (!failure || tally.failure)) return;
    const { error } = failure ? errorResult(failure, "cli") : {};
    const result = {
      line,
      text,
      test: test?.name,
      ok: !failure,
      inconclusive,
      at_ms: roundToMicros(atMs),
      elapsed_ms: elapsedMs,
      frame: frame && sizeOf(frame) > BUDGET.frame
        ? { ...frame, signals: undefined, signals_omitted: Object.keys(frame.signals!).length }
        : frame,
      response_hex: responseHex,
      error: error && { ...error, message: shorten(error.message, 800), hint: error.hint && shorten(error.hint, 300) },
      warnings: warnings?.slice(0, 3).map((warning) => shorten(warning, 300)),
    };
    if (failure) [this.hasFailed, tally.failure] = [true, tally.failure ?? result];
    this.#room[kind] -= sizeOf(result);
    this.#kept.push(result);
  }

  /** One for each test; and one for the other steps, if they failed or there is no test. */
  cases(): Case[] {
    const { tests } = this.script;
    return [...tests, undefined].flatMap((test): Case[] => {
      const { toPass, ms, failure, warnings } = this.#tallies.get(test) ?? { toPass: 0, ms: 0 };
      if (!test && tests.length > 0 && !failure) return [];
      const { name, line } = test ??
        { name: tests.length > 0 ? "finally, or setting up" : "sequence", line: failure?.line ?? 1 };
      const unfailed = toPass === 0 ? "passed" : "skipped";
      return [{ name, line, ms, failure, warnings, outcome: failure ? "failed" : unfailed }];
    });
  }

  result(): Pick<Output<"sequence_run">, "steps" | "steps_omitted" | "steps_done" | "steps_total" | "tests"> {
    const all = this.script.tests.length > 0 ? this.cases().map(({ name, outcome }) => ({ name, outcome })) : [];
    // Where they do not all fit, those that did not pass matter most.
    const telling = sizeOf(all) > BUDGET.tests ? all.filter(({ outcome }) => outcome !== "passed") : all;
    return {
      steps_done: this.done,
      steps_total: this.total,
      steps: [...this.#kept],
      steps_omitted: this.done - this.#kept.length || undefined,
      tests: all.length > 0 ? takeFitting(telling, BUDGET.tests, (test) => test) : undefined,
    };
  }
}
