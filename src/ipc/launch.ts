import { sleep } from "../common/async.ts";
import { Failure } from "../common/failure.ts";
import { DAEMON_V8_FLAGS, selfCommand } from "../common/program.ts";
import { type Endpoint, IS_WINDOWS, makePrivate } from "./endpoint.ts";
import { isClaimed, readRecord } from "./ownership.ts";

/** What a new daemon prints once it listens, or has found that another does. Anything else is why it cannot. */
export const READY = "ready";

/** Starts a daemon, and returns once it or a rival holds the session. */
export async function launchDaemon({ home, session, log }: Endpoint): Promise<void> {
  makePrivate(home);
  const { stdout, stderr } = await selfCommand(["--launch-daemon", session, home], { stdin: "null" }).output();
  const said = new TextDecoder().decode(stdout.length > 0 ? stdout : stderr).trim();
  if (said === READY) return;
  throw new Failure("io_error", `The daemon could not start: ${said || "it ended without a word"}.`, `See ${log}.`);
}

/**
 * The go-between that `launchDaemon` runs. When it exits, the daemon is in nobody's process group or tree,
 * and so outlives an MCP client that kills either.
 */
export async function runLauncher(session: string, home: string): Promise<void> {
  const daemon = selfCommand(["--daemon", session, home], {
    detached: true,
    cwd: IS_WINDOWS ? home : "/",
    stdin: "null",
    stdout: "piped",
    stderr: "null",
    env: {
      // Deno otherwise stops accepting on a named pipe at four clients.
      NODE_PENDING_PIPE_INSTANCES: "254",
      DENO_V8_FLAGS: DAEMON_V8_FLAGS,
    },
  }).spawn();
  const { value } = await daemon.stdout.getReader().read();
  if (value) Deno.stdout.writeSync(value);
  Deno.exit(0);
}

/** Ends a daemon that does not answer: politely first, so that it can still finish its trace. True if it was killed. */
export async function endByForce(endpoint: Endpoint): Promise<boolean> {
  const rounds: Deno.Signal[][] = IS_WINDOWS ? [["SIGKILL"]] : [["SIGTERM", "SIGCONT"], ["SIGKILL"]];
  const pid = readRecord(endpoint)?.pid;
  for (const signals of rounds) {
    // While the lock is held and the record unchanged, the pid can only be the daemon's.
    const lives = (): boolean => isClaimed(endpoint) && readRecord(endpoint)?.pid === pid;
    for (const signal of signals) if (pid && lives()) Deno.kill(pid, signal);
    for (let polls = 0; polls < 150 && lives(); polls++) await sleep(20);
    if (!lives()) return signals.includes("SIGKILL");
  }
  throw new Failure(
    "timeout",
    `The daemon (pid ${pid}) survived SIGKILL; it is stuck in a driver.`,
    "Unplug the adapter.",
  );
}
