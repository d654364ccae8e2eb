import { roundToMicros } from "../../common/clock.ts";
import { medianOf } from "../cycle_time.ts";

/** A signal is at a level while it is within this share of the step from it. */
const BAND = 0.02;
const RISE_FROM = 0.1;
const RISE_TO = 0.9;
/** The levels are the medians of this many samples, at the start and at the end. */
const SAMPLES_AT_START = 3;
const SAMPLES_AT_END = 5;
/** With fewer samples between 10% and 90%, the rise time would mostly measure the cycle time, and a peak could be missed. */
const LEAST_SAMPLES_IN_RISE = 3;
/** A steady ramp spends a fortieth of its rise time within the band, so a rest must be well above that. */
const LEAST_REST_PER_RISE = 0.1;
const LEAST_STAY_PER_SETTLING = 0.25;

export interface StepResponse {
  rise_ms: number;
  overshoot_percent: number;
  settle_ms: number;
}

/** How a signal went from the level at its start to the level at its end, or a clause on why that cannot be told. */
export function stepResponse(times: number[], values: number[]): StepResponse | string {
  const { length } = values;
  if (length < SAMPLES_AT_START + LEAST_SAMPLES_IN_RISE + SAMPLES_AT_END) return `it has only ${length} samples`;
  const initial = medianOf(values.slice(0, SAMPLES_AT_START));
  const step = medianOf(values.slice(-SAMPLES_AT_END)) - initial;
  if (step === 0) return "it ends at the level at which it began";
  const shareOf = (value: number): number => (value - initial) / step;
  // The margin keeps a value that is exactly on the band's edge inside it.
  const isNear = (value: number, share: number): boolean => Math.abs(shareOf(value) - share) <= BAND + 1e-9;

  const settledFrom = values.findLastIndex((value) => !isNear(value, 1)) + 1;
  if (length - settledFrom < SAMPLES_AT_END) return "it does not settle within 2% of a new level";
  const restEnd = values.findIndex((value) => !isNear(value, 0));
  if (restEnd < SAMPLES_AT_START) return "it is not at rest at the start";

  const above = (share: number): number => values.findIndex((value) => shareOf(value) >= share);
  const crossingMs = (index: number, share: number): number => {
    const before = shareOf(values[index - 1]);
    return times[index - 1] + (times[index] - times[index - 1]) * (share - before) / (shareOf(values[index]) - before);
  };
  const low = above(RISE_FROM);
  const high = above(RISE_TO);
  if (high - low < LEAST_SAMPLES_IN_RISE) {
    return `it takes ${LEAST_SAMPLES_IN_RISE} samples between 10% and 90% of the step, and there are ${high - low}`;
  }
  const riseMs = crossingMs(high, RISE_TO) - crossingMs(low, RISE_FROM);
  if (!(riseMs > 0)) return "the samples of the step all have one time";
  if (times[restEnd - 1] - times[0] < LEAST_REST_PER_RISE * riseMs) return "it is not at rest at the start";
  const settleMs = times[settledFrom] - times[restEnd - 1];
  if (times[length - 1] - times[settledFrom] < LEAST_STAY_PER_SETTLING * settleMs) {
    return "it has not stayed at its new level for a quarter of the time that it took to settle";
  }
  const peak = values.reduce((highest, value) => Math.max(highest, shareOf(value)), 1);
  return {
    rise_ms: roundToMicros(riseMs),
    overshoot_percent: Number((100 * (peak - 1)).toPrecision(6)),
    settle_ms: roundToMicros(settleMs),
  };
}
