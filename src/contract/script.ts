import { Failure, shorten } from "../common/failure.ts";
import type { Input, VerbName } from "./registry.ts";
import { parseCommand, parseNumbered, parseRepeatCount, parseTrigger } from "./script_commands.ts";
import { splitWords, type Substitution, VARIABLE } from "./script_lines.ts";
import {
  type AnyStep,
  atPlace,
  type Command,
  type OnBlock,
  type Place,
  placeText,
  type Repeat,
  type Script,
  type Test,
} from "./script_model.ts";
import { MAX_DEPTH, type OutlineLine, outlineOf, tooDeep, withTestFirst } from "./script_outline.ts";
import { hasComputedValues } from "./script_values.ts";
import { Variables } from "./script_variables.ts";
import { pathsOf, UsageFailure } from "./validation.ts";

export const MAX_TESTS = 1000;
const HEADINGS: OutlineLine["keyword"][] = ["test", "setup", "finally"];
const MAX_ON_BLOCKS = 64;
const MAX_TEXT_SHOWN = 300;
/** A bare number up to this was probably meant as a shell's seconds. */
const LIKELY_SECONDS = 60;
/** Holds the place of `$N` until its block runs. It reads as a name, and no script or value can hold it by chance. */
const COUNT_MARK = `n${crypto.randomUUID().replaceAll("-", "")}`;

/** The text of a script, and the way to the scripts that it includes. */
export interface ScriptSource {
  text: string;
  /** What messages call it. The only script of a run needs no name. */
  file?: string;
  /** The same for every name of one file. */
  identity?: string;
  include?(path: string): Promise<ScriptSource>;
}

export interface ParseOptions {
  variables?: Variables;
  /** Which tests to keep, by their names. */
  selects?(name: string): boolean;
}

/** Parses a script, and writes out its includes, its `for` loops and its `setup`. */
export async function parseScript(source: ScriptSource, options: ParseOptions = {}): Promise<Script> {
  const parser = new Parser(source.file, options.variables ?? new Variables(), options.selects ?? (() => true));
  await parser.takeFile(source);
  return parser.finish();
}

/** A line with its values put in. */
interface Words {
  words: string[];
  substitutions: Substitution[];
  /** Without its comment: as the script has it, and as a result shows it. */
  written: string;
  shown: string;
}

class Parser {
  readonly #script: Script;
  /** Where steps outside any block go: `main`, `finally` or the setup. */
  #section: Repeat;
  #setup?: Repeat;
  /** The `repeat` and `on` blocks that are open, outermost first. */
  readonly #open: Repeat[] = [];
  /** Every block and include that is open. */
  readonly #keywords: string[] = [];
  /** The current pass of each open `for`: whether it has begun a test, and else its first step. */
  readonly #passes: { hasTest: boolean; firstStep?: Place }[] = [];
  readonly #files: ScriptSource[] = [];
  readonly #outlines = new Map<string | undefined, OutlineLine[]>();
  /** The last `test`, `setup` or `finally` line, and how many files were open at it. */
  #heading?: { line: OutlineLine; depth: number; hasFileEnded?: boolean };
  #test?: Test;
  #isTestWanted = true;
  #testCount = 0;
  #onCount = 0;
  #hasSteps = false;
  /** The tests that have yet to get a step of their own. */
  readonly #emptyTests = new Set<Test>();
  /** The `on` blocks of tests that were left out, since the last test that was not. */
  readonly #droppedBlocks: Place[] = [];

  constructor(file: string | undefined, readonly variables: Variables, readonly selects: (name: string) => boolean) {
    const section = (): Repeat => ({ line: 0, count: 1, body: [] });
    this.#script = { file, main: section(), finally: section(), steps: [], tests: [], warnings: [] };
    this.#section = this.#script.main;
  }

