import { keyOf } from "../../can/frame.ts";
import { Failure, invalid, quote, shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { describeAbort } from "../../protocols/canopen/aborts.ts";
import { type DataType, typeNamed } from "../../protocols/canopen/data_types.ts";
import { addressText, fullName } from "../../protocols/canopen/dictionary.ts";
import { MAX_SDO_BYTES, SdoClient } from "../../protocols/canopen/sdo_client.ts";
import { sdoReading } from "../../protocols/canopen/sdo_reading.ts";
import { encodeValue } from "../../protocols/canopen/values.ts";
import { findObject, type NamedObject } from "../../catalog/objects.ts";
import { DEFAULT_BUDGET, sizeOf } from "../shared/paging.ts";
import { negativeResponse, someWarnings } from "../shared/results.ts";
import { requestFrame, SdoExchange, type SdoOutcome } from "./sdo_exchange.ts";
import { requestSends } from "../../session/exchange.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import type { Call, Outcome, Plan } from "../shared/plan.ts";
import { type Finding, judgeFindings, type Judgement } from "../../analysis/expression/expectation.ts";
import { judgeExpectation, unanswered, withJudgement } from "../shared/expectations.ts";
import { type SdoAnswer, sdoExpectation } from "./sdo_expectation.ts";

const DEFAULT_TIMEOUT_MS = 1000;
const TYPES = "bool, u8 to u64, i8 to i64, f32, f64, string, utf16 or hex";

type Result = Output<"sdo_request">;

export function planSdoRequest(input: Input<"sdo_request">, call: Call): Plan<Result> {
  const { session, caller } = call;
  const { node, value, timeout: timeoutMs = DEFAULT_TIMEOUT_MS } = input;
  const refusal = session.gate.limits.refusal(keyOf(requestFrame(node, new Uint8Array())), caller);
  if (refusal) throw refusal;
  const object = findObject(session.catalog, node, input.object, value !== undefined);
  const type = input.type === undefined ? object.entry?.type : givenType(input.type);
  const written = value === undefined ? undefined : checkedPayload(object, type, value);
  const expectation = input.expect === undefined ? undefined : sdoExpectation(input.expect, type);
  const what = `${labelOf(object)} of CANopen node ${node}`;
  if (written && !input.allow_write) {
    throw new Failure("denied", `Writing ${what} changes the device.`, "If that is meant, pass {{.allow_write}}.", {
      reason: "needs_allow_write",
    });
  }
  const purpose: Purpose = {
    text: written ? `the SDO write of ${quote(value)} to ${what}` : `the SDO read of ${what}`,
    isRequest: true,
    lifts: written && "allow_write",
    logged: () => ({
      node,
      object: addressText(object.address),
      service: written ? "SDO write" : "SDO read",
      payload_hex: written && shorten(toHex(written), 256),
      len: written?.length,
    }),
  };
  return {
    sends: requestSends([requestFrame(node, new SdoClient(object.address, written).firstRequest)], purpose),
    takesMs: { most: 2 * timeoutMs },
    async run(): Promise<Result> {
      const exchange = new SdoExchange(call, { ...object, node, type, written, timeoutMs, purpose });
      let outcome: SdoOutcome;
      try {
        return await exchange.run(
          `sdo ${node}`,
          async () => outcome = await exchange.transfer(),
          () => withJudgement(resultOf(exchange, outcome), expectation && judgeOutcome(expectation, type, outcome)),
        );
      } catch (thrown) {
        // A write that timed out may have been half done, which stays an error.
        const isSilence = thrown instanceof Failure && thrown.code === "timeout" && !thrown.reason && !written;
        if (!expectation || !isSilence) throw thrown;
        const doubt = exchange.blindSpot && `${exchange.blindSpot}, so the answer may have been missed.`;
        const result = { object: addressText(object.address), payload_hex: "", warnings: undefined };
        return withJudgement(result, unanswered(thrown, doubt));
      }
    },
  };
}

export function judgeSdoRequest(result: Result, input: Input<"sdo_request">): Outcome {
  const { abort, payload_hex } = result;
  const outcome = abort
    ? { failure: negativeResponse(`The node aborted the transfer: ${abort.text} (${abort.code}).`) }
    : { responseHex: shorten(payload_hex, 257) };
  return judgeExpectation(outcome, result, input);
}

function judgeOutcome(
  expectation: (answer: SdoAnswer) => Finding,
  type: DataType | undefined,
  outcome: SdoOutcome,
): Judgement {
  if (outcome.kind === "aborted") return judgeFindings([expectation({ abortCode: outcome.code })]);
  const { payload, value, warnings } = sdoReading(type, outcome);
  // A value that comes with a warning, such as bytes that its type leaves out, may not be the object's.
  const isDoubtful = type !== undefined && warnings.length > 0;
  const finding = expectation({ payload, value: isDoubtful ? undefined : value });
  return judgeFindings([{ ...finding, doubts: isDoubtful ? warnings : [] }]);
}

function labelOf({ address, entry }: NamedObject): string {
  return entry ? `${addressText(address)} ${quote(shorten(fullName(entry), 80))}` : addressText(address);
}

function givenType(name: string): DataType {
  const type = typeNamed(name);
  if (type) return type;
  throw invalid(`There is no type ${quote(name)}.`, `Give ${TYPES}.`);
}

function checkedPayload(object: NamedObject, type: DataType | undefined, value: number | string): Uint8Array {
  const [{ entry }, what] = [object, labelOf(object)];
  if (entry?.access === "ro" || entry?.access === "const") {
    throw new Failure("denied", `${what} is read-only, by its EDS.`, "Check the object. If the EDS is wrong, mend it.");
  }
  if (!type) {
    throw invalid(
      `The type of ${what} is not known, and is not guessed.`,
      `Load its EDS, or give {{.type}}: ${TYPES}.`,
    );
  }
  // Plain bytes may hold anything, but another type for a number would get round its limits.
  if (entry?.type && entry.type !== type && entry.type.name !== "hex") {
    throw invalid(
      `${what} is ${entry.type.name} by its EDS, not ${type.name}.`,
      "Leave out {{.type}}, or mend the EDS.",
    );
  }
  const payload = encodeValue(type, value, what, entry);
  if (payload.length <= MAX_SDO_BYTES) return payload;
  throw new Failure(
    "limit",
    `The value is ${payload.length} bytes long; the limit is ${MAX_SDO_BYTES}.`,
    "Use the maker's tool for an object this large.",
  );
}

function resultOf({ plan, unrelated }: SdoExchange, outcome: SdoOutcome): Result {
  const { address, entry, type, written } = plan;
  const object = { object: addressText(address), name: entry && fullName(entry) };
  const passedOver = unrelated !== undefined && `The node also sent ${unrelated}, which answers something else.`;
  if (outcome.kind === "aborted") {
    return { ...object, payload_hex: "", abort: describeAbort(outcome.code), warnings: someWarnings(passedOver) };
  }
  const { payload, value, warnings } = sdoReading(type, outcome);
  const payload_hex = toHex(payload);
  const fits = sizeOf([value, payload_hex]) <= DEFAULT_BUDGET;
  return {
    ...object,
    type: type?.name,
    value: fits ? value : undefined,
    unit: value !== undefined && type === entry?.type ? entry?.unit : undefined,
    payload_hex,
    written: written && true,
    warnings: someWarnings(...warnings, !fits && "The text is too long to be given beside its bytes.", passedOver),
  };
}
