import { ADAPTERS } from "../bus/adapters/catalog.ts";
import type { Bus } from "../bus/bus.ts";
import { arbId, FD, type Frame, type FrameEvent, type FrameKey, keyOf, REMOTE } from "../can/frame.ts";
import type {
  PlainFrame,
  PlaybackState,
  SendOrder,
  SendReceipt,
  StopOrder,
  StopReceipt,
} from "../bus/thread/protocol.ts";
import { sleep } from "../common/async.ts";
import { now } from "../common/clock.ts";
import { Failure, listSome } from "../common/failure.ts";
import { type CallContext, type Caller, requireConsent } from "../contract/caller.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Settings } from "./settings.ts";
import type { StopBarrier } from "./stop_barrier.ts";

/** What a person who must confirm a send is told of it. */
export interface Purpose {
  text: string;
  /** An argument that lifts a safeguard, and so needs a consent of its own. */
  lifts?: "ignore_range" | "allow_write";
}

/** A playback's way through the gate. Its frames are numbered on from `first`. */
export interface Playlist {
  first: number;
  /** Who began it, in words. */
  by: string;
  /** Queues a frame whose time is counted from the start, and returns its number. */
  add(frame: FrameEvent): number;
  start(): Promise<unknown>;
  fed(last?: number): Promise<PlaybackState>;
  close(): void;
}

/** Tells apart the frames that the gate may treat differently. */
export function kindOf(frame: Pick<Frame, "id" | "flags">): number {
  return keyOf(frame) * 256 + (frame.flags & (FD | REMOTE));
}

function describe({ frontEnd, pid, run }: Caller): string {
  return `${frontEnd} (pid ${pid}${run === undefined ? "" : ", in a sequence"})`;
}

const LIFTED = {
  ignore_range: "It uses ignore_range: its values may lie outside the DBC's limits.",
  allow_write: "It uses allow_write: it may change the ECU.",
};

/** The one way from any verb to the bus. The session's policy and the caller's ceiling are applied here, to raw IDs. */
export class TransmitGate {
  /** Makes a consent given for one session worthless in the next, which may be another bus. */
  readonly #sessionId = crypto.randomUUID();
  readonly #bus: Bus;
  #halt = new AbortController();
  /** The messages that are going out in packets on other IDs than their own. */
  readonly #transfers = new Map<AbortController, FrameKey>();
  #tickets = 0;
  #playing?: Set<FrameKey>;
  /** Told of each send and stop, before it takes effect. A stop of everything has no key. */
  watcher?: (what: "frame" | "schedule" | "stop", key: FrameKey | undefined, caller: Caller) => void;

  constructor(
    bus: Bus,
    readonly barrier: StopBarrier,
    readonly settings: Settings,
    readonly catalog: Catalog,
    readonly allowed?: Set<FrameKey>,
  ) {
    this.#bus = bus;
  }

  /** Aborted by the next emergency stop, for work that sends more than one frame. */
  get halted(): AbortSignal {
    return this.#halt.signal;
  }

