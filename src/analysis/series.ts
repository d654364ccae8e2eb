import type { Value } from "../dbc/model.ts";

export type Point = [ms: number, value: number];

/** The lowest and highest of a run of values. NaN is neither, and values beyond 2^53 keep their digits. */
export class Extremes {
  min?: Value;
  max?: Value;
  #low = Infinity;
  #high = -Infinity;

  add(value: Value): void {
    const number = Number(value);
    if (number < this.#low || this.min === undefined || this.min === "NaN" || isBeyond(value, this.min, -1)) {
      this.min = value;
      if (!Number.isNaN(number)) this.#low = number;
    }
    if (number > this.#high || this.max === undefined || this.max === "NaN" || isBeyond(value, this.max, 1)) {
      this.max = value;
      if (!Number.isNaN(number)) this.#high = number;
    }
  }
}

/** Tells apart wide integers that round to the same double. */
function isBeyond(value: Value, extreme: Value, direction: 1 | -1): boolean {
  if (typeof value !== "string" || typeof extreme !== "string" || !/\d/.test(value) || !/\d/.test(extreme)) {
    return false;
  }
  return (BigInt(value) - BigInt(extreme)) * BigInt(direction) > 0n;
}

/** Stretches are gathered this many times finer than they are given, since the span is not known until the end. */
const FINER = 4;

/** Thins samples to a number of points. Each stretch of time keeps its lowest and highest sample, so no spike is lost. */
export class Thinner {
  /** Every sample, until there are too many. */
  #all?: Point[] = [];
  #stretches?: Stretches;
  #first?: Point;
  readonly #last: Point = [0, 0];

  constructor(readonly mostPoints: number) {}

  /** Times run from 0. One that steps back is taken as the one before it. */
  add(ms: number, value: number): void {
    if (ms > this.#last[0]) this.#last[0] = ms;
    this.#last[1] = value;
    if (this.#stretches) return this.#stretches.add(this.#last[0], value);
    this.#first ??= [...this.#last];
    if (this.#all!.push([...this.#last]) <= this.mostPoints) return;
    this.#stretches = Stretches.of(this.#all!, 2 * Math.ceil(FINER * this.mostPoints / 4));
    this.#all = undefined;
  }

  /** The first and the last sample are always among them, so that the series spans what the samples do. */
  points(count: number = this.mostPoints): Point[] {
    if (this.#all && this.#all.length <= count) return this.#all;
    const first = this.#first!;
    const fine = this.#all ?? this.#stretches!.points();
    const between = count >= 4
      ? Stretches.of(fine, count - 2 >> 1).points()
      : [farthestOutside(fine, first[1], this.#last[1])].slice(0, count - 2);
    const kept = [first, ...between, this.#last];
    return kept.filter(([ms, value], index) => ms !== kept[index - 1]?.[0] || value !== kept[index - 1][1]);
  }
}

/** The point whose value lies farthest from the middle of two values. */
function farthestOutside(points: Point[], one: number, other: number): Point {
  const distance = ([, value]: Point): number => Math.abs(value - (one / 2 + other / 2));
  return points.reduce((farthest, point) => distance(point) > distance(farthest) ? point : farthest);
}

/** Equal stretches of time, which double in length whenever a sample falls beyond the last. */
class Stretches {
  /** Per stretch: the time and value of the lowest sample, then of the highest. */
  #cells: Float64Array;

  static of(points: Point[], count: number): Stretches {
    const start = points[0][0];
    const stretches = new Stretches(start, count, (points.at(-1)![0] - start + 1e-3) / count);
    for (const [ms, value] of points) stretches.add(ms, value);
    return stretches;
  }

  private constructor(readonly start: number, readonly count: number, private lengthMs: number) {
    this.#cells = new Float64Array(4 * count).fill(NaN);
  }

  add(ms: number, value: number): void {
    const at = 4 * Math.floor((ms - this.start) / this.lengthMs);
    const cells = this.#cells;
    if (at >= cells.length) return this.#widen([ms, value]);
    if (!(value >= cells[at + 1])) [cells[at], cells[at + 1]] = [ms, value];
    if (!(value <= cells[at + 3])) [cells[at + 2], cells[at + 3]] = [ms, value];
  }

  points(): Point[] {
    const points: Point[] = [];
    for (let at = 0; at < this.#cells.length; at += 2) {
      if (!Number.isNaN(this.#cells[at])) points.push([this.#cells[at], this.#cells[at + 1]]);
    }
    return points.sort((a, b) => a[0] - b[0]);
  }

  #widen(next: Point): void {
    const points = [...this.points(), next];
    while ((next[0] - this.start) / this.lengthMs >= this.count) this.lengthMs *= 2;
    this.#cells.fill(NaN);
    for (const [ms, value] of points) this.add(ms, value);
  }
}
