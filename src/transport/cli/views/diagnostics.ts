import type { Output } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { indent, phrase, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { meaningLines } from "./diagnostic_parts.ts";
import { spacedHex } from "./parts.ts";

type Response = Output<"diag_request">["responses"][number];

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
      ...indent([...meaningLines(response), ...valueLines(response), bytes]),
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
