import { Failure, quote, shorten } from "../../common/failure.ts";

/** A word may hold `+ - * / %` and commas, as labels, aliases and globs do. The parser decides where one really ends. */
const TOKEN = /"[^"]*"|'[^']*'|[<>!=]=|[<>=()]|&&|\|\||[^\s<>!=()&|"']+/y;
const HINT = "Write it as in: Speed >= 3000 and State == RUN, or abs(Speed - Command.Target) < 50, without units. " +
  "Quote a label that has spaces.";

/** A place in the text of an expression. */
export class Scanner {
  /** The index of the next character that is not a space. */
  at = 0;

  constructor(readonly text: string) {
    this.skip(0);
  }

  get isAtEnd(): boolean {
    return this.at >= this.text.length;
  }

  get character(): string | undefined {
    return this.text[this.at];
  }

  /** The next token, or the one `ahead` tokens after it. */
  peek(ahead = 0): string | undefined {
    TOKEN.lastIndex = this.at;
    const token = TOKEN.exec(this.text)?.[0];
    if (ahead === 0 || token === undefined) return token;
    const { at } = this;
    this.skip(token.length);
    const later = this.peek(ahead - 1);
    this.at = at;
    return later;
  }

  skip(length: number): void {
    this.at += length;
    while (/\s/.test(this.character ?? "")) this.at++;
  }

  /** Takes the next token if it is one of these, in any case. */
  accept(...tokens: string[]): boolean {
    const token = this.peek()?.toLowerCase() ?? "";
    if (tokens.includes(token)) this.skip(token.length);
    return tokens.includes(token);
  }

  /** Takes the next character if it is one of these, and gives it. */
  acceptCharacter<T extends string>(...characters: T[]): T | undefined {
    const found = characters.find((one) => one === this.character);
    if (found) this.skip(1);
    return found;
  }

  /** Takes an opening parenthesis and all up to its partner, and gives the texts between the outermost commas. */
  takeArguments(): string[] {
    const found = [""];
    let depth = 0;
    for (const [piece] of this.text.slice(this.at).matchAll(/"[^"]*"|'[^']*'|./gs)) {
      this.at += piece.length;
      if (piece === ")" && --depth === 0) {
        this.skip(0);
        return found.map((text) => text.trim());
      }
      if (piece === "," && depth === 1) found.push("");
      else if (depth > 0) found[found.length - 1] += piece;
      if (piece === "(") depth++;
    }
    throw this.expected('")"');
  }

  expected(what: string): Failure {
    const found = this.isAtEnd ? "the end" : quote(this.peek() ?? this.text.slice(this.at));
    return this.mistake(`expected ${what}, but found ${found}`);
  }

  mistake(cause: string, at: number = this.at, hint: string = HINT): Failure {
    return new Failure("invalid_argument", `${this.#place(at)}: ${cause}.`, hint, { reason: "bad_expression" });
  }

  /** Adds the place to a failure that came from looking a word up. */
  placed(thrown: unknown, at: number): unknown {
    return thrown instanceof Failure ? thrown.with({ message: `${this.#place(at)}: ${thrown.message}` }) : thrown;
  }

  #place(at: number): string {
    const from = this.text.length > 100 ? Math.max(0, at - 40) : 0;
    return `At character ${at + 1} of ${quote(`${from > 0 ? "…" : ""}${shorten(this.text.slice(from), 100)}`)}`;
  }
}

export function isWord(token?: string): token is string {
  return token !== undefined && !/^[()<>=!&|"']/.test(token);
}

export function unquoted(token: string): string {
  return token.replace(/^(["'])(.*)\1$/s, "$2");
}
