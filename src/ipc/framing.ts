const LINE_FEED = 10;

export interface Reader {
  read(into: Uint8Array): Promise<number | null>;
}

/** Stands for a line that was over the limit. It is reported at once, and the rest of it is thrown away. */
export const TOO_LONG: unique symbol = Symbol("too long");

/** The lines of a stream, until it ends or fails. A last line without its line feed is incomplete, and is dropped. */
export async function* readLines(reader: Reader, maxBytes: number): AsyncGenerator<string | typeof TOO_LONG> {
  const buffer = new Uint8Array(1 << 15);
  const decoder = new TextDecoder();
  let line = "";
  let size = 0;
  for (let count; (count = await reader.read(buffer).catch(() => null)) !== null;) {
    for (let chunk = buffer.subarray(0, count); chunk.length > 0;) {
      const end = chunk.indexOf(LINE_FEED);
      const piece = end < 0 ? chunk : chunk.subarray(0, end);
      chunk = chunk.subarray(piece.length + 1);
      const wasTooLong = size > maxBytes;
      size += piece.length;
      if (size <= maxBytes) line += decoder.decode(piece, { stream: end < 0 });
      else if (!wasTooLong) {
        decoder.decode();
        yield TOO_LONG;
      }
      if (end < 0) break;
      if (size <= maxBytes) yield line;
      [line, size] = ["", 0];
    }
  }
}
