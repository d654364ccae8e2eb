import { cycleIn } from "../cycle_time.ts";

/** Payloads of one ID and length, in order. */
export interface Rows {
  len: number;
  count: number;
  times: Float64Array;
  /** `len` bytes a row. */
  data: Uint8Array;
  /** 1 where the row came straight after the one before it: no frame was left out between them, and no hole. */
  linked: Uint8Array;
}

export function payloadAt({ data, len }: Rows, row: number): Uint8Array {
  return data.subarray(row * len, (row + 1) * len);
}

/** The rows of these numbers. Two are linked if all the rows between them were. */
export function someRows(rows: Rows, picked: number[]): Rows {
  const { len } = rows;
  const count = picked.length;
  const [times, data, linked] = [new Float64Array(count), new Uint8Array(count * len), new Uint8Array(count)];
  picked.forEach((row, index) => {
    times[index] = rows.times[row];
    for (let byte = 0; byte < len; byte++) data[index * len + byte] = rows.data[row * len + byte];
    let reached = row;
    while (index > 0 && reached > picked[index - 1] && rows.linked[reached]) reached--;
    linked[index] = Number(reached === picked[index - 1]);
  });
  return { len, count, times, data, linked };
}

/** At most `most` of the numbers below `count`, evenly spread but in no rhythm that a counter could share. */
export function spread(count: number, most: number): number[] {
  if (count <= most) return Array.from({ length: count }, (_, index) => index);
  const edge = (index: number): number => Math.floor(index * count / most);
  return Array.from(
    { length: most },
    (_, index) => edge(index) + (Math.imul(index + 1, 0x9e3779b1) >>> 12) % (edge(index + 1) - edge(index)),
  );
}

/** The usual time between frames, with no regard to those that were lost. */
export function cycleOf({ count, times, linked }: Rows): number | undefined {
  const gaps = spread(count, 1024).filter((row) => linked[row]).map((row) => times[row] - times[row - 1]);
  return gaps.length < 2 ? undefined : cycleIn(gaps);
}

export function countOnes(word: number): number {
  word -= word >>> 1 & 0x55555555;
  word = (word & 0x33333333) + (word >>> 2 & 0x33333333);
  return Math.imul(word + (word >>> 4) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** For each byte, the bits that differ between some pair of linked rows. */
export function changingBits({ len, count, data, linked }: Rows): Uint8Array {
  const mask = new Uint8Array(len);
  for (let row = 1; row < count; row++) {
    if (!linked[row]) continue;
    for (let byte = 0, at = row * len; byte < len; byte++, at++) mask[byte] |= data[at] ^ data[at - len];
  }
  return mask;
}
