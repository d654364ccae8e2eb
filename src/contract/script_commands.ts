// The words of one line of a script, as a command, a count or a trigger.
import { quote } from "../common/failure.ts";
import { type Argument, duration, integer } from "./arguments.ts";
import { parseArgv, parseWords } from "./grammar.ts";
import { VERB_NAMES, VERBS } from "./registry.ts";
import type { Substitution } from "./script_lines.ts";
import { type Command, MAX_RUN_MS, type Trigger } from "./script_model.ts";
import { refuseRestructuredData } from "./script_values.ts";
import { commandOf } from "./spelling.ts";
import { parseArguments, parseInput, UsageFailure } from "./validation.ts";

const SLEEP = duration("", 0, MAX_RUN_MS);
const REPEAT = integer("", 1, 1_000_000);
const STEP_VERBS = VERB_NAMES.filter((verb) => VERBS[verb].isStep);

const { select, source, where } = VERBS.message_wait.args;
const silent = duration("How long the message must have been missing, as in 100ms.", 1, MAX_RUN_MS);
const ON = { args: { select, source, where, silent }, positional: ["select"] };

/** Commands go through the CLI's grammar and the registry's validation. */
export async function parseCommand(words: string[], substitutions: Substitution[] = []): Promise<Command> {
  if (words[0] === "sleep") return { verb: "sleep", input: { duration: only(SLEEP, words) } };
  const { command, args, help, version, session } = await parseArgv(words);
  const verb = STEP_VERBS.find((one) => commandOf(one) === command);
  if (help || version) throw new UsageFailure("A step cannot ask for help or the version.", "Take the flag out.");
  if (!verb) {
    const hint = `Connect first, then run it. Steps are sleep and: ${STEP_VERBS.map(commandOf).join(", ")}.`;
    throw new UsageFailure(`${quote(words.slice(0, 2).join(" "))} cannot be a step.`, hint);
  }
  if (session !== undefined || args.everywhere) {
    throw new UsageFailure("A step cannot reach another session.", "Give --session to the run itself.");
  }
  if (args.background) throw new UsageFailure("A step cannot go on in the background.", "Take the flag out.");
  if (typeof args.data === "string") refuseRestructuredData(args.data, substitutions);
  return { verb, input: parseInput(verb, args) };
}

/** A step that uses `$N`, as it is when its block runs for that time. */
export function parseNumbered(numbered: string[][], time: number): Promise<Command> {
  return parseCommand(numbered.map((pieces) => pieces.join(String(time))));
}

export function parseRepeatCount(words: string[]): number {
  return only(REPEAT, words);
}

export async function parseTrigger([, ...words]: string[]): Promise<Trigger> {
  return parseArguments("on", ON.args, await parseWords("on", ON, words)) as unknown as Trigger;
}

function only({ schema, expects }: Argument<number>, [keyword, ...words]: string[]): number {
  const { data } = schema().safeParse(words.join(" "));
  if (data !== undefined) return data;
  throw new UsageFailure(`${keyword} takes ${expects}, not ${quote(words.join(" "))}.`, "Mend the line.");
}
