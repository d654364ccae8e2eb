const LOOK_EVERY_MS = 50;
/** How many looks a process gets to tidy up, before it is killed. */
const LOOKS_TO_TIDY = 60;

/** Held so that it is not collected before it fires. */
let timer: AbortSignal;

/**
 * npm's launcher passes signals on, but cannot pass on its own SIGKILL, and a run must not go on for a command that is
 * gone. So this process ends once it has another parent. Windows ends a Node program's children by itself.
 */
export function endWithLauncher(): void {
  const launcher = Number(Deno.env.get("AGENT_CAN_LAUNCHER_PID"));
  // What this process starts has another parent from the first.
  Deno.env.delete("AGENT_CAN_LAUNCHER_PID");
  if (!launcher || Deno.build.os === "windows") return;
  let looksSinceLoss = 0;
  const look = (): void => {
    if (Deno.ppid !== launcher) {
      if (looksSinceLoss % LOOKS_TO_TIDY === 0) Deno.kill(Deno.pid, looksSinceLoss === 0 ? "SIGTERM" : "SIGKILL");
      looksSinceLoss++;
    }
    // Unlike setTimeout, this timer does not load Deno's Node layer, which would slow every call.
    timer = AbortSignal.timeout(LOOK_EVERY_MS);
    timer.onabort = look;
  };
  look();
}
