// What a firmware file holds, whatever its format: bytes at addresses.
import { Failure } from "../../common/failure.ts";
import { hexDigits } from "../../common/hex.ts";

export const MAX_IMAGE_BYTES = 64 << 20;
export const MAX_SEGMENTS = 256;
/** Each stretch of records that follow one another costs memory until all have been sorted. */
const MAX_RUNS = 1_000_000;
const ADDRESS_SPACE = 2 ** 32;

export interface Segment {
  address: number;
  data: Uint8Array;
}

/** The first and the last address of a stretch of memory. */
export type AddressRange = [number, number];

export function addressText(address: number): string {
  return `0x${hexDigits(address, 8)}`;
}

export function rangeText([first, last]: AddressRange): string {
  return `${addressText(first)}..${addressText(last)}`;
}

export function rangeOf({ address, data }: Segment): AddressRange {
  return [address, address + data.length - 1];
}

export function sizeOfAll(segments: Segment[]): number {
  return segments.reduce((total, { data }) => total + data.length, 0);
}

/** `cause` is a clause that follows the file's name. */
export function badImage(cause: string, hint = "Build or copy the file again."): Failure {
  return new Failure("invalid_argument", cause, hint, { reason: "bad_image" });
}

function tooLarge(): Failure {
  return new Failure("limit", `it holds more than ${MAX_IMAGE_BYTES >> 20} MiB, the limit of an image`, "Split it.");
}

/** Gathers the pieces of a file, in any order, and joins those that touch. */
export class ImageBuilder {
  #bytes = new Uint8Array(1 << 16);
  #size = 0;
  /** Each stretch of pieces that followed one another: its address, and where `#bytes` has it. */
  readonly #runs: { address: number; start: number; end: number }[] = [];

  add(address: number, data: Uint8Array): void {
    if (data.length === 0) return;
    if (address + data.length > ADDRESS_SPACE) {
      throw badImage(`the data at ${addressText(address)} goes beyond 32-bit addresses`);
    }
    const end = this.#size + data.length;
    if (end > MAX_IMAGE_BYTES) throw tooLarge();
    if (end > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(end, 2 * this.#bytes.length));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes.set(data, this.#size);
    const last = this.#runs.at(-1);
    if (last && last.address + last.end - last.start === address) last.end = end;
    else this.#runs.push({ address, start: this.#size, end });
    this.#size = end;
    if (this.#runs.length <= MAX_RUNS) return;
    throw new Failure("limit", `more than ${MAX_RUNS} records are out of order`, "Sort them with srec_cat.");
  }

  /** In the order of their addresses. */
  finish(): Segment[] {
    if (this.#size === 0) throw badImage("it holds no data");
    const pieces = this.#runs.sort((a, b) => a.address - b.address)
      .map(({ address, start, end }) => ({ address, data: this.#bytes.subarray(start, end) }));
    const twice = pieces.find(({ address }, index) => index > 0 && address <= rangeOf(pieces[index - 1])[1]);
    if (twice) {
      const hint = "Check the linker script, or how the file was merged.";
      throw badImage(`it gives data for ${addressText(twice.address)} twice`, hint);
    }
    return aligned(pieces, 1, 0);
  }
}

/** Widens sorted segments to multiples of `alignment` with the byte `fill`, and joins those that then touch. */
export function aligned(segments: Segment[], alignment: number, fill: number): Segment[] {
  const groups: { address: number; end: number; members: Segment[] }[] = [];
  for (const segment of segments) {
    const address = segment.address - segment.address % alignment;
    const end = Math.ceil((segment.address + segment.data.length) / alignment) * alignment;
    const last = groups.at(-1);
    if (last && address <= last.end) {
      last.end = end;
      last.members.push(segment);
    } else groups.push({ address, end, members: [segment] });
  }
  if (groups.reduce((total, { address, end }) => total + end - address, 0) > MAX_IMAGE_BYTES) throw tooLarge();
  return groups.map(({ address, end, members }) => {
    const data = new Uint8Array(end - address).fill(fill);
    for (const member of members) data.set(member.data, member.address - address);
    return { address, data };
  });
}

/** The first part of the segments that none of the ranges covers. */
export function firstOutside(segments: Segment[], allowed: AddressRange[]): AddressRange | undefined {
  const ranges = allowed.toSorted((a, b) => a[0] - b[0]);
  for (const segment of segments) {
    const [start, last] = rangeOf(segment);
    const first = ranges.reduce((next, [from, to]) => from <= next && next <= to ? to + 1 : next, start);
    const nextAllowed = ranges.find(([from]) => from > first)?.[0] ?? Infinity;
    if (first <= last) return [first, Math.min(last, nextAllowed - 1)];
  }
}
