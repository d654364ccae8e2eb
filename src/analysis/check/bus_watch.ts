import { type FrameEvent, wireSeconds } from "../../can/frame.ts";
import { BUS_OFF, lossShownBy, OVERFLOW } from "../../trace/hole_marks.ts";
import { counted, type Finding, lasting, lengthOf, type Span } from "./finding.ts";
import { keepLargest } from "./stretches.ts";

const MAX_LULLS = 256;
const LEAST_LULL_MS = 10;
/** No frame is as short as this, so two that are no further apart were stamped together. */
const SAME_BATCH_MS = 0.02;
const LOAD_WINDOW_MS = 1000;
/** Error frames that are this near each other are one burst. */
const BURST_GAP_MS = 1000;
const MAX_BURSTS = 1000;

export interface Bitrates {
  bitrate?: number;
  dataBitrate?: number;
}

/** What concerns the bus as a whole: its load, its error frames, and the times at which nothing came. */
export class BusWatch {
  firstMs = Infinity;
  lastMs = -Infinity;
  /** The longest times without any frame. */
  readonly lulls: Span[] = [];
  readonly bursts: (Span & { count: number; isBusOff: boolean })[] = [];
  #frames = 0;
  #batched = 0;
  #busySeconds = 0;
  #windowEnd = -Infinity;
  #busyBeforeWindow = 0;
  #peakSeconds = 0;

  constructor(readonly rates: Bitrates) {}

  add(frame: FrameEvent): void {
    const { time } = frame;
    if (time - this.lastMs > LEAST_LULL_MS && this.lastMs > -Infinity) {
      keepLargest(this.lulls, { from: this.lastMs, to: time }, MAX_LULLS, lengthOf);
    }
    this.#frames++;
    if (time - this.lastMs < SAME_BATCH_MS) this.#batched++;
    if (time > this.lastMs) this.lastMs = time;
    if (time < this.firstMs) this.firstMs = time;
    if (this.rates.bitrate === undefined) return;
    if (time >= this.#windowEnd) {
      this.#peakSeconds = Math.max(this.#peakSeconds, this.#busySeconds - this.#busyBeforeWindow);
      this.#busyBeforeWindow = this.#busySeconds;
      this.#windowEnd = time + LOAD_WINDOW_MS;
    }
    this.#busySeconds += wireSeconds(frame, this.rates.bitrate, this.rates.dataBitrate);
  }

  /** The mean time between the recorder's batches so far, or 0 if it stamps each frame by itself. */
  get tickMs(): number {
    return this.#batched > this.#frames / 4 ? (this.lastMs - this.firstMs) / (this.#frames - this.#batched) : 0;
  }

  /** How long the recorder may hold a frame back, by its ticks and by the lulls that the bus keeps having. */
  get delayMs(): number {
    const usualLull = this.lulls.length >= MAX_LULLS / 4 ? lengthOf(this.lulls[this.lulls.length >> 1]) : 0;
    return Math.max(3 * this.tickMs, 1.5 * usualLull);
  }

  addError(frame: FrameEvent): void {
    const loss = lossShownBy(frame);
    // An overflow is the recorder's trouble, and the source has a hole for it.
    if (loss === OVERFLOW) return;
    const { time } = frame;
    let burst = this.bursts.at(-1);
    if (!burst || time - burst.to > BURST_GAP_MS && this.bursts.length < MAX_BURSTS) {
      this.bursts.push(burst = { from: time, to: time, count: 0, isBusOff: false });
    }
    burst.to = Math.max(burst.to, time);
    burst.count++;
    burst.isBusOff ||= loss === BUS_OFF;
  }

  /** Without stuff bits: over the whole span, and in its busiest second. */
  load(span: Span): { load_percent?: number; peak_load_percent?: number } {
    if (this.rates.bitrate === undefined || !(lengthOf(span) > 0)) return {};
    const percent = (seconds: number, ms: number): number => Math.round(seconds * 1e6 / ms) / 10;
    const peak = Math.max(this.#peakSeconds, this.#busySeconds - this.#busyBeforeWindow);
    const load_percent = percent(this.#busySeconds, lengthOf(span));
    return { load_percent, peak_load_percent: Math.max(load_percent, percent(peak, LOAD_WINDOW_MS)) };
  }

  findings(): Finding[] {
    return this.bursts.map(({ from, to, count, isBusOff }) => ({
      kind: "errors",
      isFault: true,
      keys: [],
      from,
      to,
      count,
      identity: isBusOff ? "bus-off" : undefined,
      weight: isBusOff ? 1 : 0.9,
      text: `${counted(count, "error frame")} came${count > 1 ? ` in ${lasting({ from, to })}` : ""}${
        isBusOff ? ", and the recorder's controller went bus-off" : ""
      }.`,
    }));
  }
}
