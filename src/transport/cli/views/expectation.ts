import { paint } from "../terminal.ts";

interface Judged {
  met?: boolean;
  inconclusive?: boolean;
  measured?: Record<string, number | string | boolean>;
}

/** The verdict of `expect`, for any result that has one. */
export function expectationLines({ met, inconclusive, measured }: Judged): string[] {
  if (met === undefined) return [];
  const failed = inconclusive
    ? paint("yellow", "Inconclusive: neither proved nor disproved.")
    : paint("red", "Not met.");
  return [`${met ? paint("green", "Met.") : failed} ${measuredText(measured)}`.trimEnd()];
}

export function measuredText(measured: Judged["measured"] = {}): string {
  return Object.entries(measured).map(([name, value]) => `${name} = ${valueText(name, value)}`).join(", ");
}

/** Codes and bytes are looked up in hex. */
function valueText(name: string, value: number | string | boolean): string {
  const isCode = typeof value === "number" && value > 9 && /^(nrc|abort|byte\d+)$/.test(name);
  return isCode ? `0x${value.toString(16).toUpperCase()}` : String(value);
}
