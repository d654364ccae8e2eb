import { u64 } from "./blocks.ts";
import type { DataStream } from "./data_stream.ts";
import { ALIGNMENT } from "./joined_files.ts";
import type { DataGroup } from "./structure.ts";

/** A payload that is stored apart from its frame follows its length. */
export const LENGTH_BYTES = 4;

/** Splits a data group's stream into records. */
export class Records {
  /** Of the record that `peek` found: its place in the stream's buffer, after its ID and any length, and its size. */
  body = 0;
  size = 0;
  readonly #indexById: number[] = [];
  /** By group; -1 where each record states its own. */
  readonly #sizes: number[];
  readonly #idBytes: number;

  constructor(readonly stream: DataStream, { idBytes, groups }: DataGroup) {
    this.#idBytes = idBytes;
    this.#sizes = groups.map(({ recordBytes }) => recordBytes ?? -1);
    groups.forEach(({ recordId }, index) => this.#indexById[idBytes === 0 ? 0 : recordId] = index);
  }

  /** The index of the next record's group, or -1 if the stream must be filled or has stopped. */
  peek(): number {
    const { view, at, end } = this.stream;
    let body = at + this.#idBytes;
    if (body > end || at === end) return -1;
    const index = this.#indexById[this.#idAt(view, at)];
    if (index === undefined) return this.#unknown();
    let size = this.#sizes[index];
    if (size < 0) {
      if (body + LENGTH_BYTES > end) return -1;
      size = view.getUint32(body, true);
      body += LENGTH_BYTES;
    }
    this.body = body;
    this.size = size;
    return index;
  }

  /** Whether all of that record is in the buffer. */
  get isWhole(): boolean {
    return this.body + this.size <= this.stream.end;
  }

  skip(): void {
    this.stream.at = this.body + this.size;
  }

  /** Of a stream that has stopped: whether it did so between two records. */
  get endedCleanly(): boolean {
    const { bytes, at, end, mayEndInPadding } = this.stream;
    return at === end || mayEndInPadding && at < end && end - at < ALIGNMENT && !bytes.subarray(at, end).some(Boolean);
  }

  #idAt(view: DataView, at: number): number {
    switch (this.#idBytes) {
      case 0:
        return 0;
      case 1:
        return view.getUint8(at);
      case 2:
        return view.getUint16(at, true);
      case 4:
        return view.getUint32(at, true);
      default:
        return u64(view, at);
    }
  }

  /** Nothing marks where a record starts, so a search for the next one could make frames up. */
  #unknown(): number {
    const { stream } = this;
    if (stream.end - stream.at >= ALIGNMENT) {
      stream.break(`the records are damaged ${stream.base + stream.at} bytes into their data; the rest was not read`);
    }
    return -1;
  }
}
