import type { FrameKey } from "../../can/frame.ts";
import { sleep, within } from "../../common/async.ts";
import { Failure } from "../../common/failure.ts";
import type { JobKind } from "../../contract/verb.ts";
import type { Account, Job } from "../../session/job.ts";
import { JOB_TRAITS } from "../../session/jobs.ts";
import { busLost, type Session } from "../../session/session.ts";
import type { LastWord } from "./last_word.ts";

const WATCH_EVERY_MS = 200;
/** At the run's end, what is this near to its own end is waited for. */
const NEARLY_DONE_MS = 500;
/** How long past its time something is waited for, before it counts as unfinished. */
const OVERDUE_MS = 1000;
const POLL_MS = 5;

type Unfinished = NonNullable<Account["unfinished"]>[number] & { job: Job };

function isSchedules({ kind }: Job): boolean {
  return kind === "schedules";
}

function displaced(): Failure {
  return new Failure("denied", "A command under finally took its place.", undefined, { reason: "stopped" });
}

/** The jobs that a script of a run has begun. Whatever one falls short in fails the run's own job. */
export class RunJobs {
  #outages = Infinity;
  /** The jobs that the steps above `finally` began. */
  #ofMain?: Set<Job>;
  #beforeTest = { jobs: new Set<Job>(), scheduled: new Set<FrameKey>() };
  readonly #commandedInFinally = new Set<FrameKey>();
  /** What the main part had begun, and a command under `finally` cut short. */
  readonly #cutShort: Unfinished[] = [];
  readonly #blamed = new Set<Job>();
  readonly #watching = new AbortController();

  constructor(readonly run: Job, readonly session: Session) {}

