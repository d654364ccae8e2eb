// The names that `expect` may use on a diagnostic answer.
import { type AnswerValue, expectOfAnswer } from "../../analysis/expression/answer_names.ts";
import type { Finding } from "../../analysis/expression/expectation.ts";
import { unquoted } from "../../analysis/expression/scanner.ts";
import { invalid, quote } from "../../common/failure.ts";
import { pidDefinition, type PidValue, signalName } from "../../protocols/diagnostics/obd_pids.ts";
import { interpret, type Interpretation } from "../../protocols/diagnostics/response.ts";
import { code, NEGATIVE_RESPONSE } from "../../protocols/diagnostics/services.ts";
import type { TroubleCode } from "../../protocols/diagnostics/trouble_codes.ts";
import { arbId } from "../../can/frame.ts";
import { roundToMicros } from "../../common/clock.ts";
import type { DescribedAnswers } from "../shared/described_answers.ts";
import type { Answer } from "./diag_exchange.ts";

type Interpreted = Answer & Interpretation;
type Named = AnswerValue<Interpreted>;

const UNTIMED = "The answer may be to an earlier attempt that met silence, so how long it took is not known.";

const COMMON: Named[] = [
  { name: "positive", type: "flag", read: ({ positive }) => positive },
  { name: "nrc", read: nrcOf },
  { name: "ascii", type: "text", read: ({ ascii }) => ascii },
  { name: "dtc_count", read: (answer) => answer.decoded?.dtc_count ?? codesOf(answer)?.length },
  { name: "elapsed_ms", read: ({ elapsedMs, mayBeOlder }) => mayBeOlder ? undefined : roundToMicros(elapsedMs) },
];
const OF_SESSION_CONTROL: Named[] = [
  { name: "session", type: "text", read: ({ decoded }) => decoded?.session },
  { name: "p2_ms", read: ({ decoded }) => decoded?.p2_ms },
  { name: "p2_extended_ms", read: ({ decoded }) => decoded?.p2_extended_ms },
];

/** Parses `expect` for this request, and gives the function that applies it to one answer. */
export function diagExpectation(
  text: string,
  request: Uint8Array,
  described?: DescribedAnswers,
): (answer: Answer) => Finding {
  const own = described?.values() ?? [];
  const apply = expectOfAnswer(text, {
    values: [...COMMON, ...request[0] === 0x10 ? OF_SESSION_CONTROL : [], ...pidValues(request), ...own],
    bytesOf: ({ message }) => message,
    functions: { has_dtc: hasDtc },
  });
  return (answer) => {
    const meaning = interpret(request, answer.message);
    const label = arbId(answer.key);
    const accepted = described?.accepts(answer.message) && { positive: true };
    const finding = apply({ ...answer, ...meaning, ...accepted });
    const isUntimed = finding.lacking.includes("elapsed_ms");
    const doubt = meaning.warning ?? described?.doubt(answer) ?? (isUntimed ? UNTIMED : undefined);
    return { ...finding, label, doubts: doubt ? [`${label}: ${doubt}`] : [] };
  };
}

/** ISO 14229 keeps the code 0 for a positive response, so no refusal may pass for one by it. */
function nrcOf({ positive, message }: Interpreted): number | undefined {
  if (positive) return 0;
  return message[0] === NEGATIVE_RESPONSE && message.at(2) || undefined;
}

/** A list that can be read in two ways proves neither. */
function codesOf({ decoded, warning }: Interpreted): TroubleCode[] | undefined {
  return warning ? undefined : decoded?.dtcs;
}

function hasDtc(argument: string): Named {
  const wanted = unquoted(argument).toUpperCase();
  const [, name, failureType] = /^([PCBU][0-3][0-9A-F]{3})(?:-?([0-9A-F]{2}))?$/.exec(wanted) ?? [];
  const [, rawHex] = /^0X([0-9A-F]{6})$/.exec(wanted) ?? [];
  if (!name && !rawHex) {
    const hint = "Write P0A3C, P0A3C-12 with a failure type, or the three bytes as 0x0A3C12.";
    throw invalid(`${quote(argument)} is not a fault code.`, hint);
  }
  const isIt = (dtc: TroubleCode): boolean =>
    rawHex ? dtc.raw_hex === rawHex : dtc.code === name && (!failureType || dtc.raw_hex!.endsWith(failureType));
  const read = (answer: Interpreted): boolean | undefined => {
    const codes = codesOf(answer);
    // OBD-II's codes have no third byte to compare.
    const isTooShort = (rawHex || failureType) && codes?.some(({ raw_hex }) => !raw_hex);
    return isTooShort ? undefined : codes?.some(isIt);
  };
  return { name: `has_dtc(${argument})`, type: "flag", read };
}

/** The values of the PIDs that an OBD-II request asks for, with "Engine speed" as `engine_speed`. */
function pidValues([mode, ...asked]: Uint8Array): Named[] {
  if (mode !== 0x01 && mode !== 0x02) return [];
  return asked.filter((_, at) => at % mode === 0).flatMap((pid): Named[] => {
    const definition = pidDefinition(pid);
    if (!definition) return [];
    const readingOf = ({ decoded }: Interpreted) => decoded?.pids?.find((one) => one.pid === code(pid));
    const valuesOf = (reading?: Partial<PidValue> & { other_values?: PidValue[] }): Partial<PidValue>[] =>
      reading ? [reading, ...reading.other_values ?? []] : [];
    const values = definition.fields.map(({ name }): Named => ({
      name: signalName({ name }),
      read: (answer) => valuesOf(readingOf(answer)).find((value) => value.name === name)?.value,
    }));
    const lamp: Named = { name: "lamp_on", type: "flag", read: (answer) => readingOf(answer)?.lamp_on };
    return values.map((value) => value.name === lamp.name ? lamp : value);
  });
}
