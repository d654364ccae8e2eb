import { join } from "node:path";
import { causeOf } from "../common/failure.ts";
import { writeWhole } from "../common/files.ts";
import type { Amount } from "../common/units.ts";
import { recordedAs } from "../trace/formats.ts";
import {
  type BegunFile,
  type DeletedFile,
  type FinishedFile,
  manifestLine,
  manifestName,
  manifestText,
  type RecordedFile,
  recordedName,
} from "../trace/manifest.ts";

/** Room for the longest line of a frame, and for a footer, so that a file stays within its size. */
const LAST_LINES_BYTES = 400;
/** The manifest is written afresh once it tells of this many deleted files, and of more than are left. */
const MAX_STALE_ENTRIES = 100;

export interface RotationRules {
  rotate: Amount;
  keep?: Amount;
  /** The session's name, with which the files' names begin. */
  label: string;
}

/** A file that this recording has finished, and has not deleted. */
interface KeptFile {
  entry: RecordedFile & FinishedFile;
  /** By this it is known to be still the file that was written. */
  version: string;
}

/** The folder of a rotated recording: it names the files, writes their manifest, and deletes the oldest. */
export class Rotation {
  /** How many files have been begun, and how many of them deleted. */
  files = 0;
  deleted = 0;
  /** By topic, so that what goes wrong all night is told once. */
  readonly warnings: Map<"manifest" | "keep", string> = new Map();
  readonly #kept: KeptFile[] = [];
  #keptBytes = 0;
  #current?: BegunFile;
  #staleEntries = 0;
  #isManifestWhole = true;

  /** Makes the folder if it is missing, and takes a stem for the names that no other recording in it has. */
  static async begin(folder: string, rules: RotationRules): Promise<Rotation> {
    await makeFolder(folder);
    const moment = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
    for (let attempt = 1;; attempt++) {
      const stem = `${rules.label}-${moment}${attempt > 1 ? `_${attempt}` : ""}`;
      try {
        await Deno.writeTextFile(join(folder, manifestName(stem)), manifestText([]), { createNew: true });
        return new Rotation(folder, stem, rules);
      } catch (thrown) {
        if (!(thrown instanceof Deno.errors.AlreadyExists)) throw thrown;
      }
    }
  }

  private constructor(readonly folder: string, readonly stem: string, readonly rules: RotationRules) {}

  /** The folder's own ending picks the format, as a file's does. */
  get nextPath(): string {
    return join(this.folder, this.#nextName);
  }

  get #nextName(): string {
    return recordedName(this.stem, this.files + 1, recordedAs(this.folder).ending);
  }

  /** Whether a frame that comes `sinceFirstMs` after the first of a file of this size belongs in the next. */
  isDue(bytes: number, sinceFirstMs: number): boolean {
    const { bytes: mostBytes = Infinity, ms: mostMs = Infinity } = this.rules.rotate;
    return bytes + LAST_LINES_BYTES > mostBytes || sinceFirstMs >= mostMs;
  }

  /** Call it once the file at `nextPath` has been created. */
  async noteBegun(startUnixMs: number): Promise<void> {
    this.#current = { file: this.#nextName, start_unix_ms: startUnixMs, follows: this.#current?.file };
    this.files++;
    await this.#addToManifest(this.#current);
  }

  /** `info` is of the open file, so that one which has been put in its place is not taken for it. */
  async noteFinished(facts: Omit<FinishedFile, "file">, info?: Deno.FileInfo): Promise<void> {
    const finished = { file: this.#current!.file, ...facts };
    const version = info?.size === facts.bytes ? await versionOf(join(this.folder, finished.file), info) : "changed";
    this.#kept.push({ entry: { ...this.#current!, ...finished }, version });
    this.#keptBytes += facts.bytes;
    await this.#addToManifest(finished);
  }

  /** Deletes the oldest finished files that `keep` has no room for. The newest file always stays. */
  async trim(openBytes: number, unixMs: number): Promise<void> {
    const { bytes = Infinity, ms = Infinity } = this.rules.keep ?? {};
    while (this.#kept.length > 0 && this.#kept[0].entry.file !== this.#current?.file) {
      const [{ entry, version }] = this.#kept;
      const isOld = entry.start_unix_ms + (entry.last_ms ?? 0) < unixMs - ms;
      if (!isOld && this.#keptBytes + openBytes <= bytes) return;
      this.#kept.shift();
      this.#keptBytes -= entry.bytes;
      this.#staleEntries++;
      await this.#delete(entry.file, version);
    }
  }

  async #delete(file: string, version: string): Promise<void> {
    const path = join(this.folder, file);
    try {
      if (await versionOf(path, await Deno.lstat(path)) !== version) {
        throw new Error("something else has changed or replaced it");
      }
      await Deno.remove(path);
      this.deleted++;
      await this.#addToManifest({ file, deleted: true });
    } catch (thrown) {
      if (thrown instanceof Deno.errors.NotFound) return;
      this.warnings.set("keep", `${path} was not deleted: ${causeOf(thrown)}.`);
    }
  }

  /** The frames matter more, so a manifest that cannot be written stops nothing, and is made whole at the next chance. */
  async #addToManifest(entry: BegunFile | FinishedFile | DeletedFile): Promise<void> {
    const path = join(this.folder, manifestName(this.stem));
    const isStale = this.#staleEntries > Math.max(MAX_STALE_ENTRIES, this.#kept.length);
    this.#isManifestWhole = this.#isManifestWhole && !isStale &&
      await Deno.writeTextFile(path, manifestLine(entry), { append: true, create: false })
        .then(() => true, () => false);
    if (this.#isManifestWhole) return;
    const entries: RecordedFile[] = this.#kept.map(({ entry }) => entry);
    if (entries.at(-1)?.file !== this.#current!.file) entries.push(this.#current!);
    try {
      await writeWhole(path, true, (write) => write(new TextEncoder().encode(manifestText(entries))));
      this.#isManifestWhole = true;
      this.#staleEntries = 0;
      this.warnings.delete("manifest");
    } catch (thrown) {
      this.warnings.set("manifest", `${causeOf(thrown)} The files will read as if there were holes between them.`);
    }
  }
}

async function makeFolder(path: string): Promise<void> {
  await Deno.mkdir(path).catch(async (thrown) => {
    if (!(await Deno.stat(path).catch(() => undefined))?.isDirectory) throw thrown;
  });
}

async function versionOf(path: string, { dev, ino, size, mtime }: Deno.FileInfo): Promise<string> {
  // Windows updates a file's times only once it is closed.
  if (Deno.build.os === "windows") return `${dev} ${ino} ${size}`;
  // A program can put the time of modification back, but not this one.
  const { changeTimeOf } = await import("../../ffi/posix/change_time.ts");
  return `${dev} ${ino} ${size} ${mtime?.getTime()} ${changeTimeOf(path)}`;
}
