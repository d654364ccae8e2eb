import type { TimeUnit } from "../../read_as.ts";
import type { Form } from "./form.ts";

/** Seconds and their fraction are kept apart, since one double cannot hold both to the nanosecond. */
export type Instant = [seconds: number, fraction: number];
export type Notation = "number" | "date" | "time of day";

export const DAY_S = 86_400;
export const DECIMALS: Record<TimeUnit, number> = { s: 0, ms: 3, us: 6, ns: 9 };

const NUMBER = /^([+-]?)(?=[.,]?\d)(\d{0,20})(?:[.,](\d{0,24}))?(?:e([+-]?\d{1,2}))?$/i;
const DATE =
  /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)[t _-]+(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$/i;
/** A date that does not begin with its year may have its day or its month first, and so is not used. */
const TIME_OF_DAY = /^(?:\d\d?[-/.]\d\d?[-/.]\d{2,4} +)?(\d{1,4}):([0-5]?\d):([0-5]?\d)(?:[.,](\d+))? ?([ap]m)?$/i;

const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d),? +(?=\d)/;

/** Which part of a date such as 01/05/2024 comes first. */
export type DateOrder = "day" | "month";

/** The orders in which a date that ends with its year can be read. With points, the day is first wherever they are used. */
export function dateOrdersOf(text: string): DateOrder[] | undefined {
  const [, first, mark, second] = YEAR_LAST.exec(text) ?? [];
  if (!mark) return undefined;
  if (mark === "." || Number(first) > 12) return ["day"];
  return Number(second) > 12 ? ["month"] : ["day", "month"];
}

/** Rewrites such a date with its year first. Any other text stays as it is. */
export function withYearFirst(text: string, order: DateOrder): string {
  return text.replace(YEAR_LAST, (_, first, _mark, second, year: string) => {
    const monthAndDay = order === "day" ? `${second}-${first}` : `${first}-${second}`;
    return `${year.padStart(4, "20")}-${monthAndDay} `;
  });
}

export function notationOf(text: string): Notation | undefined {
  if (NUMBER.test(text)) return "number";
  if (DATE.test(text)) return "date";
  return TIME_OF_DAY.test(text) ? "time of day" : undefined;
}

export function parseTime(text: string, notation: Notation, unit: TimeUnit = "s"): Instant | undefined {
  if (notation === "number") return parseNumber(text, DECIMALS[unit]);
  return notation === "date" ? parseDate(text) : parseTimeOfDay(text);
}

/** Whether a count of seconds since 1970 falls between 2001 and 2065, and so is likelier to be one than not. */
export function isRecent(seconds: number): boolean {
  return seconds >= 1e9 && seconds < 3e9;
}

function parseNumber(text: string, decimals: number): Instant | undefined {
  const match = NUMBER.exec(text);
  if (!match) return undefined;
  const [, minus, whole, fraction = "", exponent = "0"] = match;
  const [sign, digits, point] = [minus === "-" ? -1 : 1, whole + fraction, whole.length + Number(exponent) - decimals];
  if (point <= 0) return [0, sign * Number(`0.${digits}e${point}`)];
  const seconds = Number(digits.slice(0, point).padEnd(point, "0"));
  return seconds < 1e12 ? [sign * seconds, sign * Number(`0.${digits.slice(point)}`)] : undefined;
}

/** In local time, unless it names a zone. */
function parseDate(text: string): Instant | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const [year, month, day, hour, minute, second] = match.slice(1, 7).map(Number);
  if (month < 1 || month > 12 || day < 1 || day > 31 || hour > 23 || minute > 59 || second > 60) return undefined;
  const [fraction = "", half, zone] = match.slice(7);
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)/.exec(zone ?? "") ?? [];
  const ahead = (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  const unixMs = zone
    ? Date.UTC(year, month - 1, day, hourOf(hour, half), minute - ahead, second)
    : new Date(year, month - 1, day, hourOf(hour, half), minute, second).getTime();
  return [unixMs / 1000, Number(`0.${fraction}`)];
}

/** `half` is AM or PM, on a 12-hour clock. */
function hourOf(hour: number, half?: string): number {
  return half ? hour % 12 + (/p/i.test(half) ? 12 : 0) : hour;
}

function parseTimeOfDay(text: string): Instant | undefined {
  const match = TIME_OF_DAY.exec(text);
  if (!match) return undefined;
  const [, hours, minutes, seconds, fraction = "", half] = match;
  return [hourOf(Number(hours), half) * 3600 + Number(minutes) * 60 + Number(seconds), Number(`0.${fraction}`)];
}

/** Turns a file's times, in the order in which they come, into milliseconds since the first. */
export class Timeline {
  /** When the first was, if the times tell. */
  startUnixMs?: number;
  readonly #period: number;
  readonly #hasGaps: boolean;
  #first?: Instant;
  #sum = 0;
  /** Of a clock that wraps: its last reading, and the seconds at which its present round began. */
  #last = NaN;
  #roundBegan = 0;
  #isDated = false;

  constructor({ wrapsAt = Infinity, hasGaps = false }: Form) {
    [this.#period, this.#hasGaps] = [wrapsAt, hasGaps];
  }

  /** Says when a recording began, which tells the round that a local clock is in. */
  beginAt(unixMs: number): void {
    if (this.#period === Infinity || Number.isNaN(unixMs) || this.#first && !this.#isDated) return;
    const date = new Date(unixMs);
    this.#last = (date.getHours() * 3600 + date.getMinutes() * 60 + date.getSeconds()) % this.#period;
    [this.#roundBegan, this.#isDated] = [Math.floor(unixMs / 1000) - this.#last, true];
  }

  place([seconds, fraction]: Instant): number {
    if (this.#period < Infinity) this.#follow(seconds + fraction);
    seconds += this.#roundBegan;
    if (!this.#first) {
      this.#first = [seconds, fraction];
      if (isRecent(seconds)) this.startUnixMs = (seconds + fraction) * 1000;
      return 0;
    }
    if (this.#hasGaps) return this.#sum += (seconds + fraction) * 1000;
    return (seconds - this.#first[0] + (fraction - this.#first[1])) * 1000;
  }

  /** A small step back is frames out of order, even across the wrap. A clock that has passed its period does not wrap there. */
  #follow(reading: number): void {
    const [period, step] = [this.#period, reading - this.#last];
    if (this.#last < period && reading < period) {
      if (step < -period / 20) this.#roundBegan += period;
      else if (step > period * 0.999) this.#roundBegan -= period;
    }
    this.#last = reading;
  }
}
