// Writes a periodic send as a command of a script, whatever the database has named its message and signals.
import type { Catalog, Definition } from "../../catalog/catalog.ts";
import { Failure } from "../../common/failure.ts";
import { printable } from "../../common/printable.ts";
import { parseInput } from "../../contract/validation.ts";
import { encodeMessage, findSignal, plainName } from "../../dbc/encode.ts";
import type { Value } from "../../dbc/model.ts";

/** Signals' names and values. */
type Page = [string, Value][];

/** A script needs no quotes around these. */
const PLAIN_WORD = /^[\p{L}\p{N}_.:=+-]+$/u;
const PLAIN_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u;
/** A script's reader drops these, even within quotes. */
const ZERO_WIDTH = /[\u200B\uFEFF]/;

/** Throws if no command can make that send. */
export function sendCommand(catalog: Catalog, definition: Definition, pages: Page[], periodMs: number): string {
  const target = selectorOf(catalog, definition);
  const pageWords = pages.map((page) => pairsOf(definition, page) ?? [jsonOf(page)]);
  const periodicity = `${periodMs}ms`;
  parseInput("message_send", { target, data: pageWords.map((words) => words.join(" ")).join(" / "), periodicity });
  const data = pageWords.map((words) => words.map(quoted).join(" ") || "''").join(" \\\n  / ");
  // Alone, a word that begins with a dash would be taken for a flag.
  const targetWord = target.startsWith("-") ? `--target=${quoted(target)}` : quoted(target);
  return `message send ${targetWord} ${data} --periodicity ${periodicity}`;
}

/** The message's name, with `?` for each character that a script cannot hold. */
function selectorOf(catalog: Catalog, definition: Definition): string {
  const isWritable = (unit: string): boolean => printable(unit) === unit && !ZERO_WIDTH.test(unit);
  const selector = definition.name.split("").map((unit) => isWritable(unit) ? unit : "?").join("");
  const found = catalog.named(selector);
  if (found.length === 1 && found[0] === definition) return selector;
  throw new Failure("ambiguous", "A script cannot tell its name from another message's.");
}

/** `Name=value` for each signal; nothing if those words would be read as another signal or value. */
function pairsOf(definition: Definition, page: Page): string[] | undefined {
  const pairs = page.map(([name, value]): [string, string] => [
    PLAIN_NAME.test(name) ? name : plainName(name),
    String(value),
  ]);
  try {
    if (pairs.some(([name], index) => !name || findSignal(definition, name).name !== page[index][0])) return undefined;
    // As text, a number may also be the label of another value.
    encodeMessage(definition, pairs);
  } catch {
    return undefined;
  }
  return pairs.map((pair) => pair.join("="));
}

/** Every mark in a name is escaped, so that neither the script nor the division into pages can take it for its own. */
function jsonOf(page: Page): string {
  // Once V8's JSON.parse has seen a key with a backslash in it, it may read another key that has an escape as that one.
  if (page.some(([name]) => name.includes("\\"))) {
    throw new Failure("invalid_argument", "A script cannot name its signal that has a backslash. Rename that signal.");
  }
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const members = page.map(([name, value]) => `"${name.replace(/[^\w .=,-]/g, escaped)}":${JSON.stringify(value)}`);
  return `{${members.join(",")}}`;
}

/** A script takes curly quotes for straight ones, and expands `$` even within quotes. Each goes where it is plain text. */
function quoted(word: string): string {
  if (PLAIN_WORD.test(word)) return word;
  return word.replace(/(\$)|(['‘’‚]+)|[^$'‘’‚]+/g, (piece, dollar, singleQuotes) => {
    if (dollar) return "\\$";
    return singleQuotes ? `"${piece}"` : `'${piece}'`;
  });
}
