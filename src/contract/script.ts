import { Failure, quote, shorten } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { duration, integer } from "./arguments.ts";
import { ConsentNeeded } from "./caller.ts";
import { COMMANDS } from "./commands.ts";
import { parseArgv } from "./grammar.ts";
import { VERB_NAMES, type VerbName, VERBS } from "./registry.ts";
import { type ScriptLine, scriptLines, splitWords, type Substitution, VARIABLE } from "./script_lines.ts";
import { refuseRestructuredData } from "./script_values.ts";
import { commandOf } from "./spelling.ts";
import { parseInput, UsageFailure } from "./validation.ts";

const MAX_LINES = 10_000;
const MAX_TESTS = 1000;
const MAX_DEPTH = 8;
/** Counting every repetition. */
const MAX_STEPS = 10_000_000;
export const MAX_RUN_MS = 86_400_000;
const MAX_TEXT_SHOWN = 300;
/** A bare number up to this was probably meant as a shell's seconds. */
const LIKELY_SECONDS = 60;

const SLEEP = duration("", 0, MAX_RUN_MS);
const REPEAT = integer("", 1, 1_000_000);

const KEYWORDS = ["test", "sleep", "repeat", "end", "finally"];
const FIRST_WORDS = [...KEYWORDS, "--", ...[...COMMANDS.keys()].map((command) => command.split(" ")[0])];
const STEP_VERBS = VERB_NAMES.filter((verb) => VERBS[verb].isStep);

export interface Test {
  name: string;
  line: number;
}

export interface Step {
  line: number;
  text: string;
  test?: Test;
  /** How often it runs, if the whole script does. */
  times: number;
  verb: VerbName | "sleep";
  /** Validated. A sleep has `duration`. */
  input: Record<string, unknown>;
  /** Set by the check: its plan's. */
  fingerprint?: string;
}

export interface Repeat {
  line: number;
  count: number;
  body: (Step | Repeat)[];
}

export interface Script {
  main: Repeat;
  finally: Repeat;
  /** In the order of the lines. */
  steps: Step[];
  tests: Test[];
  warnings: string[];
}

/** The same failure, saying where. */
export function atLine(line: number, thrown: unknown): unknown {
  if (!(thrown instanceof Failure)) return thrown;
  const message = `Line ${line}: ${thrown.message}`;
  if (thrown instanceof ConsentNeeded) return new ConsentNeeded(message, thrown.consent, { line });
  return thrown.with({ message, line });
}

/** Parses a sequence. Its commands go through the CLI's grammar and the registry's validation. `set` is `NAME=value`. */
export async function parseScript(text: string, set: string[] = []): Promise<Script> {
  const lines = scriptLines(text);
  if (lines.length > MAX_LINES) {
    throw new Failure(
      "limit",
      `The script has ${lines.length} commands; the limit is ${MAX_LINES}.`,
      "Use repeat, or split it.",
    );
  }
  const parser = new Parser(set);
  for (const line of lines) {
    await parser.take(line).catch((thrown) => Promise.reject(atLine(line.number, thrown)));
  }
  return parser.finish();
}

