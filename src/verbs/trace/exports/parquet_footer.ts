import { ByteWriter, type ParquetWriter } from "hyparquet-writer";
import { writeMetadata } from "hyparquet-writer/src/metadata.js";
import { Failure } from "../../../common/failure.ts";
import { Spool } from "../../../common/spool.ts";
import type { LineBuffer } from "../../../trace/write/line_buffer.ts";
import type { Steps } from "./table.ts";

export type RowGroupEntry = ParquetWriter["row_groups"][number];

/** The file gives its footer's length in 32 bits, which most readers take as signed. The rest is for the schema. */
const MAX_ENTRY_BYTES = 2e9;
/** The footer's length follows it. */
const LENGTH_BYTES = 4;
const MAGIC = "PAR1";
// In Thrift's compact form, a list begins with its size in four bits and its elements' type. A larger size follows that.
const THRIFT_STRUCT = 12;
const THRIFT_LONG_LIST = 15;

/**
 * The end of a Parquet file, which has an entry for every column of every row group. The library keeps those as objects
 * until the end, which for a wide table takes gigabytes. Here each group's entry is encoded at once, and put aside.
 */
export class ParquetFooter implements Disposable {
  readonly #entries = new Spool();
  #groups = 0;
  #rows = 0n;

  constructor(readonly schema: ParquetWriter["schema"], readonly keyValues: ParquetWriter["kvMetadata"]) {}

  add(group: RowGroupEntry): void {
    this.#groups++;
    this.#rows += group.num_rows;
    this.#entries.append(this.#partsAround(group).entry);
    if (this.#entries.size <= MAX_ENTRY_BYTES) return;
    const cause = `After ${this.#rows} rows, the table has more row groups than a Parquet file can list.`;
    throw new Failure("limit", cause, "Name fewer {{.signals}}, or export a span with {{.from}} and {{.to}}.");
  }

  *write(out: LineBuffer): Steps {
    const { before, after } = this.#partsAround({ columns: [], total_byte_size: 0n, num_rows: 0n });
    const start = new ByteWriter();
    start.appendBytes(before);
    start.appendUint8(Math.min(this.#groups, THRIFT_LONG_LIST) << 4 | THRIFT_STRUCT);
    if (this.#groups >= THRIFT_LONG_LIST) start.appendVarInt(this.#groups);
    out.bytes(start.getBytes());
    for (const bytes of this.#entries.chunks()) {
      out.bytes(bytes);
      yield;
    }
    const end = new ByteWriter();
    end.appendBytes(after);
    end.appendUint32(start.offset + this.#entries.size + after.length);
    out.bytes(end.getBytes());
    out.unicode(MAGIC);
  }

  [Symbol.dispose](): void {
    this.#entries[Symbol.dispose]();
  }

  /** Cuts up a footer that lists only this group. One that lists none differs from it first in the list's size. */
  #partsAround(group: RowGroupEntry): Record<"before" | "entry" | "after", Uint8Array> {
    const none = this.#encoded([]);
    const one = this.#encoded([group]);
    const sizeAt = none.findIndex((byte, at) => byte !== one[at]);
    const after = none.subarray(sizeAt + 1);
    return { before: none.subarray(0, sizeAt), entry: one.subarray(sizeAt + 1, -after.length), after };
  }

  #encoded(groups: RowGroupEntry[]): Uint8Array {
    const writer = new ByteWriter();
    writeMetadata(writer, {
      version: 2,
      created_by: "hyparquet",
      schema: this.schema,
      num_rows: this.#rows,
      row_groups: groups,
      key_value_metadata: this.keyValues,
      metadata_length: 0,
    });
    return writer.getBytes().subarray(0, -LENGTH_BYTES);
  }
}
