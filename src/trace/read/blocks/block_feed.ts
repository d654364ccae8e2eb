import { now } from "../../../common/clock.ts";
import { fileFailure } from "../../../common/files.ts";
import type { LongFileSettings } from "../../long_files.ts";
import type { TextReader } from "../text_reader.ts";
import { ReadAhead } from "./read_ahead.ts";
import { readAt } from "./slots.ts";

/** Blocks are read without the event loop, which gets a turn this often, so that a cancellation is heard. */
const TURN_EVERY_MS = 10;
/** A second thread reads ahead only once this many blocks in a row were wanted. */
const BLOCKS_IN_A_ROW = 6;

/** Gives a long text file to its reader one block at a time, and can pass over blocks. */
export class BlockFeed implements Disposable {
  /** The number of the block that is read next. */
  next = 0;
  bytesRead = 0;
  readonly #room: Uint8Array;
  readonly #blockCount: number;
  #ahead?: ReadAhead;
  #inARow = 0;
  #turn?: Promise<void>;
  #timer?: ReturnType<typeof setTimeout>;
  #turnAt = 0;

  static async open(path: string, size: number, reader: TextReader, settings: LongFileSettings): Promise<BlockFeed> {
    const file = await Deno.open(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
    return new BlockFeed(path, file, size, reader, settings);
  }

  private constructor(
    readonly path: string,
    readonly file: Deno.FsFile,
    size: number,
    readonly reader: TextReader,
    readonly settings: LongFileSettings,
  ) {
    this.#room = new Uint8Array(settings.blockBytes);
    this.#blockCount = Math.floor(size / settings.blockBytes);
  }

  /** Reads one block. False if it was not whole, and so the last. */
  async advance(): Promise<boolean> {
    if (now() >= this.#turnAt) await this.#giveTurn();
    const { reader, settings: { blockBytes } } = this;
    const scanned = this.#takeScanned();
    const bytes = scanned?.bytes ?? this.#read(this.next * blockBytes, this.#room);
    this.bytesRead = this.next++ * blockBytes + bytes.length;
    if (scanned) reader.feedScanned(bytes, scanned.rows);
    else reader.feedText(bytes);
    if (bytes.length < blockBytes) reader.finish();
    return bytes.length === blockBytes;
  }

  /** Goes on at another block. The line that reaches into it has `restBytes` before it. */
  jumpTo(block: number, restBytes: number): void {
    this.next = block;
    this.#inARow = 0;
    this.bytesRead = block * this.settings.blockBytes;
    this.reader.replaceRest(this.#read(this.bytesRead - restBytes, new Uint8Array(restBytes)));
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#ahead?.[Symbol.dispose]();
    this.file.close();
  }

  #takeScanned(): ReturnType<ReadAhead["take"]> {
    const { blockBytes, leastSharedBytes, startScanThread } = this.settings;
    const plan = this.reader.scanPlan;
    if (++this.#inARow < BLOCKS_IN_A_ROW || !plan || !startScanThread) return undefined;
    if ((this.#blockCount - this.next) * blockBytes >= leastSharedBytes) {
      this.#ahead ??= new ReadAhead(this.path, this.file, blockBytes, startScanThread);
    }
    return this.#ahead?.take(this.next, this.#blockCount, plan);
  }

  #read(offset: number, room: Uint8Array): Uint8Array {
    try {
      return readAt(this.file, offset, room);
    } catch (thrown) {
      throw fileFailure("read", this.path, thrown);
    }
  }

  /** The timer is set ahead, so that it is due already when it is awaited. */
  async #giveTurn(): Promise<void> {
    await this.#turn;
    this.#turn = new Promise((resolve) => this.#timer = setTimeout(resolve));
    this.#turnAt = now() + TURN_EVERY_MS;
  }
}
