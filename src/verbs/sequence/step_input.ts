import { invalid } from "../../common/failure.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Input, VerbName } from "../../contract/registry.ts";
import { parseNumbered } from "../../contract/script_commands.ts";
import type { Command, Step } from "../../contract/script_model.ts";
import { mapPaths, pathsOf } from "../../contract/validation.ts";
import { expandHome } from "../../ipc/endpoint.ts";
import { admitted } from "../../session/admission.ts";
import type { Session } from "../../session/session.ts";

type Arguments = Command["input"];

export async function withAbsolutePaths({ verb, input }: Command, { folder }: Caller): Promise<Arguments> {
  if (verb === "sleep" || pathsOf(verb, input as Input<VerbName>).length === 0) return input;
  const { isAbsolute } = await import("node:path");
  const { absolutePath } = await import("../../common/absolute_path.ts");
  return mapPaths(verb, input as Input<VerbName>, (given) => {
    const path = expandHome(given);
    if (isAbsolute(path) || folder) return absolutePath(folder ?? "", path);
    throw invalid(`${path} is relative, and the caller has no working folder.`, "Give an absolute path.");
  });
}

/** A step's arguments, once the caller is known to be allowed its files. `time` is the value of `$N`. */
export async function admitStep(step: Step, time: number, session: Session, caller: Caller): Promise<Arguments> {
  const command = step.numbered ? await parseNumbered(step.numbered, time) : step;
  if (command.verb === "sleep") return command.input;
  return admitted(command.verb, await withAbsolutePaths(command, caller), caller, () => session.filesRead);
}
