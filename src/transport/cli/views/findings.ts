import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { phrase, plural } from "../layout.ts";
import { paint } from "../terminal.ts";
import { outcomeWord, pageFooter } from "./parts.ts";

export function findingLines(result: Output<"message_check">): string[] {
  const { findings, faults, total, checked, bus, duration_s, report } = result;
  const time = (seconds: number): string => `${Number(seconds.toFixed(3))}s`;
  const lines = findings.flatMap(({ kind, severity, from_s, to_s, text }) => {
    const head = `${paint(severity === "fault" ? "red" : "yellow", severity.padEnd(5))}  ${kind}`;
    const when = time(from_s) === time(to_s) ? `at ${time(from_s)}` : `${time(from_s)} to ${time(to_s)}`;
    const [evidence, ...call] = text.split(/(?<=\.) (?=See: )/);
    return [`${head}, ${when}`, `       ${evidence}`, paint("dim", `       ${call.join(" ")}`)];
  });
  const extent = phrase([
    `${plural(checked.frames, "frame")} of ${plural(checked.messages, "message")} in ${
      formatDuration(1000 * duration_s)
    }`,
    plural(checked.counters, "counter"),
    plural(checked.checksums, "checksum"),
    bus.load_percent !== undefined && `load ${bus.load_percent}% (peak ${bus.peak_load_percent}%)`,
  ]);
  return [
    ...lines,
    ...pageFooter(result),
    `${outcomeWord(result)}  ${plural(faults, "fault")}, ${plural(total - faults, "note")}. Checked ${extent}.`,
    ...report ? [`Report in ${report}`] : [],
  ];
}
