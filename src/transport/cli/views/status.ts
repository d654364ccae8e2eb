import { SEND_PROOFS } from "../../../can/send_proof.ts";
import { sourceText } from "../../../contract/database_sources.ts";
import type { Output } from "../../../contract/registry.ts";
import { formatDuration } from "../../../common/units.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { formatText, optionalDuration, pageFooter, payloadText, traceText } from "./parts.ts";
import { flashText } from "./flash.ts";
import { playbackText } from "./playback.ts";
import { sequenceSummary } from "./sequence.ts";
import { shareFacts } from "./share.ts";

type Status = Output<"status">;

const STATE_STYLES = { connected: "green", degraded: "yellow", error: "red", disconnected: "dim" } as const;

/** The state, the adapter and its settings, on one line. */
export function statusHeadline({ state, adapter, bitrate, bitrate_data, fd }: Status): string {
  const settings = phrase([
    adapter,
    bitrate && `${bitrate / 1000} kbit/s`,
    fd && "FD",
    bitrate_data && `data ${bitrate_data / 1000} kbit/s`,
  ]);
  return phrase([paint(STATE_STYLES[state], state), settings], "  ");
}

export function trafficText({ counters, bus }: Status): string {
  const counts = Object.entries(counters ?? {}).map(([name, count]) => `${name} ${count}`);
  return phrase([...counts, bus?.load_percent !== undefined && `load ${bus.load_percent}%`, bus?.controller]);
}

export function policyText({ read_only, allow_tx, bus }: Status): string | undefined {
  if (read_only) return `read-only; the adapter ${bus?.silent ? "is silent" : "may still acknowledge frames"}`;
  return allow_tx && `sends only to ${allow_tx.join(", ") || "nothing"}`;
}

export function scheduleLines({ schedules = [] }: Status): string[] {
  const rows = schedules.map((one) => [
    phrase([one.arb_id, one.name], " "),
    formatDuration(one.periodicity),
    optionalDuration(one.remaining_ms),
    one.sent,
    one.missed,
    one.failed,
    one.by,
    phrase([
      formatText(one),
      payloadText(one),
      one.pages && `(of ${one.pages} pages)`,
      one.ramp_remaining_ms && `(ramping for ${formatDuration(one.ramp_remaining_ms)} more)`,
    ], " "),
  ]);
  return rows.length > 0 ? table(rows, ["SENDING", "EVERY", "FOR", "SENT", "MISSED", "FAILED", "BY", "DATA"]) : [];
}

function pollLines({ polls = [] }: Status): string[] {
  const rows = polls.map((one) => [
    `${one.arb_id} ${one.payload_hex}`,
    formatDuration(one.periodicity),
    optionalDuration(one.remaining_ms),
    one.sent,
    one.answered,
    one.missed,
    one.failed,
    one.by,
    one.last_error,
  ]);
  const header = ["POLLING", "EVERY", "FOR", "SENT", "ANSWERED", "MISSED", "FAILED", "BY", "LAST ERROR"];
  return rows.length > 0 ? table(rows, header) : [];
}

function omittedText({ omitted = {} }: Status): string | undefined {
  const counts = Object.entries(omitted).map(([list, count]) => `${count} of ${list}`);
  return counts.length > 0 ? `${counts.join(", ")}; --limit 512 shows all` : undefined;
}

/** The newest run of each name. */
function namedRuns({ sequences = [] }: Status): NonNullable<Status["sequences"]> {
  return sequences.filter((run) => run.name !== undefined && run === sequences.find(({ name }) => name === run.name));
}

function benchFacts(
  { bench, allow_range = [], allow_rate = [], guards = [], safe_state }: Status,
): (string | undefined)[][] {
  const tripped = guards.find(({ frame }) => frame);
  return [
    ["bench", bench],
    ...allow_range.map((text) => ["range", text]),
    ...allow_rate.map((text) => ["rate", `${text} a second`]),
    ["guards", guards.map(({ name, state }) => `${name} ${state}`).join(", ")],
    ["tripped by", tripped && phrase([tripped.frame!.arb_id, payloadText(tripped.frame!)], " ")],
    [
      "safe state",
      safe_state &&
      `on ${safe_state.arb_ids.join(", ")}; commanded since the last: ${safe_state.owed.join(", ") || "none"}`,
    ],
  ];
}

export function statusLines(status: Status): string[] {
  const { dbc = [], trace, pid, audit_log, last_error, bus } = status;
  const facts = [
    ["last error", last_error],
    ["note", bus?.note],
    ["traffic", trafficText(status)],
    ["policy", policyText(status)],
    ...benchFacts(status),
    [
      "a send proves",
      !status.read_only && bus?.send_proof !== "virtual" && bus?.send_proof && SEND_PROOFS[bus.send_proof],
    ],
    ...dbc.map(({ messages, warnings, ...source }) => [
      "dbc",
      `${sourceText(source)} (${phrase([plural(messages, "message"), warnings > 0 && plural(warnings, "warning")])})`,
    ]),
    ["trace", trace && traceText(trace)],
    ["last trace", status.last_trace && traceText(status.last_trace)],
    ["flash", status.flash && `${flashText(status.flash)}; by ${status.flash.by}`],
    ["playback", status.playback && `${playbackText(status.playback)}; by ${status.playback.by}`],
    ["sequence", status.sequence && sequenceSummary(status.sequence)],
    ...namedRuns(status).map((run) => [`sequence ${run.name}`, phrase([sequenceSummary(run), run.failure], "  ")]),
    ...(status.jobs ?? []).filter(({ kind, state }) => state !== "running" || kind === "request" || kind === "scan")
      .map(({ kind, state, path, by }) => [kind, phrase([state, path, `by ${by}`])]),
    ...shareFacts(status),
    ["left out", omittedText(status)],
    ["daemon", pid && `pid ${pid}, audit log ${audit_log}`],
  ];
  return [
    statusHeadline(status),
    ...indent(table(facts.filter(([, value]) => value))),
    ...pollLines(status),
    ...scheduleLines(status),
    ...pageFooter(status),
  ];
}
