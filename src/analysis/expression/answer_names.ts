// The names that `expect` may use on the answer to a request.
import { Failure, listSome, quote } from "../../common/failure.ts";
import { didYouMean } from "../../common/nearest.ts";
import { readRaw } from "../../dbc/decode.ts";
import type { Raw, Signal } from "../../dbc/model.ts";
import { type MessageStream, numberSignal, type Operand, rawField, rawSignal } from "../operand.ts";
import { Expectation, type Finding } from "./expectation.ts";

/** One named value of an answer; `read` gives nothing if this answer lacks it. */
export interface AnswerValue<Answer> {
  name: string;
  /** A `flag` is true or false. A `code` is a number that is also a condition by itself, true unless it is 0. */
  type?: "flag" | "code" | "text";
  /** How a raw value is to be read, if it is not the number itself. */
  signal?: Signal;
  read(answer: Answer): Raw | string | boolean | undefined;
}

export interface AnswerNames<Answer> {
  values: AnswerValue<Answer>[];
  /** The bytes that `len`, `byteN` and `bits…` read. */
  bytesOf?(answer: Answer): Uint8Array | undefined;
  /** Each takes one argument, and throws if that is wrong. */
  functions?: Record<string, (argument: string) => AnswerValue<Answer>>;
  /** Asked about any other name. It throws if there is none such. */
  others?(name: string): AnswerValue<Answer>;
}

/** Answers are no stream of frames. */
export const NO_FEED: MessageStream = { label: "the answer", covers: () => false };
const FLAG_LABELS = { labels: new Map<Raw, string>([[0, "false"], [1, "true"]]) };

/** Parses `expect` at once, and gives the function that applies it to one answer. */
export function expectOfAnswer<Answer>(text: string, names: AnswerNames<Answer>): (answer: Answer) => Finding {
  const values = new Map<Operand, AnswerValue<Answer>>();
  const operandFor = (value: AnswerValue<Answer>): Operand => {
    const { name, type } = value;
    const signal = value.signal ??
      (type === "flag" ? { ...rawField(name, 0, 1), table: FLAG_LABELS } : numberSignal(name));
    const operand: Operand = { name, feed: NO_FEED, signal, latched: false, type: type === "code" ? "flag" : type };
    values.set(operand, value);
    return operand;
  };
  const expectation = new Expectation(text, {
    operand: (name) => operandFor(valueNamed(name, names)),
    call: (name, args) => args.length === 1 ? operandFor(names.functions![name](args[0])) : undefined,
    functions: Object.keys(names.functions ?? {}),
    isTimeless: true,
  });
  return (answer) => {
    const read = (operand: Operand): Raw | undefined => {
      const value = values.get(operand)!.read(answer);
      return typeof value === "boolean" ? Number(value) : value as Raw | undefined;
    };
    return expectation.apply(read, { textOf: (operand) => values.get(operand)!.read(answer) as string | undefined });
  };
}

function valueNamed<Answer>(name: string, { values, bytesOf, others }: AnswerNames<Answer>): AnswerValue<Answer> {
  const fold = (text: string): string => text.toLowerCase().replaceAll("_", "");
  const found = values.find((value) => value.name === name) ??
    values.find((value) => fold(value.name) === fold(name)) ?? (bytesOf && partOfBytes(name, bytesOf));
  if (found) return found;
  if (others) return others(name);
  const known = values.map((value) => value.name);
  const hint = `${didYouMean(name, known)} It has ${listSome(known)}, len, byteN and bit fields such as bits31:16be.`;
  throw new Failure("not_found", `The answer has no value named ${quote(name)}.`, hint);
}

function partOfBytes<Answer>(
  name: string,
  bytesOf: (answer: Answer) => Uint8Array | undefined,
): AnswerValue<Answer> | undefined {
  if (name === "len") return { name, read: (answer) => bytesOf(answer)?.length };
  const [, byte] = /^byte(\d{1,7})$/i.exec(name) ?? [];
  if (byte) return { name, read: (answer) => bytesOf(answer)?.at(Number(byte)) };
  const signal = /^bits\d+:/i.test(name) ? rawSignal(name) : undefined;
  const read = (answer: Answer): Raw | undefined => {
    const bytes = bytesOf(answer);
    return bytes && readRaw(signal!, bytes, bytes.length);
  };
  return signal && { name, signal, read };
}
