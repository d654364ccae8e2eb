// The rule that no output replaces an input of the same call, with or without `overwrite`.
import { type ErrorCode, Failure } from "../common/failure.ts";
import { exists, realPathOf } from "../common/real_path.ts";
import { atPlace, type Place } from "../contract/script_model.ts";
import type { NamedPath } from "../contract/validation.ts";
import { filesNamedBy } from "../trace/set/listing.ts";

/** Gives the files that the session has loaded. It is asked only if an output exists already. */
export type SessionFiles = () => string[] | Promise<string[]>;

/** Throws if a call would write over a file that it or its session reads. No argument lifts this. */
export async function refuseReplacedInputs(paths: NamedPath[], sessionFiles: SessionFiles): Promise<void> {
  const read = paths.filter(({ written }) => !written);
  for (const { path, edited } of paths.filter(({ written }) => written)) {
    const isThere = await exists(path);
    const members = isThere ? await withMembers(read.filter(({ isTrace }) => isTrace).map(({ path }) => path)) : [];
    const input = await sameFileAmong([...read.map(({ path }) => path), ...members], path);
    if (input !== undefined) throw replacesInput("invalid_argument", path, input, "this call reads");
    const loaded = !edited && isThere ? await sameFileAmong(await withMembers(await sessionFiles()), path) : undefined;
    if (loaded !== undefined) throw replacesInput("denied", path, loaded, "the session has loaded");
  }
}

/**
 * The same rule for a script, all of whose steps are one call. `own` has the script's file and its report.
 * A file that an earlier step writes is the script's own work, and no input.
 */
export async function refuseReplacedScriptInputs(
  own: NamedPath[],
  steps: { place: Place; paths: NamedPath[] }[],
): Promise<void> {
  const inputs = new Map<string, string>();
  const outputs = new Map<string, { path: string; place?: Place }>();
  const identities = new Map<string, string>();
  const note = async ({ path, written, isTrace }: NamedPath, place?: Place): Promise<void> => {
    if (isTrace && !identities.has(path)) {
      for (const member of await withMembers([path])) await note({ path: member, written });
    }
    const identity = identities.get(path) ?? await identityOf(path);
    identities.set(path, identity);
    if (outputs.has(identity)) return;
    if (written) outputs.set(identity, { path, place });
    else inputs.set(identity, path);
  };
  for (const named of own) if (!named.written) await note(named);
  for (const { place, paths } of steps) for (const named of paths) await note(named, place);
  // A report is written last.
  for (const named of own) if (named.written) await note(named);
  for (const [identity, { path, place }] of outputs) {
    const input = inputs.get(identity);
    if (input === undefined) continue;
    const failure = replacesInput("invalid_argument", path, input, "this run reads");
    throw place ? atPlace(place, failure) : failure;
  }
}

function replacesInput(code: ErrorCode, output: string, input: string, reader: string): Failure {
  const what = output === input ? "a file that" : `the same file as ${input}, which`;
  return new Failure(code, `${output} is not written, because it is ${what} ${reader}.`, "Choose another path.", {
    reason: "replaces_input",
  });
}

/** The paths, and the files of those that are folders or globs. One that cannot be listed cannot be read either. */
export async function withMembers(paths: string[]): Promise<string[]> {
  const members = await Promise.all(paths.map((path) => filesNamedBy(path).catch(() => [])));
  return [...new Set([...paths, ...members.flat()])];
}

export async function sameFileAmong(candidates: string[], path: string): Promise<string | undefined> {
  const identity = await identityOf(path);
  for (const candidate of candidates) if (await identityOf(candidate) === identity) return candidate;
  return undefined;
}

/** Equal for every name of one file: through symbolic links, hard links and a file system that ignores case. */
async function identityOf(path: string): Promise<string> {
  const info = await Deno.stat(path).catch(() => undefined);
  return info?.ino ? `${info.dev}:${info.ino}` : await realPathOf(path) ?? path;
}
