import { PLAYLIST_FRAMES } from "../../bus/bus.ts";
import type { PlaybackState } from "../../bus/thread/protocol.ts";
import { sleep, within } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { markInUse } from "../../common/file_locks.ts";
import { formatDuration } from "../../common/units.ts";
import { offload } from "../../common/work.ts";
import type { Output } from "../../contract/registry.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import { heldBack, SETTLE_WITHIN_MS } from "../../session/run_schedules.ts";
import type { Session } from "../../session/session.ts";
import { stopWarnings } from "../../session/stop_result.ts";
import { describeCaller, type PlayedFrame, type Playlist } from "../../session/transmit_gate.ts";
import { type PlayPlan, READ_PLAY } from "./play_reading.ts";
import type { Reason } from "../../common/reasons.ts";

const BY_INTERLOCK: Reason[] = ["value_limit", "rate_limit", "guard_blocks", "guard_tripped", "safe_state"];

/** How far ahead of the bus the file is read, and how often that is topped up. */
const AHEAD_MS = 2000;
const FEED_EVERY_MS = 100;
const ANSWER_WITHIN_MS = 1000;

/** From the first frame of the first pass to the last of the last. */
export function playingMs({ passes, passMs, spanMs, speed }: PlayPlan): number {
  return ((passes - 1) * passMs + spanMs) / speed;
}

/** Streams a trace to the bus thread, which keeps its time. */
export class Playback implements Work {
  /** Settles once the first frames are on their way, or cannot be. */
  readonly started: Promise<void>;
  readonly finished: Promise<Account>;
  /** Why frames may have followed its stop. */
  stopWarnings: string[] = [];
  readonly #start = Promise.withResolvers<void>();
  /** Aborted when the bus thread has nothing more to send, or nothing more can be queued. */
  readonly #ending = new AbortController();
  readonly #signal: AbortSignal;
  #starting?: Promise<unknown>;
  #state?: PlaybackState;
  #failure?: Failure;
  #isOver = false;
  #queued: number;
  #queuedMs = 0;

  constructor(readonly plan: PlayPlan, readonly playlist: Playlist, readonly job: Job, readonly session: Session) {
    const inUse = markInUse(plan.path);
    this.started = this.#start.promise;
    this.#signal = AbortSignal.any([job.signal, this.#ending.signal]);
    this.#queued = playlist.first - 1;
    // The table counts a job whose signal is aborted as being on its way out.
    this.#ending.signal.addEventListener("abort", () => job.stop(new Failure("denied", "The playback has ended.")));
    this.finished = this.#feed().catch((thrown) => {
      this.#start.reject(thrown);
      const wasStopped = thrown === job.signal.reason;
      if (!wasStopped && !this.#state?.done) this.#failure = Failure.from(thrown);
    }).then(() => this.#windUp()).finally(() => inUse?.close());
  }

