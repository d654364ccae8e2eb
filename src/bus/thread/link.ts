import { knownWallOffset, now, wallOffset } from "../../common/clock.ts";
import { causeOf, Failure } from "../../common/failure.ts";
import type { Adapter, AdapterInfo, AdapterModule, AdapterOptions, BusEvents, ControllerState } from "../adapter.ts";
import { ERROR, type Frame, FrameEvent, TX } from "../../can/frame.ts";
import { Holes } from "../../can/holes.ts";
import type { Ring } from "../ring.ts";
import type { Health, Snapshot } from "./protocol.ts";
import type { DeliveryListener } from "./deliveries.ts";

/** How long the session stays degraded after the last sign of trouble. */
const TROUBLE_LINGERS_MS = 2000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;

/** Sees each frame as it is recorded, and hears at once when some may have passed unseen. */
export interface FrameWatcher {
  frame(id: number, flags: number, len: number, source: Uint8Array, offset: number, time: number, seq: number): void;
  loss(cause: string): void;
}

/** Keeps an adapter open, writes what it delivers into the ring, and knows how healthy it is. */
export class Link implements BusEvents {
  /** Absent while the device is lost. */
  adapter?: Adapter;
  info!: AdapterInfo;
  listener?: DeliveryListener;
  watcher?: FrameWatcher;
  hasSent = false;
  /** Whether the adapter, when it was last lost, held frames that it had not confirmed. */
  hasAbandoned = false;
  /** Those that the main thread has yet to be told of. */
  readonly holes: Holes = new Holes();
  readonly #counters = { rx: 0, tx: 0, dropped: 0, errors: 0 };
  readonly #echo = new FrameEvent();
  #controller?: ControllerState;
  #lastError?: string;
  #troubledUntil = 0;
  #outages = 0;
  #retryAt = 0;
  #retryDelay = FIRST_RETRY_MS;
  #lastTime = 0;
  /** When the adapter was last known to work. */
  #inspectedAt = now();
  /** Set while the bus is out of sight: the start of what is not yet in `holes`. */
  #blindSince?: number;
  #closed = false;

  constructor(readonly module: AdapterModule, readonly options: AdapterOptions, readonly ring: Ring) {}