  async takeFile(source: ScriptSource): Promise<void> {
    const { text, file, identity } = source;
    if (this.#files.some((open) => open.identity === identity)) {
      throw new UsageFailure(`${file} includes itself, directly or through another file.`, "Take one include out.");
    }
    this.#files.push(source);
    await this.#takeAll(this.#outlines.getOrInsertComputed(identity, () => outlineOf(text, file)));
    if (this.#heading?.depth === this.#files.length) this.#heading.hasFileEnded = true;
    this.#files.pop();
  }

  finish(): Script {
    const [empty] = this.#emptyTests;
    if (empty) throw atPlace(empty, new UsageFailure("This test has no step, so it would prove nothing.", "Add one."));
    if (this.#setup && this.#testCount === 0) {
      throw atPlace(this.#setup, new UsageFailure("No test follows this setup.", "Add one, or take the line out."));
    }
    if (this.#hasSteps) return this.#script;
    const cause = `${this.#script.file ?? "The script"} has no step to run.`;
    throw new Failure("invalid_argument", cause, "Write commands as at the prompt, one a line.");
  }

  async #takeAll(lines: OutlineLine[]): Promise<void> {
    for (const line of lines) await this.#take(line).catch((thrown) => Promise.reject(atPlace(line, thrown)));
  }

  async #take(line: OutlineLine): Promise<void> {
    this.variables.grow(1, line.text.length);
    if (HEADINGS.includes(line.keyword)) this.#heading = { line, depth: this.#files.length };
    switch (line.keyword) {
      case "test":
        return this.#beginTest(line);
      case "setup":
        return this.#beginSetup(line);
      case "finally":
        return this.#beginFinally();
      case "repeat":
        return await this.#inside("repeat", () => this.#repeat(line));
      case "for":
        return await this.#inside("for", () => this.#for(line));
      case "on":
        return await this.#on(line);
      case "include":
        return await this.#inside("include", () => this.#include(line));
      default:
        return await this.#command(line);
    }
  }

  async #inside(keyword: string, work: () => Promise<void>): Promise<void> {
    if (this.#keywords.push(keyword) > MAX_DEPTH) throw tooDeep();
    await work();
    this.#keywords.pop();
  }

  #refuseInside(keywords: string[], what: string): void {
    const block = this.#keywords.findLast((keyword) => keywords.includes(keyword));
    if (block) throw new UsageFailure(`${what} cannot be inside ${block} … end.`, "Put an end before it.");
  }

