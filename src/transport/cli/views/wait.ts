import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { indent, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { fileTime, frameLines } from "./parts.ts";

type Result = Output<"message_wait">;

export function waitLines(result: Result): string[] {
  const { frames_tested, frames_untestable, frame, last, spans = [], spans_omitted } = result;
  const untestable = frames_untestable ? `, and ${frames_untestable} that could not be` : "";
  const fulfilled = result.frames_true ? `, ${result.frames_true} of them true` : "";
  const seen = last ? ` ${plural(frames_tested, "frame")} tested${fulfilled}${untestable}. The last:` : "";
  const shown = frame ?? last;
  return [
    outcome(result) + seen,
    ...shown ? indent(frameLines(shown)) : [],
    ...result.hold_broken ? [result.hold_broken.text] : [],
    ...spans.length > 0 ? [`True in ${plural(spans.length + (spans_omitted ?? 0), "span")}:`] : [],
    ...indent(
      table(
        spans.map(({ from_s, to_s }) => [fileTime(from_s), fileTime(to_s), formatDuration(1000 * (to_s - from_s))]),
      ),
    ),
    ...spans_omitted ? [`  and ${spans_omitted} more; ask for a later part`] : [],
  ];
}

function outcome({ matched, inconclusive, frame, elapsed_ms }: Result): string {
  const when = elapsed_ms === undefined ? "." : ` after ${formatDuration(elapsed_ms)}.`;
  if (inconclusive) return paint("yellow", "Inconclusive: neither proved nor disproved.");
  if (frame) return (matched ? paint("green", "Matched") : paint("red", "Not absent: it came")) + when;
  return matched ? paint("green", "Absent.") : paint("red", "No match.");
}
