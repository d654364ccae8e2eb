import { within } from "../common/async.ts";
import { causeOf } from "../common/failure.ts";
import { useWorkThreads, workSettled } from "../common/work.ts";
import type { Connection } from "../ipc/channel.ts";
import { type Endpoint, endpointFor, IS_WINDOWS } from "../ipc/endpoint.ts";
import { READY } from "../ipc/launch.ts";
import { claim } from "../ipc/ownership.ts";
import { Server } from "../ipc/server.ts";
import { listen } from "../ipc/socket.ts";
import { Journal } from "../session/journal.ts";
import { Service } from "./service.ts";
import { StopListener } from "./stop_listener.ts";
import { ENDING_SIGNALS } from "./signals.ts";

/** How long a new daemon waits for its `connect`. */
const UNUSED_AFTER_MS = 10_000;
const CHECK_EVERY_MS = 2000;
/** Cleaners of /tmp remove files that have not been touched for days. */
const TOUCH_EVERY_MS = 3_600_000;
/** How long the last answers and log lines get to be written. */
const LEAVE_WITHIN_MS = 300;
/** And then cancelled exports, to remove their half-written files. */
const TIDY_WITHIN_MS = 1500;

/** The daemon process: claims the session, serves it, and exits when it ends. */
export async function runDaemon(session: string, home: string): Promise<void> {
  const said = await start(endpointFor(session, home)).then(
    (serving) => ({ serving, text: READY }),
    (thrown) => ({ serving: false, text: causeOf(thrown) }),
  );
  // Its launcher may have been killed meanwhile, which is no reason to stop.
  await Deno.stdout.write(new TextEncoder().encode(said.text)).catch(() => {});
  if (!said.serving) Deno.exit(0);
}

/** False if another daemon has the session. */
async function start(endpoint: Endpoint): Promise<boolean> {
  const pipe = IS_WINDOWS ? `\\\\.\\pipe\\agent-can-${crypto.randomUUID()}` : undefined;
  const stepDown = claim(endpoint, { pid: Deno.pid, pipe });
  if (!stepDown) return false;
  const journals = { log: new Journal(endpoint.log), audit: new Journal(endpoint.audit) };
  const stopListener = new StopListener(endpoint, pipe);
  useWorkThreads();
  const service = new Service(journals, endpoint, stopListener, async () => {
    listener.close();
    stopListener.close();
    stepDown();
    await within(LEAVE_WITHIN_MS, Promise.all([server.answered(), journals.log.flush(), journals.audit.flush()]));
    await workSettled(TIDY_WITHIN_MS);
    Deno.exit(0);
  });
  const server = new Server((request, context, gone) => service.handle(request, context, gone));
  const accept = (connection: Connection): void => void server.serve(connection);
  const listener = await listen(endpoint, "sock", pipe, accept).catch((thrown) => {
    stepDown();
    throw thrown;
  });

  const end = (cause: string): void => void service.disconnect({ frontEnd: cause, pid: Deno.pid });
  for (const signal of ENDING_SIGNALS) Deno.addSignalListener(signal, () => end(signal));
  // A bug in one request must not take a running machine's commands away.
  const survive = (event: Event, thrown: unknown): void => {
    event.preventDefault();
    journals.log.add({ event: "bug", stack: thrown instanceof Error ? thrown.stack : String(thrown) });
  };
  addEventListener("error", (event) => survive(event, event.error));
  addEventListener("unhandledrejection", (event) => survive(event, event.reason));

  setTimeout(() => setInterval(() => service.leaveIfUnused(), CHECK_EVERY_MS), UNUSED_AFTER_MS);
  // Nobody could stop the schedules of a daemon that nobody can reach.
  setInterval(() => listener.reachable() || end("the loss of its socket"), CHECK_EVERY_MS);
  setInterval(() => {
    for (const path of [endpoint.lock, endpoint.record]) Deno.utime(path, new Date(), new Date()).catch(() => {});
  }, TOUCH_EVERY_MS);
  return true;
}
