// The grammar, from the loosest binding to the tightest: or, and, not, a comparison, + and -, * / and %, a sign.
import { Failure, quote } from "../../common/failure.ts";
import { parseDecimal } from "../../dbc/scale.ts";
import { unknownLabel } from "../../dbc/value.ts";
import type { Operand } from "../operand.ts";
import { constantFor } from "./constants.ts";
import { isWord, Scanner, unquoted } from "./scanner.ts";
import {
  type Arithmetic,
  type Comparator,
  type Expression,
  isDerived,
  isPredicate,
  nodesOf,
  operandsOf,
  type Predicate,
  type TreeNode,
} from "./tree.ts";

const MAX_DEPTH = 16;
/** Numbers, names and operators in one expression, with each derived signal that it uses written out. */
const MAX_PARTS = 2000;
/** How many of `+ - * / %` a name may hold, unless it stands alone between spaces. */
const MAX_OPERATORS_IN_NAME = 4;

const COMPARATORS = ["==", "=", "!=", "<", "<=", ">", ">="];
const AFTER_COMPARISON = ["and", "&&", "or", "||", ")"];
const FUNCTIONS = ["abs", "min", "max", "prev", "rate"];

/** What the names in an expression mean. */
export interface Vocabulary {
  /** Throws if nothing has that name. */
  operand(name: string): Operand;
  /** A function of this vocabulary's own, such as `has_dtc(P0A3C)`; nothing if it has none for these arguments. */
  call?(name: string, args: string[]): Operand | undefined;
  /** The names of those functions, for a hint. */
  functions?: readonly string[];
  /** Its values do not come as a series, so `prev` and `rate` mean nothing. */
  isTimeless?: boolean;
}

export function parsePredicate(text: string, vocabulary: Vocabulary): Predicate {
  const parser = new Parser(text, vocabulary);
  return parser.asPredicate(parser.whole());
}

export function parseExpression(text: string, vocabulary: Vocabulary): Expression {
  const parser = new Parser(text, vocabulary);
  return parser.asExpression(parser.whole(), 0);
}

class Parser {
  readonly #scanner: Scanner;
  readonly #operands = new Map<string, Operand>();
  #depth = 0;
  #parts = 0;

  constructor(text: string, readonly vocabulary: Vocabulary) {
    this.#scanner = new Scanner(text);
  }

  whole(): TreeNode {
    const node = this.#either();
    if (this.#scanner.isAtEnd) return node;
    throw this.#scanner.expected(isPredicate(node) ? '"and" or "or"' : "an operator");
  }

  asPredicate(node: TreeNode): Predicate {
    if (isPredicate(node)) return node;
    if (node.kind !== "operand" || node.operand.type !== "flag") throw this.#scanner.expected("one of == != < <= > >=");
    return { kind: "constant", operand: node.operand, operator: "!=", constant: { number: "0" } };
  }

  asExpression(node: TreeNode, at: number): Expression {
    if (isPredicate(node)) throw this.#scanner.mistake("a number is needed here, and this is a condition", at);
    if (node.kind !== "operand" || node.operand.type !== "text") return node;
    const hint = `Write it as in: ${node.operand.name} == "ABC".`;
    throw this.#scanner.mistake(`${node.operand.name} is text, which can only be equal to text or not`, at, hint);
  }

  #either(): TreeNode {
    return this.#joined("or", "||", () => this.#joined("and", "&&", () => this.#negation()));
  }

