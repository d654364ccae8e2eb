import { type Failure, invalid, listSome, quote } from "../../common/failure.ts";
import { separatedBy } from "../../trace/read/forms/cells.ts";
import { type DateOrder, dateOrdersOf, DAY_S, withYearFirst } from "../../trace/read/forms/times.ts";
import { groupingOf, numberIn, type Pair, ungrouped } from "./csv_numbers.ts";
import { type Clock, timeIn, unitMsOf } from "./csv_times.ts";
import { Reference } from "./reference.ts";
import type { Work } from "./work.ts";

/** The separator and the columns are told from this many lines. */
const HEAD_LINES = 200;
const MAX_LINE_LENGTH = 20_000;
const MAX_COLUMNS = 1000;
const DAY_MS = 1000 * DAY_S;
const TIME_HEADING = /time|second|zeit|temps|date|^(t|s|ms|secs?)\b/i;
const NAME_HEADING = /^(pid|name|signal|parameter|channel|sensor)$/i;
const HINT = "Give a column of times (seconds, or dates such as 2024-05-01 12:00:00.5) and a column of values.";

export interface CsvReference {
  reference: Reference;
  clock: Clock;
  /** Rows among the data with no readable time or value, or out of order. */
  skipped: number;
  /** How a number such as 5,176 was read, if the file left that in doubt. */
  doubt?: string;
  /** Given if its dates, such as this one, can have the day or the month first. The reading above has the day first. */
  ambiguous?: { date: string; monthFirst: CsvReference };
}

interface Columns {
  time: number;
  value: number;
  /** Of a number in the time column. */
  unitMs: number;
  /** In a file of one reading a row: the column that says what was read, and what is wanted there. */
  only?: [column: number, name: string];
}

/** Reads times and values as a phone app or a spreadsheet saves them. `wanted` names one of several quantities. */
export function* readReference(text: string, wanted?: string): Work<CsvReference> {
  const head: string[] = [];
  for (const line of linesOf(text)) if (head.push(line) === HEAD_LINES) break;
  const { separator, start } = yield* shapeOf(head);
  const rows: string[][] = [];
  for (const line of head) {
    rows.push(cellsOf(line, separator));
    yield;
  }
  const columns = yield* columnsOf(rows.slice(0, start), rows.slice(start), wanted);
  const pairs = () => pairsOf(text, separator, start, columns);
  const { grouping, doubt } = yield* groupingOf(pairs());
  const { orders, example } = yield* dateOrdersIn(pairs());
  const readings: CsvReference[] = [];
  for (const order of orders) {
    const reading = yield* referenceOf(pairs(), { unitMs: columns.unitMs, order, grouping });
    if (reading) readings.push({ ...reading, ...doubt && { doubt } });
  }
  const [first, monthFirst] = readings;
  if (!first) throw invalid(`it has fewer than two rows${wanted ? ` of ${quote(wanted)}` : ""} in order of time`, HINT);
  return monthFirst ? { ...first, ambiguous: { date: example!, monthFirst } } : first;
}

/** The orders of day and month that the dates allow, and a date that shows the doubt if they allow both. */
function* dateOrdersIn(pairs: Iterable<Pair>): Work<{ orders: DateOrder[]; example?: string }> {
  let example: string | undefined;
  for (const pair of pairs) {
    yield;
    const orders = pair && dateOrdersOf(pair[0]);
    if (!orders) continue;
    if (orders.length === 1) return { orders };
    if (withYearFirst(pair[0], "day") !== withYearFirst(pair[0], "month")) example ??= pair[0].split(/,? /)[0];
  }
  return { orders: example ? ["day", "month"] : ["day"], example };
}

/** Nothing if fewer than two rows can be used. */
function* referenceOf(
  pairs: Iterable<Pair>,
  { unitMs, order, grouping }: { unitMs: number; order: DateOrder; grouping?: string },
): Work<CsvReference | undefined> {
  const times: number[] = [];
  const values: number[] = [];
  let clock: Clock | undefined;
  let skipped = 0;
  /** How many more rows are later than the one above them than are earlier. */
  let trend = 0;
  for (const pair of pairs) {
    yield;
    if (!pair) continue;
    const time = timeIn(pair[0], unitMs, order);
    const value = numberIn(ungrouped(pair[1], grouping));
    if (!time || Number.isNaN(value) || time.clock !== (clock ??= time.clock)) skipped++;
    else {
      const before = times.at(-1) ?? time.ms;
      // A time of day is on the day that puts it nearest to the row before.
      const ms = clock === "day" ? time.ms + DAY_MS * Math.round((before - time.ms) / DAY_MS) : time.ms;
      trend += Math.sign(ms - before);
      times.push(ms);
      values.push(value);
    }
  }
  if (trend < 0) {
    times.reverse();
    values.reverse();
  }
  const reference = new Reference();
  const firstDay = clock === "day" ? DAY_MS * Math.floor(times[0] / DAY_MS) : 0;
  let last = -Infinity;
  for (const [row, time] of times.entries()) {
    yield;
    if (time < last) skipped++;
    else reference.add((last = time) - firstDay, values[row]);
  }
  return clock && reference.times.length > 1 ? { reference, clock, skipped } : undefined;
}