class Parser {
  readonly #script: Script = {
    main: { line: 0, count: 1, body: [] },
    finally: { line: 0, count: 1, body: [] },
    steps: [],
    tests: [],
    warnings: [],
  };
  #open: Repeat[] = [this.#script.main];
  #test?: Test;
  #hasBegun = false;
  readonly #values = new Map<string, string>();
  readonly #used = new Set<string>();

  constructor(set: string[]) {
    for (const [name, value] of set.map((pair) => pair.split(/=(.*)/s))) {
      if (this.#values.has(name)) throw new UsageFailure(`{{.set}} gives ${name} twice.`, "Give it once.");
      this.#values.set(name, value);
    }
  }

  async take({ number: line, text: written, tailLength }: ScriptLine): Promise<void> {
    const text = written.replace(/^agent-can\s+/, "");
    // Until a line has been understood this may be any file at all, and nothing of it is repeated.
    if (!this.#hasBegun && !FIRST_WORDS.some((word) => text.startsWith(word))) {
      throw new UsageFailure("This is no command of a sequence.", "`agent-can help sequence run` shows the form.");
    }
    this.#hasBegun = true;
    // A name is prose, in which an apostrophe opens nothing.
    const [isTest, name = ""] = /^test(?:\s+(.*))?$/s.exec(text) ?? [];
    if (isTest) return this.#beginTest(line, this.#expand(name).replace(/^(["'“‘])(.*)["'”’]$/s, "$2"));
    const { words, length, substitutions } = splitWords(text, (part) => this.#expand(part));
    if (text.slice(length).trimStart().length > tailLength) {
      throw new UsageFailure(
        "A comment in this command hides the lines that continue it.",
        "Move the comment above it.",
      );
    }
    const shown = shorten(this.#expand(text.slice(0, length), true), MAX_TEXT_SHOWN);
    const [keyword, ...rest] = words;
    if (keyword === "repeat") return this.#beginRepeat(line, only(keyword, REPEAT, rest));
    if (keyword === "sleep") return this.#sleep(line, shown, rest);
    if (keyword !== "end" && keyword !== "finally") {
      return this.#add({ line, text: shown, ...await parseCommand(words, substitutions) });
    }
    if (rest.length > 0) throw new UsageFailure(`${keyword} takes nothing after it.`, "Give it a line of its own.");
    return keyword === "end" ? this.#endRepeat() : this.#beginFinally();
  }

  finish(): Script {
    const script = this.#script;
    if (this.#open.length > 1) {
      throw atLine(this.#open.at(-1)!.line, new UsageFailure("This repeat has no end.", "Add one."));
    }
    const withSteps = new Set(script.steps.map(({ test }) => test));
    const empty = script.tests.find((test) => !withSteps.has(test));
    if (empty) {
      throw atLine(empty.line, new UsageFailure("This test has no step, so it would prove nothing.", "Add one."));
    }
    if (script.main.body.length === 0) {
      throw new Failure(
        "invalid_argument",
        "The script has no step to run.",
        "Write commands as at the prompt, one a line.",
      );
    }
    const total = script.steps.reduce((sum, { times }) => sum + times, 0);
    if (total > MAX_STEPS) throw new Failure("limit", `The script would run over ${MAX_STEPS} steps.`, "Repeat less.");
    const sleepMs = script.steps.reduce(
      (sum, { verb, times, input }) => sum + (verb === "sleep" ? times * Number(input.duration) : 0),
      0,
    );
    if (sleepMs > MAX_RUN_MS) {
      throw new Failure("limit", "The script would sleep for over 24 hours, the limit of a run.", "Split it.", {
        reason: "time_limit",
      });
    }
    const unused = [...this.#values.keys()].filter((name) => !this.#used.has(name));
    if (unused.length > 0) script.warnings.push(`The script does not use $${unused.slice(0, 10).join(", $")}.`);
    return script;
  }

  #expand(text: string, leniently = false): string {
    return text.replace(VARIABLE, (whole, bare, braced) => {
      const value = this.#values.get(bare ?? braced);
      this.#used.add(bare ?? braced);
      if (value !== undefined || leniently) return value ?? whole;
      const hint = `${didYouMean(bare ?? braced, this.#values.keys())} Give it with {{.set}}.`;
      throw new UsageFailure(`${shorten(whole, 80)} has no value.`, hint.trim());
    });
  }

  #add(step: Pick<Step, "line" | "text" | "verb" | "input">): void {
    const whole = { ...step, test: this.#test, times: this.#open.reduce((product, { count }) => product * count, 1) };
    this.#open.at(-1)!.body.push(whole);
    this.#script.steps.push(whole);
  }

  #sleep(line: number, text: string, words: string[]): void {
    const { warnings } = this.#script;
    if (Number(words[0]) > 0 && Number(words[0]) <= LIKELY_SECONDS && warnings.length < 3) {
      warnings.push(`Line ${line}: a plain number is milliseconds, unlike a shell's sleep. Give it a unit.`);
    }
    this.#add({ line, text, verb: "sleep", input: { duration: only("sleep", SLEEP, words) } });
  }

  #beginTest(line: number, name: string): void {
    if (this.#open[0] === this.#script.finally) throw new UsageFailure("No test may follow finally.", "Move it up.");
    if (!name) throw new UsageFailure("A test needs a name.", "Write it as: test spins up");
    if (this.#script.tests.push(this.#test = { name: shorten(name, 200), line }) > MAX_TESTS) {
      throw new Failure("limit", `A script may have ${MAX_TESTS} tests.`, "Split it.");
    }
  }

  #beginRepeat(line: number, count: number): void {
    const repeat = { line, count, body: [] };
    this.#open.at(-1)!.body.push(repeat);
    if (this.#open.push(repeat) > MAX_DEPTH + 1) {
      throw new Failure("limit", `Repeats nest ${MAX_DEPTH} deep.`, "Use fewer.");
    }
  }

  #endRepeat(): void {
    if (this.#open.length === 1) throw new UsageFailure("This end has no repeat.", "Only repeat takes an end.");
    if (this.#open.pop()!.body.length === 0) throw new UsageFailure("This repeat has no step.", "Add one.");
  }

  #beginFinally(): void {
    if (this.#open.length > 1) throw new UsageFailure("finally is inside a repeat.", "Put an end before it.");
    if (this.#open[0] === this.#script.finally) throw new UsageFailure("This is a second finally.", "Keep one.");
    this.#open = [this.#script.finally];
    this.#test = undefined;
  }
}

function only(keyword: string, { schema, expects }: typeof SLEEP, words: string[]): number {
  const { data } = schema().safeParse(words.join(" "));
  if (data !== undefined) return data;
  throw new UsageFailure(`${keyword} takes ${expects}, not ${quote(words.join(" "))}.`, "Mend the line.");
}

async function parseCommand(words: string[], substitutions: Substitution[]): Promise<Pick<Step, "verb" | "input">> {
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
  if (typeof args.data === "string") refuseRestructuredData(args.data, substitutions);
  return { verb, input: parseInput(verb, args) };
}
