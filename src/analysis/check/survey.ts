import {
  busKeyOf,
  DIAGNOSTIC,
  ERROR,
  FAST,
  type FrameEvent,
  type FrameKey,
  isDiagnostic,
  keyOf,
  MAX_STANDARD_ID,
  PREJOINED,
  REMOTE,
  STRAY_TIME,
  TX,
  WHOLE,
} from "../../can/frame.ts";
import type { DiagnosticSender, FrameSource } from "../../can/frame_source.ts";
import { BASE_IDS } from "../../protocols/canopen/network.ts";
import { withoutPriority } from "../../protocols/j1939/identifier.ts";
import { finish, type Work } from "../discovery/work.ts";
import { Block } from "./block.ts";
import { type Bitrates, BusWatch } from "./bus_watch.ts";
import { FaultReports, type Reporting, reportingOf } from "./fault_reports.ts";
import { MessageWatch, type Subject, type WatchOptions } from "./message_watch.ts";
import { scratchColumn } from "./probes.ts";

export const MAX_WATCHED_IDS = 4096;
/** A message's habits are learned from its first block, which has this many frames unless memory is short. */
const BLOCK_ROWS = 8192;
const FEWEST_ROWS = 64;
/** Blocks stop growing once all of them take this much memory, and small ones at twice that. */
const BLOCK_BUDGET_BYTES = 24e6;
const SMALL_ROWS = 1024;
/** With no database, only this many frames of an ID are read as an EMCY. */
const UNDEFINED_EMERGENCIES = 16;

export interface SurveyOptions extends WatchOptions, Bitrates {
  subjectOf(key: FrameKey): Subject;
  /** Whether a kind of diagnostic message is watched as a message of its own, and whether its fault codes count. */
  interestIn(key: FrameKey): { isWatched: boolean; hasCodes: boolean };
  /** The call names diagnostic messages, so their IDs are found first and none of them is missed. */
  diagnostics?: readonly DiagnosticSender[];
  spnName(spn: number): string | undefined;
  includeTx?: boolean;
  /** Other calls share this thread, so the checks wait until the frames are in, and then run in slices. */
  sharesThread?: boolean;
}

interface Entry {
  watch: MessageWatch;
  reporting?: Reporting;
}

/** One pass over a source, which gives each frame to the watches that it concerns. */
export class Survey {
  readonly bus: BusWatch;
  readonly reports: FaultReports;
  readonly watches: MessageWatch[] = [];
  /** The identities that the session or the recorder sent itself, and that were left out. */
  readonly sent = new Set<FrameKey>();
  /** Frames of identities beyond the limit. */
  passedOver = 0;
  readonly #standard: (Entry | undefined)[] = Array(MAX_STANDARD_ID + 1).fill(undefined);
  readonly #extended = new Map<FrameKey, Entry>();
  readonly #groups = new Map<FrameKey, Entry>();
  readonly #waiting: [MessageWatch, Block][] = [];
  readonly #columns = [scratchColumn(BLOCK_ROWS), scratchColumn(BLOCK_ROWS)] as const;
  #bytes = 0;

  constructor(readonly options: SurveyOptions) {
    this.bus = new BusWatch(options);
    this.reports = new FaultReports(options.spnName);
  }

