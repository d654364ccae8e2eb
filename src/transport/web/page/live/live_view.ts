import type { Output } from "../../../../contract/registry.ts";
import { read, SERVER_LOST } from "../api.ts";
import { Picks } from "../chart/picks.ts";
import { clockText, countText, failureText, phrase } from "../format.ts";
import { type Figure, markLost, showBanner, showFigures, showState, showSubject } from "../header.ts";
import { showSending, showSequences } from "./activity.ts";
import { LiveChart } from "./live_chart.ts";
import { LiveMessages } from "./live_messages.ts";
import { poll } from "./poll.ts";
import { forgetConfirmedStop, reviewStop } from "./stop.ts";
import { formulaField } from "../chart/formula.ts";
import { byId } from "../dom.ts";
import { Findings } from "../findings.ts";
import type { Entry } from "../messages/entry.ts";
import { Guards } from "./guards.ts";
import { LiveFrames } from "./live_frames.ts";

type Status = Output<"status">;

const REFRESH_MS = 500;
/** With no answer for this long, nothing on the page may look live. */
const LOST_AFTER_MS = 3000;
const MAX_SCHEDULES = 1000;
/** The frame rate is taken over this many refreshes. */
const RATE_ROUNDS = 5;

const SILENCE = "The daemon, or agent-can view, has not been heard from.";
const TONES = { connected: "good", degraded: "warn", error: "bad" } as const;

/** The page for a session. It follows that session's daemons as they come and go. */
export class LiveView {
  readonly #picks = new Picks();
  readonly #messages = new LiveMessages(this.#picks);
  readonly #entries = (): Entry[] => this.#messages.entries;
  readonly #frames = new LiveFrames(this.#entries);
  readonly #plots = new LiveChart(this.#picks, (isPaused) => this.#frames.pause(isPaused), {
    controls: [formulaField(this.#picks, this.#entries)],
    onCursor: (time) => this.#frames.showAt(time),
  });
  readonly #findings = new Findings(this.#plots.chart, this.#picks, this.#entries);
  readonly #guards = new Guards(this.#plots.chart);
  #pid?: number;
  /** When what is shown was last true, in Unix seconds. */
  #liveAt?: number;
  #watchdog?: ReturnType<typeof setTimeout>;
  #totals: { atMs: number; frames: number }[] = [];

  constructor(readonly session: string) {}

  start(): void {
    const check = (): Promise<unknown> =>
      this.#findings.check(
        {},
        ({ start_unix_ms }) => start_unix_ms! / 1000,
        () => `up to ${clockText(Date.now() / 1000)}`,
      ).catch(() => this.#findings.clear(SERVER_LOST));
    const panel = byId<HTMLDetailsElement>("findings-panel");
    panel.ontoggle = () => panel.open && check();
    byId("check").onclick = check;
    this.#watch();
    poll(REFRESH_MS, (signal) => this.#refresh(signal), (thrown) => {
      // A time-out has been reported by the watchdog.
      if (thrown instanceof DOMException) return;
      this.#lose("no connection", thrown instanceof TypeError ? SERVER_LOST : String(thrown));
    });
  }

  async #refresh(signal: AbortSignal): Promise<void> {
    const askedAt = performance.now();
    const { result: status, error } = await read("status", { limit: MAX_SCHEDULES }, { signal });
    if (error) return this.#lose("no connection", failureText(error));
    this.#countFrames(status);
    const { state, last_error, pid, adapter, bitrate, bitrate_data, fd } = status;
    if (state === "disconnected") {
      this.#showWork(status);
      return this.#lose("no session", last_error ?? "There is no session. Start one with `agent-can connect`.");
    }
    if (pid !== this.#pid) {
      // A large database may take longer than a round is given.
      await this.#messages.reset(status);
      if (this.#pid !== undefined) this.#plots.reset();
      this.#findings.clear("This session has not been checked.");
      this.#pid = pid;
    }
    const failure = await this.#messages.refresh(signal, [status.bus?.note, ...status.warnings ?? []]);
    if (failure) return this.#lose("no connection", failureText(failure));
    showState(state, TONES[state]);
    showSubject(phrase([
      this.session !== "default" && this.session,
      adapter,
      bitrate && `${bitrate / 1000} kbit/s`,
      fd && phrase(["FD", bitrate_data && `${bitrate_data / 1000} kbit/s`], " "),
    ]));
    showBanner("trouble", state === "connected" ? "" : last_error ?? "", TONES[state]);
    showFigures(this.#figures(status));
    this.#showWork(status);
    reviewStop(status, askedAt);
    markLost(false);
    this.#plots.isFed = true;
    this.#liveAt = Date.now() / 1000;
    this.#watch();
  }

  #showWork(status: Status): void {
    showSending(status);
    showSequences(status);
    this.#guards.show(status.guards);
  }

  #watch(): void {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#lose("no answer", SILENCE), LOST_AFTER_MS);
  }

  #lose(state: string, cause: string): void {
    const since = this.#liveAt && `Not live: what is shown is from ${clockText(this.#liveAt)}.`;
    clearTimeout(this.#watchdog);
    markLost(true);
    if (state !== "no session") forgetConfirmedStop();
    showState(state, "bad");
    showBanner("trouble", phrase([since, cause], " "));
    this.#plots.isFed = false;
  }

  #countFrames({ pid, counters }: Status): void {
    const earlier = pid === this.#pid ? this.#totals.slice(1 - RATE_ROUNDS) : [];
    this.#totals = [...earlier, { atMs: performance.now(), frames: counters ? counters.rx + counters.tx : 0 }];
  }

  #figures({ counters, bus, trace }: Status): Figure[] {
    const { rx, tx, errors, dropped } = counters!;
    const [first, last] = [this.#totals[0], this.#totals.at(-1)!];
    const rate = 1000 * (last.frames - first.frames) / (last.atMs - first.atMs);
    return [
      ["Load", bus?.load_percent === undefined ? undefined : `${bus.load_percent}%`],
      ["Frames/s", Number.isFinite(rate) ? countText(Number(rate.toPrecision(2))) : "–"],
      ["Received", countText(rx)],
      ["Sent", countText(tx)],
      ["Errors", countText(errors), errors > 0 ? "bad" : ""],
      ["Dropped", countText(dropped), dropped > 0 ? "bad" : ""],
      ["Controller", bus?.controller],
      ["Recorded", trace && countText(trace.frames), trace?.error || trace?.missing ? "bad" : ""],
    ];
  }
}
