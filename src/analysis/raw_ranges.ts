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

// The cells of a signal's row in the sieve. The first five give its leading bits, as a number that rises with its value.
const HIGH_BYTE = 0;
const NEXT_BYTE = 1;
const SHIFT = 2;
const MASK = 3;
const SIGN = 4;
/** The lowest and highest such numbers that are nothing new. */
const KNOWN_FROM = 5;
const KNOWN_TO = 6;
/** The signal's place in the message. */
const INDEX = 7;
const ROW = 8;

/** The lowest and highest raw value of each of a message's signals. Scaling waits until the end. */
export class RawRanges {
  readonly #low: Raw[];
  readonly #high: Raw[];
  readonly #highSinceMs: Float64Array;
  readonly #nans: Float64Array;
  /**
   * Nearly every value is within the range so far. This flat table tells that from an integer's first two bytes, several
   * times faster than decoding does. It need not ask whether the frame holds the signal: if not, nothing is new either.
   */
  readonly #sieve: Int32Array;
  /** Where the rows in use end. A signal that has had both of its extremes loses its row. */
  #end: number;

  constructor(readonly signals: Signal[]) {
    this.#low = signals.map(() => Infinity);
    this.#high = signals.map(() => -Infinity);
    this.#highSinceMs = new Float64Array(signals.length);
    this.#nans = new Float64Array(signals.length);
    this.#sieve = Int32Array.from(signals.flatMap(sieveRow));
    this.#end = this.#sieve.length;
  }

  add(data: Uint8Array, len: number, ms: number): void {
    const sieve = this.#sieve;
    for (let at = this.#end - ROW; at >= 0; at -= ROW) {
      const twoBytes = data[sieve[at + HIGH_BYTE]] << 8 | data[sieve[at + NEXT_BYTE]];
      const bits = twoBytes >> sieve[at + SHIFT] & sieve[at + MASK] ^ sieve[at + SIGN];
      if (bits < sieve[at + KNOWN_FROM] || bits > sieve[at + KNOWN_TO]) this.#widen(at, bits, data, len, ms);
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

  #widen(at: number, bits: number, data: Uint8Array, len: number, ms: number): void {
    const sieve = this.#sieve;
    const index = sieve[at + INDEX];
    const signal = this.signals[index];
    const raw = readRaw(signal, data, len);
    if (Number.isNaN(raw)) this.#nans[index]++;
    if (raw === undefined || !(raw < this.#low[index] || raw > this.#high[index])) return;
    const isLowest = raw < this.#low[index];
    const isHighest = raw > this.#high[index];
    if (isLowest) this.#low[index] = raw;
    if (isHighest) {
      this.#high[index] = raw;
      this.#highSinceMs[index] = ms;
    }
    if (signal.pdu || signal.negatives || signal.type !== "unsigned" && signal.type !== "signed") return;
    // A wider signal may have the same leading bits as its extreme, and yet go beyond it.
    const margin = Math.abs(signal.field.highByte - signal.field.lowByte) > 1 ? 1 : 0;
    if (isLowest) sieve[at + KNOWN_FROM] = bits + margin;
    if (isHighest) sieve[at + KNOWN_TO] = bits - margin;
    if (sieve[at + KNOWN_FROM] > 0 || sieve[at + KNOWN_TO] < sieve[at + MASK]) return;
    this.#end -= ROW;
    sieve.copyWithin(at, this.#end, this.#end + ROW);
  }
}

/** Every value is new at first. */
function sieveRow({ type, field: { highByte, lowByte, shift, bitLength, highMask } }: Signal, index: number): number[] {
  const isWide = Math.abs(highByte - lowByte) > 1;
  const mask = isWide ? highMask << 8 | 0xff : (1 << bitLength) - 1;
  const nextByte = highByte + Math.sign(lowByte - highByte);
  return [highByte, nextByte, isWide ? 0 : shift, mask, type === "signed" ? mask + 1 >> 1 : 0, 1, 0, index];
}
