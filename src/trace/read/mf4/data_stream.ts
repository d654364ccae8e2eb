import { type BlockFile, HEADER_BYTES, viewOf } from "./blocks.ts";
import type { DataList } from "./data_list.ts";
import { SLACK_BYTES } from "./field.ts";
import type { Findings } from "./findings.ts";
import type { Unfinished } from "./identification.ts";
import { ALIGNMENT, nextFileWithin } from "./joined_files.ts";
import { type Budget, columnStorage } from "./limits.ts";
import { packedAt, unpack, untranspose } from "./unpack.ts";

const CUT_OFF = "the file is cut off; the frames before the cut were read";
const COLUMN_BLOCKS = ["LD", "DV", "DI"];

/** What the streams of one file share. */
export interface Reading {
  file: BlockFile;
  unfinished: Unfinished;
  findings: Findings;
  /** How much of a plain block is read at a time. */
  chunkBytes: number;
  held: Budget;
  rewinds: Budget;
  /** Added to the file's times, if it follows another that it was joined to. */
  shiftMs: number;
  /** Where a joined file begins, once a block of unstated length has run into it. */
  nextFileAt?: number;
}

export interface StreamOptions {
  /** "DT" for records, "SD" for payloads. */
  kind: "DT" | "SD";
  /** After a damaged block, reading goes on at a multiple of this. Without it, it cannot go on. */
  stride?: number;
  onRead?(bytes: number): void;
}

/** A window that moves forward over the joined contents of a list of blocks. */
export class DataStream {
  bytes: Uint8Array = new Uint8Array();
  view: DataView = viewOf(this.bytes);
  /** The reader's place in `bytes`. It may be put beyond `end`, to skip. */
  at = 0;
  end = 0;
  /** Where `bytes` starts in the contents. */
  base = 0;
  /** Nothing will follow `end`: because that is all, or because the rest is lost. */
  stopped: "ended" | "broken" | undefined = undefined;
  /** The latest stretch of the contents that was lost with a damaged block. */
  gap: { from: number; to: number } | undefined = undefined;
  /** The last block's length was not stated, and so may include the padding before the next. */
  mayEndInPadding = false;
  #nextBlock = 0;
  #runsToEndOfFile = false;
  /** What is left of the plain block that is being read, as places in the file. */
  #plain = { at: 0, end: 0 };

  constructor(readonly reading: Reading, readonly list: DataList, readonly options: StreamOptions) {}

