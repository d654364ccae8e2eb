import { Rhythm } from "../../../../analysis/rhythm.ts";
import type { Output } from "../../../../contract/registry.ts";

export type Summary = Output<"signal_history">["signals"][string];

/** In seconds, like every time in a chart. */
export type Span = [from: number, to: number];

/** One signal's samples. It never changes, so a paused chart can keep it. */
export interface Curve {
  times: number[];
  values: number[];
  /** Thinning alone can leave samples this far apart. */
  thinnedGapS: number;
  /** A time within each dropout that thinning may hide. */
  breaks: number[];
  /** For a signal that is not always a number: when its label changed, and to what. */
  states?: { time: number; label?: string }[];
  /** Up to this time, only the lowest and highest sample of each stretch is here. */
  thinnedUntil: number;
  unit?: string;
  labels?: Record<string, string>;
}

export const NO_CURVE: Curve = { times: [], values: [], thinnedGapS: 0, breaks: [], thinnedUntil: -Infinity };

/** The most points that `signal_history` gives. */
export const MOST_POINTS = 5000;

/** How many intervals on either side of a silence show the signal's pace there. */
const NEIGHBOURS = 7;
const LEAST_GAP_S = new Rhythm({ cycleMs: 0 }).maxGapMs / 1000;
/** Neighbours in a thinned series can be two stretches apart, and a stretch is two points; the rest is margin. */
const THINNED_GAP_POINTS = 6;

/** `points` is how many were asked for, if that is known. */
export function curveOf(summary: Summary, startS: number, points = summary.series.length): Curve {
  const { series, count, not_numbers = 0, dropouts_at_ms = [], unit, labels } = summary;
  const times = series.map(([ms]) => startS + ms / 1000);
  const isThinned = count - not_numbers > points && times.length > 0;
  const thinnedGapS = isThinned ? THINNED_GAP_POINTS * (times.at(-1)! - times[0]) / points : 0;
  return {
    times,
    values: series.map(([, value]) => value),
    thinnedGapS,
    breaks: dropouts_at_ms.map((ms) => startS + ms / 1000),
    states: not_numbers > 0 ? statesOf(summary, startS) : undefined,
    thinnedUntil: isThinned ? times.at(-1)! : -Infinity,
    unit,
    labels,
  };
}

function statesOf({ first, labels, transitions = [], transitions_omitted }: Summary, startS: number): Curve["states"] {
  const later = transitions.map(({ ms, label, value }) => ({
    time: startS + ms / 1000,
    label: value === undefined ? label : undefined,
  }));
  return transitions_omitted ? later : [{ time: startS, label: labels?.[first] }, ...later];
}

/** `later` takes the place of what it overlaps. Samples before `since`, or beyond the last `most`, are dropped. */
export function extended(curve: Curve, later: Curve, since: number, most: number): Curve {
  // The margin covers rounding: the same frame's time is a sum of other parts in each answer.
  const end = indexAfter(curve.times, (later.times[0] ?? Infinity) - 1e-5);
  const start = Math.max(indexAfter(curve.times, since), end + later.times.length - most);
  const times = curve.times.slice(start, end).concat(later.times);
  return {
    times,
    values: curve.values.slice(start, end).concat(later.values),
    thinnedGapS: Math.max(times[0] < curve.thinnedUntil ? curve.thinnedGapS : 0, later.thinnedGapS),
    breaks: [...curve.breaks.filter((time) => time > since), ...later.breaks],
    states: laterStates(curve, later, since),
    thinnedUntil: Math.max(curve.thinnedUntil, later.thinnedUntil),
    unit: later.unit ?? curve.unit,
    labels: (curve.labels ?? later.labels) && { ...curve.labels, ...later.labels },
  };
}

function laterStates({ states = [] }: Curve, later: Curve, since: number): Curve["states"] {
  const from = later.states?.[0].time ?? later.times[0] ?? Infinity;
  const kept = states.filter(({ time }, index) => time < from && (states[index + 1]?.time ?? Infinity) > since);
  // Samples that are all numbers end the last label.
  const added = later.states ?? (later.times.length > 0 ? [{ time: from }] : []);
  const all = [...kept, ...added].filter(({ label }, index, list) => label !== list[index - 1]?.label);
  return all.length > 0 ? all : undefined;
}

/** The last sample at or before a time, unless the signal had fallen silent by then. */
export function valueAt(curve: Curve, time: number): number | undefined {
  const { times, values } = curve;
  const index = indexAfter(times, time + 1e-6) - 1;
  if (index < 0) return undefined;
  const isDropout = hasBreakAfter(curve, index) && time - times[index] > LEAST_GAP_S;
  return isDropout || isSilence(curve, index, time - times[index]) ? undefined : values[index];
}

/** What a signal that has no number at this time last said, such as "not available". */
export function lastLabelAt({ states }: Curve, time: number): string | undefined {
  return states?.findLast((state) => state.time <= time)?.label;
}

/** The samples in a span and one on either side, with a null in each silence. */
export function drawable(curve: Curve, [from, to]: Span): [number[], (number | null)[]] {
  const { times, values } = curve;
  const xs: number[] = [];
  const ys: (number | null)[] = [];
  const end = Math.min(times.length, indexAfter(times, to) + 1);
  for (let index = Math.max(0, indexAfter(times, from) - 2); index < end; index++) {
    xs.push(times[index]);
    ys.push(values[index]);
    if (index + 1 < end && (isSilence(curve, index, times[index + 1] - times[index]) || hasBreakAfter(curve, index))) {
      xs.push((times[index] + times[index + 1]) / 2);
      ys.push(null);
    }
  }
  return [xs, ys];
}

function hasBreakAfter({ times, breaks }: Curve, index: number): boolean {
  return breaks.length > 0 && breaks[indexAfter(breaks, times[index])] < times[index + 1];
}

/** By the rule that breaks a hold. The cycle is that of the slower side, because a sender may change its pace. */
function isSilence({ times, thinnedGapS }: Curve, index: number, silentS: number): boolean {
  if (silentS <= Math.max(LEAST_GAP_S, thinnedGapS)) return false;
  const before = times.slice(Math.max(0, index - NEIGHBOURS), index + 1);
  const after = times.slice(index + 1, index + 2 + NEIGHBOURS);
  return new Rhythm({ cycleMs: 1000 * Math.max(medianStep(before), medianStep(after)) }).isTooLong(1000 * silentS);
}

/** Zero where there are too few times to show a pace. */
function medianStep(times: number[]): number {
  const steps = times.slice(1).map((time, index) => time - times[index]).sort((a, b) => a - b);
  return steps.length < 2 ? 0 : steps[steps.length - 1 >> 1];
}

function indexAfter(times: number[], time: number): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = low + high >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}
