import {
  arbId,
  EXTENDED,
  type Frame,
  type FrameEvent,
  type FrameKey,
  idOf,
  isExtended,
  keyOf,
  payloadLength,
} from "../../can/frame.ts";
import { plainFrame } from "../../can/plain_frame.ts";
import { now } from "../../common/clock.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Addressing } from "../../protocols/diagnostics/addressing.ts";
import { IsoTpReceiver, type ReceiveOptions } from "../../protocols/isotp/receiver.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import {
  answers,
  describeRequest,
  NEGATIVE_RESPONSE,
  onlyReads,
  P2_STAR_MS,
  RESPONSE_PENDING,
} from "../../protocols/diagnostics/services.ts";
import type { DescribedAnswers } from "../shared/described_answers.ts";
import type { AbandonedRequest } from "../../session/abandoned_requests.ts";
import { requestWithoutKey } from "../../session/key_mask.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { Exchange, type ExchangeCall } from "../../session/exchange.ts";

const MAX_UNRELATED = 4;

export interface DiagRequest {
  request: Uint8Array;
  addressing: Addressing;
  link: ReceiveOptions;
  /** FD and BRS. */
  flags: number;
  timeoutMs: number;
  /** The most that response-pending, or anything else that keeps coming, may add to the timeout. */
  pendingLimitMs: number;
  /** What the loaded descriptions know of its answers. */
  described?: DescribedAnswers;
  /** The write that an ECU with other addressing would take this read for. It then counts as a write. */
  misreading?: string;
  /** P2*, where the ECU has stated its own. */
  pendingExtensionMs?: number;
  /** The least time between our consecutive frames, if the ECU asks for less. */
  frameGapMs?: number;
  /** How long to wait for an answer to begin, given who has answered so far; by default the timeout. */
  listenMs?(answered: Set<FrameKey>): number;
}

export interface Answer {
  key: FrameKey;
  message: Uint8Array;
  elapsedMs: number;
  /** The same request was made just before and not answered, so this may have taken longer than `elapsedMs`. */
  mayBeOlder?: boolean;
}

export function frameOf({ flags }: Pick<DiagRequest, "flags">, key: FrameKey, payload: Uint8Array): Frame {
  return { id: idOf(key), flags: flags | (isExtended(key) ? EXTENDED : 0), len: payload.length, data: payload };
}

/** Why the request counts as a write, if it does. */
export function whyItWrites({ request, misreading }: DiagRequest): string | undefined {
  return onlyReads(request) ? misreading : `${describeRequest(request)} is not known to only read`;
}

export function purposeOf(plan: DiagRequest): Purpose {
  const { request, misreading } = plan;
  return {
    text: `the diagnostic request ${describeRequest(request)}${misreading ? `. ${misreading}` : ""}`,
    isRequest: true,
    lifts: whyItWrites(plan) ? "allow_write" : undefined,
    logged: () => ({
      service: describeRequest(request),
      payload_hex: shorten(requestWithoutKey(toHex(request)), 256),
      len: request.length,
    }),
  };
}

interface Doubt {
  answer: Answer;
  rival: AbandonedRequest;
}

/** One ECU's part in an exchange. */
interface Responder {
  receiver: IsoTpReceiver;
  pendingUntil?: number;
  /** The answers that may be to abandoned requests. An ECU answers in order, so ours would come after them. */
  doubtful: Doubt[];
  /** Until when ours may still come after those. */
  awaitedUntil?: number;
  done?: boolean;
}

/** Drives the ISO-TP state machines for one request. */
export class DiagExchange extends Exchange {
  readonly answers: Answer[] = [];
  /** Whole messages on the reply IDs that belong to some other request. */
  readonly unrelated: Answer[] = [];
  /** What went wrong with single ECUs. */
  readonly failures = new Map<FrameKey, Failure>();
  readonly #responders = new Map<FrameKey, Responder>();
  /** When the request's last frame went out, and the number of its first. */
  sentAt = 0;
  sentSeq = 0;
  /** It repeats an attempt that met silence. */
  followsSilence = false;
  /** The ring's head just before the request. */
  #before = 0;
  #isBegun = false;

  constructor(call: ExchangeCall, readonly plan: DiagRequest, purpose: Purpose = purposeOf(plan)) {
    super(call, purpose);
  }

  /** Whether an ECU has said "response pending", and so has begun the work. */
  get wasPending(): boolean {
    return this.#responders.values().some(({ pendingUntil }) => pendingUntil !== undefined);
  }

  async converse(): Promise<void> {
    try {
      await this.#send();
      await this.#receive();
    } finally {
      if (this.context.signal.aborted) this.#abandon();
    }
  }

