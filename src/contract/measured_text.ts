import { shorten } from "../common/failure.ts";

/** The values that `expect` measured, in words. */
export function measuredText(measured: Record<string, number | string | boolean> = {}): string {
  return Object.entries(measured).map(([name, value]) => `${name} = ${valueText(name, value)}`).join(", ");
}

/** Codes and bytes are looked up in hex. */
function valueText(name: string, value: number | string | boolean): string {
  if (typeof value === "string") return `"${shorten(value, 200)}"`;
  const isCode = typeof value === "number" && value > 9 && /^(nrc|abort|byte\d+)$/.test(name);
  return isCode ? `0x${value.toString(16).toUpperCase()}` : String(value);
}
