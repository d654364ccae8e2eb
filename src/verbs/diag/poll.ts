import { arbId, type FrameKey } from "../../can/frame.ts";
import { sleep, unlessAborted, within } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import type { ExchangeCall } from "../../session/exchange.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import type { Session } from "../../session/session.ts";
import { describeCaller, SendCounts } from "../../session/transmit_gate.ts";
import { ask, type Asked } from "./ask.ts";
import type { DiagExchange, DiagRequest } from "./diag_exchange.ts";
import { overhearLateAnswers } from "./late_answers.ts";
import { P2_MS, suppressesResponse } from "../../protocols/diagnostics/services.ts";

/** A poll that left out most of its slots, and at least this much time, fails the run that began it. */
const LAPSE_MS = 1000;
/** How long the end of a test waits for a poll's answer. Commands go on meanwhile, so a slower one is judged later. */
const ANSWER_GRACE_MS = 100;
/** How often a request that waits for its turn looks at what is left of the duration. */
const WATCH_EVERY_MS = 1000;

type Result = Output<"diag_request">;

/** A request to repeat, and how to judge each answer to it. */
export interface PollPlan {
  request: DiagRequest;
  periodMs: number;
  durationMs?: number;
  retryMs?: number;
  /** The text of the condition that each answer must meet. */
  expect?: string;
  conclude(exchange: DiagExchange): Result;
  /** Why the result would fail as a step, if it would. */
  objection(result: Result): Failure | undefined;
}

/**
 * The request as a poll makes it. One that suppresses its answer, or that any number of ECUs may answer, would hold its
 * IDs for the whole timeout. So it ends after `soonMs`, once each ECU in `expected`, and at least one, has answered.
 */
export function hurried(request: DiagRequest, soonMs: number, expected: ReadonlySet<FrameKey>): DiagRequest {
  const isSuppressed = suppressesResponse(request.request);
  return {
    ...request,
    listenMs(answered): number {
      const hasAll = isSuppressed || answered.size > 0 && answered.isSupersetOf(expected);
      return hasAll ? Math.min(soonMs, request.timeoutMs) : request.timeoutMs;
    },
  };
}

/** Repeats a request, in slots that count from the first one, which its call has made. */
export class Poll implements Work {
  readonly finished: Promise<Account>;
  readonly #call: ExchangeCall;
  /** The ECUs that have answered so far. */
  readonly #responders = new Set<FrameKey>();
  readonly #counts = { sent: 0, answered: 0, missed: 0, failed: 0 };
  readonly #endsAt: number;
  #slots: number;
  #nextSlot = 1;
  #underWay?: Promise<void>;
  /** Of the request that is under way: whether an attempt has its turn now, and whether an earlier one has failed. */
  #open: { isAsking?: boolean; isRetried?: boolean } = {};
  /** Why it is to stop once that attempt is over. */
  #drainedBy?: Failure;
  /** The listening for late answers to the last request, which ends when the next one has its turn. */
  #late = { until: Infinity, done: Promise.resolve() };
  /** The call's own result tells of the first request, so these are of the later ones. */
  #firstFailure?: Failure;
  #lastFailure?: Failure;

