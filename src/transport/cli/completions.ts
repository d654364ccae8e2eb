import { flagOf } from "../../contract/spelling.ts";
import type { Argument } from "../../contract/arguments.ts";
import { type Dispatcher, messageNames } from "../../client/dispatcher.ts";
import { COMMANDS, commandsUnder, COMPLETE_FLAG, GLOBAL_ARGS, MCP_COMMAND } from "../../contract/commands.ts";

export type Shell = "bash" | "zsh" | "fish";

/** Asks the shell to complete a file name itself. */
const FILES = ":files";

/** Each script only passes the words on, so that flags and names are always those of the program and session at hand. */
export const COMPLETION_SCRIPTS: Record<Shell, string> = {
  bash: `_agent_can() {
  local IFS=$' \\t' line=\${COMP_LINE:0:COMP_POINT} words candidates
  read -r -a words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  candidates=$(agent-can ${COMPLETE_FLAG} "\${words[@]:1}" 2>/dev/null)
  COMPREPLY=()
  if [[ $candidates == ${FILES} ]]; then compopt -o default; return; fi
  # bash replaces only what follows the last colon or equals sign.
  local word=\${words[\${#words[@]} - 1]} candidate
  local kept=\${word%"\${word##*[:=]}"}
  while IFS= read -r candidate; do [[ $candidate ]] && COMPREPLY+=("\${candidate#"$kept"}"); done <<<"$candidates"
  if [[ \${COMPREPLY[0]} == *= ]]; then compopt -o nospace; fi
}
complete -F _agent_can agent-can
`,
  zsh: `#compdef agent-can
_agent_can() {
  local -a candidates
  candidates=(\${(f)"$(agent-can ${COMPLETE_FLAG} "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if [[ $candidates[1] == ${FILES} ]]; then compset -P '*[=:]'; _files; return; fi
  compadd -S '' -- \${(M)candidates:#*=}
  compadd -- \${candidates:#*=}
}
if [[ $funcstack[1] == _agent-can ]]; then _agent_can; else compdef _agent_can agent-can; fi
`,
  fish: `function __agent_can
  set -l typed (commandline -opc)
  set -l current (commandline -ct)
  set -l candidates (agent-can ${COMPLETE_FLAG} $typed[2..] "$current" 2>/dev/null)
  if test "$candidates" = ${FILES}
    __fish_complete_path "$current"
  else
    string join \\n -- $candidates
  end
end
complete -c agent-can -f -a '(__agent_can)'
`,
};

/** What could stand in place of the last word, one candidate to a line. */
export async function complete(typed: string[], dispatcherFor: (session?: string) => Dispatcher): Promise<string> {
  const current = typed.at(-1) ?? "";
  const earlier = typed.slice(0, -1);
  const session = earlier.includes("--session") ? earlier[earlier.indexOf("--session") + 1] : undefined;
  const candidates = await candidatesFor(earlier, current, dispatcherFor(session));
  // Names come from users' files, and a shell would act on anything but these characters.
  const offered = candidates.filter((word) =>
    word === FILES || word.startsWith(current) && /^[\p{L}\p{N}_.:/=@-]+$/u.test(word)
  );
  return [...new Set(offered)].map((word) => `${word}\n`).join("");
}

async function candidatesFor(earlier: string[], current: string, dispatcher: Dispatcher): Promise<string[]> {
  const plain = earlier.filter((word, index) =>
    word === MCP_COMMAND || !word.startsWith("-") && earlier[index - 1] !== "--session"
  );
  const name = [plain.slice(0, 2).join(" "), plain[0]].find((words) => COMMANDS.has(words));
  const { args = {}, positional = [] } = COMMANDS.get(name ?? "") ?? {};
  const flags = new Map(Object.entries({ ...args, ...GLOBAL_ARGS }).map(([arg, argument]) => [flagOf(arg), argument]));
  const awaitsValue = (word?: string): Argument | undefined =>
    flags.get(word ?? "")?.placeholder ? flags.get(word!) : undefined;
  const given = earlier.filter((word, index) =>
    (word === MCP_COMMAND || !word.startsWith("-")) && !awaitsValue(earlier[index - 1])
  );
  const values = given.slice(name?.split(" ").length);
  const awaited = awaitsValue(earlier.at(-1));
  if (awaited) return valuesOf(awaited, values[0], dispatcher);
  if (current.startsWith("-")) return [...flags.keys(), ...name ? [] : [MCP_COMMAND]];
  if (!name || name === "help") {
    const [group] = name ? values : plain;
    return group
      ? commandsUnder(group).map((words) => words.split(" ")[1])
      : [...COMMANDS.keys()].map((words) => words.split(" ")[0]);
  }
  const argument = args[positional[values.length] ?? (positional.includes("data") ? "data" : "")];
  return argument ? await valuesOf(argument, values[0], dispatcher) : [];
}

async function valuesOf(
  { completes }: Argument,
  message: string | undefined,
  dispatcher: Dispatcher,
): Promise<string[]> {
  switch (completes) {
    case "file":
      return [FILES];
    case "adapter":
      return (await dispatcher.call("adapters_list", {})).adapters.map(({ name }) => name);
    case "message":
      return (await messageNames(dispatcher)).flatMap((name) => [name, name.slice(name.indexOf(".") + 1)]);
    case "signal":
    case "signal=": {
      const { messages } = await dispatcher.call("schema", { filter: message, limit: 1 });
      return messages!.flatMap(({ signals = [] }) =>
        signals.map(({ name }) => name + completes.slice("signal".length))
      );
    }
    default:
      return [...completes ?? []];
  }
}
