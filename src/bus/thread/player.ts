import { type Frame, FrameEvent, payloadLength, wireSeconds } from "../../can/frame.ts";
import type { Reason } from "../../common/reasons.ts";
import type { Ring } from "../ring.ts";
import { CONFIRM_WITHIN_MS, noDelays, noteDelay, type Outcome } from "./deliveries.ts";
import type { Link } from "./link.ts";
import type { PlaybackState } from "./protocol.ts";

/** A frame that leaves this long after its time counts as late. */
const LATE_MS = 5;
/** After a longer hold-up the rest is put off, since catching up would fast-forward a machine's commands. */
const PAUSE_MS = 250;
/** A wake-up this late does not slow the frames behind it. */
const WAKE_UP_MS = 0.05;
/** Where the bitrate is unknown, the highest that there is. */
const FASTEST = { bitrate: 1e6, dataBitrate: 8e6 };

/** Hands a frame to the adapter. False if it has no room, or has cut the playback. */
type Hand = (frame: Frame, time: number, dueAt: number, player: Player) => boolean;

/** Sends a playlist on absolute deadlines, and never faster than the bus could carry it. */
export class Player implements Outcome {
  #sent = 0;
  #late = 0;
  #failed = 0;
  #pausedMs = 0;
  #unconfirmed = 0;
  readonly #delays = noDelays();
  #cut?: { cause: string; reason: Reason };
  /** The playlist's last frame, once that is known. */
  #last = Infinity;
  #next: number;
  #busFreeAt = 0;
  #blockedSince = Infinity;
  readonly #frame = new FrameEvent();
  lastSeq = 0;
  lastUnixMs = 0;

  constructor(
    readonly playlist: Ring,
    first: number,
    readonly startedAt: number,
    readonly link: Link,
    readonly hand: Hand,
  ) {
    this.#next = first;
  }

  get isRunning(): boolean {
    return this.#cut === undefined && this.#next <= this.#last;
  }

  get dueAt(): number {
    return this.#load() ? Math.max(this.#deadline, this.#busFreeAt) : Infinity;
  }

  service(time: number): void {
    if (this.isRunning && this.link.health.state === "error") {
      return this.cut(`The bus was lost. ${this.link.lastError}`, "bus_lost");
    }
    const { dueAt } = this;
    if (dueAt > time) return;
    const { id, flags, len, data } = this.#frame;
    const lateMs = time - this.#deadline;
    this.#unconfirmed++;
    if (!this.hand({ id, flags, len, data: data.slice(0, payloadLength(this.#frame)) }, time, this.#deadline, this)) {
      this.#unconfirmed--;
      this.#blockedSince = Math.min(this.#blockedSince, time);
      if (time - this.#blockedSince > CONFIRM_WITHIN_MS) {
        this.cut("The adapter took no frame for a second.", "frames_not_sent");
      }
      return;
    }
    if (lateMs > LATE_MS) this.#late++;
    if (time - dueAt > PAUSE_MS) this.#pausedMs += time - dueAt;
    this.#blockedSince = Infinity;
    this.#next++;
  }

  /** Every frame that this session sends takes its time on the wire. */
  occupy(frame: Frame, time: number): void {
    const { bitrate, dataBitrate } = this.link.info.bitrate ? this.link.info : FASTEST;
    this.#busFreeAt = Math.max(this.#busFreeAt, time - WAKE_UP_MS) + 1000 * wireSeconds(frame, bitrate!, dataBitrate);
  }

  cut(cause: string, reason: Reason): void {
    if (this.isRunning) this.#cut = { cause, reason };
  }

  confirmed({ seq, unixMs }: FrameEvent, delayMs: number): void {
    noteDelay(this.#delays, delayMs);
    this.lastSeq = seq;
    this.lastUnixMs = unixMs;
    this.#sent++;
    this.#unconfirmed--;
  }

  lost(): void {
    this.#failed++;
    this.#unconfirmed--;
  }

  fed(time: number, last = this.#last): PlaybackState {
    this.#last = last;
    return {
      next: this.#next,
      sent: this.#sent,
      late: this.#late,
      failed: this.#failed,
      unconfirmed: this.#unconfirmed,
      delays: this.#delays,
      pausedMs: this.#pausedMs,
      positionMs: time - this.startedAt - this.#pausedMs,
      done: this.#cut !== undefined || !this.isRunning && this.#unconfirmed === 0,
      cut: this.#cut?.cause,
      cutReason: this.#cut?.reason,
    };
  }

  get #deadline(): number {
    return this.startedAt + this.#pausedMs + this.#frame.time;
  }

  /** Whether there is a next frame, which is then in `#frame`. */
  #load(): boolean {
    if (!this.isRunning) return false;
    return this.#frame.seq === this.#next ||
      this.#next <= this.playlist.head && this.playlist.read(this.#next, this.#frame);
  }
}
