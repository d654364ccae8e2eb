import { printable } from "../../../common/printable.ts";
import type { Output, VerbName } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { checkLines } from "./check.ts";
import { expectationLines } from "./expectation.ts";
import { flashLines } from "./flash.ts";
import {
  addressedId,
  formatText,
  frameLines,
  optionalDuration,
  pageFooter,
  traceText,
  uncountedText,
} from "./parts.ts";
import { safeStateLines, sendLines, stopLines } from "./sending.ts";
import { sequenceLines } from "./sequence.ts";
import { statusLines } from "./status.ts";
import { playLines } from "./playback.ts";
import { waitLines } from "./wait.ts";

/** The larger ones are loaded when they are needed, since start-up is most of a call. */
const VIEWS: { [Name in VerbName]: (result: Output<Name>) => string[] | Promise<string[]> } = {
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
  schema: async (result) => (await import("./schema.ts")).schemaLines(result),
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
  message_check: async (result) => (await import("./findings.ts")).findingLines(result),
  message_send: sendLines,
  message_stop: (result) => [...stopLines(result), ...safeStateLines(result.safe_state)],
  signal_history: async (result) => (await import("./history.ts")).historyLines(result),
  signal_discover: async (result) => (await import("./discover.ts")).discoverLines(result),
  diag_request: async (result) => (await import("./diagnostics.ts")).diagnosticLines(result),
  diag_scan: async (result) => (await import("./scan.ts")).scanLines(result),
  diag_flash: flashLines,
  j1939_request: async (result) => (await import("./j1939.ts")).j1939Lines(result),
  sdo_request: async (result) => (await import("./canopen.ts")).sdoLines(result),
  trace_start: (
    { path, history_ms },
  ) => [`Recording to ${path}${history_ms ? `, from ${formatDuration(history_ms)} ago` : ""}`],
  trace_stop: savedLines,
  trace_decode: async (result) => (await import("./decode.ts")).decodeLines(result),
  trace_play: playLines,
  sequence_run: sequenceLines,
  dbc_check: async (result) => (await import("./dbc.ts")).dbcCheckLines(result),
  dbc_edit: async (result) => (await import("./dbc.ts")).dbcEditLines(result),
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
export async function renderResult<Name extends VerbName>(verb: Name, result: Output<Name>): Promise<string> {
  const safe = sanitised(result);
  const { warnings = [] } = safe as { warnings?: string[] };
  return `${
    [...await VIEWS[verb](safe), ...expectationLines(safe as object), ...warnings.map(warningLine)].join("\n")
  }\n`;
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
