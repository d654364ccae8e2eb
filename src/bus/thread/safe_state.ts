import { readBits } from "../../can/bit_field.ts";
import { EXTENDED, type Frame, type FrameKey, idOf, isExtended, keyOf, payloadLength } from "../../can/frame.ts";
import { type Counter, counterValue, protect } from "../../can/protection.ts";
import { RuleIndex } from "../rules/id_match.ts";
import type { SafeFrame, SafeStateReport, SafeStateRule } from "../rules/rules.ts";
import { CONFIRM_WITHIN_MS, NOT_CONFIRMED, type Outcome } from "./deliveries.ts";
import { frameFrom } from "../../can/plain_frame.ts";

const RETRY_MS = 1;

/** The longest that the safe state can take, with the time to get a frame to the adapter and then confirmed. */
export function longestSafeStateMs(rule?: SafeStateRule): number {
  return rule ? rule.durationMs + 2 * CONFIRM_WITHIN_MS : 0;
}

/** How the safe state reaches the adapter. */
export interface SafeStateOutlet {
  /** False if the adapter has no room. `count` is the value of the frame's counter. */
  hand(frame: Frame, time: number, outcome: Outcome, count?: number): boolean;
  /** Why `hand` fails. */
  obstacle(): string;
}

/** One frame of the safe state on one identity. */
class Stream implements Outcome {
  handed = 0;
  confirmedFrames = 0;
  settled = 0;
  failure?: string;

  constructor(readonly rule: SafeFrame, readonly key: FrameKey, readonly periodMs: number, public due: number) {}

  confirmed(): void {
    this.confirmedFrames++;
    this.settled++;
  }

  lost(cause: string): void {
    this.failure ??= cause;
    this.settled++;
  }
}

/** Knows which identities the session has commanded, and sends their safe frames. No stop can cut that short. */
export class SafeState {
  /** The identities whose safe state failed, until it has been sent. */
  unsent: Pick<SafeStateReport, "unsent" | "obstacle"> = { unsent: [] };
  readonly #frames: RuleIndex<SafeFrame>;
  /** The identities sent on since the last safe state, each with its last frame. */
  readonly #owed = new Map<FrameKey, { frame: Frame; periodMs?: number }>();
  /** Told of each safe state that had something to send. */
  onDone?: (report: SafeStateReport) => void;
  #streams: Stream[] = [];
  #endsAt = 0;
  #listeners: ((report: SafeStateReport) => void)[] = [];

  constructor(readonly rule: SafeStateRule, readonly outlet: SafeStateOutlet) {
    this.#frames = new RuleIndex(rule.frames);
  }

  get isRunning(): boolean {
    return this.#streams.length > 0;
  }

  get owed(): FrameKey[] {
    return [...this.#owed.keys()].sort((a, b) => a - b);
  }

  get dueAt(): number {
    if (!this.isRunning) return Infinity;
    return this.#streams.reduce((due, stream) => Math.min(due, stream.due), this.#endsAt + CONFIRM_WITHIN_MS);
  }

  covers(key: FrameKey): boolean {
    return this.#frames.of(key).length > 0;
  }

  /** Call it for each frame that the adapter has taken, other than the safe state's own. */
  note(frame: Frame, periodMs?: number): void {
    const key = keyOf(frame);
    if (this.covers(key)) this.#owed.set(key, { frame, periodMs: periodMs ?? this.#owed.get(key)?.periodMs });
  }

  /** Takes over what an earlier session could not send. */
  inherit(keys: FrameKey[]): void {
    for (const key of keys) {
      this.note({ id: idOf(key), flags: isExtended(key) ? EXTENDED : 0, len: 0, data: new Uint8Array() });
    }
    if (this.#owed.size > 0) {
      this.unsent = { unsent: this.owed, obstacle: "That was in the last session. The emergency stop tries again." };
    }
  }

  /** Joins the one that is under way, if one is. `done` is called after the last frame, or at once if none is owed. */
  begin(time: number, done: (report: SafeStateReport) => void): void {
    this.#listeners.push(done);
    if (this.isRunning) return;
    this.#endsAt = time + this.rule.durationMs;
    this.#streams = [...this.#owed].flatMap(([key, { periodMs = Infinity }]) =>
      this.#frames.of(key).map((rule) => new Stream(rule, key, rule.periodMs ?? periodMs, time))
    );
    if (this.isRunning) this.service(time);
    else this.#finish();
  }

  service(time: number): void {
    for (const stream of this.#streams) if (stream.due <= time) this.#send(stream, time);
  }

  /** Call it after receiving, when the echoes are in. */
  settle(time: number): void {
    if (!this.isRunning || this.#streams.some(({ due }) => due < Infinity)) return;
    const isOverdue = time >= this.#endsAt + CONFIRM_WITHIN_MS;
    if (isOverdue || this.#streams.every(({ handed, settled }) => handed === settled)) this.#finish();
  }

  #send(stream: Stream, time: number): void {
    const { key, periodMs, rule: { protection } } = stream;
    const owed = this.#owed.get(key)!;
    const frame = { ...frameFrom(stream.rule.frame), id: idOf(key) };
    const count = protection?.counter && counterValue(protection.counter, counterIn(owed.frame, protection.counter));
    if (protection) protect(frame, protection, count ?? 0);
    stream.handed++;
    if (this.outlet.hand(frame, time, stream, count)) {
      owed.frame = frame;
      // After a hold-up the slots that have passed are left out, but the last frame still gets its time to be confirmed.
      const next = stream.due + periodMs * Math.max(1, Math.ceil((time - stream.due) / periodMs));
      stream.due = next < this.#endsAt ? next : Infinity;
      if (time > this.#endsAt && stream.due === Infinity) this.#endsAt = time;
      return;
    }
    stream.handed--;
    const giveUpAt = stream.handed > 0 ? this.#endsAt : this.#endsAt + CONFIRM_WITHIN_MS;
    stream.due = time < giveUpAt ? time + RETRY_MS : Infinity;
    if (stream.due === Infinity) stream.failure ??= this.outlet.obstacle();
  }

  #finish(): void {
    const failed = this.#streams.filter(({ failure, handed, confirmedFrames }) => failure || confirmedFrames < handed);
    const unsent = this.owed.filter((key) => failed.some((stream) => stream.key === key));
    const sent = this.owed.filter((key) => !unsent.includes(key));
    for (const key of sent) this.#owed.delete(key);
    this.#streams = [];
    this.unsent = { unsent, obstacle: failed.length > 0 ? failed[0].failure ?? NOT_CONFIRMED : undefined };
    if (sent.length + unsent.length > 0) this.onDone?.({ sent, ...this.unsent });
    for (const done of this.#listeners.splice(0)) done({ sent, ...this.unsent });
  }
}

/** The counter is read from the bits, since the last frame may have been raw or played. */
function counterIn(frame: Frame, { field, min }: Counter): number | undefined {
  if (field.byteEnd > payloadLength(frame)) return undefined;
  const bits = readBits(frame.data, field);
  return min < 0 ? Number(BigInt.asIntN(field.bitLength, BigInt(bits))) : bits;
}
