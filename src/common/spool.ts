import { causeOf, Failure } from "./failure.ts";

const MEMORY_BYTES = 4 << 20;
const CHUNK_BYTES = 1 << 18;

/** Bytes that are put aside to be read back in order. Once they are many, they go to a temporary file. */
export class Spool implements Disposable {
  size = 0;
  /** What follows the file's bytes. */
  #held: Uint8Array[] = [];
  #heldBytes = 0;
  #file?: Deno.FsFile;

  constructor(readonly memoryBytes = MEMORY_BYTES) {}

  append(bytes: Uint8Array): void {
    this.#held.push(bytes.slice());
    this.#heldBytes += bytes.length;
    this.size += bytes.length;
    if (this.#heldBytes > this.memoryBytes) onTemporaryFile(() => this.#spill());
  }

  /** Each chunk is valid until the next is asked for. Nothing may be appended afterwards. */
  *chunks(): Generator<Uint8Array> {
    const file = this.#file;
    if (file) {
      const buffer = new Uint8Array(CHUNK_BYTES);
      file.seekSync(0, Deno.SeekMode.Start);
      for (let count; (count = onTemporaryFile(() => file.readSync(buffer))) !== null;) yield buffer.subarray(0, count);
    }
    yield* this.#held;
  }

  [Symbol.dispose](): void {
    this.#file?.close();
    this.#file = undefined;
  }

  #spill(): void {
    const file = this.#file ??= namelessFile();
    for (const bytes of this.#held) {
      for (let written = 0; written < bytes.length;) written += file.writeSync(bytes.subarray(written));
    }
    this.#held = [];
    this.#heldBytes = 0;
  }
}

/** It is deleted while open, so that not even a killed process leaves it behind. */
function namelessFile(): Deno.FsFile {
  const path = Deno.makeTempFileSync({ prefix: "agent-can-" });
  try {
    return Deno.openSync(path, { read: true, write: true });
  } finally {
    Deno.removeSync(path);
  }
}

function onTemporaryFile<T>(work: () => T): T {
  try {
    return work();
  } catch (thrown) {
    const hint = "Make room in the system's temporary folder, or set TMPDIR to another.";
    throw new Failure("io_error", `Cannot use a temporary file: ${causeOf(thrown)}.`, hint);
  }
}
