import { type BitField, overlaps } from "../../can/bit_field.ts";
import { dlcFor, FD_LENGTHS, type FrameKey, isDiagnostic } from "../../can/frame.ts";
import type { Protection } from "../../can/protection.ts";
import { expectedLength } from "../../dbc/length.ts";
import { isBlock, isConditional, type Message, type Signal } from "../../dbc/model.ts";
import { spread } from "../discovery/rows.ts";
import type { Work } from "../discovery/work.ts";
import { MessageStats } from "../message_stats.ts";
import { rawField } from "../operand.ts";
import { type Beat, beatBeside, learnBeat } from "./beat.ts";
import { Block } from "./block.ts";
import { type ChecksumRule, ChecksumWatch } from "./checksum_watch.ts";
import { type CounterRule, CounterWatch } from "./counter_watch.ts";
import { isQuantity, Probe } from "./probes.ts";
import { learnChecksum, learnCounters } from "./protection_rules.ts";
import { Stretches } from "./stretches.ts";
import { TimingWatch } from "./timing_watch.ts";
import { type Column, ValueWatch } from "./value_watch.ts";

/** Of a longer message that no database describes, only these bytes are watched. */
const MAX_RAW_BYTES = 64;
/** Protection that one block does not show is looked for again in the block with this many times its number. */
const RETRY_FACTOR = 16;
/** Fewer frames than these, if they are stamped in batches, may show the beat of the batches in place of their own. */
const LEAST_BATCHED_FRAMES = 64;
const UNSTEADY_SHARE = 0.04;

/** A counter and a checksum that a bench file names. */
export interface NamedProtection extends Protection {
  counterName?: string;
  checksumName?: string;
}

/** What is known of a message before its frames are read. */
export interface Subject {
  key: FrameKey;
  label: string;
  definition?: Message;
  protection?: NamedProtection;
  /** Of a message that is not wanted only the timing is watched, which tells a node's faults from the recorder's. */
  isWanted: boolean;
  /** The call expects it by its name or its sender, and its database does not send it on events. */
  isDemanded?: boolean;
  /** Its database gives other messages a cycle time, and this one none. */
  isOnEvents?: boolean;
  /** What the baseline proves of it. */
  usual?: Habits;
  /** Its frames carry a transport protocol, so their times and bytes follow no habit. */
  isCarrier?: boolean;
  /** It comes when a tester asks, so its times are not its sender's doing. */
  isPolled?: boolean;
  /** It is a list, whose length and bytes follow no habit. */
  hasOpenForm?: boolean;
}

/** What a good run proves of a message. Another run is held to it, even if its own frames would teach nothing. */
export interface Habits {
  /** Only if the message kept it from the first moment to the last, or nearly. */
  beat?: Beat;
  /** Of a cyclic message: for how long it was away at the start and at the end, or 0. */
  absences?: { before: number; after: number };
  counters: CounterRule[];
  checksum?: ChecksumRule;
}

export interface WatchOptions {
  /** A share of the cycle time. */
  tolerance: number;
  /** Also watch flags and states, for a comparison. */
  withStates?: boolean;
}

/** Everything that is checked in one message's frames. It learns their habits from its first block. */
export class MessageWatch {
  /** The same counts, cycle time and gaps that a list or a summary gives. */
  readonly stats = new MessageStats();
  /** The frames that have not been checked yet. */
  block = new Block();
  learned?: Beat;
  timing?: TimingWatch;
  readonly counters: CounterWatch[] = [];
  checksum?: ChecksumWatch;
  readonly probes: Probe[] = [];
  /** Watches the number of times that the payload has changed, and so finds where all of it stood still. */
  readonly payload = new ValueWatch();
  usualLen = -1;
  longestLen = 0;
  /** Whether it came in several frames. */
  isJoined = false;
  readonly wrongLengths = new Stretches<{ len: number; expected: number }>();
  #checked = 0;
  #blocks = 0;
  #nextLesson = 1;
  #lastTime = -Infinity;
  #lastPayload: Uint8Array = new Uint8Array(0);
  #payloadChanges = 0;

  constructor(
    readonly subject: Subject,
    readonly options: WatchOptions,
    readonly bus: { tickMs: number; delayMs: number },
  ) {}

  get key(): FrameKey {
    return this.subject.key;
  }

  get label(): string {
    return this.subject.label;
  }