  async open(): Promise<AdapterInfo> {
    const previous: AdapterInfo | undefined = this.info;
    const adapter = await this.module.open({ ...this.options, previous }, this);
    if (this.#closed) adapter.close();
    else this.adapter = adapter;
    this.#noteBlindness();
    return this.info = adapter.info;
  }

  /** Tries for a lost device in the background, less and less often. */
  reopenWhenDue(): void {
    if (now() < this.#retryAt) return;
    this.#retryAt = Infinity;
    this.open().catch((thrown) => this.#noteLoss(thrown));
  }

  /** Gives up the adapter after it, or the code that drives it, has thrown. */
  lose(thrown: unknown): void {
    // A device that opens and fails at once must not reset the delay each time.
    if (now() > this.#troubledUntil + LONGEST_RETRY_MS) this.#retryDelay = FIRST_RETRY_MS;
    this.#outages++;
    this.#blindSince ??= this.#completeUntil;
    this.#noteLoss(thrown instanceof Failure ? thrown : `The bus thread failed: ${causeOf(thrown)}.`);
    this.watcher?.loss(`The adapter was lost. ${this.#lastError}`);
    this.#release();
  }

  close(): void {
    this.#closed = true;
    this.#release();
  }

  /** Frames and error frames recorded so far. */
  get recorded(): number {
    return this.#counters.rx + this.#counters.tx + this.#counters.errors;
  }

  /** Of the newest frame. */
  get lastTime(): number {
    return this.#lastTime;
  }

  get lastError(): string | undefined {
    return this.#lastError;
  }

  /** False if the adapter has no room just now. */
  send(frame: Frame, since: number): boolean {
    const taken = this.adapter?.send(frame, since) ?? false;
    this.hasSent ||= taken;
    return taken;
  }

  /** Records a frame that `send` took, for adapters that give no word of it later. */
  assumeSent({ id, flags, len, data }: Frame, time: number): void {
    if (!this.adapter?.echoes) this.frame(id, flags | TX, len, data, 0, time);
  }

  /** Reports slow-changing state, and notices a step of the wall clock. */
  inspect(thorough: boolean): void {
    wallOffset();
    this.adapter?.inspect?.(thorough);
    this.#inspectedAt = now();
    this.#noteBlindness();
  }

  /** Whether the far end of a link that can fail unnoticed has answered for everything up to `time`. */
  isCompleteUntil(time: number): boolean {
    return (this.adapter?.completeUntil ?? Infinity) >= time;
  }

  noteBacklog(): void {
    this.holes.add({
      kind: "loss",
      from: this.#lastTime,
      to: now(),
      cause: "Frames came faster than they could be read.",
    });
  }

  noteUnanswered(): void {
    this.holes.add({
      kind: "loss",
      from: this.#completeUntil,
      to: now(),
      cause: "The adapter did not answer in time.",
    });
  }

  frame(id: number, flags: number, len: number, source: Uint8Array, offset: number, time: number): void {
    // The ring is searched by time, so a timestamp from before a clock step must not run backwards in it.
    if (time > this.#lastTime) this.#lastTime = time;
    const unixMs = this.#lastTime + knownWallOffset();
    const seq = this.ring.write(id, flags, len, source, offset, this.#lastTime, unixMs);
    this.watcher?.frame(id, flags, len, source, offset, this.#lastTime, seq);
    if (flags & ERROR) this.#counters.errors++;
    else if (!(flags & TX)) this.#counters.rx++;
    else {
      this.#counters.tx++;
      const echo = this.#echo;
      echo.seq = seq;
      echo.time = this.#lastTime;
      echo.unixMs = unixMs;
      echo.id = id;
      echo.flags = flags;
      echo.len = len;
      for (let index = 0; index < len; index++) echo.data[index] = source[offset + index];
      this.listener?.delivered(echo);
    }
  }

  dropped(count: number, cause: string, since: number = this.#lastTime): void {
    this.#counters.dropped += count;
    this.holes.add({ kind: "loss", from: since, to: now(), cause: `Frames were dropped. ${cause}` });
    this.watcher?.loss(`Frames were dropped. ${cause}`);
    this.trouble(cause);
  }

  refused(cause: string): void {
    this.trouble(cause);
    this.listener?.refused(cause);
  }

  trouble(cause: string): void {
    this.#lastError = cause;
    this.#troubledUntil = now() + TROUBLE_LINGERS_MS;
  }

  controller(state: ControllerState): void {
    if (state === this.#controller) return;
    this.#controller = state;
    if (state === "bus-off") this.#blindSince ??= this.#completeUntil;
    this.#noteBlindness();
    if (state === "error-active") return;
    this.#lastError = `The controller is ${state}. Check the bitrate, the termination and that another node is on.`;
    if (state !== "bus-off") return;
    this.listener?.abandoned(this.#lastError);
    this.watcher?.loss(this.#lastError);
  }

  get health(): Health {
    if (this.#isBlind) return { state: "error", lastError: this.#lastError };
    const troubled = now() < this.#troubledUntil || this.#controller === "error-passive";
    return { state: troubled ? "degraded" : "connected", lastError: this.#lastError };
  }

  snapshot(): Omit<Snapshot, "schedules" | "interlock"> {
    return {
      ...this.health,
      info: this.info,
      controller: this.#controller,
      note: this.adapter?.note,
      counters: this.#counters,
      outages: this.#outages,
    };
  }

  get #isBlind(): boolean {
    return !this.adapter || this.#controller === "bus-off";
  }

  get #completeUntil(): number {
    return Math.min(this.#inspectedAt, Math.max(this.#lastTime, this.adapter?.completeUntil ?? Infinity));
  }

  #noteBlindness(): void {
    if (this.#blindSince === undefined) return;
    const time = now();
    this.holes.add({ kind: "loss", from: this.#blindSince, to: time, cause: "The bus was out of reach." });
    this.#blindSince = this.#isBlind ? time : undefined;
  }

  #noteLoss(thrown: unknown): void {
    this.#lastError = thrown instanceof Failure ? `${thrown.message} ${thrown.hint ?? ""}`.trim() : causeOf(thrown);
    this.#troubledUntil = now();
    this.#retryAt = now() + this.#retryDelay;
    this.#retryDelay = Math.min(2 * this.#retryDelay, LONGEST_RETRY_MS);
  }

  #release(): void {
    const adapter = this.adapter;
    this.adapter = this.#controller = undefined;
    if (adapter) this.hasAbandoned = (this.listener?.count(Infinity) ?? 0) > 0;
    this.listener?.abandoned(this.#lastError ?? "The session has ended.");
    try {
      adapter?.close();
    } catch {
      // A device that is already gone cannot be told to close.
    }
  }
}
