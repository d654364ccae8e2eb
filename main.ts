// One executable, several modes. Each imports only what it needs, because start-up time is most of a CLI call.
import { BUS_THREAD_NAME } from "./src/common/program.ts";

const [mode, session, home] = Deno.args;

if (self.name === BUS_THREAD_NAME) {
  addEventListener("message", async (event) => {
    await (await import("./src/bus/thread/loop.ts")).runBusThread((event as MessageEvent).data);
  }, { once: true });
} else if (mode === "--daemon") {
  await (await import("./src/daemon/daemon.ts")).runDaemon(session, home);
} else if (mode === "--launch-daemon") {
  await (await import("./src/ipc/launch.ts")).runLauncher(session, home);
} else {
  Deno.exit(await (await import("./src/transport/cli/run.ts")).runCli(Deno.args));
}
