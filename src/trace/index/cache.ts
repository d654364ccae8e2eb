// Indexes in the user's cache. Nothing here fails: without an index, a file is simply read.
import { writeWhole } from "../../common/files.ts";
import { BUILD } from "../../common/program.ts";
import type { IndexCache } from "../long_files.ts";
import type { FileStamp } from "./file_stamp.ts";
import { TraceIndex } from "./trace_index.ts";

const DIGEST_BYTES = 32;
const MAX_INDEXES = 4096;
/** Only files with such a name are ever deleted. The second form is left by a process that was killed while it wrote. */
const OWN_NAME = /^[0-9a-f]{32}\.index(\.[0-9a-f]{8}\.partial)?$/;

type Stamp = Pick<FileStamp, "facts" | "samples">;

/** The place of one trace's index. It begins with a digest of the rest, the trace's stamp and the build that made it. */
export class CacheEntry {
  private constructor(readonly cache: IndexCache, readonly path: string, readonly variant: string) {}

  /** `variant` is whatever else an index depends on. */
  static async of(cache: IndexCache, tracePath: string, variant: string): Promise<CacheEntry> {
    const name = await digestOf(`${variant}\n${await Deno.realPath(tracePath).catch(() => tracePath)}`);
    return new CacheEntry(cache, `${cache.folder}/${name.subarray(0, 16).toHex()}.index`, variant);
  }

  async load(stamp: Stamp): Promise<TraceIndex | undefined> {
    return await this.read(stamp).then((content) => content && TraceIndex.decode(content)).catch(() => undefined);
  }

  async save(stamp: Stamp, index: TraceIndex): Promise<void> {
    await Promise.try(() => this.write(stamp, index.encode())).catch(() => {});
  }

  /** Nothing if there is none, or it is damaged, or of another version of the file. */
  async read(stamp: Stamp): Promise<Uint8Array<ArrayBuffer> | undefined> {
    try {
      const { isFile, size } = await Deno.stat(this.path);
      if (!isFile || size > this.cache.maxBytes) return undefined;
      const bytes = await Deno.readFile(this.path);
      const content = bytes.subarray(DIGEST_BYTES);
      if ((await this.#seal(stamp, content)).toHex() !== bytes.subarray(0, DIGEST_BYTES).toHex()) return undefined;
      await Deno.utime(this.path, new Date(), new Date()).catch(() => {});
      return content;
    } catch {
      return undefined;
    }
  }

  async write(stamp: Stamp, content: Uint8Array<ArrayBuffer>): Promise<void> {
    try {
      const size = DIGEST_BYTES + content.length;
      if (size > this.cache.maxBytes) return;
      await Deno.mkdir(this.cache.folder, { recursive: true, mode: 0o700 });
      await this.#makeRoom(size);
      await writeWhole(this.path, true, async (write) => {
        await write(await this.#seal(stamp, content));
        await write(content);
      });
    } catch {
      // The cache is full, or cannot be written.
    }
  }

  async #seal({ facts, samples }: Stamp, content: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
    const parts = await Promise.all([digestOf(samples), digestOf(content)]);
    return digestOf([BUILD, this.variant, facts, ...parts.map((part) => part.toHex())].join("\n"));
  }

  async #makeRoom(size: number): Promise<void> {
    const { folder, maxBytes } = this.cache;
    const paths = (await Array.fromAsync(Deno.readDir(folder))).filter(({ name }) => OWN_NAME.test(name))
      .map(({ name }) => `${folder}/${name}`).filter((path) => path !== this.path);
    const entries = await Promise.all(paths.map(async (path) => {
      const info = await Deno.lstat(path).catch(() => undefined);
      return { path, size: info?.size ?? 0, usedAt: info?.mtime?.getTime() ?? 0 };
    }));
    let total = size;
    for (const [place, entry] of entries.sort((a, b) => b.usedAt - a.usedAt).entries()) {
      total += entry.size;
      if (total > maxBytes || place + 1 >= MAX_INDEXES) await Deno.remove(entry.path).catch(() => {});
    }
  }
}

async function digestOf(content: string | Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
}
