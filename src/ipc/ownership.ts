import type { Endpoint } from "./endpoint.ts";

/** What a daemon writes about itself once it holds the lock. */
export interface DaemonRecord {
  pid: number;
  /** The named pipe, on Windows. Its name is random, so that no other user can create it first. */
  pipe?: string;
}

/** Makes this process the session's one daemon. Returns how to step down, or nothing if another is it. */
export function claim(endpoint: Endpoint, record: DaemonRecord): (() => void) | undefined {
  const lock = Deno.openSync(endpoint.lock, { create: true, write: true, mode: 0o600 });
  // A daemon that steps down removes the file, and a lock on a removed file excludes nobody.
  if (!lock.tryLockSync(true) || lock.statSync().ino !== inodeOf(endpoint.lock)) {
    lock.close();
    return undefined;
  }
  Deno.writeTextFileSync(endpoint.record, JSON.stringify(record), { mode: 0o600 });
  return () => {
    if (lock.statSync().ino === inodeOf(endpoint.lock)) [endpoint.record, endpoint.lock].forEach(removeIfPresent);
    lock.close();
  };
}

export function readRecord(endpoint: Endpoint): DaemonRecord | undefined {
  try {
    return JSON.parse(Deno.readTextFileSync(endpoint.record));
  } catch {
    return undefined;
  }
}

/** Whether a daemon lives. Unlike a look at its pid, this cannot mistake another process for it. */
export function isClaimed(endpoint: Endpoint): boolean {
  try {
    using lock = Deno.openSync(endpoint.lock);
    return !lock.tryLockSync(false);
  } catch {
    return false;
  }
}

export function inodeOf(path: string): number | null | undefined {
  try {
    return Deno.lstatSync(path).ino;
  } catch {
    return undefined;
  }
}

export function removeIfPresent(path: string): void {
  try {
    Deno.removeSync(path);
  } catch (thrown) {
    if (!(thrown instanceof Deno.errors.NotFound)) throw thrown;
  }
}
