import type { FailureData } from "../../../common/failure.ts";

export function phrase(parts: (string | false | 0 | undefined)[], separator = " · "): string {
  return parts.filter(Boolean).join(separator);
}

export function countText(count: number): string {
  return count.toLocaleString("en-US");
}

export function rateText(cycleMs: number): string {
  const hertz = 1000 / cycleMs;
  return `${Number(hertz.toPrecision(hertz < 100 ? 2 : 3))} Hz`;
}

export function valueText(value: number | string, unit?: string, label?: string): string {
  return label ?? phrase([String(value), unit], " ");
}

export function failureText({ message, hint }: Pick<FailureData, "message" | "hint">): string {
  return phrase([message, hint], " ");
}

export function bytesOf(payloadHex: string): string[] {
  return payloadHex.toUpperCase().match(/../g) ?? [];
}

/** The local time of day. */
export function clockText(unixS: number, decimals = 0): string {
  const date = new Date(Math.round(unixS * 1000));
  const fraction = String(date.getMilliseconds()).padStart(3, "0").slice(0, decimals);
  return phrase([date.toTimeString().slice(0, 8), fraction], ".");
}
