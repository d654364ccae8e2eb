import { type Point, Thinner } from "../../analysis/series.ts";
import { sizeOf } from "../../verbs/shared/paging.ts";

/** Series are thinned no further than they are by default; after that, lists are paged. */
const FEWEST_POINTS = 100;
/** Room for the warning, which a reply may hold twice. */
const WARNING_BYTES = 800;

export type Result = Record<string, unknown>;

/** What fitting needs to know of the call. */
export interface Fit {
  maxBytes: number;
  offset: number;
  /** How many bytes a result takes in the reply. */
  bytesOf(result: Result): number;
  /** Gives the result of the same call with the default page size, if it is safe to make again. */
  withoutLimit?: () => Promise<Result>;
}

/**
 * Makes any verb's result short enough, and says how in a warning. It goes by the contract's shapes alone: a `series` is
 * thinned; the list that `total` counts is paged; in a result without pages, the longest list loses its end.
 */
export async function fitResult(whole: Result, { maxBytes, offset, bytesOf, withoutLimit }: Fit): Promise<Result> {
  if (bytesOf(whole) <= maxBytes) return whole;
  const fits = (result: Result): boolean => bytesOf(result) <= maxBytes - WARNING_BYTES;
  const warned = ({ warnings = [], ...rest }: Result, ...changes: (string | false)[]): Result => ({
    // First, where they survive any cut.
    warnings: [
      `This client cuts replies over about ${maxBytes} characters, so ${changes.filter(Boolean).join(", and ")}.`,
      ...warnings as string[],
    ],
    ...rest,
  });

  const longest = longestSeries(whole);
  const points = largest(Math.min(FEWEST_POINTS, longest), longest, (count) => fits(thinned(whole, count)));
  const thin = thinned(whole, points);
  const thinning = points < longest &&
    `each series is thinned to ${points} points (ask for fewer signals or a shorter span to see more)`;
  if (fits(thin)) return warned(thin, thinning);

  const list = listIn(thin, offset);
  if (list) {
    const length = lengthOf(thin[list]);
    const count = largest(1, length, (count) => fits(shortened(thin, list, count, offset)));
    const short = shortened(thin, list, count, offset);
    const next = "total" in thin ? "go on from next_offset" : "ask for less at a time to see the rest";
    if (fits(short)) return warned(short, thinning, `only the first ${count} of ${length} ${list} are given (${next})`);
  }
  if (withoutLimit) return warned(await withoutLimit(), "the limit was ignored, and a page of the usual size is given");
  return warned(thin, thinning, "this one may be broken (ask for less at a time)");
}

export function bytesOnce(value: unknown): number {
  return new TextEncoder().encode(JSON.stringify(value)).length;
}

/** As structured content, and again as a quoted text. */
export function bytesTwice(result: Result): number {
  return bytesOnce(result) + bytesOnce(JSON.stringify(result));
}

/** The largest count that is good, or else the least. */
function largest(least: number, most: number, isGood: (count: number) => boolean): number {
  while (least < most) {
    const middle = Math.ceil((least + most) / 2);
    if (isGood(middle)) least = middle;
    else most = middle - 1;
  }
  return least;
}

function isCollection(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function lengthOf(collection: unknown): number {
  return Object.keys(collection as object).length;
}

function isSeries(key: string, value: unknown): value is Point[] {
  return key === "series" && Array.isArray(value) && Array.isArray(value[0]);
}

function longestSeries(value: unknown, key = ""): number {
  if (isSeries(key, value)) return value.length;
  if (!isCollection(value)) return 0;
  return Object.entries(value).reduce((most, [key, inner]) => Math.max(most, longestSeries(inner, key)), 0);
}

function thinned<T>(value: T, count: number, key = ""): T {
  if (count === 0 || !isCollection(value)) return value;
  if (isSeries(key, value)) {
    const thinner = new Thinner(value.length);
    for (const [ms, sample] of value) thinner.add(ms, sample);
    return thinner.points(count) as T;
  }
  if (Array.isArray(value)) return value.map((inner) => thinned(inner, count)) as T;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, thinned(inner, count, key)])) as T;
}

/** The name of the list that can be shortened. */
function listIn(result: Result, offset: number): string | undefined {
  const pageLength = Number(result.next_offset ?? result.total) - offset;
  // Keys that are whole numbers lose their order, and an offset into them would be wrong.
  const isOrdered = (list: object): boolean =>
    Array.isArray(list) || !Object.keys(list).some((key) => /^\d+$/.test(key));
  const isList = (value: unknown): boolean =>
    "total" in result
      ? isCollection(value) && lengthOf(value) === pageLength && isOrdered(value)
      : Array.isArray(value);
  return Object.keys(result).filter((name) => name !== "warnings" && isList(result[name]))
    .sort((a, b) => sizeOf(result[b]) - sizeOf(result[a]))[0];
}

function shortened(result: Result, name: string, count: number, offset: number): Result {
  const list = result[name] as object;
  const start = Array.isArray(list) ? list.slice(0, count) : Object.fromEntries(Object.entries(list).slice(0, count));
  return { ...result, [name]: start, ...("total" in result && { next_offset: offset + count }) };
}
