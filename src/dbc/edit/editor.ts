import { Outline, type Statement, type Token } from "../formats/dbc/outline.ts";

/** Puts `text` in place of a stretch of the file. */
export type Splice = Token;

/** The order of a DBC's sections, which Vector's tools insist on. */
const SECTIONS =
  `VERSION NS_ BS_ BU_ VAL_TABLE_ BO_ BO_TX_BU_ EV_ ENVVAR_DATA_ SGTYPE_ CM_ BA_DEF_ BA_DEF_SGTYPE_ BA_DEF_REL_
  BA_DEF_DEF_ BA_DEF_DEF_REL_ BA_ BA_REL_ VAL_ SIG_TYPE_REF_ SIG_GROUP_ SIG_VALTYPE_ SG_MUL_VAL_`.split(/\s+/);
const REST_OF_LINE = /[ \t]*(?:\/\/[^\r\n]*)?(?=[\r\n]|$)/y;
const LINE_END = /\r\r?\n|[\r\n]/;

/**
 * Changes a DBC's text in place, and leaves every other character as it is.
 * A new line goes in with the line end before it, and a removed line takes that one along. So each undoes the other.
 */
export class Editor {
  /** The file's own line end. */
  readonly newline: string;
  #text: string;
  #outline?: Outline;

  constructor(text: string) {
    this.#text = text;
    this.newline = LINE_END.exec(text)?.[0] ?? "\n";
  }

  get text(): string {
    return this.#text;
  }

  /** Of the text as it now stands. Its statements and tokens are good until the next change. */
  get outline(): Outline {
    return this.#outline ??= new Outline(this.#text);
  }

  apply(splices: Splice[]): void {
    const parts: string[] = [];
    let at = 0;
    for (const { start, end, text } of splices.toSorted((a, b) => a.start - b.start)) {
      parts.push(this.#text.slice(at, Math.max(at, start)), text);
      at = Math.max(at, end);
    }
    const changed = parts.join("") + this.#text.slice(at);
    if (changed !== this.#text) this.#outline = undefined;
    this.#text = changed;
  }

  /** Adds statements of one kind after the last of that kind, or where that section belongs. */
  append(keyword: string, lines: string[]): void {
    if (lines.length === 0) return;
    const rank = SECTIONS.indexOf(keyword);
    const anchor = this.outline.statements.findLast((statement) => {
      const other = SECTIONS.indexOf(statement.keyword === "SG_" ? "BO_" : statement.keyword);
      return other >= 0 && other <= rank;
    });
    const atTop = { start: 0, end: 0, text: lines.map((line) => line + this.newline).join("") };
    this.apply([anchor ? this.linesAfter(anchor, lines) : atTop]);
  }

  linesAfter({ end }: Statement, lines: string[]): Splice {
    const at = this.#lineEnd(end) ?? end;
    return { start: at, end: at, text: lines.map((line) => this.newline + line).join("") };
  }

  /** Takes the statement's whole line if it has one to itself, and with `andBlankLine` an empty line above it too. */
  removal({ start, end }: Statement, andBlankLine = false): Splice {
    const lineEnd = this.#lineEnd(end);
    const lineStart = this.#lineStart(start);
    if (lineEnd === undefined || lineStart === undefined) return { start, end, text: "" };
    const blankStart = andBlankLine && lineStart > 0 ? this.#lineStart(lineStart) : undefined;
    return { start: blankStart ?? lineStart, end: lineEnd, text: "" };
  }

  indentOf({ start }: Statement): string {
    return /[ \t]*$/.exec(this.#text.slice(Math.max(0, start - 16), start))![0];
  }

  /** Where the line ends, if only space or a `//` comment follows this position on it. */
  #lineEnd(position: number): number | undefined {
    REST_OF_LINE.lastIndex = position;
    return REST_OF_LINE.test(this.#text) ? REST_OF_LINE.lastIndex : undefined;
  }

  /** Where the line before ends, if only space comes before this position on its own. */
  #lineStart(position: number): number | undefined {
    let at = position;
    while (this.#text[at - 1] === " " || this.#text[at - 1] === "\t") at--;
    if (at === 0) return 0;
    const end = /(\r\r?\n|[\r\n])$/.exec(this.#text.slice(Math.max(0, at - 3), at));
    return end ? at - end[0].length : undefined;
  }
}

export function replacing(token: Token, text: string): Splice {
  return { ...token, text };
}

export function inserting(position: number, text: string): Splice {
  return { start: position, end: position, text };
}
