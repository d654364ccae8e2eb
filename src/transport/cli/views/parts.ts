import type { Output } from "../../../contract/registry.ts";
import type { FrameResult } from "../../../contract/shapes.ts";
import { formatDuration } from "../../../common/units.ts";
import type { DecodedResult } from "../../../contract/diagnostic_shapes.ts";
import { hexDigits } from "../../../common/hex.ts";
import { indent, phrase, plural } from "../layout.ts";
import { paint } from "../terminal.ts";
import { meaningLines } from "./diagnostic_parts.ts";

// Pieces of text that several views share.

export function spacedHex(hex: string): string {
  return hex.replace(/..(?!$)/g, "$& ");
}

/** An ID as a selector has it, with any extended address. */
export function addressedId(id: string, address?: number): string {
  return address === undefined ? id : `${id}/0x${hexDigits(address, 2)}`;
}

export function payloadText({ payload_hex, remote, len }: Pick<FrameResult, "payload_hex" | "remote" | "len">): string {
  return remote ? `remote, asks for ${plural(len, "byte")}` : spacedHex(payload_hex) || "no data";
}

export function formatText({ fd, brs, esi }: Pick<FrameResult, "fd" | "brs" | "esi">): string {
  return phrase([fd && "FD", brs && "BRS", esi && "ESI"], "+");
}

export function optionalDuration(ms?: number): string | undefined {
  return ms === undefined ? undefined : formatDuration(ms);
}

/** Each signal as `Name=value unit`, or `Name=LABEL(value)`. */
export function signalTexts({ signals = {} }: FrameResult): string[] {
  return Object.entries(signals).map(([name, { value, unit, label }]) =>
    label === undefined ? `${name}=${phrase([value, unit], " ")}` : `${name}=${label}(${value})`
  );
}

/** Local time of day, to the millisecond. */
export function clockTime(unixMs: number): string {
  const date = new Date(unixMs);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, "0")}`;
}

/** On a file's clock, in a form that `--from` and `--to` take. */
export function fileTime(seconds: number): string {
  return `${Number(seconds.toFixed(6))}s`;
}

export function frameLines(frame: FrameResult): string[] {
  const { seq, unix_ms, time_s, direction, arb_id, name, age_ms, signals_omitted } = frame;
  const heading = phrase([
    seq !== undefined && `seq ${seq}  ${time_s === undefined ? clockTime(unix_ms) : fileTime(time_s)}  ${direction}`,
    addressedId(arb_id, frame.ext_address),
    name,
    frame.service,
    frame.nrc && `negative: ${frame.nrc} (${frame.nrc_code})`,
    frame.request_hex && `answers ${spacedHex(frame.request_hex)}:`,
    frame.pgn !== undefined && routeText(frame),
    formatText(frame),
    payloadText(frame),
    frame.payload_omitted && `and ${plural(frame.payload_omitted, "more byte")}`,
    age_ms !== undefined && `(${formatDuration(age_ms)} ${time_s === undefined ? "ago" : "old"})`,
  ], "  ");
  const signals = phrase([
    ...signalTexts(frame),
    signals_omitted && `and ${signals_omitted} more; pick some with --signals`,
  ], "  ");
  // The values of PIDs are among the signals too.
  const { pids, ...others }: DecodedResult = frame.decoded ?? {};
  const meaning = meaningLines({
    ascii: frame.ascii,
    signals: frame.signals,
    decoded: { ...others, pids: pids?.filter(({ value }) => !signals || value === undefined) },
  });
  if (frame.warning) meaning.push(frame.warning);
  return [heading, ...indent([...meaning, ...signals ? [signals] : [], ...faultLines(frame)])];
}

function routeText({ pgn, source, destination, parts }: FrameResult): string {
  return phrase([
    `PGN ${pgn} from ${source}`,
    destination !== undefined && `to ${destination}`,
    parts && `in ${plural(parts, "part")}`,
  ], " ");
}

function faultLines({ lamps, dtcs }: FrameResult): string[] {
  if (!lamps || !dtcs) return [];
  if (dtcs.length === 0 && Object.values(lamps).every((state) => state === "not available")) {
    return ["Lamps: not available", "No fault codes are given."];
  }
  const lit = Object.entries(lamps).filter(([, state]) => state !== "off" && state !== "not available");
  const faults = dtcs.map(({ spn, name, fmi, failure, count, spn_uncertain }) =>
    phrase([
      phrase([`SPN ${spn}`, name, spn_uncertain && "(an older layout: the number may be wrong)"], " "),
      `FMI ${fmi}: ${failure}`,
      count < 127 && plural(count, "time"),
    ])
  );
  return [
    `Lamps: ${lit.map((lamp) => lamp.join(" ")).join(", ") || "none lit"}`,
    ...faults.length > 0 ? faults : ["No fault codes."],
  ];
}

export function traceText(
  { path, frames, error_frames, missing, files, files_deleted, error }: Output<"trace_stop">,
): string {
  const counts = phrase([
    plural(frames, "frame"),
    error_frames && plural(error_frames, "error frame"),
    missing && `${missing} MISSING`,
    files && plural(files, "file"),
    files_deleted && `of which the oldest ${files_deleted} deleted`,
  ]);
  return phrase([`${path} (${counts})`, error], " ");
}

export function pageFooter({ total, next_offset }: { total?: number; next_offset?: number }): string[] {
  return next_offset === undefined ? [] : [`${total! - next_offset} more of ${total}: --offset ${next_offset}`];
}

/** The frames of an ID that are not its message, and so are in none of its figures. */
export function uncountedText(line: { remote_frames?: number; unjoined_packets?: number }): string {
  const { remote_frames, unjoined_packets } = line;
  return phrase([
    remote_frames && plural(remote_frames, "remote frame"),
    unjoined_packets && `${plural(unjoined_packets, "fast packet")} that made no message`,
  ]);
}

export function outcomeWord({ passed, inconclusive }: { passed: boolean; inconclusive?: boolean }): string {
  if (inconclusive) return paint("yellow", "INCONCLUSIVE");
  return passed ? paint("green", "PASSED") : paint("red", "FAILED");
}
