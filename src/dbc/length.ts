import { announcedLength } from "./container.ts";
import { readRaw } from "./decode.ts";
import type { Message, Signal } from "./model.ts";
import { isActive } from "./multiplexing.ts";

/** The length that the database gives the branch which the selectors choose; nothing if it has no such branch. */
export function branchLength(message: Message, rawOf: (selector: Signal) => number | undefined): number | undefined {
  if (!message.branchLengths) return message.len;
  return message.branchLengths.find((one) => isActive(one, rawOf))?.len;
}

/** How long this payload should be. That is the message's length, unless its branch or its headers give another. */
export function expectedLength(message: Message, data: Uint8Array, len: number): number {
  if (message.container) return announcedLength(message.container, data, len);
  if (!message.branchLengths) return message.len;
  const own = branchLength(message, (selector) => {
    const raw = readRaw(selector, data, len);
    return raw === undefined ? undefined : Number(raw);
  });
  return own ?? Math.min(...message.branchLengths.map((one) => one.len));
}
