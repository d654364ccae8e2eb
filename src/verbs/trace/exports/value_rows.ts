import { arbId, EXTENDED, keyOf, payloadLength, TX } from "../../../can/frame.ts";
import { seconds } from "../../../common/clock.ts";
import { readBlock } from "../../../dbc/blocks.ts";
import { decodeSignals } from "../../../dbc/decode.ts";
import { labelOf } from "../../../dbc/labels.ts";
import { isBlock, type Message, type Signal } from "../../../dbc/model.ts";
import { LineBuffer } from "../../../trace/write/line_buffer.ts";
import { numberCell, textCell } from "./csv.ts";
import { direction, type Export } from "./export.ts";
import { StringPool } from "./string_pool.ts";
import type { Column, Table } from "./table.ts";
import { type ValueFormat, ValueWriter } from "./value_writer.ts";

// The exports that have a row for each value.

const COMMA = 44;

export function csvRows(): Export {
  const pool = new StringPool();
  const [received, sent] = [pool.add(",rx,0x"), pool.add(",tx,0x")];
  const formatOf = (signal: Signal): ValueFormat => {
    const [before, after] = [`${textCell(signal.name)},`, `,${textCell(signal.unit)},`];
    const isText = isBlock(signal);
    const format = (value: number | string, label = ""): string =>
      `${before}${isText ? textCell(String(value)) : numberCell(value)}${after}${textCell(label)}\n`;
    return { signal, format, around: [before, `${after}\n`] };
  };
  const prepare = ({ name, signals }: Message) => ({
    name: pool.add(`,${textCell(name)},`),
    values: new ValueWriter(pool, signals.map(formatOf)),
  });
  const prepared = new Map<Message, ReturnType<typeof prepare>>();
  /** The cells that all of a frame's rows begin with. */
  const lead = new LineBuffer();
  const write: Export["write"] = (out, frame, definitions) => {
    const { flags } = frame;
    for (const definition of definitions) {
      const { name, values } = prepared.getOrInsertComputed(definition, prepare);
      lead.length = 0;
      pool.write(writeTime(lead, frame.time).byte(COMMA).decimal(frame.channel), flags & TX ? sent : received);
      pool.write(lead.hex(frame.id, flags & EXTENDED ? 8 : 3), name);
      values.write(out, frame.data, payloadLength(frame), lead.view, lead.length);
    }
  };
  return { header: "time_s,channel,direction,arb_id,name,signal,value,unit,label\n", footer: "", write, whole: write };
}

/** Seconds with six decimals. */
function writeTime(out: LineBuffer, ms: number): LineBuffer {
  const micros = Math.round(ms * 1000);
  const isPlain = micros * 1000 === Math.round(ms * 1e6) && micros >= 0 && micros < 2 ** 43;
  return isPlain ? out.seconds(micros) : out.text(seconds(ms).toFixed(6));
}

export const VALUE_COLUMNS: Column[] = [
  { name: "time_s", kind: "number" },
  { name: "channel", kind: "integer" },
  ...["direction", "arb_id", "name", "signal"].map((name) => ({ name, kind: "text" as const })),
  { name: "value", kind: "number" },
  ...["unit", "label", "value_exact"].map((name) => ({ name, kind: "text" as const })),
];

/** The rows of the CSV export. A double cannot hold every 64-bit integer, so such a one is also given as text. */
export function valueRows(table: Table): Export {
  const write: Export["write"] = (out, frame, definitions) => {
    const start = [seconds(frame.time), frame.channel, direction(frame), arbId(keyOf(frame))];
    for (const definition of definitions) {
      decodeSignals(definition, frame.data, payloadLength(frame), (signal, value, raw) => {
        const exact = typeof value === "string" && Number.isFinite(Number(value)) ? value : undefined;
        table.add(out, [...start, definition.name, signal.name, value, signal.unit, labelOf(signal, raw), exact]);
      });
      for (const signal of definition.answer ? definition.signals : []) {
        const text = readBlock(signal, frame.data, payloadLength(frame));
        if (text !== undefined) {
          table.add(out, [...start, definition.name, signal.name, undefined, "", undefined, text]);
        }
      }
    }
  };
  return {
    header: "",
    footer: "",
    write,
    whole: write,
    finish: (out) => table.finish(out),
    close: () => table[Symbol.dispose](),
  };
}
