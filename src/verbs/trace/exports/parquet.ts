import { ByteWriter, ParquetWriter, schemaFromColumnData } from "hyparquet-writer";
import type { Value } from "../../../dbc/model.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import { ParquetFooter, type RowGroupEntry } from "./parquet_footer.ts";
import { type Cell, RowGroup } from "./row_group.ts";
import type { Column, Steps, Table } from "./table.ts";

const TYPES = { number: "DOUBLE", integer: "INT32", digits: "STRING", text: "STRING" } as const;

export function parquetTable(columns: Column[]): Table {
  return new ParquetTable(columns);
}

/** Its memory does not grow with the rows: it holds one row group, and encodes one column of it at a time. */
class ParquetTable implements Table {
  readonly #bytes = new ByteWriter();
  readonly #encoder: ParquetWriter;
  readonly #group: RowGroup;
  readonly #footer: ParquetFooter;

  constructor(columns: Column[]) {
    const columnData = columns.map(({ name, kind }) => ({ name, type: TYPES[kind], nullable: true, data: [] }));
    const schema = schemaFromColumnData({ columnData });
    const units = Object.fromEntries(columns.filter(({ unit }) => unit).map(({ name, unit }) => [name, unit]));
    this.#encoder = new ParquetWriter({ writer: this.#bytes, schema });
    this.#group = new RowGroup(columnData.map(({ type }) => type === "STRING"));
    this.#footer = new ParquetFooter(schema, [{ key: "units", value: JSON.stringify(units) }]);
  }

  add(out: LineBuffer, row: (Value | undefined)[]): void {
    if (this.#group.isFull) Array.from(this.#writeGroup(out));
    this.#group.add(row);
  }

  makeRoom(out: LineBuffer): Steps | undefined {
    return this.#group.isFull ? this.#writeGroup(out) : undefined;
  }

  *finish(out: LineBuffer): Steps {
    if (this.#group.rows > 0) yield* this.#writeGroup(out);
    this.#handOver(out);
    yield* this.#footer.write(out);
  }

  [Symbol.dispose](): void {
    this.#footer[Symbol.dispose]();
  }

  *#writeGroup(out: LineBuffer): Steps {
    const start = this.#bytes.offset;
    const entry: RowGroupEntry = { columns: [], num_rows: BigInt(this.#group.rows), total_byte_size: 0n };
    for (const cells of this.#group.takeColumns()) {
      const { columns: [chunk], total_byte_size } = this.#encodeColumn(entry.columns.length, cells);
      entry.columns.push(chunk);
      entry.total_byte_size += total_byte_size;
      this.#handOver(out);
      yield;
    }
    this.#footer.add({ ...entry, total_compressed_size: BigInt(this.#bytes.offset - start) });
  }

  /** The library encodes only whole row groups, so it is given a table of this one column, and keeps nothing of it. */
  #encodeColumn(index: number, cells: Cell[]): RowGroupEntry {
    const encoder = this.#encoder;
    const { schema } = this.#footer;
    const element = schema[1 + index];
    encoder.schema = [{ ...schema[0], num_children: 1 }, element];
    encoder.write({
      columnData: [{ name: element.name, data: cells, offsetIndex: false }],
      rowGroupSize: cells.length,
    });
    encoder.pendingIndexes.length = 0;
    return encoder.row_groups.pop()!;
  }

  #handOver(out: LineBuffer): void {
    out.bytes(this.#bytes.getBytes());
    this.#bytes.index = 0;
  }
}
