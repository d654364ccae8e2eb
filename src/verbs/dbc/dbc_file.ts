// The file of an edit: read once, and replaced only by a complete one, and only if it has not changed meanwhile.
import { namingFile, openDatabase } from "../../catalog/dbc_files.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { fileFailure, writeWhole } from "../../common/files.ts";
import { exists } from "../../common/real_path.ts";
import { formatOf, textContent } from "../../dbc/database.ts";
import { sameBytes } from "../../dbc/edit/encoding.ts";

/** Nothing if there is no such file. */
export async function readDbc(path: string, encoding?: string): Promise<Uint8Array | undefined> {
  const bytes = await exists(path) ? await namingFile(path, () => dbcBytes(path, encoding)) : undefined;
  if (bytes?.length || /\.dbc$/i.test(path)) return bytes;
  throw invalid(`${path} is empty or missing, and a new file's name must end in .dbc.`, "Check the path.");
}

async function dbcBytes(path: string, encoding?: string): Promise<Uint8Array> {
  const file = await openDatabase(path);
  if (!file.members && formatOf(file.head, encoding) === "dbc") return textContent(file);
  const hint = file.members || /\.(odx(-d)?|cdd)$/i.test(path)
    ? "Change a description in the tool that made it, or add identifiers in the bench file."
    : "Convert it first: give a new .dbc as the path, and this file as {{.copy_from}}.";
  throw new Failure("dbc_error", "it is not a DBC, and only a DBC can be edited", hint);
}

/** `before` is what the edit began with; nothing if it creates the file. */
export async function replaceDbc(
  realPath: string,
  before: Uint8Array | undefined,
  after: Uint8Array,
  signal: AbortSignal,
): Promise<void> {
  const info = before &&
    await writableInfo(realPath).catch((thrown) => Promise.reject(fileFailure("write", realPath, thrown)));
  await writeWhole(realPath, before !== undefined, async (write, partial) => {
    if (info?.mode) await keepAccess(partial.path, info);
    await write(after);
    await partial.file.sync().catch((thrown) => Promise.reject(fileFailure("write", realPath, thrown)));
    signal.throwIfAborted();
    const now = before && await Deno.readFile(realPath).catch(() => undefined);
    if (!before || now && sameBytes(now, before)) return;
    const cause = `${realPath} was changed by something else during the edit, and is left as it is.`;
    throw new Failure("io_error", cause, "Make the edit again.", { reason: "file_changed" });
  });
}

/** Renaming would replace even a file that is marked read-only. */
async function writableInfo(path: string): Promise<Deno.FileInfo> {
  using file = await Deno.open(path, { write: true });
  const info = await file.stat();
  if (info.mode && (info.mode & 0o222) === 0) throw new Error("it is read-only");
  return info;
}

/** Only root may give a file away, and some file systems have no modes, so this does what it can. */
async function keepAccess(path: string, { mode, uid, gid }: Deno.FileInfo): Promise<void> {
  await Deno.chown(path, uid, gid).catch(() => Deno.chown(path, null, gid)).catch(() => {});
  await Deno.chmod(path, mode! & 0o777).catch(() => {});
}
