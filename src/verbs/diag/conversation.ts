import { arbId } from "../../can/frame.ts";
import { sleep, within } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import {
  BUSY,
  code,
  describeRequest,
  NEGATIVE_RESPONSE,
  negativeCodeName,
  sameService,
  statedTimings,
  suppressesResponse,
} from "../../protocols/diagnostics/services.ts";
import type { ExchangeCall } from "../../session/exchange.ts";
import type { Job } from "../../session/job.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { DiagExchange, type DiagRequest } from "./diag_exchange.ts";

export const KEEP_ALIVE_MS = 2000;
export const TESTER_PRESENT = Uint8Array.of(0x3e, 0x00);
/** How long an answer that hardly matters is waited for, unless the ECU has asked for more. */
export const BRIEF_WAIT_MS = 500;
const BUSY_FOR_MS = 5000;
const BUSY_PAUSE_MS = 100;

/** How one request differs from the others of its conversation. */
export interface Asking extends Partial<EcuLink> {
  /** Silence is a failure even if the request seems to suppress its answer. */
  needsAnswer?: boolean;
}

/** How to reach one ECU. */
export type EcuLink = Omit<DiagRequest, "request">;

/** A negative response. Its message holds none of the request's data, which may be a key. */
export class Refused extends Failure {
  /** `wasPending` says that the ECU had begun the work before it refused. */
  constructor(request: Uint8Array, readonly nrc: number, readonly wasPending: boolean) {
    const cause = `The ECU refused ${describeRequest(request)} with ${code(nrc)} ${negativeCodeName(nrc)}.`;
    super("io_error", cause, undefined, { reason: "negative_response" });
  }
}

/** Several requests to one ECU, with nobody else's in between. */
export class Conversation {
  /** How often a tester-present goes to the ECU's own ID, between requests; never if 0. */
  keepAliveMs = KEEP_ALIVE_MS;
  readonly warnings: Set<string> = new Set();
  readonly call: ExchangeCall;
  /** The ECU's lane is held throughout, so each request takes one that is free. */
  readonly #ownLane = crypto.randomUUID();
  /** P2 and P2*, as the ECU gave them for its session. */
  #stated = { p2Ms: 0, pendingExtensionMs: 0 };
  #keptAliveAt = now();

  constructor(call: ExchangeCall, readonly job: Job, readonly link: EcuLink, readonly purpose: Purpose) {
    const signal = AbortSignal.any([call.signal, call.session.ended, job.signal]);
    this.call = { ...call, signal, partOf: job, progress: () => {} };
  }

  /** Does `work` once it is this conversation's turn with the ECU. A stop of the ECU's ID then ends it. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { job, link: { addressing }, call: { session, signal } } = this;
    return session.requests.run(
      addressing,
      () => {
        job.keys.add(addressing.request);
        this.#keptAliveAt = now();
        return work().finally(() => job.keys.clear());
      },
      signal,
      { isLong: true },
    );
  }

  /**
   * Gives the positive answer, or nothing if the request suppressed it. A request is repeated only after "busy", by which
   * the ECU says that it has not acted on it.
   */
  async ask(request: Uint8Array, changes: Asking = {}): Promise<Uint8Array | undefined> {
    let wasPending = false;
    for (const deadline = now() + BUSY_FOR_MS;; await this.pause(BUSY_PAUSE_MS)) {
      await this.#keepAlive();
      const exchange = await this.#exchange(request, changes);
      const answer = exchange.answers.at(0)?.message;
      wasPending ||= exchange.wasPending;
      if (answer?.[0] !== NEGATIVE_RESPONSE) return answer && this.#noteTimings(answer);
      if (answer[2] !== BUSY || now() > deadline) throw new Refused(request, answer[2] ?? 0, wasPending);
    }
  }

  async pause(ms: number): Promise<void> {
    await this.meanwhile((signal) => sleep(ms, signal));
  }

  /** Keeps the session alive while `work` goes on. Its signal is aborted if the conversation fails first. */
  async meanwhile<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const abandoned = new AbortController();
    const done = work(AbortSignal.any([this.call.signal, abandoned.signal])).then((value) => ({ value }));
    try {
      while (true) {
        const result = this.keepAliveMs ? await within(this.#keptAliveAt + this.keepAliveMs - now(), done) : await done;
        if (result) return result.value;
        await this.#keepAlive();
      }
    } finally {
      abandoned.abort();
    }
  }

  /** Some servers restart their session's timer for this request alone. Whatever they answer, it has done its work. */
  async #keepAlive(): Promise<void> {
    if (!this.keepAliveMs || now() < this.#keptAliveAt + this.keepAliveMs) return;
    await this.#exchange(TESTER_PRESENT, { timeoutMs: BRIEF_WAIT_MS }).catch((thrown) => {
      if (Failure.from(thrown).code !== "timeout") throw thrown;
    });
    this.#keptAliveAt = now();
  }

  #exchange(request: Uint8Array, { needsAnswer, ...changes }: Asking): Promise<DiagExchange> {
    const { p2Ms, pendingExtensionMs } = this.#stated;
    const link = { ...this.link, ...changes };
    const plan = { ...link, request, pendingExtensionMs, timeoutMs: Math.max(link.timeoutMs, p2Ms) };
    const exchange = new DiagExchange(this.call, plan, this.purpose);
    return exchange.run(
      this.#ownLane,
      () => exchange.converse(),
      () => this.#refuseSilence(exchange, needsAnswer),
    ).then(() => exchange);
  }

  #refuseSilence({ plan, answers, failures, unrelated, blindSpot }: DiagExchange, needsAnswer = false): void {
    const { request, addressing, timeoutMs } = plan;
    const [failure] = failures.values();
    if (answers.length > 0) return;
    if (failure) throw failure;
    const what = describeRequest(request);
    if (suppressesResponse(request) && !needsAnswer) {
      if (blindSpot) this.warnings.add(`${blindSpot}, so a refusal of ${what} may have been missed.`);
      return;
    }
    // Two bytes show a wrong counter or sub-function, and nothing of a seed.
    const stray = unrelated.find(({ message }) => sameService(request, message))?.message;
    const instead = stray ? ` An answer that began ${toHex(stray.subarray(0, 2))} belongs to another request.` : "";
    throw new Failure(
      "timeout",
      `${what} was sent, but no answer came on ${arbId(addressing.reply)} within ${
        formatDuration(timeoutMs)
      }.${instead}`,
      "Check the IDs and that the ECU is awake, or raise its timeout in the bench file.",
    );
  }

  #noteTimings(answer: Uint8Array): Uint8Array {
    this.#stated = statedTimings(answer) ?? this.#stated;
    return answer;
  }
}
