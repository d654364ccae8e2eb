import { Failure } from "../../../common/failure.ts";
import type { Protocol } from "../../model.ts";
import type { ProblemLog, Rule } from "../../problems.ts";
import { MAX_DEFINITIONS_PER_ID } from "../shared/bounds.ts";
import { type Bus, isFrame, type MessageDraft, type SignalDraft } from "../shared/drafts.ts";
import { linkBranches } from "./branches.ts";
import { noteLongAnswer } from "./long_answer.ts";
import { recogniseNmea2000 } from "./nmea2000.ts";
import {
  type Annotation,
  type AttributeValue,
  BIT_RATE_SWITCH,
  FRAME_FORMAT,
  type MessageStatement,
  type SignalStatement,
  type Statements,
} from "./statements.ts";
import { EXTENDED_FLAG, NO_NODE, sameId } from "./spelling.ts";

/** What `VFrameFormat` numbers mean where the file does not list them. */
const FRAME_FORMATS: Record<number, string> = { 3: "J1939PG", 14: "StandardCAN_FD", 15: "ExtendedCAN_FD" };
/** A statement counts once for each thing that it applies to, so repeated IDs and names multiply. */
const MAX_REFERENCES = 5_000_000;

/** The one bus that a DBC's statements describe. */
export function dbcBus(statements: Statements, problems: ProblemLog, protocol?: Protocol): Bus {
  const [bitrate, dataBitrate] = ["Baudrate", "BaudrateCANFD"].map((name) =>
    Number(statements.attributes.get(name) ?? statements.defaults.get(name)) || undefined
  );
  return { bitrate, dataBitrate, messages: () => resolveMessages(statements, problems, protocol) };
}

/** Follows every reference in the statements. */
function resolveMessages(statements: Statements, problems: ProblemLog, protocol?: Protocol): MessageDraft[] {
  const annotations = Map.groupBy(statements.annotations, ({ id }) => sameId(id));
  const definitions = Map.groupBy(statements.messages, ({ id }) => sameId(id));
  for (const [id, dangling] of annotations) {
    if (definitions.has(id)) continue;
    for (const { line, content } of dangling) {
      if (content.kind !== "senders") {
        problems.add("dangling_reference", `skipped: there is no message ${dangling[0].id}`, line);
      }
    }
  }
  let references = 0;
  const drafts = statements.messages.filter(isFrame).map((written) => {
    const twins = definitions.get(sameId(written.id))!.length;
    const builder = new MessageBuilder(written, statements, problems);
    // Messages of an ID that too many share are going to be skipped.
    for (const annotation of twins <= MAX_DEFINITIONS_PER_ID && annotations.get(sameId(written.id)) || []) {
      if ((references += builder.reach(annotation)) > MAX_REFERENCES) {
        const cause = `line ${annotation.line}: there are over ${MAX_REFERENCES} references to messages and signals`;
        throw new Failure("limit", cause, "Give repeated messages and signals IDs and names of their own.");
      }
      builder.apply(annotation, twins > 1);
    }
    return builder.draft();
  });
  if (!protocol) recogniseNmea2000(drafts, problems);
  return drafts;
}

/** Names over 32 characters are kept in attributes, and the statements carry a shortened one. */
function longName(attribute: AttributeValue | undefined, short: string): string {
  return attribute ? String(attribute) : short;
}

/** Puts one message together from its own statement and those that refer to it. */
class MessageBuilder {
  readonly #signals: SignalDraft[];
  /** By the short names that references use. A repeated name means all of its signals. */
  readonly #byName: Map<string, SignalDraft[]>;
  readonly #attributes = new Map<string, AttributeValue>();
  readonly #senders: Set<string>;
  #comment?: string;
  #damage?: string;

  constructor(
    readonly written: MessageStatement,
    readonly file: Statements,
    readonly problems: ProblemLog,
  ) {
    this.#damage = written.damage;
    this.#senders = new Set(written.senders);
    this.#signals = written.signals.map((signal) => this.#signal(signal));
    this.#byName = Map.groupBy(this.#signals, ({ name }) => name);
  }

