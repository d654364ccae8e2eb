import { SEND_PROOFS } from "../../../can/send_proof.ts";
import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { indent, phrase, plural } from "../layout.ts";
import { clockTime, frameLines } from "./parts.ts";

export function sendLines(result: Output<"message_send">): string[] {
  if (result.fault) return faultLines(result);
  const { frame, proof, periodicity, duration, replaced, starts_in_ms, ramp, pages } = result;
  const timing = phrase([
    periodicity ? `every ${formatDuration(periodicity)}` : "once",
    periodicity && (duration ? `for ${formatDuration(duration)}` : "until stopped"),
    ramp && `ramping over ${formatDuration(ramp)}`,
    pages && `${pages.length} pages in turn`,
    replaced && "in place of the running schedule",
    starts_in_ms && `from its next slot in ${formatDuration(starts_in_ms)}`,
  ]);
  const action = periodicity ? "Sending" : "Sent";
  const evidence = proof && proof !== "virtual" ? ` (${SEND_PROOFS[proof]})` : "";
  return [
    `${frame.seq === undefined ? "Dry run: would send" : action} ${timing}${evidence}:`,
    ...indent(frameLines(frame)),
  ];
}

function faultLines({ fault, frames = 1, frame }: Output<"message_send">): string[] {
  const done = {
    checksum: `Sent ${plural(frames, "frame")} with a wrong checksum. The first:`,
    counter: `Sent ${plural(frames, "frame")} with a repeated counter. The first:`,
    drop: `Left out ${plural(frames, "frame")}, after this one:`,
  };
  const planned = `Dry run: would spoil ${plural(frames, "frame")} (${fault}) of the schedule that sends:`;
  return [frame.seq === undefined ? planned : done[fault!], ...indent(frameLines(frame))];
}

export function stopLines({ stopped, seq, unix_ms, sessions, ended = [] }: Output<"message_stop">): string[] {
  const said = (ids: string[]): string =>
    ids.length > 0 ? `Stopped ${ids.join(", ")}.` : "There was no schedule to stop.";
  const last = seq === undefined ? [] : [`The last frame was seq ${seq}, at ${clockTime(unix_ms!)}.`];
  const also = ended.map((what) =>
    what === "share" ? "Clients of the shared bus can no longer send." : `Ended the ${what.replace("_", " ")}.`
  );
  if (!sessions) {
    return [[...stopped.length > 0 || also.length === 0 ? [said(stopped)] : [], ...also, ...last].join(" ")];
  }
  return sessions.length > 0
    ? [...sessions.map(({ session, stopped }) => `${session}: ${said(stopped)}`), ...last]
    : ["There is no session."];
}

export function safeStateLines(sent: string[] = []): string[] {
  return sent.length > 0 ? [`Sent the safe state on ${sent.join(", ")}.`] : [];
}
