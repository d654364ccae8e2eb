import type { MessageStream } from "../../../analysis/operand.ts";
import type { WaitWindow } from "../../../analysis/wait.ts";
import { LiveSource } from "../../../bus/live_source.ts";
import { HISTORY_WINDOW_MS } from "../../../bus/ring.ts";
import { now } from "../../../common/clock.ts";
import { Failure } from "../../../common/failure.ts";
import { formatDuration } from "../../../common/units.ts";
import type { CallContext } from "../../../contract/caller.ts";
import type { Input } from "../../../contract/registry.ts";
import type { Catalog, Selection } from "../../../catalog/catalog.ts";
import { liveMismatches, recentPoorFits } from "../../../catalog/mismatch.ts";
import type { Session } from "../../../session/session.ts";
import type { Origin } from "../plan.ts";
import type { Evidence } from "./evidence.ts";

export const DEFAULT_TIMEOUT_MS = 5000;
/** What the default timeout leaves beside a hold, for its start and for the frame that completes it. */
const HOLD_MARGIN_MS = 1000;
const PROGRESS_EVERY_MS = 500;

/** The session's history, and the frames still to come. */
export class LiveEvidence implements Evidence {
  readonly catalog: Catalog;
  readonly source: LiveSource;
  readonly isFile = false;
  readonly #warnings: string[] = [];
  #windowMs?: number;

  /** `origin` is where a wait with no `after` starts, if not at the call. */
  constructor(readonly session: Session, readonly context: CallContext, readonly origin?: Origin) {
    this.catalog = session.catalog;
    this.source = new LiveSource(session.bus, session.latest, AbortSignal.any([context.signal, session.ended]));
  }

  get signal(): AbortSignal {
    return this.source.signal;
  }

  get readEnd(): Origin | undefined {
    return this.origin?.endsRead ? this.origin : undefined;
  }

  get moment(): number {
    return now();
  }

  get hiddenLoss(): string | undefined {
    return this.session.bus.info.hiddenLoss;
  }

  span(wantedMs?: number): Promise<{ from: number }> {
    const { ring } = this.session.bus;
    const windowMs = this.#windowMs = Math.min(wantedMs ?? Infinity, HISTORY_WINDOW_MS);
    const from = now() - windowMs;
    if ((wantedMs ?? 0) > windowMs) {
      this.#warnings.push(`The history holds only the last ${formatDuration(windowMs)}; record a trace for more.`);
    }
    if (ring.firstSince(from) <= ring.tail && ring.tail > 1) {
      this.#warnings.push("The bus is so busy that the history is shorter than the window.");
    }
    return Promise.resolve({ from });
  }

  caughtUp(): Promise<unknown> | undefined {
    return this.session.bus.caughtUp();
  }

  checkWait({ hold = 0, timeout = Infinity, after }: Input<"message_wait">): void {
    const { head } = this.session.bus.ring;
    if (hold > 0 && hold >= timeout && (after ?? this.origin) === undefined) {
      const cause = `A hold of ${hold} ms cannot end within the timeout of ${timeout} ms.`;
      throw new Failure("invalid_argument", cause, "Raise {{.timeout}}, or leave it out.");
    }
    if (after === undefined || after <= head) return;
    const cause = `There is no frame ${after} yet; the newest is ${head}.`;
    throw new Failure("out_of_range", cause, "Give {{.after}} a seq from this session.");
  }

  async wait<T>(input: Input<"message_wait">, label: string, ask: (window: WaitWindow) => Promise<T>): Promise<T> {
    const started = now();
    const window = await this.#waitWindow(input, started);
    const total = Math.round(Math.min(window.endBy, window.startBy + (input.hold ?? 0)) - started);
    const message = `waiting up to ${formatDuration(total)} for ${label}`;
    const reporter = setInterval(() => {
      const done = Math.round(now() - started);
      this.context.progress({ done, total: Math.max(done, total), message });
    }, PROGRESS_EVERY_MS);
    try {
      // Spans cannot be taken back, so the time passes first, and every hole is known before they are drawn.
      const to = Math.min(window.startBy, window.endBy);
      if (input.all) await this.source.scan({ covers: () => false, from: started, to }, () => {});
      return await ask(window);
    } finally {
      clearInterval(reporter);
    }
  }

  hasSent({ covers }: MessageStream): boolean {
    const { latest } = this.session;
    return [...latest.all(), ...latest.diagnostics.all()].some(({ key, tx, remoteTx }) =>
      (tx ?? remoteTx) && covers(key)
    );
  }

  mismatches(alias: string): string[] {
    return liveMismatches(this.session, alias);
  }

  unseen(feed: MessageStream & Selection): Failure {
    const when = this.#windowMs === undefined ? "" : ` in the last ${formatDuration(this.#windowMs)}`;
    let hint = "{{message_list}} shows what has been seen, and {{message_wait}} waits for it.";
    if (feed.message) hint = this.mismatches(feed.message.alias)[0] ?? hint;
    if (feed.diagnostic) {
      hint = "An ECU answers only when asked: {{diag_request}} asks once, or with {{.periodicity}} polls.";
    }
    if (this.hasSent(feed) && !feed.includeTx) hint = "Only this session has sent it: pass {{.include_tx}}.";
    if (this.source.latest(feed).length > 0) hint = "{{message_read}} gives its latest frame.";
    return new Failure("not_found", `No frame of ${feed.label} has been received${when}.`, hint, {
      reason: "no_frames",
    });
  }

  warnings(): Promise<string[]> {
    // Scoring between the steps of a sequence would make the next one late.
    return Promise.resolve([...this.origin ? [] : recentPoorFits(this.session), ...this.#warnings]);
  }

  async #waitWindow(input: Input<"message_wait">, started: number): Promise<WaitWindow> {
    const { within, hold = 0, timeout, after, all } = input;
    const origin = await this.#origin(started, after);
    const usualMs = all ? 0 : Math.max(DEFAULT_TIMEOUT_MS, hold + HOLD_MARGIN_MS);
    const startBy = within === undefined ? Infinity : origin.time + within;
    // With a deadline the wait ends by itself, once no hold that began in time is still unbroken. A span may never end.
    const deadlineEnd = all ? Math.max(started, startBy + hold) : Infinity;
    const usualEnd = within === undefined ? started + usualMs : deadlineEnd;
    return { origin, startBy, endBy: timeout === undefined ? usualEnd : started + timeout, lookUntil: started };
  }

  async #origin(started: number, after?: number): Promise<WaitWindow["origin"]> {
    const { ring } = this.session.bus;
    // This collects the frames that are older than the call, and ends any hole that is.
    await this.source.settle();
    if (after === undefined) return this.origin ?? { seq: ring.firstSince(started) - 1, time: started };
    return { seq: after, time: this.source.timeOf(after) ?? -Infinity };
  }
}
