import { type BitField, bitField, readBits } from "../../can/bit_field.ts";
import type { Checksum } from "../../can/protection.ts";
import type { Signal } from "../../dbc/model.ts";
import { rawField } from "../operand.ts";
import type { Rows } from "./rows.ts";

/** Where a field lies, as a DBC gives it. One that stays within a byte is called little-endian. */
export interface Place {
  startBit: number;
  bitLength: number;
  bigEndian: boolean;
}

export interface Field extends Place {
  signed: boolean;
  kind: "value" | "flag" | "counter" | "checksum" | "multiplexer";
  /** The estimated chance that exactly these changing bits, in this order, are one signal. */
  confidence: number;
  /** Its limits are known only if it was seen to wrap. */
  counter?: { step: number; min?: number; max?: number };
  /** How it is computed, if that is a way in which we can send it. */
  checksum?: Checksum;
  /** For a checksum that cannot be sent: which of `unsendableFormulas` its frames follow, and what that leaves. */
  unsendable?: { formula: number; residue: number };
  /** The counter that picks a checksum's data ID. */
  indexedBy?: Place;
  /** It is present only while the message's multiplexer has this value. */
  page?: number;
  /** What speaks against it, in sentences. */
  caveat?: string;
}

/** The field with one more thing that speaks against it, and at most this confidence. */
export function doubted(field: Field, caveat: string, most = 1): Field {
  const confidence = Math.min(most, field.confidence);
  return { ...field, confidence, caveat: field.caveat ? `${field.caveat} ${caveat}` : caveat };
}

/** The bits from `low` to `high` of a payload that is read as one number, in that byte order. */
export function placeOf(low: number, high: number, len: number, bigEndian: boolean): Place {
  const bitAt = (position: number): number => bigEndian ? 8 * (len - 1 - (position >> 3)) + (position & 7) : position;
  const isBig = bigEndian && low >> 3 !== high >> 3;
  return { startBit: bitAt(isBig ? high : low), bitLength: high - low + 1, bigEndian: isBig };
}

export function bitsOf({ startBit, bitLength, bigEndian }: Place): BitField {
  return bitField(startBit, bitLength, bigEndian);
}

/** As `signals` and `where` take it. */
export function nameOf({ startBit, bitLength, bigEndian, signed }: Place & { signed?: boolean }): string {
  return `bits${startBit}:${bitLength}${bigEndian ? "be" : ""}${signed ? "s" : ""}`;
}

/** What decodes the field, given the other fields of its message. */
export function signalOf(field: Field, fields: Field[]): Signal {
  const { startBit, bitLength, bigEndian, signed, kind, page } = field;
  const signal = rawField(nameOf(field), startBit, bitLength, bigEndian, signed);
  if (page === undefined) return { ...signal, isSelector: kind === "multiplexer" };
  const selector = signalOf(fields.find(({ kind }) => kind === "multiplexer")!, fields);
  return { ...signal, branch: { selector, ranges: [[page, page]] } };
}

/** The unsigned value in each row. */
export function valuesOf({ len, count, data }: Rows, place: Place): Uint32Array {
  const [values, field] = [new Uint32Array(count), bitsOf(place)];
  for (let row = 0; row < count; row++, field.lowByte += len, field.highByte += len) {
    values[row] = readBits(data, field);
  }
  return values;
}

export function asSigned(value: number, bitLength: number): number {
  return value << 32 - bitLength >> 32 - bitLength;
}
