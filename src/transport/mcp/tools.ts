import type { Tool, ToolAnnotations } from "@modelcontextprotocol/server";
import { OPENING, SCHEDULES_OUTLIVE, SCHEMA_OR_LIST, SELECTOR_RULES, UNITS, WORKFLOW } from "../../contract/guide.ts";
import { inputSchema, outputSchema } from "../../contract/json_schema.ts";
import { VERB_NAMES, type VerbName, VERBS } from "../../contract/registry.ts";
import { commandOf, spell } from "../../contract/spelling.ts";
import type { Effect, ToolSet } from "../../contract/verb.ts";
import type { ClientTraits } from "./clients.ts";
import { CHART_URI } from "./resources.ts";

const ANNOTATIONS: Record<Effect, ToolAnnotations> = {
  reads: { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false },
  // A question that can also add a file. It replaces one only when the call itself says `overwrite`.
  writes_file: { readOnlyHint: false, destructiveHint: false, idempotentHint: false, openWorldHint: false },
  sets_up: { readOnlyHint: false, destructiveHint: false, idempotentHint: true, openWorldHint: true },
  stops: { readOnlyHint: false, destructiveHint: true, idempotentHint: true, openWorldHint: true },
  transmits: { readOnlyHint: false, destructiveHint: true, idempotentHint: false, openWorldHint: true },
};

/** Where a verb differs from the others with its effect. */
const OWN_ANNOTATIONS: Partial<Record<VerbName, ToolAnnotations>> = {
  // Writing is its purpose, and its file may have any name.
  trace_start: { destructiveHint: true },
  dbc_edit: { destructiveHint: true },
  trace_stop: { openWorldHint: false },
};

/** Only for what is hard to call right from its schema alone, since a client keeps every description in its context. */
const EXAMPLES: Partial<Record<VerbName, string>> = {
  diag_request: " VIN: 0x7E0, 22F190. Fault codes: 1902FF. OBD-II: 0x7DF, 010C.",
  sequence_run:
    " Example:\ntest spins up\nmessage send InverterCommand Enable=ON TargetSpeed=3000 --periodicity 20ms\n" +
    "message wait InverterStatus --where 'Speed >= 2990' --within 4s --hold 300ms\n" +
    "finally\nmessage send InverterCommand Enable=OFF TargetSpeed=0",
};

const ALWAYS_LISTED: VerbName[] = ["message_stop", "status"];

/** `fixed` are the arguments that the operator has given. */
export function describeTool(name: VerbName, client: ClientTraits, fixed: string[] = []): Tool {
  const verb = VERBS[name];
  const fixedArgs = fixed.map((
    arg,
  ) => [arg, { ...verb.args[arg], required: false, help: "Fixed by the operator: leave it out." }]);
  const title = commandOf(name).replace(/^./, (initial) => initial.toUpperCase());
  return {
    name,
    title,
    description: spell(`${verb.summary} ${verb.details}`, "mcp") + (EXAMPLES[name] ?? ""),
    inputSchema: inputSchema(
      { ...verb, args: { ...verb.args, ...Object.fromEntries(fixedArgs) } },
      "mcp",
    ) as Tool["inputSchema"],
    // A schema promises structured content, which must be left out for such a client to see an image.
    outputSchema: client.dropsImages && "image" in verb.args ? undefined : outputSchema(verb),
    annotations: { title, ...ANNOTATIONS[verb.effect], ...OWN_ANNOTATIONS[name] },
    _meta: client.showsApps && name === "signal_history" ? { ui: { resourceUri: CHART_URI } } : undefined,
  };
}

/** Codex shows its model only the first line until it looks a tool up. Claude Code keeps the first 2 KB, so the operator's limits come next. */
export function instructions(limits: string[], listed: VerbName[]): string {
  const unlisted = VERB_NAMES.filter((verb) => !listed.includes(verb));
  const workflow = WORKFLOW.split("\n").filter((step) => !unlisted.some((verb) => step.includes(`{{${verb}}}`)));
  return spell(
    [OPENING, ...limits, SCHEDULES_OUTLIVE, ...workflow, SELECTOR_RULES, SCHEMA_OR_LIST, UNITS].join("\n"),
    "mcp",
  );
}

/** The verbs of some tool sets, or of all. An agent can always stop, and see what is going on. */
export function verbsIn(sets?: ToolSet[]): VerbName[] {
  return VERB_NAMES.filter((verb) => !sets || sets.includes(VERBS[verb].toolSet) || ALWAYS_LISTED.includes(verb));
}
