import { PLAYLIST_FRAMES } from "../../bus/bus.ts";
import type { PlaybackState } from "../../bus/thread/protocol.ts";
import { FrameEvent } from "../../can/frame.ts";
import { sleep, within } from "../../common/async.ts";
import { Failure } from "../../common/failure.ts";
import { markInUse } from "../../common/file_locks.ts";
import type { Output } from "../../contract/registry.ts";
import { FileSource } from "../../trace/file_source.ts";
import type { Playlist } from "../../session/transmit_gate.ts";
import { asPlayed, type PlayPlan } from "./play_plan.ts";

/** How far ahead of the bus the file is read, and how often that is topped up. */
const AHEAD_MS = 2000;
const FEED_EVERY_MS = 100;

/** Streams a trace to the bus thread, which keeps its time. */
export class Playback {
  /** Settles once the first frames are on their way, or cannot be. */
  readonly started: Promise<void>;
  readonly #start = Promise.withResolvers<void>();
  readonly #ending = new AbortController();
  #state?: PlaybackState;
  #error?: string;
  #isOver = false;
  #queued: number;
  #queuedMs = 0;

  /** `owner` is the sequence run that began it. `abandon` ends it on the bus thread. */
  constructor(
    readonly plan: PlayPlan,
    readonly playlist: Playlist,
    readonly owner: number | undefined,
    abandon: () => Promise<unknown>,
  ) {
    this.started = this.#start.promise;
    this.#queued = playlist.first - 1;
    const inUse = markInUse(plan.path);
    this.#feed().catch(async (thrown) => {
      this.#start.reject(thrown);
      if (this.#state?.done) return;
      this.#error = Failure.from(thrown).message;
      if (this.#state) await abandon().then(() => this.#ask(), () => {}).catch(() => {});
    }).finally(() => {
      this.#finish();
      inUse?.close();
    });
  }

  get isRunning(): boolean {
    return !this.#isOver;
  }

  async refreshed(): Promise<NonNullable<Output<"status">["playback"]>> {
    if (this.isRunning && this.#state) await within(1000, this.#ask().catch(() => {}));
    const { sent = 0, late = 0, failed = 0, pausedMs = 0, cut } = this.#state ?? {};
    const { path, frames, passes } = this.plan;
    const unsent = this.#isOver && passes < Infinity ? frames * passes - sent - failed : 0;
    return {
      path,
      by: this.playlist.by,
      sent,
      late,
      done: this.#isOver,
      failed: failed || undefined,
      unsent: unsent || undefined,
      paused_ms: Math.round(pausedMs) || undefined,
      error: this.#error ?? cut,
    };
  }

  async #feed(): Promise<void> {
    const { path, channel, readAs, scan, frames, firstMs, passMs, speed, passes } = this.plan;
    const read: FrameEvent[] = [];
    const source = new FileSource(path, {
      channel,
      readAs,
      signal: this.#ending.signal,
      drain: () => this.#queue(read.splice(0)),
    });
    for (let pass = 0; pass < passes; pass++) {
      let count = 0;
      // A file that has grown since it was checked is played as far as it was then.
      await source.scan(scan, (frame) => {
        read.push(
          Object.assign(new FrameEvent().copy(asPlayed(frame)), {
            time: (pass * passMs + frame.time - firstMs) / speed,
          }),
        );
        return ++count === frames;
      });
      if (count < frames) throw new Failure("io_error", "The file has changed since it was checked.");
    }
    for (await this.#ask(this.#queued); this.isRunning; await this.#ask()) await sleep(FEED_EVERY_MS);
  }

  async #queue(frames: FrameEvent[]): Promise<void> {
    for (const frame of frames) {
      for (let asked = false; !this.#hasRoom; asked = true) {
        if (asked) await sleep(FEED_EVERY_MS);
        await this.#ask();
        this.#ending.signal.throwIfAborted();
      }
      this.#ending.signal.throwIfAborted();
      this.#queuedMs = frame.time = Math.max(this.#queuedMs, frame.time);
      this.#queued = this.playlist.add(frame);
    }
    if (frames.length > 0) await this.#ask();
  }

  get #hasRoom(): boolean {
    const { next = this.playlist.first, positionMs = 0 } = this.#state ?? {};
    return this.#queued - next + 1 < PLAYLIST_FRAMES && this.#queuedMs - positionMs < AHEAD_MS;
  }

  async #ask(last?: number): Promise<void> {
    // By then the bus thread may be playing another file.
    if (this.#isOver) return;
    if (!this.#state) await this.playlist.start();
    this.#state = await this.playlist.fed(last);
    this.#start.resolve();
    if (this.#state.done) this.#finish();
  }

  #finish(): void {
    this.#isOver = true;
    this.#ending.abort();
    this.playlist.close();
  }
}