  #joined(kind: "and" | "or", symbol: string, parse: () => TreeNode): TreeNode {
    const isJoined = (): boolean => [kind, symbol].includes(this.#scanner.peek()?.toLowerCase() ?? "");
    const first = parse();
    if (!isJoined()) return first;
    const parts = [this.asPredicate(first)];
    while (this.#scanner.accept(kind, symbol)) parts.push(this.asPredicate(parse()));
    return { kind, parts };
  }

  #negation(): TreeNode {
    // A signal may be called "not".
    if (COMPARATORS.includes(this.#scanner.peek(1) ?? "") || !this.#scanner.accept("not")) return this.#comparison();
    return { kind: "not", of: this.asPredicate(this.#nested(() => this.#negation())) };
  }

  #comparison(): TreeNode {
    const scanner = this.#scanner;
    const leftAt = scanner.at;
    const left = this.#sum();
    const symbol = scanner.peek() ?? "";
    if (!scanner.accept(...COMPARATORS)) return left;
    const operator = (symbol === "=" ? "==" : symbol) as Comparator;
    const rightAt = scanner.at;
    const word = scanner.peek();
    if (!isWord(word) && !/^["'(]/.test(word ?? "")) throw scanner.expected("a value");
    const standsAlone = word !== "(" && AFTER_COMPARISON.includes(scanner.peek(1)?.toLowerCase() ?? ")");
    const simple = standsAlone ? this.#withConstant(left, operator, word!) : undefined;
    if (simple) {
      scanner.skip(word!.length);
      return simple;
    }
    const node: Predicate = {
      kind: "compare",
      operator,
      left: this.asExpression(left, leftAt),
      right: this.#rightSide(standsAlone ? subjectOf(left) : undefined, word!, rightAt),
    };
    if (operandsOf(node).length > 0) return node;
    throw scanner.mistake("this comparison names no signal", leftAt);
  }

  /** The comparison with a number, a label or text, if the word is one. A label wins over a signal of that name. */
  #withConstant(left: TreeNode, operator: Comparator, word: string): Predicate | undefined {
    const operand = subjectOf(left);
    if (!operand) return undefined;
    const isEquality = operator === "==" || operator === "!=";
    if (operand.type === "text") {
      return isEquality ? { kind: "text", operand, operator, text: unquoted(word) } : undefined;
    }
    const isPlain = left.kind === "operand";
    const constant = constantFor(operand.signal, word, isEquality && isPlain);
    if (!constant) return undefined;
    if (isPlain) return { kind: "constant", operand, operator, constant };
    const right: Expression = { kind: "number", value: Number((constant as { number: string }).number) };
    return { kind: "compare", operator, left: left as Expression, right };
  }

  /** A lone word that means nothing was most likely meant as a label of `subject`, or as a number with a unit. */
  #rightSide(subject: Operand | undefined, word: string, at: number): Expression {
    try {
      return this.asExpression(this.#sum(), at);
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      // That another message has a signal of this name is the better hint.
      const namesMessage = /[a-z]\w*\.[a-z]/i.test(word) || thrown.reason === "needs_message";
      const isArithmetic = /.[-+*/%]./.test(word) && !subject?.signal.table?.labels;
      // Whatever a wrong value was meant to be, its code is the same.
      const code = thrown.code === "not_found" ? "invalid_argument" : thrown.code;
      if (!subject || namesMessage || isArithmetic) throw thrown.with({ code });
      throw this.#scanner.placed(unknownLabel(subject.signal, unquoted(word)), at);
    }
  }

  #sum(): TreeNode {
    return this.#chain(["+", "-"], () => this.#chain(["*", "/", "%"], () => this.#primary()));
  }

  #chain(operators: Arithmetic[], parse: () => TreeNode): TreeNode {
    const scanner = this.#scanner;
    const leftAt = scanner.at;
    let left = parse();
    for (let operator; (operator = scanner.acceptCharacter(...operators));) {
      const { at } = scanner;
      const right = this.asExpression(parse(), at);
      left = { kind: "arithmetic", operator, left: this.asExpression(left, leftAt), right };
    }
    return left;
  }

  #primary(): TreeNode {
    const scanner = this.#scanner;
    this.#count(2);
    if (scanner.accept("(")) return this.#closed(() => this.#either());
    const word = scanner.peek();
    if (!isWord(word)) throw scanner.expected("a name or a number");
    if (scanner.peek(1) === "(" && /^[a-z_]\w*$/i.test(word)) return this.#call(word);
    if (!/^[-+]/.test(word)) return this.#leaf(word);
    // An alias may begin with a hyphen.
    const whole = word.includes(".") ? this.#lookUp(word) : undefined;
    if (whole && !(whole instanceof Failure)) return this.#leaf(word);
    const sign = scanner.acceptCharacter("-", "+");
    const { at } = scanner;
    const of = this.asExpression(this.#nested(() => this.#primary()), at);
    if (sign === "+") return of;
    return of.kind === "number" ? { kind: "number", value: 0 - of.value } : { kind: "negate", of };
  }

  /** The word is tried whole, and then up to each operator in it, the longest first. */
  #leaf(word: string): Expression {
    const scanner = this.#scanner;
    const ends = [...word.matchAll(/[-+*/%,]/g)].map(({ index }) => index).slice(0, MAX_OPERATORS_IN_NAME + 1);
    if (ends[0] === 0 && !word.includes(".")) throw scanner.expected("a name or a number");
    let failure: Failure | undefined;
    for (const end of [word.length, ...ends.filter((end) => end > 0).reverse()]) {
      const found = this.#lookUp(word.slice(0, end));
      if (found instanceof Failure) {
        failure = found;
        continue;
      }
      scanner.skip(end);
      if (found.kind !== "operand" || !isDerived(found.operand)) return found;
      this.#count(nodesOf(found.operand.formula).length);
      return found.operand.formula;
    }
    throw scanner.placed(failure, scanner.at);
  }

  #lookUp(name: string): Expression | Failure {
    try {
      if (!this.#operands.has(name)) this.#operands.set(name, this.vocabulary.operand(name));
      return { kind: "operand", operand: this.#operands.get(name)! };
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      return parseDecimal(name) && Number.isFinite(Number(name)) ? { kind: "number", value: Number(name) } : thrown;
    }
  }

  #call(word: string): Expression {
    const scanner = this.#scanner;
    const { at } = scanner;
    const name = word.toLowerCase();
    scanner.skip(word.length);
    const own = this.#ownCall(name, at);
    if (own) return { kind: "operand", operand: own };
    const { functions = [], isTimeless } = this.vocabulary;
    const offered = [...new Set([...FUNCTIONS.slice(0, isTimeless ? 3 : undefined), ...functions])];
    if (!offered.includes(name) || !FUNCTIONS.includes(name)) {
      const cause = offered.includes(name) ? "has the wrong number of arguments" : "is no function here";
      throw scanner.mistake(`${quote(word)} ${cause}`, at, `The functions are ${offered.join(", ")}.`);
    }
    scanner.accept("(");
    return this.#closed((): Expression => {
      const first = this.#argument();
      if (name === "min" || name === "max") {
        if (!scanner.acceptCharacter(",")) throw scanner.expected(`a comma, since ${name} takes two values`);
        return { kind: "arithmetic", operator: name, left: first, right: this.#argument() };
      }
      if (name !== "abs" && operandsOf(first).length === 0) throw scanner.mistake(`${name} needs a signal`, at);
      return { kind: name as "abs" | "prev" | "rate", of: first };
    });
  }

