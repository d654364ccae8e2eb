import { claimForWriting } from "../common/file_locks.ts";
import { RecordingIndex } from "./recording_index.ts";

const LINE_FEED = 10;
/** Windows cannot cut a file that is open for appending, and updates its time of change late. */
const IS_POSIX = Deno.build.os !== "windows";

/** One file that a recorder writes lines into, and watches for what others do to it. */
export class TraceSink {
  bytes = 0;
  /** Why the path no longer holds what was written. */
  spoiled?: string;
  #wholeLineBytes = 0;
  #changed = false;
  #modifiedAt?: number;
  readonly #index: RecordingIndex;

  /** Takes the file for this recording alone before it destroys what is there. */
  static async open(path: string, overwrite: boolean, isRotated = false): Promise<TraceSink> {
    // Appending keeps the size wrong for good if something else cuts the file short.
    const file = await Deno.open(path, { write: true, append: IS_POSIX, create: overwrite, createNew: !overwrite });
    try {
      const { isFile } = await file.stat();
      if (isFile || file.isTerminal()) claimForWriting(file, path);
      if (isFile) await file.truncate();
      return new TraceSink(path, file, isRotated);
    } catch (thrown) {
      file.close();
      throw thrown;
    }
  }

  private constructor(readonly path: string, readonly file: Deno.FsFile, isRotated: boolean) {
    this.#index = new RecordingIndex(path, isRotated);
  }

  /** Gives the part of the text that the disk took. */
  async write(text: Uint8Array): Promise<Uint8Array> {
    const taken = text.subarray(0, await this.file.write(text));
    const lineEnd = taken.lastIndexOf(LINE_FEED);
    if (lineEnd >= 0) this.#wholeLineBytes = this.bytes + lineEnd + 1;
    this.bytes += taken.length;
    this.#index.grewTo(this.#wholeLineBytes);
    return taken;
  }

  /** Call it before a round of writes, which would hide that another program has written since the last. */
  async beginRound(): Promise<void> {
    const { mtime, isFile } = await this.file.stat();
    this.#changed ||= IS_POSIX && isFile && mtime?.getTime() !== (this.#modifiedAt ?? mtime?.getTime());
    this.#modifiedAt = undefined;
  }

  /** Writes go on succeeding when the file has been deleted, moved or written by someone else, so this looks. */
  async endRound(): Promise<void> {
    const [ours, named] = await Promise.all([this.file.stat(), Deno.stat(this.path).catch(() => undefined)]);
    if (!ours.isFile) return;
    this.#modifiedAt = ours.mtime?.getTime();
    if (named?.ino !== ours.ino || named.dev !== ours.dev) {
      const fate = ours.nlink ? "moved; look for the frames under its new name" : "deleted or replaced";
      this.spoiled = `${this.path} does not hold the trace: while it was being recorded, it was ${fate}.`;
      return;
    }
    this.#changed ||= ours.size !== this.bytes;
    this.spoiled = this.#changed
      ? `${this.path} cannot be trusted: something else changed it while it was being recorded.`
      : undefined;
  }

  /** With `syncs`, it waits until the disk has the data. */
  async close(syncs = true): Promise<void> {
    using file = this.file;
    try {
      // Half a line would read as a frame with fewer bytes.
      if (this.bytes > this.#wholeLineBytes) await file.truncate(this.#wholeLineBytes);
    } finally {
      await this.#index.finish(this.spoiled === undefined && this.bytes === this.#wholeLineBytes);
    }
    if (syncs && (await file.stat()).isFile) await file.syncData();
  }
}
