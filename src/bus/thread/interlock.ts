import { arbId, type Frame, type FrameKey, idOf, keyOf } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";
import { RangeCheck } from "../rules/range_check.ts";
import { RateCheck } from "../rules/rate_check.ts";
import type { RangeRule, Rules } from "../rules/rules.ts";
import { tripped } from "../rules/trip.ts";
import type { Guards } from "./guards.ts";
import type { InterlockState, PlainFrame, SendOrder } from "./protocol.ts";
import { SafeState, type SafeStateOutlet } from "./safe_state.ts";
import { announcedKey } from "../../protocols/j1939/transport.ts";
import { frameFrom } from "../../can/plain_frame.ts";
import { now } from "../../common/clock.ts";

/** What the interlock must know of a frame besides its bits. */
export type Dispatch = Omit<SendOrder, "frame">;

/** The last check of every frame, on the bus thread: ranges, rates, guards and a latched trip. */
export class Interlock {
  readonly safeState?: SafeState;
  readonly rates: RateCheck;
  /** The identities of the flash that is under way, which a trip would cut short. */
  flashKeys: FrameKey[] | null = null;
  readonly #ranges: RangeCheck;
  /** For the ranges that an order brings with it, which are its caller's alone. */
  readonly #callerRanges = new WeakMap<RangeRule[], RangeCheck>();

  constructor(rules: Rules, readonly guards: Guards, outlet: SafeStateOutlet) {
    this.#ranges = new RangeCheck(rules.ranges);
    this.rates = new RateCheck(rules.rates);
    this.safeState = rules.safeState && new SafeState(rules.safeState, outlet);
  }

  /** Why an order is refused before it replaces anything. `start` is what the identity's schedule is sending now. */
  ofOrder(order: SendOrder, time: number, dueAt: number, start?: PlainFrame): Failure | undefined {
    const key = this.#commanded(frameFrom(order.frame), order);
    if (order.isSample) return this.#ofState(key, order, time);
    const ends = order.ramp && start ? [{ ...order, frame: start }, order] : [order];
    for (const end of ends) {
      const refusal = this.#ranges.ofOrder(end) ?? this.#rangesOf(order)?.ofOrder(end);
      if (refusal) return refusal;
    }
    return this.#ofState(key, order, time) ?? this.rates.ofOrder(order, dueAt, start);
  }

  /** `dueAt` is the frame's time by its schedule or trace. Rates go by that, so that a late wake-up refuses nothing. */
  ofFrame(frame: Frame, dispatch: Dispatch, time: number, dueAt: number): Failure | undefined {
    return this.#ofState(this.#commanded(frame, dispatch), dispatch, time) ??
      this.#ranges.ofFrame(frame, dispatch.carries) ??
      this.#rangesOf(dispatch)?.ofFrame(frame, dispatch.carries) ??
      this.rates.ofFrame(frame, dueAt, dispatch.ramp !== undefined);
  }

  /** Call it once the adapter has taken the frame. */
  note(frame: Frame, dispatch: Dispatch, time: number, dueAt: number): void {
    this.rates.note(frame, dueAt);
    const key = this.#commanded(frame, dispatch);
    this.safeState?.note(key === keyOf(frame) ? frame : { ...frame, id: idOf(key), len: 0 }, dispatch.periodMs);
    if (!this.guards.isArmed && this.#isGuarded(key, dispatch)) this.guards.arm(time);
  }

  state(): InterlockState {
    const { guards: { isArmed, trip }, safeState } = this;
    return {
      isArmed,
      trip,
      unheard: this.guards.unheard(now()),
      safeState: safeState && { owed: safeState.owed, isRunning: safeState.isRunning, ...safeState.unsent },
    };
  }

  #ofState(key: FrameKey, dispatch: Dispatch, time: number): Failure | undefined {
    const { guards, safeState } = this;
    const isGuarded = this.#isGuarded(key, dispatch);
    if (guards.trip && (isGuarded || dispatch.request !== "reads")) return tripped(guards.trip);
    if (!isGuarded) return undefined;
    if (this.flashKeys?.includes(key) === false && guards.all.length > 0 && !guards.isArmed) {
      const cause = `A frame on ${arbId(key)} would arm the guards, and a trip would cut short the flash under way.`;
      return new Failure("session_conflict", cause, "Wait for its end, which {{status}} shows.", { reason: "busy" });
    }
    if (!safeState?.isRunning) return guards.refusal(time);
    const cause = `Nothing may be sent on ${arbId(key)} while the safe state is going out.`;
    return new Failure("denied", cause, "Find out what began it before sending again.", { reason: "safe_state" });
  }

  /** The identity that a frame commands: its own, or that of the long message which it is a packet of. */
  #commanded(frame: Frame, { carries }: Dispatch): FrameKey {
    if (!this.safeState || this.safeState.covers(keyOf(frame))) return keyOf(frame);
    return carries?.key ?? announcedKey(frame) ?? keyOf(frame);
  }

  #isGuarded(key: FrameKey, { request }: Dispatch): boolean {
    return this.safeState ? this.safeState.covers(key) : request === undefined;
  }

  #rangesOf({ ranges }: Dispatch): RangeCheck | undefined {
    return ranges && this.#callerRanges.getOrInsertComputed(ranges, () => new RangeCheck(ranges));
  }
}
