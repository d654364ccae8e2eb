import { type BitField, readBits } from "../../can/bit_field.ts";
import { EXTENDED, type Frame, type FrameKey, idOf, isExtended } from "../../can/frame.ts";
import { type Checksum, checksumOf } from "../../can/protection.ts";
import { toHex } from "../../common/hex.ts";
import { unsendableFormulas } from "../discovery/checksum.ts";
import type { Field } from "../discovery/field.ts";
import type { Block } from "./block.ts";
import type { Standing } from "./counter_watch.ts";
import { Stretches } from "./stretches.ts";

/** How each byte's share of a checksum is joined to the others', where it does not depend on them. */
const JOINED_BY: Partial<Record<Checksum["type"], "xor" | "sum">> = {
  xor: "xor",
  crc8: "xor",
  crc8_j1850: "xor",
  crc8_autosar: "xor",
  crc16_ccitt: "xor",
  e2e_p01: "xor",
  e2e_p02: "xor",
  e2e_p05: "xor",
  sum: "sum",
  toyota: "sum",
  honda: "sum",
  id_sum: "sum",
};

/** It is plain data, so that it can come from another thread. */
export interface ChecksumRule {
  name: string;
  field: BitField;
  standing: Standing;
  /** The length of the frames that it is checked in. */
  len: number;
  /** The scheme, if it is one that can be sent, and the counter that picks its data ID. */
  checksum?: Checksum;
  counter?: BitField;
  /** For any other scheme. */
  unsendable?: Field["unsendable"];
}

/** Finds the frames whose checksum is wrong. */
export class ChecksumWatch {
  readonly wrong = new Stretches<{ payload: string; expected?: number }>();
  frames = 0;
  readonly #frame: Frame;
  /** What each value of each byte adds to the checksum of a payload of zeros. It is many times faster than the scheme. */
  readonly #shares?: Uint16Array;
  readonly #formula?: (frame: Frame) => number;
  readonly #ofZeros: number = 0;
  readonly #isSum: boolean = false;

  constructor(readonly rule: ChecksumRule, key: FrameKey) {
    const { checksum, len } = rule;
    this.#frame = { id: idOf(key), flags: isExtended(key) ? EXTENDED : 0, len, data: new Uint8Array(len) };
    this.#formula = rule.unsendable && unsendableFormulas(rule.field)[rule.unsendable.formula];
    const joinedBy = checksum && (checksum.dataIds?.length ?? 1) === 1 && JOINED_BY[checksum.type];
    if (!joinedBy) return;
    this.#isSum = joinedBy === "sum";
    this.#ofZeros = checksumOf(this.#frame, checksum);
    this.#shares = this.#tabulate(checksum);
  }

  take(block: Block, first: number): void {
    const { count, stride, data, lens, times } = block;
    const { len } = this.rule;
    const field = { ...this.rule.field };
    const mask = 2 ** field.bitLength - 1;
    const shares = this.#shares;
    const own = this.#frame.data;
    for (let row = 0; row < count; row++, field.lowByte += stride, field.highByte += stride) {
      if (lens[row] !== len) continue;
      this.frames++;
      const at = row * stride;
      if (shares) {
        let total = this.#ofZeros;
        if (this.#isSum) { for (let byte = 0; byte < len; byte++) total += shares[byte << 8 | data[at + byte]]; }
        else for (let byte = 0; byte < len; byte++) total ^= shares[byte << 8 | data[at + byte]];
        if ((total & mask) === readBits(data, field)) continue;
      }
      for (let byte = 0; byte < len; byte++) own[byte] = data[at + byte];
      if (this.#fits()) continue;
      this.wrong.add(first + row, times[row], () => ({ payload: toHex(own), expected: this.#expected() }));
    }
  }

  #fits(): boolean {
    const { unsendable, field } = this.rule;
    if (this.#formula) return this.#formula(this.#frame) === unsendable!.residue;
    return this.#expected() === readBits(this.#frame.data, field);
  }

  #expected(): number | undefined {
    const { checksum, counter } = this.rule;
    return checksum && checksumOf(this.#frame, checksum, counter && readBits(this.#frame.data, counter));
  }

  #tabulate(checksum: Checksum): Uint16Array {
    const { data, len } = this.#frame;
    const shares = new Uint16Array(256 * len);
    const join = (a: number, b: number): number => this.#isSum ? a + b : a ^ b;
    for (let byte = 0; byte < len; byte++) {
      for (let bit = 1; bit < 256; bit *= 2) {
        data[byte] = bit;
        const share = join(checksumOf(this.#frame, checksum), this.#isSum ? -this.#ofZeros : this.#ofZeros);
        for (let rest = 0; rest < bit; rest++) shares[byte << 8 | bit | rest] = join(shares[byte << 8 | rest], share);
      }
      data[byte] = 0;
    }
    return shares;
  }
}
