import { Failure, quote } from "../../common/failure.ts";
import { DEFAULT_PADDING } from "./link.ts";

/** The byte that a user's text asks frames to be padded with; nothing for no padding. */
export function paddingFrom(text?: string): number | undefined {
  if (text === undefined) return DEFAULT_PADDING;
  if (/^(0x)?[0-9a-f]{2}$/i.test(text)) return parseInt(text, 16);
  if (text.toLowerCase() === "none") return undefined;
  throw new Failure(
    "invalid_argument",
    `{{.padding}} cannot be ${quote(text)}.`,
    'Give one hex byte, such as 55, or "none".',
  );
}