  /** For an ID that turns out to carry ISO-TP. What was learned of it was chance. */
  becomeCarrier(): void {
    const { isCarrier, definition, protection } = this.subject;
    if (isCarrier || definition?.cycleMs || protection) return;
    this.subject.isCarrier = true;
    this.learned = this.timing = this.checksum = undefined;
    this.counters.length = this.probes.length = 0;
  }

  /** `whole` and `scratch` are columns with room for the block. */
  *check(block: Block, whole: Column, scratch: Column): Work<void> {
    const { isWanted, isCarrier } = this.subject;
    this.longestLen = Math.max(this.longestLen, block.stride);
    if (isCarrier) return;
    if (!this.timing && !this.subject.isPolled) this.#learnTiming(block);
    this.timing?.take(block.times, block.count);
    if (isWanted && !this.subject.hasOpenForm) {
      if (this.#blocks++ === 0) this.#begin(block);
      if (this.#blocks === this.#nextLesson) yield* this.#learnProtection(block);
      this.#checkFrames(block, whole);
      for (const counter of this.counters) counter.take(block, this.#checked, this.timing?.beat);
      this.checksum?.take(block, this.#checked);
      const changing = block.changingBits();
      for (const probe of this.probes) {
        probe.take(block, changing, whole, scratch);
        yield;
      }
    }
    this.#checked += block.count;
  }

  finish(): void {
    this.timing?.finish();
    this.payload.finish();
    for (const { watch } of this.probes) watch.finish();
  }

  /** Whether it is off its beat so often that, from a recorder that loses frames, no one time means anything. */
  get isUnsteady(): boolean {
    const { beat, gaps, missingFrames } = this.timing!;
    return !!beat.isLoose || gaps >= 3 && missingFrames > UNSTEADY_SHARE * this.stats.count;
  }

  /** Whether the message keeps a beat, and that is not the database's. */
  get isOffCycle(): boolean {
    const cycleMs = this.subject.definition?.cycleMs;
    if (!cycleMs || !this.learned) return false;
    const doubtMs = 2 * this.learned.jitterMs / this.stats.count;
    return Math.abs(this.learned.periodMs - cycleMs) > this.options.tolerance * cycleMs + doubtMs;
  }

  #learnTiming({ times, count }: Block): void {
    const cycleMs = this.subject.definition?.cycleMs || undefined;
    const expected: Beat | undefined = cycleMs ? { periodMs: cycleMs, jitterMs: 0 } : this.subject.usual?.beat;
    const { tolerance } = this.options;
    const { tickMs, delayMs } = this.bus;
    // Frames that are missing from a message whose cycle is the recorder's tick are really missing.
    const isOnTicks = cycleMs !== undefined && Math.abs(tickMs / cycleMs - 1) <= tolerance;
    const own = times.subarray(0, count);
    const mayLearn = !expected?.isBatched || count >= LEAST_BATCHED_FRAMES;
    const taught = mayLearn ? learnBeat(own, isOnTicks ? 0 : tickMs, delayMs) : undefined;
    const learned = this.learned = taught ?? (expected && beatBeside(own, expected));
    // A wrong cycle is one finding, and the message is then held to the one that it keeps.
    if (learned) {
      this.timing = new TimingWatch(
        learned,
        this.isOffCycle ? learned.periodMs : cycleMs ?? learned.periodMs,
        tolerance,
      );
    } else if (expected) this.timing = new TimingWatch(expected, expected.periodMs, tolerance);
  }

  #begin({ lens, count }: Block): void {
    const { definition, protection, usual, key } = this.subject;
    const counts = new Map<number, number>();
    for (const row of spread(count, 256)) counts.set(lens[row], (counts.get(lens[row]) ?? 0) + 1);
    [this.usualLen] = [...counts].reduce((best, one) => one[1] > best[1] ? one : best);
    if (definition?.signals.length) {
      const probes = definition.signals.filter(({ type }) => type !== "opaque").map((signal) => new Probe(signal));
      const isWatched = ({ hasLimits, signal }: Probe): boolean => hasLimits || !!signal.special || isQuantity(signal);
      this.probes.push(...this.options.withStates ? probes : probes.filter(isWatched));
    } else {
      for (let byte = 0; byte < Math.min(this.usualLen, MAX_RAW_BYTES); byte++) {
        this.probes.push(new Probe(rawField(`byte${byte}`, 8 * byte, 8), true));
      }
    }
    const { counter, checksum, counterName = "", checksumName = "" } = protection ?? {};
    if (counter) this.counters.push(new CounterWatch({ ...counter, name: counterName, standing: "named", step: 1 }));
    else this.counters.push(...usual?.counters.map((rule) => new CounterWatch(rule)) ?? []);
    if (usual?.checksum?.len === this.usualLen) this.checksum = new ChecksumWatch(usual.checksum, key);
    if (!checksum) return;
    const rule = { name: checksumName, field: checksum.field, len: definition!.len, checksum, counter: counter?.field };
    this.checksum = new ChecksumWatch({ ...rule, standing: "named" }, key);
  }

  *#learnProtection(block: Block): Work<void> {
    this.#nextLesson *= RETRY_FACTOR;
    if (this.checksum && this.counters.length > 0 || this.usualLen > MAX_RAW_BYTES || isDiagnostic(this.key)) return;
    const rows = block.rowsOf(this.usualLen);
    const found = this.checksum ? undefined : yield* learnChecksum(this.key, rows);
    if (found) this.checksum = new ChecksumWatch(this.#named(found), this.key);
    if (this.counters.length > 0) return;
    // The time between two batches is no sign of a lost frame.
    if (this.learned?.isBatched) rows.times.fill(0);
    const counters = yield* learnCounters(rows, this.checksum?.rule, this.learned?.periodMs);
    // The lowest bits of a measurement count too, while it ramps.

    const isWithin = (inner: BitField) => ({ field }: Signal): boolean =>
      overlaps(field, inner) && field.bitLength > inner.bitLength;
    const measured = this.subject.definition?.signals.filter(({ unit }) => unit) ?? [];
    const real = counters.filter(({ field }) => !measured.some(isWithin(field)));
    this.counters.push(...real.map((rule) => new CounterWatch(this.#named(rule))));
  }

  /** Gives a field the name of the database's signal in the same place, if there is one. */
  #named<Rule extends { name: string; field: BitField }>(
    rule: Rule,
  ): Rule {
    const { lowByte, shift, bitLength } = rule.field;
    const signal = this.subject.definition?.signals.find(({ field }) =>
      field.lowByte === lowByte && field.shift === shift && field.bitLength === bitLength
    );
    return { ...rule, name: signal?.name ?? rule.name };
  }

  /** Checks the lengths and the payload as a whole, and fills in the column's times and links. */
  #checkFrames(block: Block, column: Column): void {
    const { count, stride, data, lens, times } = block;
    const { definition } = this.subject;
    const beat = this.timing?.beat;
    const longestLink = beat ? 2.5 * beat.periodMs + beat.jitterMs : Infinity;
    const varies = definition?.container !== undefined || definition?.branchLengths !== undefined;
    const usual = definition?.len ?? this.usualLen;
    for (let row = 0, at = 0; row < count; row++, at += stride) {
      const len = lens[row];
      column.times[row] = times[row];
      column.linked[row] = Number(times[row] - this.#lastTime <= longestLink);
      this.#lastTime = times[row];
      const expected = varies ? expectedLength(definition!, block.payload(row), len) : usual;
      if (len !== expected) this.#noteLength(row, times[row], len, expected);
      let same = 0;
      if (row > 0) { while (same < len && data[at + same] === data[at - stride + same]) same++; }
      else while (same < len && data[same] === this.#lastPayload[same]) same++;
      if (same < len) this.#payloadChanges++;
      column.values[row] = this.#payloadChanges;
    }
    column.count = count;
    this.#lastPayload = block.payload(count - 1).slice();
    this.payload.take(column);
  }

  #noteLength(row: number, time: number, len: number, expected: number): void {
    const { definition, isDemanded, hasOpenForm } = this.subject;
    // CAN FD pads a frame to its next length. A message that was joined from several frames has the length that it needs,
    // but if the call asks for it, that must be enough for its signals.
    const isPadded = len > expected && len === (FD_LENGTHS[dlcFor(expected)] ?? len);
    const isJoined = definition ? definition.j1939 && (definition.len > 8 || len > 8) && !definition.fd : false;
    const isFilled = definition?.container !== undefined && len > expected;
    const lacksSignal = isDemanded && !hasOpenForm &&
      definition?.signals.some((signal) => !isBlock(signal) && !isConditional(signal) && signal.field.byteEnd > len);
    if (
      isPadded || (isJoined || definition?.fast) && !lacksSignal || isFilled ||
      isDiagnostic(this.key) && (len > expected || definition?.answer?.isLengthOpen)
    ) return;
    this.wrongLengths.add(this.#checked + row, time, () => ({ len, expected }));
  }
}
