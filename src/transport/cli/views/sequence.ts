import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { placeText } from "../../../contract/script_model.ts";
import { isPlainSend, measurementsOf } from "../../../contract/step_text.ts";
import { indent, phrase, plural } from "../layout.ts";
import { paint } from "../terminal.ts";

type Result = Output<"sequence_run">;
type Step = Result["steps"][number];
type Progress = Pick<
  Result,
  "passed" | "running" | "line" | "steps_done" | "steps_total" | "steps_failed" | "totals" | "duration_ms"
>;

const OUTCOMES = {
  passed: ["green", "ok     "],
  failed: ["red", "FAILED "],
  skipped: ["yellow", "skipped"],
} as const;

export function sequenceLines(result: Result): string[] {
  const { tests, on_blocks = [], dry_run, out, report, report_error } = result;
  const saved = out ? [`Saved the script as ${out}`] : [];
  if (dry_run) return [`Checked, not run: ${plural(result.steps_total, "step")}, with no fault found.`, ...saved];
  return [
    ...tests ? [...testLines(result), ...failureLines(result), ""] : everyStepLines(result),
    ...on_blocks.map(({ text, times, missed }) =>
      phrase([`${text}: ran ${plural(times, "time")}`, missed > 0 && `missed ${missed}`])
    ),
    sequenceSummary(result),
    ...saved,
    ...report ? [`Report in ${report}`] : [],
    ...report_error ? [`${paint("red", "NO REPORT:")} ${report_error}`] : [],
  ];
}

/** A line for each test, under the name of its script, and then the warnings of the steps that passed. */
function testLines({ tests = [], totals, steps }: Result): string[] {
  const omitted = Object.values(totals!).reduce((sum, count) => sum + count) - tests.length;
  const lines = tests.flatMap(({ name, file, outcome, duration_ms }, index) => {
    const [colour, word] = OUTCOMES[outcome];
    const took = outcome !== "skipped" && paint("dim", `(${formatDuration(duration_ms)})`);
    const heading = file && file !== tests[index - 1]?.file ? [paint("bold", file)] : [];
    return [...heading, phrase([paint(colour, word), name, took], " ")];
  });
  const warnings = steps.filter(({ ok }) => ok).flatMap((step) =>
    (step.warnings ?? []).map((warning) => `${paint("yellow", "warning:")} ${placeText(step)}: ${warning}`)
  );
  return [...lines, ...omitted > 0 ? [paint("dim", `and ${plural(omitted, "more test")}`)] : [], ...new Set(warnings)];
}

function failureLines({ steps, steps_failed = 0 }: Result): string[] {
  const failures = steps.filter(({ ok }) => !ok);
  const omitted = steps_failed - failures.length;
  const lines = failures.flatMap((step) => [
    "",
    `${paint("red", step.inconclusive ? "CAN'T TELL" : "FAILED")} ${paint("bold", step.test ?? "outside the tests")}`,
    ...indent([`${placeText(step)}: ${step.text}`, ...indent(detailsOf(step))]),
  ]);
  return [...lines, ...omitted > 0 ? ["", `and ${plural(omitted, "more failure")}; --report keeps them all`] : []];
}

/** For a script without tests, and for a run that is still going on. */
function everyStepLines({ steps, steps_omitted }: Result): string[] {
  const lines = steps.flatMap((step) => {
    const failed = step.inconclusive ? paint("yellow", "????") : paint("red", "FAIL");
    const heading = phrase([step.ok ? paint("green", "ok  ") : failed, String(step.line).padStart(3), step.text], "  ");
    return [heading, ...indent(detailsOf(step), 11)];
  });
  const between = steps_omitted && `and ${plural(steps_omitted, "more step")} between the first and the last`;
  return [...lines, ...between ? [paint("dim", between)] : []];
}

function detailsOf(step: Step): string[] {
  const { error, warnings = [] } = step;
  const measured = isPlainSend(step) ? [] : measurementsOf(step);
  const details = [error?.message, ...measured, ...warnings.map((one) => `warning: ${one}`), error?.hint];
  return details.flatMap((detail) => detail || []);
}

export function sequenceSummary(progress: Progress): string {
  const { passed, running, line, steps_done, steps_total, steps_failed, totals = {}, duration_ms = 0 } = progress;
  const steps = `${steps_done} of ${plural(steps_total, "step")}`;
  if (running) return `Running, at line ${line}: ${steps} done.`;
  const ran = passed ? steps : phrase([steps_failed && `${plural(steps_failed, "step")} failed`, `${steps} run`]);
  const counts = Object.entries<number>(totals).map(([outcome, count]) =>
    count > 0 && `${plural(count, "test")} ${outcome}`
  );
  const verdict = passed ? paint("green", "PASSED") : paint("red", "FAILED");
  return `${verdict}  ${phrase([...counts, ran, formatDuration(duration_ms)])}`;
}
