import type { Finding, FindingKind } from "../../analysis/check/finding.ts";
import type { Scene } from "../../analysis/check/scene.ts";
import { arbId } from "../../can/frame.ts";
import { sourceText } from "../../contract/database_sources.ts";
import { formatCommandLine } from "../../contract/grammar.ts";
import type { Input } from "../../contract/registry.ts";

/** A plot shows these best. The others are seen in the frames themselves, or in the list of messages. */
const PLOTTED: FindingKind[] = ["counter", "range", "frozen", "spike", "differs"];
const READ: FindingKind[] = ["extra_sender", "length", "checksum", "dtc"];
const FRAMES_READ = 5;
const LEAST_MARGIN_MS = 100;
const MARGIN_CYCLES = 5;
const MOST_IDS = 6;

/** The command line that shows a finding's evidence. */
export function callThatShows(finding: Finding, input: Input<"message_check">, { survey, span }: Scene): string {
  const { kind, keys, name, signal } = finding;
  const { trace, bench, dbc, channel, read_as, include_tx } = input;
  const { from, to } = finding.example ?? finding;
  const periodMs = survey.watchOf(keys[0])?.timing?.beat.periodMs ?? 0;
  const marginMs = kind === "differs" ? Infinity : Math.max(LEAST_MARGIN_MS, MARGIN_CYCLES * periodMs);
  const time = (ms: number): string => `${Math.round(ms) / 1000}s`;
  const around = {
    from: from - marginMs > Math.max(0, span.from) ? time(from - marginMs) : input.from && time(input.from),
    to: to + marginMs < span.to ? time(to + marginMs) : input.to && time(input.to),
  };
  const line = (command: string, args: Record<string, unknown>, inFile: Record<string, unknown>, live = {}): string => {
    const all = { ...args, ...trace ? { trace, dbc: dbc?.map(sourceText), bench, channel, read_as, ...inFile } : live };
    return formatCommandLine(
      command,
      Object.fromEntries(Object.entries(all).filter(([, value]) => value || value === 0)),
    );
  };
  if (kind === "errors") {
    return trace ? line("trace decode", { path: trace }, { ...around, trace: undefined }) : line("status", {}, {});
  }
  if (keys.length === 1 && (PLOTTED.includes(kind) || READ.includes(kind))) {
    const select = name ?? arbId(keys[0]);
    const window = time(Math.min(span.to - span.from, span.to - from + marginMs));
    if (PLOTTED.includes(kind) || !trace && kind !== "dtc") {
      return line("signal history", { select, signals: signal, include_tx }, around, { window });
    }
    const last = Math.ceil(
      Math.min(to, from + (kind === "dtc" ? 0 : 2 * periodMs)) + (kind === "dtc" ? 0.001 : periodMs),
    );
    return line("message read", { select, count: kind === "dtc" ? 1 : FRAMES_READ, include_tx }, { to: time(last) });
  }
  const filter = name ?? [...new Set(keys.map(arbId))].slice(0, MOST_IDS).join();
  return line("message list", { filter, allow_raw: true, include_tx }, around);
}