  async read(source: FrameSource, span: { from?: number; to?: number }, signal: AbortSignal): Promise<this> {
    const { diagnostics = [], interestIn } = this.options;
    await source.scan({
      covers: (key) => !isDiagnostic(key) || interestIn(key).isWatched || interestIn(key).hasCodes,
      includeTx: true,
      withErrors: true,
      reassemble: true,
      diagnostics: [{}, ...diagnostics],
      skipsSurvey: diagnostics.length === 0,
      needsEveryHole: true,
      from: span.from,
      to: span.to,
    }, (frame) => this.#take(frame));
    await source.settle();
    await finish(this.#finish(), signal);
    return this;
  }

  watchOf(key: FrameKey): MessageWatch | undefined {
    return (key <= MAX_STANDARD_ID ? this.#standard[key] : this.#extended.get(key))?.watch;
  }

  #take(frame: FrameEvent): void {
    const { flags } = frame;
    if (flags & (ERROR | STRAY_TIME | WHOLE | REMOTE | FAST | TX)) {
      if (!this.#takeRare(frame)) return;
    } else this.bus.add(frame);
    const key = keyOf(frame);
    const entry = (key <= MAX_STANDARD_ID ? this.#standard[key] : this.#extended.get(key)) ?? this.#begin(key);
    if (!entry) return;
    const { watch, reporting } = entry;
    watch.stats.add(frame);
    if (flags & WHOLE) watch.isJoined = true;
    if (reporting === "dm1") this.reports.takeDm1(frame);
    else if (reporting === "emcy") this.#takeEmergency(frame, watch);
    const { block } = watch;
    this.#bytes += block.add(frame);
    if (block.isFull && !this.#mayGrow(block)) this.#flush(watch);
  }

  #mayGrow({ count }: Block): boolean {
    if (count >= BLOCK_ROWS) return false;
    const budget = count < SMALL_ROWS ? 2 * BLOCK_BUDGET_BYTES : BLOCK_BUDGET_BYTES;
    return count < FEWEST_ROWS || this.#bytes < budget || !!this.options.sharesThread;
  }

  /** Whether a message is a CANopen node's EMCY. Other buses use the same IDs for cyclic messages. */
  isEmergency(key: FrameKey): boolean {
    const { subject, timing } = this.watchOf(key)!;
    const heartbeat = this.watchOf(key - BASE_IDS.emcy + BASE_IDS.heartbeat);
    return subject.definition !== undefined || !timing && heartbeat?.longestLen === 1;
  }

  #takeEmergency(frame: FrameEvent, { stats, subject }: MessageWatch): void {
    if (subject.definition || stats.count <= UNDEFINED_EMERGENCIES) this.reports.takeEmergency(frame);
  }

  /** Returns whether the frame is one of a message. */
  #takeRare(frame: FrameEvent): boolean {
    const { flags } = frame;
    if (flags & STRAY_TIME) return false;
    if (flags & DIAGNOSTIC) return this.#takeDiagnostic(frame);
    if (flags & ERROR) {
      this.bus.addError(frame);
      return false;
    }
    if ((flags & (WHOLE | PREJOINED)) !== WHOLE) this.bus.add(frame);
    if (flags & TX && !this.options.includeTx) {
      if (this.sent.size < MAX_WATCHED_IDS) this.sent.add(keyOf(frame));
      return false;
    }
    return !(flags & REMOTE) && (flags & (FAST | WHOLE)) !== FAST;
  }

  #takeDiagnostic(frame: FrameEvent): boolean {
    const key = keyOf(frame);
    this.watchOf(busKeyOf(key))?.becomeCarrier();
    if (frame.flags & TX && !this.options.includeTx) return false;
    const { isWatched, hasCodes } = this.options.interestIn(key);
    if (hasCodes) this.reports.takeAnswer(frame);
    return isWatched;
  }

  #begin(key: FrameKey): Entry | undefined {
    if (key > MAX_STANDARD_ID && this.#extended.size >= MAX_WATCHED_IDS) {
      this.passedOver++;
      return undefined;
    }
    const subject = this.options.subjectOf(key);
    const reporting = reportingOf(subject);
    const make = (): Entry => {
      // The length and the bytes of a list of faults change with the faults.
      const watch = new MessageWatch(
        reporting === "dm1" ? { ...subject, hasOpenForm: true } : subject,
        this.options,
        this.bus,
      );
      this.watches.push(watch);
      return { watch, reporting: subject.isWanted ? reporting : undefined };
    };
    // A J1939 message is the same one at any priority, and has another when it goes by transport.
    const isGroup = !isDiagnostic(key) && subject.definition?.j1939 || reporting === "dm1";
    const entry = isGroup ? this.#groups.getOrInsertComputed(withoutPriority(key), make) : make();
    if (key <= MAX_STANDARD_ID) this.#standard[key] = entry;
    else this.#extended.set(key, entry);
    return entry;
  }

  #flush(watch: MessageWatch): void {
    const { block } = watch;
    if (this.options.sharesThread) {
      this.#waiting.push([watch, block]);
      watch.block = new Block();
      return;
    }
    for (const _ of watch.check(block, ...this.#columns));
    block.count = 0;
  }

  *#finish(): Work<void> {
    for (const [watch, block] of this.#waiting.splice(0)) yield* watch.check(block, ...this.#columns);
    for (const watch of this.watches.sort((a, b) => a.key - b.key)) {
      if (watch.block.count > 0) yield* watch.check(watch.block, ...this.#columns);
      watch.block = new Block();
      watch.finish();
      yield;
    }
  }
}