  #wordsOf({ text, tailLength }: OutlineLine): Words {
    const { words, length, substitutions } = splitWords(text, (part) => this.variables.expand(part));
    if (text.slice(length).trimStart().length > tailLength) {
      const cause = "A comment in this command hides the lines that continue it.";
      throw new UsageFailure(cause, "Move the comment above it.");
    }
    const written = text.slice(0, length);
    const shown = this.variables.expand(written, true).replaceAll(COUNT_MARK, () => "${N}");
    return { words, substitutions, written, shown: shorten(shown, MAX_TEXT_SHOWN) };
  }

  /** For a line that is written out before the run, when there is no count yet. */
  #fixedWordsOf(line: OutlineLine): string[] {
    const { words } = this.#wordsOf(line);
    if (!words.some((word) => word.includes(COUNT_MARK))) return words;
    throw new UsageFailure(`${line.keyword} cannot use $N, which is known only when its block runs.`, "Use a number.");
  }

  async #command(line: OutlineLine): Promise<void> {
    const { words, substitutions, written, shown } = this.#wordsOf(line);
    const pieces = words.map((word) => word.split(COUNT_MARK));
    const numbered = pieces.some(({ length }) => length > 1) ? pieces : undefined;
    const atFirst = substitutions.map((one) => ({ ...one, word: one.word.replaceAll(COUNT_MARK, "1") }));
    const command = await parseCommand(pieces.map((word) => word.join("1")), atFirst);
    if (numbered) refuseMovingTarget(command, await parseNumbered(numbered, 2));
    const isComputed = command.verb === "message_send" &&
      hasComputedValues(written, (variable) => this.variables.expand(variable, true));
    const { warnings } = this.#script;
    if (command.verb === "sleep" && Number(words[1]) > 0 && Number(words[1]) <= LIKELY_SECONDS && warnings.length < 3) {
      warnings.push(`${placeText(line)}: a plain number is milliseconds, unlike a shell's sleep. Give it a unit.`);
    }
    this.#add({ ...placeOf(line), text: shown, times: this.#times, ...command, isComputed, numbered });
  }

  get #times(): number {
    return this.#open.reduce((product, { count }) => product * count, 1);
  }

  get #body(): Repeat["body"] {
    return (this.#open.at(-1) ?? this.#section).body;
  }

  /** Nothing in the including script shows that a step would be clean-up, or setup, or a part of another file's test. */
  #refuseUnderIncludedHeading(): void {
    if (!this.#heading?.hasFileEnded) return;
    const { keyword, file, line } = this.#heading.line;
    const cause = `This step would fall under the ${keyword} on line ${line} of the included ${file}.`;
    const hint = keyword === "finally"
      ? "Make that include the last line, or move the finally line into this script."
      : `Put a test line before this step, or move the ${keyword} line into this script.`;
    throw new UsageFailure(cause, hint);
  }

  #add(step: AnyStep): void {
    this.#refuseUnderIncludedHeading();
    if (this.#keywords.includes("on")) {
      this.#body.push(step);
      return;
    }
    for (const pass of this.#passes) if (!pass.hasTest) pass.firstStep ??= step;
    this.#hasSteps ||= this.#section === this.#script.main;
    this.#emptyTests.delete(this.#test!);
    if (!this.#isTestWanted && step.verb === "on") this.#droppedBlocks.push(step);
    if (!this.#isTestWanted) return;
    step.test = this.#test;
    this.#body.push(step);
    if (this.#section !== this.#setup) this.#script.steps.push(step);
  }

  async #repeat(line: OutlineLine): Promise<void> {
    const repeat = await this.#block(line, parseRepeatCount(this.#fixedWordsOf(line)));
    // Its tests may all have been left out.
    if (repeat.body.length > 0) this.#body.push(repeat);
  }

  async #block(line: OutlineLine, count: number): Promise<Repeat> {
    this.#open.push({ ...placeOf(line), count, body: [] });
    await this.#takeAll(line.body);
    return this.#open.pop()!;
  }

  async #for(line: OutlineLine): Promise<void> {
    const [, name, preposition, ...values] = this.#fixedWordsOf(line);
    if (!/^[A-Za-z_]\w*$/.test(name ?? "") || preposition !== "in" || values.length === 0) {
      throw new UsageFailure("for takes a name, the word in, and values.", "Write it as: for RPM in 1000 2000 3000");
    }
    for (const [index, value] of values.entries()) {
      const lines = withTestFirst(line.body, index === 0 ? line.leading : []);
      this.#passes.push({ hasTest: false });
      await this.variables.binding(name, value, () => this.#takeAll(lines));
      this.#passes.pop();
    }
  }

  async #include(line: OutlineLine): Promise<void> {
    const [, ...paths] = this.#fixedWordsOf(line);
    const { include } = this.#files.at(-1)!;
    if (paths.length !== 1 || !include) {
      throw new UsageFailure("include takes the path of one file.", "Put quotes around a path with spaces.");
    }
    await this.takeFile(await include(paths[0]));
  }

  async #on(line: OutlineLine): Promise<void> {
    this.#refuseInside(["on"], "on");
    if (this.#section === this.#script.finally) throw new UsageFailure("No on may follow finally.", "Move it up.");
    if (++this.#onCount > MAX_ON_BLOCKS) {
      throw new Failure(
        "limit",
        `A script may have ${MAX_ON_BLOCKS} on blocks.`,
        "Split it, and give each run a name.",
      );
    }
    const { words, shown: text } = this.#wordsOf(line);
    const block = { ...placeOf(line), text, trigger: await parseTrigger(words) } as OnBlock;
    const takeSteps = async (): Promise<void> => {
      block.steps = await this.#block(line, 1);
    };
    await this.#inside("on", () => this.variables.builtIn("N", COUNT_MARK, takeSteps));
    this.#add({ ...placeOf(line), text, times: this.#times, verb: "on", block });
  }

  #beginSetup(line: OutlineLine): void {
    this.#refuseInside(["repeat", "for", "on"], "setup");
    if (this.#section !== this.#script.main || this.#testCount > 0) {
      throw new UsageFailure("A script has one setup, above its first test.", "Move the steps there.");
    }
    this.#section = this.#setup = { ...placeOf(line), count: 1, body: [] };
  }

  #beginTest(line: OutlineLine): void {
    const script = this.#script;
    this.#refuseInside(["on"], "A test");
    if (this.#section === script.finally) throw new UsageFailure("No test may follow finally.", "Move it up.");
    if (this.#section === this.#setup && this.#open.some(({ body }) => body.length > 0)) {
      throw new UsageFailure("This test ends the setup in the middle of a repeat.", "Put an end before it.");
    }
    this.#noteTestInPasses();
    if (++this.#testCount > MAX_TESTS) throw new Failure("limit", `A script may have ${MAX_TESTS} tests.`, "Split it.");
    const test = this.#test = { ...placeOf(line), name: this.#nameOf(line) };
    this.#section = script.main;
    this.#emptyTests.add(test);
    this.#isTestWanted = this.selects(test.name);
    if (!this.#isTestWanted) return;
    script.tests.push(test);
    for (const block of this.#droppedBlocks.splice(0)) {
      script.warnings.push(
        `${placeText(block)}: this on block is left out with its test, so the later tests run without it. ` +
          "To keep it, move it above the first test.",
      );
    }
    for (const item of this.#setup?.body ?? []) this.#body.push(this.#copyOfSetup(item));
  }

  /** Steps cannot be moved into a test across a `repeat` or an `include`. */
  #noteTestInPasses(): void {
    for (const pass of this.#passes) {
      if (!pass.hasTest && pass.firstStep) {
        const cause = "This step stands above the first test of its for, so it would join the test before that one.";
        throw atPlace(pass.firstStep, new UsageFailure(cause, "Move it below the test line."));
      }
      pass.hasTest = true;
    }
  }

  /** A name is prose, in which an apostrophe opens nothing. The values of loops that it does not use are added. */
  #nameOf({ text }: OutlineLine): string {
    const written = text.slice("test".length).trim();
    const name = this.variables.expand(written).replace(/^(["'“‘])(.*)["'”’]$/s, "$2");
    if (!name) throw new UsageFailure("A test needs a name.", "Write it as: test spins up");
    const used = new Set([...written.matchAll(VARIABLE)].map(([, bare, braced]) => bare ?? braced));
    const others = this.variables.bound.filter(({ name }) => !used.has(name)).map(({ value }) => value);
    return shorten(name, 200) + (others.length > 0 ? ` [${shorten(others.join(", "), 100)}]` : "");
  }

  #copyOfSetup(item: AnyStep | Repeat): AnyStep | Repeat {
    this.variables.grow(1, JSON.stringify("input" in item ? item.input : "").length);
    if ("body" in item) return { ...item, body: item.body.map((inner) => this.#copyOfSetup(inner)) };
    const step = { ...item, test: this.#test, times: item.times * this.#times };
    this.#script.steps.push(step);
    return step;
  }

  #beginFinally(): void {
    this.#refuseInside(["repeat", "for", "on"], "finally");
    if (this.#section === this.#script.finally) throw new UsageFailure("This is a second finally.", "Keep one.");
    this.#section = this.#script.finally;
    this.#test = undefined;
    this.#isTestWanted = true;
  }
}

function placeOf({ line, file }: Place): Place {
  return { line, file };
}

/** The check before the first frame must know every ID that a block sends on, and every file that it may replace. */
function refuseMovingTarget({ verb, input: first }: Command, { input: second }: Command): void {
  const moving = ["target", "source", "destination", "node"].find((name) => first[name] !== second[name]);
  if (moving) throw new UsageFailure(`$N cannot be a part of the ${moving}.`, "Use it in the data.");
  if (!first.overwrite) return;
  const files = (input: Command["input"]): string =>
    JSON.stringify(pathsOf(verb as VerbName, input as Input<VerbName>));
  if (files(first) === files(second)) return;
  throw new UsageFailure("A file that is named with $N cannot replace another.", "Leave out {{.overwrite}}.");
}
