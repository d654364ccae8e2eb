import { VERSION } from "../../common/program.ts";
import { CAUTION, DATABASE_OPTIONS, PITCH, SCHEMA_OR_LIST, SELECTOR_RULES, UNITS } from "../../contract/guide.ts";
import { inputSchema, outputSchema } from "../../contract/json_schema.ts";
import { VERB_NAMES, VERBS } from "../../contract/registry.ts";
import { commandOf, flagOf, spell } from "../../contract/spelling.ts";
import type { Arguments } from "../../contract/verb.ts";
import { formatCommandLine } from "../../contract/grammar.ts";
import { COMMANDS, commandsUnder, fullDetails, GLOBAL_ARGS } from "../../contract/commands.ts";
import { indent, wrap } from "./layout.ts";
import { paint } from "./terminal.ts";

const WIDTH = 110;

/** Help for a command, for a group of them, or with an empty name for the whole program. */
export function helpText(name: string): string {
  const sections = COMMANDS.has(name) ? commandHelp(name) : overview(name);
  return `${sections.filter((lines) => lines.length > 0).map((lines) => lines.join("\n")).join("\n\n")}\n`;
}

export function helpJson(name: string): Record<string, unknown> {
  const wanted = VERB_NAMES.filter((verb) => !name || `${commandOf(verb)} `.startsWith(`${name} `));
  const verbs = wanted.map((verb) => {
    const { summary, toolSet, effect, positional = [], examples } = VERBS[verb];
    return {
      name: verb,
      command: commandOf(verb),
      summary,
      details: spell(fullDetails(VERBS[verb]), "cli"),
      effect,
      tool_set: toolSet,
      positional,
      input_schema: inputSchema(VERBS[verb], "cli"),
      output_schema: outputSchema(VERBS[verb]),
      examples: examples.map((example) => ({ ...example, command: formatCommandLine(commandOf(verb), example.args) })),
    };
  });
  return { name: "agent-can", version: VERSION, selectors: SELECTOR_RULES, units: UNITS, verbs };
}

/** As in `agent-can message send TARGET DATA [flags]`. */
export function usageLine(name: string): string {
  const { args, positional = [] } = COMMANDS.get(name)!;
  const words = positional.map((arg) => args[arg].required ? arg.toUpperCase() : `[${arg.toUpperCase()}]`);
  return ["agent-can", name, ...words, ...Object.keys(args).length > positional.length ? ["[flags]"] : []].join(" ");
}

function overview(group: string): string[][] {
  const names = group ? commandsUnder(group) : [...COMMANDS.keys()];
  const commands = section("Commands", definitions(names.map((name) => [name, COMMANDS.get(name)!.summary])));
  const more = ["`agent-can help COMMAND` gives a command's flags and examples."];
  if (group) return [commands, more];
  const firstSteps = (["connect", "message_list", "message_read", "disconnect"] as const)
    .map((verb) => formatCommandLine(commandOf(verb), VERBS[verb].examples[0].args));
  return [
    prose(`agent-can ${VERSION}. ${PITCH}`),
    commands,
    section("Flags of every command", argumentLines(GLOBAL_ARGS)),
    section("First steps", firstSteps),
    ...[SELECTOR_RULES, SCHEMA_OR_LIST, CAUTION].map(prose),
    more,
  ];
}

function commandHelp(name: string): string[][] {
  const { summary, args, positional, examples } = COMMANDS.get(name)!;
  const takes = (placeholder: string): boolean =>
    Object.values(args).some((argument) => argument.placeholder === placeholder);
  return [
    [`${paint("bold", "Usage:")} ${usageLine(name)}`],
    prose(`${summary} ${fullDetails(COMMANDS.get(name)!)}`),
    section("Arguments", argumentLines(args, positional)),
    section(
      "Examples",
      examples.flatMap(({ does, args }) => [paint("dim", `# ${does}`), formatCommandLine(name, args)]),
    ),
    takes("ALIAS[@OPTION]=PATH") ? prose(DATABASE_OPTIONS) : [],
    takes("SELECTOR") ? prose(SELECTOR_RULES) : [],
    takes("DURATION") || takes("BITRATE") ? prose(UNITS) : [],
  ];
}

function argumentLines(args: Arguments, positional: string[] = []): string[] {
  return definitions(
    Object.entries(args).map(([name, { placeholder, help, repeats, completes }]) => {
      const term = positional.includes(name)
        ? `${name.toUpperCase()}, ${flagOf(name)}`
        : `${flagOf(name)} ${placeholder ?? ""}`.trim();
      const choices = Array.isArray(completes) ? ` One of ${completes.join(", ")}.` : "";
      return [term, `${help}${choices}${repeats ? " May be repeated." : ""}`];
    }),
  );
}

function definitions(entries: [string, string][]): string[] {
  const width = Math.max(...entries.map(([term]) => term.length)) + 2;
  return entries.flatMap(([term, text]) =>
    wrap(spell(text, "cli"), WIDTH - width).map((line, index) => (index ? "" : term).padEnd(width) + line)
  );
}

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [paint("bold", `${title}:`), ...indent(lines)] : [];
}

function prose(text: string): string[] {
  return wrap(spell(text, "cli"), WIDTH);
}
