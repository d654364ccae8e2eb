import { type FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import type { Holes } from "../../can/holes.ts";
import { roundToMicros } from "../../common/clock.ts";
import { labelOf } from "../../dbc/labels.ts";
import { isConditional, type Raw } from "../../dbc/model.ts";
import { physicalValue } from "../../dbc/decode.ts";
import { branchCount } from "../../dbc/multiplexing.ts";
import { Derivation } from "../expression/derivation.ts";
import { measurementOf } from "../expression/evaluate.ts";
import { isDerived } from "../expression/tree.ts";
import { MessageStats } from "../message_stats.ts";
import { feedsOf, inputsOf, type Operand, rawIn } from "../operand.ts";
import { QueuedPdus } from "../queued_pdus.ts";
import { Rhythm } from "../rhythm.ts";
import { SignalStats } from "../signal_stats.ts";
import { type Moment, TimedStats, type TimedSummary } from "./timed_stats.ts";

/** A plot leaves this many of a line's gaps open, and draws across any others. */
export const MAX_BREAKS = 200;
const MAX_LABELLED_VALUES = 64;

/** One signal's part in a history. */
export class SignalTrack {
  readonly stats: SignalStats;
  readonly timed?: TimedStats;
  /** For a derived signal that one frame cannot give. */
  readonly derivation?: Derivation;
  /** Times within the stretches that `where` leaves out, or in which a derived signal is unknown. */
  readonly breaks: number[] = [];
  /** At how many frames a derived signal was unknown, after its first value. */
  unknown = 0;
  /** For a signal that only some frames of its message carry: when those came. */
  readonly carriers?: MessageStats;
  readonly #queued?: QueuedPdus;
  readonly #labels = new Map<number, string>();
  #lastTime = NaN;
  #isInBreak = true;
  #timedSummary?: TimedSummary;

  /** With `stepSamples`, it gathers statistics by time, and keeps that many samples for the step response. */
  constructor(readonly operand: Operand, points: number, readonly holes: Holes, stepSamples?: number) {
    this.stats = new SignalStats(operand, points);
    if (isDerived(operand) && operand.latched) this.derivation = new Derivation(operand.formula, holes);
    else this.#queued = QueuedPdus.of([operand]);
    if (isConditional(operand.signal)) this.carriers = new MessageStats();
    if (stepSamples !== undefined) this.timed = new TimedStats(stepSamples, rhythmOfSamples(operand));
  }

  /** For a frame of the operand's message. */
  add(frame: FrameEvent, moment: Moment): void {
    if (this.#queued) this.#addEarlierCopies(this.#queued.earlierIn(frame), moment);
    const raw = rawIn(frame, this.operand.signal);
    if (raw === undefined) return;
    this.carriers?.add(frame);
    this.#sample(raw, frame, moment);
  }

  /** For any frame, if there is a `derivation`. */
  derive(frame: FrameEvent, moment: Moment): void {
    const derivation = this.derivation!;
    if (!derivation.take(frame)) return;
    const value = derivation.valueAt(frame.time);
    if (value === undefined || derivation.inputs.wasInterrupted) {
      this.timed?.interrupt();
      this.#breakAt(moment.ms - 0.001);
    }
    if (value !== undefined) this.#sample(value, frame, moment);
    else if (this.stats.count > 0) this.unknown++;
  }

  /** Only with statistics by time, and after the last frame. */
  get timedSummary(): TimedSummary {
    return this.#timedSummary ??= this.timed!.summary();
  }

  /** The time in each value, by its label if it has one; nothing for a signal with many values. */
  get timeIn(): Record<string, number> | undefined {
    const { byValue } = this.timedSummary && this.timed!.distribution;
    if (!byValue) return undefined;
    const times = new Map<string, number>();
    for (const [value, ms] of [...byValue].sort(([a], [b]) => a - b)) {
      const key = this.#labels.get(value) ?? String(value);
      times.set(key, roundToMicros((times.get(key) ?? 0) + ms));
    }
    return Object.fromEntries(times);
  }

  #addEarlierCopies(copies: FrameEvent[], moment: Moment): void {
    for (const copy of copies) {
      const raw = rawIn(copy, this.operand.signal);
      if (raw !== undefined) this.#sample(raw, copy, moment);
    }
  }

  #sample(raw: Raw, frame: FrameEvent, moment: Moment): void {
    const isStray = (frame.flags & STRAY_TIME) !== 0;
    if (moment.isInside) {
      this.stats.add(raw, moment.ms, isStray);
      this.#isInBreak = false;
    } else this.#breakAt(moment.ms);
    const { timed, operand: { signal } } = this;
    if (!timed || isStray) return;
    if (this.holes.any(this.#lastTime, frame.time) && !Number.isNaN(this.#lastTime)) timed.interrupt();
    this.#lastTime = frame.time;
    timed.add(measurementOf(signal, raw), moment);
    const label = signal.table && this.#labels.size < MAX_LABELLED_VALUES && labelOf(signal, raw);
    if (label) this.#labels.set(Number(physicalValue(signal, raw)), label);
  }

  #breakAt(ms: number): void {
    if (!this.#isInBreak && this.breaks.length < MAX_BREAKS) this.breaks.push(ms);
    this.#isInBreak = true;
  }
}

/** The samples of a signal that is derived from several messages have no cycle; its inputs are watched instead. */
function rhythmOfSamples(operand: Operand): Rhythm | undefined {
  const { feed } = operand;
  if (feedsOf(feed, [operand]).length > 1) return undefined;
  const rounds = inputsOf(operand).some(({ signal }) => isConditional(signal)) ? branchCount(feed.message) : 1;
  const cycleMs = feed.message?.cycleMs;
  return new Rhythm({ cycleMs: cycleMs && cycleMs * rounds });
}
