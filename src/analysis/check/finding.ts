import type { FrameKey } from "../../can/frame.ts";
import { formatDuration } from "../../common/units.ts";

export const FINDING_KINDS = [
  "dropout",
  "stopped",
  "started",
  "silence",
  "rate",
  "extra_sender",
  "length",
  "counter",
  "checksum",
  "range",
  "frozen",
  "spike",
  "errors",
  "dtc",
  "missing",
  "unexpected",
  "differs",
] as const;

export type FindingKind = typeof FINDING_KINDS[number];

/** Milliseconds on the source's clock. */
export interface Span {
  from: number;
  to: number;
}

/** One cause, and all that it explains. */
export interface Finding extends Span {
  kind: FindingKind;
  isFault: boolean;
  keys: FrameKey[];
  /** The selector that reads its message, if the ID does not. */
  name?: string;

  /** A signal's name, or raw bits, as `signal_history` takes them. */
  signal?: string;
  count?: number;
  /** How far off it is, where the count does not say. Its sign is the direction, and its unit is its kind's own. */
  size?: number;
  /** Whole sentences that give the evidence. */
  text: string;
  /** From 0 to 1: how telling it is among findings of its severity. */
  weight: number;
  /** The kinds of the findings that it took the place of. */
  explains?: FindingKind[];
  /** Tells it from others of its kind and message, in this recording and in a baseline. */
  identity?: string;
  /** For a finding that stands for several: the time of the one that its text describes. */
  example?: Span;
}

export function overlap(one: Span, other: Span, margin = 0): boolean {
  return one.from <= other.to + margin && other.from <= one.to + margin;
}

export function lengthOf({ from, to }: Span): number {
  return to - from;
}

export function lasting(span: Span): string {
  return formatDuration(lengthOf(span));
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
