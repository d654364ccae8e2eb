import { arbId, type FrameKey, idOf, isExtended, keyFor, MAX_STANDARD_ID } from "../../can/frame.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { invalid, quote } from "../../common/failure.ts";
import { type IdRange, parseIdRange, parseRawSelector } from "../../contract/selector.ts";

/** The identities that a selector, or a range such as `0x700..0x7FF`, names. One that names nothing is a mistake. */
export function idRangesOf(entry: string, catalog: Pick<Catalog, "resolveAll">): IdRange[] {
  const range = parseIdRange(entry);
  if (!range) return [...catalog.resolveAll([entry])!].map((key) => ({ first: key, last: key }));
  const first = parseRawSelector(entry.split("..")[0].trim())!;
  const { last } = range;
  if (isExtended(first) === isExtended(last)) return [range];
  if (idOf(last) <= MAX_STANDARD_ID) {
    const hint = "Write both ends with eight digits, or neither.";
    throw invalid(`${quote(entry)} has a standard and an extended end.`, hint);
  }
  // Each ID counts in the format that it has when it is written without leading zeros.
  return [{ first, last: MAX_STANDARD_ID }, { first: keyFor(MAX_STANDARD_ID + 1, true), last }];
}

export function isAmong(ranges: IdRange[], key: FrameKey): boolean {
  return ranges.some(({ first, last }) => key >= first && key <= last);
}

export function describeIds({ first, last }: IdRange): string {
  return first === last ? arbId(first) : `${arbId(first)}..${arbId(last)}`;
}
