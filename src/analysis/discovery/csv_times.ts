// The times of a reference. Most are read as a trace's are; phone apps add a few forms that no CAN logger writes.
import { unitNamedIn } from "../../trace/read/forms/columns.ts";
import {
  type DateOrder,
  DECIMALS,
  isRecent,
  notationOf,
  parseTime,
  withYearFirst,
} from "../../trace/read/forms/times.ts";
import { numberIn } from "./csv_numbers.ts";

const MAX_CELL_LENGTH = 64;
const STOPWATCH = /^\d\d?:\d\d([.,]\d+)?$/;
/** With the name of a month or of a zone, or without seconds. */
const OTHER_DATE = /^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[- ][a-z]{3}[- ]\d{4}|[a-z]{3} [a-z]{3} \d\d?)[ T]+\d\d?:\d\d/i;

/** What the times count from: a moment that the file does not name, 1970, or midnight. */
export type Clock = "elapsed" | "calendar" | "day";

/** The milliseconds in one unit of a column of numbers, by its heading. Seconds, unless that says otherwise. */
export function unitMsOf(heading: string): number {
  const unit = unitNamedIn(heading);
  if (unit) return 1000 / 10 ** DECIMALS[unit];
  return /(^|[^a-z])min(ute)?s?\b/i.test(heading) ? 60_000 : 1000;
}

export function timeIn(cell = "", unitMs: number, order: DateOrder): { ms: number; clock: Clock } | undefined {
  if (cell.length > MAX_CELL_LENGTH) return undefined;
  const number = numberIn(cell);
  if (!Number.isNaN(number)) return countedTime(number, unitMs);
  const isStopwatch = STOPWATCH.test(cell);
  // Spreadsheets put a narrow space before AM and PM.
  const text = isStopwatch ? `0:${cell}` : withYearFirst(cell.replace(/\s/g, " "), order);
  const notation = notationOf(text);
  const instant = notation && parseTime(text, notation);
  if (instant) {
    const ms = 1000 * instant[0] + 1000 * instant[1];
    if (notation === "date") return { ms, clock: "calendar" };
    return { ms, clock: isStopwatch ? "elapsed" : "day" };
  }
  const ms = OTHER_DATE.test(text) ? Date.parse(text.replace(/(?<=:\d\d),/, ".")) : NaN;
  return Number.isNaN(ms) ? undefined : { ms, clock: "calendar" };
}

/** Unix times come in seconds, and in each thousandth down to nanoseconds, often under a heading that does not say. */
function countedTime(count: number, unitMs: number): { ms: number; clock: Clock } {
  const meanings = unitMs === 1000
    ? Object.values(DECIMALS).map((decimals) => count * 1000 / 10 ** decimals)
    : [count * unitMs];
  const dated = meanings.find((ms) => isRecent(ms / 1000));
  return dated === undefined ? { ms: count * unitMs, clock: "elapsed" } : { ms: dated, clock: "calendar" };
}
