import type { FrameKey } from "../../can/frame.ts";
import { type Delays, noDelays } from "./deliveries.ts";

/** What became of the slots that one run ordered on one identity. It outlives the schedule. */
export interface SlotCounts {
  key: FrameKey;
  /** Frames given to the adapter, and how many of those have since been confirmed or given up on. */
  handed: number;
  settled: number;
  sent: number;
  failed: number;
  missed: number;
  /** The time that the missed slots stood for. */
  missedMs: number;
  /** The longest that a slot was overdue, whether it was then sent or left out. */
  longestLapseMs: number;
  delays: Delays;
  /** Its duration ran out before its ramp had arrived, or before each of its pages had been sent. */
  wasCutShort: boolean;
}

/** The slot counts of each sequence run, which its verdict rests on. */
export class Ledger {
  readonly #byOwner = new Map<number, Map<FrameKey, SlotCounts>>();

  countsFor(owner: number, key: FrameKey): SlotCounts {
    return this.#byOwner.getOrInsertComputed(owner, () => new Map()).getOrInsertComputed(key, () => ({
      key,
      handed: 0,
      settled: 0,
      sent: 0,
      failed: 0,
      missed: 0,
      missedMs: 0,
      longestLapseMs: 0,
      delays: noDelays(),
      wasCutShort: false,
    }));
  }

  of(owner: number): SlotCounts[] {
    return [...this.#byOwner.get(owner)?.values() ?? []];
  }

  forget(owner: number): void {
    this.#byOwner.delete(owner);
  }
}
