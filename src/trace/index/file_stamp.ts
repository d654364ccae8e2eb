import { readAt } from "../read/blocks/slots.ts";

/** So many pieces of the content go into a stamp, for file systems that keep no time of change, such as FAT. */
const SAMPLES = 32;
const SAMPLE_BYTES = 512;
/** A file system's clock moves in ticks, and a second change within a tick leaves the same time. */
const TICK_MS = 25;
const WHOLE_SECOND_TICK_MS = 2100;

/** What shows that a file is still the one that was indexed. */
export interface FileStamp {
  /** Its place on the disk, size and times. The time of change is one that no program can set back. */
  facts: string;
  samples: Uint8Array<ArrayBuffer>;
  /** How long it takes until any further change is sure to show. 0 once that is so. */
  settlesInMs: number;
}

/** `path` is the name by which `file` was opened. */
export async function stampOf(file: Deno.FsFile, path: string): Promise<FileStamp> {
  const system = Deno.build.os === "windows" ? undefined : await import("../../../ffi/posix/change_time.ts");
  const nowMs = Date.now();
  const { dev, ino, size, mtime, ctime, birthtime } = file.statSync();
  const roughMs = (ctime ?? mtime)?.getTime() ?? nowMs;
  const fineMs = system?.changeTimeOf(path) ?? NaN;
  const changedMs = fineMs >= roughMs && fineMs < roughMs + 1000 ? fineMs : roughMs;
  const tickMs = changedMs % 1000 === 0 ? WHOLE_SECOND_TICK_MS : TICK_MS;
  const samples = new Uint8Array(SAMPLES * SAMPLE_BYTES);
  for (let index = 0; index < SAMPLES; index++) {
    const offset = Math.floor(Math.max(0, size - SAMPLE_BYTES) * index / (SAMPLES - 1));
    readAt(file, offset, samples.subarray(index * SAMPLE_BYTES, (index + 1) * SAMPLE_BYTES));
  }
  return {
    facts: [dev, ino, size, mtime?.getTime(), changedMs, birthtime?.getTime()].join(),
    samples,
    // A time in the future is from a file server's clock, or from a logger's.
    settlesInMs: Math.abs(nowMs - changedMs) < tickMs ? changedMs + tickMs - nowMs : 0,
  };
}
