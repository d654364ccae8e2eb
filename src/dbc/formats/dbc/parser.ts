import { Failure, quote } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { Tally } from "../shared/bounds.ts";
import { Problem } from "../shared/problem.ts";
import {
  atStatement,
  KEYWORDS,
  readAttributeValue,
  readLabels,
  readMessage,
  readName,
  readNodes,
  readRanges,
  readSignal,
} from "./grammar.ts";
import { Scanner } from "./scanner.ts";
import {
  type AnnotationContent,
  BIT_RATE_SWITCH,
  FRAME_FORMAT,
  type MessageStatement,
  type SignalStatement,
  type Statements,
  USED_ATTRIBUTES,
} from "./statements.ts";
import { fastAnnotation, fastSignal } from "./fast_path.ts";
import { LazyTable } from "./value_table.ts";

/** Past this many, the file is not a damaged DBC but something else. It also bounds the time spent recovering. */
const MAX_UNREADABLE = 2000;
/** Of the attributes that are used. Vector lists 16 frame formats. */
const MAX_ENUM_LABELS = 256;

/**
 * Splits a DBC into statements. A bad one is skipped with a warning; one that bears on values marks its message.
 * `usesFastPath` changes only the speed.
 */
export function parseStatements(text: string, problems: ProblemLog, usesFastPath = true): Statements {
  return new Parser(new Scanner(text.replace(/\r\r?\n|\r/g, "\n")), problems, usesFastPath).parse();
}

/** Where a statement lies in the text. Its keyword is empty, or any other word, if the line is no statement. */
export interface Span {
  keyword: string;
  line: number;
  start: number;
  end: number;
}

/** As `parseStatements`, with the place of every statement, readable or not. `text` has only line feeds as line ends. */
export function locateStatements(text: string, problems: ProblemLog): { statements: Statements; spans: Span[] } {
  const spans: Span[] = [];
  const statements = new Parser(new Scanner(text), problems, false).parse((span) => spans.push(span));
  return { statements, spans };
}

function refusal(line: number, cause: string, hint: string): Failure {
  return new Failure("dbc_error", `line ${line}: ${cause}`, hint);
}

