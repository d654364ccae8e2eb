// The text of a diagnostic response's meaning, whether it was asked for or overheard.
import type { DecodedResult } from "../../../contract/diagnostic_shapes.ts";
import { indent, phrase, plural } from "../layout.ts";
import { paint } from "../terminal.ts";

export function meaningLines(
  { ascii, decoded = {}, signals }: { ascii?: string; decoded?: DecodedResult; signals?: object },
): string[] {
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
    ...storedLines(decoded),
    dtcs?.length === 0 ? "No fault codes." : "",
    dtcs?.length === 0 || dtc_count === undefined ? "" : plural(dtc_count, "fault code"),
    dtc_format ? `Codes are in the format ${dtc_format}.` : "",
    session ? `In the ${session} session.` : "",
  ];
  return lines.filter(Boolean);
}

/** What was stored with a fault code. */
function storedLines({ snapshots, extended_data }: DecodedResult): string[] {
  const undecoded = (hex?: string): string[] => hex === undefined ? [] : [`${hex} (undecoded)`];
  return [
    ...(snapshots ?? []).flatMap(({ record, code, identifiers = [], undecoded_hex }) => [
      phrase([`Snapshot ${record}`, code && `of ${code}`], " "),
      ...indent([
        ...identifiers.map(({ identifier, data_hex, signals = {} }) => {
          const values = Object.entries(signals).map(([name, one]) => `${name}=${valueText(one)}`);
          return `${identifier}: ${values.join("  ") || data_hex}`;
        }),
        ...undecoded(undecoded_hex),
      ]),
    ]),
    snapshots?.length === 0 ? "No snapshots." : "",
    ...(extended_data ?? []).map(({ record, data_hex, undecoded_hex }) =>
      `Extended data ${record}: ${data_hex ?? undecoded(undecoded_hex)}`
    ),
    extended_data?.length === 0 ? "No extended data." : "",
  ];
}

function pidLines(reading: NonNullable<DecodedResult["pids"]>[number]): string[] {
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

function valueText({ value, unit, label }: { value?: number | string; unit?: string; label?: string }): string {
  return label ?? phrase([value, unit], " ");
}

function testLine(result: NonNullable<DecodedResult["tests"]>[number]): string {
  const { monitor, name, test, value, min, max, unit, unknown_scaling, passed } = result;
  const title = `${phrase([monitor, name], " ")}, test ${test}`;
  if (passed === undefined) return `${title}: not run`;
  const scale = unknown_scaling ? `(raw, of the unknown scale ${unknown_scaling})` : unit;
  const verdict = passed ? "passed" : paint("red", "failed");
  return `${title}: ${phrase([value, scale], " ")}, limits ${min} to ${max}, ${verdict}`;
}
