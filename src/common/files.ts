import { causeOf, Failure } from "./failure.ts";

/** Words an error from the file system: what was being done, to which path, and why it failed. */
export function fileFailure(action: "read" | "write", path: string, thrown: unknown): Failure {
  if (thrown instanceof Failure) return thrown;
  if (thrown instanceof Deno.errors.AlreadyExists) return alreadyExists(path);
  const missing = action === "read" ? "Check the path." : "Create its folder first.";
  const isMissing = thrown instanceof Deno.errors.NotFound;
  const hint = isMissing ? missing : "Check the path, its permissions and the disk.";
  const reason = isMissing && action === "read" ? "no_such_file" : undefined;
  return new Failure("io_error", `Cannot ${action} ${path}: ${causeOf(thrown)}.`, hint, { reason });
}

/** Throws what creating the file would, as far as that can be told without doing it. */
export async function checkCreatable(path: string, overwrite: boolean): Promise<void> {
  const existing = await Deno.stat(path).catch(() => undefined);
  if (existing && !overwrite) throw alreadyExists(path);
  if (existing?.isDirectory) {
    throw new Failure("io_error", `Cannot write ${path}: it is a folder.`, "Choose another path.");
  }
  if (existing && !existing.isFile) return;
  const probe = `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;
  await Deno.writeFile(probe, new Uint8Array(), { createNew: true }).then(() => Deno.remove(probe))
    .catch((thrown) => Promise.reject(fileFailure("write", path, thrown)));
}

function alreadyExists(path: string): Failure {
  return new Failure("io_error", `${path} already exists.`, "Choose another path, or pass {{.overwrite}}.");
}

/** The size of a regular file. Anything else is refused, because reading a pipe or a device may never end. */
export async function regularFileSize(path: string): Promise<number> {
  const info = await Deno.stat(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  if (info.isFile) return info.size;
  const kind = info.isDirectory ? "a folder" : "not a regular file";
  throw new Failure("io_error", `Cannot read ${path}: it is ${kind}.`, "Give the path of a file.");
}

/** Writes every byte; a single `write` may take only some. */
export async function writeAll(
  target: { write(bytes: Uint8Array): Promise<number> },
  bytes: Uint8Array,
): Promise<void> {
  for (let written = 0; written < bytes.length;) written += await target.write(bytes.subarray(written));
}

/** Fills a temporary file beside `path` and moves it into place, so that a failure leaves nothing half written. */
export async function writeWhole<T>(
  path: string,
  overwrite: boolean,
  fill: (write: (bytes: Uint8Array) => Promise<void>, partial: { path: string; file: Deno.FsFile }) => Promise<T>,
): Promise<T> {
  const refuseExisting = async (): Promise<void> => {
    if (!overwrite && await Deno.lstat(path).catch(() => undefined)) throw alreadyExists(path);
  };
  const failed = (thrown: unknown): never => {
    throw fileFailure("write", path, thrown);
  };
  await refuseExisting();
  const partial = `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;
  const file = await Deno.open(partial, { write: true, createNew: true }).catch(failed);
  try {
    const result = await fill((bytes) => writeAll(file, bytes).catch(failed), { path: partial, file }).finally(() =>
      file.close()
    );
    await refuseExisting();
    await Deno.rename(partial, path).catch(failed);
    return result;
  } catch (thrown) {
    await Deno.remove(partial).catch(() => {});
    throw thrown;
  }
}
