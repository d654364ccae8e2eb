// One executable, several modes. Each imports only what it needs, because start-up time is most of a CLI call.
import { enterProgram, type ThreadName } from "./src/common/program.ts";

/** Each thread loads its code at once, and begins with the first message that it is sent. */
const THREADS: Record<ThreadName, () => Promise<(startup: never) => unknown>> = {
  "agent-can-bus": async () => (await import("./src/bus/thread/loop.ts")).runBusThread,
  "agent-can-stop": async () => (await import("./src/daemon/stop_thread.ts")).runStopThread,
  "agent-can-work": async () => (await import("./src/verbs/work_thread.ts")).runWorkThread,
  "agent-can-input": async () => (await import("./src/transport/mcp/input_thread.ts")).runInputThread,
  "agent-can-scan": async () => (await import("./src/trace/read/blocks/scan_thread.ts")).runScanThread,
  "agent-can-export": async () =>
    (await import("./src/verbs/trace/exports/second_thread/export_thread.ts")).runExportThread,
};

enterProgram(import.meta.url);
const [mode, session, home] = Deno.args;

if (Object.hasOwn(THREADS, self.name)) {
  const loading = THREADS[self.name as ThreadName]();
  addEventListener("message", async (event) => (await loading)((event as MessageEvent).data as never), { once: true });
} else if (mode === "--daemon") {
  await (await import("./src/daemon/daemon.ts")).runDaemon(session, home);
} else if (mode === "--launch-daemon") {
  await (await import("./src/ipc/launch.ts")).runLauncher(session, home);
} else {
  Deno.exit(await (await import("./src/transport/cli/run.ts")).runCli(Deno.args));
}
