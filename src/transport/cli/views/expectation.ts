import { measuredText } from "../../../contract/measured_text.ts";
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
