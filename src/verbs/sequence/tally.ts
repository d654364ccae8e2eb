import { roundToMicros } from "../../common/clock.ts";
import { shorten } from "../../common/failure.ts";
import { type AnyStep, placeText, type Script, type Test } from "../../contract/script_model.ts";
import { errorResult } from "../../contract/spelling.ts";
import { sizeOf } from "../shared/paging.ts";
import type { Outcome } from "../shared/plan.ts";
import type { Case, StepResult } from "../shared/report_model.ts";

/** Characters. A larger frame is given without its values. */
const FRAME_BUDGET = 2000;
const MAX_WARNINGS = 20;
const MAX_FAILURES = 50;

/** One step that has run. */
export interface Entry {
  /** Its place among all the entries of the run. */
  order: number;
  step: Pick<AnyStep, "line" | "file" | "text" | "test">;
  atMs: number;
  outcome: Outcome;
}

/** What has become of one test, or of a script's steps outside any test. */
export class Tally {
  /** Its steps as they are written. */
  readonly planned: AnyStep[] = [];
  /** When its first step began, and its last ended. */
  from = Infinity;
  to = -Infinity;
  ms = 0;
  #toPass = 0;
  #failures = 0;
  #omitted = 0;
  readonly #steps: StepResult[] = [];
  readonly #warnings: string[] = [];

  /** It keeps `mostSteps` of the steps that pass. */
  constructor(readonly script: Script, readonly test: Test | undefined, readonly mostSteps: number) {}

  get isCase(): boolean {
    return this.test !== undefined || this.script.tests.length === 0 || this.#failures > 0;
  }

  get name(): string {
    return this.test?.name ?? (this.script.tests.length > 0 ? "finally, or setting up" : "sequence");
  }

  get outcome(): Case["outcome"] {
    if (this.#failures > 0) return "failed";
    return this.#toPass > 0 ? "skipped" : "passed";
  }

  expect(step: AnyStep): void {
    this.planned.push(step);
    this.#toPass += step.times;
  }

  add(entry: Entry, began: number, ended: number): void {
    const { step, outcome: { failure, warnings = [] } } = entry;
    this.from = Math.min(this.from, began);
    this.to = ended;
    this.ms += ended - began;
    const hasRoom = failure ? this.#failures++ < MAX_FAILURES : this.#steps.length < this.mostSteps;
    if (hasRoom) this.#steps.push(stepResult(entry));
    else this.#omitted++;
    if (failure) return;
    this.#toPass--;
    if (this.#warnings.length >= MAX_WARNINGS) return;
    this.#warnings.push(...warnings.map((warning) => `${placeText(step)}: warning: ${warning}`));
  }

  asCase(): Case {
    const { name, outcome, ms, script: { file } } = this;
    return { name, file, outcome, ms, steps: this.#steps, stepsOmitted: this.#omitted, warnings: this.#warnings };
  }
}

export function stepResult({ step: { line, file, text, test }, atMs, outcome }: Entry): StepResult {
  const { failure, inconclusive, elapsedMs, frame, responseHex, measured, signals, warnings } = outcome;
  const { code, message = "", hint, reason } = failure ? errorResult(failure, "cli").error : {};
  return {
    line,
    file,
    text,
    test: test?.name,
    ok: !failure,
    inconclusive,
    at_ms: roundToMicros(atMs),
    elapsed_ms: elapsedMs,
    frames_tested: outcome.framesTested,
    frame: frame && sizeOf(frame) > FRAME_BUDGET
      ? { ...frame, signals: undefined, signals_omitted: Object.keys(frame.signals ?? {}).length }
      : frame,
    response_hex: responseHex,
    measured,
    signals,
    error: code && { code, message: shorten(message, 800), hint: hint && shorten(hint, 300), reason },
    warnings: warnings?.slice(0, 3).map((warning) => shorten(warning, 300)),
  };
}
