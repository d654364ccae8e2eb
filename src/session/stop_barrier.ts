import type { FrameKey } from "../can/frame.ts";
import { wallOffset } from "../common/clock.ts";
import type { Caller } from "../contract/caller.ts";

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

  /** A call that is older than the session was meant for another. */
  constructor(opener: Caller) {
    this.#all = markFor(opener);
  }

  raise(caller: Caller, key?: FrameKey): void {
    if (key === undefined) return void (this.#all = joined(this.#all, markFor(caller)));
    const earlier = this.#byKey.get(key);
    this.#byKey.delete(key);
    this.#byKey.set(key, earlier ? joined(earlier, markFor(caller)) : markFor(caller));
    if (this.#byKey.size <= MAX_IDENTITIES) return;
    const [[oldestKey, oldest]] = this.#byKey;
    this.#byKey.delete(oldestKey);
    this.#all = joined(oldest, this.#all);
  }

  /** Without a key, whether an emergency stop came after the call. */
  blocks({ pid, madeAt }: Caller, key?: FrameKey): boolean {
    const marks = [this.#all, key === undefined ? undefined : this.#byKey.get(key)];
    const made = (madeAt ?? Infinity) - wallOffset();
    return marks.some((mark) => mark && made < (mark.pid === pid ? mark.own : mark.others));
  }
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
