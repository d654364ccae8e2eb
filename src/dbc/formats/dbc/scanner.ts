import { quote, shorten } from "../../../common/failure.ts";
import { MAX_TOKEN_LENGTH } from "../shared/bounds.ts";
import { Problem } from "../shared/problem.ts";

const LINE_FEED = 10;
const QUOTE = 34;
const SLASH = 47;
const BACKSLASH = 92;
const NUMBER = /[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y;
/** Letters of any script count; the typographic spaces and quotes that word processors leave do not. */
const WORD = /[\w\u00A1-\u1FFF\u2070-\u2FFF\u3001-\uFEFE\uFF00-\uFFFD]+/y;

/** Reads DBC tokens on demand: only the grammar knows whether `2E1` is a number or the start of a name. */
export class Scanner {
  position = 0;
  /** Where the last token that was taken ended. */
  #tokenEnd = 0;
  #countedTo = 0;
  #lines = 1;
  #searchedFrom = 0;
  #foundEnd = -1;

  /** The text's line ends are line feeds. */
  constructor(readonly text: string) {}

  get tokenEnd(): number {
    return this.#tokenEnd;
  }

  /** Positions must not go backwards from one call to the next. */
  lineAt(position: number): number {
    for (let end; (end = this.lineEnd(this.#countedTo)) < position; this.#lines++) this.#countedTo = end + 1;
    return this.#lines;
  }

  /** Takes what a sticky pattern matches at this very position, if it does. */
  take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text);
    if (match) this.position = this.#tokenEnd = pattern.lastIndex;
    return match ?? undefined;
  }

  /** Moves to the next token and returns its first character code; NaN at the end. */
  peek(): number {
    const { text } = this;
    for (let at = this.position;; at++) {
      const code = text.charCodeAt(at);
      if (code === SLASH && text.charCodeAt(at + 1) === SLASH) at = this.lineEnd(at) - 1;
      else if (!(code <= 32 || code === 0xa0 || code === 0xfeff)) {
        this.position = at;
        return code;
      }
    }
  }

  get atEnd(): boolean {
    return Number.isNaN(this.peek());
  }

  /** Whether the next token is the first on its line, or there is none. */
  get atLineStart(): boolean {
    if (this.atEnd) return true;
    for (let at = this.position - 1; at >= this.#tokenEnd; at--) {
      if (this.text.charCodeAt(at) === LINE_FEED) return true;
    }
    return false;
  }

  lineEnd(from: number): number {
    // Remembered, or each of the many statements on one long line would search to its end again.
    if (from < this.#searchedFrom || from > this.#foundEnd) {
      const end = this.text.indexOf("\n", from);
      this.#searchedFrom = from;
      this.#foundEnd = end < 0 ? this.text.length : end;
    }
    return this.#foundEnd;
  }

  /** Moves to the end of the line that holds `from`. */
  skipLine(from: number = this.position): void {
    this.position = this.#tokenEnd = this.lineEnd(from);
  }

  /** Takes the character if it is next. */
  accept(character: string): boolean {
    if (this.peek() !== character.charCodeAt(0)) return false;
    this.#tokenEnd = ++this.position;
    return true;
  }

  expect(character: string): void {
    if (!this.accept(character)) this.fail(`"${character}"`);
  }

  /** The next word, without taking it; empty if there is none. */
  peekWord(): string {
    return this.#match(WORD);
  }

  word(what = "a name"): string {
    return this.#takeToken(this.#match(WORD), what);
  }

  get atNumber(): boolean {
    return this.#match(NUMBER) !== "";
  }

  /** A number as it is written, for callers that must not round it. */
  numberText(): string {
    return this.#takeToken(this.#match(NUMBER), "a number");
  }

  number(): number {
    return Number(this.numberText());
  }

  /** Digits alone, so that the sign in `1-5` is left for the caller. */
  unsigned(): number {
    let code = this.peek();
    if (!(code >= 48 && code <= 57)) this.fail("a whole number");
    let value = 0;
    for (; code >= 48 && code <= 57; code = this.text.charCodeAt(++this.position)) value = value * 10 + code - 48;
    this.#tokenEnd = this.position;
    return value;
  }

  get atString(): boolean {
    return this.peek() === QUOTE;
  }

  /** Quoted text. Only an unescaped quote closes it. */
  string(): string {
    if (!this.atString) this.fail("quoted text");
    const start = this.position + 1;
    let end = start - 1;
    do end = this.text.indexOf('"', end + 1); while (end > start && this.text.charCodeAt(end - 1) === BACKSLASH);
    if (end < 0) throw new Problem("the quoted text is never closed");
    this.position = this.#tokenEnd = end + 1;
    const content = this.text.slice(start, end);
    return content.includes("\\") ? content.replaceAll('\\"', '"') : content;
  }

  /** Quoted text that is repeated with every value, and so is cut, visibly, if it is absurdly long. */
  shortString(): string {
    return shorten(this.string(), MAX_TOKEN_LENGTH);
  }

  /** Takes one token of any kind. */
  skipToken(): void {
    if (this.atString) this.string();
    else this.#tokenEnd = this.position += this.#match(WORD).length || 1;
  }

  fail(expected: string): never {
    const found = this.atEnd
      ? "the end of the file"
      : quote(this.text.slice(this.position, this.position + 20).split("\n")[0]);
    throw new Problem(`expected ${expected}, found ${found}`);
  }

  #match(pattern: RegExp): string {
    this.peek();
    pattern.lastIndex = this.position;
    return pattern.test(this.text) ? this.text.slice(this.position, pattern.lastIndex) : "";
  }

  #takeToken(token: string, what: string): string {
    if (!token) this.fail(what);
    if (token.length > MAX_TOKEN_LENGTH) throw new Problem(`${what} is over ${MAX_TOKEN_LENGTH} characters long`);
    this.#tokenEnd = this.position += token.length;
    return token;
  }
}
