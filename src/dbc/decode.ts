import { MAX_EXACT_BITS, readBits, readWideBits } from "../can/bit_field.ts";
import { containedBytes } from "./container.ts";
import { isFloat, type Message, type Raw, type Signal, toRaw, type Value } from "./model.ts";
import { isActive } from "./multiplexing.ts";

const floatBits = new DataView(new ArrayBuffer(8));

/** A signal's raw value in the first `len` bytes of `data`; nothing if the frame is too short, or does not carry it. */
export function readRaw(signal: Signal, data: Uint8Array, len: number): Raw | undefined {
  if (signal.pdu) return readContained(signal, containedBytes(signal.pdu, data, len));
  const { field } = signal;
  // Most signals are of this kind, and the test is small enough to be inlined into callers' loops.
  if (signal.type === "unsigned" && !signal.branch && field.bitLength <= MAX_EXACT_BITS && field.byteEnd <= len) {
    return readBits(data, field);
  }
  return signal.branch && !isOnBranch(signal, data, len) ? undefined : readField(signal, data, len);
}

function readContained(signal: Signal, bytes?: Uint8Array): Raw | undefined {
  return bytes && isOnBranch(signal, bytes, bytes.length) ? readField(signal, bytes, bytes.length) : undefined;
}

/** Kept apart from `readRaw` so that signals without a branch pay nothing for the closure. */
export function isOnBranch(signal: Pick<Signal, "branch">, data: Uint8Array, len: number): boolean {
  return isActive(signal, (selector) => {
    const raw = readField(selector, data, len);
    return raw === undefined ? raw : Number(raw);
  });
}

function readField({ field, type, negatives }: Signal, data: Uint8Array, len: number): Raw | undefined {
  if (field.byteEnd > len) return undefined;
  const bits = field.bitLength;
  switch (type) {
    case "unsigned":
      return bits <= MAX_EXACT_BITS ? readBits(data, field) : toRaw(readWideBits(data, field));
    case "signed":
      if (negatives) return toRaw(withRareSign(readWideBits(data, field), bits, negatives));
      return bits <= 32
        ? readBits(data, field) << 32 - bits >> 32 - bits
        : toRaw(BigInt.asIntN(bits, readWideBits(data, field)));
    case "float32":
      floatBits.setUint32(0, readBits(data, field));
      return shortestFloat32(floatBits.getFloat32(0));
    case "float64":
      floatBits.setBigUint64(0, readWideBits(data, field));
      return floatBits.getFloat64(0);
    case "bcd":
      return decimalDigits(readWideBits(data, field));
    case "opaque":
    case "text":
    case "bytes":
      return undefined;
  }
}

/** Nothing if some four bits are no decimal digit. */
function decimalDigits(pattern: bigint): Raw | undefined {
  const digits = pattern.toString(16);
  return /^\d+$/.test(digits) ? toRaw(BigInt(digits)) : undefined;
}

function withRareSign(pattern: bigint, bits: number, negatives: Signal["negatives"]): bigint {
  const sign = 1n << BigInt(bits - 1);
  if (pattern < sign) return pattern;
  return negatives === "sign_magnitude" ? sign - pattern : pattern - (2n * sign - 1n);
}

/** 0.1 as a 32-bit float is 0.10000000149…; a short decimal that gives the same bits is what its sender meant. */
export function shortestFloat32(value: number): number {
  const short = Number(value.toPrecision(6));
  return Math.fround(short) === value ? short : value;
}

export function physicalValue(signal: Signal, raw: Raw): Value {
  return isFloat(signal) ? signal.scale.physicalOfFloat(Number(raw)) : signal.scale.physical(raw);
}

/** Calls `visit` for each signal that the payload holds. Surplus bytes are ignored, and values are never clamped. */
export function decodeSignals(
  message: Message,
  data: Uint8Array,
  len: number,
  visit: (signal: Signal, value: Value, raw: Raw, index: number) => void,
): void {
  const { signals } = message;
  for (let index = 0; index < signals.length; index++) {
    const signal = signals[index];
    const raw = readRaw(signal, data, len);
    if (raw !== undefined) visit(signal, physicalValue(signal, raw), raw, index);
  }
}

/** The physical values in a payload, by signal name. */
export function decodeValues(message: Message, data: Uint8Array, len: number): Map<string, Value> {
  const values = new Map<string, Value>();
  decodeSignals(message, data, len, ({ name }, value) => values.set(name, value));
  return values;
}
