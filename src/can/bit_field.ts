/** Where a value lies in a payload. Plain data, so it can cross to the bus thread. */
export interface BitField {
  bitLength: number;
  /** The bytes that hold the most and the least significant bit. */
  highByte: number;
  lowByte: number;
  /** The position of the least significant bit in `lowByte`. */
  shift: number;
  /** The bits of `highByte` from the most significant one down. */
  highMask: number;
  /** The shortest payload that holds the whole field. */
  byteEnd: number;
}

/** The widest field that `readBits` returns exactly. */
export const MAX_EXACT_BITS = 53;

/** Lays out a field as a DBC does: big-endian fields start at their most significant bit, and bit 15 follows bit 0. */
export function bitField(startBit: number, bitLength: number, bigEndian = false): BitField {
  const first = startBit >> 3;
  const lastBit = (bigEndian ? startBit ^ 7 : startBit) + bitLength - 1;
  const last = lastBit >> 3;
  return {
    bitLength,
    highByte: bigEndian ? first : last,
    lowByte: bigEndian ? last : first,
    shift: bigEndian ? 7 - (lastBit & 7) : startBit & 7,
    highMask: (2 << ((bigEndian ? startBit : lastBit) & 7)) - 1,
    byteEnd: last + 1,
  };
}

/** Reads an unsigned field of at most `MAX_EXACT_BITS`. */
export function readBits(data: Uint8Array, { highByte, lowByte, shift, highMask }: BitField): number {
  let value = data[highByte] & highMask;
  if (highByte === lowByte) return value >> shift;
  const step = highByte < lowByte ? 1 : -1;
  if (highByte + step === lowByte) return (value << 8 | data[lowByte]) >> shift;
  for (let byte = highByte + step; byte !== lowByte; byte += step) value = value * 256 + data[byte];
  return value * (256 >> shift) + (data[lowByte] >> shift);
}

/** Reads an unsigned field of any width. */
export function readWideBits(data: Uint8Array, { highByte, lowByte, shift, highMask }: BitField): bigint {
  let value = BigInt(data[highByte] & highMask);
  const step = highByte < lowByte ? 1 : -1;
  for (let byte = highByte; byte !== lowByte;) value = value << 8n | BigInt(data[byte += step]);
  return value >> BigInt(shift);
}

/** Writes the low bits of `value` and leaves the rest of the payload alone. */
export function writeBits(data: Uint8Array, field: BitField, value: bigint): void {
  let bits = value << BigInt(field.shift);
  forEachByte(field, (byte, mask) => {
    data[byte] = data[byte] & ~mask | Number(bits & 0xffn) & mask;
    bits >>= 8n;
  });
}

/** Visits each byte that the field touches, least significant first, with the bits that it takes there. */
export function forEachByte(field: BitField, visit: (byte: number, mask: number) => void): void {
  const { highByte, lowByte, shift, highMask } = field;
  const step = lowByte < highByte ? 1 : -1;
  for (let byte = lowByte; byte !== highByte + step; byte += step) {
    visit(byte, (byte === lowByte ? 0xff << shift : 0xff) & (byte === highByte ? highMask : 0xff));
  }
}

/** Whether two fields share a bit. */
export function overlaps(a: BitField, b: BitField): boolean {
  const taken = new Uint8Array(Math.max(a.byteEnd, b.byteEnd));
  let shared = 0;
  forEachByte(a, (byte, mask) => taken[byte] = mask);
  forEachByte(b, (byte, mask) => shared |= taken[byte] & mask);
  return shared !== 0;
}
