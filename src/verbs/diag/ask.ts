import type { FrameKey } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { BUSY, NEGATIVE_RESPONSE, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import type { ExchangeCall } from "../../session/exchange.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { DiagExchange, type DiagRequest } from "./diag_exchange.ts";

const RETRY_PAUSE_MS = 100;

export interface Asking<Result> {
  /** Makes the result of one attempt, or throws. */
  conclude(exchange: DiagExchange): Result;
  /** For how long after the first attempt began a new one may follow silence or "busy". */
  retryMs?: number;
  purpose?: Purpose;
  /** Called when an attempt has its turn, just before its first frame. */
  onTurn?(): void;
  /** Called when an attempt has met silence or "busy", and another is to follow. */
  onRetry?(): void;
}

export interface Asked<Result> {
  result: Result;
  /** The last attempt. */
  exchange: DiagExchange;
  attempts: number;
}

/** Makes one diagnostic request. Each attempt waits for a turn of its own, so that retries keep nobody else waiting. */
export async function ask<Result>(
  call: ExchangeCall,
  plan: DiagRequest,
  { conclude, retryMs = 0, purpose, onTurn, onRetry }: Asking<Result>,
): Promise<Asked<Result>> {
  let firstTurnAt: number | undefined;
  const remainingMs = (): number => (firstTurnAt ?? -Infinity) + retryMs - now();
  /** The ECUs that have answered any attempt, if only with "busy" or "pending". */
  const heard = new Set<FrameKey>();
  let followsSilence = false;
  for (let attempts = 1;; attempts++) {
    const exchange = new DiagExchange(call, plan, purpose);
    exchange.followsSilence = followsSilence;
    let lacksOne = false;
    const converse = async (): Promise<void> => {
      firstTurnAt ??= now();
      onTurn?.();
      await exchange.converse();
      lacksOne = noteSilent(exchange, heard);
    };
    try {
      const result = await exchange.run(plan.addressing, converse, () => conclude(exchange));
      if (remainingMs() <= 0 || !lacksOne && !isSilentOrBusy(exchange)) return { result, exchange, attempts };
    } catch (thrown) {
      if (!isSilence(thrown)) throw thrown;
      if (remainingMs() <= 0) {
        throw attempts === 1 ? thrown : thrown.with({ message: `${thrown.message} It was tried ${attempts} times.` });
      }
    }
    followsSilence ||= lacksOne || exchange.answers.length === 0;
    onRetry?.();
    await sleep(Math.min(RETRY_PAUSE_MS, remainingMs()), exchange.context.signal);
  }
}

/** Fails each ECU that has answered an earlier attempt of a request to all, and not this one. True if there is one. */
function noteSilent({ answers, failures, plan }: DiagExchange, heard: Set<FrameKey>): boolean {
  const answered = new Set(answers.map(({ key }) => key));
  const silent = answered.size > 0 && !suppressesResponse(plan.request) ? [...heard.difference(answered)] : [];
  for (const key of [...answered, ...failures.keys()]) heard.add(key);
  for (const key of silent) {
    failures.getOrInsert(key, new Failure("timeout", "It answered an earlier attempt, and not the last."));
  }
  return silent.length > 0;
}

function isSilentOrBusy({ answers, plan }: DiagExchange): boolean {
  if (answers.length === 0) return !suppressesResponse(plan.request);
  return answers.some(({ message }) => message[0] === NEGATIVE_RESPONSE && message[2] === BUSY);
}

/** A timeout with any other reason is the adapter's, and more frames would only pile up in it. */
function isSilence(thrown: unknown): thrown is Failure {
  return thrown instanceof Failure && thrown.code === "timeout" && [undefined, "inconclusive"].includes(thrown.reason);
}
