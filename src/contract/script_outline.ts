import { Failure } from "../common/failure.ts";
import { COMMANDS } from "./commands.ts";
import { scriptLines, VARIABLE } from "./script_lines.ts";
import { atPlace, type Place } from "./script_model.ts";
import { UsageFailure } from "./validation.ts";

const MAX_LINES = 10_000;
export const MAX_DEPTH = 8;

const OPENERS = ["repeat", "for", "on"] as const;
const KEYWORDS = [...OPENERS, "test", "sleep", "end", "finally", "setup", "include"] as const;
const COMMAND_STARTS = ["--", ...[...COMMANDS.keys()].map((command) => command.split(" ")[0])];

/** A line as it is written, with the lines up to its `end` if it opens a block. */
export interface OutlineLine extends Place {
  /** Absent for a command. */
  keyword?: typeof KEYWORDS[number];
  text: string;
  /** How much of the text comes from its last line. */
  tailLength: number;
  body: OutlineLine[];
  /** For a `for`: the lines above it, in an outer `for`, that belong to its first test. */
  leading?: OutlineLine[];
}

export function tooDeep(): Failure {
  return new Failure("limit", `Blocks and includes nest ${MAX_DEPTH} deep.`, "Use fewer.");
}

/** One pass of a `for`, with the lines above its first test moved into that test. Else they would join the pass before. */
export function withTestFirst(pass: OutlineLine[], leading: OutlineLine[] = []): OutlineLine[] {
  const at = pass.findIndex(mayBeginTest);
  const first = pass[at];
  const above = [...leading, ...pass.slice(0, at)];
  const below = pass.slice(at + 1);
  if (first?.keyword === "test") return [first, ...above, ...below];
  // Inside the inner loop, a variable of the same name would have another value.
  const isMovable = first?.keyword === "for" && !above.some((line) => uses(line, first.text.split(/\s+/)[1]));
  if (isMovable) return [{ ...first, leading: above }, ...below];
  return [...leading, ...pass];
}

function uses({ text, body }: OutlineLine, variable: string): boolean {
  return text.matchAll(VARIABLE).some(([, bare, braced]) => (bare ?? braced) === variable) ||
    body.some((line) => uses(line, variable));
}

function mayBeginTest({ keyword, body }: OutlineLine): boolean {
  return keyword === "test" || keyword === "include" || body.some(mayBeginTest);
}

/** Pairs each `repeat`, `for` and `on` of one file with its `end`. */
export function outlineOf(script: string, file?: string): OutlineLine[] {
  const lines = scriptLines(script);
  if (lines.length > MAX_LINES) {
    const cause = `${file ?? "The script"} has ${lines.length} commands; the limit is ${MAX_LINES}.`;
    throw new Failure("limit", cause, "Use repeat, or split it.");
  }
  const top: OutlineLine[] = [];
  const open: OutlineLine[] = [];
  for (const { number, text: written, tailLength } of lines) {
    const text = written.replace(/^agent-can\s+/, "");
    const [firstWord] = text.split(/\s/, 1);
    const keyword = KEYWORDS.find((word) => word === firstWord);
    const line: OutlineLine = { line: number, file, keyword, text, tailLength, body: [] };
    const refuse = (message: string, hint: string): unknown => atPlace(line, new UsageFailure(message, hint));
    // Until a line has been understood this may be any file at all, and nothing of it is repeated.
    if (top.length === 0 && !keyword && !COMMAND_STARTS.some((word) => text.startsWith(word))) {
      throw refuse("This is no command of a sequence.", "`agent-can help sequence run` shows the form.");
    }
    if (["end", "finally", "setup"].includes(firstWord) && !/^\w+(\s+#.*|\s*)$/s.test(text)) {
      throw refuse(`${keyword} takes nothing after it.`, "Give it a line of its own.");
    }
    if (keyword === "end") {
      const block = open.pop();
      if (!block) throw refuse("This end has no repeat, for or on.", "Only those take an end.");
      if (block.body.length === 0) throw refuse(`This ${block.keyword} has no step.`, "Add one.");
      continue;
    }
    (open.at(-1)?.body ?? top).push(line);
    if (OPENERS.some((word) => word === keyword) && open.push(line) > MAX_DEPTH) throw atPlace(line, tooDeep());
  }
  const unclosed = open.at(-1);
  if (unclosed) throw atPlace(unclosed, new UsageFailure(`This ${unclosed.keyword} has no end.`, "Add one."));
  return top;
}
