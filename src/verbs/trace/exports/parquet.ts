import { ByteWriter, ParquetWriter, schemaFromColumnData } from "hyparquet-writer";
import type { Value } from "../../../dbc/model.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import type { Column, Table } from "./table.ts";

/** A row group is held in memory until it is whole. */
const CELLS_IN_GROUP = 1 << 19;

const KINDS = {
  number: { type: "DOUBLE", convert: Number },
  integer: { type: "INT32", convert: Number },
  digits: { type: "STRING", convert: String },
  text: { type: "STRING", convert: String },
} as const;

export function parquetTable(columns: Column[]): Table {
  const kinds = columns.map(({ kind }) => KINDS[kind]);
  const columnData = columns.map(({ name }, index) => ({
    name,
    type: kinds[index].type,
    nullable: true,
    data: [] as (Value | null)[],
  }));
  const units = Object.fromEntries(columns.filter(({ unit }) => unit).map(({ name, unit }) => [name, unit]));
  const writer = new ByteWriter();
  const file = new ParquetWriter({
    writer,
    schema: schemaFromColumnData({ columnData }),
    kvMetadata: [{ key: "units", value: JSON.stringify(units) }],
  });
  const rowGroupSize = Math.ceil(CELLS_IN_GROUP / columns.length);
  const handOver = (out: LineBuffer): void => {
    out.bytes(new Uint8Array(writer.buffer, 0, writer.index));
    writer.index = 0;
  };
  const writeGroup = (out: LineBuffer): void => {
    file.write({ columnData, rowGroupSize });
    for (const { data } of columnData) data.length = 0;
    handOver(out);
  };
  return {
    add(out, row): void {
      row.forEach((cell, index) => columnData[index].data.push(cell === undefined ? null : kinds[index].convert(cell)));
      if (columnData[0].data.length >= rowGroupSize) writeGroup(out);
    },
    finish(out): void {
      writeGroup(out);
      file.finish();
      handOver(out);
    },
  };
}
