import { parseAdapterName } from "../bus/adapters/catalog.ts";
import type { CallContext } from "../contract/caller.ts";
import type { Output, VerbName } from "../contract/registry.ts";
import { admitted } from "../session/admission.ts";
import { loadedFiles } from "../session/settings.ts";
import { planOnFiles } from "../verbs/on_files.ts";

/** Runs a verb on files in the front end, so that a long one never loads the daemon. */
export async function runOnFiles(
  verb: VerbName,
  args: Record<string, unknown>,
  context: CallContext,
  status: () => Promise<Output<"status">>,
): Promise<unknown> {
  // A daemon that does not answer must not keep a file from being exported. Its locks still guard what it has loaded.
  const sessionFiles = (): Promise<string[]> => status().then(filesOf, () => []);
  const input = await admitted(verb, args, context.caller, sessionFiles);
  const plan = await planOnFiles(verb, input, context, async () => (await status()).dbc ?? []);
  return plan.run();
}

function filesOf({ adapter, dbc = [], bench, playback }: Output<"status">): string[] {
  if (adapter === undefined) return [];
  const settings = { adapter: parseAdapterName(adapter), dbc, bench: bench === undefined ? bench : { path: bench } };
  return [...loadedFiles(settings), ...playback && !playback.done ? [playback.path] : []];
}
