// Arithmetic that gives the decimal result: 100.2 - 100.1 is 0.1, so that a limit of 0.1 is not passed by rounding alone.
import type { Arithmetic } from "./tree.ts";

const DIGITS = 14;
/** What one operation on two rounded decimals can be off by, as a share of its size. */
const ROUNDING_ERROR = 2 ** -50;
/** Every power of ten that a double holds exactly. */
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** The short decimal that lies within rounding error of `value`, or else `value`. `size` is what the error scales with. */
export function tidy(value: number, size: number = Math.abs(value)): number {
  if (Number.isInteger(value)) return value + 0;
  const scale = POWERS_OF_TEN[DIGITS - 1 - Math.floor(Math.log10(size))];
  if (scale === undefined) return Number.isFinite(value) ? value : NaN;
  const decimal = Math.round(value * scale) / scale;
  return Math.abs(decimal - value) <= size * ROUNDING_ERROR ? decimal + 0 : value;
}

function sum(a: number, b: number): number {
  return tidy(a + b, Math.max(Math.abs(a), Math.abs(b)));
}

/** It has the divisor's sign, so that `(Counter - prev(Counter)) % 16` is 1 also where the counter wraps. */
function remainder(a: number, b: number): number {
  if (!Number.isInteger(a) || !Number.isInteger(b)) return sum(a, -tidy(b * Math.floor(tidy(a / b))));
  const rest = a % b;
  return rest * b < 0 ? rest + b : rest + 0;
}

/** Each gives NaN for a division by zero or an overflow. */
export const OPERATIONS: Record<Arithmetic, (a: number, b: number) => number> = {
  "+": sum,
  "-": (a, b) => sum(a, -b),
  "*": (a, b) => tidy(a * b),
  "/": (a, b) => tidy(a / b),
  "%": remainder,
  min: Math.min,
  max: Math.max,
};
