import { IS_WINDOWS } from "../ipc/endpoint.ts";

/** The signals on which the daemon disconnects. */
export const ENDING_SIGNALS: Deno.Signal[] = IS_WINDOWS
  ? ["SIGINT", "SIGBREAK"]
  : ["SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGUSR2", "SIGALRM"];
