import { causeOf } from "../../common/failure.ts";
import { fileFailure } from "../../common/files.ts";
import { markedEncoding } from "../../common/text_encoding.ts";

export type Chunks = AsyncGenerator<Uint8Array, void>;

/** The bytes of a file that is not on disk. */
export interface Content {
  size: number;
  chunks(): Chunks;
  /** The path of a copy on disk, for a format that cannot be read front to back. */
  copy?: string;
}

const CHUNK_BYTES = 1 << 19;
const LEAST_CHUNK_BYTES = 1 << 14;
/** Deflate expands by at most about a thousand, so this bounds what one step of it can produce. */
const GZIP_STEP_BYTES = 1 << 13;

export async function* fileChunks(path: string, onRead: (bytes: number) => void, content?: Content): Chunks {
  try {
    for await (const chunk of content?.chunks() ?? []) {
      onRead(chunk.length);
      yield chunk;
    }
    if (content) return;
    using file = await Deno.open(path);
    // Two buffers take turns, so a chunk is good only until the one after it has been asked for.
    // They are smaller for a small file, of which a folder may have thousands.
    const size = Math.min(CHUNK_BYTES, Math.max(LEAST_CHUNK_BYTES, file.statSync().size));
    const buffers = [new Uint8Array(size), new Uint8Array(size)];
    const readChunk = async (): Promise<Uint8Array> => {
      const [chunk] = buffers.reverse();
      return chunk.subarray(0, await file.read(chunk) ?? 0);
    };
    // The next chunk is read while this one is being parsed.
    for (let next = readChunk(), chunk; (chunk = await next).length > 0;) {
      (next = readChunk()).catch(() => {});
      onRead(chunk.length);
      yield chunk;
    }
  } catch (thrown) {
    throw fileFailure("read", path, thrown);
  }
}

/** The first `size` bytes or so, and the same stream with them put back. */
export async function peek(source: Chunks, size: number): Promise<[Uint8Array, Chunks]> {
  let head = new Uint8Array();
  for (let next; head.length < size && !(next = await source.next()).done;) {
    const joined = new Uint8Array(head.length + next.value.length);
    joined.set(head);
    joined.set(next.value, head.length);
    head = joined;
  }
  async function* whole(): Chunks {
    yield head;
    yield* source;
  }
  return [head, whole()];
}

/** Unpacks gzip. A stream that is cut off or damaged gives what came before, and `onCut` gets a warning. */
export async function* gunzipped(source: Chunks, onCut: (warning: string) => void): Chunks {
  const gunzip = (await import("node:zlib")).createGunzip();
  const output: Uint8Array[] = [];
  const failed = new Promise<Error>((resolve) => gunzip.on("error", resolve));
  const ended = new Promise<void>((resolve) => gunzip.on("data", (chunk) => output.push(chunk)).on("end", resolve));
  let problem: Error | null | void = undefined;
  try {
    for await (const chunk of source) {
      for (let at = 0; at < chunk.length && !problem; at += GZIP_STEP_BYTES) {
        const written = new Promise<Error | null | undefined>((resolve) =>
          gunzip.write(chunk.subarray(at, at + GZIP_STEP_BYTES), resolve)
        );
        problem = await Promise.race([written, failed]);
        yield* output.splice(0);
      }
      if (problem) break;
    }
    if (!problem) gunzip.end();
    problem ??= await Promise.race([ended, failed]);
    yield* output;
    if (problem) {
      onCut(`the gzip data is cut off or damaged (${causeOf(problem)}); what came before was read`);
    }
  } finally {
    gunzip.destroy();
  }
}

/** Text as UTF-8 without a byte-order mark. Frames are ASCII, so other code pages can pass as they are. */
export async function* asUtf8(source: Chunks, head: Uint8Array): Chunks {
  const encoding = markedEncoding(head);
  if (!encoding) return yield* source;
  const [decoder, encoder] = [new TextDecoder(encoding), new TextEncoder()];
  for await (const chunk of source) yield encoder.encode(decoder.decode(chunk, { stream: true }));
}
