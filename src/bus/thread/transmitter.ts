import { now, wallOffset } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import type { Reason } from "../../common/reasons.ts";
import { type Frame, type FrameEvent, type FrameKey, keyOf } from "../../can/frame.ts";
import type { Ring } from "../ring.ts";
import { Cues } from "./cues.ts";
import { CONFIRM_WITHIN_MS, Deliveries, NOT_CONFIRMED, type Outcome } from "./deliveries.ts";
import { Faults } from "./faults.ts";
import { Ledger } from "./ledger.ts";
import type { Link } from "./link.ts";
import { Player } from "./player.ts";
import type {
  IssuedOrder,
  PlainFrame,
  Refusal,
  Replaced,
  Reply,
  RunAccount,
  ScheduleState,
  SendOrder,
  SendReceipt,
  StopOrder,
} from "./protocol.ts";
import { isEmergencyStop, type StopReply, Stops } from "./stops.ts";
import { Schedule, Timetable } from "./timetable.ts";
import { NO_RULES, type Rules } from "../rules/rules.ts";
import { Guards } from "./guards.ts";
import { type Dispatch, Interlock } from "./interlock.ts";
import { plainFrame } from "../../can/plain_frame.ts";
import { FrameBuilder } from "./frame_builder.ts";

/** A queue that is full for a moment is how a busy bus feels; one that stays full is a fault. */
const QUEUE_FULL_AFTER_MS = 100;
const QUEUE_FULL = "The transmit queue is full: no other node acknowledges frames, or the bus is saturated.";
const HELD_UP = "The daemon was held up for too long.";
/** How long the caller of an overwrite waits for the first new frame. */
const LONGEST_WAIT_FOR_SLOT_MS = 1000;

const KEEPS_TRYING = "The schedule keeps trying with the new data; {{message_stop}} ends it.";
const KEEPS_OLD_DATA =
  "The schedule on this ID keeps its old data, and resumes when the bus returns; {{message_stop}} ends it.";

/** A caller that waits for a frame to be handed to the adapter. */
interface Request {
  order: IssuedOrder;
  reply: Reply<SendReceipt>;
  giveUpAt: number;
  /** Set if the frame is the first of a new or overwritten schedule. */
  schedule?: Schedule;
  replaced?: Replaced;
  endedRamp?: boolean;
}

/** Sends single frames in order and schedules on time, and answers each caller once its frame is on the wire. */
export class Transmitter {
  readonly stops: Stops;
  readonly cues: Cues;
  player?: Player;
  readonly interlock: Interlock;
  readonly timetable: Timetable = new Timetable();
  /** Schedules and playbacks that the interlock has cut off, for the supervisor to take. */
  readonly refusals: Refusal[] = [];
  readonly #deliveries = new Deliveries();
  readonly #faults: Faults;
  readonly #ledger = new Ledger();
  readonly #frames = new FrameBuilder((key) => this.timetable.find(key) !== undefined);
  #requests: Request[] = [];
  #blockedSince = Infinity;
  #retryAt = 0;
  /** Whether the playback has sent on an ID of the safe state. */
  #playerCommands = false;

