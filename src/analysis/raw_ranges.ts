import { seconds } from "../common/clock.ts";
import { physicalValue, readRaw } from "../dbc/decode.ts";
import { labelOf } from "../dbc/labels.ts";
import type { Raw, Signal, Value } from "../dbc/model.ts";

export interface SignalSummary {
  min: Value;
  max: Value;
  unit?: string;
  min_label?: string;
  max_label?: string;
  max_first_s?: number;
  /** Frames in which it was NaN, which has no place in a range. */
  not_numbers?: number;
}

/** A row of the sieve: high byte, low byte, shift, mask, and the lowest and highest bits that are nothing new. */
const ROW = 6;

/** The lowest and highest raw value of each of a message's signals. Scaling waits until the end. */
export class RawRanges {
  readonly #low: Raw[];
  readonly #high: Raw[];
  readonly #highSinceMs: Float64Array;
  readonly #nans: Float64Array;
  /**
   * Nearly every value is within the range so far. For a signal of one or two bytes, this flat table tells that several
   * times faster than decoding does. It need not ask whether the frame holds the signal: if not, nothing is new either.
   */
  readonly #sieve: Int32Array;

  constructor(readonly signals: Signal[]) {
    this.#low = signals.map(() => Infinity);
    this.#high = signals.map(() => -Infinity);
    this.#highSinceMs = new Float64Array(signals.length);
    this.#nans = new Float64Array(signals.length);
    this.#sieve = new Int32Array(ROW * signals.length);
    signals.forEach(({ field }, index) => {
      this.#sieve.set([field.highByte, field.lowByte, field.shift, (1 << field.bitLength) - 1, 1, 0], ROW * index);
    });
  }

  add(data: Uint8Array, len: number, ms: number): void {
    const sieve = this.#sieve;
    for (let at = 0; at < sieve.length; at += ROW) {
      const bits = (data[sieve[at]] << 8 | data[sieve[at + 1]]) >> sieve[at + 2] & sieve[at + 3];
      if (bits < sieve[at + 4] || bits > sieve[at + 5]) this.#widen(at / ROW, data, len, ms);
    }
  }

  entries(): [string, SignalSummary][] {
    return this.signals.flatMap((signal, index): [string, SignalSummary][] => {
      const not_numbers = this.#nans[index] || undefined;
      if (this.#low[index] > this.#high[index]) {
        return not_numbers ? [[signal.name, { min: "NaN", max: "NaN", not_numbers }]] : [];
      }
      const ends = [this.#low[index], this.#high[index]];
      const [low, high] = signal.scale.factor < 0 ? ends.reverse() : ends;
      const [min_label, max_label] = [low, high].map((raw) => labelOf(signal, raw));
      // For a state or a fault code, this is when it went wrong.
      const max_first_s = max_label !== undefined && high > low ? seconds(this.#highSinceMs[index]) : undefined;
      const range = {
        min: physicalValue(signal, low),
        max: physicalValue(signal, high),
        unit: signal.unit || undefined,
      };
      return [[signal.name, { ...range, min_label, max_label, max_first_s, not_numbers }]];
    });
  }

  #widen(index: number, data: Uint8Array, len: number, ms: number): void {
    const signal = this.signals[index];
    const raw = readRaw(signal, data, len);
    if (Number.isNaN(raw)) this.#nans[index]++;
    if (raw === undefined || !(raw < this.#low[index] || raw > this.#high[index])) return;
    if (raw < this.#low[index]) this.#low[index] = raw;
    if (raw > this.#high[index]) {
      this.#high[index] = raw;
      this.#highSinceMs[index] = ms;
    }
    if (signal.pdu || Math.abs(signal.field.highByte - signal.field.lowByte) > 1) return;
    // The bits of a negative value are above those of any positive one, so it is always decoded.
    this.#sieve[ROW * index + 4] = Number(this.#low[index]);
    this.#sieve[ROW * index + 5] = Number(this.#high[index]);
  }
}
