// A DBC's text as a list of statements with their places, for the code that must find or change words in it.
import { ProblemLog } from "../../problems.ts";
import { locateStatements, type Span } from "./parser.ts";
import { sameId } from "./spelling.ts";
import type { Statements } from "./statements.ts";

/** A stretch of the text. */
export interface Token {
  text: string;
  start: number;
  end: number;
}

export interface Statement extends Span {
  /** Words, numbers, quoted texts and marks, from its keyword on. */
  tokens: Token[];
  /** The message that it refers to, and the signals of it that it names. */
  target?: { id: Token; signals: Token[] };
}

/** A `BO_` statement, and the `SG_` statements under it. */
export interface Block {
  /** With the flag of an extended ID, whether or not the file writes it. */
  id: number;
  head: Statement;
  signals: Statement[];
}

const NAME = String.raw`[\w\u00A1-\u1FFF\u2070-\u2FFF\u3001-\uFEFE\uFF00-\uFFFD]+`;
const NUMBER = String.raw`[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!${NAME})`;
const TOKEN = new RegExp(String.raw`//.*|"[^]*?(?<!\\)"|${NUMBER}|${NAME}(?:-${NAME})*|\S`, "g");

export class Outline {
  readonly statements: Statement[];
  readonly blocks: Block[] = [];
  /** What the parser made of the text. */
  readonly parsed: Statements;
  readonly #references: Map<number, Statement[]>;

  constructor(readonly text: string) {
    // Each line end becomes one line feed, and spaces keep every character at its offset.
    const plain = text.replace(/\r\r?\n|\r/g, (end) => "\n".padStart(end.length));
    const { statements, spans } = locateStatements(plain, new ProblemLog());
    this.parsed = statements;
    this.statements = spans.map((span) => statementAt(plain, span));
    let block: Block | undefined;
    for (const statement of this.statements) {
      if (statement.keyword === "SG_") block?.signals.push(statement);
      if (statement.keyword !== "BO_") continue;
      block = { id: sameId(Number(statement.tokens[1]?.text)), head: statement, signals: [] };
      if (statement.tokens[3]?.text === ":") this.blocks.push(block);
    }
    const references = this.statements.filter(({ target }) => target);
    this.#references = Map.groupBy(references, ({ target }) => sameId(Number(target!.id.text)));
  }

  /** The statements about the messages of an ID, and about their signals. */
  referencesTo(id: number): Statement[] {
    return this.#references.get(id) ?? [];
  }
}

/** The name that a `SG_` statement gives its signal, and by which other statements refer to it. */
export function shortName({ tokens }: Statement): string {
  return tokens[1]?.text ?? "";
}

export function unquoted(text: string): string {
  return text.slice(1, -1).replaceAll('\\"', '"');
}

function statementAt(text: string, { keyword, line, start, end }: Span): Statement {
  const tokens: Token[] = [];
  const written = text.slice(start, end);
  TOKEN.lastIndex = 0;
  for (let match; (match = TOKEN.exec(written));) {
    if (match[0].startsWith("//")) continue;
    tokens.push({ text: match[0], start: start + match.index, end: start + TOKEN.lastIndex });
  }
  return { keyword, line, start, end: tokens.at(-1)?.end ?? end, tokens, target: targetOf(keyword, tokens) };
}

function targetOf(keyword: string, tokens: Token[]): Statement["target"] {
  const at = (index: number, signals: Token[] = []): Statement["target"] =>
    /^\d+$/.test(tokens[index]?.text ?? "") ? { id: tokens[index], signals } : undefined;
  /** `BO_ id`, or `SG_ id name`. */
  const tagged = (index: number): Statement["target"] => {
    if (tokens[index]?.text === "BO_") return at(index + 1);
    return tokens[index]?.text === "SG_" ? at(index + 1, tokens.slice(index + 2, index + 3)) : undefined;
  };
  switch (keyword) {
    case "CM_":
    case "CAT_":
      return tagged(1);
    case "BA_":
      return tagged(2);
    case "BA_REL_":
      return tagged(4) ?? (tokens[2]?.text === "BU_BO_REL_" ? at(4) : undefined);
    case "BO_TX_BU_":
      return at(1);
    case "VAL_":
    case "SIG_VALTYPE_":
    case "SIGTYPE_VALTYPE_":
    case "SIG_TYPE_REF_":
    case "SGTYPE_":
      return at(1, tokens.slice(2, 3));
    case "SG_MUL_VAL_":
      return at(1, tokens.slice(2, 4));
    case "SIG_GROUP_":
      return at(1, namesIn(tokens.slice(5)));
    default:
      return undefined;
  }
}

/** The names in a list, without the marks between them. */
export function namesIn(tokens: Token[]): Token[] {
  return tokens.filter(({ text }) => !/^[,;:]$/.test(text));
}