  /** Watches them from now on, so that a run which can no longer pass goes to `finally` at once. */
  async watch(): Promise<void> {
    this.#outages = (await this.session.bus.snapshot()).outages;
    const poll = async (): Promise<never> => {
      while (true) await sleep(WATCH_EVERY_MS, this.#watching.signal).then(() => this.#accounts(false));
    };
    poll().catch(() => {});
  }

  /** At the end of a test: waits for the evidence on all that was sent in it. */
  async verify(): Promise<void> {
    await this.#accounts(true);
    // A short outage, during a sleep, may have had no other sign.
    const { outages, state, lastError } = await this.session.bus.snapshot();
    if (outages > this.#outages || state === "error") this.run.fail(busLost(lastError));
  }

  beginFinally(): void {
    this.#ofMain = new Set(this.#owned);
    this.#commandedInFinally.clear();
  }

  beginTest(): void {
    const jobs = this.#owned;
    this.#beforeTest = { jobs: new Set(jobs), scheduled: new Set(jobs.find(isSchedules)?.keys) };
  }

  /** Ends the schedules, the polls, the playback and the trace that have been begun since the test began. */
  async abandonTest(): Promise<void> {
    const { jobs, scheduled } = this.#beforeTest;
    const keys = this.#owned.find(isSchedules)?.keys ?? new Set();
    for (const key of keys.difference(scheduled)) {
      keys.delete(key);
      await this.session.bus.stop({ key, owner: this.run.number });
    }
    // A poll that has only taken the place of an earlier one goes on, as an overwritten schedule does.
    const polled = new Set([...jobs].filter(({ kind }) => kind === "poll").map(({ name }) => name));
    const begun = this.#owned.filter((job) =>
      job.kind === "poll" ? !polled.has(job.name) : JOB_TRAITS[job.kind].busy && !jobs.has(job)
    );
    const cause = new Failure("denied", "The test that began it has failed.", undefined, { reason: "stopped" });
    for (const job of begun) job.halt(cause);
    await Promise.all(begun.map(({ finished }) => finished));
  }

  async makeWayFor({ awaits, key, endsSchedule }: LastWord, mayLinger: boolean, signal: AbortSignal): Promise<void> {
    await this.finishFinally(awaits, signal);
    if (key === undefined) return;
    const isCut = ({ job, key: its }: Unfinished): boolean =>
      its === undefined
        ? this.#ofMain!.has(job) && job.keys.has(key)
        : its === key && !this.#commandedInFinally.has(key);
    // A run that has failed already owes its safe command at once.
    if (mayLinger) {
      await this.#await((item) => isCut(item) && item.remainingMs <= NEARLY_DONE_MS, signal);
      this.#cutShort.push(...(await this.#accounts(false)).filter(isCut));
    }
    this.#commandedInFinally.add(key);
    const senders = this.#owned.filter(({ keys }) => keys.has(key));
    const whole = senders.filter(({ kind }) => !JOB_TRAITS[kind].isDivisible);
    for (const job of whole) job.stopGently(displaced());
    // A poll may still be waiting for an answer, which is no reason to hold the command back.
    await Promise.all(whole.filter(({ signal }) => signal.aborted).map(({ finished }) => finished));
    if (!endsSchedule || senders.length === whole.length) return;
    for (const { keys } of senders) keys.delete(key);
    await this.session.bus.stop({ key, owner: this.run.number });
  }

  /** Ends `on` blocks that have been closed. A step that one has not finished counts as cut short. */
  async endBlocks(blocks: Job[], mayLinger: boolean, signal: AbortSignal): Promise<void> {
    const isTheirs = ({ job }: Unfinished): boolean => blocks.includes(job);
    try {
      if (!mayLinger) return;
      await this.#await(isTheirs, signal);
      this.#cutShort.push(...(await this.#accounts(false)).filter(isTheirs));
    } finally {
      for (const job of blocks) job.stop(displaced());
      await Promise.all(blocks.map(({ finished }) => finished));
    }
  }

  /** Waits for the ramps, pages and playbacks that `finally` has begun on these identities. */
  finishFinally(awaits: (key: FrameKey) => boolean, signal: AbortSignal): Promise<void> {
    return this.#await(({ key, job }) => {
      if (key !== undefined) return this.#commandedInFinally.has(key) && awaits(key);
      return !this.#ofMain!.has(job) && [...job.keys].some(awaits);
    }, signal);
  }

  /** Ends them, but for those of the kinds in `kept` that send nothing. Returns what was cut short. */
  async end(kept: JobKind[], mayLinger: boolean, isSafeStateWaiting: boolean): Promise<string[]> {
    const { run } = this;
    if (mayLinger) await this.#await(({ remainingMs }) => remainingMs <= NEARLY_DONE_MS, run.halted).catch(() => {});
    const unfinished = run.halted.aborted ? [] : await this.#accounts(false);
    this.#watching.abort();
    const cause = new Failure("denied", "The run has ended.", undefined, { reason: "unfinished" });
    const finish = async (job: Job): Promise<void> => {
      if (mayLinger && job.work?.settle) await this.#letAnswer(job, cause, isSafeStateWaiting);
      job.stop(cause);
      await job.finished;
    };
    // The senders go first, so that a trace has their last frames.
    for (const sends of [true, false]) {
      const ending = this.#owned.filter(({ kind }) =>
        JOB_TRAITS[kind].sends === sends && (sends || !kept.includes(kind))
      );
      await Promise.all(ending.map(finish));
    }
    if (!run.halted.aborted) await this.#accounts(true);
    return [...this.#cutShort, ...unfinished].map(({ what }) => what);
  }

  /** A poll's last request may take long. No command goes on meanwhile, but a machine may hold its last one. */
  async #letAnswer(job: Job, cause: Failure, isSafeStateWaiting: boolean): Promise<void> {
    await within(NEARLY_DONE_MS, job.work!.settle!());
    job.stopGently(cause);
    if (!isSafeStateWaiting) await job.work!.settle!();
  }

  get #owned(): Job[] {
    return this.session.jobs.ownedBy(this.run);
  }

  /** Time is counted in sleeps, so that a pause of the whole process does not use up the allowance. */
  async #await(isAwaited: (item: Unfinished) => boolean, signal: AbortSignal): Promise<void> {
    let allowanceMs: number | undefined;
    while (true) {
      const awaited = (await this.#accounts(false)).filter(isAwaited);
      if (awaited.length === 0) return;
      const remainingMs = Math.max(...awaited.map(({ remainingMs }) => remainingMs));
      const pauseMs = Math.max(POLL_MS, Math.min(WATCH_EVERY_MS, remainingMs));
      allowanceMs = (allowanceMs ?? remainingMs + OVERDUE_MS) - pauseMs;
      if (allowanceMs < 0) return;
      await sleep(pauseMs, signal);
    }
  }

  /** Asks each job for its account, and gives what they have yet to finish. */
  async #accounts(thorough: boolean): Promise<Unfinished[]> {
    const accounts = this.#owned.map(async (job) => {
      // The last account of a job that is ending comes by itself.
      if (job.signal.aborted) return thorough ? job.finished.then(() => []) : [];
      const { shortfall, unfinished = [] }: Account =
        await job.work?.account?.(thorough).catch((thrown) => ({ shortfall: Failure.from(thrown) })) ?? {};
      if (shortfall && !this.#blamed.has(job)) {
        this.#blamed.add(job);
        this.run.fail(shortfall);
      }
      return unfinished.map((item) => ({ ...item, job }));
    });
    return (await Promise.all(accounts)).flat();
  }
}
