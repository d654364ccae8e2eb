import { loadSystem } from "../../ffi/system.ts";
import type { Wakeup } from "../../ffi/types.ts";
import { within } from "../common/async.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import { startThread } from "../common/program.ts";
import type { AdapterInfo, AdapterOptions } from "./adapter.ts";
import { type AdapterKind, ADAPTERS } from "./adapters/catalog.ts";
import { FrameEvent, type FrameKey, MAX_PAYLOAD } from "../can/frame.ts";
import { Holes } from "../can/holes.ts";
import { allocateRing, Ring } from "./ring.ts";
import { Mailbox } from "./thread/mailbox.ts";
import { createStopLine, type StopLineEnd, stopUnconfirmed } from "./thread/stop_line.ts";
import type {
  BusNotice,
  Command,
  Commands,
  Snapshot,
  Startup,
  StopOrder,
  StopReceipt,
  ThreadMessage,
} from "./thread/protocol.ts";
import { NO_RULES, safeStateKeys, type SafeStateReport } from "./rules/rules.ts";
import { longestSafeStateMs } from "./thread/safe_state.ts";

/** A second and a half of a saturated bus. */
export const PLAYLIST_FRAMES = 32_768;
const OPEN_WITHIN_MS = 20_000;
/** The thread answers in microseconds unless a driver call is stuck. */
const ANSWER_WITHIN_MS = 3000;

/** What the bus thread is to enforce. */
export type Enforced = Pick<Startup, "rules" | "trip" | "unsent">;

/** The main thread's handle on the bus thread, which owns the adapter and fills `ring`. */
export class Bus {
  readonly ring: Ring;
  /** Filled by the main thread, for a playback. */
  readonly playlist: Ring;
  /** Complete up to the last thorough snapshot. */
  readonly holes: Holes = new Holes();
  /** The end that the stop thread is to be given. */
  readonly stopLine: StopLineEnd;
  info!: AdapterInfo;
  readonly #worker: Worker;
  readonly #mailbox = new Mailbox();
  readonly #calls = new Map<number, PromiseWithResolvers<unknown>>();
  /** By the number of the stop. Word of a stop may come from the bus thread first, or from the stop thread. */
  readonly #lineReceipts = new Map<number, PromiseWithResolvers<StopReceipt>>();
  readonly #wakeup: Wakeup;
  readonly #safeKeys: FrameKey[];
  #openedAt = Infinity;
  /** When it was told to close. Later frames may not have been heard. */
  closedAt = Infinity;
  #hasFirstFrame = false;
  #nextCall = 1;
  #last!: Snapshot;
  #answeredAt = now();
  /** Why the thread is gone, once it is. */
  #ended?: Failure;

