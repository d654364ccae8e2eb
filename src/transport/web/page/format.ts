import type { FailureData } from "../../../common/failure.ts";

export function phrase(parts: (string | false | 0 | undefined)[], separator = " · "): string {
  return parts.filter(Boolean).join(separator);
}

export function countText(count: number): string {
  return count.toLocaleString("en-US");
}

/** The frames of an ID that are not its message, and so are in none of its figures. */
export function uncountedText(line: { remote_frames?: number; unjoined_packets?: number }): string {
  const { remote_frames, unjoined_packets } = line;
  return phrase([
    remote_frames && `${countText(remote_frames)} remote`,
    unjoined_packets && `${countText(unjoined_packets)} unjoined`,
  ]);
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
