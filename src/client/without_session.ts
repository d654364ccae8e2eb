import type { DbcSource } from "../contract/database_sources.ts";
import type { CallContext } from "../contract/caller.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";
import { askFile, type Question } from "../verbs/questions.ts";
import { admitted } from "../session/admission.ts";

/** Runs a verb on a file in the front end, so that a long one never loads the daemon. */
export async function runOnFile(
  verb: Question | "trace_decode",
  args: Record<string, unknown>,
  context: CallContext,
  sessionDbcs: () => Promise<DbcSource[]>,
): Promise<unknown> {
  if (verb === "trace_decode") {
    const { traceDecode } = await import("../verbs/trace/trace_decode.ts");
    return traceDecode(await admitted(verb, args, context.caller), context);
  }
  const usual = async (): Promise<Catalog> => new Catalog(await loadDbcs(await sessionDbcs()));
  return askFile(verb, await admitted(verb, args, context.caller), context, usual);
}
