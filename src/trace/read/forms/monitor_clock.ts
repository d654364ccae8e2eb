// Arduino's serial monitor can put the time of day before every line that it shows, whatever the line holds.

const PREFIX = /^ *(\d\d?:\d\d:\d\d[.,]\d{3}) ->(?: |$)/;

export function hasMonitorClock(lines: string[]): boolean {
  return lines.filter((line) => PREFIX.test(line)).length > lines.length / 2;
}

/** The line as the device printed it, and when the monitor received it. */
export function splitMonitorClock(line: string): { text: string; clock?: string } {
  const match = PREFIX.exec(line);
  return match ? { text: line.slice(match[0].length), clock: match[1] } : { text: line };
}
