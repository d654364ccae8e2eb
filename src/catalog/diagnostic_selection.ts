// What `diag:`, `obd:` and `did:` select, and the names of described answers.
import type { Derived } from "../analysis/operand.ts";
import { busKeyOf, type FrameKey, isDiagnostic, keyOf } from "../can/frame.ts";
import type { DiagnosticSender } from "../can/frame_source.ts";
import { isSamePrefix, keyOfTopic, senderText, topicNumber, topicOf } from "../can/topic.ts";
import type { DiagnosticSelector } from "../contract/diagnostic_selector.ts";
import { readRaw } from "../dbc/decode.ts";
import type { Message } from "../dbc/model.ts";
import { DID_ANSWER, pidAfter } from "../protocols/diagnostics/answer_parts.ts";
import { code } from "../protocols/diagnostics/services.ts";
import { type Answers, didPrefix } from "./answers.ts";
import type { Definition, Selection } from "./selection.ts";
import { pidMessage, pidNamed } from "./pid_messages.ts";

export function selectDiagnostic(answers: Answers, selector: DiagnosticSelector): Selection {
  const { kind, sender } = selector;
  const identifier = typeof selector.identifier === "string" ? pidNamed(selector.identifier) : selector.identifier;
  const isAbout = prefixTest(kind, identifier);
  const covers = (key: FrameKey): boolean => isDiagnostic(key) && isFrom(key, sender) && isAbout(topicOf(key).prefix);
  const from = sender.key === undefined ? undefined : senderText(sender.key, sender.address);
  const what = identifier === undefined ? "*" : code(identifier, kind === "did" ? 2 : 1);
  return {
    label: kind === "diag" ? `diag:${from ?? "*"}` : `${kind}:${what}${from ? `@${from}` : ""}`,
    key: sender.key ?? 0,
    message: identifier === undefined ? undefined : messageOf(answers, kind, identifier, sender),
    covers,
    isExtended: true,
    diagnostic: sender,
  };
}

/** A message of a database, which is the data of an answer. */
export function selectAnswer(answers: Answers, message: Definition): Selection {
  return {
    label: message.name,
    key: message.key,
    message,
    covers: (key) => isDiagnostic(key) && answers.describing(key).includes(message),
    isExtended: true,
    diagnostic: senderOf(message),
  };
}

export function senderOf({ key, answer }: Definition): DiagnosticSender {
  return answer!.isOnAnyId ? {} : { key, address: answer!.address };
}

/** The identity of an answer that the definition describes. */
export function keyOfAnswer({ key, answer }: Definition): FrameKey {
  return keyOfTopic(key, topicNumber(answer!.address, answer!.prefix) ?? 0);
}

/** The selector of a diagnostic identity, without its sender where that would follow an `@`. */
export function selectorOf(key: FrameKey): string | undefined {
  const { prefix } = topicOf(key);
  if (!prefix) return `diag:${senderText(key)}`;
  const pid = pidAfter(prefix);
  if (pid !== undefined) return `obd:${code(pid)}`;
  return isDid(prefix) ? `did:${code(prefix[1] << 8 | prefix[2], 2)}` : undefined;
}

/** What a list of messages says of a diagnostic identity: `select` reads that ECU's alone. */
export function diagnosticLine(
  key: FrameKey,
  definition?: Pick<Message, "name" | "answer">,
): { name?: string; select?: string; ext_address?: number } {
  if (!isDiagnostic(key)) return { name: definition?.name };
  const { address, prefix } = topicOf(key);
  const selector = selectorOf(key);
  const name = definition?.name ?? selector;
  const hasOwnId = definition && !definition.answer!.isOnAnyId;
  return {
    name,
    select: hasOwnId || !prefix || !selector ? name : `${selector}@${senderText(key)}`,
    ext_address: address,
  };
}

function isFrom(key: FrameKey, sender: DiagnosticSender): boolean {
  return (sender.key === undefined || sender.key === busKeyOf(key)) &&
    (sender.address === undefined || sender.address === topicOf(key).address);
}

function isDid(prefix: readonly number[]): boolean {
  return prefix.length === 3 && prefix[0] === DID_ANSWER;
}

function prefixTest(kind: DiagnosticSelector["kind"], identifier?: number): (prefix?: readonly number[]) => boolean {
  if (kind === "diag") return (prefix) => prefix === undefined;
  if (kind === "obd") {
    return (prefix = []) => identifier === undefined ? pidAfter(prefix) !== undefined : pidAfter(prefix) === identifier;
  }
  const wanted = identifier === undefined ? undefined : didPrefix(identifier);
  return (prefix = []) => wanted ? isSamePrefix(prefix, wanted) : isDid(prefix);
}

/** An identifier has named signals if only one definition can apply. */
function messageOf(
  answers: Answers,
  kind: DiagnosticSelector["kind"],
  identifier: number,
  sender: DiagnosticSender,
): Definition | undefined {
  if (kind === "obd") return pidMessage(identifier);
  const prefix = didPrefix(identifier);
  const candidates = answers.after(prefix).filter((definition) => {
    const { key, address } = senderOf(definition);
    return (key ?? sender.key) === (sender.key ?? key) && (address ?? sender.address) === (sender.address ?? address);
  });
  const pid = pidAfter(prefix);
  if (candidates.length === 0 && pid !== undefined) return pidMessage(pid);
  return candidates.length === 1 ? onlyForItsEcu(answers, candidates[0]) : undefined;
}

/** Another ECU may answer the same identifier, and mean something else by it. */
function onlyForItsEcu(answers: Answers, definition: Definition): Definition {
  const signals = definition.signals.map((signal): Derived => ({
    ...signal,
    derive: (frame) =>
      answers.describing(keyOf(frame)).includes(definition) ? readRaw(signal, frame.data, frame.len) : undefined,
  }));
  return { ...definition, signals };
}
