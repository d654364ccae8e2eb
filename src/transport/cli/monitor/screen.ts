import { printable } from "../../../common/printable.ts";
import { formatDuration } from "../../../common/units.ts";
import { type Cell, phrase, table } from "../layout.ts";
import { clip, displayWidth, paint } from "../terminal.ts";
import { formatText, payloadText, signalTexts, traceText } from "../views/parts.ts";
import { policyText, scheduleLines, statusHeadline, trafficText } from "../views/status.ts";
import type { Listed, Reading, Watcher } from "./watcher.ts";

const HIGHLIGHT_MS = 700;
const MAX_SIGNAL_LINES = 3;

export interface View {
  /** The index of the first row shown. */
  top: number;
  showSignals: boolean;
  columns: number;
  rows: number;
}

/** Exactly `view.rows` lines, none wider than the terminal, and how many messages they show. */
export function drawScreen(watcher: Watcher, view: View): { lines: string[]; shown: number } {
  const { status, rows, total } = watcher;
  const schedules = scheduleLines(status);
  const scheduleRoom = Math.max(2, Math.floor(view.rows / 4));
  const header = [
    phrase([statusHeadline(status), trafficText(status)], "  "),
    phrase([policyText(status), status.trace && `trace ${traceText(status.trace)}`, status.bus?.note], "; "),
    status.last_error ? paint(status.state === "connected" ? "dim" : "red", status.last_error) : "",
    ...schedules.length > scheduleRoom + 1
      ? [...schedules.slice(0, scheduleRoom), `and ${schedules.length - scheduleRoom} more schedules`]
      : schedules,
  ].filter(Boolean);
  const room = Math.max(0, view.rows - header.length - 3);
  const candidates = rows.slice(view.top, view.top + room);
  const [heading, ...rowLines] = table(candidates.map((row) => cells(row, watcher.reading(row))), [
    "ID",
    "NAME",
    "DIR",
    "RATE",
    "COUNT",
    "DATA",
  ]);
  const body: string[] = [];
  let shown = 0;
  for (; shown < candidates.length && body.length < room; shown++) {
    const reading = watcher.reading(candidates[shown]);
    body.push(rowLines[shown], ...view.showSignals && reading ? signalLines(reading, view.columns) : []);
  }
  const reason = status.pid ? "no traffic yet" : "waiting for a session";
  const position = shown > 0 ? `${view.top + 1}-${view.top + shown} of ${total}` : reason;
  const content = [...header, "", heading, ...body].slice(0, view.rows - 1);
  const blank = new Array<string>(view.rows - 1 - content.length).fill("");
  const footer = paint("dim", `${position}   up/down scroll   s signals   q quit`);
  return { lines: [...content, ...blank, footer].map((line) => clip(line, view.columns)), shown };
}

function cells(row: Listed, reading?: Reading): Cell[] {
  const { arb_id, name, has_rx, has_tx, count } = row;
  const rate = rateText(row);
  const direction = phrase([has_rx && "rx", has_tx && paint("cyan", "tx")], "+");
  return [
    arb_id,
    name && printable(name),
    direction,
    rate + " ".repeat(Math.max(0, 9 - displayWidth(rate))),
    count,
    reading && payload(reading),
  ];
}

function rateText({ count, cycle_ms, age_ms, remote_frames }: Listed): string {
  if (count === 0) return paint("dim", remote_frames ? "polled" : "broken");
  const isLive = cycle_ms && age_ms < Math.max(1000, 3 * cycle_ms);
  return isLive ? `${Number((1000 / cycle_ms).toPrecision(3))}/s` : paint("dim", `${formatDuration(age_ms)} ago`);
}

function payload({ frame, changedAt }: Reading): string {
  const fresh = (byte: number): boolean => performance.now() - changedAt[byte] < HIGHLIGHT_MS;
  const bytes = frame.payload_hex.match(/../g)?.map((digits, byte) => fresh(byte) ? paint("inverse", digits) : digits);
  return phrase([formatText(frame), bytes?.join(" ") ?? payloadText(frame)], " ");
}

function signalLines({ frame }: Reading, columns: number): string[] {
  const lines: string[] = [];
  for (const text of signalTexts(frame)) {
    const fits = lines.length > 0 && displayWidth(`${lines.at(-1)}  ${text}`) <= columns;
    if (fits || lines.length === MAX_SIGNAL_LINES) lines[lines.length - 1] += `  ${text}`;
    else lines.push(`    ${text}`);
  }
  return lines;
}