  static async open(
    kind: AdapterKind,
    options: AdapterOptions,
    notify: (notice: BusNotice) => void,
    enforced: Enforced = { rules: NO_RULES },
  ): Promise<Bus> {
    const bus = new Bus(kind, options, (await loadSystem()).createWakeup(), notify, enforced);
    try {
      const info = await within(OPEN_WITHIN_MS, bus.#answerTo<AdapterInfo>(0));
      if (!info) throw new Failure("timeout", "The adapter did not open in time.", "Plug it in again and retry.");
      bus.info = info;
      bus.#openedAt = now();
      bus.#noteFirstFrame();
      bus.#last = await bus.call("snapshot", { thorough: false });
      return bus;
    } catch (thrown) {
      bus.#worker.terminate();
      throw thrown;
    }
  }

  private constructor(
    readonly kind: AdapterKind,
    options: AdapterOptions,
    wakeup: Wakeup,
    notify: (notice: BusNotice) => void,
    enforced: Enforced,
  ) {
    const ring = allocateRing();
    this.ring = new Ring(ring);
    const playlist = allocateRing({ frames: PLAYLIST_FRAMES, longPayloadBytes: MAX_PAYLOAD * PLAYLIST_FRAMES });
    this.playlist = new Ring(playlist);
    this.#wakeup = wakeup;
    this.#safeKeys = safeStateKeys(enforced.rules);
    const { busEnd: stopLine, stopEnd } = createStopLine(
      wakeup.signalToken,
      longestSafeStateMs(enforced.rules.safeState),
    );
    this.stopLine = stopEnd;
    this.#worker = startThread("agent-can-bus");
    this.#worker.onmessage = ({ data }: MessageEvent<ThreadMessage>) => {
      if ("notice" in data) return notify(data.notice);
      if ("holes" in data) return data.holes.forEach((hole) => this.holes.add(hole));
      if ("stopNumber" in data) return this.#lineReceipt(data.stopNumber).resolve(data.receipt);
      this.#answeredAt = now();
      const call = this.#calls.get(data.call);
      if (data.failure) call?.reject(Failure.revive(data.failure));
      else call?.resolve(data.value);
    };
    this.#worker.onerror = (event) => {
      event.preventDefault();
      const cause = `The bus thread has died, and its schedules with it: ${event.message}.`;
      this.#end(new Failure("adapter_error", cause, "Run {{disconnect}}, then {{connect}}.", { reason: "bus_lost" }));
      notify({ kind: "health", health: { state: "error", lastError: cause } });
    };
    const shared = { ring, playlist, mailbox: this.#mailbox.memory, wakeup: wakeup.token, stopLine, ...enforced };
    this.#worker.postMessage({ kind, options, ...shared, timeOrigin: performance.timeOrigin } satisfies Startup, [
      stopLine.port,
    ]);
  }

  /** From when the adapter is known to have been listening. */
  get openedAt(): number {
    this.#noteFirstFrame();
    return this.#openedAt;
  }

  #noteFirstFrame(): void {
    if (this.#hasFirstFrame || this.ring.head === 0) return;
    this.#hasFirstFrame = true;
    const first = new FrameEvent();
    if (this.ring.read(1, first)) this.#openedAt = Math.min(this.#openedAt, first.time);
  }

  /** Commands are obeyed in the order of the calls. */
  call<Name extends keyof Commands>(name: Name, argument: Commands[Name][0]): Promise<Commands[Name][1]> {
    if (this.#ended) return Promise.reject(this.#ended);
    const call = this.#nextCall++;
    if (!this.#mailbox.put({ call, name, argument } as Command)) {
      return Promise.reject(new Failure("limit", "The bus thread has too many commands waiting.", "Try again."));
    }
    this.#wakeup.signal();
    return this.#answerTo(call);
  }

  /** The bus's state. If the thread cannot say, its last known state, marked as an error. */
  async snapshot(thorough = false): Promise<Snapshot> {
    const fresh = await this.#inTime(this.call("snapshot", { thorough }).catch(() => undefined));
    if (fresh) {
      this.info = fresh.info;
      return this.#last = fresh;
    }
    this.holes.add({ kind: "loss", from: this.#answeredAt, to: now(), cause: "The bus thread did not answer." });
    const lastError = this.#ended?.message ?? "The bus thread does not answer; the adapter's driver may be stuck.";
    return { ...this.#last, state: "error", lastError, schedules: this.#ended ? [] : this.#last.schedules };
  }

  /** Resolves once the ring has every frame that had reached this computer. A built-in bus has nowhere for one to wait. */
  caughtUp(): Promise<unknown> | undefined {
    return ADAPTERS[this.kind].builtIn ? undefined : this.snapshot();
  }

  /** Fails rather than waits if the thread is stuck, since the caller must then reach for the hardware stop. */
  stop(order: StopOrder = {}): Promise<StopReceipt> {
    return this.#confirmed(() => this.call("stop", order));
  }

  /** As `stop`, for a stop that has come over the stop line. */
  receiptOf(stopNumber: number): Promise<StopReceipt> {
    return this.#confirmed(() => this.#lineReceipt(stopNumber).promise)
      .finally(() => this.#lineReceipts.delete(stopNumber));
  }

  #lineReceipt(stopNumber: number): PromiseWithResolvers<StopReceipt> {
    return this.#lineReceipts.getOrInsertComputed(stopNumber, () => Promise.withResolvers());
  }

  async #confirmed(ask: () => Promise<StopReceipt>): Promise<StopReceipt> {
    if (this.#ended) return { stopped: [], running: [], stillQueued: 0, safeState: this.#safeStateWithoutThread };
    const receipt = await this.#inTime(ask(), this.stopLine.safeStateMs);
    if (receipt) return receipt;
    throw stopUnconfirmed();
  }

  /** Resolves after its last frame. `cause` is a sentence; with none, it only waits for a safe state that is under way. */
  async safeState(cause?: string): Promise<SafeStateReport | undefined> {
    if (this.#ended || this.stopLine.safeStateMs === 0) return this.#safeStateWithoutThread;
    const report = await this.#inTime(this.call("safeState", { cause }), this.stopLine.safeStateMs);
    if (report) return report;
    throw stopUnconfirmed();
  }

  /** A thread that has died has taken with it the knowledge of which IDs were commanded. */
  get #safeStateWithoutThread(): SafeStateReport | undefined {
    if (this.#ended?.reason !== "bus_lost" || this.#safeKeys.length === 0) return undefined;
    return { sent: [], unsent: this.#safeKeys, obstacle: this.#ended.message };
  }

  /** Ends every schedule and lets go of the adapter. The ring stays readable. */
  async close(): Promise<void> {
    this.closedAt = Math.min(this.closedAt, now());
    await within(ANSWER_WITHIN_MS, this.call("close", null).catch(() => {}));
    this.#end(
      new Failure("not_connected", "The session has been disconnected.", "{{connect}} starts a new one.", {
        reason: "disconnected",
      }),
    );
  }

  /** A pause of the whole process also runs the time out, so the thread gets a moment more. */
  async #inTime<T>(answer: Promise<T>, moreMs = 0): Promise<T | undefined> {
    return await within(ANSWER_WITHIN_MS + moreMs, answer) ?? await within(ANSWER_WITHIN_MS / 3, answer);
  }

  #answerTo<T>(call: number): Promise<T> {
    const answer = Promise.withResolvers<unknown>();
    this.#calls.set(call, answer);
    return answer.promise.finally(() => this.#calls.delete(call)) as Promise<T>;
  }

  #end(cause: Failure): void {
    this.#ended = cause;
    this.#worker.terminate();
    // Whatever the thread had been told to send may have gone out.
    for (const call of this.#calls.values()) call.reject(cause.with({ reason: "unconfirmed" }));
  }
}
