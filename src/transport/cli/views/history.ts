import type { Output } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { chart } from "../chart.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { clockTime, fileTime, pageFooter } from "./parts.ts";

export function historyLines(result: Output<"signal_history">): string[] {
  const { start_s, span_ms: spanMs, max_gap_ms, max_gap_at_s } = result;
  const timeText = (ms: number): string => start_s === undefined ? formatDuration(ms) : fileTime(start_s + ms / 1000);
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
      if (changes === 0) {
        return [
          `${title}  constant at ${shown(last)} over ${plural(count, "frame")}`,
          ...timedLines(rest, unit, timeText, true),
        ];
      }
      const facts = phrase([
        `${shown(first)} -> ${shown(last)}`,
        `min ${min}`,
        `max ${max}`,
        `mean ${typeof mean === "number" ? Number(mean.toPrecision(5)) : mean}`,
        `${plural(changes, "change")} in ${plural(count, "frame")}`,
        not_numbers && `${not_numbers} of them no number`,
        changed_bits && `bits ${changed_bits.join(" ")}`,
      ]);
      const steps = transitions.map(({ ms, label }) => `${label} at ${timeText(ms)}`).join(", ");
      const earlier = transitions_omitted ? `${plural(transitions_omitted, "earlier change")}, then ` : "";
      return [
        `${title}  ${facts}`,
        ...steps ? [`  ${earlier}${steps}`] : [],
        ...timedLines(rest, unit, timeText, false),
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
    result.where_ms !== undefined && `the condition held for ${formatDuration(result.where_ms)}`,
    result.plot && `plot in ${result.plot}`,
  ], "; ");
  return [...lines, paint("dim", footer), ...pageFooter(result)];
}

const BAR_WIDTH = 30;
/** A measurement with more values than this reads better as a histogram. */
const MAX_VALUES_LISTED = 10;

/** What `stats` adds to a signal. */
function timedLines(
  figures: Partial<Output<"signal_history">["signals"][string]>,
  unit: string | undefined,
  timeText: (ms: number) => string,
  isConstant: boolean,
): string[] {
  const { covered_ms: coveredMs, integral, weighted_mean, std, min_at_ms, max_at_ms, time_in_ms, histogram = [] } =
    figures;
  if (coveredMs === undefined) return [];
  const short = (value: number): number => Number(value.toPrecision(6));
  const byTime = phrase([
    integral !== undefined && `integral ${short(integral)}${unit ? ` ${unit}·s` : ""}`,
    !isConstant && weighted_mean !== undefined && `weighted mean ${short(weighted_mean)}`,
    !isConstant && std !== undefined && `std ${short(std)}`,
    !isConstant && min_at_ms !== undefined && `min at ${timeText(min_at_ms)}, max at ${timeText(max_at_ms!)}`,
  ]);
  const heading = `over ${formatDuration(coveredMs)}${byTime && `: ${byTime}`}`;
  if (isConstant) return indent([heading]);
  const { rise_ms, overshoot_percent, settle_ms, step_unknown } = figures;
  const step = rise_ms === undefined
    ? `step response: can't tell, since ${step_unknown}`
    : `rise ${formatDuration(rise_ms)}, overshoot ${overshoot_percent}%, settled in ${formatDuration(settle_ms!)}`;
  const values = Object.entries(time_in_ms ?? {}).sort(([a], [b]) => Number(a) - Number(b) || 0);
  const hasStates = values.some(([name]) => Number.isNaN(Number(name)));
  const shares = hasStates || time_in_ms && values.length <= MAX_VALUES_LISTED
    ? values
    : histogram.map(({ from, to, ms }): [string, number] => [`${from}..${to}`, ms]);
  const longest = Math.max(...shares.map(([, ms]) => ms)) || 1;
  const bars = shares.map((
    [name, ms],
  ) => [name, formatDuration(ms), "#".repeat(Math.ceil(BAR_WIDTH * (ms / longest)))]);
  return indent([heading, ...hasStates && rise_ms === undefined ? [] : [step], ...indent(table(bars))]);
}
