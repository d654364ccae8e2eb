import type { WakeupToken } from "../../../ffi/types.ts";
import type { FailureData } from "../../common/failure.ts";
import type { Reason } from "../../common/reasons.ts";
import type { AdapterInfo, AdapterOptions, ControllerState } from "../adapter.ts";
import type { AdapterKind } from "../adapters/catalog.ts";
import type { BitField } from "../../can/bit_field.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import type { FaultKind, Protection } from "../../can/protection.ts";
import type { RingMemory } from "../ring.ts";
import type { Delays } from "./deliveries.ts";
import type { SlotCounts } from "./ledger.ts";
import type { StopLineEnd } from "./stop_line.ts";
import type { SendProof } from "../../can/send_proof.ts";
import type { TimerCheck } from "./timer_check.ts";
import type { RangeRule, Rules, SafeStateReport, Trip } from "../rules/rules.ts";
import type { PlainFrame } from "../../can/plain_frame.ts";
import type { LinkOptions } from "../../protocols/isotp/link.ts";

/** The one message that the bus thread gets by `postMessage`. It is answered as call 0, with an `AdapterInfo`. */
export interface Startup {
  kind: AdapterKind;
  options: AdapterOptions;
  ring: RingMemory;
  /** The frames that a playback is to send, with times counted from its start. */
  playlist: RingMemory;
  mailbox: SharedArrayBuffer;
  wakeup: WakeupToken;
  stopLine: StopLineEnd;
  rules: Rules;
  /** One from an earlier session that nobody has reset. */
  trip?: Trip;
  /** The identities whose safe state an earlier session could not send. */
  unsent?: FrameKey[];
  timeOrigin: number;
}

export type { PlainFrame };

export interface RampField {
  field: BitField;
  type: "unsigned" | "signed" | "float32" | "float64";
}

/** Moves fields from where a running schedule has them to where the order's frame has them. */
export interface Ramp {
  ms: number;
  fields: RampField[];
  /** The ticket of the order that the schedule must still be running. */
  from: number;
}

/** Spoils the next frames of a running schedule. */
export interface Fault {
  kind: FaultKind;
  frames: number;
}

export interface SendOrder {
  frame: PlainFrame;
  /** Frames that a schedule sends in turn. The first is `frame`. */
  pages?: PlainFrame[];
  ramp?: Ramp;
  protection?: Protection;
  /** Makes it a schedule, in place of any other for this identity. */
  periodMs?: number;
  durationMs?: number;
  /** The earliest time to send a single frame. */
  notBefore?: number;
  /** Such an order sends nothing of its own, and `frame` is the schedule's. */
  fault?: Fault;
  /** The long message that the frame is a packet of. Ranges are checked on that. */
  carries?: { key: FrameKey; data: number[] };
  /** Such an order is only checked, never sent: its frame has no data, and stands for others of its ID and format. */
  isSample?: boolean;
  /** Set by the gate on the IDs of requests, which arm no guard. Only one that reads may follow a trip. */
  request?: "reads" | "writes";
  /** Set by the gate: the caller's own limits on this identity. */
  ranges?: RangeRule[];
}

/** The rest of an ISO-TP message. `frame` is its first frame, which has been sent. */
export interface TransferOrder extends SendOrder {
  messageHex: string;
  link: LinkOptions;
  /** The identity that the flow control comes on. */
  reply: FrameKey;
  /** The last frame that came before the first frame was sent. */
  after: number;
  firstSentAt: number;
  /** The least time between two frames, if the receiver asks for less. */
  frameGapMs?: number;
}

/** How far a transfer got. */
export interface TransferReceipt {
  frames: number;
  unconfirmed: number;
  /** When its last frame was on the wire. */
  time: number;
  /** The last frame that came before its last frame was sent. */
  after: number;
  failure?: FailureData;
}

/** The received frame that a single frame waits for. */
export interface Cue {
  key: FrameKey;
  withRemote: boolean;
  /** Only a frame with a higher number, and from this time on, counts. */
  after: number;
  since: number;
  /** If the bus thread sees it later than this, the order is given up. */
  withinMs: number;
}

/** An order as the gate passes it on. */
export interface IssuedOrder extends SendOrder {
  /** Names it, should its caller cancel. */
  ticket: number;
  issuedAt: number;
  /** How many stops of the stop line the gate knew of. After a later one the order is void. */
  stopsHeard: number;
  /** The sequence run that it is a step of. */
  owner?: number;
  /** Who gave it, in words. */
  by: string;
  cue?: Cue;
}

/** What an overwrite took the place of. */
export interface Replaced {
  order: SendOrder;
  remainingMs?: number;
  /** The new duration would have ended before the next slot, so the frame went at once. */
  offPhase: boolean;
}

export interface SendReceipt {
  frame: PlainFrame;
  seq: number;
  time: number;
  unixMs: number;
  /** Absent for a frame that has yet to be sent. */
  proof?: SendProof;
  replaced?: Replaced;
  /** Another overwrite came before the next slot, so `frame` is that one's. */
  superseded?: boolean;
  /** Set for a single frame that ended its schedule's ramp. */
  endedRamp?: boolean;
  /** Set for a single frame: the period of a schedule that goes on sending its own data on this identity. */
  overriddenEveryMs?: number;
  /** Set when a replaced schedule's next slot is too far off to wait for; `seq` is then the newest frame's. */
  startsInMs?: number;
}

