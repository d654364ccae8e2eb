import { CAUTION, PITCH, SCHEMA_OR_LIST, SELECTOR_RULES, UNITS, WORKFLOW } from "../../contract/guide.ts";
import { type JsonSchema, outputSchema } from "../../contract/json_schema.ts";
import { isVerb, VERB_NAMES, VERBS } from "../../contract/registry.ts";
import { commandOf, flagOf, spell } from "../../contract/spelling.ts";
import { ERROR_CODES } from "../../common/failure.ts";
import type { Arguments } from "../../contract/verb.ts";
import { formatCommandLine } from "../../contract/grammar.ts";
import { COMMANDS, fullDetails, GLOBAL_ARGS } from "../../contract/commands.ts";
import { EXAMPLE_SCRIPT } from "../../contract/verbs/timed.ts";
import { usageLine } from "./help.ts";
import { REASONS } from "../../common/reasons.ts";

// The registry as Markdown: a skill for agents that prefer a shell, and the reference page.

const RESULTS =
  "`--json` prints the result object that MCP returns. Exit status: 0 success; 1 failure, or a wait that did not " +
  'match; 2 wrong usage; 130 interrupted. An error is `{"error": {"code", "message", "hint", "reason", "line"}}`. ' +
  "Its hint names the next step. Some errors have a reason, a stable word that is finer than the code, and an error in a script has its line.";

export function skillPage(): string {
  const description =
    "Work on a CAN bus with the agent-can command. Use it to list and decode traffic with DBC files, send " +
    "frames once, periodically or as a ramp, run timed ECU tests, wait for a signal, read a VIN or fault codes (UDS, OBD-II), and record or decode traces.";
  return page([
    `---\nname: agent-can\ndescription: ${JSON.stringify(description)}\n---`,
    "# agent-can",
    `${PITCH} ${CAUTION}`,
    "## Workflow",
    WORKFLOW,
    "## Testing an ECU",
    "Write the test as a script, and run it with {{sequence_run}}. The daemon keeps its time, and runs `finally` whatever happens.",
    `\`\`\`\n${EXAMPLE_SCRIPT}\`\`\``,
    "## Rules",
    [SELECTOR_RULES, SCHEMA_OR_LIST, UNITS, RESULTS, "`agent-can help COMMAND` gives every flag."].map((rule) =>
      `- ${rule}`
    ).join("\n"),
    "## Commands",
    ...VERB_NAMES.map(commandOf).flatMap((name) => [`### ${name}`, introduction(name), examples(name)]),
  ]);
}

export function referencePage(): string {
  return page([
    "<!-- Generated from the verb registry by `deno task reference`. Do not edit. -->",
    "# Reference",
    "Each verb is a CLI command and an MCP tool with the same arguments and the same result. A tool's name is the " +
    "command with `_` for the space, and its arguments are the flags with `_` for `-`.",
    ...[SELECTOR_RULES, UNITS, RESULTS],
    `Error codes: ${ERROR_CODES.map((code) => `\`${code}\``).join(", ")}.`,
    "In results, `?` marks a field that may be absent. Integers beyond 2^53, NaN and the infinities are strings. " +
    "A list that does not fit gives `next_offset`.",
    "## Reasons",
    [
      "| `reason` | Meaning |",
      "| --- | --- |",
      ...Object.entries(REASONS).sort().map(([reason, meaning]) => `| \`${reason}\` | ${meaning} |`),
    ].join("\n"),
    "## Flags of every command",
    argumentTable(GLOBAL_ARGS),
    ...[...COMMANDS].flatMap(([name, { args }]) => {
      const verb = name.replace(" ", "_");
      const result = isVerb(verb) ? `Result: \`${shapeOf(outputSchema(VERBS[verb]))}\`` : "";
      return [`## ${name}`, `\`${usageLine(name)}\``, introduction(name), argumentTable(args), result, examples(name)];
    }),
  ]);
}

function page(blocks: string[]): string {
  // A glob's star would otherwise start emphasis.
  return `${spell(blocks.filter(Boolean).join("\n\n"), "cli").replace("(* and ?)", "(`*` and `?`)")}\n`;
}

function introduction(name: string): string {
  const command = COMMANDS.get(name)!;
  return `${command.summary} ${fullDetails(command)}`;
}

function examples(name: string): string {
  const lines = COMMANDS.get(name)!.examples.flatMap(({ does, args }) => [`# ${does}`, formatCommandLine(name, args)]);
  return lines.length > 0 ? ["```sh", ...lines, "```"].join("\n") : "";
}

function argumentTable(args: Arguments): string {
  const rows = Object.entries(args).map(([name, { help, expects, required, placeholder, repeats }]) =>
    `| \`${flagOf(name)}\`${required ? " (required)" : ""}${repeats ? " (repeatable)" : ""} | ${help} | ${
      placeholder ? expects : "a switch"
    } |`
  );
  return rows.length > 0 ? ["| Argument | Meaning | Takes |", "| --- | --- | --- |", ...rows].join("\n") : "";
}

/** A result's fields on one line, as in `{path, frames, missing?}`. */
function shapeOf({ properties, required = [], items, additionalProperties, enum: values }: JsonSchema): string {
  if (values) return values.map((value) => JSON.stringify(value)).join("|");
  if (items) return `[${shapeOf(items) || "…"}]`;
  if (typeof additionalProperties === "object") return `{…: ${shapeOf(additionalProperties) || "…"}}`;
  const fields = Object.entries(properties ?? {}).map(([name, inner]) =>
    [name + (required.includes(name) ? "" : "?"), shapeOf(inner)].filter(Boolean).join(": ")
  );
  return properties ? `{${fields.join(", ")}}` : "";
}
