import { arbId } from "../../can/frame.ts";
import type { Catalog, Selection } from "../../catalog/catalog.ts";
import { linkOfAlias } from "../../catalog/ecus.ts";
import { Failure, listSome } from "../../common/failure.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { JobKind } from "../../contract/verb.ts";
import type { Session } from "../../session/session.ts";
import { receiptResult, safeStateFields } from "../../session/stop_result.ts";
import type { Stopped } from "../../session/stops.ts";
import { AT_ONCE, type Call, type Outcome, type Plan } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";

type Result = Output<"message_stop">;

export function planStop({ target }: Input<"message_stop">, { session, caller }: Call): Plan<Result> {
  const selection = target === undefined ? undefined : selectionToStop(session, target);
  return {
    stops: (key) => !selection || key === selection.key || selection.covers(key),
    takesMs: AT_ONCE,
    async run(): Promise<Result> {
      const stopped = await (selection ? stopSelected(session, selection, caller) : session.stops.everything(caller));
      return await reportStop(session, caller, target ?? "all", stopped);
    },
  };
}

export function judgeStop({ stopped, ended, seq, safe_state, safe_state_unsent, warnings = [] }: Result): Outcome {
  if (safe_state_unsent) {
    return { failure: new Failure("adapter_error", warnings[0], undefined, { reason: "not_sent" }) };
  }
  if (safe_state?.length) return { cause: { seq } };
  if (stopped.length > 0 || ended) return { cause: { seq } };
  return { warnings: [...warnings, "Nothing was being sent, so later waits do not count from this stop."] };
}

/** Logs a stop, and gives its result. */
export async function reportStop(session: Session, caller: Caller, target: string, receipt: Stopped): Promise<Result> {
  const result = receiptResult(receipt);
  const { stopped, warnings = [] } = result;
  const hasEnded = (kind: JobKind): boolean =>
    receipt.jobs.some((job) => job.kind === kind && job.signal.aborted) ||
    kind === "playback" && !!receipt.endedPlayback;
  // The end of a run says that its blocks have ended.
  const ended = (["playback", "scan", "flash", hasEnded("sequence") ? "sequence" : "on_block", "share"] as const)
    .filter(
      hasEnded,
    );
  await session.audit(caller, "stop", {
    target,
    stopped,
    playback: ended.includes("playback") || undefined,
    ...safeStateFields(receipt.safeState),
  });
  const running = new Set([...receipt.running, ...session.jobs.ofKind("poll").flatMap(({ keys }) => [...keys])]);
  const others = stopped.length + ended.length === 0 ? [...running].map((key) => session.catalog.label(key)) : [];
  const missed = others.length > 0 && `Nothing was stopped, and these are still being sent: ${listSome(others)}.`;
  const barred = receipt.jobs.some(({ kind, signal }) => kind === "share" && !signal.aborted) &&
    "A client of the shared bus was sending on it, and cannot any more until it connects anew.";
  return {
    ...result,
    ended: ended.length > 0 ? ended : undefined,
    warnings: someWarnings(...warnings, barred || missed),
  };
}

/** A J1939 message may be running from other addresses than its database's. */
async function stopSelected({ stops, jobs }: Session, { key, covers }: Selection, caller: Caller): Promise<Stopped> {
  let whole = await stops.key(caller, key);
  const sending = new Set([...whole.running, ...jobs.all.flatMap(({ keys }) => [...keys])]);
  for (const other of [...sending].filter((one) => one !== key && covers(one))) {
    const next = await stops.key(caller, other);
    const last = (next.last?.seq ?? 0) > (whole.last?.seq ?? 0) ? next.last : whole.last;
    whole = { ...next, last, stopped: [...whole.stopped, ...next.stopped], jobs: [...whole.jobs, ...next.jobs] };
  }
  return whole;
}

/** A name that is both an ECU's and a message's stops both. */
function selectionToStop({ catalog, policy }: Session, target: string): Selection {
  const link = linkOfAlias(catalog, target);
  const requestId = policy.ecus.get(target)?.target ?? (link && arbId(link.request));
  if (requestId === undefined) return messageToStop(catalog, target);
  const ecu = catalog.select(requestId);
  if (catalog.named(target).length !== 1) return ecu;
  const message = messageToStop(catalog, target);
  return { ...message, covers: (key) => key === ecu.key || message.covers(key) };
}

/** Whoever mistypes a stop is in a hurry. */
function messageToStop(catalog: Catalog, target: string): Selection {
  try {
    return catalog.select(target);
  } catch (thrown) {
    if (!(thrown instanceof Failure)) throw thrown;
    const hint = "To stop everything, use {{message_stop}} with {{.all}}.";
    const meantAll = /^(all|everything|\*)$/i.test(target);
    throw thrown.with({
      message: `Nothing was stopped. ${thrown.message}`,
      hint: meantAll ? hint : `${thrown.hint} ${hint}`,
    });
  }
}