/** For each line, its time and value; or nothing, if it is of another quantity. */
function* pairsOf(text: string, separator: string, start: number, { time, value, only }: Columns): Generator<Pair> {
  let number = 0;
  for (const line of linesOf(text)) {
    if (number++ < start) continue;
    const cells = cellsOf(line, separator);
    yield only && !isSame(cells[only[0]] ?? "", only[1]) ? undefined : [cells[time] ?? "", cells[value] ?? ""];
  }
}

function* linesOf(text: string): Generator<string> {
  for (const [line] of text.matchAll(/[^\r\n]+/g)) {
    if (line.length > MAX_LINE_LENGTH) throw invalid(`a line is longer than ${MAX_LINE_LENGTH} characters`, HINT);
    if (/[^\s,;]/.test(line)) yield line;
  }
}

function cellsOf(line: string, separator: string): string[] {
  const plain = separator === " " ? line.trim().replace(/ +/g, " ") : line;
  return separatedBy(separator)(plain)!.slice(0, MAX_COLUMNS);
}

/** A comma comes after the others, since beside them it is the decimal mark. */
function* shapeOf(head: string[]): Work<{ separator: string; start: number }> {
  for (const separator of ["\t", ";", ",", " "]) {
    const isData: boolean[] = [];
    for (const line of head) {
      isData.push(cellsOf(line, separator).filter((cell) => isTime(cell)).length >= 2);
      yield;
    }
    const start = isData.findIndex((is, index) => is && isData.indexOf(true, index + 1) > 0);
    if (start >= 0) return { separator, start };
  }
  throw invalid("no rows of a time and a value were found at its start", HINT);
}

function* columnsOf(above: string[][], data: string[][], wanted?: string): Work<Columns> {
  // Some apps put a row of units under the names.
  const titles = above.filter((row) => row.length >= data[0].length - 1 && row.length > 1).slice(-2);
  const names = data[0].map((_, column) => titles.map((row) => row[column] ?? "").join(" ").trim());
  const timed: number[] = [];
  const numeric: number[] = [];
  for (const column of names.keys()) {
    if (data.filter((row) => isTime(row[column])).length > data.length / 2) timed.push(column);
    if (data.some((row) => !Number.isNaN(numberIn(row[column])))) numeric.push(column);
    yield;
  }
  const time = timed.find((column) => TIME_HEADING.test(names[column])) ?? timed[0];
  if (time === undefined) throw invalid("no column holds times", HINT);
  const unitMs = unitMsOf(names[time]);
  const values = numeric.filter((column) => column !== time);
  const label = names.findIndex((name, column) => NAME_HEADING.test(name) && !numeric.includes(column));
  if (label >= 0 && values.length > 0) {
    const value = values.find((column) => /value/i.test(names[column])) ?? values[0];
    const labels = [...new Set(data.map((row) => row[label]))];
    if (wanted === undefined && labels.length > 1) throw whichOf(labels);
    return { time, value, unitMs, only: [label, wanted ?? labels[0]] };
  }
  const nameOf = (column: number): string => names[column] || String(column + 1);
  const exact = values.filter((column) => isSame(nameOf(column), wanted ?? "") || String(column + 1) === wanted);
  const near = values.filter((column) => names[column].toLowerCase().includes(wanted?.toLowerCase() ?? ""));
  const picked = exact.length > 0 ? exact : near;
  if (picked.length === 1) return { time, value: picked[0], unitMs };
  throw values.length > 0 ? whichOf(values.map(nameOf), wanted) : invalid("no column holds values", HINT);
}

function whichOf(names: string[], wanted?: string): Failure {
  const which = wanted === undefined
    ? "it has several quantities"
    : `${quote(wanted)} is not exactly one of its columns`;
  return invalid(`${which}: ${listSome(names.map(quote))}`, `Name one after the path, as in FILE.csv#${names[0]}.`);
}

function isSame(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

function isTime(cell?: string): boolean {
  return (timeIn(cell, 1, "day") ?? timeIn(cell, 1, "month")) !== undefined;
}
