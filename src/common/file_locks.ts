import { Failure } from "./failure.ts";

// Sessions mark the files that they read or record with advisory locks, which hold across homes and end with the process.
// Windows's locks would also keep out readers and editors, so there are none there.
const CAN_LOCK = Deno.build.os !== "windows";
const FOLDER_WAIT_MS = 30_000;

/** Marks a file as being read, until the result is closed. Nothing if it cannot be marked. */
export function markInUse(path: string): Deno.FsFile | undefined {
  try {
    // A folder's lock is for those who edit in it.
    if (Deno.statSync(path).isDirectory) return undefined;
    const file = Deno.openSync(path);
    tryLock(file, false);
    return file;
  } catch {
    return undefined;
  }
}

/** Takes an open file for this process alone, or throws if a session is using it. */
export function claimForWriting(file: Deno.FsFile, path: string): void {
  if (tryLock(file, true)) return;
  throw new Failure(
    "denied",
    `${path} is in use: a session or another program is reading or recording it.`,
    "Choose another path.",
  );
}

/** Waits until no other process or thread has locked the folder, and holds it until the result is closed. Nothing if it cannot be locked. */
export async function lockFolder(path: string, signal: AbortSignal): Promise<Deno.FsFile | undefined> {
  // Windows cannot lock a folder, so there one file of the user's stands for all folders.
  const opening = CAN_LOCK
    ? Deno.open(path)
    : Deno.open(`${Deno.env.get("TEMP")}\\agent-can-edit.lock`, { write: true, create: true });
  const folder = await opening.catch(() => undefined);
  const deadline = Date.now() + FOLDER_WAIT_MS;
  while (folder && !tryLock(folder, true, true)) {
    if (signal.aborted || Date.now() > deadline) {
      folder.close();
      signal.throwIfAborted();
      throw new Failure(
        "timeout",
        `Another program has kept ${path} locked for ${FOLDER_WAIT_MS / 1000} s.`,
        "Try again.",
      );
    }
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  return folder;
}

function tryLock(file: Deno.FsFile, exclusive: boolean, canLock = CAN_LOCK): boolean {
  try {
    return !canLock || file.tryLockSync(exclusive);
  } catch {
    // Some network file systems have no locks.
    return true;
  }
}
