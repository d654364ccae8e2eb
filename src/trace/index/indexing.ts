import type { IndexCache } from "../long_files.ts";
import type { BlockFeed } from "../read/blocks/block_feed.ts";
import { SavingTape } from "../read/tape.ts";
import type { TraceFile } from "../read/trace_file.ts";
import { CacheEntry } from "./cache.ts";
import { Census } from "./census.ts";
import { Demand, type DemandOptions, type FileScan } from "./demand.ts";
import { type FileStamp, stampOf } from "./file_stamp.ts";
import { type Stretch, TraceIndex } from "./trace_index.ts";

/** Raise it when the same file would be indexed otherwise. Each release has indexes of its own in any case. */
const FORM = 1;

export interface IndexingOptions extends DemandOptions {
  readAs?: readonly string[];
  /** The file is a part of a recording that was rotated here, whose times are all right. */
  isRotated?: boolean;
  /** For a file that this program is still writing: resolves to its stamp at the end, unless something else changed it. */
  finalStamp?(): Promise<FileStamp | undefined>;
}

/** One reading's use of a file's index: it passes over what the index allows, and adds the blocks that the index lacks. */
export class Indexing {
  /** Must be shown every frame. Present while the reading is beyond what the index had. */
  census?: Census;
  readonly #demand: Demand;
  readonly #loadedBlocks: number;
  /** The first stretch that the reading has not finished. */
  #next = 0;
  /** The file's `condition` as this block began. */
  #condition?: string;
  #lengths?: Int32Array;
  #isAbandoned = false;

  static async open(file: TraceFile, cache: IndexCache, scan: FileScan, options: IndexingOptions): Promise<Indexing> {
    const blocks = file.blocks!;
    const entry = await CacheEntry.of(
      cache,
      file.path,
      [FORM, blocks.settings.blockBytes, options.readAs, !!options.isRotated].join(),
    );
    const stamp = await tryStamp(blocks);
    const index = stamp && !options.finalStamp && await entry.load(stamp) || new TraceIndex();
    return new Indexing(file, blocks, entry, stamp, index, scan, options);
  }

  private constructor(
    readonly file: TraceFile,
    readonly blocks: BlockFeed,
    readonly entry: CacheEntry,
    readonly stamp: FileStamp | undefined,
    readonly index: TraceIndex,
    scan: FileScan,
    readonly options: IndexingOptions,
  ) {
    this.#demand = new Demand(scan, index, options);
    this.#loadedBlocks = index.endBlock;
    if (this.#loadedBlocks === 0) this.census = new Census(index.members);
    else file.reservedChannels = index.reserved;
  }

  /** Call it after each whole block. `seq` is the number of the last frame. */
  endBlock(seq: number): void {
    const { census, file, blocks, index } = this;
    if (this.#isAbandoned) return;
    if (!census) return this.#arrive();
    const { hasNew, ...content } = census.endBlock();
    const { condition } = file;
    const isQuiet = !hasNew && condition !== undefined && condition === this.#condition;
    index.add({ ...content, endBlock: blocks.next, lastSeq: seq, isQuiet, state: this.#state() });
    this.#condition = condition;
    this.#lengths = blocks.reader.lengths?.copy(this.#lengths);
  }

  /**
   * Passes over the stretches from here on that are quiet, that `mayPass` allows and, unless the scan has its answer,
   * that it does not need. Gives the number of their last frame and their latest time, if there were any.
   */
  skip(isAnswered: boolean, mayPass: (stretch: Stretch) => boolean): { seq: number; latestMs: number } | undefined {
    const { stretches } = this.index;
    const isAtStretch = this.blocks.next === stretches[this.#next - 1]?.endBlock;
    if (this.census || this.#isAbandoned || !isAtStretch) return undefined;
    let latestMs = -Infinity;
    let last: Stretch | undefined;
    for (let at = this.#next; stretches[at]?.isQuiet && mayPass(stretches[at]); at++) {
      if (!isAnswered && this.#demand.needs(stretches[at])) break;
      last = stretches[this.#next = at];
      latestMs = Math.max(latestMs, last.latestMs);
    }
    if (!last) return undefined;
    this.file.resume(last.endBlock, last.state);
    this.#arrive();
    return { seq: last.lastSeq, latestMs };
  }

  /** The reading has failed within a block, so it adds nothing. */
  abandon(): void {
    this.#isAbandoned = true;
  }

  /** Keeps what this reading has added, if the file stood still meanwhile. */
  async finish(hasEnded: boolean): Promise<void> {
    const { index, blocks, options: { finalStamp } } = this;
    const addedBytes = (index.endBlock - this.#loadedBlocks) * blocks.settings.blockBytes;
    if (!this.census || this.#isAbandoned || !hasEnded && addedBytes < blocks.settings.leastBytes) return;
    const stamp = finalStamp ? await finalStamp() : this.stamp;
    if (stamp?.settlesInMs !== 0 || stamp.facts !== (await tryStamp(blocks))?.facts) return;
    index.isWhole = hasEnded;
    index.reserved = this.file.reservedChannels;
    if (this.#lengths) index.lengths = blocks.reader.lengths!.pack(this.#lengths);
    await this.entry.save(stamp, index);
  }

  /** The reading is at the end of a block that the index has. */
  #arrive(): void {
    const { index, blocks } = this;
    const stretch = index.stretches[this.#next];
    if (stretch?.endBlock !== blocks.next) return;
    const state = this.#state();
    // It is read otherwise than when it was indexed, as a date is in another time zone.
    this.#isAbandoned = state.length !== stretch.state.length ||
      state.some((value, at) => !Object.is(value, stretch.state[at]));
    if (this.#isAbandoned || ++this.#next < index.stretches.length) return;
    blocks.reader.lengths?.unpack(index.lengths);
    if (index.isWhole) return;
    this.census = new Census(index.members);
    this.#condition = this.file.condition;
  }

  #state(): number[] {
    const tape = new SavingTape();
    this.file.carry(tape);
    return tape.numbers;
  }
}

/** The reading itself reports a file that cannot be read. */
function tryStamp({ file, path }: BlockFeed): Promise<FileStamp | undefined> {
  return stampOf(file, path).catch(() => undefined);
}
