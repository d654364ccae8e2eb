import { arbId, BRS, FD, MAX_PAYLOAD } from "../../can/frame.ts";
import { roundToMicros } from "../../common/clock.ts";
import { Failure, quote, shorten } from "../../common/failure.ts";
import { parseHex, toHex } from "../../common/hex.ts";
import type { CallContext, Caller } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import { formatDuration } from "../../common/units.ts";
import { addressingFor } from "../../protocols/diagnostics/addressing.ts";
import { DEFAULT_PADDING, encodeStMin } from "../../protocols/isotp/link.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import { interpret } from "../../protocols/diagnostics/response.ts";
import { describeRequest, onlyReads, suppressesResponse } from "../../protocols/diagnostics/services.ts";
import { type Answer, DiagExchange, type ExchangePlan } from "./diag_exchange.ts";
import { DEFAULT_BUDGET, LARGEST_BUDGET, sizeOf } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";
import type { Session } from "../../session/session.ts";

const DEFAULT_TIMEOUT_MS = 1000;
const DEFAULT_PENDING_LIMIT_MS = 30_000;
/** As hex, it just fits a reply to default arguments. */
const DEFAULT_MAX_LENGTH = 11_000;
const MAX_REQUEST_BYTES = 65_535;

type Result = Output<"diag_request">;

/** All that can be checked before the first frame. */
export function prepareDiag(session: Session, input: Input<"diag_request">, caller: Caller): ExchangePlan {
  const plan = planFrom(session, input);
  const refusal = session.gate.refusal(plan.addressing.request, caller);
  if (refusal) throw refusal;
  if (input.allow_write || onlyReads(plan.request)) return plan;
  throw new Failure(
    "denied",
    `${describeRequest(plan.request)} is not known to only read, so it may change the ECU.`,
    "If that is meant, pass {{.allow_write}}.",
  );
}

export function diagRequest(session: Session, input: Input<"diag_request">, context: CallContext): Promise<Result> {
  const plan = prepareDiag(session, input, context.caller);
  const { request, addressing } = plan;
  const exchange = new DiagExchange(session, plan, context);
  return exchange.run(addressing, async () => {
    await exchange.send();
    const sent = {
      arb_id: arbId(addressing.request),
      service: describeRequest(request),
      payload_hex: shorten(toHex(request), 256),
      len: request.length,
    };
    await Promise.all([exchange.receive(), session.audit(context.caller, "send", sent)]);
  }, () => resultOf(exchange, input.max_length === undefined ? DEFAULT_BUDGET : LARGEST_BUDGET));
}

function planFrom({ catalog }: Session, input: Input<"diag_request">): ExchangePlan {
  const request = parseHex(input.data);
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
  const addressing = addressingFor(
    catalog.select(input.target).key,
    input.reply === undefined ? undefined : catalog.select(input.reply).key,
  );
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
  };
}

function paddingFrom(text?: string): number | undefined {
  if (text === undefined) return DEFAULT_PADDING;
  if (/^(0x)?[0-9a-f]{2}$/i.test(text)) return parseInt(text, 16);
  if (text.toLowerCase() === "none") return undefined;
  throw new Failure(
    "invalid_argument",
    `{{.padding}} cannot be ${quote(text)}.`,
    'Give one hex byte, such as 55, or "none".',
  );
}

function resultOf({ plan, answers, unrelated, failures, blindSpot }: DiagExchange, budget: number): Result {
  const { request, addressing, timeoutMs } = plan;
  const [firstFailure] = failures.values();
  if (answers.length === 0 && firstFailure) throw firstFailure;
  const suppressed = answers.length === 0 && suppressesResponse(request);
  // With no proper answer, whatever did come is the best evidence there is.
  const shown = answers.length > 0 || suppressed ? answers : unrelated;
  if (shown.length === 0 && !suppressed) {
    const where = addressing.functional ? "from any ECU" : `on ${arbId(addressing.reply)}`;
    const hint = "Check the IDs and that the ECU is awake, or raise {{.timeout}}.";
    throw new Failure(
      "timeout",
      `The request was sent, but no response came ${where} within ${formatDuration(timeoutMs)}.`,
      hint,
    );
  }
  const doubts: string[] = [];
  const describe = ({ key, message, elapsedMs }: Answer): Result["responses"][number] => {
    const { warning, ...meaning } = interpret(request, message);
    if (warning) doubts.push(`${arbId(key)}: ${warning}`);
    return { arb_id: arbId(key), payload_hex: toHex(message), ...meaning, elapsed_ms: roundToMicros(elapsedMs) };
  };
  const responses = shown.toSorted((a, b) => a.key - b.key).map(describe);
  const tooLarge = sizeOf(responses) > budget;
  return {
    responses: tooLarge
      ? responses.map((response) => ({ ...response, ascii: undefined, decoded: undefined }))
      : responses,
    suppressed: suppressed || undefined,
    warnings: someWarnings(
      blindSpot !== undefined && (addressing.functional || answers.length === 0) &&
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
