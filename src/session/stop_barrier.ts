import type { FrameKey } from "../can/frame.ts";
import { wallOffset } from "../common/clock.ts";
import type { Caller } from "../contract/caller.ts";
import type { JobKind } from "../contract/verb.ts";

/** Beyond this, the oldest stop counts for every identity, which can only refuse calls older than it. */
const MAX_IDENTITIES = 4096;

/** The times up to which calls are too old, on the steady clock, so that a step of the wall clock moves neither. */
interface Mark {
  pid: number;
  /** For the front end that stopped, which knows the order of its own calls. */
  own: number;
  others: number;
}

/** Remembers stops, so that a call made before one cannot send after it, wherever it was held up. */
export class StopBarrier {
  #all: Mark;
  readonly #byKey = new Map<FrameKey, Mark>();
  /** By the kind of job, and its name if it has one. */
  readonly #byJob = new Map<string, Mark>();

  /** A call that is older than the session was meant for another. */
  constructor(opener: Caller) {
    this.#all = markFor(opener);
  }

  raise(caller: Caller, key?: FrameKey): void {
    if (key === undefined) {
      this.#all = joined(this.#all, markFor(caller));
      return;
    }
    const earlier = this.#byKey.get(key);
    this.#byKey.delete(key);
    this.#byKey.set(key, earlier ? joined(earlier, markFor(caller)) : markFor(caller));
    this.#forgetOldest(this.#byKey);
  }

  /** Remembers a stop of the job of one kind, which may have been asked for and not yet have arrived. */
  raiseForJobs(caller: Caller, kind: JobKind, name = ""): void {
    const job = `${kind} ${name}`;
    const earlier = this.#byJob.get(job);
    this.#byJob.delete(job);
    this.#byJob.set(job, earlier ? joined(earlier, markFor(caller)) : markFor(caller));
    this.#forgetOldest(this.#byJob);
  }

  /** Whether the emergency stop, or a stop of this identity, came after the call was made. */
  blocks(caller: Caller, key?: FrameKey): boolean {
    return isOlder(caller, this.#all) || key !== undefined && isOlder(caller, this.#byKey.get(key));
  }

  blocksJob(caller: Caller, kind: JobKind, name = ""): boolean {
    return isOlder(caller, this.#byJob.get(`${kind} ${name}`));
  }

  #forgetOldest<Key>(marks: Map<Key, Mark>): void {
    if (marks.size <= MAX_IDENTITIES) return;
    const [[oldestKey, oldest]] = marks;
    marks.delete(oldestKey);
    this.#all = joined(oldest, this.#all);
  }
}

function isOlder({ pid, madeAt = Infinity }: Caller, mark?: Mark): boolean {
  return mark !== undefined && madeAt - wallOffset() < (mark.pid === pid ? mark.own : mark.others);
}

function markFor({ pid, madeAt }: Caller): Mark {
  // `Date.now()` is in whole milliseconds, so this one is over before any call counts as later.
  const others = Date.now() + 1 - wallOffset();
  return { pid, own: Math.min(others, (madeAt ?? Infinity) - wallOffset()), others };
}

function joined(earlier: Mark, later: Mark): Mark {
  const own = Math.max(later.own, earlier.pid === later.pid ? earlier.own : earlier.others);
  return { pid: later.pid, own, others: Math.max(earlier.others, later.others) };
}
