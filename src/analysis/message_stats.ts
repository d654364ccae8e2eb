import { type FrameEvent, STRAY_TIME } from "../can/frame.ts";
import { roundToMicros } from "../common/clock.ts";
import { CycleTime, roundedCycle } from "./cycle_time.ts";
import { Rhythm } from "./rhythm.ts";

/** A frame this far before the last is of another recording. A nearer one is merely out of order. */
const RESTART_MS = 1000;

/** How many frames of one message came, when, and how regularly: the same for the live bus and a file. */
export class MessageStats {
  count = 0;
  /** Stray times do not count for these, nor for the cycle and the gap. */
  firstMs = Infinity;
  lastMs = -Infinity;
  /** The time of the frame before the longest gap. */
  maxGapAt = NaN;
  #maxGapMs = 0;
  #previousMs = NaN;
  readonly #cycle = new CycleTime();

  add({ time, flags }: FrameEvent): void {
    this.count++;
    if (flags & STRAY_TIME) return;
    const interval = time - this.#previousMs;
    if (interval > 0) {
      if (interval > this.#maxGapMs) {
        this.#maxGapMs = interval;
        this.maxGapAt = this.#previousMs;
      }
      this.#cycle.add(interval);
      this.#previousMs = time;
    } else this.#addNoLater(time);
    if (time > this.lastMs) this.lastMs = time;
  }

  /** For the first frame, and for one that is no later than the one before. */
  #addNoLater(time: number): void {
    if (time < this.firstMs) this.firstMs = time;
    if (time - this.#previousMs > -RESTART_MS) this.#cycle.add(0);
    else this.#previousMs = time;
  }

  clear(): void {
    this.count = this.#maxGapMs = 0;
    this.firstMs = Infinity;
    this.lastMs = -Infinity;
    this.#previousMs = this.maxGapAt = NaN;
    this.#cycle.clear();
  }

  /** Rounded for a result, as is the gap. Both are absent before there are two frames. */
  get cycleMs(): number | undefined {
    return roundedCycle(this.#cycle.ms);
  }

  get maxGapMs(): number | undefined {
    return roundToMicros(this.#maxGapMs) || undefined;
  }

  /** How long the message had been missing by then, if that is far longer than any gap before. */
  silenceAt(time: number): number | undefined {
    const silenceMs = time - this.lastMs;
    const hasCeased = this.count > 2 && silenceMs < Infinity &&
      new Rhythm({ cycleMs: this.#maxGapMs }).isTooLong(silenceMs);
    return hasCeased ? roundToMicros(silenceMs) : undefined;
  }
}
