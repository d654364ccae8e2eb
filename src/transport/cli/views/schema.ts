import type { Output } from "../../../contract/registry.ts";
import { describeRanges } from "../../../dbc/multiplexing.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { formatText, optionalDuration, pageFooter } from "./parts.ts";

type Message = NonNullable<Output<"schema">["messages"]>[number];
type CanopenObject = NonNullable<Output<"schema">["objects"]>[number];
type Service = NonNullable<Output<"schema">["services"]>[number];
type Signal = NonNullable<Message["signals"]>[number];

export function schemaLines(result: Output<"schema">): string[] {
  const { messages = [], objects = [], services = [], faults = [], script } = result;
  if (script) return [script.trimEnd()];
  if (messages.length + objects.length + services.length + faults.length === 0) {
    return [`No message definitions. ${result.note ?? ""}`.trimEnd()];
  }
  const faultRows = faults.map(({ alias, code, raw_hex, text }) => [alias, code, `0x${raw_hex}`, text]);
  return [
    ...definitionLines(messages),
    ...objectLines(objects),
    ...serviceLines(services),
    ...faults.length > 0 ? table(faultRows, ["ECU", "FAULT", "RAW", "TEXT"]) : [],
    ...pageFooter(result),
  ];
}

function serviceLines(services: Service[]): string[] {
  const remark = ({ needs_allow_write }: Service): string | undefined =>
    needs_allow_write ? "needs --allow-write" : undefined;
  if (services.some((one) => (one.signals ?? one.signals_text) === undefined)) {
    return table(services.map((one) => [one.name, one.request_hex, remark(one)]), ["SERVICE", "REQUEST", ""]);
  }
  return services.flatMap((service) => {
    const { name, request_hex, comment, response_text } = service;
    const answer = response_text ? ["Its answer has:", ...indent(response_text.split("\n"))] : [];
    return [
      `${paint("bold", name)}  ${phrase([`request ${request_hex}`, remark(service)])}`,
      ...indent([...comment ? [paint("dim", comment)] : [], ...signalLines(service), ...answer]),
    ];
  });
}

function signalLines({ signals = [], signals_text, next_signal_offset: more }: Message | Service): string[] {
  const rest = more === undefined ? [] : [`More signals: --signal-offset ${more}`];
  return [...signals_text?.split("\n").filter(Boolean) ?? table(signals.map(signalCells)), ...rest];
}

function idText({ arb_id, any_id }: Message): string {
  return any_id ? "any ID" : arb_id;
}

function definitionLines(messages: Message[]): string[] {
  if (messages.every((one) => (one.signals ?? one.signals_text) !== undefined)) return messages.flatMap(messageLines);
  const rows = messages.map((
    one,
  ) => [
    one.name,
    idText(one),
    one.len,
    one.answer_hex ? `after ${one.answer_hex}` : formatText(one),
    optionalDuration(one.cycle_ms),
    one.damaged && "DAMAGED",
  ]);
  return table(rows, ["NAME", "ID", "LEN", "FORMAT", "CYCLE", ""]);
}

function objectLines(objects: CanopenObject[]): string[] {
  return [...Map.groupBy(objects, ({ alias }) => alias)].flatMap(([alias, found]) => [
    `${paint("bold", alias)}  objects of CANopen node ${found[0].node}`,
    ...indent(table(found.map(({ object, name, type, access, min, max, unit, initial, comment }) => [
      object,
      name,
      type,
      access,
      phrase([(min ?? max) !== undefined && `${min ?? ""}..${max ?? ""}`, unit], " "),
      phrase([initial !== undefined && `initial ${initial}`, comment && paint("dim", comment)], "; "),
    ]))),
  ]);
}

function messageLines(message: Message): string[] {
  const { name, len, pgn, cycle_ms, comment, damaged, answer_hex } = message;
  const facts = phrase([
    idText(message),
    plural(len, "byte") + (answer_hex ? ` after ${answer_hex} in an answer` : ""),
    formatText(message),
    message.container && `container with a ${message.container.replace("_", " ")} before each PDU`,
    pgn !== undefined && `PGN ${pgn}`,
    cycle_ms && `every ${optionalDuration(cycle_ms)}`,
    message.senders && `from ${message.senders.join(" or ")}`,
  ]);
  const notes = [damaged && `DAMAGED: ${damaged}`, comment && paint("dim", comment)].filter((note) =>
    note !== undefined
  );
  return [
    `${paint("bold", name)}  ${facts}`,
    ...indent([...notes, ...signalLines(message)]),
  ];
}

function signalCells(signal: Signal): string[] {
  const { name, type, start_bit, bit_len, byte_order, factor, offset, min, max, unit, labels = {}, initial } = signal;
  const ranges = signal.multiplexer_ranges as [number, number][] | undefined;
  return [
    name,
    phrase([min !== undefined && `${min}..${max}`, unit], " "),
    signal.min_bytes === undefined
      ? `${type} ${start_bit}:${bit_len}${byte_order === "big_endian" ? " big-endian" : ""}`
      : `${type} from byte ${start_bit / 8}, length ${
        [...new Set([signal.min_bytes, signal.max_bytes ?? ""])].join("..")
      }`,
    phrase([
      signal.undecoded && `not decoded: ${signal.undecoded}`,
      factor !== 1 && `factor ${factor}`,
      offset !== 0 && `offset ${offset}`,
      initial !== undefined && `initial ${initial}`,
      signal.multiplexer && "selector",
      signal.pdu && `in PDU ${signal.pdu} (ID ${signal.pdu_id})`,
      ranges && `when ${signal.multiplexed_by} is ${describeRanges(ranges)}`,
      Object.entries(labels).map(([value, label]) => `${value}=${label}`).join(" "),
      signal.labels_omitted && `${signal.labels_omitted} more labels with --limit 1`,
      signal.comment && paint("dim", signal.comment),
    ], "; "),
  ];
}
