import { printable } from "../../../common/printable.ts";
import type { Output, VerbName } from "../../../contract/registry.ts";
import { formatDuration } from "../../../contract/units.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { decodeLines } from "./decode.ts";
import { diagnosticLines } from "./diagnostics.ts";
import { historyLines } from "./history.ts";
import { formatText, frameLines, optionalDuration, pageFooter, traceText } from "./parts.ts";
import { schemaLines } from "./schema.ts";
import { statusLines } from "./status.ts";

const VIEWS: { [Name in VerbName]: (result: Output<Name>) => string[] } = {
  adapters_list: ({ adapters }) => table(adapters.map(({ name, description }) => [name, description])),
  connect: (
    { already_connected, status },
  ) => [...already_connected ? ["Already connected."] : [], ...statusLines(status)],
  disconnect: (
    { disconnected, trace },
  ) => [disconnected ? "Disconnected." : "There was no session.", ...trace ? [`Saved ${traceText(trace)}`] : []],
  status: statusLines,
  schema: schemaLines,
  message_list: (result) => {
    const rows = result.messages.map((one) => [
      one.arb_id,
      one.name,
      one.len,
      formatText(one),
      one.count,
      optionalDuration(one.cycle_ms),
      formatDuration(one.age_ms),
      phrase([one.has_rx && "rx", one.has_tx && "tx"], "+"),
    ]);
    const hidden = [
      ...result.hidden_raw ? [`${plural(result.hidden_raw, "ID")} that no DBC names: --allow-raw`] : [],
      ...result.hidden_tx ? [`${plural(result.hidden_tx, "ID")} that only this session has sent: --include-tx`] : [],
    ];
    const header = ["ID", "NAME", "LEN", "FORMAT", "COUNT", "CYCLE", "AGE", "DIR"];
    return [
      ...rows.length > 0 ? table(rows, header) : ["No matching traffic has been seen."],
      ...hidden,
      ...pageFooter(result),
    ];
  },
  message_read: ({ frames }) => frames.flatMap(frameLines),
  message_wait: ({ matched, waited_ms, frames_tested, frame, last }) => {
    const outcome = frame
      ? (matched ? "Matched after" : "Not absent: it came after")
      : matched
      ? "Absent for"
      : "No match in";
    const shown = frame ?? last;
    const seen = last ? ` The last of ${plural(frames_tested, "frame")}:` : "";
    return [
      `${paint(matched ? "green" : "red", outcome)} ${formatDuration(waited_ms)}.${seen}`,
      ...shown ? indent(frameLines(shown)) : [],
    ];
  },
  message_send: ({ frame, periodicity, duration, replaced, starts_in_ms }) => {
    const timing = phrase([
      periodicity ? `every ${formatDuration(periodicity)}` : "once",
      periodicity && (duration ? `for ${formatDuration(duration)}` : "until stopped"),
      replaced && "in place of the running schedule",
      starts_in_ms && `from its next slot in ${formatDuration(starts_in_ms)}`,
    ]);
    return [
      `${frame.seq === undefined ? "Dry run: would send" : periodicity ? "Sending" : "Sent"} ${timing}:`,
      ...indent(frameLines(frame)),
    ];
  },
  message_stop: (
    { stopped },
  ) => [stopped.length > 0 ? `Stopped ${stopped.join(", ")}.` : "No such schedule was running."],
  signal_history: historyLines,
  diag_request: diagnosticLines,
  trace_start: ({ path }) => [`Recording to ${path}`],
  trace_stop: (trace) => [`Saved ${traceText(trace)}`],
  trace_decode: decodeLines,
};

/** A result as text for a person or an agent at a shell. */
export function renderResult<Name extends VerbName>(verb: Name, result: Output<Name>): string {
  const safe = sanitised(result);
  const { warnings = [] } = safe as { warnings?: string[] };
  return `${
    [...VIEWS[verb](safe), ...warnings.map((warning) => `${paint("yellow", "warning:")} ${warning}`)].join("\n")
  }\n`;
}

/** A copy in which every string and key is printable, so that no view has to remember to make it so. */
export function sanitised<T>(value: T): T {
  if (typeof value === "string") return printable(value) as T;
  if (Array.isArray(value)) return value.map(sanitised) as T;
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [printable(key), sanitised(inner)])) as T;
}
