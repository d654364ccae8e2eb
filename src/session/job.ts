import type { FrameKey } from "../can/frame.ts";
import type { Failure } from "../common/failure.ts";
import type { Caller } from "../contract/caller.ts";
import type { Output } from "../contract/registry.ts";
import type { JobKind } from "../contract/verb.ts";

/** A run keeps this many failures and warnings of the jobs that it began. */
const MAX_KEPT = 20;

/** What a job has done, so far or in the end. */
export interface Account {
  /** Frames that the adapter has confirmed. */
  frames?: number;
  /** How it fell short of what it was told. A run that began it cannot pass. */
  shortfall?: Failure;
  warnings?: string[];
  /** What it has yet to finish. An endless job has none. `key` is set where the rest concerns one identity. */
  unfinished?: { what: string; remainingMs: number; key?: FrameKey }[];
}

/** The part of a job that its verb supplies, once it has passed its checks. It ends when the job's `signal` is aborted. */
export interface Work {
  /** Never rejects. */
  readonly finished: Promise<Account>;
  /** If `thorough`, it first waits to learn what became of the frames that are on their way. */
  account?(thorough: boolean): Promise<Account>;
  /** For a job that only asks: resolves once the question that is under way has been answered, or has failed. */
  settle?(): Promise<void>;
  /** For such a job: stops it as soon as that question is out of the way, so that the answer is neither lost nor cut into. */
  drain?(cause: Failure): void;
  /** Its part of `status`, also after its end. */
  status?(): Promise<Partial<Output<"status">>>;
  /** For a run: its entry in the `sequences` of `status`. */
  brief?(): NonNullable<Output<"status">["sequences"]>[number];
}

/** Something that goes on by itself, from the moment that it is asked for. */
export class Job {
  /** The identities that it is sending on. */
  readonly keys: Set<FrameKey> = new Set();
  /** For a run: the identities that its steps will send on, which no other run may. */
  claims: ReadonlySet<FrameKey> = new Set();
  /** Those of its claims that it makes requests on. */
  asks: ReadonlySet<FrameKey> = new Set();
  /** For a flash: the identities on which nobody else may send, because its ECU would act on the frame. */
  reserves?: (key: FrameKey) => boolean;
  /** Runs of different names go on side by side. A poll's name stands for its request. */
  name?: string;
  /** The file that it plays or records. */
  path?: string;
  /** For a trace that an `on` block began with a duration: the next such trace of its run ends it. */
  givesWay = false;
  /** Absent while it is being checked. */
  work?: Work;
  hasEnded = false;
  readonly finished: Promise<Account>;
  /** What has been reported of the jobs that this one began. */
  readonly reported = { frames: 0, failures: [] as Failure[], warnings: new Set<string>() };
  readonly #end = Promise.withResolvers<Account>();
  readonly #stop = new AbortController();
  readonly #halt = new AbortController();

  /** `number` counts the jobs of its kind. `owner` is the sequence run that began it. */
  constructor(readonly kind: JobKind, readonly number: number, readonly caller: Caller, readonly owner?: Job) {
    this.finished = this.#end.promise;
  }

  /** Aborted, with a `Failure`, when it is to end. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  /** Aborted as well when it may not even send what it would to tidy up. */
  get halted(): AbortSignal {
    return this.#halt.signal;
  }

  /** A request or a scan is its own call's work, and is under way at once. */
  get isChecking(): boolean {
    return !this.work && this.kind !== "request" && this.kind !== "scan";
  }

  stop(cause: Failure): void {
    this.#stop.abort(cause);
  }

  /** A stop by the run that began it, which lets a poll finish the request that is under way. */
  stopGently(cause: Failure): void {
    if (this.work?.drain) this.work.drain(cause);
    else this.stop(cause);
  }

  halt(cause: Failure): void {
    this.#halt.abort(cause);
    this.#stop.abort(cause);
  }

  /** Stops it because something that it relies on has gone wrong. Unlike a stop, that counts even while it tidies up. */
  fail(failure: Failure): void {
    if (this.reported.failures.length < MAX_KEPT) this.reported.failures.push(failure);
    this.stop(failure);
  }

  adopt<T extends Work>(work: T): T {
    this.work = work;
    work.finished.then((account) => this.end(account));
    return work;
  }

  /** Work ends its job by itself. Call this for a job that has none. */
  end(account: Account = {}): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.owner?.take(account);
    this.#end.resolve(account);
  }

  /** Takes the last account of a job that this one began. */
  take({ frames = 0, shortfall, warnings = [] }: Account): void {
    const { reported } = this;
    reported.frames += frames;
    for (const warning of warnings) if (reported.warnings.size < MAX_KEPT) reported.warnings.add(warning);
    if (shortfall) this.fail(shortfall);
  }
}
