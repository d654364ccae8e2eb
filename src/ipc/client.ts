import { Failure } from "../common/failure.ts";
import { BUILD } from "../common/program.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import { Channel } from "./channel.ts";
import { checkPrivate, type Endpoint, IS_WINDOWS, type Line, pipeName } from "./endpoint.ts";
import {
  type Cancellation,
  type GoAhead,
  HEARTBEAT_MS,
  MAX_RESPONSE_BYTES,
  type Request,
  type Response,
  SILENCE_LIMIT_MS,
} from "./messages.ts";
import { readRecord } from "./ownership.ts";
import { dialSocket } from "./socket.ts";

/** The daemon went away before it answered. */
export class DaemonGone extends Failure {
  constructor() {
    super("not_connected", "The daemon ended before it answered.", "{{status}} says what became of the session.");
  }
}

export class DaemonSilent extends Failure {
  constructor() {
    super(
      "timeout",
      `The daemon has not answered for ${SILENCE_LIMIT_MS / 1000} s.`,
      "{{disconnect}} ends it, by force if need be.",
    );
  }
}

interface PendingCall extends PromiseWithResolvers<unknown> {
  context: CallContext;
  silentBeats: number;
}

/** One connection to the daemon, which any number of calls may share. */
export class Client {
  /** Resolves when the connection has ended. */
  readonly closed: Promise<void>;
  isOpen = true;
  readonly #calls = new Map<number, PendingCall>();
  #nextId = 1;
  /** Held so that it is not collected before it fires. */
  #beat?: AbortSignal;

  /** Nothing if no daemon is listening. `toStop` asks only that the socket be this user's, whatever its folder is like. */
  static async dial(endpoint: Endpoint, toStop = false, line: Line = "sock"): Promise<Client | undefined> {
    if (!toStop && !checkPrivate(endpoint.home)) return undefined;
    const pipe = IS_WINDOWS ? readRecord(endpoint)?.pipe : undefined;
    const connection = IS_WINDOWS
      ? pipe && await (await import("./named_pipe.ts")).dialPipe(pipeName(pipe, line))
      : await dialSocket(endpoint, line, toStop);
    return connection ? new Client(new Channel(connection, MAX_RESPONSE_BYTES)) : undefined;
  }

  private constructor(readonly channel: Channel<Request | Cancellation | GoAhead>) {
    this.closed = this.#listen();
  }

  async call(verb: string, args: Record<string, unknown>, context: CallContext, asksFirst?: boolean): Promise<unknown> {
    const { caller, signal } = context;
    signal.throwIfAborted();
    if (!this.isOpen) throw new DaemonGone();
    const id = this.#nextId++;
    const call = { ...Promise.withResolvers<unknown>(), context, silentBeats: 0 };
    const cancel = (): void => this.#giveUp(id, signal.reason);
    this.#calls.set(id, call);
    signal.addEventListener("abort", cancel);
    const expires = Date.now() + SILENCE_LIMIT_MS - HEARTBEAT_MS;
    this.channel.send({ id, version: BUILD, verb, args, caller, expires, asksFirst });
    try {
      return await call.promise;
    } finally {
      this.#calls.delete(id);
      signal.removeEventListener("abort", cancel);
    }
  }

  async #listen(): Promise<void> {
    this.#watch();
    for await (const message of this.channel.messages()) {
      if (!message) break;
      this.#receive(message as Response);
    }
    this.isOpen = false;
    this.channel.close();
    for (const call of this.#calls.values()) call.reject(new DaemonGone());
  }

  /** Counting beats rather than time means that a pause of this process is not held against the daemon. */
  #watch(): void {
    for (const [id, call] of this.#calls) {
      if (++call.silentBeats * HEARTBEAT_MS > SILENCE_LIMIT_MS) this.#giveUp(id, new DaemonSilent());
    }
    // Unlike setTimeout, this timer does not load Deno's Node layer, which would slow every CLI call.
    this.#beat = AbortSignal.timeout(HEARTBEAT_MS);
    if (this.isOpen) this.#beat.onabort = () => this.#watch();
  }

  #receive({ id, result, error, consent, progress, stillWanted }: Response): void {
    const call = this.#calls.get(id);
    if (!call) return;
    call.silentBeats = 0;
    if (error) call.reject(consent ? new ConsentNeeded(error.message, consent, error) : Failure.revive(error));
    else if (result !== undefined) call.resolve(result);
    else if (stillWanted) this.channel.send({ go: id });
    else if (progress) call.context.progress(progress);
  }

  #giveUp(id: number, reason: unknown): void {
    this.channel.send({ cancel: id });
    this.#calls.get(id)?.reject(reason);
    this.#calls.delete(id);
  }
}

/** Makes an emergency stop, or the stop that begins a disconnect, by the stop thread. Nothing if the daemon has none, or is gone. */
export async function callStopThread(
  endpoint: Endpoint,
  verb: "message_stop" | "disconnect",
  context: CallContext,
): Promise<unknown> {
  const client = await Client.dial(endpoint, true, "stop").catch(() => undefined);
  try {
    return await client?.call(verb, verb === "message_stop" ? { all: true } : {}, context);
  } catch (thrown) {
    if (thrown instanceof DaemonGone) return undefined;
    throw thrown;
  } finally {
    client?.channel.close();
  }
}
