/**
 * Why a stretch of time proves nothing.
 * - `loss`: frames were dropped, the bus was out of reach, or part of a trace is damaged or cut away.
 * - `clock`: a trace's times cannot be trusted there.
 * - `broken_transfer`: a message in several frames never came whole.
 * - `history_start`: all time before the oldest frame that the live history still has.
 * - `trace_end`: all time after a trace's last frame.
 */
export type HoleKind = "loss" | "clock" | "broken_transfer" | "history_start" | "trace_end";

/** A stretch of time in which frames may have passed unseen. */
export interface Hole {
  kind: HoleKind;
  from: number;
  to: number;
  /** A sentence for the user. Code goes by `kind`. */
  cause: string;
  /** A trace named it in so many words, and did not merely show it. */
  marked?: boolean;
  /** If it concerns only one channel of a trace. */
  channel?: number;
  /** The gaps from which a trace's times are added up were lost too, so all later times may be too early. */
  mayBeLonger?: boolean;
}

/** Beyond this the oldest are joined, which can only make a proof harder. */
const MAX_HOLES = 4096;

/** Holes in order of time, none overlapping another. */
export class Holes {
  readonly #list: Hole[] = [];
  #revision = 0;

  /** One that touches others is joined to them, under the earliest one's kind and cause. */
  add(hole: Hole): void {
    const list = this.#list;
    this.#revision++;
    let first = this.#firstEndingAfter(hole.from);
    if (list[first - 1]?.to === hole.from) first--;
    let end = first;
    while (end < list.length && list[end].from <= hole.to) end++;
    const earliest = end > first && list[first].from <= hole.from ? list[first] : hole;
    list.splice(first, end - first, joined(earliest, [hole, ...list.slice(first, end)]));
    if (list.length > MAX_HOLES) list.splice(0, 2, joined(list[0], list.slice(0, 2)));
  }

  /** Whether a frame could have been missed between the two times. */
  any(from: number, to: number): boolean {
    return this.#list.length > 0 && this.#list[this.#firstEndingAfter(from)]?.from < to;
  }

  between(from: number, to: number): Hole[] {
    return this.#list.slice(this.#firstEndingAfter(from)).filter((hole) => hole.from < to);
  }

  /** As `between`, but without the start of the history, before which no frame was lost that is still of interest. */
  amid(from: number, to: number): Hole[] {
    return this.between(from, to).filter(({ kind }) => kind !== "history_start");
  }

  firstOf(kind: HoleKind): Hole | undefined {
    return this.#list.find((hole) => hole.kind === kind);
  }

  /** Does nothing if none was added since the call that returned `revision`. */
  copyInto(other: Holes, revision: number): number {
    if (revision !== this.#revision) this.#list.forEach((hole) => other.add(hole));
    return this.#revision;
  }

  /** Gives them all, and forgets them. */
  take(): Hole[] {
    return this.#list.splice(0);
  }

  #firstEndingAfter(time: number): number {
    let low = 0;
    let high = this.#list.length;
    while (low < high) {
      const middle = low + high >> 1;
      if (this.#list[middle].to > time) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

function joined(earliest: Hole, all: Hole[]): Hole {
  const to = Math.max(...all.map(({ to }) => to));
  return { ...earliest, to, ...all.some(({ mayBeLonger }) => mayBeLonger) && { mayBeLonger: true } };
}
