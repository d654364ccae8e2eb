import { parseAdapterName } from "../bus/adapters/catalog.ts";
import type { CallContext } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";
import { askFile, type Question } from "../verbs/questions.ts";
import { admitted } from "../session/admission.ts";
import { loadedFiles } from "../session/settings.ts";

/** Runs a verb on a file in the front end, so that a long one never loads the daemon. */
export async function runOnFile(
  verb: Question | "trace_decode",
  args: Record<string, unknown>,
  context: CallContext,
  status: () => Promise<Output<"status">>,
): Promise<unknown> {
  // A daemon that does not answer must not keep a file from being exported. Its locks still guard what it has loaded.
  const sessionFiles = (): Promise<string[]> => status().then(filesOf, () => []);
  if (verb === "trace_decode") {
    const { traceDecode } = await import("../verbs/trace/trace_decode.ts");
    return traceDecode(await admitted(verb, args, context.caller, sessionFiles), context);
  }
  const usual = async (): Promise<Catalog> => new Catalog(await loadDbcs((await status()).dbc ?? []));
  return askFile(verb, await admitted(verb, args, context.caller, sessionFiles), context, usual);
}

function filesOf({ adapter, dbc = [] }: Output<"status">): string[] {
  return adapter === undefined ? [] : loadedFiles({ adapter: parseAdapterName(adapter), dbc });
}
