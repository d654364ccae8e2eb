// Who is at the other end of a connection, as Linux's /proc shows it.
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { hexDigits } from "../../common/hex.ts";

export const LOOPBACK = "127.0.0.1";

/** 127.0.0.1 as the kernel prints it on a little-endian processor, alone and mapped into IPv6. */
const LOOPBACK_IN = { tcp: "0100007F", tcp6: "0000000000000000FFFF00000100007F" };
const ESTABLISHED = "01";
const LISTENING = "0A";
/** A table that changes while it is being read can leave a row out. */
const ATTEMPTS = 3;
/** A client that is not found in this time is named by its number alone. */
const SEARCH_WITHIN_MS = 500;
const SEARCH_SLICE_MS = 2;

export interface SocketRow {
  uid: number;
  inode: number;
}

export interface Program {
  pid: number;
  name: string;
}

/** The row of the socket with these two ends. One that has been closed shows user 0, so it counts only with an inode. */
export function findRow(table: string, local: string, remote: string, state = ESTABLISHED): SocketRow | undefined {
  const fields = table.split("\n").find((line) => line.includes(` ${local} ${remote} ${state} `))?.trim().split(/\s+/);
  return fields && Number(fields[9]) > 0 ? { uid: Number(fields[7]), inode: Number(fields[9]) } : undefined;
}

function readTable(name: string): Promise<string> {
  return Deno.readTextFile(`/proc/net/${name}`).catch(() => "");
}

/** The socket that is connected from one port of the loopback address to another. */
export async function socketBetween(localPort: number, remotePort: number): Promise<SocketRow | undefined> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    for (const [name, address] of Object.entries(LOOPBACK_IN)) {
      const [local, remote] = [localPort, remotePort].map((port) => `${address}:${hexDigits(port, 4)}`);
      const row = findRow(await readTable(name), local, remote);
      if (row) return row;
    }
  }
}

/** Whether this system tells whose a socket is. It does if it shows our own listener as ours. */
export async function showsOwners(port: number): Promise<boolean> {
  if (Deno.build.os !== "linux") return false;
  const local = `${LOOPBACK_IN.tcp}:${hexDigits(port, 4)}`;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (findRow(await readTable("tcp"), local, "00000000:0000", LISTENING)?.uid === Deno.uid()) return true;
  }
  return false;
}

/** The descriptor by which a process has a file open. A socket's `target` is `socket:[INODE]`. */
export function descriptorOf(pid: number, target: string): number | undefined {
  const folder = `/proc/${pid}/fd`;
  const isIt = (name: string): boolean => orNothing(() => Deno.readLinkSync(`${folder}/${name}`)) === target;
  const entry = orNothing(() => [...Deno.readDirSync(folder)])?.find(({ name }) => isIt(name));
  return entry && Number(entry.name);
}

/** The program, other than this one, that has a file open. The newest are looked at first. */
export async function programHolding(target: string): Promise<Program | undefined> {
  if (Deno.build.os !== "linux") return undefined;
  const entries = orNothing(() => [...Deno.readDirSync("/proc")]) ?? [];
  const pids = entries.map(({ name }) => Number(name)).filter((pid) => pid > 0 && pid !== Deno.pid);
  const deadline = now() + SEARCH_WITHIN_MS;
  let pausedAt = now();
  for (const pid of pids.sort((a, b) => b - a)) {
    if (descriptorOf(pid, target) !== undefined) {
      const name = orNothing(() => Deno.readTextFileSync(`/proc/${pid}/comm`));
      return name === undefined ? undefined : { pid, name: name.trim() };
    }
    if (now() > deadline) return undefined;
    if (now() - pausedAt < SEARCH_SLICE_MS) continue;
    await sleep(0);
    pausedAt = now();
  }
}

/** Processes end while they are being looked at, and other users' cannot be. */
function orNothing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
