import { printable } from "../../../common/printable.ts";
import type { Value } from "../../../dbc/model.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import type { Column, Steps, Table } from "./table.ts";

/** A spreadsheet runs a cell that starts with one of = + - @, unless an apostrophe comes first. Some also split at ";". */
export function textCell(text: string): string {
  if (/^(\w[\w. /]*)?$/.test(text)) return text;
  const inert = printable(text).replace(/(^|;)(?=\s*"*[=+\-@＝＋－＠])/g, "$1'");
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function numberCell(value: Value = ""): Value {
  return value === "-Infinity" ? textCell(value) : value;
}

/** A table of numbers, of which the first is a time in seconds. */
export function csvTable(columns: Column[]): Table {
  let header = `${columns.map(({ name }) => textCell(name)).join(",")}\n`;
  const begun = (out: LineBuffer): LineBuffer => {
    out.unicode(header);
    header = "";
    return out;
  };
  return {
    add: (out, [time, ...values]) => begun(out).unicode(`${Number(time).toFixed(6)},${values.map(numberCell)}\n`),
    finish(out): Steps {
      begun(out);
      return [];
    },
    [Symbol.dispose]: () => {},
  };
}