  /** How many things `apply` would set. */
  reach({ signal = "", content }: Annotation): number {
    return (this.#byName.get(signal)?.length ?? 1) * (content.kind === "branch" ? content.ranges.length : 1);
  }

  /** `shared` says that other messages have this ID, so the signal may be one of theirs. */
  apply(annotation: Annotation, shared: boolean): void {
    const { line, signal: name, content } = annotation;
    if (content.kind === "damage") this.#damage ??= content.cause;
    else if (name !== undefined) {
      const signals = this.#byName.get(name) ?? [];
      for (const signal of signals) this.#applyToSignal(signal, annotation);
      if (signals.length > 0 || shared) return;
      this.problems.add("dangling_reference", `skipped: ${this.written.name} has no signal ${name}`, line);
    } else if (content.kind === "comment") this.#comment = content.text;
    else if (content.kind === "senders") content.nodes.forEach((node) => this.#senders.add(node));
    else if (content.kind === "attribute") this.#attributes.set(content.name, content.value);
  }

  draft(): MessageDraft {
    const { id, len, line } = this.written;
    const format = this.#label(FRAME_FORMAT, FRAME_FORMATS);
    const bitRateSwitch = this.#label(BIT_RATE_SWITCH);
    const signals = this.#placedSignals();
    const draft: MessageDraft = {
      line,
      name: this.#name,
      id: id < 2 * EXTENDED_FLAG ? id % EXTENDED_FLAG : id,
      extended: id >= EXTENDED_FLAG,
      len,
      fd: /FD/.test(format),
      brs: bitRateSwitch ? /^(1|true|yes|on)$/i.test(bitRateSwitch) : undefined,
      protocol: this.#protocol(format),
      cycleMs: this.#cycleMs(),
      senders: [...this.#senders].filter((node) => node !== NO_NODE),
      comment: this.#comment,
      signals,
      damage: this.#damage ? [this.#damage] : [],
      unsupported: [],
    };
    const noted = noteLongAnswer(draft, /^ISO-?TP$/i.test(this.#label("TransportProtocolType")), this.problems);
    if (this.problems.isCheck && noted.serviceByte === undefined) this.#checkFormat(format);
    return noted;
  }

  get #name(): string {
    return longName(this.#attributes.get("SystemMessageLongSymbol"), this.written.name);
  }

  /** Loading goes by the ID and the length, but other tools go by the attribute. */
  #checkFormat(format: string): void {
    const { id, len, line } = this.written;
    const isExtended = sameId(id) >= EXTENDED_FLAG;
    const report = (fact: string): void =>
      this.problems.add("frame_format", `${this.#name} ${fact}, but its ${FRAME_FORMAT} is ${format}`, line, {
        message: this.#name,
      });
    // Many files leave messages of both widths at one default.
    const wrongWidth = isExtended ? /^Standard/ : /^(Extended|J1939)/;
    if (this.#attributes.has(FRAME_FORMAT) && wrongWidth.test(format)) {
      report(`has ${isExtended ? "a 29-bit" : "an 11-bit"} ID`);
    } else if (len > 8 && /^(Standard|Extended)CAN$/.test(format) && !(isExtended && this.#protocol(format))) {
      report(`is ${len} bytes long`);
    }
  }

  #protocol(format: string): Protocol | undefined {
    const named = String(this.file.attributes.get("ProtocolType") ?? this.file.defaults.get("ProtocolType"));
    const byFile = /^(J1939|ISO11783|NMEA2000)/i.test(named) && !/Extended/i.test(format);
    if (!byFile && !/J1939/i.test(format)) return undefined;
    return /^NMEA2000/i.test(named) ? "nmea2000" : "j1939";
  }

  #signal(written: SignalStatement): SignalDraft {
    const { line, name, startBit, bitLength, order, factor, offset, min, max, unit } = written;
    return {
      line,
      name,
      type: writtenType(written),
      startBit,
      bitLength,
      bigEndian: order === 0,
      factor,
      offset,
      min,
      max,
      unit,
      table: undefined,
      initial: Number(this.file.defaults.get("GenSigStartValue")) || undefined,
      comment: undefined,
      isSelector: written.multiplexing.endsWith("M") || written.multiplexing === "m",
      branch: undefined,
    };
  }

  #applyToSignal(signal: SignalDraft, { line, content }: Annotation): void {
    switch (content.kind) {
      case "comment":
        signal.comment = content.text;
        return;
      case "attribute":
        if (content.name === "SystemSignalLongSymbol") signal.name = longName(content.value, signal.name);
        if (content.name === "SPN") signal.spn = Number(content.value) || undefined;
        if (content.name === "GenSigStartValue" && Number.isFinite(Number(content.value))) {
          signal.initial = Number(content.value);
        }
        return;
      case "labels":
        signal.table = typeof content.table === "string" ? this.file.valueTables.get(content.table) : content.table;
        if (!signal.table) {
          this.problems.add("dangling_reference", `skipped: there is no value table ${content.table}`, line);
        }
        return;
      case "float": {
        const { bitLength } = signal;
        if (content.type === 0) return;
        if (bitLength === 32 * content.type && content.type <= 2) {
          signal.type = bitLength === 32 ? "float32" : "float64";
        } else {
          this.problems.addUrgent(
            "float_width",
            `${signal.name} is not decoded: it is marked a float, but has ${bitLength} bits`,
            line,
            { message: this.written.name, signal: signal.name },
          );
          signal.type = "opaque";
        }
        return;
      }
      case "branch": {
        const selector = this.#byName.get(content.selector)?.[0];
        if (!selector) return void (this.#damage ??= `the selector ${content.selector} on line ${line} does not exist`);
        const earlier = signal.branch?.selector === selector ? signal.branch.ranges : [];
        for (const range of content.ranges) earlier.push(range);
        signal.branch = { selector, ranges: earlier };
        selector.isSelector = true;
      }
    }
  }

  /** Without those whose presence cannot be told. */
  #placedSignals(): SignalDraft[] {
    const unresolved = linkBranches(this.#signals, this.written.signals);
    return this.#signals.filter((signal, index) => {
      const { line, multiplexing, order } = this.written.signals[index];
      const warn = (rule: Rule, text: string): void =>
        this.problems.add(rule, `${this.written.name}.${signal.name} ${text}`, line, {
          message: this.written.name,
          signal: signal.name,
        });
      if (unresolved.has(signal)) {
        this.#damage ??= `${signal.name} on line ${line} is multiplexed, but ${unresolved.get(signal)}`;
        return false;
      }
      if (multiplexing === "m") warn("syntax", 'is marked "m", taken as the selector "M"');
      if (order > 1) warn("unsupported", `has the private type @${order}, and is not decoded`);
      return true;
    });
  }

  /** A cycle time that is only the file's default says nothing about a message that is sent on events. */
  #cycleMs(): number {
    const own = this.#attributes.get("GenMsgCycleTime");
    const sendType = this.#label("GenMsgSendType");
    const onEvents = /event|spontan|ifactive|change|request|nomsgsendtype/i.test(sendType) &&
      !/cycl|period/i.test(sendType);
    return Number(own ?? (onEvents ? 0 : this.file.defaults.get("GenMsgCycleTime")));
  }

  /** The message's value of an attribute, or the default, as text: by the file's own list if it has one. */
  #label(name: string, usual: Record<number, string> = {}): string {
    const value = this.#attributes.get(name) ?? this.file.defaults.get(name) ?? "";
    const labels = this.file.enums.get(name);
    if (typeof value === "string" && (labels?.includes(value) || !/^\d+$/.test(value))) return value;
    return labels?.[Number(value)] ?? usual[Number(value)] ?? String(value);
  }
}

function writtenType({ order, signed }: SignalStatement): SignalDraft["type"] {
  if (order > 1) return "opaque";
  return signed ? "signed" : "unsigned";
}
