import { Failure } from "../common/failure.ts";
import { startThread } from "../common/program.ts";
import type { Output } from "../contract/registry.ts";
import { type Endpoint, socketPath } from "../ipc/endpoint.ts";
import { inodeOf, removeIfPresent } from "../ipc/ownership.ts";
import type { Session } from "../session/session.ts";
import { disconnected } from "../session/stops.ts";
import { reportStop } from "../verbs/send/message_stop.ts";
import type { HeardStop, StopAnswer, StopThreadReport, StopThreadStartup } from "./stop_thread.ts";

/** The main thread's handle on the stop thread, which loads its code while the session is being opened. */
export class StopListener {
  readonly #thread = startThread("agent-can-stop");
  #socket?: { path: string; inode: ReturnType<typeof inodeOf> };

  constructor(readonly endpoint: Endpoint, readonly pipe?: string) {}

  /** Resolves once it listens, or with the reason why it cannot. Front ends then stop by the main thread's socket. */
  async serve(session: Session): Promise<string | undefined> {
    const { endpoint, pipe } = this;
    const line = session.bus.stopLine;
    const started = Promise.withResolvers<string | undefined>();
    this.#thread.onmessage = ({ data }: MessageEvent<StopThreadReport>) => {
      if ("stopNumber" in data) this.#finish(session, data);
      else started.resolve("error" in data ? data.error : undefined);
    };
    this.#thread.onerror = (event) => {
      event.preventDefault();
      this.close();
      started.resolve(event.message);
    };
    this.#thread.postMessage({ endpoint, pipe, line } satisfies StopThreadStartup, [line.port]);
    const error = await started.promise;
    if (pipe || error !== undefined) return error;
    const { path } = await socketPath(endpoint, "stop");
    this.#socket = { path, inode: inodeOf(path) };
  }

  /** By now the path may be another daemon's. */
  close(): void {
    if (this.#socket && inodeOf(this.#socket.path) === this.#socket.inode) removeIfPresent(this.#socket.path);
  }

  async #finish(session: Session, stop: HeardStop): Promise<void> {
    const { stopNumber } = stop;
    const answer: StopAnswer = await finishStop(session, stop).then(
      (result) => ({ stopNumber, result }),
      (thrown) => ({ stopNumber, failure: Failure.from(thrown).toJSON() }),
    );
    this.#thread.postMessage(answer);
  }
}

async function finishStop(
  session: Session,
  { stopNumber, caller, isDisconnect }: HeardStop,
): Promise<Output<"message_stop">> {
  const receipt = await session.stops.hear(stopNumber, caller, isDisconnect ? disconnected() : undefined);
  // The disconnect that follows has a line of its own in the audit log.
  const isRoutine = isDisconnect && receipt.stopped.length + receipt.jobs.length === 0;
  return isRoutine ? { stopped: [] } : reportStop(session, caller, "all", receipt);
}