  constructor(
    readonly link: Link,
    readonly onExpired: (key: FrameKey) => void,
    rules: Rules = NO_RULES,
    guards: Guards = new Guards([]),
  ) {
    this.interlock = new Interlock(rules, guards, {
      hand: (frame, time, outcome, count) => {
        if (!this.#hand(frame, time)) return false;
        this.interlock.rates.note(frame, time);
        if (count !== undefined) this.#frames.counts.set(keyOf(frame), count);
        this.#await(frame, time, outcome);
        return true;
      },
      obstacle: () => this.#obstacle ?? HELD_UP,
    });
    link.listener = this.#deliveries;
    this.#faults = new Faults(link);
    this.cues = new Cues(link.ring, (order, reply) => this.send(order, reply));
    this.stops = new Stops(link, this.#deliveries, this.timetable);
  }

  /** When `service` must next run. */
  get dueAt(): number {
    let due = Math.min(this.timetable.first?.wakeAt ?? Infinity, this.player?.dueAt ?? Infinity);
    for (const { order, schedule, giveUpAt } of this.#requests) {
      due = Math.min(due, schedule ? giveUpAt : order.notBefore ?? 0);
    }
    return Math.min(Math.max(due, this.#retryAt), this.stops.dueAt);
  }

  get hasDeadlines(): boolean {
    return this.timetable.first !== undefined || this.player?.isRunning === true;
  }

  play(playlist: Ring, first: number, dispatch: Dispatch = {}): void {
    const { interlock } = this;
    if (this.link.health.state === "error") throw notSent(this.link.lastError, "bus_lost");
    this.#playerCommands = false;
    this.player = new Player(playlist, first, now(), this.link, (frame, time, dueAt, player) => {
      const refusal = interlock.ofFrame(frame, dispatch, time, dueAt);
      if (refusal) {
        player.cut(refusal.message, refusal.reason!);
        if (this.#playerCommands) this.refusals.push({ key: keyOf(frame), failure: refusal.toJSON() });
      }
      if (refusal || !this.#hand(frame, time)) return false;
      interlock.note(frame, dispatch, time, dueAt);
      this.#playerCommands ||= interlock.safeState?.covers(keyOf(frame)) ?? false;
      this.#await(frame, time, player);
      return true;
    });
  }

  schedules(): ScheduleState[] {
    const time = now();
    return this.timetable.all.toSorted((a, b) => a.key - b.key).map((schedule) => schedule.state(time));
  }

  account(owner: number, isLast = false): RunAccount {
    const time = now();
    const owned = this.timetable.all.filter(({ order }) => order.owner === owner);
    // After a pause of the whole process, this may be asked before the slots of that pause have been counted.
    for (const schedule of owned) {
      schedule.skipOverdue(time, this.#isBlocked);
      this.timetable.place(schedule);
    }
    const counts = this.#ledger.of(owner);
    if (isLast) this.#ledger.forget(owner);
    const unfinished = owned.flatMap(({ key, order: { ramp, pages }, completesAt }) => {
      if (completesAt === undefined) return [];
      return [{ key, remainingMs: Math.max(0, completesAt - time), isPlain: !ramp && !pages }];
    });
    return { counts, unfinished };
  }

  preview(order: SendOrder): PlainFrame {
    this.timetable.admit(order, this.link.info);
    return plainFrame(this.#frames.build(order));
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
    const running = this.timetable.find(keyOf(order.frame));
    if (this.link.health.state === "error") {
      return reply.reject(notSent(this.link.lastError, "bus_lost", running && KEEPS_OLD_DATA));
    }
    const time = now();
    if (time > order.issuedAt + CONFIRM_WITHIN_MS) return reply.reject(notSent(HELD_UP));
    const refusal = this.vet(order);
    if (refusal) return reply.reject(refusal);
    if (order.fault) return this.#faults.begin(running, order, reply);
    if (order.periodMs === undefined) {
      const giveUpAt = Math.max(time, order.notBefore ?? 0) + CONFIRM_WITHIN_MS;
      this.#requests.push({ order, reply, giveUpAt, endedRamp: running?.content.endRamp(time) });
      return;
    }
    if (order.ramp && order.ramp.from !== running?.order.ticket) {
      return reply.reject(notSent("The schedule that the ramp was to start from has just ended or changed."));
    }
    this.timetable.admit(order, this.link.info);
    running?.skipOverdue(time, this.#isBlocked);
    const counts = order.owner === undefined ? undefined : this.#ledger.countsFor(order.owner, keyOf(order.frame));
    const counted = Object.assign(order, { counts });
    // Starting on a whole millisecond lets many schedules share one wake-up.
    const schedule = running ?? new Schedule(counted, order.periodMs, Math.ceil(time));
    const replaced = running?.overwrite(counted, order.periodMs, time);
    if (!running) schedule.startedBy = order.ticket;
    this.timetable.place(schedule);
    const request = { order, reply, schedule, replaced, giveUpAt: schedule.due + CONFIRM_WITHIN_MS };
    if (schedule.due - time > LONGEST_WAIT_FOR_SLOT_MS) return this.#promise(request, schedule);
    this.#requests.push(request);
  }

  /** `cause` is what the callers that are still waiting get. */
  stop({ key, owner, playback }: StopOrder, reply: StopReply, cause?: Failure): void {
    const isEmergency = isEmergencyStop({ key, owner, playback });
    const isMeant = (order: IssuedOrder): boolean => {
      if (key === undefined && owner === undefined) return isEmergency;
      return (key === undefined || key === keyOf(order.frame)) && (owner === undefined || owner === order.owner);
    };
    const reason = cause?.reason ?? (isEmergency ? "emergency_stop" : "stopped");
    if (cause) this.#reject(({ order }) => isMeant(order), cause);
    const schedules = this.timetable.all.filter(({ order }) => isMeant(order));
    const time = now();
    for (const schedule of schedules) {
      // A stop that waited out a pause of the whole process is obeyed before the slots of that pause are counted.
      schedule.skipOverdue(time, this.#isBlocked);
      this.#end(schedule, "Its schedule was stopped first.", reason);
    }
    this.cues.drop(isMeant);
    this.#refuse(({ order }) => isMeant(order), "It was stopped first.", reason);
    const player = (isEmergency || playback) && this.player?.isRunning ? this.player : undefined;
    player?.cut(cause?.message ?? "It was stopped.", reason);
    this.stops.add({ isEmergency, key: player ? undefined : key, schedules, player }, reply);
  }

  /** Ends the schedules on these identities, and a playback that has sent on one, to make way for the safe state. */
  endCommands(keys: FrameKey[], cause: string): void {
    const failure = new Failure("denied", cause, undefined, { reason: "safe_state" });
    for (const key of keys) this.stop({ key, playback: this.#playerCommands }, { resolve: () => {} }, failure);
  }

  /** Its caller never heard that it was sent, so a new schedule ends and an unsent overwrite is undone. */
  withdraw(ticket: number): void {
    const cause = "It was cancelled.";
    this.#faults.withdraw(ticket);
    this.cues.drop((order) => order.ticket === ticket);
    const waiting = this.#requests.find(({ order }) => order.ticket === ticket);
    const schedule = waiting?.schedule ?? this.timetable.all.find((one) => one.startedBy === ticket);
    if (schedule?.beforeOverwrite && waiting?.replaced) {
      Object.assign(schedule, schedule.beforeOverwrite, { beforeOverwrite: undefined });
      this.timetable.place(schedule);
      const undone = this.#requests.filter((request) => request.schedule === schedule && request.replaced);
      this.#requests = this.#requests.filter((request) => !undone.includes(request));
      for (const { reply } of undone) reply.reject(notSent(`${cause} The schedule keeps its old data.`, "cancelled"));
    } else if (schedule) this.#end(schedule, cause, "cancelled");
    else this.#refuse((request) => request === waiting, cause, "cancelled");
  }

  /** Sends whatever is due. */
  service(time: number): void {
    if (time < this.#retryAt) return;
    this.#sendScheduled(time);
    if (this.player?.isRunning) this.player.service(now());
    if (this.#requests.length === 0) return;
    for (const request of this.#requests.filter(({ schedule, order }) => !schedule && time >= (order.notBefore ?? 0))) {
      // An order that waited out a pause of the whole process is stale, and its caller has gone.
      if (time > request.giveUpAt || !this.#transmit(request.order, now(), [request])) break;
    }
    for (const { schedule, replaced, giveUpAt } of this.#requests) {
      if (schedule && !replaced && time > giveUpAt) this.#end(schedule, this.#obstacle);
    }
    this.#refuse(({ giveUpAt }) => time > giveUpAt || !this.link.adapter, this.#obstacle);
  }

  /** Gives up on frames that were never confirmed. Call it when the adapter has nothing more to deliver. */
  checkDeliveries(): void {
    this.#deliveries.expire();
    if (this.#deliveries.stuck) this.link.trouble(NOT_CONFIRMED);
  }

  get #isBlocked(): boolean {
    return !this.link.adapter || this.#blockedSince < Infinity;
  }

  get #obstacle(): string | undefined {
    if (!this.link.adapter) return this.link.lastError;
    return this.#blockedSince < Infinity ? QUEUE_FULL : HELD_UP;
  }

  #sendScheduled(time: number): void {
    for (let schedule; (schedule = this.timetable.first) && schedule.wakeAt <= time;) {
      schedule.skipOverdue(time, this.#isBlocked);
      if (schedule.isOver(time)) {
        const { counts } = schedule.order;
        if (counts && schedule.completesAt !== undefined) counts.wasCutShort = true;
        this.#end(schedule, "Its duration ran out first.");
        this.onExpired(schedule.key);
        continue;
      }
      if (schedule.due <= time) {
        const waiting = this.#requests.length > 0
          ? this.#requests.filter((request) => request.schedule === schedule)
          : this.#requests;
        if (!this.link.adapter) schedule.fail(1);
        else if (!this.#transmit(schedule.order, time, waiting, schedule)) return this.timetable.place(schedule);
        if (schedule.isRefused) continue;
        schedule.due += schedule.periodMs;
      }
      this.timetable.place(schedule);
    }
  }

  /** Hands one frame to the adapter, unless the interlock refuses it. False if the adapter has no room. */
  #transmit(order: SendOrder, time: number, requests: Request[], schedule?: Schedule): boolean {
    const fault = schedule && this.#faults.dueOn(schedule);
    const whole = this.#frames.build(order, schedule?.content.frameAt(schedule.due));
    if (fault?.kind === "drop") {
      this.#frames.advance(order);
      return fault.leaveOut(whole);
    }
    const frame = fault?.spoil(whole, this.#frames.counts.get(schedule!.key)) ?? whole;
    const dueAt = schedule?.due ?? time;
    const refusal = this.interlock.ofFrame(frame, order, time, dueAt);
    if (refusal) return this.#cutOff(refusal, requests, schedule);
    if (!this.#hand(frame, time)) return false;
    this.interlock.note(frame, order, time, dueAt);
    const slot = fault?.handed() ?? schedule?.handed();
    if (fault?.kind !== "counter") this.#frames.advance(order);
    if (requests.length) this.#requests = this.#requests.filter((request) => !requests.includes(request));
    this.#await(frame, time, slot && requests.length === 0 ? slot : this.#outcome(order, requests, schedule, slot));
    return true;
  }

  #cutOff(refusal: Failure, requests: Request[], schedule?: Schedule): true {
    const isUnderWay = schedule && requests.every(({ replaced }) => replaced);
    const ended = refusal.with({ message: `${refusal.message} The schedule has ended.` });
    this.#reject((request) => requests.includes(request), isUnderWay ? ended : refusal);
    if (!schedule) return true;
    schedule.isRefused = true;
    this.#end(schedule, refusal.message, refusal.reason);
    if (isUnderWay) this.refusals.push({ key: schedule.key, owner: schedule.order.owner, failure: ended.toJSON() });
    return true;
  }

  #reject(test: (request: Request) => boolean, failure: Failure): void {
    const rejected = this.#requests.filter(test);
    this.#requests = this.#requests.filter((request) => !rejected.includes(request));
    for (const { reply } of rejected) reply.reject(failure);
  }

  #hand(frame: Frame, time: number): boolean {
    if (this.#deliveries.full || !this.link.send(frame, time)) {
      this.#blockedSince = Math.min(this.#blockedSince, time);
      const jammed = time - this.#blockedSince > QUEUE_FULL_AFTER_MS;
      if (jammed && this.link.adapter) this.link.trouble(QUEUE_FULL);
      this.#retryAt = time + (jammed ? 5 : 0.2);
      return false;
    }
    this.#blockedSince = Infinity;
    if (this.player?.isRunning) this.player.occupy(frame, time);
    return true;
  }

  #await(frame: Frame, time: number, outcome: Outcome): void {
    this.#deliveries.expect(frame, time, outcome);
    this.link.assumeSent(frame, time);
  }

  #outcome(sent: SendOrder, requests: Request[], schedule?: Schedule, slot?: Outcome): Outcome {
    return {
      confirmed: (frame: FrameEvent, delayMs: number) => {
        slot?.confirmed(frame, delayMs);
        const { seq, time, unixMs } = frame;
        const overriddenEveryMs = schedule ? undefined : this.timetable.find(keyOf(frame))?.periodMs;
        const receipt = { frame: plainFrame(frame), seq, time, unixMs, proof: this.link.info.proof, overriddenEveryMs };
        for (const { reply, replaced, order, endedRamp } of requests) {
          reply.resolve({ ...receipt, replaced, endedRamp, superseded: order !== sent });
        }
      },
      lost: (cause: string) => {
        slot?.lost(cause);
        for (const { reply, replaced } of requests) {
          if (schedule && !replaced) this.#end(schedule, cause);
          const later = schedule && !replaced
            ? " The adapter was given its later slots too, which may have gone out."
            : "";
          reply.reject(
            sendFailure(
              `The frame was not confirmed. ${cause}${later}`,
              "unconfirmed",
              replaced ? KEEPS_TRYING : undefined,
            ),
          );
        }
      },
    };
  }

  /** Answers an overwrite with the frame that its next slot will carry. */
  #promise({ order, reply, replaced }: Request, schedule: Schedule): void {
    const { due } = schedule;
    schedule.beforeOverwrite = undefined;
    this.link.ring.publish();
    const timing = { seq: this.link.ring.head, time: due, unixMs: due + wallOffset(), startsInMs: due - now() };
    reply.resolve({ frame: plainFrame(this.#frames.build(order, schedule.content.frameAt(due))), replaced, ...timing });
  }

  #end(schedule: Schedule, cause?: string, reason?: Reason): void {
    if (this.timetable.find(schedule.key) !== schedule) return;
    this.timetable.remove(schedule);
    this.#faults.end(schedule, cause, reason);
    this.#frames.counts.delete(schedule.key);
    this.#refuse((request) => request.schedule === schedule, cause, reason);
  }

  #refuse(test: (request: Request) => boolean, cause?: string, reason?: Reason): void {
    const refused = this.#requests.filter(test);
    this.#requests = this.#requests.filter((request) => !refused.includes(request));
    for (const { reply, schedule, replaced } of refused) {
      if (schedule && !replaced) this.#end(schedule, cause, reason);
      // Its caller is told that the new data stands.
      else if (schedule) schedule.beforeOverwrite = undefined;
      const goesOn = schedule && this.timetable.all.includes(schedule);
      reply.reject(goesOn ? notSent(cause, "keeps_trying", KEEPS_TRYING) : notSent(cause, reason));
    }
  }
}

function notSent(cause = "", reason: Reason = "not_sent", hint?: string): Failure {
  return sendFailure(`The frame was not sent. ${cause}`, reason, hint);
}

function sendFailure(message: string, reason: Reason, hint = "{{status}} shows the state of the bus."): Failure {
  return new Failure("adapter_error", message, hint, { reason });
}
