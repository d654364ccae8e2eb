import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { type FrameKey, keyOf } from "../../can/frame.ts";
import type { Ring } from "../ring.ts";
import { Cues } from "./cues.ts";
import { CONFIRM_WITHIN_MS, NOT_CONFIRMED } from "./deliveries.ts";
import type { Link } from "./link.ts";
import { Player } from "./player.ts";
import type {
  IssuedOrder,
  PlainFrame,
  Refusal,
  Reply,
  RunAccount,
  ScheduleState,
  SendOrder,
  SendReceipt,
  StopOrder,
  TransferOrder,
  TransferReceipt,
} from "./protocol.ts";
import { isEmergencyStop, type StopReply, Stops } from "./stops.ts";
import { Timetable } from "./timetable.ts";
import { NO_RULES, type Rules } from "../rules/rules.ts";
import { Guards } from "./guards.ts";
import { type Dispatch, Interlock } from "./interlock.ts";
import { plainFrame } from "../../can/plain_frame.ts";
import { FrameBuilder } from "./frame_builder.ts";
import { Outlet } from "./outlet.ts";
import { Scheduler } from "./scheduler.ts";
import { HELD_UP, notSent } from "./send_failures.ts";
import type { OrderTest, SendParts } from "./send_parts.ts";
import { SingleFrames } from "./single_frames.ts";
import { Transfer } from "./transfer.ts";

const KEEPS_OLD_DATA =
  "The schedule on this ID keeps its old data, and resumes when the bus returns; {{message_stop}} ends it.";

/** Passes each order to whatever sends its kind, gives those their turns, and takes every stop to all of them. */
export class Transmitter {
  readonly stops: Stops;
  readonly cues: Cues;
  player?: Player;
  readonly interlock: Interlock;
  readonly timetable: Timetable = new Timetable();
  /** Schedules and playbacks that the interlock has cut off, for the supervisor to take. */
  readonly refusals: Refusal[] = [];
  readonly #parts: SendParts;
  readonly #scheduler: Scheduler;
  readonly #singles: SingleFrames;
  #transfers: Transfer[] = [];
  /** Whether the playback has sent on an ID of the safe state. */
  #playerCommands = false;

  constructor(
    readonly link: Link,
    onExpired: (key: FrameKey) => void,
    rules: Rules = NO_RULES,
    guards: Guards = new Guards([]),
  ) {
    const outlet = new Outlet(link, (frame, time) => {
      if (this.player?.isRunning) this.player.occupy(frame, time);
    });
    const frames = new FrameBuilder((key) => this.timetable.find(key) !== undefined);
    this.interlock = new Interlock(rules, guards, {
      hand: (frame, time, outcome, count) => {
        if (!outlet.hand(frame, time)) return false;
        this.interlock.rates.note(frame, time);
        if (count !== undefined) frames.counts.set(keyOf(frame), count);
        outlet.expect(frame, time, outcome);
        return true;
      },
      obstacle: () => outlet.obstacle ?? HELD_UP,
    });
    this.#parts = { outlet, frames, interlock: this.interlock, timetable: this.timetable };
    this.#scheduler = new Scheduler(this.#parts, { expired: onExpired, refused: (one) => this.refusals.push(one) });
    this.#singles = new SingleFrames(this.#parts);
    this.cues = new Cues(link.ring, (order, reply) => this.send(order, reply));
    this.stops = new Stops(link, outlet.deliveries, this.timetable);
  }

