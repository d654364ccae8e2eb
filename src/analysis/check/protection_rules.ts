// The counters and checksums that a message's own frames show.
import { forEachByte } from "../../can/bit_field.ts";
import { EXTENDED, type FrameKey, isExtended } from "../../can/frame.ts";
import { findChecksum } from "../discovery/checksum.ts";
import { counting, findCounters } from "../discovery/counter.ts";
import { bitsOf, type Field, nameOf, type Place, valuesOf } from "../discovery/field.ts";
import { changingBits, type Rows, someRows } from "../discovery/rows.ts";
import type { Work } from "../discovery/work.ts";
import type { ChecksumRule } from "./checksum_watch.ts";
import type { CounterRule, Standing } from "./counter_watch.ts";

/** The share of steps that must be a counter's own, for one that discovery does not prove. */
const LIKELY_SHARE = 0.85;
const LIKELY_ROWS = 256;
const MIN_LIKELY_ROWS = 40;
/** The usual places of a counter within a byte, as the first bit and the width. */
const COUNTER_PLACES = [[0, 8], [0, 4], [4, 4], [0, 2], [2, 2], [4, 2], [6, 2]];

export function* learnChecksum(key: FrameKey, rows: Rows): Work<ChecksumRule | undefined> {
  const flags = isExtended(key) ? EXTENDED : 0;
  const found = yield* findChecksum({ key, flags, count: rows.count, otherLengths: 0, rows }, changingBits(rows));
  if (!found) return undefined;
  const { checksum, indexedBy, unsendable } = found;
  return {
    name: nameOf(found),
    field: bitsOf(found),
    // Values that change little fit four bits by chance.
    standing: found.bitLength < 8 && !checksum ? "likely" : "proved",
    len: rows.len,
    checksum,
    counter: indexedBy && bitsOf(indexedBy),
    unsendable,
  };
}

export function* learnCounters(rows: Rows, checksum?: ChecksumRule, cycleMs?: number): Work<CounterRule[]> {
  const changing = changingBits(rows);
  const take = (place: Place): void => forEachByte(bitsOf(place), (byte, mask) => changing[byte] &= ~mask);
  if (checksum) forEachByte(checksum.field, (byte, mask) => changing[byte] &= ~mask);
  const proved = yield* findCounters(rows, changing);
  proved.forEach(take);
  const rules = proved.map((field) => ruleOf(field, field.counter!, "proved"));
  if (rules.length > 0 || rows.count < MIN_LIKELY_ROWS) return rules;
  const first = someRows(rows, [...Array(Math.min(rows.count, LIKELY_ROWS)).keys()]);
  for (let byte = 0; byte < rows.len; byte++) {
    for (const [shift, bitLength] of COUNTER_PLACES) {
      const mask = (1 << bitLength) - 1 << shift;
      if ((changing[byte] & mask) !== mask || !hasUsualStep(first, byte, mask)) continue;
      const place = { startBit: 8 * byte + shift, bitLength, bigEndian: false };
      const countsIn = (some: Rows) => counting(valuesOf(some, place), some, bitLength, cycleMs, LIKELY_SHARE);
      const counter = countsIn(first) && countsIn(rows);
      if (counter?.max !== undefined && counter.max - counter.min! >= 2) return [ruleOf(place, counter, "likely")];
    }
    yield;
  }
  return [];
}

/** A quick test, which noise fails: whether most steps of these bits are the same as the one before. */
function hasUsualStep({ data, len, count }: Rows, byte: number, mask: number): boolean {
  let alike = 0;
  for (let row = 2, at = 2 * len + byte; row < count; row++, at += len) {
    const step = (data[at] & mask) - (data[at - len] & mask) & mask;
    if (step !== 0 && step === ((data[at - len] & mask) - (data[at - 2 * len] & mask) & mask)) alike++;
  }
  return alike > count / 3;
}

function ruleOf(place: Place, { min = 0, max, step }: NonNullable<Field["counter"]>, standing: Standing): CounterRule {
  return { name: nameOf(place), field: bitsOf(place), standing, min, max: max!, step };
}