  #ownCall(name: string, nameAt: number): Operand | undefined {
    const scanner = this.#scanner;
    if (!this.vocabulary.functions?.includes(name)) return undefined;
    const { at } = scanner;
    const args = scanner.takeArguments();
    try {
      const operand = this.vocabulary.call!(name, args);
      if (!operand) scanner.at = at;
      return operand;
    } catch (thrown) {
      throw scanner.placed(thrown, nameAt);
    }
  }

  #argument(): Expression {
    const { at } = this.#scanner;
    return this.asExpression(this.#sum(), at);
  }

  /** What stands between an opening parenthesis, which has been taken, and its partner. */
  #closed<T>(parse: () => T): T {
    const inner = this.#nested(parse);
    if (this.#scanner.accept(")")) return inner;
    throw this.#scanner.expected('")"');
  }

  #nested<T>(parse: () => T): T {
    if (++this.#depth > MAX_DEPTH) throw this.#scanner.expected(`at most ${MAX_DEPTH} levels of parentheses`);
    const inner = parse();
    this.#depth--;
    return inner;
  }

  #count(parts: number): void {
    this.#parts += parts;
    if (this.#parts <= MAX_PARTS) return;
    const cause = `with its derived signals written out, the expression has more than ${MAX_PARTS} parts`;
    throw this.#scanner.mistake(cause, this.#scanner.at, "Ask it as several simpler questions.").with({
      code: "limit",
    });
  }
}

/** The signal whose labels may stand on the right of a comparison: `State` in `State` and in `prev(State)`. */
function subjectOf(node: TreeNode): Operand | undefined {
  if (node.kind === "prev") return subjectOf(node.of);
  return node.kind === "operand" ? node.operand : undefined;
}