  constructor(
    readonly job: Job,
    readonly session: Session,
    readonly plan: PollPlan,
    first: Asked<Result>,
    readonly startedAt: number,
  ) {
    const { periodMs, durationMs = Infinity } = plan;
    const sent = new SendCounts();
    // The first request has put the poll into the audit log.
    sent.logged = Promise.resolve();
    this.#call = { session, caller: job.caller, signal: job.signal, progress: () => {}, sent, partOf: job };
    this.#endsAt = startedAt + durationMs;
    this.#slots = Math.ceil(durationMs / periodMs);
    this.#counts.sent++;
    this.#lastFailure = this.#count(first);
    // Only a stop ends it with an exception.
    this.finished = this.#repeat().catch(() => {}).then(() => this.#judgeInterrupted()).then(() => this.#late.done)
      .then(() => this.#windUp());
  }

  status(): Promise<Pick<Output<"status">, "polls">> {
    const { request: { addressing, request }, periodMs, durationMs } = this.plan;
    this.#skipTo(Math.floor(this.#position));
    const poll = {
      arb_id: arbId(addressing.request),
      payload_hex: shorten(toHex(request), 33),
      periodicity: periodMs,
      remaining_ms: durationMs && Math.max(0, Math.round(this.#endsAt - now())),
      ...this.#counts,
      last_error: this.#lastFailure && shorten(spell(this.#lastFailure.message, "mcp"), 160),
      by: describeCaller(this.job.caller),
    };
    return Promise.resolve({ polls: [poll] });
  }

  async account(thorough: boolean): Promise<Account> {
    if (thorough) await within(ANSWER_GRACE_MS, this.settle());
    return { shortfall: this.#shortfall() };
  }

  drain(cause: Failure): void {
    if (!this.#open.isAsking) return this.job.stop(cause);
    this.#drainedBy = cause;
    // No slot after the stop is missed.
    this.#skipTo(Math.floor(this.#position));
    this.#slots = this.#nextSlot;
  }

  async settle(): Promise<void> {
    const { owner, signal } = this.job;
    const judged = Promise.resolve(this.#underWay).then(() => this.#late.done);
    await unlessAborted(judged, owner?.signal ?? signal).catch(() => {});
  }

  /** The time since the first request, in slots. */
  get #position(): number {
    return (now() - this.startedAt) / this.plan.periodMs;
  }

  get #title(): string {
    const { addressing, request } = this.plan.request;
    return `The poll of ${shorten(toHex(request), 17)} on ${arbId(addressing.request)}`;
  }

  async #repeat(): Promise<void> {
    while (this.#skipTo(Math.ceil(this.#position))) {
      await sleep((this.#nextSlot - this.#position) * this.plan.periodMs, this.job.signal);
      if (!this.#skipTo(Math.floor(this.#position))) return;
      this.#nextSlot++;
      await (this.#underWay = this.#request());
      this.#underWay = undefined;
      if (this.#drainedBy) return this.job.stop(this.#drainedBy);
    }
  }

  /** Counts the unused slots before this one as missed. False if the duration has no slot left. */
  #skipTo(slot: number): boolean {
    const skipped = Math.max(0, Math.min(slot, this.#slots) - this.#nextSlot);
    this.#counts.missed += skipped;
    this.#nextSlot += skipped;
    return this.#nextSlot < this.#slots;
  }

  async #request(): Promise<void> {
    const { job, plan: { request, periodMs, retryMs = 0, conclude } } = this;
    const remainingMs = this.#endsAt - now();
    // A request that is still waiting for its turn when the duration ends is never made.
    const runOut = (): void => job.stop(new Failure("denied", "Its duration has ended."));
    // The runtime keeps a record of a cleared timer until it would have fired, so long ones would pile up.
    let timer: ReturnType<typeof setTimeout> | undefined;
    const watch = (): void => {
      const leftMs = this.#endsAt - now();
      timer = leftMs > WATCH_EVERY_MS ? setTimeout(watch, WATCH_EVERY_MS) : setTimeout(runOut, leftMs);
    };
    watch();
    let hadTurn = false;
    const onTurn = (): void => {
      clearTimeout(timer);
      if (now() >= this.#endsAt) runOut();
      job.signal.throwIfAborted();
      if (!hadTurn) this.#counts.sent++;
      hadTurn = true;
      this.#open.isAsking = true;
      this.#late.until = Math.min(this.#late.until, now());
    };
    const onRetry = (): void => {
      this.#open = { isRetried: true };
      if (this.#drainedBy) job.stop(this.#drainedBy);
    };
    const asking = { conclude, onTurn, onRetry, retryMs: Math.min(retryMs, remainingMs) };
    const failure = await ask(this.#call, hurried(request, Math.min(P2_MS, periodMs / 2), this.#responders), asking)
      .then((asked) => this.#count(asked), (thrown) => this.#countFailure(Failure.from(thrown)));
    clearTimeout(timer);
    this.#firstFailure ??= failure;
    this.#lastFailure = failure ?? this.#lastFailure;
  }

  /** A stop must not hide a request's fate from the run that began the poll. */
  #judgeInterrupted(): void {
    const { owner, halted } = this.job;
    const { isAsking, isRetried } = this.#open;
    const isOwed = isRetried || isAsking && !suppressesResponse(this.plan.request.request);
    if (!isOwed || !owner || owner.signal.aborted || halted.aborted) return;
    const cause = "It was stopped while it was still waiting for an answer.";
    this.#noteFailure(new Failure("timeout", cause, undefined, { reason: "inconclusive" }));
  }

  #noteFailure(failure?: Failure): void {
    if (!failure) return;
    this.#counts.failed++;
    this.#firstFailure ??= failure;
    this.#lastFailure = failure;
  }

  /** An ECU that has answered before must answer again. */
  #lapseIn(answered: Set<FrameKey>): Failure | undefined {
    const [silent] = suppressesResponse(this.plan.request.request) ? [] : this.#responders.difference(answered);
    return silent === undefined ? undefined : new Failure("timeout", `${arbId(silent)} did not answer.`);
  }

  #count({ result, exchange }: Asked<Result>): Failure | undefined {
    this.#open = {};
    const answered = new Set(exchange.answers.map(({ key }) => key));
    const lapse = this.#lapseIn(answered);
    for (const key of answered) this.#responders.add(key);
    if (answered.size > 0) this.#counts.answered++;
    const failure = this.plan.objection(result) ?? lapse;
    if (failure) this.#counts.failed++;
    if (exchange.plan.addressing.functional || answered.size === 0) this.#judgeLateAnswers(exchange, !!failure);
    return failure;
  }

  /** Later requests wait for an ECU that has answered late. */
  #judgeLateAnswers(exchange: DiagExchange, hasFailed: boolean): void {
    const fail = (failure?: Failure): void => {
      if (!failure || hasFailed || this.job.signal.aborted) return;
      hasFailed = true;
      this.#noteFailure(failure);
    };
    const judge = (key?: FrameKey): void => {
      if (key !== undefined) this.#responders.add(key);
      fail(this.plan.objection(this.plan.conclude(exchange)));
    };
    const earlier = this.#late.done;
    const late = this.#late = { until: Infinity, done: earlier };
    const listening = overhearLateAnswers(exchange, this.job.signal, () => late.until, judge);
    late.done = listening.catch((thrown) => fail(Failure.from(thrown))).then(() => earlier);
  }

  #countFailure(failure: Failure): Failure | undefined {
    // The gate may know of a stop before the table of jobs does.
    if (failure.reason === "emergency_stop" || failure.reason === "stopped") this.job.stop(failure);
    if (this.job.signal.aborted) return undefined;
    this.#open = {};
    this.#counts.failed++;
    return failure;
  }

  #shortfall(): Failure | undefined {
    return this.#firstFailure?.with({ message: `${this.#title} failed. ${this.#firstFailure.message}` });
  }

  #windUp(): Account {
    const { job, session, plan: { request: { addressing }, periodMs } } = this;
    this.#skipTo(Math.floor(this.#position));
    session.audit(job.caller, "poll_end", { arb_id: arbId(addressing.request), ...this.#counts });
    const { sent, missed } = this.#counts;
    const account = { frames: this.#call.sent.frames, shortfall: this.#shortfall() };
    if (missed === 0) return account;
    const cause = `${this.#title} missed ${missed} of ${sent + missed} slots of ${formatDuration(periodMs)}.`;
    if (missed <= sent || missed * periodMs < LAPSE_MS) return { ...account, warnings: [cause] };
    const hint = "The ECU, or other requests to it, took too long. Give a longer {{.periodicity}}.";
    account.shortfall ??= new Failure("timeout", cause, hint, { reason: "slots_missed" });
    return account;
  }
}
