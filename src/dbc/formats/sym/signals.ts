import { quote } from "../../../common/failure.ts";
import type { SignalType } from "../../model.ts";
import type { ProblemLog } from "../../problems.ts";
import { draftSignal, type SignalDraft } from "../shared/drafts.ts";
import { RangeTable } from "../shared/labels.ts";
import { attempt, Problem } from "../shared/problem.ts";
import { AS_SENT } from "../shared/start_bits.ts";
import type { Statement, Statements } from "./statements.ts";
import { numbers, Tokens, unquoted } from "./tokens.ts";

/** Each type, and its length where that goes without saying. Text is read as one whole number. */
const TYPES = new Map<string, [SignalType, number?]>([
  ["unsigned", ["unsigned"]],
  ["signed", ["signed"]],
  ["bit", ["unsigned", 1]],
  ["char", ["unsigned", 8]],
  ["string", ["unsigned"]],
  ["raw", ["unsigned"]],
  ["float", ["float32", 32]],
  ["double", ["float64", 64]],
]);
const KNOWN_OPTIONS = /^(-[mhbstvp]|\/(u|f|o|min|max|e|d|p|ln|spn):)$/;

type Position = Pick<SignalDraft, "startBit" | "bitLength">;

/** Reads the lines that define signals, given the file's enums and shared signals. */
export class SignalReader {
  readonly #enums = new Map<string, RangeTable>();
  /** Nothing for a name whose definition cannot be trusted. */
  readonly #shared = new Map<string, SignalDraft | undefined>();

  constructor({ enums, signals }: Statements, readonly problems: ProblemLog) {
    for (const lines of enums) {
      attempt(
        () => this.#defineEnum(lines),
        (cause) => problems.add("unreadable", `skipped an enum: ${cause}`, lines[0].line),
      );
    }
    for (const { line, value } of signals) {
      attempt(() => this.#defineShared(new Tokens(value), line), (cause) => {
        problems.add("unreadable", `skipped a signal: ${cause}`, line);
      });
    }
  }

  /** `Var=name type start,length options`. */
  variable(tokens: Tokens, line: number): SignalDraft {
    const [name, type] = [tokens.take("its name"), tokens.take("its type")];
    return placed(this.#signal(tokens, line, name, type, readPosition(tokens)));
  }

  /** `Sig=name start`, in a message. */
  reference(tokens: Tokens, line: number): SignalDraft {
    const name = tokens.take("its name");
    const signal = this.#shared.get(name);
    if (!signal) throw new Problem(`{SIGNALS} has no one readable definition of ${quote(name)}`);
    const startBit = tokens.whole("its start");
    const options = this.#options(tokens, line);
    if (options.keys().some((key) => key.startsWith("/"))) throw new Problem("only its definition can have options");
    return placed(draftSignal({ ...signal, line, startBit, bigEndian: signal.bigEndian || options.has("-m") }));
  }

  /** `Mux=name start,length value options`. */
  selector(tokens: Tokens, line: number): [SignalDraft, number] {
    const [name, position, value] = [tokens.take("its name"), readPosition(tokens), tokens.whole("its value")];
    const bigEndian = this.#options(tokens, line).has("-m");
    return [placed(draftSignal({ line, name, ...position, bigEndian, isSelector: true })), value];
  }

  /** `name(0="Off", 1="On")`, over any number of lines. */
  #defineEnum(lines: Statement[]): void {
    const words = lines.flatMap(({ value }) => new Tokens(value).rest());
    const table = new RangeTable();
    let at = 2;
    for (; words[at + 1] === "=" && at + 2 < words.length; at += words[at + 3] === "," ? 4 : 3) {
      table.add(unquoted(words[at + 2]), numbers.exact(words[at], "a value"));
    }
    if (words[1] !== "(" || words[at] !== ")" || words.length > at + 1) {
      throw new Problem('it is not of the form Name(0="Off", 1="On")');
    }
    this.#enums.set(unquoted(words[0]), table);
  }

  /** `Sig=name type [length] options`. */
  #defineShared(tokens: Tokens, line: number): void {
    const [name, type] = [tokens.take("its name"), tokens.take("its type")];
    const isRepeated = this.#shared.has(name);
    this.#shared.set(name, undefined);
    if (isRepeated) throw new Problem(`${name} is defined again`);
    const usual = /^\d/.test(tokens.peek() ?? "") ? undefined : TYPES.get(type.toLowerCase())?.[1];
    const bitLength = usual ?? tokens.whole("its length");
    this.#shared.set(name, this.#signal(tokens, line, name, type, { startBit: 0, bitLength }));
  }

  #signal(tokens: Tokens, line: number, name: string, typeName: string, position: Position): SignalDraft {
    const [type] = TYPES.get(typeName.toLowerCase()) ?? [];
    if (!type && !this.#enums.has(typeName)) throw new Problem(`${quote(typeName)} is neither a type nor an enum`);
    const options = this.#options(tokens, line);
    const number = (key: string): number | undefined => numbers.optional(options.get(key), key);
    const enumName = options.get("/e:") ?? (type ? undefined : typeName);
    const table = enumName === undefined ? undefined : this.#enums.get(enumName);
    if (enumName !== undefined && !table) {
      this.problems.add("dangling_reference", `skipped: there is no enum ${quote(enumName)}`, line);
    }
    const signal = draftSignal({
      line,
      name,
      type: type ?? "unsigned",
      ...position,
      bigEndian: options.has("-m"),
      factor: number("/f:") ?? 1,
      offset: number("/o:") ?? 0,
      min: number("/min:"),
      max: number("/max:"),
      unit: options.get("/u:"),
      table,
      comment: tokens.comment ?? options.get("/ln:"),
    });
    if (!/^(string|char)$/i.test(typeName)) signal.initial = rawDefault(signal, numbers.lenient(options.get("/d:")));
    return signal;
  }

  /** The rest of the line: flags such as `-m`, and options such as `/f:0.1`. */
  #options(tokens: Tokens, line: number): Map<string, string> {
    const options = new Map<string, string>();
    for (const token of tokens.rest()) {
      const key = /^(-[a-z]$|\/[a-z]+:)/i.exec(token)?.[0].toLowerCase();
      if (!key) throw new Problem(`${quote(token)} is not an option`);
      if (!KNOWN_OPTIONS.test(key)) this.problems.add("skipped", `skipped the unknown option ${quote(token)}`, line);
      options.set(key, unquoted(token.slice(key.length)));
    }
    return options;
  }
}

function readPosition(tokens: Tokens): Position {
  const startBit = tokens.whole("its start");
  tokens.expect(",");
  return { startBit, bitLength: tokens.whole("its length") };
}

function placed(signal: SignalDraft): SignalDraft {
  if (signal.bigEndian) signal.startBit = AS_SENT(signal.startBit, signal.bitLength);
  return signal;
}

/** The file gives a default as a physical value. */
function rawDefault({ type, factor, offset }: SignalDraft, physical?: number): number | undefined {
  const raw = (physical! - offset) / factor;
  if (!Number.isFinite(raw)) return undefined;
  return type.startsWith("float") ? raw : Math.round(raw) + 0;
}
