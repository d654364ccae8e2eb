import type { CallContext } from "../contract/caller.ts";
import type { Input, Output } from "../contract/registry.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";
import type { Evidence, FileInput } from "./shared/evidence/evidence.ts";
import { messageRead } from "./observe/message_read.ts";
import { messageWait } from "./observe/message_wait.ts";
import { signalHistory } from "./observe/signal_history.ts";

/** The verbs that ask the live bus and a file alike. */
export type Question = "message_read" | "message_wait" | "signal_history" | "signal_discover";

export const QUESTIONS: { [Name in Question]: (evidence: Evidence, input: Input<Name>) => Promise<Output<Name>> } = {
  message_read: messageRead,
  message_wait: messageWait,
  signal_history: signalHistory,
  signal_discover: async (...call) => (await import("./discover/signal_discover.ts")).signalDiscover(...call),
};

/** `usual` gives the session's databases, for a call that names none. */
export async function askFile<Name extends Question>(
  verb: Name,
  input: Input<Name>,
  context: CallContext,
  usual: () => Catalog | Promise<Catalog>,
): Promise<Output<Name>> {
  const { dbc } = input as FileInput;
  const catalog = dbc?.length ? new Catalog(await loadDbcs(dbc)) : await usual();
  const { FileEvidence } = await import("./shared/evidence/file.ts");
  return QUESTIONS[verb](new FileEvidence(input, catalog, context), input);
}
