import { hasSafeState } from "../../bus/rules/rules.ts";
import { arbId } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure, quote } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Output } from "../../contract/registry.ts";
import { P2_MS, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import type { Job } from "../../session/job.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import type { Call } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { ask } from "./ask.ts";
import { type DiagRequest, purposeOf } from "./diag_exchange.ts";
import { hurried, Poll, type PollPlan } from "./poll.ts";

const MAX_POLLS = 64;
/** For all the polls of a session together. */
const MAX_REQUESTS_PER_SECOND = 1000;

type Result = Output<"diag_request">;

export function pollPurpose({ request, periodMs, durationMs }: PollPlan): Purpose {
  const once = purposeOf(request);
  return {
    ...once,
    text: `${once.text}, every ${formatDuration(periodMs)}`,
    logged: (receipt) => ({ ...once.logged?.(receipt), periodicity: periodMs, duration: durationMs }),
  };
}

/** A poll may be aimed at a command's ID, and must then be no way round the bench file's `max_duration`. */
function refuseUnattended({ request, durationMs = Infinity }: PollPlan, { session, caller }: Call): void {
  const { rules } = session.policy;
  const key = request.addressing.request;
  const mostMs = rules.safeState?.maxDurationMs ?? Infinity;
  if (durationMs <= mostMs || !hasSafeState(rules, key) || caller.run !== undefined) return;
  const cause = `The bench file lets nothing repeat on ${arbId(key)} for more than ${formatDuration(mostMs)}.`;
  throw new Failure("denied", cause, "Give a {{.duration}} of at most that.", { reason: "policy" });
}

/** Makes the first request and, unless nothing answers it, leaves the poll running in place of any of the same request. */
export async function startPoll(plan: PollPlan, call: Call): Promise<Result> {
  const { session, session: { jobs }, caller } = call;
  const { request, periodMs, durationMs, retryMs, conclude } = plan;
  refuseUnattended(plan, call);
  const job = jobs.begin("poll", caller, nameOf(request));
  job.keys.add(request.addressing.request);
  try {
    const others = (): Job[] => jobs.ofKind("poll").filter((one) => one !== job && !one.signal.aborted);
    const admit = (): void => refuseTooMany(others().filter(({ name }) => name !== job.name), periodMs);
    admit();
    let startedAt = 0;
    const soonMs = suppressesResponse(request.request) ? Math.min(P2_MS, periodMs / 2) : Math.max(P2_MS, periodMs / 2);
    const first = await ask({ ...call, partOf: job }, hurried(request, soonMs, new Set()), {
      conclude,
      retryMs,
      purpose: pollPurpose(plan),
      onTurn: () => startedAt = now(),
    });
    const result = { ...first.result, attempts: retryMs === undefined ? undefined : first.attempts };
    if (first.exchange.answers.length === 0 && !result.suppressed) {
      const warning = "No poll was begun, since nothing answered its first request.";
      return { ...result, warnings: someWarnings(...result.warnings ?? [], warning) };
    }
    first.exchange.context.signal.throwIfAborted();
    // Others may have begun meanwhile.
    admit();
    const replaced = others().filter(({ name, work }) => name === job.name && work);
    for (const old of replaced) {
      jobs.noteInterference(caller, old, `took over the run's poll of ${arbId(request.addressing.request)}`);
      old.stopGently(new Failure("denied", "A new poll took its place."));
    }
    job.adopt(new Poll(job, session, plan, first, startedAt));
    const { expect = plan.expect } = (replaced[0]?.work as Poll | undefined)?.plan ?? {};
    const dropped = expect !== plan.expect &&
      `The poll that this one replaces expected ${quote(expect!)}. That is no longer tested.`;
    const warnings = someWarnings(...result.warnings ?? [], dropped);
    return { ...result, periodicity: periodMs, duration: durationMs, replaced: replaced.length > 0, warnings };
  } finally {
    if (!job.work) job.end();
  }
}

/** The same for two polls that ask the same of the same ECU. */
function nameOf({ addressing, link, request }: DiagRequest): string {
  return [addressing.request, addressing.reply, link.txAddress, toHex(request)].join(" ");
}

function refuseTooMany(others: Job[], periodMs: number): void {
  const hint = "{{status}} lists the polls, and {{message_stop}} ends those of a target.";
  const periods = others.flatMap(({ work }) => work instanceof Poll ? [work.plan.periodMs] : []);
  if (periods.length >= MAX_POLLS) {
    throw new Failure("limit", `${MAX_POLLS} polls are running, which is the limit.`, hint);
  }
  const rate = Math.round([...periods, periodMs].reduce((sum, ms) => sum + 1000 / ms, 0));
  if (rate <= MAX_REQUESTS_PER_SECOND) return;
  const cause = `The polls would make ${rate} requests a second, and the limit is ${MAX_REQUESTS_PER_SECOND}.`;
  throw new Failure("limit", cause, `Give a longer {{.periodicity}}. ${hint}`);
}
