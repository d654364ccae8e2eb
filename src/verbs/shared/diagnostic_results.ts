// What results say of a diagnostic message, whether we asked for it or overheard it.
import { busKeyOf, type FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import { topicOf } from "../../can/topic.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { selectorOf } from "../../catalog/diagnostic_selection.ts";
import { describedEcus, ecusAnswering } from "../../catalog/ecus.ts";
import { toHex } from "../../common/hex.ts";
import type { FrameResult } from "../../contract/shapes.ts";
import type { Message } from "../../dbc/model.ts";
import type { IdentifierKnowledge, NamedValues } from "../../protocols/diagnostics/fault_records.ts";
import { impliedRequest, isResponse } from "../../protocols/diagnostics/messages.ts";
import { MAXIMA_PIDS } from "../../protocols/diagnostics/obd_pids.ts";
import { asText, interpret } from "../../protocols/diagnostics/response.ts";
import { serviceName, subjectLength } from "../../protocols/diagnostics/services.ts";
import { type Described, DescribedAnswers } from "./described_answers.ts";
import { sizeOf } from "./paging.ts";
import { fitting, signalValues } from "./value_entries.ts";

/** Of a request's bytes, how many are repeated beside its response. */
const MAX_REQUEST_SHOWN = 32;
/** Characters. */
const MEANING_BUDGET = 20_000;

/** A response's meaning, with the values of its identifiers where a standard or a database describes them. */
export function answerResult(
  catalog: Catalog,
  key: FrameKey,
  response: Uint8Array,
  { request, address, described }: { request?: Uint8Array; address?: number; described?: DescribedAnswers },
): Described {
  const { answers } = catalog;
  const from = { key: busKeyOf(key), address };
  const knowledge: IdentifierKnowledge = {
    lengthOf: (identifier) => answers.lengthOf(from, identifier),
    valuesOf: (identifier, data) => valuesIn([{ data, definitions: answers.ofIdentifier(from, identifier) }]),
  };
  const standard = interpret(request ?? impliedRequest(response), response, knowledge);
  // Signals have the usual scales, which would contradict the values that an answer's own maxima give.
  const isRescaled = standard.decoded?.pids?.some(({ pid }) => MAXIMA_PIDS.includes(Number(pid)));
  const values = standard.positive && !isRescaled
    ? valuesIn(answers.in(key, response, { request, address }))
    : undefined;
  const known = { ...standard, ...values && fitting(Object.entries(values)) };
  return described?.describe({ key: from.key, message: response }, known) ?? known;
}

/** What the descriptions of the ECU that sent a response make of it. */
function descriptionsOf(catalog: Catalog, key: FrameKey, request: Uint8Array): DescribedAnswers | undefined {
  const own = ecusAnswering(catalog, busKeyOf(key), topicOf(key).address);
  const ecus = own.length > 0 ? own : describedEcus(catalog).filter(({ link }) => !link);
  const addressing = { functional: false, isReply: () => true };
  return ecus.length > 0 ? new DescribedAnswers(catalog, request, addressing, ecus) : undefined;
}

/** What a joined diagnostic message adds to a Frame. */
export function diagnosticResult(frame: FrameEvent, catalog: Catalog): Partial<FrameResult> {
  const key = keyOf(frame);
  const { address, prefix } = topicOf(key);
  const data = frame.data.subarray(0, frame.len);
  const transport = { ext_address: address, parts: frame.parts };
  if (prefix) {
    const definitions = catalog.describing(key).slice(0, 1);
    const ascii = definitions.length === 0 ? asText(data) : undefined;
    return {
      ...transport,
      name: definitions[0]?.name ?? selectorOf(key),
      ascii,
      signals: valuesIn([{ data, definitions }]),
    };
  }
  if (!isResponse(data)) return { ...transport, service: serviceName(data[0]) };
  const request = frame.request?.message;
  const described = descriptionsOf(catalog, key, request ?? impliedRequest(data));
  return {
    ...transport,
    request_hex: request && subjectHex(request),
    ...answerResult(catalog, key, data, { request, address, described }),
  };
}

/** Leaves out a decoding that would not fit in a reply beside the message's bytes. */
export function fittingMeaning(meaning: Partial<FrameResult>, bytes: number): Partial<FrameResult> {
  const { ascii, decoded, ...rest } = meaning;
  if (!ascii && !decoded || sizeOf(meaning) + 2 * bytes <= MEANING_BUDGET) return meaning;
  return { ...rest, warning: "Its decoding is too long for a reply. A .jsonl export has all of it." };
}

/** What a request asks for, without any values that it carries. */
export function subjectHex(request: Uint8Array): string {
  return toHex(request, Math.min(subjectLength(request), request.length, MAX_REQUEST_SHOWN));
}

/** A name that two definitions have is given with its message's for the second. */
function valuesIn(parts: { data: Uint8Array; definitions: Message[] }[]): NamedValues | undefined {
  const values = new Map<string, NamedValues[string]>();
  for (const { data, definitions } of parts) {
    for (const message of definitions) {
      for (const [name, value] of signalValues(message, data)) {
        values.set(values.has(name) ? `${message.name}.${name}` : name, value);
      }
    }
  }
  return values.size > 0 ? Object.fromEntries(values) : undefined;
}
