import { physicalValue } from "./decode.ts";
import { isBlock, isFloat, type Signal, toRaw, type Value } from "./model.ts";

/** The lowest and highest raw value that an integer signal's bits can hold. */
export function rawBounds({ type, field, negatives }: Signal): [bigint, bigint] {
  if (type === "bcd") return [0n, 10n ** BigInt(field.bitLength >> 2) - 1n];
  const span = 1n << BigInt(field.bitLength);
  if (negatives) return [1n - span / 2n, span / 2n - 1n];
  return type === "signed" ? [-span / 2n, span / 2n - 1n] : [0n, span - 1n];
}

/** The physical values that the bits can hold, as in `-40..215`. */
export function describeWidth(signal: Signal): string {
  if (isBlock(signal)) return describeBlock(signal);
  const ends = rawBounds(signal).map((raw) => signal.scale.physical(toRaw(raw)));
  return (signal.scale.factor < 0 ? ends.reverse() : ends).join("..");
}

/** As in `17 bytes of text` or `1..4 bytes in hex`. */
function describeBlock({ type, block, field }: Signal): string {
  if (!block) return `${field.bitLength} bits in hex`;
  const { minBytes, maxBytes } = block;
  const lengths = minBytes === maxBytes
    ? minBytes
    : `${minBytes}${maxBytes === Infinity ? " or more" : `..${maxBytes}`}`;
  return `${lengths} byte${lengths === 1 ? "" : "s"} ${type === "text" ? "of text" : "in hex"}`;
}

/** The physical value that the DBC says a signal starts with. */
export function initialValue(signal: Signal): Value | undefined {
  const { initial, scale } = signal;
  if (initial === undefined) return undefined;
  // All ones in a 64-bit signal, the usual "not available", is rounded up as a number.
  const [, highest] = rawBounds(signal);
  if (!isFloat(signal) && initial === Number(highest)) return physicalValue(signal, toRaw(highest));
  return Number.isInteger(initial) ? physicalValue(signal, initial) : scale.physicalOfFloat(initial);
}

/** What a signal accepts, for error messages: range, unit, initial value and some labels. */
export function describeAccepted(signal: Signal): string {
  const { range, unit, table } = signal;
  const width = isFloat(signal) ? "any number" : describeWidth(signal);
  const limits = range ? `${range.min}..${range.max}` : width;
  const initial = initialValue(signal);
  const names = [...table?.labels?.values().take(7) ?? []];
  return [
    `${limits} ${unit}`.trim(),
    initial !== undefined && `initial ${initial}`,
    names.length > 0 && `or ${names.slice(0, 6).join("|")}${names.length > 6 ? "|…" : ""}`,
  ].filter(Boolean).join(", ");
}
