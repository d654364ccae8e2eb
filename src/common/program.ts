import manifest from "../../package.json" with { type: "json" };

export const VERSION: string = manifest.version;

/** The version, and the digest of the bundle, which the build puts in place of this word. */
export const BUILD: string = VERSION + "+UNBUNDLED";

/** The name that makes the entry module run as the bus thread when a Worker loads it. */
export const BUS_THREAD_NAME = "agent-can-bus";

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
