// The forms in which `from` and `to` name a moment of a recording.
import * as z from "zod/mini";
import { parseDuration } from "../common/units.ts";
import type { Argument } from "./arguments.ts";

/** A file's clock may be the calendar's. */
const LATEST_TIME_MS = 1e13;

/** Milliseconds on the file's clock; if negative, before its end; or a date and time in UTC, as ISO 8601 text. */
export type FileTime = number | string;

/** It is typed as planners see it, after `PLACE_SPAN` has turned each form into a time on the file's clock. */
export function fileTime(help: string): Argument<number> {
  const isValid = (time: FileTime): boolean => typeof time === "string" || Math.abs(time) <= LATEST_TIME_MS;
  const schema = (): z.ZodMiniType<FileTime> =>
    z.pipe(z.union([z.number(), z.string()]), z.transform(parseFileTime)).check(z.refine(isValid));
  return {
    schema: schema as Argument<number>["schema"],
    help,
    expects: "a time such as 1.5s or 2m (a plain number is milliseconds), one before the end such as -10s, or a " +
      "date and time such as 2026-03-01T14:30:00, with Z or an offset if the clocks changed in that hour",
    placeholder: "TIME",
  };
}

/** NaN for anything that is none of the forms. */
function parseFileTime(given: FileTime): FileTime {
  if (typeof given === "number") return given;
  const text = given.trim();
  if (/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/i.test(text)) return parseDate(text);
  // "-0s" would lose its sign, and so mean the start.
  return text.startsWith("-") ? -parseDuration(text.slice(1)) || NaN : parseDuration(text);
}

/** Without a zone it is local time, which is refused in the hour that a change of the clocks repeats or skips. */
function parseDate(text: string): FileTime {
  try {
    if (/(Z|[+-]\d\d(:?\d\d)?)$/i.test(text)) return Temporal.Instant.from(text).toString();
    const zone = Temporal.Now.timeZoneId();
    return Temporal.PlainDateTime.from(text).toZonedDateTime(zone, { disambiguation: "reject" }).toInstant().toString();
  } catch {
    return NaN;
  }
}
