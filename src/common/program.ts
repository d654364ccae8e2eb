import manifest from "../../package.json" with { type: "json" };

export const VERSION: string = manifest.version;

/** The version, and the digest of the bundle, which the build puts in place of this word. */
export const BUILD: string = VERSION + "+UNBUNDLED";

/** A Worker loads the entry module too, which tells from the Worker's name what it is to be. */
export type ThreadName =
  | "agent-can-bus"
  | "agent-can-stop"
  | "agent-can-work"
  | "agent-can-input"
  | "agent-can-scan"
  | "agent-can-export";

let entryUrl: string | undefined;

/** For the entry module to call. */
export function enterProgram(url: string): void {
  entryUrl = url;
}

/** False where these modules were imported by another program, such as a test, which `startThread` would start again. */
export function isProgram(): boolean {
  return entryUrl !== undefined;
}

/** The entry module doubles as every thread's, so a bundle or a compiled binary cannot be built without one. */
export function startThread(name: ThreadName): Worker {
  // Deno tells only the main thread which module that is.
  return new Worker(Deno.mainModule || entryUrl!, { type: "module", name });
}

/** For a thread that only makes work faster. Nothing where it would not, or cannot be started. */
export function helperStarter(name: ThreadName): (() => Worker) | undefined {
  return isProgram() && navigator.hardwareConcurrency > 1 ? () => startThread(name) : undefined;
}

/** What a thread needs of its global scope. */
export interface ThreadScope<Incoming, Outgoing> {
  onmessage: (event: MessageEvent<Incoming>) => void;
  postMessage(message: Outgoing, transfer?: Transferable[]): void;
}

/**
 * V8 otherwise doubles its young generation (given in megabytes) now and then, long after the ring is full.
 * And the bus thread must not wait for the collector's helpers, which have a lower priority.
 */
export const DAEMON_V8_FLAGS = "--max-semi-space-size=4,--no-parallel-scavenge";

/** Starts this same program again, whether it runs from source, from the bundle or as a compiled binary. */
export function selfCommand(args: string[], options: Deno.CommandOptions): Deno.Command {
  // Linux appends this once an upgrade has replaced the running executable.
  const executable = Deno.execPath().replace(/ \(deleted\)$/, "");
  if (Deno.build.standalone) return new Deno.Command(executable, { ...options, args });
  // Source finds the project's deno.json beside it. The bundle needs none, and must not pick up a stranger's.
  const configuration = Deno.mainModule.endsWith(".ts") ? [] : ["--no-config", "--no-npm"];
  const run = ["run", "-A", "--quiet", ...configuration, Deno.mainModule];
  return new Deno.Command(executable, { ...options, args: [...run, ...args] });
}
