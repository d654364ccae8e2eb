// How the tables of PIDs describe a value.

/** A kind of value: `offset + factor × raw`, where raw is big-endian. */
export interface Quantity {
  bits: number;
  unit?: string;
  factor?: number;
  offset?: number;
  isSigned?: boolean;
  labels?: Record<number, string>;
  /** The raw value that says that there is none. */
  absent?: number;
  /** A car may stretch the scale, by stating a maximum other than `usual` in this byte of `statedMaxima`. */
  statedScale?: { byte: number; usual: number };
}

export interface PidField extends Quantity {
  name: string;
  byte: number;
  /** For a part of one byte, the position of its lowest bit. */
  shift?: number;
  /** The value is there only if each of these bits is as given. */
  when?: { byte: number; bit: number; is: number }[];
}

export interface PidLayout {
  bytes: number;
  /** An engine with banks 3 and 4 adds a byte, and nothing in the answer says so. */
  mayAddBank?: boolean;
  /** Later editions of the standard made it longer, so `bytes` is only the least. */
  isLengthOpen?: boolean;
  fields: PidField[];
}

/** Each layout is made when it is first needed. */
export type PidTable = Record<number, (() => PidLayout) | undefined>;

export type Named = [name: string, quantity: Quantity];

export function byte(unit?: string, factor?: number, offset?: number): Quantity {
  return { bits: 8, unit, factor, offset };
}

export function word(unit?: string, factor?: number, offset?: number): Quantity {
  return { bits: 16, unit, factor, offset };
}

export const PERCENT = byte("%", 100 / 255);
export const TRIM = byte("%", 100 / 128, -100);
export const TORQUE = byte("%", 1, -125);
export const TEMPERATURE = byte("degC", 1, -40);
export const HIGH_TEMPERATURE = word("degC", 0.1, -40);
export const RAIL_PRESSURE = word("kPa", 10);

/** Values that follow one another. */
export function inOrder(...values: Named[]): PidLayout {
  let bytes = 0;
  const fields = values.map(([name, quantity]) => {
    const field = { ...quantity, name, byte: bytes };
    bytes += quantity.bits / 8;
    return field;
  });
  return { bytes, fields };
}

/** A PID that is one value. */
export function one(name: string, quantity: Quantity): () => PidLayout {
  return () => inOrder([name, quantity]);
}

export function flag(name: string, byte: number, bit: number, labels?: Record<number, string>): PidField {
  return { name, byte, shift: bit, bits: 1, labels };
}

export function ifSet(byte: number, bit: number): NonNullable<PidField["when"]> {
  return [{ byte, bit, is: 1 }];
}
