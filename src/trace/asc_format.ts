// Bits of the flags column on a CANFD line.
export const ASC_REMOTE = 0x10;
export const ASC_FD = 0x1000;
export const ASC_BRS = 0x2000;
export const ASC_ESI = 0x4000;

const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const GERMAN_MONTHS: Record<string, string> = { mrz: "mar", mai: "may", okt: "oct", dez: "dec" };

/** Local time, as in `Tue Mar 11 02:07:09.045 pm 2025`. Vector's tools reject any other number of decimals. */
export function formatAscDate(unixMs: number): string {
  const date = new Date(Math.floor(unixMs));
  const two = (value: number): string => String(value).padStart(2, "0");
  const clock = [date.getHours() % 12 || 12, date.getMinutes(), date.getSeconds()].map(two).join(":");
  const day = `${DAYS[date.getDay()]} ${MONTHS[date.getMonth()]} ${two(date.getDate())}`;
  const millis = String(date.getMilliseconds()).padStart(3, "0");
  return `${day} ${clock}.${millis} ${date.getHours() < 12 ? "am" : "pm"} ${date.getFullYear()}`;
}

/** Unix milliseconds of a header date in English or German, on a 12- or 24-hour clock. */
export function parseAscDate(text: string): number | undefined {
  const parts = /(\S{3,9}) +(\d{1,2}) +(\d{1,2}):(\d\d):(\d\d(?:\.\d+)?) *([ap]m)? +(\d{4})/i.exec(text.slice(0, 200));
  if (!parts) return undefined;
  const [, monthName, day, hours, minutes, seconds, half, year] = parts;
  // "Mär" arrives garbled when its code page is not UTF-8.
  const name = monthName.toLowerCase().replace(/^m\P{ASCII}+r/u, "mar").slice(0, 3);
  const month = MONTHS.findIndex((english) => english.toLowerCase() === (GERMAN_MONTHS[name] ?? name));
  const hour = half ? +hours % 12 + (/p/i.test(half) ? 12 : 0) : +hours;
  return month < 0 ? undefined : new Date(+year, month, +day, hour, +minutes).getTime() + Math.round(+seconds * 1000);
}

/** The comment with which a finished recording says how long it listened after its last frame. */
export function ascEndMark(ms: number): string {
  return `// recording ended at ${(ms / 1000).toFixed(6)}\n`;
}

export function parseAscEndMark(line: string): number | undefined {
  const seconds = /^\/\/ recording ended at (\d{1,12}\.\d{6})$/.exec(line)?.[1];
  return seconds === undefined ? undefined : Number(seconds) * 1000;
}
