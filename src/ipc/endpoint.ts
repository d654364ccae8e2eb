import { causeOf, Failure, quote } from "../common/failure.ts";

export const IS_WINDOWS: boolean = Deno.build.os === "windows";

/** macOS allows 103 bytes, Linux 107. */
const MAX_SOCKET_PATH_BYTES = 103;

const SESSION_NAME = /^\w[\w-]{0,39}$/;

/** Where one session's daemon keeps its files. */
export interface Endpoint {
  session: string;
  home: string;
  /** Held for as long as a daemon lives, and released by the kernel however it dies. */
  lock: string;
  /** Says who holds the lock. Left behind, it shows that a daemon died. */
  record: string;
  log: string;
  audit: string;
  /** Exists from a guard's trip until a person resets it. */
  trip: string;
  /** Exists from a safe state that could not be sent until one has been. */
  unsent: string;
  /** When an emergency stop last found no session. */
  stopped: string;
}

/** `home` must be absolute. */
export function endpointFor(session: string, home: string = defaultHome()): Endpoint {
  if (!SESSION_NAME.test(session)) {
    throw new Failure(
      "invalid_argument",
      `${quote(session)} cannot name a session.`,
      "Use up to 40 letters, digits, _ or -.",
    );
  }
  const stem = `${home}${IS_WINDOWS ? "\\" : "/"}${session}`;
  return {
    session,
    home,
    lock: `${stem}.lock`,
    record: `${stem}.pid`,
    log: `${stem}.log`,
    audit: `${stem}.audit.jsonl`,
    trip: `${stem}.trip`,
    unsent: `${stem}.unsent`,
    stopped: `${stem}.stopped`,
  };
}

/** The session that a flag or the environment picks. */
export function chosenEndpoint(session?: string): Endpoint {
  const home = expandHome(Deno.env.get("AGENT_CAN_HOME") ?? "") || undefined;
  const absolute = home === undefined || /^([\\/]|[a-z]:)/i.test(home) ? home : `${workingFolder()}/${home}`;
  return endpointFor(session ?? (Deno.env.get("AGENT_CAN_SESSION") || "default"), absolute);
}

/** The chosen session's endpoint, or if its name is no name the default's. */
export function anyEndpoint(session: string = Deno.env.get("AGENT_CAN_SESSION") ?? ""): Endpoint {
  return chosenEndpoint(SESSION_NAME.test(session) ? session : "default");
}

/** The other sessions in the same home that have, or had, a daemon. */
export function otherEndpoints({ home, session }: Endpoint): Endpoint[] {
  try {
    const names = [...Deno.readDirSync(home)].flatMap(({ name }) => /^(.*)\.(pid|sock)$/.exec(name)?.[1] ?? []);
    const others = [...new Set(names)].filter((name) => name !== session && SESSION_NAME.test(name));
    return others.sort().map((name) => endpointFor(name, home));
  } catch {
    return [];
  }
}

/** Deno will not start in a folder that has been deleted, so its launchers then start it elsewhere, and say so. */
export function workingFolder(): string {
  try {
    if (!Deno.env.get("AGENT_CAN_NO_CWD")) return Deno.cwd();
  } catch {
    // It was deleted after the start.
  }
  throw new Failure("io_error", "The working folder has been deleted.", "Change to another, or give absolute paths.");
}

export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[\\/])/, userHome);
}

function userHome(): string {
  const home = Deno.env.get(IS_WINDOWS ? "USERPROFILE" : "HOME");
  if (home) return home;
  throw new Failure(
    "invalid_argument",
    "~ cannot be expanded, because no home folder is set.",
    "Give an absolute path.",
  );
}

/** It depends on no variable that an MCP client strips, such as TMPDIR or XDG_RUNTIME_DIR. */
function defaultHome(): string {
  return IS_WINDOWS ? `${userHome()}\\AppData\\Local\\agent-can` : `/tmp/agent-can-${Deno.uid()}`;
}

/** A daemon listens twice: its main thread for every call, and its stop thread for the emergency stop. Each is a file's ending. */
export type Line = "sock" | "stop";

/** On Windows. `pipe` is the name in the daemon's record. */
export function pipeName(pipe: string, line: Line): string {
  return line === "sock" ? pipe : `${pipe}-${line}`;
}

/** The Unix socket. Under a home too deep for a socket's name, it moves to the default home. */
export async function socketPath(
  { home, session }: Endpoint,
  line: Line = "sock",
): Promise<{ folder: string; path: string }> {
  const path = `${home}/${session}.${line}`;
  const bytes = new TextEncoder().encode(path);
  if (bytes.length <= MAX_SOCKET_PATH_BYTES) return { folder: home, path };
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 12).toHex();
  return { folder: defaultHome(), path: `${defaultHome()}/${digest}.${line}` };
}

/** Whether the folder exists. Throws if another user could have put a socket or a file into it. */
export function checkPrivate(folder: string): boolean {
  const hint = "Remove it, or set AGENT_CAN_HOME to a folder of your own.";
  let found: Deno.FileInfo[];
  try {
    found = [Deno.lstatSync(folder), Deno.statSync(folder)];
  } catch (thrown) {
    if (thrown instanceof Deno.errors.NotFound) return false;
    throw new Failure("io_error", `Cannot use ${folder}: ${causeOf(thrown)}.`, hint);
  }
  if (!found[1].isDirectory) throw new Failure("io_error", `${folder} is not a folder.`, hint);
  if (IS_WINDOWS) return true;
  if (found.some(({ uid }) => uid !== Deno.uid())) {
    throw new Failure("denied", `${folder} belongs to another user.`, hint);
  }
  if (found[1].mode! & 0o022) {
    throw new Failure("denied", `Other users can write to ${folder}.`, "Give it mode 700 with chmod.");
  }
  return true;
}

export function makePrivate(folder: string): void {
  try {
    if (!checkPrivate(folder)) Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (thrown) {
    if (thrown instanceof Failure) throw thrown;
    throw new Failure(
      "io_error",
      `Cannot create ${folder}: ${causeOf(thrown)}.`,
      "Set AGENT_CAN_HOME to a writable folder.",
    );
  }
  checkPrivate(folder);
}