class Parser {
  readonly #found: Statements = {
    nodes: new Set(["Vector__XXX"]),
    messages: [],
    annotations: [],
    enums: new Map(),
    defaults: new Map(),
    attributes: new Map(),
    valueTables: new Map(),
  };
  /** The message that a signal would join; absent after a `BO_` line that could not be read. */
  #message?: MessageStatement;
  /** An unreadable line since the last `BO_`, which may have been another `BO_`. */
  #strayLine?: number;
  #line = 1;
  /** What the statement being read refers to, as far as it has got. */
  #target?: { id: number; signal?: string };
  #bearsOnValues = false;
  #understood = 0;
  readonly #tally = new Tally();
  #unreadable = 0;
  #firstProblem?: { line: number; cause: string };

  constructor(readonly scanner: Scanner, readonly problems: ProblemLog, readonly usesFastPath: boolean) {}

  parse(onStatement?: (span: Span) => void): Statements {
    const { scanner } = this;
    while (!scanner.atEnd) {
      const start = scanner.position;
      this.#line = scanner.lineAt(start);
      if (this.usesFastPath && this.#fastLine() || scanner.accept(";")) continue;
      const keyword = scanner.peekWord();
      this.#target = undefined;
      this.#bearsOnValues = keyword === "SIG_VALTYPE_" || keyword === "SG_MUL_VAL_";
      try {
        this.#statement(keyword);
        this.#understood++;
      } catch (problem) {
        if (!(problem instanceof Problem)) throw problem;
        this.#recover(keyword, start, problem.message);
      }
      onStatement?.({ keyword, line: this.#line, start, end: scanner.tokenEnd });
    }
    if (this.#found.messages.length === 0 && (this.#firstProblem || this.#understood === 0)) throw this.#notADbc();
    return this.#found;
  }

  #fastLine(): boolean {
    const signal = this.#message && fastSignal(this.scanner, this.#line);
    if (signal) this.#addSignal(signal);
    else if (!fastAnnotation(this.scanner, this.#line, this.#found)) return false;
    this.#understood++;
    return true;
  }

  #statement(keyword: string): void {
    const { scanner } = this;
    if (!KEYWORDS.has(keyword)) scanner.fail("a DBC keyword");
    scanner.word();
    switch (keyword) {
      case "VERSION":
      case "BS_":
        return scanner.skipLine();
      case "NS_":
        return this.#keywordList();
      case "BU_":
        scanner.accept(":");
        // Some tools put each node on a line of its own.
        while (!atStatement(scanner) && scanner.peekWord()) {
          for (const node of [readName(scanner), ...readNodes(scanner)]) this.#found.nodes.add(node);
        }
        return;
      case "BO_":
        this.#message = this.#strayLine = undefined;
        this.#found.messages.push(this.#message = readMessage(scanner, this.#line));
        this.#tally.message(this.#line);
        this.#message.senders = this.#nodes();
        return;
      case "BO_TX_BU_":
        return this.#furtherSenders();
      case "SG_":
        this.#addSignal(readSignal(scanner, this.#line));
        return void this.#nodes();
      case "CM_":
        return this.#comment();
      case "BA_DEF_":
        return this.#attributeDefinition();
      case "BA_DEF_DEF_":
        this.#found.defaults.set(this.#attributeName(), readAttributeValue(scanner));
        return this.#end();
      case "BA_":
        return this.#attribute();
      case "VAL_TABLE_":
        this.#found.valueTables.set(readName(scanner), new LazyTable(readLabels(scanner)));
        return this.#end();
      case "VAL_":
        if (!scanner.atNumber) return this.#skip();
        this.#readTarget(true);
        return this.#annotate({
          kind: "labels",
          table: scanner.atNumber || scanner.atLineStart || !scanner.peekWord()
            ? new LazyTable(readLabels(scanner))
            : readName(scanner),
        });
      case "SIG_VALTYPE_":
        this.#readTarget(true);
        scanner.accept(":");
        return this.#annotate({ kind: "float", type: scanner.unsigned() });
      case "SG_MUL_VAL_":
        this.#readTarget(true);
        return this.#annotate({ kind: "branch", selector: readName(scanner), ranges: readRanges(scanner) });
      default:
        return this.#skip();
    }
  }

  /** Under `NS_`, keywords are only listed. The list ends at the first line that holds anything else. */
  #keywordList(): void {
    const { scanner } = this;
    scanner.skipLine();
    while (!scanner.atEnd) {
      const line = scanner.text.slice(scanner.position, scanner.lineEnd(scanner.position));
      if (!/^[A-Z_\s]+$/.test(line)) return;
      scanner.skipLine();
    }
  }

  #addSignal(signal: SignalStatement): void {
    const message = this.#message;
    if (!message) throw new Problem(`signal ${signal.name} follows no readable BO_ line`);
    if (this.#strayLine) this.#damage(`line ${this.#strayLine}, among its signals, could not be read`);
    this.#tally.signal(this.#line, message.signals.push(signal));
  }

  /** A file that stops short in a line's node list has lost whatever signals followed. */
  #nodes(): string[] {
    const { scanner } = this;
    const from = scanner.position;
    const named = readNodes(scanner);
    const last = named.at(-1) ?? "";
    const end = scanner.lineEnd(from);
    if (scanner.text.length - end < 8 && /^\n[ \t]+$/.test(scanner.text.slice(end))) {
      this.#damage("the file ends with the indent of a further signal, and seems to be cut off");
    }
    if (end < scanner.text.length) return named;
    const { nodes } = this.#found;
    const unfinished = !nodes.has(last) && [...nodes].some((node) => node.startsWith(last));
    if (unfinished || scanner.text.trimEnd().endsWith(",")) throw new Problem("its node names are incomplete");
    return named;
  }

  /** Nothing that is sent or decoded depends on it, so an odd one is passed over. */
  #furtherSenders(): void {
    const { text, position } = this.scanner;
    const [, id, list] = /^\s*(\d+)\s*:?([\w\s,]*)/.exec(
      text.slice(position, Math.min(position + 2000, this.scanner.lineEnd(position))),
    ) ?? [];
    const content: AnnotationContent = { kind: "senders", nodes: list?.match(/\w+/g) ?? [] };
    if (id) this.#found.annotations.push({ line: this.#line, id: Number(id), content });
    this.#skip();
  }

  #comment(): void {
    const { scanner } = this;
    const subject = scanner.peekWord();
    if (subject !== "BO_" && subject !== "SG_") return this.#skip();
    scanner.word();
    this.#readTarget(subject === "SG_");
    this.#annotate({ kind: "comment", text: scanner.string() });
  }

  #attributeDefinition(): void {
    const { scanner } = this;
    if (!scanner.atString) scanner.word();
    const name = this.#attributeName();
    if (scanner.peekWord() !== "ENUM" || !USED_ATTRIBUTES.has(name)) return this.#skip();
    scanner.word();
    const labels: string[] = [];
    while (scanner.atString) {
      if (labels.push(scanner.shortString()) > MAX_ENUM_LABELS) {
        throw new Problem(`${name} has over ${MAX_ENUM_LABELS} values`);
      }
      scanner.accept(",");
    }
    this.#end();
    this.#found.enums.set(name, labels);
  }

  #attribute(): void {
    const { scanner } = this;
    const name = this.#attributeName();
    const subject = scanner.atNumber ? "" : scanner.peekWord();
    if (!subject) {
      this.#found.attributes.set(name, readAttributeValue(scanner));
      return this.#end();
    }
    if (subject === "BU_" || subject === "EV_") return this.#skip();
    if (subject !== "BO_" && subject !== "SG_") scanner.fail("BO_, SG_, BU_ or EV_");
    scanner.word();
    this.#readTarget(subject === "SG_");
    const value = readAttributeValue(scanner);
    if (USED_ATTRIBUTES.has(name)) this.#annotate({ kind: "attribute", name, value });
    else this.#end();
  }

  #attributeName(): string {
    const name = this.scanner.string();
    if (name.includes("\n")) throw new Problem("the attribute's quotes are not closed");
    this.#bearsOnValues = name === FRAME_FORMAT || name === BIT_RATE_SWITCH;
    return name;
  }

  #readTarget(hasSignal: boolean): void {
    this.#target = { id: this.scanner.unsigned() };
    if (hasSignal) this.#target.signal = readName(this.scanner);
  }

  #annotate(content: AnnotationContent): void {
    this.#end();
    this.#found.annotations.push({ line: this.#line, id: this.#target!.id, signal: this.#target!.signal, content });
  }

  #end(): void {
    if (this.scanner.accept(";")) return;
    if (!atStatement(this.scanner)) this.scanner.fail('";"');
    const cut = this.scanner.atEnd ? "; the file may have been cut off here" : "";
    this.problems.add("syntax", `the statement has no ";"${cut}`, this.#line);
  }

  /** Passes over a statement that a codec does not need. */
  #skip(): void {
    const { scanner } = this;
    while (scanner.peek() !== ";".charCodeAt(0) && !atStatement(scanner)) {
      // Text that runs over lines and is not the statement's end has probably lost a quote and eaten other statements.
      if (!scanner.atString) scanner.skipToken();
      else if (scanner.string().includes("\n")) break;
    }
    this.#end();
  }

  #recover(keyword: string, start: number, cause: string): void {
    const { scanner } = this;
    const line = this.#line;
    this.#firstProblem ??= { line, cause };
    if (++this.#unreadable > MAX_UNREADABLE) throw this.#notADbc();
    const written = scanner.text.slice(start, scanner.lineEnd(start));
    const known = KEYWORDS.has(keyword);
    // Quotes cannot be trusted here, so the search for the next statement goes by lines.
    do scanner.skipLine(scanner.position = start); while (known && !atStatement(scanner) && (start = scanner.position));
    const cutOff = scanner.atEnd && !/[\n;]\s*$/.test(scanner.text.slice(-80));
    if (
      cutOff && this.#found.messages.length > 0 && (known || KEYWORDS.values().some((word) => word.startsWith(written)))
    ) {
      throw refusal(line, `the file is cut off in the middle of a statement (${cause})`, "Get a complete copy of it.");
    }
    if (keyword === "SG_" || !known && /\d\s*\|\s*\d+\s*@/.test(written)) {
      if (this.#message) return this.#damage(`the signal on line ${line} could not be read (${cause})`);
    } else if (keyword === "BO_") {
      if (this.#message) return this.#damage(`its BO_ line could not be read (${cause})`);
      return this.problems.addUrgent("unreadable", `skipped the message ${quote(written)}: ${cause}`, line);
    } else if (this.#bearsOnValues) {
      if (!this.#target) {
        throw refusal(
          line,
          `${this.#tellable(cause)}, in a ${keyword} statement that frames depend on`,
          "Mend that line.",
        );
      }
      const content = { kind: "damage", cause: `the ${keyword} on line ${line} could not be read (${cause})` } as const;
      return void this.#found.annotations.push({ line, id: this.#target.id, content });
    } else if (!known) this.#strayLine = line;
    this.problems.add("unreadable", `skipped ${known ? `a ${keyword} statement` : "a line"}: ${cause}`, line);
  }

  #damage(cause: string): void {
    this.#message!.damage ??= cause;
  }

  #notADbc(): Failure {
    const cause = this.#firstProblem ? this.#tellable(this.#firstProblem.cause) : "it is empty";
    return refusal(
      this.#firstProblem?.line ?? 1,
      `this is not a DBC file: ${cause}`,
      "Give a DBC, ARXML, KCD or SYM file.",
    );
  }

  /** Until a message has been read this may be any file at all, and nothing of its content is repeated. */
  #tellable(cause: string): string {
    if (this.#found.messages.length > 0) return cause;
    return /^expected .*?(?=, found )/.exec(cause)?.[0] ?? "the statement cannot be read";
  }
}