/** With none of these, everything. */
export interface StopOrder {
  /** This identity's schedule and waiting frames. */
  key?: FrameKey;
  /** The schedules that this run was the last to write; with `key`, only that one. */
  owner?: number;
  playback?: boolean;
}

export interface PlaybackState {
  /** The number in the playlist of the next frame to send. */
  next: number;
  sent: number;
  late: number;
  /** Frames that the adapter refused or never confirmed. */
  failed: number;
  /** Frames that it has taken, and may yet confirm. */
  unconfirmed: number;
  delays: Delays;
  /** How far pauses have put off the rest. */
  pausedMs: number;
  /** Where it has got to, on the playlist's clock. */
  positionMs: number;
  done: boolean;
  /** Why it ended early. */
  cut?: string;
  cutReason?: Reason;
}

export interface StopReceipt {
  endedPlayback?: boolean;
  stopped: FrameKey[];
  running: FrameKey[];
  /** Frames that the adapter still holds and cannot be made to give back. */
  stillQueued: number;
  /** The last frame of what was stopped. */
  last?: { seq: number; unixMs: number };
  /** Why frames may follow even so. */
  hiddenQueue?: string;
  /** Of an emergency stop on a bench that has one. */
  safeState?: SafeStateReport;
}

/** A schedule or a playback that the interlock has cut off. */
export interface Refusal {
  key: FrameKey;
  owner?: number;
  failure: FailureData;
}

export interface InterlockState {
  isArmed: boolean;
  /** The guards that let no command begin, because their messages are not being heard. */
  unheard: string[];
  trip?: Trip;
  safeState?: Omit<SafeStateReport, "sent"> & { owed: FrameKey[]; isRunning: boolean };
}

export interface ScheduleState {
  /** The next that it will send. */
  frame: PlainFrame;
  ticket: number;
  /** Who wrote it last. */
  by: string;
  pages?: number;
  rampRemainingMs?: number;
  protection?: Protection;
  periodMs: number;
  remainingMs?: number;
  sent: number;
  missed: number;
  failed: number;
}

/** What has become of one run's schedules. */
export interface RunAccount {
  counts: SlotCounts[];
  /** The running schedules whose ramp, first round of pages or new data has yet to go out, and how long that will take. */
  unfinished: { key: FrameKey; remainingMs: number; isPlain: boolean }[];
}

export interface Health {
  state: "connected" | "degraded" | "error";
  lastError?: string;
}

export interface Snapshot extends Health {
  info: AdapterInfo;
  controller?: ControllerState;
  note?: string;
  counters: { rx: number; tx: number; dropped: number; errors: number };
  /** How many times the adapter has been lost. */
  outages: number;
  schedules: ScheduleState[];
  interlock: InterlockState;
}

/** Each command's argument and answer. */
export interface Commands {
  send: [IssuedOrder, SendReceipt];
  transfer: [IssuedOrder & TransferOrder, TransferReceipt];
  /** Takes back as much of an order as has not reached the adapter. */
  withdraw: [{ ticket: number }, true];
  /** The frame that `send` would put out next. */
  preview: [SendOrder, PlainFrame];
  /** Why the interlock would refuse the order now. */
  vet: [SendOrder, FailureData | null];
  stop: [StopOrder, StopReceipt];
  /** Ends the commands on its IDs, and answers after its last frame. With no cause it only waits for one that is under way. */
  safeState: [{ cause?: string }, SafeStateReport];
  resetTrip: [null, true];
  /** While a flash sends on these identities, no frame on another may arm the guards. Null when it has ended. */
  flashing: [FrameKey[] | null, true];
  /** Begins to send the playlist from this frame on. */
  play: [{ first: number; stopsHeard: number; ranges?: RangeRule[] }, true];
  /** Says that the playlist has more frames, and perhaps which is its last. */
  fed: [{ last?: number }, PlaybackState];
  /** With `isLast`, the run's counts are then forgotten. */
  account: [{ owner: number; isLast?: boolean }, RunAccount];
  /** If `thorough`, every hole so far is announced before the answer. */
  snapshot: [{ thorough: boolean }, Snapshot];
  checkTimer: [null, TimerCheck];
  close: [null, true];
}

export type Command = {
  [Name in keyof Commands]: { call: number; name: Name; argument: Commands[Name][0] };
}[keyof Commands];

export type BusNotice =
  | { kind: "health"; health: Health }
  | { kind: "expired"; key: FrameKey }
  | { kind: "trip"; trip: Trip }
  | ({ kind: "refused" } & Refusal)
  /** After every safe state that had something to send. */
  | { kind: "safe_state_done"; report: SafeStateReport }
  /** These two are only for a safe state that no stop began. */
  | { kind: "safe_state_begun"; keys: FrameKey[]; cause: string }
  | { kind: "safe_state"; cause: string; report?: SafeStateReport; stopped?: FrameKey[] };

export type ThreadMessage =
  | { call: number; value?: unknown; failure?: FailureData }
  | { notice: BusNotice }
  | { stopNumber: number; receipt: StopReceipt }
  | { holes: Hole[] };

/** How the bus thread answers one call, now or later. */
export interface Reply<T> {
  resolve(value: T): void;
  reject(cause: unknown): void;
}
