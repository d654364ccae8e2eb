import { serviceSelector } from "../../long_answers.ts";
import type { ProblemLog } from "../../problems.ts";
import type { MessageDraft, SignalDraft } from "../shared/drafts.ts";

/** Notes where the service lies, if the message is a diagnostic answer of several frames. `isStated` is the file's word. */
export function noteLongAnswer(draft: MessageDraft, isStated: boolean, problems: ProblemLog): MessageDraft {
  if (!isStated && (draft.len <= 8 || draft.fd || draft.protocol)) return draft;
  const service = serviceSelector(draft.signals, ({ bitLength }) => bitLength);
  if (service) nestIdentifiers(draft, service, problems);
  return service ? { ...draft, serviceByte: service.startBit >> 3 } : draft;
}

/** Some files leave out which multiplexer a signal follows. A value that no service can have is the identifier's. */
function nestIdentifiers({ name, signals }: MessageDraft, service: SignalDraft, problems: ProblemLog): void {
  const following = signals.filter(({ branch }) => branch?.selector === service);
  const strays = following.filter(({ branch }) => branch!.ranges.every(([low]) => low > 0xff));
  const identifiers = following.filter((signal) =>
    signal.startBit >> 3 === (service.startBit >> 3) + 1 && signal.bitLength === 16 && !strays.includes(signal)
  );
  if (strays.length === 0 || identifiers.length !== 1) return;
  const [identifier] = identifiers;
  identifier.isSelector = true;
  for (const signal of strays) {
    signal.branch!.selector = identifier;
    const text =
      `${name}.${signal.name} is taken to follow ${identifier.name}, since ${service.name} cannot have its value`;
    problems.add("assumed", text, signal.line, { message: name, signal: signal.name });
  }
}
