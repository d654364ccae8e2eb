import { type FrameEvent, type FrameKey, keyOf, REMOTE, STRAY_TIME } from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { formatDuration } from "../common/units.ts";
import { withoutPriority } from "../protocols/j1939/identifier.ts";
import { type Gap, type Pace, Rhythm } from "./rhythm.ts";

/** Finds the longest time for which any sender of a cyclic message was overdue. A message with no known cycle never is. */
export class Silences {
  readonly #senders = new Map<FrameKey, Rhythm>();
  /** The longest silence that a frame has ended. */
  ended?: Gap;

  constructor(readonly label: string, readonly pace: Pace, readonly holes: Holes) {}

  /** Takes the message's frames in order. Time before `from` does not count; frames from then only teach the cycle. */
  take(frame: FrameEvent, from = -Infinity): void {
    if (frame.flags & (REMOTE | STRAY_TIME)) return;
    const rhythm = this.#senders.getOrInsertComputed(withoutPriority(keyOf(frame)), () => new Rhythm(this.pace));
    // A sender that joins the others later has not been silent.
    const hasJoined = this.#senders.size > 1 && rhythm.lastAt === -Infinity;
    if (!hasJoined) this.ended = longer(this.ended, this.#gap(rhythm, from, frame.time));
    rhythm.beat(frame.time);
  }

  /** The longest silence that is still going on at `time`. */
  openAt(time: number, from = -Infinity): Gap | undefined {
    const rhythms = this.#senders.size > 0 ? [...this.#senders.values()] : [new Rhythm(this.pace)];
    return rhythms.map((rhythm) => this.#gap(rhythm, from, time)).reduce(longer);
  }

  longest(from: number, to: number): Gap | undefined {
    return longer(this.ended, this.openAt(to, from));
  }

  #gap(rhythm: Rhythm, from: number, to: number): Gap | undefined {
    const since = Math.max(rhythm.lastAt, from);
    const ms = to - since;
    if (!Number.isFinite(ms) || !rhythm.isKnown || !rhythm.isTooLong(ms)) return undefined;
    // In a hole the message may have come unseen.
    return this.holes.any(since, to) ? undefined : { ms, limitMs: rhythm.maxGapMs, label: this.label };
  }
}

function longer(one?: Gap, other?: Gap): Gap | undefined {
  return (other?.ms ?? 0) > (one?.ms ?? 0) ? other : one;
}

/** The start of a sentence. */
export function describeSilence({ label, ms, limitMs }: Gap): string {
  return `${label} is overdue after ${formatDuration(limitMs)}, and was silent for ${formatDuration(Math.round(ms))}`;
}
