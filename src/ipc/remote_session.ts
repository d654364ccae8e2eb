import { sleep, within } from "../common/async.ts";
import { Failure } from "../common/failure.ts";
import type { CallContext } from "../contract/caller.ts";
import { type Output, type VerbName, VERBS } from "../contract/registry.ts";
import { callStopThread, Client, DaemonGone, DaemonSilent } from "./client.ts";
import { type Endpoint, socketPath } from "./endpoint.ts";
import { claim, inodeOf, isClaimed, readRecord, removeIfPresent } from "./ownership.ts";

/** A daemon holds its lock but no socket only for a moment, as it starts and as it ends. */
const TRANSITION_POLLS = 250;
const POLL_MS = 20;
/** A connect, disconnect or status tries again when it reached a daemon that was just leaving, or dying. */
const ATTEMPTS = 20;
/** How long a disconnect waits to hear that the stop thread has ended the sending. It needs no answer to go on. */
const HALT_WITHIN_MS = 250;

const SAFE_STATE_UNSENT =
  "The last session could NOT send its safe state, so the machine may still hold its last command: use the hardware " +
  "stop. After a connect with the bench file, the emergency stop tries again.";

/** A session as a front end sees it: finds its daemon, starts one for `connect`, and answers for one that is absent. */
export class RemoteSession {
  #client?: Promise<Client | undefined>;
  /** An emergency stop that is on its way by the other socket. It must not overtake, and so end, a later call. */
  #stopping?: Promise<unknown>;

  constructor(readonly endpoint: Endpoint) {}

  async call(verb: VerbName, args: Record<string, unknown>, context: CallContext): Promise<unknown> {
    if (verb === "message_stop" && args.all) return this.#stopAll(context);
    if (verb === "disconnect") return this.#haltAndDisconnect(context);
    if (this.#stopping && verb !== "message_stop") await this.#stopping;
    if (verb === "connect") return this.#connect(args, context);
    if (verb === "status") return this.#status(args, context);
    return this.#ask(verb, args, context);
  }

  #stopAll(context: CallContext): Promise<unknown> {
    const stop = callStopThread(this.endpoint, "message_stop", context)
      .then((result) => result ?? this.#ask("message_stop", { all: true }, context));
    return this.#ahead(stop);
  }

  #haltAndDisconnect(context: CallContext): Promise<unknown> {
    const halt = within(HALT_WITHIN_MS, callStopThread(this.endpoint, "disconnect", context).catch(() => {}));
    return this.#ahead(halt.then(() => untilAnswered(() => this.#disconnect(context))));
  }

  /** Keeps later calls behind a stop. */
  #ahead(stop: Promise<unknown>): Promise<unknown> {
    const stopping = this.#stopping = Promise.allSettled([this.#stopping, stop]).then(() => {
      if (this.#stopping === stopping) this.#stopping = undefined;
    });
    return stop;
  }

  async #ask(verb: VerbName, args: Record<string, unknown>, context: CallContext): Promise<unknown> {
    const client = await this.#reach(verb === "message_stop");
    if (client) return client.call(verb, args, context, VERBS[verb].effect === "transmits");
    throw new Failure(
      "not_connected",
      this.#death() ?? "There is no session.",
      "Start one with {{connect}}; the adapter sim needs no hardware.",
    );
  }

  async close(): Promise<void> {
    (await this.#client?.catch(() => undefined))?.channel.close();
  }

  /** Other errors point to `status`, so it must have an answer even if the daemon ends while it is asked. */
  #status(args: Record<string, unknown>, context: CallContext): Promise<unknown> {
    return untilAnswered(async () => {
      const client = await this.#reach();
      if (client) return client.call("status", args, context);
      return {
        state: "disconnected",
        last_error: [this.#death() ?? [], this.#leftBehind()].flat().join(" ") || undefined,
      } satisfies Output<"status">;
    });
  }

  #connect(args: Record<string, unknown>, context: CallContext): Promise<unknown> {
    const ask = async (): Promise<unknown> => {
      let client = await this.#reach();
      if (!client) {
        await (await import("./launch.ts")).launchDaemon(this.endpoint);
        client = await this.#reach();
      }
      return client?.call("connect", args, context, true);
    };
    // A daemon that died while connecting would die the same way again.
    return untilAnswered(ask, () => this.#death() !== undefined);
  }

  async #disconnect(context: CallContext): Promise<Output<"disconnect">> {
    try {
      const client = await this.#reach(true);
      if (!client) {
        const death = this.#death();
        if (death) await this.#tidy();
        const warnings = [death ?? [], this.#leftBehind()].flat();
        return { disconnected: false, warnings: warnings.length > 0 ? warnings : undefined };
      }
      const result = await client.call("disconnect", {}, context) as Output<"disconnect">;
      await within(2000, client.closed);
      return result;
    } catch (thrown) {
      if (!(thrown instanceof DaemonSilent)) throw thrown;
      const killed = await (await import("./launch.ts")).endByForce(this.endpoint);
      await this.#tidy();
      const outcome = killed ? "was killed; a trace may lack its last frames" : "was ended by a signal";
      return { disconnected: true, warnings: [`The daemon did not answer, and ${outcome}.`] };
    }
  }

  /** The open connection, which calls made at the same moment share. */
  #reach(toStop = false): Promise<Client | undefined> {
    const dial = (): Promise<Client | undefined> => this.#dial(toStop);
    return this.#client = (this.#client ?? Promise.resolve(undefined)).then(
      (client) => client?.isOpen ? client : dial(),
      dial,
    );
  }

  async #dial(toStop: boolean): Promise<Client | undefined> {
    for (let polls = 0; polls < TRANSITION_POLLS; polls++) {
      const client = await Client.dial(this.endpoint, toStop);
      if (client || !isClaimed(this.endpoint)) return client;
      await sleep(POLL_MS);
    }
    throw new DaemonSilent();
  }

  /** What the last session has left for a person to see to. */
  #leftBehind(): string[] {
    const { unsent, trip } = this.endpoint;
    return [
      ...inodeOf(unsent) === undefined ? [] : [SAFE_STATE_UNSENT],
      ...inodeOf(trip) === undefined ? [] : ["A guard has tripped, and no person has run agent-can guard reset yet."],
    ];
  }

  #death(): string | undefined {
    const record = readRecord(this.endpoint);
    // Read again, because a daemon may have left in good order between the two looks.
    if (!record || isClaimed(this.endpoint) || readRecord(this.endpoint)?.pid !== record.pid) return undefined;
    return `The daemon (pid ${record.pid}) died without a disconnect, and its schedules ended with it. Its log is ${this.endpoint.log}.`;
  }

  /** Clears what a dead daemon left, holding the lock so as not to clear a new one's. */
  async #tidy(): Promise<void> {
    const sockets = await Promise.all([socketPath(this.endpoint), socketPath(this.endpoint, "stop")]);
    const stepDown = claim(this.endpoint, { pid: Deno.pid });
    if (stepDown) { for (const { path } of sockets) removeIfPresent(path); }
    stepDown?.();
  }
}

/** Asks again while there is no answer, or the daemon leaves before giving it. */
async function untilAnswered(ask: () => Promise<unknown>, isHopeless = (): boolean => false): Promise<unknown> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    try {
      const answer = await ask();
      if (answer !== undefined) return answer;
    } catch (thrown) {
      if (!(thrown instanceof DaemonGone) || isHopeless()) throw thrown;
    }
  }
  throw new DaemonGone();
}
