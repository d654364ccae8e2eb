import { arbId, BRS, FD, MAX_PAYLOAD } from "../../can/frame.ts";
import { roundToMicros } from "../../common/clock.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import { formatDuration } from "../../common/units.ts";
import { addressingFor } from "../../protocols/diagnostics/addressing.ts";
import { encodeStMin } from "../../protocols/isotp/link.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import { interpret } from "../../protocols/diagnostics/response.ts";
import { onlyReads, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import { type Answer, type DiagExchange, type DiagRequest, frameOf, purposeOf, whyItWrites } from "./diag_exchange.ts";
import { DEFAULT_BUDGET, LARGEST_BUDGET, sizeOf } from "../shared/paging.ts";
import type { Call, Outcome, Plan } from "../shared/plan.ts";
import { requestSends } from "../../session/exchange.ts";
import { incompleteAnswers, negativeResponse, someWarnings } from "../shared/results.ts";
import type { Session } from "../../session/session.ts";
import { type Finding, judgeFindings } from "../../analysis/expression/expectation.ts";
import { judgeExpectation, unanswered, withJudgement } from "../shared/expectations.ts";
import { diagExpectation } from "./diag_expectation.ts";
import { type Described, DescribedAnswers } from "../shared/described_answers.ts";
import { answerResult } from "../shared/diagnostic_results.ts";
import { descriptionsFor, refuseOthersWrite, requestBytes, resolveEcu } from "./named_request.ts";
import { misreadingOf } from "./misreading.ts";
import { ask } from "./ask.ts";
import { planUnlock } from "./unlock.ts";
import { pollPurpose, startPoll } from "./start_poll.ts";
import { paddingFrom } from "../../protocols/isotp/padding.ts";

const DEFAULT_TIMEOUT_MS = 1000;
const DEFAULT_PENDING_LIMIT_MS = 30_000;
/** As hex, it just fits a reply to default arguments. */
const DEFAULT_MAX_LENGTH = 11_000;
const MAX_REQUEST_BYTES = 65_535;

type Result = Output<"diag_request">;

export function planDiagRequest(input: Input<"diag_request">, call: Call): Plan<Result> {
  const plan = requestFrom(call.session, input);
  const { request, addressing, timeoutMs, pendingLimitMs } = plan;
  const expectation = input.expect === undefined ? undefined : diagExpectation(input.expect, request, plan.described);
  const refusal = call.session.gate.limits.refusal(addressing.request, call.caller);
  if (refusal) throw refusal;
  const writes = whyItWrites(plan);
  if (writes) refuseRepeatedWrite(writes, input);
  if (writes && !input.allow_write) {
    throw new Failure(
      "denied",
      `${writes}, so it may change the ECU.`,
      "If that is meant, pass {{.allow_write}}.",
      { reason: "needs_allow_write" },
    );
  }
  const { retry: retryMs, periodicity: periodMs, duration: durationMs } = input;
  const budget = input.max_length === undefined ? DEFAULT_BUDGET : LARGEST_BUDGET;
  const conclude = (exchange: DiagExchange): Result =>
    expectation ? judgedResultOf(exchange, budget, expectation) : resultOf(exchange, budget);
  const objection = (result: Result): Failure | undefined => judgeDiagRequest(result, input).failure;
  const poll = periodMs && { request: plan, periodMs, durationMs, retryMs, expect: input.expect, conclude, objection };
  const purpose = poll ? pollPurpose(poll) : purposeOf(plan);
  const unlocking = input.unlock === undefined ? undefined : planUnlock(input.unlock, input, plan, call);
  return {
    sends: requestSends([frameOf(plan, addressing.request, new Uint8Array())], unlocking?.purpose ?? purpose),
    takesMs: { most: timeoutMs + pendingLimitMs + (retryMs ?? 0) + (unlocking?.mostMs ?? 0) },
    async run(): Promise<Result> {
      if (unlocking) await unlocking.run();
      if (poll) return await startPoll(poll, call);
      const { result, attempts } = await ask(call, plan, { conclude, retryMs });
      return { ...result, attempts: retryMs === undefined ? undefined : attempts };
    },
  };
}

/** An ECU may have acted on a request although its answer never came, so only a read is made again. */
function refuseRepeatedWrite(writes: string, input: Input<"diag_request">): void {
  const repeater = (["periodicity", "retry"] as const).find((name) => input[name] !== undefined);
  if (!repeater) return;
  const cause = `${writes}, and {{.${repeater}}} is only for reads.`;
  throw new Failure("invalid_argument", cause, "Leave it out.");
}

export function judgeDiagRequest(result: Result, input: Input<"diag_request">): Outcome {
  const { responses } = result;
  const refusal = responses.find(({ positive }) => !positive);
  const { elapsed_ms: elapsedMs, payload_hex } = refusal ?? responses[0] ?? {};
  const responseHex = payload_hex && shorten(payload_hex, 257);
  if (!refusal && result.incomplete && input.expect === undefined) {
    return { elapsedMs, responseHex, inconclusive: true, failure: incompleteAnswers() };
  }
  return judgeExpectation({ elapsedMs, responseHex, failure: refusal && failureBy(refusal) }, result, input);
}

function failureBy({ arb_id, nrc, unrelated }: Result["responses"][number]): Failure {
  const start = `Expected a positive response, but ${arb_id}`;
  return unrelated
    ? new Failure("timeout", `${start} sent only what answers another request.`)
    : negativeResponse(`${start} answered ${nrc ?? "something else"}.`);
}

export function requestFrom(session: Session, given: Input<"diag_request">): DiagRequest {
  const { catalog } = session;
  const input = resolveEcu(session, given);
  const addressing = addressingFor(
    catalog.select(input.target).key,
    input.reply === undefined ? undefined : catalog.select(input.reply).key,
  );
  const ecus = descriptionsFor(catalog, given.target, addressing, input.reply_ext_address ?? input.ext_address);
  const { request, named } = requestBytes(catalog, ecus, input.data);
  if (named && !onlyReads(request)) refuseOthersWrite(named, addressing.request, input.ext_address);
  if (request.length === 0) {
    throw new Failure(
      "invalid_argument",
      "The request is empty.",
      "Give the service and its parameters, as in 22 F1 90.",
    );
  }
  if (request.length > MAX_REQUEST_BYTES) {
    throw new Failure("limit", `The request is over the limit of ${MAX_REQUEST_BYTES} bytes.`, "Send it in parts.");
  }
  const fd = input.fd ?? input.brs ?? false;
  if (input.brs && !fd) {
    throw new Failure("invalid_argument", "{{.brs}} needs CAN FD, but {{.fd}} is false.", "Leave {{.fd}} out.");
  }
  const link = {
    frameLength: fd ? MAX_PAYLOAD : 8,
    padding: paddingFrom(input.padding),
    txAddress: input.ext_address,
    rxAddress: input.reply_ext_address ?? input.ext_address,
    blockSize: input.block_size ?? 0,
    stMin: encodeStMin(input.st_min ?? 0),
    maxLength: input.max_length ?? DEFAULT_MAX_LENGTH,
  };
  if (addressing.functional && !new IsoTpSender(request, link).fitsOneFrame) {
    throw new Failure(
      "invalid_argument",
      `A functional request must fit one frame, and ${request.length} bytes do not.`,
      "Target one ECU, such as 0x7E0.",
    );
  }
  const flags = (fd ? FD : 0) | (input.brs ? BRS : 0);
  return {
    request,
    addressing,
    link,
    flags,
    timeoutMs: input.timeout ?? DEFAULT_TIMEOUT_MS,
    pendingLimitMs: input.pending_timeout ?? DEFAULT_PENDING_LIMIT_MS,
    misreading: onlyReads(request) ? misreadingOf(session, addressing.request, request, link) : undefined,
    described: new DescribedAnswers(catalog, request, addressing, ecus, named),
  };
}

function silence({ addressing, timeoutMs }: DiagRequest): Failure {
  const where = addressing.functional ? "from any ECU" : `on ${arbId(addressing.reply)}`;
  return new Failure(
    "timeout",
    `The request was sent, but no response came ${where} within ${formatDuration(timeoutMs)}.`,
    "Check the IDs and that the ECU is awake, or raise {{.timeout}}.",
  );
}

function judgedResultOf(exchange: DiagExchange, budget: number, expectation: (answer: Answer) => Finding): Result {
  const { plan, answers, unrelated, failures, blindSpot } = exchange;
  const mayLackOne = plan.addressing.functional || answers.length === 0;
  const missed = blindSpot !== undefined && mayLackOne ? `${blindSpot}, so an answer may be missing.` : undefined;
  if (answers.length + unrelated.length + failures.size === 0 && !suppressesResponse(plan.request)) {
    return withJudgement({ responses: [], warnings: undefined }, unanswered(silence(plan), missed));
  }
  const doubts = someWarnings(missed, failures.size > 0 && "Not every ECU's answer came whole.");
  const findings = answers.toSorted((a, b) => a.key - b.key).map(expectation);
  return withJudgement(resultOf(exchange, budget), judgeFindings(findings, doubts));
}

function resultOf({ plan, answers, unrelated, failures, blindSpot }: DiagExchange, budget: number): Result {
  const { request, addressing } = plan;
  const [firstFailure] = failures.values();
  if (answers.length === 0 && firstFailure) throw firstFailure;
  const suppressed = answers.length === 0 && suppressesResponse(request);
  // With no proper answer, whatever did come is the best evidence there is.
  const shown = answers.length > 0 || suppressed ? answers : unrelated;
  if (shown.length === 0 && !suppressed) throw silence(plan);
  const doubts: string[] = [];
  const describe = ({ key, message, elapsedMs }: Answer): Result["responses"][number] => {
    const { described, link } = plan;
    const { warning, ...meaning }: Described = shown === answers && described
      ? answerResult(described.catalog, key, message, { request, address: link.rxAddress, described })
      : interpret(request, message);
    if (warning) doubts.push(`${arbId(key)}: ${warning}`);
    const disowned = shown === unrelated && { positive: false, unrelated: true };
    return {
      arb_id: arbId(key),
      payload_hex: toHex(message),
      ...meaning,
      ...disowned,
      elapsed_ms: roundToMicros(elapsedMs),
    };
  };
  const responses = shown.toSorted((a, b) => a.key - b.key).map(describe);
  const tooLarge = sizeOf(responses) > budget;
  const mayHaveMissed = blindSpot !== undefined && (addressing.functional || answers.length === 0);
  return {
    responses: tooLarge
      ? responses.map((response) => ({ ...response, ascii: undefined, decoded: undefined, signals: undefined }))
      : responses,
    sent: plan.described?.sent(),
    suppressed: suppressed || undefined,
    incomplete: failures.size > 0 || mayHaveMissed || undefined,
    warnings: someWarnings(
      mayHaveMissed &&
        `${blindSpot}, so a response, even a refusal, may have been missed.`,
      ...doubts.slice(0, 8),
      ...[...failures].slice(0, 8).map(([key, { message }]) => `${arbId(key)}: ${spell(message, "mcp")}`),
      ...unrelated.map(({ key, message }) =>
        `${arbId(key)} sent ${shorten(toHex(message), 33)}, which does not answer this request.`
      ),
      tooLarge && "The decoded form is too large for this reply; giving max_length allows a larger one.",
    ),
  };
}