  async #send(): Promise<void> {
    const { request, link, addressing, frameGapMs } = this.plan;
    const sender = new IsoTpSender(request, link);
    const first = frameOf(this.plan, addressing.request, sender.nextFrame());
    this.skipToNow();
    this.context.signal.throwIfAborted();
    this.#before = this.session.bus.ring.head;
    this.#isBegun = true;
    const { time, seq } = await this.transmit(first);
    this.sentAt = time;
    this.sentSeq = seq;
    if (sender.fitsOneFrame) return;
    this.sentAt = await this.transmitRest({
      frame: plainFrame(first),
      messageHex: request.toHex(),
      link,
      reply: addressing.reply,
      firstSentAt: this.sentAt,
      frameGapMs,
    });
  }

  /** Collects the one ECU's answer, or for a functional request all that come in time. */
  async #receive(): Promise<void> {
    const { addressing, timeoutMs, pendingLimitMs, listenMs } = this.plan;
    while (addressing.functional || !this.#responders.get(addressing.reply)?.done) {
      const deadline = Math.max(
        this.sentAt + (listenMs?.(new Set(this.answers.map(({ key }) => key))) ?? timeoutMs),
        ...this.#unfinished().map(([, { receiver, pendingUntil = 0, awaitedUntil = 0 }]) =>
          receiver.deadline ?? Math.max(pendingUntil, awaitedUntil)
        ),
      );
      const cutoff = Math.min(deadline, this.sentAt + timeoutMs + pendingLimitMs);
      const frame = await this.next(addressing.isReply, cutoff);
      if (!frame) return this.#giveUp(cutoff < deadline);
      await this.#take(frame);
    }
  }

  #unfinished(): [FrameKey, Responder][] {
    return [...this.#responders].filter(([, { done }]) => !done);
  }

  async #take(frame: FrameEvent): Promise<void> {
    const key = keyOf(frame);
    const responder = this.#responders.get(key) ?? { receiver: new IsoTpReceiver(this.plan.link), doubtful: [] };
    this.#responders.set(key, responder);
    if (responder.done) return;
    const { flowControl, message, failure } = responder.receiver.accept(
      frame.data.subarray(0, payloadLength(frame)),
      frame.time,
    );
    const refusal = flowControl && await this.#sendFlowControl(key, flowControl);
    const problem = failure ?? refusal;
    if (problem) this.failures.set(key, problem);
    responder.done = problem !== undefined;
    if (!message) return;
    const answer = { key, message, elapsedMs: Math.max(0, frame.time - this.sentAt) };
    if (!answers(this.plan.request, message) && !this.plan.described?.accepts(message)) {
      if (this.unrelated.length < MAX_UNRELATED) this.unrelated.push(answer);
    } else if (message[0] === NEGATIVE_RESPONSE && message[2] === RESPONSE_PENDING) {
      responder.pendingUntil = frame.time + this.#pendingMs;
      this.context.progress({
        done: answer.elapsedMs,
        total: this.plan.timeoutMs + this.plan.pendingLimitMs,
        message: `${arbId(key)}: response pending`,
      });
    } else this.#takeAnswer(responder, answer, frame.time);
  }

  #takeAnswer(responder: Responder, answer: Answer, time: number): void {
    const { session: { requests, bus } } = this;
    const rivals = requests.abandoned.rivalsFor(answer.key, answer.message, bus.ring, this.#before, this.sentAt);
    const rival = rivals.at(responder.doubtful.length);
    if (rival) {
      responder.doubtful.push({ answer, rival });
      responder.awaitedUntil = time + this.plan.timeoutMs;
      responder.pendingUntil = undefined;
      return;
    }
    responder.done = true;
    this.answers.push({ ...answer, mayBeOlder: this.followsSilence });
  }

  /** No further answer has come, so the last doubtful one may be either request's, and the other's may still be owed. */
  #settleDoubt({ answer, rival }: Doubt): void {
    const { plan: { request, timeoutMs }, session: { requests, bus } } = this;
    const isSameRead = onlyReads(request) && rival.request.toHex() === request.toHex();
    if (isSameRead) return void this.answers.push({ ...answer, mayBeOlder: true });
    this.failures.set(answer.key, ambiguous(answer, rival));
    requests.abandoned.reopen(rival, bus.ring.head, now() + Math.max(timeoutMs, this.#pendingMs));
  }

  get #pendingMs(): number {
    const { timeoutMs, pendingExtensionMs = 0 } = this.plan;
    return Math.max(P2_STAR_MS, pendingExtensionMs, timeoutMs);
  }

  /** A frame that was handed over as the stop came may have gone out too. */
  #abandon(): void {
    if (!this.#isBegun) return;
    const { request, addressing, link, timeoutMs, pendingLimitMs } = this.plan;
    const dueAt = (this.sentAt || now()) + timeoutMs;
    const times = { dueAt, pendingMs: this.#pendingMs, lastAt: dueAt + pendingLimitMs };
    this.session.requests.abandoned.add({ request, addressing, link, after: this.#before, ...times });
  }

  /** A functional request's flow control goes to each ECU's own ID, which the policy may refuse. Returns that refusal. */
  async #sendFlowControl(key: FrameKey, payload: Uint8Array): Promise<Failure | undefined> {
    const refusal = await this.transmitFollowUp(frameOf(this.plan, this.plan.addressing.flowControlFor(key), payload));
    return refusal?.with({ message: `Flow control for the answer was refused: ${refusal.message}` });
  }

  #giveUp(atLimit: boolean): void {
    const waited = formatDuration(Math.round(now() - this.sentAt));
    for (const [key, { receiver, pendingUntil, doubtful }] of this.#unfinished()) {
      const hint = atLimit ? "Raise {{.pending_timeout}}." : "Try again, or raise {{.timeout}}.";
      if (receiver.deadline && !atLimit) this.failures.set(key, receiver.timedOut());
      else if (receiver.deadline) {
        this.failures.set(key, new Failure("timeout", `The response was still arriving after ${waited}.`, hint));
      } else if (pendingUntil) {
        this.failures.set(
          key,
          new Failure("timeout", `The ECU said response pending (0x78), but had not answered after ${waited}.`, hint),
        );
      } else if (doubtful.length > 0) this.#settleDoubt(doubtful.at(-1)!);
    }
  }
}

function ambiguous(answer: Answer, rival: AbandonedRequest): Failure {
  // Three bytes hold a refusal's code, and little of a seed.
  const start = toHex(answer.message.subarray(0, answer.message[0] === NEGATIVE_RESPONSE ? 3 : 2));
  return new Failure(
    "timeout",
    `An answer that began ${start} came, but it may be to an earlier ${
      describeRequest(rival.request)
    } that was cut short.`,
    "The ECU may have acted on either request, so repeat this one only if that is safe.",
    { reason: "inconclusive" },
  );
}
