import type { Output } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { chart } from "../chart.ts";
import { phrase, plural } from "../layout.ts";
import { paint } from "../terminal.ts";
import { clockTime, fileTime, pageFooter } from "./parts.ts";

export function historyLines(result: Output<"signal_history">): string[] {
  const { start_s, span_ms: spanMs, max_gap_ms, max_gap_at_s } = result;
  const signals = Object.entries(result.signals);
  const lines = signals.flatMap(
    (
      [
        name,
        { unit, count, min, max, mean, first, last, changes, labels = {}, transitions = [], changed_bits, ...rest },
      ],
    ) => {
      const shown = (value: number | string): string =>
        labels[value] === undefined ? String(value) : `${labels[value]}(${value})`;
      const { series, not_numbers, transitions_omitted } = rest;
      const title = paint("bold", unit ? `${name} [${unit}]` : name);
      if (changes === 0) return [`${title}  constant at ${shown(last)} over ${plural(count, "frame")}`];
      const facts = phrase([
        `${shown(first)} -> ${shown(last)}`,
        `min ${min}`,
        `max ${max}`,
        `mean ${typeof mean === "number" ? Number(mean.toPrecision(5)) : mean}`,
        `${plural(changes, "change")} in ${plural(count, "frame")}`,
        not_numbers && `${not_numbers} of them no number`,
        changed_bits && `bits ${changed_bits.join(" ")}`,
      ]);
      const steps = transitions.map(({ ms, label }) =>
        `${label} at ${start_s === undefined ? formatDuration(ms) : fileTime(start_s + ms / 1000)}`
      ).join(", ");
      const earlier = transitions_omitted ? `${plural(transitions_omitted, "earlier change")}, then ` : "";
      return [
        `${title}  ${facts}`,
        ...steps ? [`  ${earlier}${steps}`] : [],
        ...series.length > 1 ? chart(series, spanMs) : [],
      ];
    },
  );
  const footer = phrase([
    start_s === undefined
      ? `${formatDuration(spanMs)} from ${clockTime(result.start_unix_ms)}, ending ${formatDuration(result.age_ms)} ago`
      : `${formatDuration(spanMs)} from ${fileTime(start_s)}`,
    max_gap_ms &&
    `longest gap ${formatDuration(max_gap_ms)}${max_gap_at_s === undefined ? "" : ` at ${fileTime(max_gap_at_s)}`}`,
    result.plot && `plot in ${result.plot}`,
  ], "; ");
  return [...lines, paint("dim", footer), ...pageFooter(result)];
}
