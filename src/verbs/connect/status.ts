import { ADAPTERS } from "../../bus/adapters/catalog.ts";
import { arbId, keyOf } from "../../can/frame.ts";
import { sourceOf } from "../../contract/database_sources.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import { busLoadPercent } from "../../bus/history.ts";
import { liveMismatches } from "../../catalog/mismatch.ts";
import { DEFAULT_BUDGET, paginate, sizeOf } from "../shared/paging.ts";
import { contentResult, someWarnings } from "../shared/results.ts";
import type { Session } from "../../session/session.ts";
import type { Job } from "../../session/job.ts";
import { describeCaller } from "../../session/transmit_gate.ts";
import { benchAlarms, benchStatus } from "./bench_status.ts";
import { fitStatus } from "./fit_status.ts";
import type { Caller } from "../../contract/caller.ts";
import { now, roundToMicros } from "../../common/clock.ts";

const MAX_IDS_SHOWN = 256;
const MAX_JOBS_SHOWN = 20;
const MAX_CLIENTS_SHOWN = 16;
/** Characters that the other lists leave for the first page of schedules. */
const LEAST_FOR_SCHEDULES = 2000;

/** `reserved` is the size of the reply that this status is to be a part of. */
export async function status(
  session: Session,
  input: Input<"status">,
  caller: Caller,
  reserved = 0,
): Promise<Output<"status">> {
  const { bus, settings, catalog, policy, journals, jobs } = session;
  const { state, lastError, info, controller, counters, schedules, note, interlock } = await bus.snapshot();
  const { trace, last_trace, flash, playback, sequence, sequences, polls } = await jobs.status();
  // Polls have a list of their own, and must not crowd other jobs out of this one.
  const listed = jobs.all.toSorted((a, b) => Number(a.kind === "poll") - Number(b.kind === "poll"));
  const diskError = trace?.error ?? journals.audit.error;
  const alarms = benchAlarms(session, interlock);
  const trouble = state === "connected" ? diskError ?? (alarms.length > 0 ? undefined : lastError) : lastError;
  const cause = [...alarms, ...trouble ? [trouble] : []].join(" ") || undefined;
  const whole: Output<"status"> = {
    state: state === "connected" && (diskError || alarms.length > 0) ? "degraded" : state,
    pid: Deno.pid,
    adapter: settings.adapter.name,
    bitrate: info.bitrate,
    bitrate_data: info.dataBitrate,
    fd: info.fd,
    read_only: settings.readOnly || ADAPTERS[settings.adapter.kind].neverSends !== undefined,
    allow_tx: policy.allowed && allowedIds([...policy.allowed].map(arbId)),
    ...benchStatus(session, interlock, caller),
    dbc: catalog.files.map((file) => ({
      ...sourceOf(file),
      messages: file.messages.length,
      warnings: file.warnings.count,
    })),
    trace,
    last_trace,
    polls,
    flash,
    playback,
    sequence,
    sequences,
    shares: session.shares.size > 0 ? sharesResult(session) : undefined,
    jobs: listed.length > 0 ? listed.slice(0, MAX_JOBS_SHOWN).map(jobResult) : undefined,
    last_sent: lastSentResult(session),
    counters,
    bus: {
      load_percent: busLoadPercent(bus.ring, info),
      controller,
      silent: info.silent,
      send_proof: info.proof,
      note,
    },
    audit_log: journals.audit.path,
    // A result is the same on every transport, so it cannot spell commands for one of them.
    last_error: cause && spell(cause, "mcp"),
    warnings: someWarnings(...liveMismatches(session)),
  };
  const room = DEFAULT_BUDGET - reserved - (schedules.length > 0 ? LEAST_FOR_SCHEDULES : 0);
  const result = input.limit === undefined ? fitStatus(whole, room) : whole;
  const { page, total, next_offset } = paginate(
    schedules,
    input,
    ({ frame, periodMs, remainingMs, rampRemainingMs, pages, sent, missed, failed, by }) => ({
      name: catalog.describing(keyOf(frame))[0]?.name,
      ...contentResult(frame),
      periodicity: periodMs,
      remaining_ms: remainingMs && Math.round(remainingMs),
      ramp_remaining_ms: rampRemainingMs && Math.ceil(rampRemainingMs),
      pages,
      sent,
      missed,
      failed,
      by,
    }),
    reserved + sizeOf(result),
  );
  return { ...result, schedules: page, total, next_offset };
}

/** Where there is no room for every client, those that send are shown. */
function sharesResult({ shares }: Session): Output<"status">["shares"] {
  const most = Math.ceil(MAX_CLIENTS_SHOWN / shares.size);
  return [...shares].map((share) => share.status()).map(({ clients, ...share }) => ({
    ...share,
    clients: clients.toSorted((a, b) => Math.sign(b.sent) - Math.sign(a.sent)).slice(0, most),
    clients_omitted: clients.length > most ? clients.length - most : undefined,
  }));
}

function lastSentResult({ gate: { lastSingle } }: Session): Output<"status">["last_sent"] {
  if (!lastSingle) return undefined;
  const { receipt: { frame, unixMs, time }, caller } = lastSingle;
  const age_ms = Math.round(Math.max(0, now() - time));
  return { arb_id: arbId(keyOf(frame)), unix_ms: roundToMicros(unixMs), age_ms, by: describeCaller(caller) };
}

function jobResult(job: Job): NonNullable<Output<"status">["jobs"]>[number] {
  const { kind, caller, path, signal } = job;
  const state = job.isChecking ? "checking" : "running";
  return { kind, state: signal.aborted ? "stopping" : state, by: describeCaller(caller), path };
}

function allowedIds(ids: string[]): string[] {
  return ids.length > MAX_IDS_SHOWN ? [...ids.slice(0, MAX_IDS_SHOWN), `and ${ids.length - MAX_IDS_SHOWN} more`] : ids;
}
