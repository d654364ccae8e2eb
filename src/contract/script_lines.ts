import { shorten } from "../common/failure.ts";
import { UsageFailure } from "./validation.ts";

/** One command of a script, which may be written over several lines. */
export interface ScriptLine {
  /** Of its first line, from 1. */
  number: number;
  /** Without its prompt. */
  text: string;
  /** How much of the text comes from its last line. */
  tailLength: number;
}

/** A word of a command into which values were put. */
export interface Substitution {
  /** As the script has it, without its quotes. */
  written: string;
  word: string;
  values: string[];
}

export const VARIABLE = /\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})/g;

/** Word processors and chat windows curl quotes, and not always in pairs. */
const QUOTED = String.raw`['‘’‚][^'‘’‚]*['‘’‚]|["“”„](?:\\.|[^"“”„\\])*["“”„]`;
const PIECE = new RegExp(String.raw`${QUOTED}|\\[\s'"$#]|[^\s'‘’‚"“”„]`, "ys");
const PROMPT = /^\$\s+/;

/** The lines that are neither blank nor comments, with those that end in `\` joined to the next. */
export function scriptLines(script: string): ScriptLine[] {
  const commands: { number: number; parts: string[] }[] = [];
  let isContinued = false;
  script.replace(/^\uFEFF/, "").split(/\r\n|\r|\n/).forEach((written, index) => {
    // A shell prompts for a continued line with ">".
    const text = written.replace(/[\u200B\uFEFF]/g, "").trim().replace(isContinued ? /^>\s+/ : PROMPT, "");
    if (!isContinued && (text === "" || text.startsWith("#"))) return;
    if (isContinued) commands.at(-1)!.parts.push(text);
    else commands.push({ number: index + 1, parts: [text] });
    isContinued = text.endsWith("\\");
  });
  return commands.map(({ number, parts }) => {
    const tail = parts.pop()!;
    const continued = parts.map((part) => part.slice(0, -1).trimEnd()).filter(Boolean);
    return { number, text: [...continued, tail].join(" "), tailLength: tail.length };
  });
}

/** Splits a line as a shell would, up to a comment. `expand` is applied after that, so a value stays within its word. */
export function splitWords(
  text: string,
  expand: (text: string) => string,
): { words: string[]; length: number; substitutions: Substitution[] } {
  const words: string[] = [];
  const substitutions: Substitution[] = [];
  let length = 0;
  for (let at = 0; true; at = length) {
    while (/\s/.test(text[at] ?? "")) at++;
    if (at === text.length || text[at] === "#") return { words, length, substitutions };
    const values: string[] = [];
    const expandNoting = (part: string): string =>
      part.replace(VARIABLE, (variable) => values[values.push(expand(variable)) - 1]);
    const { word, end } = readWord(text, at, expandNoting);
    words.push(word);
    length = end;
    if (values.length === 0) continue;
    const written = readWord(text, at, (part) => part).word;
    const becameFlag = word.startsWith("--") && !written.startsWith("--");
    if (becameFlag || word === "" && text[at] === "$") {
      const cause = `The value of ${shorten(text.slice(at, end), 80)} is empty, or would be taken for a flag.`;
      const hint = "Check what {{.set}} gives. A value that may be empty goes in quotes, and none may begin with --.";
      throw new UsageFailure(cause, hint);
    }
    substitutions.push({ written, word, values });
  }
}

function readWord(text: string, start: number, expand: (text: string) => string): { word: string; end: number } {
  let word = "";
  let plain = "";
  let at = start;
  while (at < text.length && !/\s/.test(text[at])) {
    PIECE.lastIndex = at;
    const piece = PIECE.exec(text)?.[0];
    if (!piece) throw new UsageFailure("A quote is not closed.", "Close it on the same line.");
    at += piece.length;
    if (piece.length === 1) plain += piece;
    else {
      word += expand(plain) + unquoted(piece, expand);
      plain = "";
    }
  }
  if (word === "" && /^(\\|\d?[|&;<>]+)$/.test(plain)) {
    const hint = "Put quotes around a condition. A script has no pipes or redirections, and one command a line.";
    throw new UsageFailure(`${plain} stands alone, where only a shell could use it.`, hint);
  }
  return { word: word + expand(plain), end: at };
}

function unquoted(piece: string, expand: (text: string) => string): string {
  if (piece.startsWith("\\")) return piece[1];
  const inner = piece.slice(1, -1);
  if (/^['‘’‚]/.test(piece)) return expand(inner);
  return inner.split(/\\(["$\\])/).map((part, index) => index % 2 ? part : expand(part)).join("");
}
