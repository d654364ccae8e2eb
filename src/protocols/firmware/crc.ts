// The checks that bootloaders make of what was downloaded. The parameters are those of the CRC catalogue.

interface CrcModel {
  bits: 16 | 32;
  polynomial: number;
  initial: number;
  isReflected: boolean;
  finalXor: number;
}

const ONES = 0xffffffff;

const MODELS = {
  crc32: { bits: 32, polynomial: 0x04c11db7, initial: ONES, isReflected: true, finalXor: ONES },
  crc32c: { bits: 32, polynomial: 0x1edc6f41, initial: ONES, isReflected: true, finalXor: ONES },
  crc32_autosar: { bits: 32, polynomial: 0xf4acfb13, initial: ONES, isReflected: true, finalXor: ONES },
  crc32_bzip2: { bits: 32, polynomial: 0x04c11db7, initial: ONES, isReflected: false, finalXor: ONES },
  crc32_mpeg2: { bits: 32, polynomial: 0x04c11db7, initial: ONES, isReflected: false, finalXor: 0 },
  crc16_ccitt: { bits: 16, polynomial: 0x1021, initial: 0xffff, isReflected: false, finalXor: 0 },
  crc16_xmodem: { bits: 16, polynomial: 0x1021, initial: 0, isReflected: false, finalXor: 0 },
  crc16_kermit: { bits: 16, polynomial: 0x1021, initial: 0, isReflected: true, finalXor: 0 },
  crc16_arc: { bits: 16, polynomial: 0x8005, initial: 0, isReflected: true, finalXor: 0 },
  crc16_modbus: { bits: 16, polynomial: 0x8005, initial: 0xffff, isReflected: true, finalXor: 0 },
  crc16_dnp: { bits: 16, polynomial: 0x3d65, initial: 0, isReflected: true, finalXor: 0xffff },
} satisfies Record<string, CrcModel>;

export type CrcType = keyof typeof MODELS;

export const CRC_TYPES = Object.keys(MODELS) as CrcType[];

export function crcBytes(type: CrcType): number {
  return MODELS[type].bits / 8;
}

/** One CRC over the pieces, one after another. It goes by a table, since an image may have millions of bytes. */
export function imageCrc(type: CrcType, pieces: Uint8Array[]): number {
  const { bits, polynomial, initial, isReflected, finalXor }: CrcModel = MODELS[type];
  // Without reflection the remainder is kept at the top of 32 bits, so that both widths take the same steps.
  const shift = isReflected ? 0 : 32 - bits;
  const divisor = isReflected ? reflect(polynomial, bits) : polynomial << shift;
  const table = Int32Array.from({ length: 256 }, (_, byte) => {
    let entry = isReflected ? byte : byte << 24;
    for (let bit = 0; bit < 8; bit++) {
      entry = isReflected ? entry >>> 1 ^ divisor & -(entry & 1) : entry << 1 ^ divisor & entry >> 31;
    }
    return entry;
  });
  let remainder = initial << shift;
  for (const piece of pieces) {
    for (let index = 0; index < piece.length; index++) {
      remainder = isReflected
        ? remainder >>> 8 ^ table[(remainder ^ piece[index]) & 0xff]
        : remainder << 8 ^ table[remainder >>> 24 ^ piece[index]];
    }
  }
  return (remainder >>> shift ^ finalXor) >>> 0;
}

function reflect(value: number, bits: number): number {
  let reflected = 0;
  for (let bit = 0; bit < bits; bit++) reflected = reflected << 1 | value >>> bit & 1;
  return reflected;
}
