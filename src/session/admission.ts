import { Failure, quote } from "../common/failure.ts";
import type { Caller } from "../contract/caller.ts";
import type { Input, VerbName } from "../contract/registry.ts";
import { parseInput, pathsOf } from "../contract/validation.ts";
import type { SessionFiles } from "./protected_inputs.ts";

/** A call's arguments, validated, once the caller is known to be allowed the files that they name. */
export function admitted<Name extends VerbName>(
  verb: Name,
  args: Record<string, unknown>,
  { ceiling }: Caller,
  sessionFiles: SessionFiles = () => [],
): Input<Name> | Promise<Input<Name>> {
  const input = parseInput(verb, args);
  const paths = pathsOf(verb, input);
  const relative = paths.find(({ path }) => !/^([\\/]|[a-z]:[\\/])/i.test(path));
  if (relative) {
    throw new Failure("invalid_argument", `The daemon needs an absolute path, not ${quote(relative.path)}.`);
  }
  if (!paths.some(({ written }) => written || ceiling?.files)) return input;
  const overwrite = (input as { overwrite?: boolean }).overwrite ?? false;
  return import("./file_policy.ts").then(({ checkFiles }) => checkFiles(paths, overwrite, ceiling, sessionFiles))
    .then(() => input);
}
