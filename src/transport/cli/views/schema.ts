import type { Output } from "../../../contract/registry.ts";
import { describeRanges } from "../../../dbc/multiplexing.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { formatText, optionalDuration, pageFooter } from "./parts.ts";

type Message = NonNullable<Output<"schema">["messages"]>[number];
type CanopenObject = NonNullable<Output<"schema">["objects"]>[number];
type Signal = NonNullable<Message["signals"]>[number];

export function schemaLines(result: Output<"schema">): string[] {
  const { messages = [], objects = [], script } = result;
  if (script) return [script.trimEnd()];
  if (messages.length + objects.length === 0) return [`No message definitions. ${result.note ?? ""}`.trimEnd()];
  return [...definitionLines(messages), ...objectLines(objects), ...pageFooter(result)];
}

function definitionLines(messages: Message[]): string[] {
  if (messages.every((one) => (one.signals ?? one.signals_text) !== undefined)) return messages.flatMap(messageLines);
  const rows = messages.map((
    one,
  ) => [one.name, one.arb_id, one.len, formatText(one), optionalDuration(one.cycle_ms), one.damaged && "DAMAGED"]);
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
  const { name, arb_id, len, pgn, cycle_ms, comment, damaged, signals = [], next_signal_offset: more } = message;
  const facts = phrase([
    arb_id,
    plural(len, "byte"),
    formatText(message),
    message.container && `container with a ${message.container.replace("_", " ")} before each PDU`,
    pgn !== undefined && `PGN ${pgn}`,
    cycle_ms && `every ${optionalDuration(cycle_ms)}`,
    message.senders && `from ${message.senders.join(" or ")}`,
  ]);
  const notes = [damaged && `DAMAGED: ${damaged}`, comment && paint("dim", comment)].filter((note) =>
    note !== undefined
  );
  const rest = more === undefined ? [] : [`More signals: --signal-offset ${more}`];
  return [
    `${paint("bold", name)}  ${facts}`,
    ...indent([...notes, ...message.signals_text?.split("\n") ?? table(signals.map(signalCells)), ...rest]),
  ];
}

function signalCells(signal: Signal): string[] {
  const { name, type, start_bit, bit_len, byte_order, factor, offset, min, max, unit, labels = {}, initial } = signal;
  const ranges = signal.multiplexer_ranges as [number, number][] | undefined;
  return [
    name,
    phrase([min !== undefined && `${min}..${max}`, unit], " "),
    `${type} ${start_bit}:${bit_len}${byte_order === "big_endian" ? " big-endian" : ""}`,
    phrase([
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
