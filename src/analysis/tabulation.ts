import type { FrameEvent } from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { SAME_TIME_MS, seconds } from "../common/clock.ts";
import { Failure, listSome } from "../common/failure.ts";
import { formatDuration } from "../common/units.ts";
import { physicalValue } from "../dbc/decode.ts";
import type { Raw, Value } from "../dbc/model.ts";
import { Derivation } from "./expression/derivation.ts";
import { isDerived } from "./expression/tree.ts";
import { Latches } from "./latches.ts";
import { belongsTo, type Operand, rawIn } from "./operand.ts";

/** A day at 1 ms fits. */
const MAX_RESAMPLED_ROWS = 100_000_000;

/** `count` rows with the same values, from `time` on, one period apart. */
export interface Rows {
  time: number;
  count: number;
  values: (Value | undefined)[];
}

/**
 * Frames as rows with a column for each operand: a row for each frame that carries any or, with `everyMs`,
 * a row at each multiple of it, holding the last values at or before that time.
 */
export class Tabulation {
  #rows: Rows[] = [];
  readonly #latches: Latches;
  readonly #derivations = new Map<Operand, Derivation>();
  /** The multiple of the period that the next row is at, and that the first one was. */
  #next = Infinity;
  #first = Infinity;
  /** For each message that fell silent while its value was held, the longest time and where that ended. */
  readonly #silences = new Map<string, { ms: number; at: number }>();
  readonly #filled = new Set<Operand>();

  constructor(
    readonly operands: Operand[],
    readonly holes: Holes,
    readonly everyMs?: number,
    readonly from = -Infinity,
  ) {
    this.#latches = new Latches(operands[0].feed, operands.filter((one) => !isDerived(one)));
    for (const operand of operands) {
      if (isDerived(operand)) this.#derivations.set(operand, new Derivation(operand.formula, holes));
    }
  }

  /** Frames before `from` only give the values that the first rows hold. */
  add(frame: FrameEvent): void {
    const { everyMs, from } = this;
    this.#holdUntil(frame.time - SAME_TIME_MS / 2);
    const sampled: Operand[] = [];
    for (const [operand, derivation] of this.#derivations) if (derivation.take(frame)) sampled.push(operand);
    if (!this.#latches.take(frame) && sampled.length === 0) return;
    if (everyMs !== undefined && this.#first === Infinity) {
      this.#next = this.#first = Math.ceil((Math.max(frame.time, from) - SAME_TIME_MS / 2) / everyMs);
    }
    if (everyMs !== undefined || frame.time < from) return;
    const values = this.#values((operand) => {
      if (isDerived(operand)) return sampled.includes(operand) ? this.#derivedAt(operand, frame.time) : undefined;
      return belongsTo(frame, operand.feed) ? rawIn(frame, operand.signal) : undefined;
    });
    if (values.some((value) => value !== undefined)) this.#rows.push({ time: frame.time, count: 1, values });
  }

  end(time: number): void {
    this.#holdUntil(time + SAME_TIME_MS / 2);
  }

  /** The size of what `take` would give. */
  get cellsHeld(): number {
    return this.#rows.length * this.operands.length;
  }

  /** The rows made since the last call. */
  take(): Rows[] {
    return this.#rows.splice(0);
  }

  warnings(end: number): string[] {
    const empty = this.operands.filter((operand) => !this.#filled.has(operand)).map(({ name }) => name);
    const isHeldOverHole = this.everyMs !== undefined && this.holes.any(this.#first * this.everyMs, end);
    return [
      ...empty.length > 0
        ? [
          `No frame carries ${listSome(empty)}, so ${empty.length > 1 ? "those columns are" : "that column is"} empty.`,
        ]
        : [],
      ...[...this.#silences].slice(0, 5).map(([label, { ms, at }]) =>
        `${label} fell silent, or a multiplexer branch of it did, and its last value is held: for ${
          formatDuration(ms)
        } at the longest, up to ${seconds(at)}s.`
      ),
      ...isHeldOverHole ? ["Values are held across a hole in the trace, in which they may have changed."] : [],
    ];
  }

  #values(rawOf: (operand: Operand) => Raw | undefined): Rows["values"] {
    return this.operands.map((operand) => {
      const raw = rawOf(operand);
      if (raw === undefined) return undefined;
      this.#filled.add(operand);
      return physicalValue(operand.signal, raw);
    });
  }

  #derivedAt(operand: Operand, time: number): number | undefined {
    const value = this.#derivations.get(operand)!.valueAt(time);
    return Number.isNaN(value) ? undefined : value;
  }

  /** The last row, up to `last`, that is like the next one. A derived value is not held once an input is overdue. */
  #lastAlike(last: number, everyMs: number): number {
    if (this.#derivations.size === 0) return last;
    const knownAt = (row: number): number =>
      [...this.#derivations.keys()].filter((operand) => this.#derivedAt(operand, row * everyMs) !== undefined).length;
    const known = knownAt(this.#next);
    let low = this.#next;
    let high = last;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (knownAt(middle) === known) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  #holdUntil(time: number): void {
    const { everyMs = Infinity } = this;
    if (!(time >= this.#next * everyMs)) return;
    const last = Math.max(this.#next, Math.floor(time / everyMs));
    if (last - this.#first >= MAX_RESAMPLED_ROWS) {
      const cause = `The table would pass its limit of ${MAX_RESAMPLED_ROWS} rows by ${seconds(time)}s.`;
      throw new Failure("limit", cause, "Give a longer {{.every}}, or a span with {{.from}} and {{.to}}.");
    }
    while (this.#next <= last) {
      const at = this.#next * everyMs;
      const until = this.#lastAlike(last, everyMs);
      const values = this.#values((operand) =>
        isDerived(operand) ? this.#derivedAt(operand, at) : this.#latches.readingOf(operand).raw
      );
      this.#rows.push({ time: at, count: until - this.#next + 1, values });
      this.#next = until + 1;
    }
    for (const { label, ms } of this.#latches.everyOverdue(last * everyMs)) {
      if (ms > (this.#silences.get(label!)?.ms ?? 0)) this.#silences.set(label!, { ms, at: last * everyMs });
    }
  }
}
