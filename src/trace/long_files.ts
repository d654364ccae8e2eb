import { helperStarter, isProgram } from "../common/program.ts";

/** How a long text trace is read. None of this changes what is read from it. */
export interface LongFileSettings {
  /** A shorter file is simply read from its start. */
  leastBytes: number;
  /** The unit in which a file is indexed, and shared between threads. A multiple of 64. */
  blockBytes: number;
  /** A second thread is started only with this much of the file still to be read. With less, its start would cost more. */
  leastSharedBytes: number;
  /** Without it, one thread does all the work. */
  startScanThread?(): Worker;
  /** Without it, no index is read or made. */
  cache?: IndexCache;
}

export interface IndexCache {
  folder: string;
  /** Of all its indexes together. Those that were used longest ago make room. */
  maxBytes: number;
}

const LONG_FILE_BYTES = 4 << 20;
const BLOCK_BYTES = 1 << 19;
const SHARED_BYTES = 64e6;
const CACHE_BYTES = 256e6;

/** Code that is imported by another program, as by a test, has no threads of ours and leaves the user's cache alone. */
export function longFileSettings(): LongFileSettings {
  const settings = { leastBytes: LONG_FILE_BYTES, blockBytes: BLOCK_BYTES, leastSharedBytes: SHARED_BYTES };
  if (!isProgram()) return settings;
  const folder = cacheFolder();
  return {
    ...settings,
    startScanThread: helperStarter("agent-can-scan"),
    cache: folder ? { folder: `${folder}/trace-index`, maxBytes: CACHE_BYTES } : undefined,
  };
}

/** Nothing if the user has turned the cache off, or has no place for one. */
export function cacheFolder(env: Pick<Deno.Env, "get"> = Deno.env, os: string = Deno.build.os): string | undefined {
  const userHome = env.get(os === "windows" ? "USERPROFILE" : "HOME");
  const under = (folder: string | undefined, name: string): string | undefined => {
    const expanded = folder?.replace(/^~(?=$|[\\/])/, () => userHome ?? "~");
    // A relative path would put the index among the user's files.
    return expanded && /^([\\/]|[a-z]:)/i.test(expanded) ? expanded + name : undefined;
  };
  if (env.get("AGENT_CAN_CACHE")) return under(env.get("AGENT_CAN_CACHE"), "");
  if (env.get("AGENT_CAN_HOME")) return under(env.get("AGENT_CAN_HOME"), "/cache");
  if (os === "windows") return under(userHome, "/AppData/Local/agent-can/cache");
  if (os === "darwin") return under(userHome, "/Library/Caches/agent-can");
  return under(env.get("XDG_CACHE_HOME"), "/agent-can") ?? under(userHome, "/.cache/agent-can");
}
