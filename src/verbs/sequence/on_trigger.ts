import { type Condition, parseCondition } from "../../analysis/condition.ts";
import { ConditionTester } from "../../analysis/condition_tester.ts";
import { belongsTo, feedsOf, scanOf } from "../../analysis/operand.ts";
import { LiveSource } from "../../bus/live_source.ts";
import type { Cue } from "../../bus/thread/protocol.ts";
import { FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import { now } from "../../common/clock.ts";
import type { Trigger } from "../../contract/script_model.ts";
import { withoutPriority } from "../../protocols/j1939/identifier.ts";
import type { Session } from "../../session/session.ts";
import type { Origin } from "../shared/plan.ts";
import { type Blindness, BlindSpells } from "./blind_spells.ts";

/** One time that an `on` block is set off. */
export interface Occasion {
  origin: Origin;
  /** Absent for a silence. */
  frame?: FrameEvent;
}

export interface PlannedTrigger {
  selected: SignalScope["selected"];
  condition?: Condition;
  silentMs?: number;
}

/** Throws whatever is wrong with an `on` line. */
export function planTrigger(catalog: Catalog, trigger: Trigger): PlannedTrigger {
  const scope = new SignalScope(catalog, trigger, trigger.silent === undefined);
  const condition = trigger.where === undefined
    ? undefined
    : parseCondition(trigger.where, (name) => scope.operand(name));
  return { selected: scope.selected, condition, silentMs: trigger.silent };
}

/** Watches the bus from the moment that it is made, and tells of each occasion. */
export class TriggerWatch {
  readonly #source: LiveSource;
  readonly #tester?: ConditionTester;
  /** The senders at whose last testable frame the condition was true. */
  readonly #holding = new Set<FrameKey>();
  readonly #start: Origin;
  readonly #blindSpells: BlindSpells;
  #endsAt = Infinity;
  #seen: number;
  /** When the message was last heard. Infinite during a silence that has been told of. */
  #heardAt: number;

  constructor(
    readonly session: Session,
    readonly trigger: PlannedTrigger,
    signal: AbortSignal,
    readonly tell: (occasion: Occasion) => void,
  ) {
    const { selected, condition } = trigger;
    this.#source = new LiveSource(session.bus, session.latest, signal);
    this.#tester = condition && new ConditionTester(selected, condition, this.#source.holes);
    this.#start = { seq: session.bus.ring.head, time: now() };
    this.#seen = this.#start.seq;
    this.#heardAt = this.#start.time;
    this.#blindSpells = new BlindSpells(selected, this.#start.time, { silence: trigger.silentMs !== undefined });
  }

  /** The first loss of frames while it watched, in which it may have missed an occasion. */
  get hole(): Hole | undefined {
    return this.#source.holes.between(this.#start.time, Math.min(now(), this.#endsAt))[0];
  }

  get blindness(): Blindness | undefined {
    return this.#blindSpells.upTo(Math.min(now(), this.#endsAt));
  }

  /** Learns of every hole up to now. */
  settle(): Promise<void> {
    return this.#source.settle();
  }

  /** The next frame of the message, which it has yet to look at, as the bus thread can recognise it. */
  nextFrame(withinMs: number): Cue {
    const { key, message } = this.trigger.selected;
    return { key, withRemote: !message, after: this.#seen, since: this.#start.time, withinMs };
  }

  /** Makes `run` end, once it has looked at every frame up to now. */
  close(): void {
    this.#endsAt = Math.min(this.#endsAt, now());
  }

  async run(): Promise<void> {
    const { selected, condition, silentMs = Infinity } = this.trigger;
    const { ring } = this.session.bus;
    const frames = scanOf(feedsOf(selected, condition?.operands ?? []));
    const silentAt = (): number => this.#heardAt + silentMs;
    const scanEnd = (): number => Math.min(silentAt(), this.#endsAt);
    for (let withEarlier = this.#tester?.latches !== undefined; true; withEarlier = false) {
      await this.#source.scan({
        ...frames,
        after: this.#seen,
        withEarlier,
        withStale: withEarlier,
        get to(): number {
          return scanEnd();
        },
      }, (frame) => this.#take(frame));
      const time = silentAt();
      if (time > this.#endsAt) return;
      await this.#source.settle();
      this.#seen = Math.max(this.#seen, ring.firstSince(time) - 1);
      // The message may have come in a hole, so the silence is counted again from here.
      const isProved = !this.#source.holes.any(this.#heardAt, time);
      this.#heardAt = isProved ? Infinity : time;
      if (isProved) this.tell({ origin: { seq: this.#seen, time } });
    }
  }

  #take(frame: FrameEvent): void {
    const isEarlier = frame.seq <= this.#start.seq || frame.time < this.#start.time;
    this.#seen = Math.max(this.#seen, frame.seq);
    this.#tester?.latches?.take(frame, isEarlier);
    // The selected message leaves out the frames that this session sends.
    if (isEarlier || !belongsTo(frame, this.trigger.selected)) return this.#tester?.remember(frame);
    this.#heardAt = frame.time;
    if (this.#setsOff(frame)) {
      this.tell({ origin: { seq: frame.seq, time: frame.time }, frame: new FrameEvent().copy(frame) });
    }
  }

  #setsOff(frame: FrameEvent): boolean {
    const holds = this.#tester?.test(frame, true).holds;
    this.#blindSpells.take(frame.time, !this.#tester || holds !== undefined);
    if (!this.#tester) return this.trigger.silentMs === undefined;
    const sender = withoutPriority(keyOf(frame));
    const wasHolding = this.#holding.has(sender);
    if (holds) this.#holding.add(sender);
    else if (holds === false) this.#holding.delete(sender);
    return holds === true && !wasHolding;
  }
}
