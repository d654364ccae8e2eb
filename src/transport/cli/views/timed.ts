import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { indent, phrase, plural } from "../layout.ts";
import { paint } from "../terminal.ts";
import { frameLines, signalTexts, spacedHex } from "./parts.ts";
import { measuredText } from "./expectation.ts";

type Result = Output<"sequence_run">;

export function sequenceLines(result: Result): string[] {
  const { steps, steps_omitted, tests = [], dry_run, report, report_error } = result;
  if (dry_run) return [`Checked, not run: ${plural(result.steps_total, "step")}, with no fault found.`];
  const lines = steps.flatMap((step, index) => {
    const isNew = step.test !== steps[index - 1]?.test;
    return [...isNew ? [paint("bold", step.test ?? "finally")] : [], ...indent(stepLines(step))];
  });
  return [
    ...lines,
    ...steps_omitted ? [paint("dim", `and ${plural(steps_omitted, "more step")} between the first and the last`)] : [],
    ...tests.filter(({ outcome }) => outcome === "skipped").map(({ name }) =>
      `${paint("yellow", "not finished:")} ${name}`
    ),
    sequenceSummary(result),
    ...report ? [`Report in ${report}`] : [],
    ...report_error ? [`${paint("red", "NO REPORT:")} ${report_error}`] : [],
  ];
}

function stepLines(step: Result["steps"][number]): string[] {
  const { line, text, ok, inconclusive, elapsed_ms, frame, response_hex, signals = {}, error, warnings = [] } = step;
  const failed = inconclusive ? paint("yellow", "????") : paint("red", "FAIL");
  const took = elapsed_ms !== undefined && paint("dim", `(${formatDuration(elapsed_ms)})`);
  const shown = frame && !ok ? frameLines(frame) : [];
  const read = ok && frame && /^message[ _]read/.test(text) &&
    (signalTexts(frame).join("  ") || spacedHex(frame.payload_hex));
  const details = [
    error?.message,
    error?.hint,
    ...shown,
    read,
    response_hex && spacedHex(response_hex),
    ok && measuredText(step.measured),
    ...Object.entries(signals).map(([name, { unit, min, max, mean, last }]) =>
      `${name}${unit ? ` [${unit}]` : ""}  min ${min}, max ${max}, mean ${mean}, last ${last}`
    ),
    ...warnings.map((one) => `warning: ${one}`),
  ];
  return [
    phrase([ok ? paint("green", "ok  ") : failed, String(line).padStart(3), text, took], "  "),
    ...details.flatMap((detail) => detail ? [`${" ".repeat(11)}${detail}`] : []),
  ];
}

export function sequenceSummary(
  { passed, running, line, steps_done, steps_total, steps_failed, tests, duration_ms = 0 }: Result,
): string {
  const steps = `${steps_done} of ${plural(steps_total, "step")}`;
  if (running) return `Running, at line ${line}: ${steps} done.`;
  const ran = passed ? steps : phrase([steps_failed && `${plural(steps_failed, "step")} failed`, `${steps} run`]);
  const counts = ["passed", "failed", "skipped"].flatMap((outcome) => {
    const { length } = tests?.filter((test) => test.outcome === outcome) ?? [];
    return length > 0 ? [`${plural(length, "test")} ${outcome}`] : [];
  });
  return `${passed ? paint("green", "PASSED") : paint("red", "FAILED")}  ${
    phrase([...counts, ran, formatDuration(duration_ms)])
  }`;
}

export function playLines(
  { frames, duration_s, arb_ids, arb_ids_omitted, dry_run, idle, playback }: Output<"trace_play">,
): string[] {
  if (playback) return [`${idle ? "The last playback was" : "Ended"} ${playbackText(playback)}`];
  if (frames === 0) return [];
  return [
    `${dry_run ? "Dry run: would play" : "Playing"} ${plural(frames, "frame")} over ${
      formatDuration(duration_s * 1000)
    }, on:`,
    `  ${phrase([...arb_ids, arb_ids_omitted && `and ${arb_ids_omitted} more`], " ")}`,
  ];
}

export function playbackText(playback: NonNullable<Output<"status">["playback"]>): string {
  const { path, sent, late, done, failed, unsent, paused_ms, error } = playback;
  const counts = phrase([
    done ? "done" : "playing",
    `${sent} sent`,
    `${late} late`,
    failed && `${failed} FAILED`,
    unsent && `${unsent} not sent`,
    paused_ms && `held up for ${formatDuration(paused_ms)}`,
  ]);
  return phrase([`${path} (${counts})`, error], " ");
}
