import type { FrameEvent } from "../can/frame.ts";
import type { Holes } from "../can/holes.ts";
import { formatDuration } from "../common/units.ts";
import type { Raw } from "../dbc/model.ts";
import { isConditional } from "../dbc/model.ts";
import { branchCount } from "../dbc/multiplexing.ts";
import { LEAST_DROPOUT_MS } from "./cycle_time.ts";
import { belongsTo, feedsOf, type MessageStream, OneSender, type Operand, rawIn } from "./operand.ts";
import { type Gap, Rhythm } from "./rhythm.ts";

/**
 * The live history shows no cycle for a message that fell silent longer ago than this. So nothing is computed from so old
 * a value, unless its cycle is known.
 */
const MAX_AGE_WITHOUT_CYCLE_MS = 60_000;

/** An operand's value, and the time of the frame that gave it. */
export interface Reading {
  operand: Operand;
  raw?: Raw;
  at: number;
}

interface Line {
  feed: MessageStream;
  rhythm: Rhythm;
  sender: OneSender;
  branches: number;
  readings: Reading[];
}

/** The latest value of each of some operands, as frames of several messages go by. */
export class Latches {
  /** How many values frames have given so far. */
  updates = 0;
  readonly #lines: Line[];
  readonly #readings: Map<Operand, Reading>;

  /** `leastGapMs` is a silence that the caller allows any message. `isForComputing` applies the age limit above. */
  constructor(selected: MessageStream, operands: Operand[], leastGapMs?: number, readonly isForComputing = false) {
    this.#readings = new Map(operands.map((operand) => [operand, { operand, raw: undefined, at: -Infinity }]));
    this.#lines = feedsOf(selected, operands).map((feed) => ({
      feed,
      rhythm: new Rhythm({ cycleMs: feed.message?.cycleMs, leastGapMs }),
      sender: new OneSender(feed.label),
      branches: branchCount(feed.message),
      readings: [...this.#readings.values()].filter(({ operand }) => operand.feed === feed),
    })).filter(({ readings }) => readings.length > 0);
  }

  /** Whether the frame is of a message that the operands name. `onlyLatched` is for frames before a question's start. */
  take(frame: FrameEvent, onlyLatched = false): boolean {
    let named = false;
    for (const { feed, rhythm, sender, readings } of this.#lines) {
      if (!belongsTo(frame, feed)) continue;
      named = true;
      sender.check(frame);
      rhythm.beat(frame.time);
      for (const reading of readings) {
        const raw = onlyLatched && !reading.operand.latched ? undefined : rawIn(frame, reading.operand.signal);
        if (raw === undefined) continue;
        reading.raw = raw;
        reading.at = frame.time;
        this.updates++;
      }
    }
    return named;
  }

  /** Whether the frame is of a message that the operands name. */
  names(frame: FrameEvent): boolean {
    for (const { feed } of this.#lines) if (belongsTo(frame, feed)) return true;
    return false;
  }

  readingOf(operand: Operand): Reading {
    return this.#readings.get(operand)!;
  }

  /** A copy, which later frames leave alone. */
  readings(): Reading[] {
    return [...this.#readings.values()].map((reading) => ({ ...reading }));
  }

  /** The silence of a cyclic message whose value is overdue. One that is sent only on a change is never overdue. */
  overdue(time: number): Gap | undefined {
    return this.everyOverdue(time)[0];
  }

  isOverdue({ at, operand }: Reading, time: number): boolean {
    if (time - at <= LEAST_DROPOUT_MS) return false;
    for (const { feed, rhythm, branches } of this.#lines) {
      if (feed !== operand.feed) continue;
      const rounds = isConditional(operand.signal) ? branches : 1;
      if (at === -Infinity || !rhythm.isTooLong((time - at) / rounds)) return false;
      return rhythm.isKnown || this.isForComputing && time - at > MAX_AGE_WITHOUT_CYCLE_MS;
    }
    return false;
  }

  everyOverdue(time: number): (Gap & { operand: Operand })[] {
    const gaps = [];
    for (const { feed, rhythm, branches, readings } of this.#lines) {
      for (const reading of readings) {
        if (!this.isOverdue(reading, time)) continue;
        const { at, operand } = reading;
        const rounds = isConditional(operand.signal) ? branches : 1;
        gaps.push({ ms: time - at, limitMs: rhythm.maxGapMs * rounds, label: feed.label, operand });
      }
    }
    return gaps;
  }

  /** Why the values as they stand may not be those of the bus at `time`. */
  doubts(time: number, holes: Holes): string[] {
    const silence = this.overdue(time);
    const missed = this.readings().filter(({ at }) => at > -Infinity && holes.any(at, time));
    return [
      ...silence ? [`${silence.label} had been silent for ${formatDuration(silence.ms)}, so its value is old.`] : [],
      ...missed.slice(0, 3).map(({ operand }) => `${operand.name} may have changed unseen, in a hole since its frame.`),
    ];
  }
}
