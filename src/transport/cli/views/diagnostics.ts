import type { Output } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { spacedHex } from "./parts.ts";

type Response = Output<"diag_request">["responses"][number];
type Decoded = NonNullable<Response["decoded"]>;

export function diagnosticLines(result: Output<"diag_request">): string[] {
  const { attempts = 1, periodicity, duration, replaced } = result;
  const polling = periodicity && phrase([
    `Polling every ${formatDuration(periodicity)}`,
    duration ? `for ${formatDuration(duration)}` : "until stopped",
    replaced && "in place of the running poll",
  ]);
  return [
    ...responseLines(result),
    ...attempts > 1 ? [`It was tried ${attempts} times.`] : [],
    ...polling ? [`${polling}.`] : [],
  ];
}

function responseLines({ responses, suppressed, warnings }: Output<"diag_request">): string[] {
  if (suppressed) return [warnings ? "Sent. No response was seen." : "Sent. No response came, as the request asked."];
  return responses.flatMap((response) => {
    const { arb_id, positive, service, nrc, nrc_code, payload_hex, elapsed_ms } = response;
    const refusal = nrc ? `negative: ${nrc} (${nrc_code})` : "not positive";
    const outcome = positive
      ? paint("green", "positive")
      : paint("red", response.unrelated ? "no answer to this request" : refusal);
    const bytes = payload_hex.length > 128 ? payload_hex : spacedHex(payload_hex);
    return [
      phrase([arb_id, service, outcome, `(${formatDuration(elapsed_ms)})`], "  "),
      ...indent([...meaning(response), ...valueLines(response), bytes]),
    ];
  });
}

function valueLines({ signals = {}, signals_omitted, decoded }: Response): string[] {
  // The standard's PIDs have been shown under their own names.
  if (decoded?.pids?.every(({ name }) => name)) return [];
  const rows = Object.entries(signals).map(([name, { value, unit, label, undecoded }]) => [
    name,
    phrase(
      [label === undefined ? value : `${label} (${value})`, unit, undecoded && `(not decoded: ${undecoded})`],
      " ",
    ),
  ]);
  return [...table(rows), ...signals_omitted ? [`and ${signals_omitted} more values`] : []];
}

function meaning({ ascii, decoded = {}, signals }: Response): string[] {
  const { identifier, name, data_hex, pids = [], tests = [], dtcs, dtc_count, dtc_format, session } = decoded;
  const lines = [
    signals ? "" : phrase([phrase([identifier, name], " "), ascii ? `"${ascii}"` : data_hex], ": "),
    ...pids.flatMap(pidLines),
    ...tests.map(testLine),
    ...(dtcs ?? []).map(({ code, raw_hex, failure_type, status, flags, text }) =>
      phrase([
        code,
        text,
        failure_type && `type ${failure_type}`,
        status && `status ${status}`,
        flags?.join(", "),
        raw_hex && `(raw ${raw_hex})`,
      ], "  ")
    ),
    dtcs?.length === 0 ? "No fault codes." : "",
    dtcs?.length === 0 || dtc_count === undefined ? "" : plural(dtc_count, "fault code"),
    dtc_format ? `Codes are in the format ${dtc_format}.` : "",
    session ? `In the ${session} session.` : "",
  ];
  return lines.filter(Boolean);
}

function pidLines(reading: NonNullable<Decoded["pids"]>[number]): string[] {
  const { pid, name, supported, lamp_on, data_hex, undecoded_hex, freeze_frame, other_values = [] } = reading;
  const title = phrase([pid, name, freeze_frame !== undefined && `(freeze frame ${freeze_frame})`], " ");
  const content = phrase([
    valueText(reading),
    supported?.join(" "),
    data_hex,
    undecoded_hex && `${undecoded_hex} (undecoded)`,
    lamp_on && "(lamp on)",
  ], " ");
  return [`${title}: ${content}`, ...indent(other_values.map((other) => `${other.name}: ${valueText(other)}`))];
}

function valueText({ value, unit, label }: { value?: number; unit?: string; label?: string }): string {
  return label ?? phrase([value, unit], " ");
}

function testLine(result: NonNullable<Decoded["tests"]>[number]): string {
  const { monitor, name, test, value, min, max, unit, unknown_scaling, passed } = result;
  const title = `${phrase([monitor, name], " ")}, test ${test}`;
  if (passed === undefined) return `${title}: not run`;
  const scale = unknown_scaling ? `(raw, of the unknown scale ${unknown_scaling})` : unit;
  const verdict = passed ? "passed" : paint("red", "failed");
  return `${title}: ${phrase([value, scale], " ")}, limits ${min} to ${max}, ${verdict}`;
}
