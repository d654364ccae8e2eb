import { printable } from "../../../common/printable.ts";
import type { Output, VerbName } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { sdoLines } from "./canopen.ts";
import { checkLines } from "./check.ts";
import { dbcCheckLines, dbcEditLines } from "./dbc.ts";
import { decodeLines } from "./decode.ts";
import { diagnosticLines } from "./diagnostics.ts";
import { discoverLines } from "./discover.ts";
import { expectationLines } from "./expectation.ts";
import { findingLines } from "./findings.ts";
import { flashLines } from "./flash.ts";
import { historyLines } from "./history.ts";
import { j1939Lines } from "./j1939.ts";
import {
  addressedId,
  formatText,
  frameLines,
  optionalDuration,
  pageFooter,
  traceText,
  uncountedText,
} from "./parts.ts";
import { scanLines } from "./scan.ts";
import { schemaLines } from "./schema.ts";
import { safeStateLines, sendLines, stopLines } from "./sending.ts";
import { sequenceLines } from "./sequence.ts";
import { statusLines } from "./status.ts";
import { playLines } from "./playback.ts";
import { waitLines } from "./wait.ts";

const VIEWS: { [Name in VerbName]: (result: Output<Name>) => string[] } = {
  adapters_list: ({ adapters }) => table(adapters.map(({ name, description }) => [name, description])),
  connect: ({ already_connected, status, check }) =>
    check ? checkLines(check) : [...already_connected ? ["Already connected."] : [], ...statusLines(status)],
  disconnect: (
    { disconnected, trace, safe_state },
  ) => [
    disconnected ? "Disconnected." : "There was no session.",
    ...safeStateLines(safe_state),
    ...trace ? savedLines(trace).concat(trace.warnings?.map(warningLine) ?? []) : [],
  ],
  status: statusLines,
  schema: schemaLines,
  message_list: (result) => {
    const rows = result.messages.map((one) => [
      addressedId(one.arb_id, one.ext_address),
      one.name,
      one.len,
      formatText(one),
      one.count,
      optionalDuration(one.cycle_ms),
      optionalDuration(one.max_gap_ms),
      one.count > 0 ? formatDuration(one.age_ms) : "never",
      phrase([one.has_rx && "rx", one.has_tx && "tx"], "+"),
      uncountedText(one),
    ]);
    const hidden = [
      ...result.hidden_raw ? [`${plural(result.hidden_raw, "ID")} that no DBC names: --allow-raw`] : [],
      ...result.hidden_tx ? [`${plural(result.hidden_tx, "ID")} that only this session has sent: --include-tx`] : [],
    ];
    const header = ["ID", "NAME", "LEN", "FORMAT", "COUNT", "CYCLE", "MAX GAP", "AGE", "DIR", "NOT COUNTED"];
    return [
      ...rows.length > 0 ? table(rows, header) : ["No matching traffic has been seen."],
      ...hidden,
      ...result.addresses
        ? table(
          result.addresses.map((one) => [one.address, one.name_hex, one.manufacturer, one.function, one.identity]),
          ["ADDRESS", "CLAIMED BY", "MANUFACTURER", "FUNCTION", "IDENTITY"],
        )
        : [],
      ...pageFooter(result),
    ];
  },
  message_read: ({ frames, signals_absent }) => [
    ...frames.flatMap(frameLines),
    ...signals_absent ? [paint("yellow", `In no frame: ${signals_absent.join(", ")}`)] : [],
  ],
  message_wait: waitLines,
  message_check: findingLines,
  message_send: sendLines,
  message_stop: (result) => [...stopLines(result), ...safeStateLines(result.safe_state)],
  signal_history: historyLines,
  signal_discover: discoverLines,
  diag_request: diagnosticLines,
  diag_scan: scanLines,
  diag_flash: flashLines,
  j1939_request: j1939Lines,
  sdo_request: sdoLines,
  trace_start: (
    { path, history_ms },
  ) => [`Recording to ${path}${history_ms ? `, from ${formatDuration(history_ms)} ago` : ""}`],
  trace_stop: savedLines,
  trace_decode: decodeLines,
  trace_play: playLines,
  sequence_run: sequenceLines,
  dbc_check: dbcCheckLines,
  dbc_edit: dbcEditLines,
};

/** Fields whose line breaks are our own. */
const MULTI_LINE = ["signals_text", "response_text", "script", "diff"];

function savedLines(trace: Output<"trace_stop">): string[] {
  return [`${trace.error || trace.missing ? paint("red", "NOT saved whole:") : "Saved"} ${traceText(trace)}`];
}

function warningLine(warning: string): string {
  return `${paint("yellow", "warning:")} ${warning}`;
}

/** A result as text for a person or an agent at a shell. */
export function renderResult<Name extends VerbName>(verb: Name, result: Output<Name>): string {
  const safe = sanitised(result);
  const { warnings = [] } = safe as { warnings?: string[] };
  return `${[...VIEWS[verb](safe), ...expectationLines(safe as object), ...warnings.map(warningLine)].join("\n")}\n`;
}

/** A copy in which every string and key is printable, so that no view has to remember to make it so. */
export function sanitised<T>(value: T): T {
  if (typeof value === "string") return printable(value) as T;
  if (Array.isArray(value)) return value.map(sanitised) as T;
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [
      printable(key),
      MULTI_LINE.includes(key) && typeof inner === "string"
        ? inner.split("\n").map(printable).join("\n")
        : sanitised(inner),
    ]),
  ) as T;
}
