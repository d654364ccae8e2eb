// The values of a message that are watched: its database's signals, or else its bytes.
import { readBits } from "../../can/bit_field.ts";
import { readRaw } from "../../dbc/decode.ts";
import { labelOf, SPECIAL_LABELS, specialLabel } from "../../dbc/labels.ts";
import { isConditional, isFloat, type Signal } from "../../dbc/model.ts";
import { rawRange, sentWithinRange } from "../../dbc/range.ts";
import type { Block } from "./block.ts";
import { Stretches } from "./stretches.ts";
import { type Column, ValueWatch } from "./value_watch.ts";

/** A float has no raw step. Changes of less than this count as the smallest. */
const FLOAT_UNIT = 2 ** -10;
/** Narrower signals are flags and states, which neither freeze nor spike. */
const NARROWEST_QUANTITY = 5;

/** A column that all probes fill in turn. */
export function scratchColumn(rows: number): Column {
  return { count: 0, values: new Float64Array(rows), times: new Float64Array(rows), linked: new Uint8Array(rows) };
}

export function isQuantity({ field, isSelector }: Signal): boolean {
  return field.bitLength >= NARROWEST_QUANTITY && !isSelector;
}

/** One signal, or one byte that no database describes. */
export class Probe {
  readonly watch: ValueWatch;
  readonly outside = new Stretches<number>();
  /** In raw steps, how far the worst of those values was beyond the limits. */
  farthest = 0;
  /** Where a float was NaN, and where J1939 or NMEA 2000 had its value for "error". */
  readonly notNumbers = new Stretches<void>();
  readonly errors = new Stretches<void>();
  readonly hasLimits: boolean;
  #frames = 0;
  /** The raw values between these are within the limits. */
  readonly #low: number = -Infinity;
  readonly #high: number = Infinity;
  readonly #isPlain: boolean;

  constructor(readonly signal: Signal, readonly isRaw = false) {
    const { field: { bitLength }, type, range } = signal;
    this.watch = new ValueWatch(
      Math.min(32, bitLength),
      isRaw ? 2 ** bitLength : Infinity,
      isFloat(signal) ? FLOAT_UNIT : 1,
    );
    const isInteger = type === "unsigned" || type === "signed" && !signal.negatives;
    this.#isPlain = isInteger && bitLength <= 32 && !isConditional(signal) && !signal.special;
    if (range && Number.isFinite(range.min + range.max)) {
      const ends = isFloat(signal)
        ? [range.min, range.max].map((limit) => (limit - signal.scale.offset) / signal.scale.factor)
        : rawRange(signal) ?? [-Infinity, Infinity];
      [this.#low, this.#high] = isFloat(signal) ? ends.sort((a, b) => a - b) : ends;
    }
    const lowest = type === "unsigned" ? 0 : -(2 ** (bitLength - 1));
    const isBounded = Number.isFinite(this.#low);
    this.hasLimits = isBounded && (isFloat(signal) || this.#low > lowest || this.#high < lowest + 2 ** bitLength - 1);
  }

  /** `whole` has the block's times and links, and `changing` the bits that change in it. */
  take(block: Block, changing: Uint8Array, whole: Column, scratch: Column): void {
    if (this.#staysAsItWas(block, changing)) return this.watch.rest(block.count, block.times[block.count - 1]);
    const isInEveryFrame = this.#isPlain && this.#readAll(block, whole.values);
    const column = isInEveryFrame ? whole : this.#readSome(block, whole, scratch);
    const first = this.watch.behaviour.frames;
    this.watch.take(column);
    const { min, max } = this.watch.behaviour;
    if (min < this.#low || max > this.#high) this.#checkLimits(column, first);
  }

  /** Most signals do, in most blocks. */
  #staysAsItWas(block: Block, changing: Uint8Array): boolean {
    const { signal, watch: { value } } = this;
    if (!this.#isPlain || signal.field.byteEnd > changing.length || readBits(changing, signal.field) !== 0) {
      return false;
    }
    return value >= this.#low && value <= this.#high && readRaw(signal, block.payload(0), block.lens[0]) === value;
  }

  /** False if a frame is too short. */
  #readAll({ count, stride, data, lens }: Block, values: Float64Array): boolean {
    const { highByte, lowByte, shift, bitLength, byteEnd } = this.signal.field;
    const unused = this.signal.type === "signed" ? 32 - bitLength : 0;
    if (Math.abs(highByte - lowByte) <= 1) {
      const mask = (1 << bitLength) - 1;
      for (let row = 0, at = 0; row < count; row++, at += stride) {
        if (lens[row] < byteEnd) return false;
        values[row] = ((data[at + highByte] << 8 | data[at + lowByte]) >> shift & mask) << unused >> unused;
      }
      return true;
    }
    const field = { ...this.signal.field };
    for (let row = 0; row < count; row++, field.lowByte += stride, field.highByte += stride) {
      if (lens[row] < byteEnd) return false;
      const bits = readBits(data, field);
      values[row] = this.signal.type === "signed" ? bits << unused >> unused : bits;
    }
    return true;
  }

  #readSome(block: Block, whole: Column, column: Column): Column {
    let count = 0;
    let isLinked = 1;
    for (let row = 0; row < block.count; row++) {
      isLinked &= whole.linked[row];
      const raw = readRaw(this.signal, block.payload(row), block.lens[row]);
      if (raw === undefined) continue;
      const number = this.#frames++;
      if (Number.isNaN(raw)) {
        this.notNumbers.add(number, block.times[row], () => {});
        continue;
      }
      column.values[count] = Number(raw);
      column.times[count] = block.times[row];
      // "Not available" is no measurement, so a step to it or from it is no jump.
      const special = specialLabel(this.signal, raw);
      if (special === SPECIAL_LABELS[0]) this.errors.add(number, block.times[row], () => {});
      const isMeasured = special === undefined;
      column.linked[count++] = isMeasured ? isLinked : 0;
      isLinked = Number(isMeasured);
    }
    column.count = count;
    return column;
  }

  #checkLimits({ count, values, times }: Column, first: number): void {
    const { signal } = this;
    for (let row = 0; row < count; row++) {
      const raw = values[row];
      if (raw >= this.#low && raw <= this.#high) continue;
      // A value with a label, such as "invalid", lies outside the limits on purpose.
      if (labelOf(signal, raw) !== undefined || isFloat(signal) && sentWithinRange(signal, raw)) continue;
      this.outside.add(first + row, times[row], () => raw);
      this.farthest = Math.max(this.farthest, this.#low - raw, raw - this.#high);
    }
  }
}
