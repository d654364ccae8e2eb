// What a bench file comes to once its names are resolved. All of it is plain data, so that it can cross to the bus thread.
import type { FrameKey } from "../../can/frame.ts";
import type { Protection } from "../../can/protection.ts";
import type { PlainFrame } from "../../can/plain_frame.ts";
import { type IdMatch, isMatch } from "./id_match.ts";
import type { PlainSignal } from "./plain_signal.ts";

interface SignalRule {
  /** As in `sim.InverterCommand.TargetSpeed`. */
  name: string;
  ids: IdMatch;
  signal: PlainSignal;
}

export interface RangeRule extends SignalRule {
  min: number;
  max: number;
  /** The message is sent as NMEA 2000 fast packets, so no single frame shows its signals. */
  isFast?: boolean;
  /** It allows any finite value, and is there so that every frame must show a signal whose rate is limited. */
  isForRate?: boolean;
}

export interface RateRule extends SignalRule {
  perSecond: number;
}

export interface SafeFrame {
  ids: IdMatch;
  frame: PlainFrame;
  protection?: Protection;
  /** Without one it is sent as often as the ID last was, or else once. */
  periodMs?: number;
}

export interface SafeStateRule {
  frames: SafeFrame[];
  durationMs: number;
  maxDurationMs?: number;
}

export interface GuardRule {
  name: string;
  /** Of the message that it watches. */
  label: string;
  ids: IdMatch;
  /** The message counts as silent once it has not come for this long. */
  silentMs: number;
  startupMs?: number;
  /** `signals` gives the meaning of each name in the text. */
  where?: { text: string; signals: Map<string, PlainSignal>; holdMs: number };
}

export interface Trip {
  guard: string;
  /** A sentence, for people. */
  cause: string;
  unixMs: number;
  /** The frame that caused it, unless that was silence or a loss. */
  frame?: PlainFrame;
  seq?: number;
}

/** What came of sending the safe state. */
export interface SafeStateReport {
  sent: FrameKey[];
  unsent: FrameKey[];
  /** Why some are unsent. */
  obstacle?: string;
}

export interface Rules {
  ranges: RangeRule[];
  rates: RateRule[];
  guards: GuardRule[];
  safeState?: SafeStateRule;
}

export const NO_RULES: Rules = { ranges: [], rates: [], guards: [] };

export function hasSafeState({ safeState }: Rules, key: FrameKey): boolean {
  return safeState?.frames.some(({ ids }) => isMatch(ids, key)) ?? false;
}

/** One identity for each message of the safe state, for when it is not known which were commanded. */
export function safeStateKeys({ safeState }: Rules): FrameKey[] {
  return [...new Set(safeState?.frames.map(({ ids }) => ids.key))];
}
