import { isExtended } from "../../can/frame.ts";
import { NO_NODE, writtenId } from "../formats/dbc/spelling.ts";
import { BIT_RATE_SWITCH, FRAME_FORMAT } from "../formats/dbc/statements.ts";
import { UniqueNames } from "../formats/shared/names.ts";
import { isFloat, type Message, type Signal } from "../model.ts";
import { ProblemLog } from "../problems.ts";
import { type Attribute, declareNodes, define, definitionOf, enumNumber } from "./annotations.ts";
import type { Editor } from "./editor.ts";
import { allowsFractionalCycles } from "./message_fields.ts";
import { quotedComment, quotedLine, toComment, toLine, toName } from "./words.ts";

/** Gathers the statements that describe messages, by the section that each belongs in. */
export class MessageWriter {
  readonly #lines = new Map<string, string[]>();
  readonly #defined = new Set<Attribute>();
  readonly #enumNumbers = new Map<string, string>();
  /** A file that has frame formats may have any as its default, so there each message states its own. */
  readonly #hasFormats: boolean;

  constructor(readonly editor: Editor) {
    this.#hasFormats = definitionOf(editor, FRAME_FORMAT) !== undefined;
  }

  /** Returns the names that the messages have got. */
  write(messages: Message[]): string[] {
    const names = namesFor(messages);
    for (const message of messages) this.#message(message, names.get(message)!);
    declareNodes(this.editor, messages.flatMap(({ senders = [] }) => senders.map(toName)));
    for (const [keyword, lines] of this.#lines) this.editor.append(keyword, lines);
    return [...names.values()];
  }

  #add(keyword: string, ...lines: string[]): void {
    this.#lines.getOrInsert(keyword, []).push(...lines);
  }

  #message(message: Message, name: string): void {
    const id = writtenId(message.key);
    const senders = message.senders?.map(toName) ?? [];
    this.#add("BO_", "", `BO_ ${id} ${name}: ${message.len} ${senders[0] ?? NO_NODE}`);
    if (senders.length > 1) this.#add("BO_TX_BU_", `BO_TX_BU_ ${id} : ${senders.join(",")};`);
    this.#comment(`BO_ ${id}`, message.comment);
    const { cycleMs = 0 } = message;
    const isKept = Number.isInteger(cycleMs) || allowsFractionalCycles(this.editor);
    this.#number("GenMsgCycleTime", `BO_ ${id}`, isKept ? cycleMs : Math.max(1, Math.round(cycleMs)));
    this.#frameFormat(message, id);
    const names = namesFor(message.signals);
    const isExtendedMultiplexing = message.signals.filter(({ isSelector }) => isSelector).length > 1 ||
      message.signals.some(({ branch }) =>
        branch && (branch.ranges.length > 1 || branch.ranges[0][0] !== branch.ranges[0][1])
      );
    for (const signal of message.signals) {
      this.#signal(signal, id, names.get(signal)!);
      if (!signal.branch || !isExtendedMultiplexing) continue;
      const ranges = signal.branch.ranges.map((range) => range.join("-")).join(", ");
      this.#add(
        "SG_MUL_VAL_",
        `SG_MUL_VAL_ ${id} ${names.get(signal)} ${names.get(signal.branch.selector)} ${ranges};`,
      );
    }
  }

  #signal(signal: Signal, id: number, name: string): void {
    const { type, startBit, field, bigEndian, scale, range = { min: 0, max: 0 }, branch, isSelector } = signal;
    const mark = `${branch ? `m${branch.ranges[0][0]}` : ""}${isSelector ? "M" : ""}`;
    const place = `${startBit}|${field.bitLength}@${bigEndian ? 0 : 1}${type === "unsigned" ? "+" : "-"}`;
    const meaning = `(${scale.factor},${scale.offset}) [${range.min}|${range.max}] ${quotedLine(toLine(signal.unit))}`;
    this.#add("BO_", ` SG_ ${name}${mark && ` ${mark}`} : ${place} ${meaning} ${NO_NODE}`);
    this.#comment(`SG_ ${id} ${name}`, signal.comment);
    this.#number("GenSigStartValue", `SG_ ${id} ${name}`, Number.isFinite(signal.initial) ? signal.initial! : 0);
    this.#number("SPN", `SG_ ${id} ${name}`, signal.spn ?? 0);
    const labels = [...signal.table?.labels ?? []].filter(([raw]) => typeof raw === "bigint" || Number.isInteger(raw));
    const pairs = labels.map(([raw, text]) => `${raw} ${quotedLine(toLine(text))}`).join(" ");
    if (pairs) this.#add("VAL_", `VAL_ ${id} ${name} ${pairs} ;`);
    if (isFloat(signal)) this.#add("SIG_VALTYPE_", `SIG_VALTYPE_ ${id} ${name} : ${type === "float32" ? 1 : 2};`);
  }

  #comment(subject: string, comment?: string): void {
    if (comment) this.#add("CM_", `CM_ ${subject} ${quotedComment(toComment(comment), this.editor.newline)};`);
  }

  /** Written only where it differs from the file's default. */
  #number(name: Attribute, subject: string, value: number): void {
    if (value === (Number(this.editor.outline.parsed.defaults.get(name)) || 0)) return;
    if (!this.#defined.has(name)) define(this.editor, name);
    this.#defined.add(name);
    this.#add("BA_", `BA_ "${name}" ${subject} ${value};`);
  }

  #frameFormat({ key, fd, brs, j1939 }: Message, id: number): void {
    const state = (name: typeof FRAME_FORMAT | typeof BIT_RATE_SWITCH, label: string): void => {
      const number = this.#enumNumbers.getOrInsertComputed(label, () => enumNumber(this.editor, name, label));
      this.#add("BA_", `BA_ "${name}" BO_ ${id} ${number};`);
    };
    const format = `${isExtended(key) ? "Extended" : "Standard"}CAN${fd ? "_FD" : ""}`;
    if (fd || j1939 || this.#hasFormats) state(FRAME_FORMAT, j1939 && !fd ? "J1939PG" : format);
    if (fd) state(BIT_RATE_SWITCH, brs ? "1" : "0");
  }
}

/** Two names may become the same when their marks are replaced. */
function namesFor<T extends { name: string }>(items: T[]): Map<T, string> {
  const unique = new UniqueNames(new ProblemLog());
  return new Map(items.map((item) => [item, unique.take(toName(item.name), 0)]));
}
