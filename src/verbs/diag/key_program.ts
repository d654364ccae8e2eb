// Runs the program that a bench file names to turn a seed into a key. The audit log keeps the message of a failure, so
// nothing that the program was given or printed goes into one.
import { dirname } from "node:path";
import { unlessAborted } from "../../common/async.ts";
import { causeOf, Failure, quote } from "../../common/failure.ts";
import { parseHex, toHex } from "../../common/hex.ts";
import { formatDuration } from "../../common/units.ts";
import type { Caller } from "../../contract/caller.ts";
import { IS_WINDOWS } from "../../ipc/endpoint.ts";
import { type Settings, trustsBench } from "../../session/settings.ts";

export const KEY_WITHIN_MS = 30_000;
/** What fits one request without ISO-TP's long form. */
const MAX_KEY_BYTES = 4093;
const MAX_OUTPUT_BYTES = 1 << 16;
const USAGE = "It gets the level in decimal and the seed in hex as its last two arguments, and prints the key in hex.";

export interface KeyProgram {
  command: string[];
  /** The bench file's. */
  folder: string;
}

/** Throws unless the ECU has a `key_command` that may be run. */
export function keyProgramOf(settings: Settings, caller: Caller, command?: string[]): KeyProgram {
  const { bench } = settings;
  if (!bench || !command) {
    throw new Failure(
      "invalid_argument",
      "Unlocking needs the program that makes this ECU's keys, and no bench file names one.",
      "A person can add key_command to the ECU's table in the bench file.",
      { reason: "no_key_command" },
    );
  }
  if (trustsBench(settings, caller)) return { command, folder: dirname(bench.path) };
  throw new Failure(
    "denied",
    `The key_command of ${bench.path} is not run, because an MCP call chose that file.`,
    "A person can connect with it at the command line, or start this server with --mcp --bench FILE.",
    { reason: "policy" },
  );
}

/** An abort kills the program, and does not wait for it to end. */
export async function computeKey(
  program: KeyProgram,
  level: number,
  seed: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  signal.throwIfAborted();
  const child = start(program, [String(level), toHex(seed)]);
  const overdue = new AbortController();
  const late = failed(`gave no key within ${formatDuration(KEY_WITHIN_MS)}`).with({ code: "timeout" });
  const timer = setTimeout(() => overdue.abort(late), KEY_WITHIN_MS);
  try {
    const ending = Promise.all([child.status, textOf(child.stdout), textOf(child.stderr)]);
    const [status, printed, complaint] = await unlessAborted(ending, AbortSignal.any([signal, overdue.signal]));
    if (status.success) return keyIn(printed);
    const hint = complaint.trim() ? `It said ${quote(complaint.trim().split("\n").at(-1))}.` : USAGE;
    throw failed(`ended with ${status.signal ?? `the exit status ${status.code}`}`, hint);
  } catch (thrown) {
    if (signal.aborted || overdue.signal.aborted) kill(child);
    throw thrown;
  } finally {
    clearTimeout(timer);
  }
}

function failed(what: string, hint = USAGE): Failure {
  return new Failure("io_error", `The key_command ${what}, so no key was sent.`, hint, { reason: "key_command" });
}

function start({ command: [program, ...words], folder }: KeyProgram, more: string[]): Deno.ChildProcess {
  try {
    return new Deno.Command(program, {
      args: [...words, ...more],
      cwd: folder,
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
      // In a process group of its own, a script can be ended together with what it has started.
      detached: !IS_WINDOWS,
    }).spawn();
  } catch (thrown) {
    throw failed(`could not be started (${causeOf(thrown)})`, `Check that ${program} exists and is executable.`);
  }
}

function kill(child: Deno.ChildProcess): void {
  try {
    if (IS_WINDOWS) child.kill("SIGKILL");
    else Deno.kill(-child.pid, "SIGKILL");
  } catch {
    // It has ended by itself.
  }
}

/** Reads to the end, so that the program never blocks, and keeps the beginning. */
async function textOf(stream: ReadableStream<Uint8Array>): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  for await (const chunk of stream) {
    if (text.length <= MAX_OUTPUT_BYTES) text += decoder.decode(chunk, { stream: true });
  }
  return text;
}

function keyIn(printed: string): Uint8Array {
  const text = printed.trim();
  // A second line may be the seed or a count, and a wrong key costs one of the ECU's few attempts.
  if (text.includes("\n") || printed.length > MAX_OUTPUT_BYTES) throw failed("printed more than one line with a key");
  let key: Uint8Array;
  try {
    key = parseHex(text);
  } catch {
    throw failed("printed something other than pairs of hex digits");
  }
  if (key.length > 0 && key.length <= MAX_KEY_BYTES) return key;
  throw failed(key.length === 0 ? "printed nothing" : `printed more than ${MAX_KEY_BYTES} bytes`);
}