  /** Drops what is before `at`, and adds a bounded amount, perhaps nothing. */
  async fill(): Promise<void> {
    const dropped = Math.min(this.at, this.end);
    this.bytes.copyWithin(0, dropped, this.end);
    [this.base, this.at, this.end] = [this.base + dropped, this.at - dropped, this.end - dropped];
    if (this.#plain.at === this.#plain.end) await this.#openBlock();
    if (this.#plain.at < this.#plain.end) await this.#readPlain();
  }

  /** Gives up the rest of the contents. */
  break(warning: string): void {
    this.stopped = "broken";
    this.reading.findings.warnOnce(warning);
  }

  /** Gives back its memory. */
  release(): void {
    this.reading.held.spend(-this.bytes.length);
    this.view = viewOf(this.bytes = new Uint8Array());
  }

  async #openBlock(): Promise<void> {
    const { file, unfinished, findings } = this.reading;
    const { blocks, starts, isBroken } = this.list;
    const index = this.#nextBlock++;
    if (index === blocks.length) {
      if (isBroken) this.break("a list of data blocks is cut off or damaged; the frames before that were read");
      else this.stopped = "ended";
      return;
    }
    const at = blocks[index];
    if (at + HEADER_BYTES > file.size) return this.break(CUT_OFF);
    if (Math.abs(starts[index] - this.base - this.end) > 0 && !unfinished.lengths) {
      findings.warnOnce("a data block is not of the size that its list states, so the frames after it may be wrong");
    }
    const header = await file.header(at);
    if (header?.kind === "DZ") return this.#readPacked(at);
    if (!this.#accepts(header?.kind) || header!.length < HEADER_BYTES) return this.#damagedAt(at);
    this.#plain = { at: at + HEADER_BYTES, end: at + header!.length };
    if (index === blocks.length - 1 && !isBroken && await this.#isOpenEnded()) {
      const next = await file.nextBlockAfter(at + HEADER_BYTES - 1);
      // A stated length beyond the end of the file still shows a cut.
      this.#plain.end = next < file.size ? next : Math.max(next, this.#plain.end);
      this.mayEndInPadding = next < file.size;
      this.#runsToEndOfFile = next === file.size;
    }
  }

  /** A writer that died may leave an empty block with records after it, and not mark the file as unfinalised. */
  async #isOpenEnded(): Promise<boolean> {
    const { file, unfinished } = this.reading;
    const { at, end } = this.#plain;
    if (await file.header(Math.ceil(end / ALIGNMENT) * ALIGNMENT)) return false;
    return unfinished.lengths || at === end && (await file.bytes(at, HEADER_BYTES)).some(Boolean);
  }

  async #readPlain(): Promise<void> {
    const plain = this.#plain;
    const { file, chunkBytes } = this.reading;
    let wanted = Math.min(plain.end - plain.at, chunkBytes);
    const room = this.#room(wanted);
    let count = await file.readInto(room, plain.at);
    const nextFileAt = this.#runsToEndOfFile && await nextFileWithin(file, room.subarray(0, count), plain.at);
    if (nextFileAt) {
      this.reading.nextFileAt = plain.end = nextFileAt;
      this.mayEndInPadding = true;
      wanted = count = nextFileAt - plain.at;
    }
    plain.at += count;
    this.end += count;
    this.options.onRead?.(count);
    if (count < wanted) this.break(CUT_OFF);
  }

  async #readPacked(at: number): Promise<void> {
    const { file, findings } = this.reading;
    const packed = await packedAt(file, at);
    if (!packed) return this.break(CUT_OFF);
    if (!this.#accepts(packed.kind)) return this.#damagedAt(at);
    const content = await unpack(file, packed);
    this.options.onRead?.(packed.bytes);
    if (content instanceof Uint8Array) {
      untranspose(content, packed.rowBytes, this.#room(content.length));
      this.end += content.length;
      if (content.length < packed.unpackedBytes) this.break(CUT_OFF);
    } else if (content === "missized" || !this.options.stride) this.#damagedAt(at);
    else {
      findings.warnOnce("skipped damaged compressed blocks, and the frames in them");
      this.#skipGap(packed.unpackedBytes, this.options.stride);
    }
  }

  /** The start of a record that went on in the lost block must not be joined to the end of another. */
  #skipGap(length: number, stride: number): void {
    const [wanted, to] = [this.base + this.at, this.base + this.end + length];
    this.gap = { from: this.gap?.to === this.base ? this.gap.from : this.base, to };
    [this.base, this.at, this.end] = [to, Math.max(wanted, Math.ceil(to / stride) * stride) - to, 0];
  }

  #accepts(kind = ""): boolean {
    if (COLUMN_BLOCKS.includes(kind)) throw columnStorage();
    return kind === this.options.kind;
  }

  #damagedAt(at: number): void {
    this.break(`the data block at byte ${at} is damaged; its group's frames from there on were not read`);
  }

  #room(length: number): Uint8Array {
    const needed = this.end + length + SLACK_BYTES;
    if (needed > this.bytes.length) {
      // A little more, so that the rest of a record does not make it grow again.
      const size = needed + 256;
      this.reading.held.spend(size - this.bytes.length);
      const grown = new Uint8Array(size);
      grown.set(this.bytes.subarray(0, this.end));
      [this.bytes, this.view] = [grown, viewOf(grown)];
    }
    return this.bytes.subarray(this.end, this.end + length);
  }
}