  /** Runs the sending of a message in packets, with a signal that a stop of the message's own identity aborts. */
  async transfer<T>(key: FrameKey, work: (stopped: AbortSignal) => Promise<T>): Promise<T> {
    const stopper = new AbortController();
    this.#transfers.set(stopper, key);
    return await work(stopper.signal).finally(() => this.#transfers.delete(stopper));
  }

  /** The identities of those under way. */
  get transferring(): FrameKey[] {
    return [...this.#transfers.values()];
  }

  /** Cancelling takes back whatever has not reached the adapter. */
  send(
    order: SendOrder,
    { caller, signal }: Pick<CallContext, "caller" | "signal">,
    purpose: Purpose,
  ): Promise<SendReceipt> {
    signal.throwIfAborted();
    this.check(order, caller, purpose);
    const key = keyOf(order.frame);
    if (order.periodMs !== undefined && this.#playing?.has(key)) {
      throw new Failure(
        "session_conflict",
        `A playback is sending ${arbId(key)}.`,
        "End it with {{trace_play}} and {{.stop}}.",
      );
    }
    this.watcher?.(order.periodMs === undefined ? "frame" : "schedule", key, caller);
    const ticket = ++this.#tickets;
    const withdraw = (): void => void this.#bus.call("withdraw", { ticket }).catch(() => {});
    signal.addEventListener("abort", withdraw);
    return this.#bus.call("send", { ...order, ticket, issuedAt: now(), owner: caller.run, by: describe(caller) })
      .finally(() => signal.removeEventListener("abort", withdraw));
  }

  /** Throws what `send` would. Without a purpose, no consent is asked for. */
  check({ frame, pages = [frame] }: Pick<SendOrder, "frame" | "pages">, caller: Caller, purpose?: Purpose): void {
    for (const page of pages) this.#checkCarriage(page);
    this.#checkPolicy(keyOf(frame), caller, purpose);
  }

  /** The frame that `send` would put out. */
  preview(order: SendOrder): Promise<PlainFrame> {
    for (const page of order.pages ?? [order.frame]) this.#checkCarriage(page);
    return this.#bus.call("preview", order);
  }

  /** Admits a playback of frames like `samples`, which has one for each identity and format. No other can join it. */
  openPlayback(
    samples: PlainFrame[],
    { caller, signal }: Pick<CallContext, "caller" | "signal">,
    purpose: Purpose,
  ): Playlist {
    const check = (): void => {
      signal.throwIfAborted();
      for (const frame of samples) this.check({ frame }, caller, purpose);
    };
    check();
    const { playlist } = this.#bus;
    const [first, keys, kinds] = [playlist.head + 1, new Set(samples.map(keyOf)), new Set(samples.map(kindOf))];
    this.#playing = keys;
    return {
      first,
      by: describe(caller),
      add: (frame) => {
        if (!kinds.has(kindOf(frame))) throw new Failure("io_error", "The file has changed since it was checked.");
        return playlist.write(frame.id, frame.flags, frame.len, frame.data, 0, frame.time, 0);
      },
      start: () => {
        check();
        playlist.publish();
        return this.#bus.call("play", { first });
      },
      fed: (last) => {
        playlist.publish();
        return this.#bus.call("fed", { last });
      },
      close: () => void (this.#playing === keys && (this.#playing = undefined)),
    };
  }

  /** Ends a playback, or what a run has left behind. Unlike `stop`, it holds nothing against later sends. */
  end(order: StopOrder & ({ owner: number } | { playback: true })): Promise<StopReceipt> {
    return this.#bus.stop(order);
  }

  /** Stopping is never refused. Without a key it is the emergency stop. A key that is being played ends the playback. */
  async stop(caller: Caller, key?: FrameKey): Promise<StopReceipt> {
    this.barrier.raise(caller, key);
    this.watcher?.("stop", key, caller);
    const cut = [...this.#transfers].filter(([, carried]) => (key ?? carried) === carried);
    for (const [stopper] of cut) stopper.abort(new Failure("denied", "It was cut short by a stop."));
    const raisedAt = Date.now();
    if (key === undefined) {
      this.#halt.abort(new Failure("denied", "It was cut short by an emergency stop."));
      this.#halt = new AbortController();
    }
    const receipt = await this.#bus.stop({ key, playback: key !== undefined && this.#playing?.has(key) });
    // A call made on hearing the answer must not share its millisecond with the stop.
    if (Date.now() === raisedAt && caller.run === undefined) await sleep(1);
    return { ...receipt, stopped: [...new Set([...receipt.stopped, ...cut.map(([, carried]) => carried)])] };
  }

  /** Why no consent could let this caller send on the identity. */
  refusal(key: FrameKey, { ceiling }: Caller): Failure | undefined {
    const operatorOnly = "Only the person who runs this MCP server can change that.";
    const reconnect = "The session was opened with that limit on purpose: ask whoever set it before reconnecting.";
    const outside = (keys: Iterable<FrameKey>, owner: string, hint: string): Failure | undefined => {
      const allowed = [...keys];
      if (allowed.includes(key)) return undefined;
      const list = listSome(allowed.map(arbId)) || "none";
      return new Failure("denied", `${arbId(key)} is not among the IDs that ${owner} may send on (${list}).`, hint);
    };
    const { neverSends } = ADAPTERS[this.settings.adapter.kind];
    if (ceiling?.readOnly) return new Failure("denied", "This MCP server is read-only.", operatorOnly);
    if (neverSends) return new Failure("denied", neverSends, "{{connect}} to a live bus to send.");
    if (this.settings.readOnly) return new Failure("denied", "The session is read-only.", reconnect);
    const ceilingKeys = ceiling?.allowTx?.flatMap((selector) => this.catalog.targets(selector));
    return (ceilingKeys && outside(ceilingKeys, "this MCP server", operatorOnly)) ??
      (this.allowed && outside(this.allowed, "this session", reconnect));
  }

  #checkPolicy(key: FrameKey, caller: Caller, purpose?: Purpose): void {
    const refusal = this.refusal(key, caller);
    if (refusal) throw refusal;
    if (this.barrier.blocks(caller, key)) {
      throw new Failure(
        "denied",
        `Nothing more was sent on ${arbId(key)}, because a stop or a new session came after this call was made.`,
        "Find out why it was stopped before sending again.",
      );
    }
    if (!purpose) return;
    const { text, lifts } = purpose;
    requireConsent(caller, `A person must confirm the first send to ${arbId(key)}.`, {
      token: [this.#sessionId, arbId(key), lifts].join("/"),
      question: [
        `Allow sending on ${arbId(key)} of ${this.settings.adapter.name}? First: ${text}.`,
        lifts && LIFTED[lifts],
        `Later frames on this ID, with any data, will be sent without asking${
          lifts ? "" : ", unless they use ignore_range or allow_write"
        }.`,
      ].filter(Boolean).join(" "),
    });
  }

  #checkCarriage({ flags }: PlainFrame): void {
    const { kind } = this.settings.adapter;
    // On a classic bus, every other node would answer an FD frame with error frames.
    if (flags & FD && !this.#bus.info.fd) {
      throw new Failure(
        "invalid_argument",
        "This is a CAN FD frame, but the session is classic CAN.",
        "If the bus is FD, {{connect}} anew with {{.fd}}. For J1939 transport, target pgn:NUMBER with {{.source}}.",
      );
    }
    if (flags & REMOTE && ADAPTERS[kind].lacksRemote) {
      throw new Failure("invalid_argument", `${kind} cannot carry remote frames.`, "Use another adapter for them.");
    }
  }
}
