import {
  BENCH_FILE,
  CAUTION,
  PITCH,
  SCHEMA_OR_LIST,
  SELECTOR_RULES,
  TEST_RUNNER,
  UNITS,
  WORKFLOW,
} from "../../contract/guide.ts";
import { outputSchema } from "../../contract/json_schema.ts";
import { isVerb, VERB_NAMES, VERBS } from "../../contract/registry.ts";
import { commandOf, flagOf, spell } from "../../contract/spelling.ts";
import { ERROR_CODES } from "../../common/failure.ts";
import type { Arguments } from "../../contract/verb.ts";
import { formatCommandLine } from "../../contract/grammar.ts";
import { COMMANDS, fullDetails, GLOBAL_ARGS } from "../../contract/commands.ts";
import { EXAMPLE_SCRIPT } from "../../contract/verbs/timed.ts";
import { usageLine } from "./help.ts";
import { REASONS } from "../../common/reasons.ts";
import { resultTable } from "./result_table.ts";
import { frameShape } from "../../contract/shapes.ts";

// The registry as Markdown: a skill for agents that prefer a shell, and the reference page.

const RESULTS =
  "`--json` prints the result object that MCP returns. Exit status: 0 success; 1 failure, or a wait that did not " +
  'match; 2 wrong usage; 130 interrupted. An error is `{"error": {"code", "message", "hint", "reason", "line"}}`. ' +
  "Its hint names the next step. Some errors have a reason, a stable word that is finer than the code, and an error in a script has its line.";

export function skillPage(): string {
  const description =
    "Work on a CAN bus with the agent-can command. Use it to decode traffic, send frames within a bench's limits, run " +
    "ECU tests, find what is wrong in a log, read diagnostics (UDS, OBD-II, J1939, CANopen), flash a build, and record.";
  return page([
    `---\nname: agent-can\ndescription: ${JSON.stringify(description)}\n---`,
    "# agent-can",
    `${PITCH} ${CAUTION}`,
    "## Workflow",
    WORKFLOW,
    "## The bench file",
    BENCH_FILE,
    "## Finding what is wrong",
    "When you do not know what to ask, run {{message_check}}: on the live bus, or with {{.trace}} on a recording. Give a " +
    "good run as {{.baseline}} to see what differs, or {{.sender}} to check one ECU against its database. Each finding " +
    "ends with the command that shows it.",
    "## Testing an ECU",
    "Write the test as a script, and run it with {{sequence_run}}. The daemon keeps its time, and runs `finally` whatever happens.",
    `\`\`\`\n${EXAMPLE_SCRIPT}\`\`\``,
    TEST_RUNNER,
    "## Rules",
    [SELECTOR_RULES, SCHEMA_OR_LIST, UNITS, RESULTS, "`agent-can help COMMAND` gives every flag."].map((rule) =>
      `- ${rule}`
    ).join("\n"),
    "## Commands",
    ...VERB_NAMES.map(commandOf).flatMap((name) => [`### ${name}`, introduction(name), examples(name)]),
  ]);
}

export function referencePage(): string {
  const frame = outputSchema({ output: frameShape });
  const shared = new Map([
    [JSON.stringify(frame), "a [frame](#a-frame)"],
    [JSON.stringify(outputSchema(VERBS.status)), "as the result of [status](#status)"],
  ]);
  return page([
    "<!-- Generated from the verb registry by `deno task reference`. Do not edit. -->",
    "# Reference",
    "Each verb is a CLI command and an MCP tool with the same arguments and the same result. A tool's name is the " +
    "command with `_` for the space, and its arguments are the flags with `_` for `-`.",
    ...[SELECTOR_RULES, UNITS, RESULTS],
    `Error codes: ${ERROR_CODES.map((code) => `\`${code}\``).join(", ")}.`,
    "Each result has a table, with a row for each object in it. `[]` marks a list, and `.NAME` an object whose keys are " +
    "names, such as those of signals. `agent-can help --json` gives the whole JSON Schemas. Integers beyond 2^53, NaN and the infinities are strings. " +
    "A list that does not fit gives `next_offset`.",
    "## Reasons",
    [
      "| `reason` | Meaning |",
      "| --- | --- |",
      ...Object.entries(REASONS).sort().map(([reason, meaning]) => `| \`${reason}\` | ${meaning} |`),
    ].join("\n"),
    "## A frame",
    resultTable(frame, new Map()),
    "## Flags of every command",
    argumentTable(GLOBAL_ARGS),
    ...[...COMMANDS].flatMap(([name, { args }]) => {
      const verb = name.replace(" ", "_");
      const result = isVerb(verb) ? `Result:\n\n${resultTable(outputSchema(VERBS[verb]), shared)}` : "";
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
      placeholder ? expects.replaceAll("|", "\\|") : "a switch"
    } |`
  );
  return rows.length > 0 ? ["| Argument | Meaning | Takes |", "| --- | --- | --- |", ...rows].join("\n") : "";
}
