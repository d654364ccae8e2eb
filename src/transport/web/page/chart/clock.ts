import { clockText } from "../format.ts";
import type { Span } from "./curve.ts";

/** How a chart writes its times. */
export interface Clock {
  text(seconds: number, decimals: number): string;
  /** The distances between ticks that read well, from 10 s on. Shorter ones are decimal. */
  longSteps: number[];
}

export const TIME_OF_DAY: Clock = { text: clockText, longSteps: [10, 15, 30, 60, 120, 300] };
export const SECONDS: Clock = {
  text: (seconds, decimals) => `${seconds.toFixed(decimals)} s`,
  longSteps: decimalSteps(1, 10),
};

const CHARACTER_PX = 7;
const LABEL_MARGIN_PX = 30;

export interface Tick {
  time: number;
  label: string;
}

/** Steps are 1, 2 or 5 times a power of ten, so that each label is exact with the step's own decimals. */
export function ticksIn([from, to]: Span, widthPx: number, { text, longSteps }: Clock): Tick[] {
  const fits = (step: number): boolean =>
    step / (to - from) * widthPx >= CHARACTER_PX * text(to, decimalsFor(step)).length + LABEL_MARGIN_PX;
  const step = [...decimalSteps(-4, 0), ...longSteps].find(fits) ?? longSteps.at(-1)!;
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.max(0, Math.floor(to / step) - first + 1) }, (_, index) => {
    const time = (first + index) * step;
    return { time, label: text(time, decimalsFor(step)) };
  });
}

export function decimalsFor(stepS: number): number {
  return Math.min(6, Math.max(0, Math.ceil(-Math.log10(stepS) - 1e-9)));
}

function decimalSteps(firstPower: number, lastPower: number): number[] {
  return Array.from({ length: lastPower - firstPower + 1 }, (_, index) => 10 ** (firstPower + index))
    .flatMap((power) => [power, 2 * power, 5 * power]);
}
