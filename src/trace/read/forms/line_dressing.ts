// What a terminal, a web page or an export puts into the lines of any form, and is taken off before they are read.

import { withoutEscapes } from "../stray_text.ts";

/** Arduino's serial monitor can put the time of day before every line that it shows. */
const MONITOR_CLOCK = /^ *(\d\d?:\d\d:\d\d[.,]\d{3}) ->(?: |$)/;
/** Single zeros, where damage leaves a run of them. */
const ZERO_ENDED_CELLS = /[^\0]\0[^\0]+\0(?!\0)/;

/** What half of a file's lines or more have. */
export interface Dressing {
  hasMonitorClock: boolean;
  /** Some exports write each cell as a C string. */
  endsCellsWithZero: boolean;
}

export function dressingOf(lines: string[]): Dressing {
  const isUsual = (pattern: RegExp): boolean =>
    lines.filter((line) => pattern.test(line)).length >= Math.max(1, lines.length / 2);
  return { hasMonitorClock: isUsual(MONITOR_CLOCK), endsCellsWithZero: isUsual(ZERO_ENDED_CELLS) };
}

/** Text without a terminal's codes, and with plain spaces for the no-break ones of a log that was copied from a web page. */
export function plainText(text: string): string {
  return withoutEscapes(text).replaceAll("\u00a0", " ");
}

/** The line as its form has it, and when the serial monitor received it. */
export function undressed(line: string, dressing: Dressing): { text: string; clock?: string } {
  // Where nothing else parts the cells, their zeros do.
  const text = dressing.endsCellsWithZero ? line.replaceAll("\0", /\0[\t,;]/.test(line) ? "" : "\t") : line;
  const match = dressing.hasMonitorClock && MONITOR_CLOCK.exec(text);
  return match ? { text: text.slice(match[0].length), clock: match[1] } : { text };
}
