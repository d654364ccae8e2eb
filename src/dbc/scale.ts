import type { Raw, Value } from "./numbers.ts";

/** The number `digits` × 10^`exponent`, exactly. */
export interface Decimal {
  digits: bigint;
  exponent: number;
}

/** Beyond any double, and small enough that powers of ten stay cheap. */
const MAX_EXPONENT = 400;

/** Parses a decimal or `0x` number without rounding it. */
export function parseDecimal(text: string): Decimal | undefined {
  if (/^0x[0-9a-f]+$/i.test(text)) return { digits: BigInt(text), exponent: 0 };
  const [, sign, whole, fraction = "", power = "0"] = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  if (!whole && !fraction || Math.abs(Number(power)) > MAX_EXPONENT) return undefined;
  return { digits: BigInt(sign + whole + fraction), exponent: Number(power) - fraction.length };
}

/** The sign of `a - b`. */
export function compareDecimals(a: Decimal, b: Decimal): number {
  const exponent = Math.min(a.exponent, b.exponent);
  return Math.sign(Number(digitsAt(a, exponent) - digitsAt(b, exponent)));
}

function digitsAt({ digits, exponent }: Decimal, lower: number): bigint {
  return digits * 10n ** BigInt(exponent - lower);
}

/**
 * A signal's `raw × factor + offset`, worked in decimal. In binary floating point 23133 × 0.01 is
 * 231.32999999999998; here it is 23133 / 100, which rounds once, to the double that prints as 231.33.
 */
export class Scale {
  /** The factor and offset as whole multiples of 10^`#exponent`. */
  readonly #factor: bigint;
  readonly #offset: bigint;
  readonly #exponent: number;
  readonly #quickFactor: number;
  readonly #quickOffset: number;
  readonly #divisor: number;
  readonly #isIdentity: boolean;
  /** Up to this size of raw value, doubles do the whole-number arithmetic exactly. */
  readonly #quickLimit: number;

  constructor(readonly factor: number, readonly offset: number) {
    const decimals = [parseDecimal(String(factor))!, parseDecimal(String(offset))!];
    this.#exponent = Math.min(0, decimals[0].exponent, decimals[1].exponent);
    [this.#factor, this.#offset] = decimals.map((decimal) => digitsAt(decimal, this.#exponent));
    this.#quickFactor = Number(this.#factor);
    this.#quickOffset = Number(this.#offset);
    this.#divisor = Number(`1e${-this.#exponent}`);
    this.#isIdentity = factor === 1 && offset === 0;
    const room = Number.MAX_SAFE_INTEGER - Math.abs(this.#quickOffset);
    this.#quickLimit = this.#exponent < -22 ? -1 : Math.floor(room / Math.max(1, Math.abs(this.#quickFactor)));
  }

  /** The most digits that a physical value has after its point. */
  get decimals(): number {
    return -this.#exponent;
  }

  /** The factor and offset as whole numbers, by which a physical value comes out with its point left out. */
  get whole(): { factor: number; offset: number; decimals: number } {
    return { factor: this.#quickFactor, offset: this.#quickOffset, decimals: this.decimals };
  }

  /** The physical value of a whole raw value. */
  physical(raw: Raw): Value {
    if (typeof raw === "number" && Math.abs(raw) <= this.#quickLimit) {
      // Most signals are plain integers, which then need no floating point at all.
      return this.#isIdentity ? raw : (raw * this.#quickFactor + this.#quickOffset) / this.#divisor;
    }
    return this.#exactly(raw);
  }

  #exactly(raw: Raw): Value {
    if (this.#isIdentity && Math.abs(Number(raw)) > Number.MAX_SAFE_INTEGER) return String(BigInt(raw));
    const digits = BigInt(raw) * this.#factor + this.#offset;
    const nearest = Number(`${digits}e${this.#exponent}`);
    if (Math.abs(nearest) <= Number.MAX_SAFE_INTEGER) return nearest;
    const divisor = 10n ** BigInt(-this.#exponent);
    return digits % divisor === 0n ? String(digits / divisor) : finiteOrText(nearest);
  }

  /** The physical value of a floating-point raw value. */
  physicalOfFloat(raw: number): Value {
    if (this.#isIdentity) return finiteOrText(raw + 0);
    return finiteOrText(Number((raw * this.factor + this.offset).toPrecision(15)));
  }

  /** The whole raw value nearest to a physical one; halves round away from zero. The factor must not be 0. */
  raw(physical: Decimal): bigint {
    const exponent = Math.min(physical.exponent, this.#exponent);
    const widen = 10n ** BigInt(this.#exponent - exponent);
    const flip = this.#factor < 0n ? -1n : 1n;
    const dividend = (digitsAt(physical, exponent) - this.#offset * widen) * flip;
    const divisor = this.#factor * widen * flip;
    return (2n * dividend + (dividend < 0n ? -divisor : divisor)) / (2n * divisor);
  }
}

function finiteOrText(value: number): Value {
  return Number.isFinite(value) ? value : String(value);
}
