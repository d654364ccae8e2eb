import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";

type Result = Output<"diag_flash">;
type Status = NonNullable<Output<"status">["flash"]>;

export function flashLines(result: Result): string[] {
  const { bytes, segments, sha256, steps, steps_omitted, keep_alive, error, ecu_state_text } = result;
  const rows = steps.map(({ phase, text, ok, elapsed_ms }) => [
    phase,
    text,
    ...ok === undefined ? [] : [ok ? "ok" : "FAILED", formatDuration(elapsed_ms!)],
  ]);
  return [
    `${plural(bytes, "byte")} in ${plural(segments.length, "segment")}, SHA-256 ${sha256}`,
    ...table(segments.map(({ address, size }) => [`  ${address}`, plural(size, "byte")])),
    ...result.running ? [] : table(rows),
    ...steps_omitted && !result.running ? [`${plural(steps_omitted, "step")} of the same kinds are not shown.`] : [],
    ...keep_alive && result.dry_run ? [`A tester-present goes to ${keep_alive}.`] : [],
    verdict(result),
    ...error ? [error.message, ...error.hint ? [error.hint] : [], ecu_state_text!] : [],
    ...!error && result.ecu_state === "unchecked" ? [ecu_state_text!] : [],
  ];
}

function verdict({ dry_run, running, flashed, duration_ms, failed_step, bytes_written }: Result): string {
  if (dry_run) return "Dry run: nothing was sent.";
  if (running) return "Flashing in the background. `agent-can status` shows the progress.";
  if (flashed) return `${paint("green", "Flashed")} in ${formatDuration(duration_ms)}.`;
  const where = failed_step ? `at "${failed_step}"` : "before its first step";
  return `${paint("red", "NOT flashed.")} It ended ${where}, with ${plural(bytes_written, "byte")} written.`;
}

export function flashText(flash: Status): string {
  const { path, target, running, flashed, step, failed_step, bytes, bytes_written, remaining_ms, error } = flash;
  const ending = flashed ? "flashed" : "NOT flashed";
  const facts = phrase([
    running ? "flashing" : ending,
    step ?? failed_step,
    `${bytes_written} of ${plural(bytes, "byte")}`,
    remaining_ms && `${formatDuration(remaining_ms)} left`,
  ]);
  return phrase([
    `${path} to ${target} (${facts})`,
    error?.message,
    flash.ecu_state !== "flashed" && flash.ecu_state_text,
  ], " ");
}
