import { roundToMicros } from "../../common/clock.ts";

/** A signal with no more values than this has the time in each. */
const FEW_VALUES = 32;
const FINE_BINS = 4000;
const MAX_BINS = 20;

/** The time for which the value was at least `from` and below `to`. */
export interface Bin {
  from: number;
  to: number;
  ms: number;
}

/** For how long a signal had which values, in bounded memory. */
export class Distribution {
  /** Absent once there are too many values. */
  byValue?: Map<number, number> = new Map();
  /** By the value divided by 10^`#power`, rounded down. Such bins join without error when the range grows. */
  #fine = new Map<number, number>();
  #power = 0;
  #low = Infinity;
  #high = -Infinity;

  add(value: number, ms: number): void {
    const isOutside = value < this.#low || value > this.#high;
    if (value < this.#low) this.#low = value;
    if (value > this.#high) this.#high = value;
    if (!this.byValue) {
      if (isOutside) this.#widen(this.#neededPower);
      addTo(this.#fine, binOf(value, this.#power), ms);
      return;
    }
    addTo(this.byValue, value, ms);
    if (this.byValue.size <= FEW_VALUES) return;
    this.#binFewValues();
    this.byValue = undefined;
  }

  /** Bins of one round width, from the lowest value's to the highest's. */
  histogram(): Bin[] {
    if (this.#low > this.#high) return [];
    if (this.byValue) this.#binFewValues();
    const indices = [...this.#fine.keys()];
    const lowest = Math.min(...indices);
    const highest = Math.max(...indices);
    // Whole values need no bins narrower than 1.
    const least = this.#power < 0 && [...this.byValue?.keys() ?? [0.5]].every(Number.isInteger)
      ? 10 ** -this.#power
      : 1;
    const width = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].map((step) => step * least).find((step) =>
      Math.floor(highest / step) - Math.floor(lowest / step) < MAX_BINS
    )!;
    const first = Math.floor(lowest / width);
    const edge = (index: number): number => Number(`${(first + index) * width}e${this.#power}`);
    const times = new Array<number>(Math.floor(highest / width) - first + 1).fill(0);
    for (const [index, ms] of this.#fine) times[Math.floor(index / width) - first] += ms;
    return times.map((ms, index) => ({ from: edge(index), to: edge(index + 1), ms: roundToMicros(ms) }));
  }

  /** A bin's number stays below 10^12, where rounding cannot move a value into the next. */
  get #neededPower(): number {
    const size = Math.max(Math.abs(this.#low), Math.abs(this.#high));
    const range = this.#high / FINE_BINS - this.#low / FINE_BINS || (size || 1) / FINE_BINS;
    return Math.max(-12, Math.ceil(Math.log10(Math.max(range, size / 1e12))));
  }

  #binFewValues(): void {
    this.#power = this.#neededPower;
    this.#fine.clear();
    for (const [value, ms] of this.byValue!) addTo(this.#fine, binOf(value, this.#power), ms);
  }

  #widen(power: number): void {
    if (power <= this.#power) return;
    const narrower = this.#fine;
    this.#fine = new Map();
    for (const [index, ms] of narrower) addTo(this.#fine, Math.floor(index / 10 ** (power - this.#power)), ms);
    this.#power = power;
  }
}

/** A value on an edge, such as 0.29 in hundredths, may come out a hair below it. */
function binOf(value: number, power: number): number {
  const scaled = power < 0 ? value * 10 ** -power : value / 10 ** power;
  return Math.floor(scaled + Math.abs(scaled) * 2 ** -50);
}

function addTo(times: Map<number, number>, key: number, ms: number): void {
  times.set(key, (times.get(key) ?? 0) + ms);
}
