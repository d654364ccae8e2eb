export const DAY_MS = 86_400_000;

const DURATION_UNITS: Record<string, number> = {
  "": 1,
  ms: 1,
  us: 0.001,
  µs: 0.001,
  s: 1000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
  d: DAY_MS,
};
/** From how many milliseconds on each is used, and its size. */
const SHOWN_UNITS = [[3_600_000, 3_600_000, "h"], [120_000, 60_000, "m"], [1000, 1000, "s"]] as const;
const SIZE_UNITS: Record<string, number> = {
  b: 1,
  kb: 1e3,
  mb: 1e6,
  gb: 1e9,
  tb: 1e12,
  kib: 2 ** 10,
  mib: 2 ** 20,
  gib: 2 ** 30,
  tib: 2 ** 40,
};
const BITRATE_UNITS: Record<string, number> = { "": 1, k: 1e3, m: 1e6 };

/** Milliseconds from `250`, `10ms`, `1.5s` or `2m`; NaN from anything else. */
export function parseDuration(value: number | string): number {
  return typeof value === "number" ? value : withUnit(value, DURATION_UNITS);
}

/** Bits per second from `500000`, `500k` or `2M`; NaN from anything else. */
export function parseBitrate(value: number | string): number {
  return typeof value === "number" ? value : withUnit(value.replace(/(bit\/s|bps|bit)$/i, ""), BITRATE_UNITS);
}

/** How much of a recording: either a size or a time. */
export interface Amount {
  bytes?: number;
  ms?: number;
}

/** From `100MB` or `10m`. Nothing from `100` or `100M`, each of which could be meant either way. */
export function parseAmount(text: string): Amount | undefined {
  if (/[\dM.]$/.test(text.trim())) return undefined;
  const bytes = withUnit(text, SIZE_UNITS);
  if (bytes >= 0) return { bytes };
  const ms = parseDuration(text);
  return ms >= 0 ? { ms } : undefined;
}

/** A duration in its shortest form, as in `1.5s`. */
export function formatDuration(ms: number): string {
  const [, size, unit] = SHOWN_UNITS.find(([from]) => ms >= from) ?? [0, 1, "ms"];
  return `${Number((ms / size).toPrecision(3))}${unit}`;
}

function withUnit(text: string, units: Record<string, number>): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d*)?|\.\d+) ?([a-zµ]{0,3})$/.exec(text.trim().toLowerCase()) ?? [];
  return Number((Number(amount) * units[unit]).toPrecision(15));
}
