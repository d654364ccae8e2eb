import {
  arbId,
  FAST,
  type FrameEvent,
  type FrameKey,
  keyOf,
  MAX_STANDARD_ID,
  payloadLength,
  REMOTE,
  WHOLE,
} from "../can/frame.ts";
import { roundToMicros, seconds } from "../common/clock.ts";
import type { Warnings } from "../common/warnings.ts";
import type { Message } from "../dbc/model.ts";
import { RawRanges } from "./raw_ranges.ts";
import { LongestGap, Rhythm } from "./rhythm.ts";

/** One identity, as one definition describes it or as none does. */
export interface SummaryLine {
  facts: {
    name?: string;
    arb_id: string;
    count: number;
    /** How many of them were joined from several frames. */
    reassembled?: number;
    first_s: number;
    last_s: number;
    cycle_ms?: number;
    max_gap_ms?: number;
    max_gap_at_s?: number;
    silent_at_end_ms?: number;
  };
  ranges?: RawRanges;
}

/** Beyond this, frames of further IDs are still counted in the total and exported, but get no line of their own. */
const MAX_SUMMARISED_IDS = 65_536;

/** The frames of one identity. */
class Tally {
  count = 0;
  wholes = 0;
  shortFrames = 0;
  firstMs = Infinity;
  lastMs = -Infinity;
  readonly gap = new LongestGap();
  readonly ranges: RawRanges[];

  constructor(readonly key: FrameKey, readonly definitions: Message[]) {
    this.ranges = definitions.map(({ signals }) => new RawRanges(signals));
  }

  add(frame: FrameEvent): void {
    this.count++;
    if (frame.flags & WHOLE) this.wholes++;
    this.gap.beat(frame.time);
    if (frame.time < this.firstMs) this.firstMs = frame.time;
    if (frame.time > this.lastMs) this.lastMs = frame.time;
    if (this.ranges.length === 0 || frame.flags & REMOTE) return;
    if (frame.len < this.definitions[0].len && !(frame.flags & WHOLE)) this.shortFrames++;
    for (let index = 0; index < this.ranges.length; index++) {
      this.ranges[index].add(frame.data, payloadLength(frame), frame.time);
    }
  }
}

/** Counts, cycle times and signal ranges of the frames in a trace that a filter lets through. */
export class Summary {
  /** `null` remembers that the filter does not want an identity. */
  readonly #tallies = new Map<FrameKey, Tally | null>();
  /** The same for standard IDs, which an array finds faster. */
  readonly #standard: (Tally | null | undefined)[] = Array(MAX_STANDARD_ID + 1).fill(undefined);
  #unlisted = 0;

  /** `definitionsOf` gives nothing for an identity that is not wanted. */
  constructor(readonly definitionsOf: (key: FrameKey) => Message[] | undefined) {}

  /** Returns the wanted definitions of the frame (a fast packet has none); nothing if the frame itself is not wanted. */
  add(frame: FrameEvent): Message[] | undefined {
    const tally = this.#tallyOf(keyOf(frame));
    if (!tally) return undefined;
    // A line that has a definition counts the messages that fast packets make; one without counts the packets.
    if (!(frame.flags & FAST) || (frame.flags & WHOLE) > 0 === tally.definitions.length > 0) tally.add(frame);
    return (frame.flags & (FAST | WHOLE)) === FAST ? [] : tally.definitions;
  }

  /** False for a standard ID that is not wanted. `add` must see the others, which may be parts of one that is. */
  mayWant(key: FrameKey): boolean {
    return key > MAX_STANDARD_ID || this.#tallyOf(key) !== null;
  }

  /** Every identity that came, wanted or not. */
  get seen(): FrameKey[] {
    return [...this.#tallies.keys()];
  }

  /** `endMs` is when the recording ends. */
  lines(endMs: number): SummaryLine[] {
    return this.#sorted().flatMap(
      ({ key, count, wholes, firstMs, lastMs, gap, definitions, ranges }): SummaryLine[] => {
        const hasCeased = count > 2 && new Rhythm({ cycleMs: gap.ms }).isTooLong(endMs - lastMs);
        const raw = {
          arb_id: arbId(key),
          count,
          reassembled: wholes || undefined,
          first_s: seconds(firstMs),
          last_s: seconds(lastMs),
          cycle_ms: lastMs > firstMs ? Number(((lastMs - firstMs) / (count - 1)).toPrecision(4)) : undefined,
          max_gap_ms: gap.roundedMs,
          max_gap_at_s: gap.roundedMs && seconds(gap.at),
          silent_at_end_ms: hasCeased ? roundToMicros(endMs - lastMs) : undefined,
        };
        if (definitions.length === 0) return [{ facts: raw }];
        return definitions.map(({ name }, index) => ({ facts: { name, ...raw }, ranges: ranges[index] }));
      },
    );
  }

  warnInto(warnings: Warnings): void {
    if (this.#unlisted > 0) {
      warnings.addUrgent(
        `${this.#unlisted} frames have IDs beyond the first ${MAX_SUMMARISED_IDS}, and are in no message's line`,
      );
    }
    for (const { definitions: [definition], shortFrames } of this.#sorted()) {
      if (shortFrames > 0) {
        warnings.add(
          `${shortFrames} frames of ${definition.name} are shorter than its ${definition.len} bytes, and lack some signals`,
        );
      }
    }
  }

  #tallyOf(key: FrameKey): Tally | null {
    const tally = key <= MAX_STANDARD_ID ? this.#standard[key] : this.#tallies.get(key);
    return tally === undefined ? this.#begin(key) : tally;
  }

  #begin(key: FrameKey): Tally | null {
    const definitions = this.definitionsOf(key);
    const tally = definitions ? new Tally(key, definitions) : null;
    if (key <= MAX_STANDARD_ID) this.#standard[key] = tally;
    if (key <= MAX_STANDARD_ID || this.#tallies.size < MAX_SUMMARISED_IDS) this.#tallies.set(key, tally);
    else if (tally) this.#unlisted++;
    return tally;
  }

  #sorted(): Tally[] {
    return [...this.#tallies.values()].filter((tally): tally is Tally => tally !== null && tally.count > 0).sort((
      a,
      b,
    ) => a.key - b.key);
  }
}
