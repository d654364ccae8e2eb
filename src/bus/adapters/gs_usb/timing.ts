import { bitTiming, type TimingLimits } from "../shared/bit_timing.ts";
import { sameBitrate, unavailableBitrate } from "../shared/bitrates.ts";

/** What "33.3k", "47.6k", "83.3k" and "95k" stand for. */
const UNEVEN_BITRATES = [1e6 / 30, 1e6 / 21, 1e6 / 12, 2e6 / 21];
/** candleLight offers 256, but adds up the two parts in a byte. */
const MAX_TSEG1 = 255;

export const FD_SAMPLE_POINTS = { nominal: 0.8, data: 0.75 };

export interface Timing {
  /** What the clock really gives. */
  bitrate: number;
  /** struct gs_device_bittiming. */
  words: number[];
}

/** As Linux chooses them, after CiA's advice. */
export function classicSamplePoint(bitrate: number): number {
  if (bitrate > 800e3) return 0.75;
  return bitrate > 500e3 ? 0.8 : 0.875;
}

/** From the eight words that a device gives for one phase. */
export function limitsFrom([min1, max1, min2, max2, maxSjw, minBrp, maxBrp, step]: number[]): TimingLimits {
  return {
    tseg1: [min1, Math.min(max1, MAX_TSEG1)],
    tseg2: [min2, max2],
    maxSjw,
    prescaler: [minBrp, maxBrp],
    prescalerStep: step || 1,
  };
}

/** The nearest timing that counts as this bitrate. */
export function timingFor(asked: number, clockHz: number, limits: TimingLimits, samplePoint: number): Timing {
  const ideal = clockHz / (UNEVEN_BITRATES.find((rate) => sameBitrate(rate, asked)) ?? asked);
  for (
    const clocks of [Math.floor(ideal), Math.ceil(ideal)].sort((a, b) => Math.abs(a - ideal) - Math.abs(b - ideal))
  ) {
    const timing = sameBitrate(clockHz / clocks, asked) && bitTiming(clocks, limits, samplePoint);
    if (!timing) continue;
    const { tseg1, tseg2, sjw, brp } = timing;
    const phase1 = Math.max(Math.ceil(tseg1 / 2), Math.min(sjw, tseg1));
    return {
      bitrate: Math.round(clockHz / clocks),
      words: [tseg1 - phase1, phase1, tseg2, Math.min(sjw, phase1), brp],
    };
  }
  throw unavailableBitrate(`This adapter's clock of ${clockHz / 1e6} MHz cannot give ${asked} bit/s.`);
}
