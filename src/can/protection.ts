import { type BitField, writeBits } from "./bit_field.ts";
import { EXTENDED, type Frame } from "./frame.ts";

export const CHECKSUM_TYPES = [
  "xor",
  "sum",
  "crc8_j1850",
  "crc8_autosar",
  "crc16_ccitt",
  "e2e_p01",
  "e2e_p02",
  "e2e_p05",
  "crc8",
  "toyota",
  "honda",
  "id_sum",
  "bmw_sum",
  "j1939_tsc1",
] as const;

export type ChecksumType = typeof CHECKSUM_TYPES[number];

/** How a frame can be spoiled on purpose: a wrong checksum, a repeated counter, or its slot left out. */
export const FAULT_KINDS = ["checksum", "counter", "drop"] as const;

export type FaultKind = typeof FAULT_KINDS[number];

/** `min` and `max` are raw and inclusive. Those of a signed counter may be negative. */
export interface Counter {
  field: BitField;
  min: number;
  max: number;
}

/** A rolling counter and a checksum as raw bit positions, so that a schedule holds nothing of a DBC. */
export interface Protection {
  counter?: Counter;
  checksum?: Checksum;
}

export interface CrcParameters {
  polynomial: number;
  initial: number;
  finalXor: number;
}

/** The field is whole bytes or a nibble. */
export interface Checksum {
  field: BitField;
  type: ChecksumType;
  /** For the e2e types: one entry, or for profile 2 one per counter value. */
  dataIds?: number[];
  /** For `crc8`. */
  crc?: CrcParameters;
}

/** What a checksum may depend on besides the bytes that it covers. */
interface Context extends Pick<Frame, "id" | "flags" | "len"> {
  dataId: number;
  crc: CrcParameters;
}

interface Algorithm {
  /** The field widths that it is used with. A narrower field takes the low bits. */
  widths: number[];
  /** The highest counter value that the scheme allows. */
  counterMax?: number;
  compute(bytes: number[], context: Context): number;
}

const CRC_TABLES = new Map<number, Uint16Array>();

/** The remainder of each byte. A table is made when it is first needed, to spare the start-up. */
function crcTable(bits: number, polynomial: number): Uint16Array {
  let table = CRC_TABLES.get(bits << 16 | polynomial);
  if (table) return table;
  CRC_TABLES.set(bits << 16 | polynomial, table = new Uint16Array(256));
  for (let byte = 0; byte < 256; byte++) {
    let remainder = byte << bits - 8;
    for (let bit = 0; bit < 8; bit++) remainder = remainder << 1 ^ (remainder >> bits - 1 & 1 ? polynomial : 0);
    table[byte] = remainder;
  }
  return table;
}

/** A most-significant-bit-first CRC of 8 or 16 bits. */
export function crc(bits: number, polynomial: number, initial: number, finalXor: number): (bytes: number[]) => number {
  return (bytes) => {
    const table = crcTable(bits, polynomial);
    let remainder = initial;
    for (let at = 0; at < bytes.length; at++) {
      remainder = remainder << 8 ^ table[(remainder >> bits - 8 ^ bytes[at]) & 255];
    }
    return (remainder ^ finalXor) & (1 << bits) - 1;
  };
}

const crc8Autosar = crc(8, 0x2f, 0xff, 0xff);
const crc16Ccitt = crc(16, 0x1021, 0xffff, 0);
// Profile 1 chains calls of the J1850 routine in a way that cancels its initial value and final XOR.
const crc8Profile1 = crc(8, 0x1d, 0, 0);

function sum(bytes: number[]): number {
  return bytes.reduce((total, byte) => total + byte, 0);
}

function idBytes(id: number): number[] {
  return [id & 0xff, id >> 8 & 0xff, id >> 16 & 0xff, id >> 24];
}

const BYTE_OR_NIBBLE = [8, 4];

export const CHECKSUMS: Record<ChecksumType, Algorithm> = {
  xor: { widths: BYTE_OR_NIBBLE, compute: (bytes) => bytes.reduce((total, byte) => total ^ byte, 0) },
  sum: { widths: BYTE_OR_NIBBLE, compute: sum },
  crc8_j1850: { widths: BYTE_OR_NIBBLE, compute: crc(8, 0x1d, 0xff, 0xff) },
  crc8_autosar: { widths: BYTE_OR_NIBBLE, compute: crc8Autosar },
  crc16_ccitt: { widths: [16], compute: crc16Ccitt },
  e2e_p01: {
    widths: [8],
    counterMax: 14,
    compute: (bytes, { dataId }) => crc8Profile1([dataId & 0xff, dataId >> 8, ...bytes]),
  },
  e2e_p02: { widths: [8], compute: (bytes, { dataId }) => crc8Autosar([...bytes, dataId]) },
  e2e_p05: { widths: [16], compute: (bytes, { dataId }) => crc16Ccitt([...bytes, dataId & 0xff, dataId >> 8]) },
  crc8: {
    widths: BYTE_OR_NIBBLE,
    compute: (bytes, { crc: { polynomial, initial, finalXor } }) => crc(8, polynomial, initial, finalXor)(bytes),
  },
  toyota: { widths: BYTE_OR_NIBBLE, compute: (bytes, { id, len }) => sum(idBytes(id)) + len + sum(bytes) },
  honda: {
    widths: [4],
    compute: (bytes, { id, flags }) =>
      (flags & EXTENDED ? 11 : 8) - sum([...idBytes(id), ...bytes].map((byte) => (byte >> 4) + (byte & 15))),
  },
  id_sum: { widths: BYTE_OR_NIBBLE, compute: (bytes, { id }) => sum(idBytes(id)) + sum(bytes) },
  bmw_sum: {
    widths: [8],
    compute(bytes, { id }): number {
      const total = sum(bytes) + id;
      return total + (total >> 8);
    },
  },
  j1939_tsc1: {
    widths: [4],
    counterMax: 7,
    compute(bytes, { id }): number {
      const total = sum(bytes) + sum(idBytes(id));
      return (total >> 6 & 3) + (total >> 3) + total & 7;
    },
  },
};

/** The raw value that follows `previous`. The first is 0 where the limits allow it, and otherwise the lowest. */
export function counterValue({ min, max }: Counter, previous: number | undefined): number {
  if (previous === undefined) return min <= 0 && max >= 0 ? 0 : min;
  return previous >= min && previous < max ? previous + 1 : min;
}

/** The checksum of a frame. It covers every byte but its own; a nibble's byte is covered too, with that nibble as 0. */
export function checksumOf(
  { id, flags, len, data }: Frame,
  { field, type, dataIds = [0], crc }: Checksum,
  count = 0,
): number {
  const covered: number[] = [];
  for (let byte = 0; byte < len; byte++) {
    if (byte !== field.lowByte && byte !== field.highByte) covered.push(data[byte]);
    else if (field.bitLength < 8) covered.push(data[byte] & ~(15 << field.shift));
  }
  const context = { id, flags, len, dataId: dataIds[count % dataIds.length], crc: crc! };
  return CHECKSUMS[type].compute(covered, context) & 2 ** field.bitLength - 1;
}

/** Writes the counter, and then the checksum, into the frame. */
export function protect(frame: Frame, { counter, checksum }: Protection, count: number): void {
  const bits = BigInt.asUintN(counter?.field.bitLength ?? 32, BigInt(count));
  if (counter) writeBits(frame.data, counter.field, bits);
  if (checksum) writeBits(frame.data, checksum.field, BigInt(checksumOf(frame, checksum, Number(bits))));
}