  async status(): Promise<Pick<Output<"status">, "playback">> {
    await this.#refresh();
    if (this.#signal.aborted) await within(ANSWER_WITHIN_MS, this.finished);
    const { sent = 0, late = 0, failed = 0, pausedMs = 0, cut } = this.#state ?? {};
    const { path, frames, passes } = this.plan;
    const unsent = this.#isOver && passes < Infinity ? frames * passes - sent - failed : 0;
    const playback = {
      path,
      by: describeCaller(this.job.caller),
      sent,
      late,
      done: this.#isOver,
      failed: failed || undefined,
      unsent: unsent || undefined,
      paused_ms: Math.round(pausedMs) || undefined,
      error: this.#failure?.message ?? cut,
    };
    return { playback };
  }

  async account(thorough: boolean): Promise<Account> {
    await this.#refresh();
    if (thorough) await this.#settle();
    const remainingMs = Math.max(0, playingMs(this.plan) - (this.#state?.positionMs ?? 0));
    const isFinished = this.#signal.aborted || remainingMs === Infinity;
    const unfinished = isFinished ? [] : [{ what: `the playback of ${this.plan.path}`, remainingMs }];
    return { shortfall: this.#shortfall(), unfinished };
  }

  async #feed(): Promise<void> {
    const emit = (frames: PlayedFrame[]): Promise<void> =>
      this.#queue(frames).catch((thrown) => this.#ending.abort(thrown));
    await offload(READ_PLAY, this.plan, { signal: this.#signal, emit });
    for (await this.#ask(this.#queued); !this.#signal.aborted; await this.#ask()) {
      await sleep(Math.min(FEED_EVERY_MS, Math.max(2, this.#queuedMs - this.#state!.positionMs)), this.#signal);
    }
  }

  async #queue(frames: PlayedFrame[]): Promise<void> {
    for (const frame of frames) {
      for (let asked = false; !this.#hasRoom; asked = true) {
        if (asked) await sleep(FEED_EVERY_MS, this.#signal);
        await this.#ask();
      }
      this.#signal.throwIfAborted();
      this.#queuedMs = frame.time = Math.max(this.#queuedMs, frame.time);
      this.#queued = this.playlist.add(frame);
    }
    await this.#ask();
  }

  get #hasRoom(): boolean {
    const { next = this.playlist.first, positionMs = 0 } = this.#state ?? {};
    return this.#queued - next + 1 < PLAYLIST_FRAMES && this.#queuedMs - positionMs < AHEAD_MS;
  }

  /** Hands the queued frames to the bus thread. `last` is the number of the last that there will be. */
  async #ask(last?: number): Promise<void> {
    this.#signal.throwIfAborted();
    await (this.#starting ??= this.playlist.start());
    this.#state = await this.playlist.fed(last);
    this.#start.resolve();
    if (this.#state.done) this.#ending.abort();
  }

  async #refresh(): Promise<void> {
    // Once it is over, the bus thread may be playing another file.
    if (this.#isOver || !this.#state) return;
    this.#state = await within(ANSWER_WITHIN_MS, this.playlist.fed().catch(() => undefined)) ?? this.#state;
    if (this.#state.done) this.#ending.abort();
  }

  /** Waits to learn what became of the frames that the adapter has been given by now. */
  async #settle(): Promise<void> {
    const settled = ({ sent, failed }: PlaybackState): number => sent + failed;
    const goal = this.#state ? settled(this.#state) + this.#state.unconfirmed : 0;
    const deadline = now() + SETTLE_WITHIN_MS;
    while (this.#state && settled(this.#state) < goal && now() < deadline && !this.job.halted.aborted) {
      await sleep(1);
      await this.#refresh();
    }
  }

  async #windUp(): Promise<Account> {
    const { job, session, plan: { path } } = this;
    const hasBegun = await this.#starting?.then(() => true, () => false);
    this.#ending.abort();
    if (hasBegun) {
      try {
        const hasRunOut = this.#state?.done && this.#state.cut === undefined;
        if (!hasRunOut) this.stopWarnings = stopWarnings(await session.bus.stop({ playback: true }));
        this.#state = await within(ANSWER_WITHIN_MS, this.playlist.fed()) ?? this.#state;
      } catch (thrown) {
        if (!job.halted.aborted) this.#failure ??= Failure.from(thrown);
      }
      if (job.owner) await this.#settle();
    }
    this.#isOver = true;
    if (!hasBegun || !this.#state) return {};
    const { sent, failed, late, unconfirmed } = this.#state;
    session.audit(job.caller, "play_end", { path, sent, failed: failed + unconfirmed || undefined });
    const lateness = late > 0 ? [`${late} frames of ${path} were sent more than 5 ms late.`] : [];
    return { frames: sent, shortfall: this.#shortfall(), warnings: [...this.stopWarnings, ...lateness] };
  }

  #shortfall(): Failure | undefined {
    const { failed = 0, unconfirmed = 0, pausedMs = 0, cut, cutReason } = this.#state ?? {};
    const playback = `the playback of ${this.plan.path}`;
    const lost = failed + (this.#isOver ? unconfirmed : 0);
    if (this.#failure) return this.#failure.with({ message: `The playback ended early. ${this.#failure.message}` });
    if (cutReason === "bus_lost" || cutReason === "frames_not_sent") {
      return new Failure("adapter_error", `The playback ended early. ${cut}`, undefined, { reason: cutReason });
    }
    if (cutReason && BY_INTERLOCK.includes(cutReason)) {
      return new Failure("denied", `The playback ended early. ${cut}`, undefined, { reason: cutReason });
    }
    if (lost > 0) {
      const cause = `The adapter refused or did not confirm ${lost} frames of ${playback}.`;
      return new Failure("adapter_error", cause, "{{status}} shows the state of the bus.", {
        reason: "frames_not_sent",
      });
    }
    if (pausedMs === 0) return this.#state && heldBack(this.#state.delays, playback);
    const cause = `The daemon was held up, and ${playback} fell silent for ${formatDuration(pausedMs)}.`;
    return new Failure("timeout", cause, "Keep the computer awake and lightly loaded.", { reason: "slots_missed" });
  }
}
