import {
  arbId,
  FAST,
  type FrameEvent,
  type FrameKey,
  isDiagnostic,
  keyOf,
  MAX_STANDARD_ID,
  REMOTE,
  WHOLE,
} from "../can/frame.ts";
import { compareKeys } from "../can/topic.ts";
import { seconds } from "../common/clock.ts";
import type { Warnings } from "../common/warnings.ts";
import type { Message } from "../dbc/model.ts";
import { MessageStats } from "./message_stats.ts";
import { RawRanges } from "./raw_ranges.ts";

/** One identity, as one definition describes it or as none does. */
export interface SummaryLine {
  key: FrameKey;
  definition?: Message;
  facts: {
    name?: string;
    arb_id: string;
    count: number;
    /** How many of them were joined from several frames. */
    reassembled?: number;
    remote_frames?: number;
    /** How many fast packets came, if they never made a message. */
    unjoined_packets?: number;
    /** If the message never came, these are of the frames that are not counted. */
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
  readonly stats = new MessageStats();
  /** Remote frames only ask for the message. */
  remoteFrames = 0;
  /** Fast packets, where the line is of the messages that they make. */
  packets = 0;
  wholes = 0;
  shortFrames = 0;
  readonly ranges: RawRanges[];
  readonly #uncounted = new MessageStats();
  /** Of the first definition, which is nearly always the only one. Each object less on the way to them saves time. */
  readonly #firstRanges?: RawRanges;
  readonly #len: number;
  readonly #hasSeveral: boolean;

  constructor(readonly key: FrameKey, readonly definitions: Message[]) {
    this.ranges = definitions.map(({ signals }) => new RawRanges(signals));
    this.#firstRanges = this.ranges[0];
    this.#len = definitions[0]?.len ?? 0;
    this.#hasSeveral = definitions.length > 1;
  }

  get isEmpty(): boolean {
    return this.stats.count + this.#uncounted.count === 0;
  }

  add(frame: FrameEvent): void {
    const { flags } = frame;
    if (flags & (REMOTE | FAST) && this.#setsAside(frame)) return;
    this.stats.add(frame);
    if (flags & WHOLE && (frame.parts > 1 || !isDiagnostic(this.key))) this.wholes++;
    if (frame.len < this.#len && !(flags & WHOLE)) this.shortFrames++;
    this.#firstRanges?.add(frame.data, frame.len, frame.time);
    if (!this.#hasSeveral) return;
    for (let index = 1; index < this.ranges.length; index++) this.ranges[index].add(frame.data, frame.len, frame.time);
  }

  /** A line that has a definition counts the messages that fast packets make; one without counts the packets. */
  #setsAside(frame: FrameEvent): boolean {
    const isDefined = this.definitions.length > 0;
    if (frame.flags & WHOLE) return !isDefined;
    if (frame.flags & REMOTE) this.remoteFrames++;
    else if (isDefined) this.packets++;
    else return false;
    this.#uncounted.add(frame);
    return true;
  }

  /** `endMs` is when the recording ends. */
  facts(endMs: number): SummaryLine["facts"] {
    const { stats } = this;
    const { count, maxGapMs } = stats;
    const { firstMs, lastMs } = [stats, this.#uncounted].find((one) => one.firstMs < Infinity) ??
      { firstMs: 0, lastMs: 0 };
    return {
      arb_id: arbId(this.key),
      count,
      reassembled: this.wholes || undefined,
      remote_frames: this.remoteFrames || undefined,
      unjoined_packets: count === 0 && this.packets || undefined,
      first_s: seconds(firstMs),
      last_s: seconds(lastMs),
      cycle_ms: stats.cycleMs,
      max_gap_ms: maxGapMs,
      max_gap_at_s: maxGapMs && seconds(stats.maxGapAt),
      silent_at_end_ms: stats.silenceAt(endMs),
    };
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
    tally.add(frame);
    return (frame.flags & (FAST | WHOLE)) === FAST ? [] : tally.definitions;
  }

  /** False for an ID that is not wanted. An extended one may be of no frame at all, so `add` must have seen it first. */
  mayWant(key: FrameKey): boolean {
    return (key > MAX_STANDARD_ID ? this.#tallies.get(key) : this.#tallyOf(key)) !== null;
  }

  /** Every identity that came, wanted or not. */
  get seen(): FrameKey[] {
    return [...this.#tallies.keys()].filter((key) => !isDiagnostic(key));
  }

  /** `endMs` is when the recording ends. */
  lines(endMs: number): SummaryLine[] {
    return this.#sorted().flatMap((tally): SummaryLine[] => {
      const { key } = tally;
      const facts = tally.facts(endMs);
      if (tally.definitions.length === 0) return [{ key, facts }];
      return tally.definitions.map((definition, index) => ({
        key,
        definition,
        facts: { name: definition.name, ...facts },
        ranges: tally.ranges[index],
      }));
    });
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
    const tallies = [...this.#tallies.values()].filter((tally): tally is Tally => tally?.isEmpty === false);
    return tallies.sort((a, b) => compareKeys(a.key, b.key));
  }
}
