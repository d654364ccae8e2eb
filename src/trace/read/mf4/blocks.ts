import { fileFailure } from "../../../common/files.ts";
import { Budget, damaged, MAX_DESCRIPTION_BYTES } from "./limits.ts";

export const HEADER_BYTES = 24;
const PAGE_BYTES = 1 << 14;
const MAX_PAGES = 64;
const MAX_NAME_BYTES = 256;
const MAX_FALSE_LINKS = 16;
const DECODER = new TextDecoder();

/** The links and the bytes of data that each kind of block has at least. */
const LEAST = { HD: [1, 13], DG: [3, 1], CG: [3, 32], CN: [6, 20], CC: [0, 24], HL: [1, 0], DL: [1, 8] } as const;

export interface Header {
  /** Two letters, such as "DT". */
  kind: string;
  /** With the header. */
  length: number;
  linkCount: number;
}

export interface Block {
  at: number;
  /** Places in the file; 0 is none. */
  links: number[];
  data: DataView;
}

/** Exact up to 2^53, which is beyond any place in a file. */
export function u64(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getUint32(at + 4, true) * 2 ** 32;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** An MDF 4 file as linked blocks. It serves one read at a time. Places count from `base`, where the file begins. */
export class BlockFile implements Disposable {
  /** Where the blocks read so far point. A block whose length was never written ends at one of these. */
  readonly #targets: number[] = [];
  readonly #pages = new Map<number, Uint8Array>();
  readonly #description = new Budget("the description of the MF4 file's groups", MAX_DESCRIPTION_BYTES, "bytes");
  #sortedTargets = 0;

  static async open(path: string, base: number): Promise<BlockFile> {
    try {
      const { size } = await Deno.stat(path);
      return new BlockFile(path, await Deno.open(path), base, size - base);
    } catch (thrown) {
      throw fileFailure("read", path, thrown);
    }
  }

  private constructor(
    readonly path: string,
    private readonly file: Deno.FsFile,
    readonly base: number,
    readonly size: number,
  ) {}

  [Symbol.dispose](): void {
    this.file[Symbol.dispose]();
  }

  /** Fills `target` as far as the file goes, and says how far that was. */
  async readInto(target: Uint8Array, at: number): Promise<number> {
    const wanted = Math.min(target.length, this.size - at);
    let done = 0;
    try {
      if (wanted > 0) this.file.seekSync(this.base + at, Deno.SeekMode.Start);
      for (let count; done < wanted && (count = await this.file.read(target.subarray(done, wanted)));) done += count;
      return done;
    } catch (thrown) {
      throw fileFailure("read", this.path, thrown);
    }
  }

  /** Fewer than `length` where the file ends. The description is many small blocks, so pages are kept. */
  async bytes(at: number, length: number): Promise<Uint8Array> {
    const offset = at % PAGE_BYTES;
    if (offset + length > PAGE_BYTES) return await this.#fetch(at, length);
    let page = this.#pages.get(at - offset);
    if (!page) {
      if (this.#pages.size === MAX_PAGES) this.#pages.clear();
      this.#pages.set(at - offset, page = await this.#fetch(at - offset, PAGE_BYTES));
    }
    return page.subarray(offset, offset + length);
  }

  /** Undefined if no block starts there. */
  async header(at: number): Promise<Header | undefined> {
    const bytes = await this.bytes(at, HEADER_BYTES);
    if (bytes.length < HEADER_BYTES || bytes[0] !== 0x23 || bytes[1] !== 0x23) return undefined;
    const view = viewOf(bytes);
    return { kind: String.fromCharCode(bytes[2], bytes[3]), length: u64(view, 8), linkCount: u64(view, 16) };
  }

  async block(at: number, kind: keyof typeof LEAST): Promise<Block> {
    const { length, linkCount } = await this.#expect(at, kind);
    const [leastLinks, leastData] = LEAST[kind];
    const dataAt = HEADER_BYTES + 8 * linkCount;
    if (linkCount < leastLinks || length < dataAt + leastData) {
      throw damaged(`the ${kind} block at byte ${at} is too short`);
    }
    this.#description.spend(length);
    const bytes = await this.bytes(at, length);
    if (bytes.length < length) throw damaged("it shrank while it was being read");
    const view = viewOf(bytes);
    const links: number[] = [];
    for (let place = HEADER_BYTES; place < dataAt; place += 8) links.push(u64(view, place));
    for (const link of links) if (link) this.#targets.push(link);
    return { at, links, data: viewOf(bytes.subarray(dataAt)) };
  }

  /** The blocks of a list in which each one's first link is the next. `seen` may be shared by lists that nest. */
  async *chain(first: number, kind: keyof typeof LEAST, seen: Set<number> = new Set()): AsyncGenerator<Block> {
    for (let at = first; at;) {
      if (seen.has(at)) throw damaged(`its links form a loop at byte ${at}`);
      seen.add(at);
      const block = await this.block(at, kind);
      yield block;
      at = block.links[0];
    }
  }

  /** The start of a text block; empty for no link. */
  async name(at: number): Promise<string> {
    if (!at) return "";
    const { length } = await this.#expect(at, "TX");
    const bytes = await this.bytes(at + HEADER_BYTES, Math.min(length - HEADER_BYTES, MAX_NAME_BYTES));
    return DECODER.decode(bytes.subarray(0, bytes.includes(0) ? bytes.indexOf(0) : undefined));
  }

  /** Where the next block that anything points to starts, or else the end of the file. */
  async nextBlockAfter(at: number): Promise<number> {
    const targets = this.#targetsInOrder();
    let [low, high] = [0, targets.length];
    while (low < high) {
      const middle = low + high >> 1;
      if (targets[middle] > at) high = middle;
      else low = middle + 1;
    }
    // A damaged link must not cut the data short.
    for (const target of targets.slice(low, low + MAX_FALSE_LINKS)) if (await this.header(target)) return target;
    return this.size;
  }

  /** The last block in the file of those that anything read so far points to. */
  async lastKnownBlock(): Promise<number> {
    for (const target of this.#targetsInOrder().slice(-MAX_FALSE_LINKS).reverse()) {
      if (await this.header(target)) return target;
    }
    return this.size;
  }

  #targetsInOrder(): number[] {
    const targets = this.#targets;
    if (this.#sortedTargets < targets.length) this.#sortedTargets = targets.sort((a, b) => a - b).length;
    return targets;
  }

  async #expect(at: number, kind: string): Promise<Header> {
    const header = await this.header(at);
    if (at + (header?.length ?? HEADER_BYTES) > this.size) {
      throw damaged(`it ends at byte ${this.size}, before the end of the blocks that describe its frames`);
    }
    if (header?.kind !== kind || header.length < HEADER_BYTES) throw damaged(`there is no ${kind} block at byte ${at}`);
    return header;
  }

  async #fetch(at: number, length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, this.size - at)));
    return bytes.subarray(0, await this.readInto(bytes, at));
  }
}
