import { roundToMicros } from "../common/clock.ts";
import { physicalValue } from "../dbc/decode.ts";
import { labelOf, specialLabel } from "../dbc/labels.ts";
import { isFloat, type Raw, type Value } from "../dbc/model.ts";
import type { Operand } from "./operand.ts";
import { Extremes, type Point, Thinner } from "./series.ts";

export interface Transition {
  ms: number;
  /** For a value that has no label, its digits. */
  label: string;
  /** Only for a value that has no label. */
  value?: Value;
}

export interface SeriesSummary {
  unit?: string;
  count: number;
  /** How many of them are left out of the mean and the series: NaN, infinite, or J1939's "not available". */
  not_numbers?: number;
  min: Value;
  max: Value;
  mean: Value;
  first: Value;
  last: Value;
  changes: number;
  labels?: Record<string, string>;
  transitions?: Transition[];
  /** How many earlier ones there were. */
  transitions_omitted?: number;
  changed_bits?: number[];
  series: Point[];
}

const MAX_LABELS = 16;
const MAX_TRANSITIONS = 16;

/** One signal's statistics and thinned series, gathered in a single pass. */
export class SignalStats {
  count = 0;
  readonly labels = new Map<Value, string>();
  readonly series: Thinner;
  readonly #extremes = new Extremes();
  /** Its values are states, as opposed to a measurement in which a few values, such as "not available", have labels. */
  readonly #isEnumeration: boolean;
  /** The latest changes of state. All of a measurement's unlabelled values are one state. */
  readonly #transitions: { ms: number; value: Value; label?: string }[] = [];
  #transitionCount = 0;
  #lastLabel?: string;
  #first: Value = 0;
  #last: Value = 0;
  #lastRaw?: Raw;
  #sum = 0;
  #low = Infinity;
  #high = -Infinity;
  #finite = 0;
  #changes = -1;
  #changedBits = 0;

  constructor(readonly operand: Operand, mostPoints: number) {
    this.series = new Thinner(mostPoints);
    const { table, unit, scale } = operand.signal;
    this.#isEnumeration = table !== undefined && !unit && scale.factor === 1;
  }

  get notNumbers(): number {
    return this.count - this.#finite;
  }

  /** Of the samples that are measurements, and that a number holds exactly. */
  get measuredRange(): { min: number; max: number } | undefined {
    const isExact = Math.max(-this.#low, this.#high) <= Number.MAX_SAFE_INTEGER || isFloat(this.operand.signal);
    return this.#finite > 0 && isExact ? { min: this.#low, max: this.#high } : undefined;
  }

  /** A sample whose time `isStray` counts, but has no place in the series. */
  add(raw: Raw, ms: number, isStray: boolean): void {
    if (!Object.is(raw, this.#lastRaw)) this.#change(raw, ms);
    if (this.count++ === 0) this.#first = this.#last;
    const number = Number(this.#last);
    if (!Number.isFinite(number) || specialLabel(this.operand.signal, raw)) return;
    this.#sum += number;
    this.#finite++;
    if (number < this.#low) this.#low = number;
    if (number > this.#high) this.#high = number;
    if (!isStray) this.series.add(ms, number);
  }

  summary(points: number): SeriesSummary {
    const { signal, feed } = this.operand;
    const bits = Array.from({ length: signal.field.bitLength }, (_, bit) => bit);
    const mean = this.#sum / this.#finite;
    return {
      unit: signal.unit || undefined,
      count: this.count,
      not_numbers: this.notNumbers || undefined,
      min: this.#extremes.min!,
      max: this.#extremes.max!,
      mean: Number.isFinite(mean) ? Number(mean.toPrecision(9)) : String(mean),
      first: this.#first,
      last: this.#last,
      changes: this.#changes,
      labels: this.labels.size > 0 ? Object.fromEntries(this.labels) : undefined,
      ...this.labels.size > 0 && this.#transitionCount > 0 && {
        transitions: this.#transitions.map(({ ms, value, label }) => ({
          ms: roundToMicros(ms),
          ...label === undefined ? { label: String(value), value } : { label },
        })),
        transitions_omitted: this.#transitionCount - this.#transitions.length || undefined,
      },
      changed_bits: !feed.message && bits.length <= 32 ? bits.filter((bit) => this.#changedBits >> bit & 1) : undefined,
      series: this.series.points(points).map(([ms, value]) => [roundToMicros(ms), value]),
    };
  }

  #change(raw: Raw, ms: number): void {
    this.#changes++;
    this.#changedBits |= Number(raw) ^ Number(this.#lastRaw ?? raw);
    this.#lastRaw = raw;
    this.#last = physicalValue(this.operand.signal, raw);
    this.#extremes.add(this.#last);
    const label = labelOf(this.operand.signal, raw);
    if (label !== undefined && this.labels.size < MAX_LABELS) this.labels.set(this.#last, label);
    const isNewState = this.#isEnumeration || label !== undefined || this.#lastLabel !== undefined;
    this.#lastLabel = label;
    if (!isNewState || this.#changes === 0) return;
    this.#transitionCount++;
    if (this.#transitions.push({ ms, value: this.#last, label }) > MAX_TRANSITIONS) this.#transitions.shift();
  }
}
