import type { Output } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { conversationLines } from "./conversations.ts";
import { addressedId, optionalDuration, pageFooter, uncountedText } from "./parts.ts";

type Summary = Output<"trace_decode">["messages"][number];

export function decodeLines(result: Output<"trace_decode">): string[] {
  const { format, frames, error_frames, duration_s, messages, out, note } = result;
  const rows = messages.map((
    one,
  ) => [
    addressedId(one.arb_id, one.ext_address),
    one.name,
    one.count,
    optionalDuration(one.cycle_ms),
    one.count === 0 ? "never" : `${one.first_s.toFixed(3)}..${one.last_s.toFixed(3)}s`,
    phrase([
      one.max_gap_ms && `${formatDuration(one.max_gap_ms)} at ${one.max_gap_at_s!.toFixed(3)}s`,
      one.silent_at_end_ms && `SILENT for the last ${formatDuration(one.silent_at_end_ms)}`,
    ]),
    uncountedText(one),
  ]);
  const [header, ...lines] = table(rows, ["ID", "NAME", "COUNT", "CYCLE", "SEEN", "LONGEST GAP", "NOT COUNTED"]);
  const details = messages.flatMap((message, index) => [lines[index], ...indent(rangeLines(message))]);
  const totals = `${format}${result.files ? `, ${plural(result.files, "file")}` : ""}: ${plural(frames, "frame")}, ${
    plural(error_frames, "error frame")
  }, ${formatDuration(duration_s * 1000)}`;
  return [
    totals,
    ...rows.length > 0 ? [header, ...details] : [],
    ...Object.entries(result.derived ?? {}).map(([name, { count, min, max, unknown }]) =>
      phrase([
        count > 0 ? `${name}=${min}..${max} in ${plural(count, "sample")}` : `${name} never had a value`,
        unknown && `unknown at ${plural(unknown, "frame")}`,
      ])
    ),
    ...pageFooter(result),
    ...conversationLines(result),
    ...[out && `Wrote ${result.rows === undefined ? "" : `${plural(result.rows, "row")} to `}${out}`, note].flatMap((
      line,
    ) => line ?? []),
  ];
}

function rangeLines({ signals = {}, signals_omitted }: Summary): string[] {
  const ranges = Object.entries(signals).map(([name, range]) => {
    const { min, max, unit, min_label, max_label, max_first_s, not_numbers } = range;
    const [low, high] = [min_label ? `${min_label}(${min})` : min, max_label ? `${max_label}(${max})` : max];
    return phrase([
      min === max ? `${name}=${low}` : `${name}=${low}..${high}`,
      unit,
      max_first_s !== undefined && `from ${max_first_s.toFixed(3)}s`,
      not_numbers && `(NaN in ${not_numbers} frames)`,
    ], " ");
  });
  return ranges.length > 0 ? [phrase([...ranges, signals_omitted && `and ${signals_omitted} more`], "  ")] : [];
}
