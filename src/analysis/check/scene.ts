import { arbId } from "../../can/frame.ts";
import type { Holes } from "../../can/holes.ts";
import type { Finding, Span } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import type { Survey } from "./survey.ts";

/** What the judges of a survey go by. */
export interface Scene {
  survey: Survey;
  /** The time that was looked at. */
  span: Span;
  holes: Holes;
  /** The call named a sender or a filter, so its messages are held to all that their database says. */
  isAsked: boolean;
  hasBaseline: boolean;
}

/** A scene whose pauses have been judged. */
export interface JudgedScene extends Scene {
  /** The recorder seems to lose frames all the time. */
  isLossy: boolean;
}

/** The part of a finding that says whose it is. */
export function about(watch: MessageWatch): Pick<Finding, "keys" | "name"> {
  return { keys: [watch.key], name: watch.label === arbId(watch.key) ? undefined : watch.label };
}

/** The longest part of a span that no hole touches. */
export function longestSeen(holes: Holes, { from, to }: Span): number {
  let longest = 0;
  for (const hole of holes.between(from, to)) {
    longest = Math.max(longest, hole.from - from);
    from = hole.to;
  }
  return Math.max(longest, to - from);
}