  /** When `service` must next run. */
  get dueAt(): number {
    let due = Math.min(this.#scheduler.dueAt, this.#singles.dueAt, this.player?.dueAt ?? Infinity);
    for (const transfer of this.#transfers) due = Math.min(due, transfer.dueAt);
    return Math.min(Math.max(due, this.#parts.outlet.retryAt), this.stops.dueAt);
  }

  get hasDeadlines(): boolean {
    return this.timetable.first !== undefined || this.player?.isRunning === true;
  }

  get hasTransfers(): boolean {
    return this.#transfers.length > 0;
  }

  play(playlist: Ring, first: number, dispatch: Dispatch = {}): void {
    const { interlock, outlet } = this.#parts;
    if (this.link.health.state === "error") throw notSent(this.link.lastError, "bus_lost");
    this.#playerCommands = false;
    this.player = new Player(playlist, first, now(), this.link, (frame, time, dueAt, player) => {
      const refusal = interlock.ofFrame(frame, dispatch, time, dueAt);
      if (refusal) {
        player.cut(refusal.message, refusal.reason!);
        if (this.#playerCommands) this.refusals.push({ key: keyOf(frame), failure: refusal.toJSON() });
      }
      if (refusal || !outlet.hand(frame, time)) return false;
      interlock.note(frame, dispatch, time, dueAt);
      this.#playerCommands ||= interlock.safeState?.covers(keyOf(frame)) ?? false;
      outlet.expect(frame, time, player);
      return true;
    });
  }

  schedules(): ScheduleState[] {
    const time = now();
    return this.timetable.all.toSorted((a, b) => a.key - b.key).map((schedule) => schedule.state(time));
  }

  account(owner: number, isLast = false): RunAccount {
    return this.#scheduler.account(owner, isLast);
  }

  preview(order: SendOrder): PlainFrame {
    this.timetable.admit(order, this.link.info);
    return plainFrame(this.#parts.frames.build(order));
  }

  /** Why the interlock would refuse the order now. */
  vet(order: SendOrder): Failure | undefined {
    const time = now();
    const running = order.periodMs === undefined ? undefined : this.timetable.find(keyOf(order.frame));
    const nextSlot = running ? running.due - running.periodMs + order.periodMs! : order.notBefore ?? 0;
    return this.interlock.ofOrder(order, time, Math.max(time, nextSlot), running?.content.frameAt(time));
  }

  send(order: IssuedOrder, reply: Reply<SendReceipt>): void {
    if (order.cue) return this.cues.hold(order, reply);
    const time = now();
    const refusal = this.#obstacleTo(order, time) ?? this.vet(order);
    if (refusal) reply.reject(refusal);
    else if (order.fault) this.#scheduler.faults.begin(this.timetable.find(keyOf(order.frame)), order, reply);
    else if (order.periodMs === undefined) this.#singles.add(order, reply, time);
    else this.#scheduler.add(order, order.periodMs, reply, time);
  }

  transfer(order: IssuedOrder & TransferOrder, reply: Reply<TransferReceipt>): void {
    const obstacle = this.#obstacleTo(order, now());
    if (obstacle) reply.reject(obstacle);
    else this.#transfers.push(new Transfer(this.#parts, order, reply));
  }

  /** `cause` is what the callers that are still waiting get. */
  stop({ key, owner, playback }: StopOrder, reply: StopReply, cause?: Failure): void {
    const isEmergency = isEmergencyStop({ key, owner, playback });
    const isMeant = (order: IssuedOrder): boolean => {
      if (key === undefined && owner === undefined) return isEmergency;
      return (key === undefined || key === keyOf(order.frame)) && (owner === undefined || owner === order.owner);
    };
    const reason = cause?.reason ?? (isEmergency ? "emergency_stop" : "stopped");
    const schedules = this.#scheduler.stop(isMeant, reason, cause);
    this.#dropUnsent(isMeant, cause ?? notSent("It was stopped first.", reason));
    const player = (isEmergency || playback) && this.player?.isRunning ? this.player : undefined;
    player?.cut(cause?.message ?? "It was stopped.", reason);
    this.stops.add({ isEmergency, key: player ? undefined : key, schedules, player }, reply);
  }

  /** Ends the schedules on these identities, and a playback that has sent on one, to make way for the safe state. */
  endCommands(keys: FrameKey[], cause: string): void {
    const failure = new Failure("denied", cause, undefined, { reason: "safe_state" });
    for (const key of keys) this.stop({ key, playback: this.#playerCommands }, { resolve: () => {} }, failure);
  }

  /** Takes back as much of an order as has not reached the adapter. */
  withdraw(ticket: number): void {
    const cause = "It was cancelled.";
    this.#scheduler.withdraw(ticket, cause);
    this.#dropUnsent((order) => order.ticket === ticket, notSent(cause, "cancelled"));
  }

  /** Sends whatever is due. */
  service(time: number): void {
    const { outlet } = this.#parts;
    if (time < outlet.retryAt) return;
    this.#scheduler.sendDue(time);
    if (this.player?.isRunning) this.player.service(now());
    this.#singles.service(time);
    this.#scheduler.giveUpOverdue(time);
    // A transfer would take every place in the adapter's queue, so it comes last.
    for (const transfer of this.#transfers) transfer.service();
  }

  /** Lets the transfers see their flow control. Every frame up to `heardUntil` is in the ring. */
  hearFlowControl(heardUntil: number): void {
    for (const transfer of this.#transfers) transfer.hear(heardUntil);
    this.#transfers = this.#transfers.filter(({ hasEnded }) => !hasEnded);
  }

  /** Gives up on frames that were never confirmed. Call it when the adapter has nothing more to deliver. */
  checkDeliveries(): void {
    const { deliveries } = this.#parts.outlet;
    deliveries.expire();
    if (deliveries.stuck) this.link.trouble(NOT_CONFIRMED);
  }

  #obstacleTo(order: IssuedOrder, time: number): Failure | undefined {
    if (this.link.health.state === "error") {
      return notSent(this.link.lastError, "bus_lost", this.timetable.find(keyOf(order.frame)) && KEEPS_OLD_DATA);
    }
    return time > order.issuedAt + CONFIRM_WITHIN_MS ? notSent(HELD_UP) : undefined;
  }

  #dropUnsent(isMeant: OrderTest, failure: Failure): void {
    this.cues.drop(isMeant);
    this.#singles.drop(isMeant, failure);
    for (const transfer of this.#transfers) if (isMeant(transfer.order)) transfer.end(failure);
  }
}
