import { type FrameKey, keyOf } from "../../can/frame.ts";
import { plainFrame } from "../../can/plain_frame.ts";
import { now, wallOffset } from "../../common/clock.ts";
import type { Failure } from "../../common/failure.ts";
import type { Reason } from "../../common/reasons.ts";
import { CONFIRM_WITHIN_MS, type Outcome } from "./deliveries.ts";
import { Faults } from "./faults.ts";
import { Ledger } from "./ledger.ts";
import type { IssuedOrder, Refusal, Replaced, Reply, RunAccount, SendReceipt } from "./protocol.ts";
import { notConfirmed, notSent } from "./send_failures.ts";
import type { OrderTest, SendParts } from "./send_parts.ts";
import { Schedule } from "./timetable.ts";

/** How long the caller of an overwrite waits for the first new frame. */
const LONGEST_WAIT_FOR_SLOT_MS = 1000;
const KEEPS_TRYING = "The schedule keeps trying with the new data; {{message_stop}} ends it.";

/** A caller that waits for the first frame of a new or overwritten schedule. */
interface Waiting {
  order: IssuedOrder;
  reply: Reply<SendReceipt>;
  giveUpAt: number;
  schedule: Schedule;
  replaced?: Replaced;
}

export interface ScheduleEvents {
  expired(key: FrameKey): void;
  /** The interlock has cut off a schedule that was under way. */
  refused(refusal: Refusal): void;
}

/** Runs the timetable's schedules on time, and answers each caller once the first frame with its data is on the wire. */
export class Scheduler {
  readonly faults: Faults;
  readonly #ledger = new Ledger();
  #waiting: Waiting[] = [];

  constructor(readonly parts: SendParts, readonly events: ScheduleEvents) {
    this.faults = new Faults(parts.outlet.link);
  }

  get dueAt(): number {
    let due = this.parts.timetable.first?.wakeAt ?? Infinity;
    for (const { giveUpAt } of this.#waiting) due = Math.min(due, giveUpAt);
    return due;
  }

  account(owner: number, isLast: boolean): RunAccount {
    const { timetable, outlet } = this.parts;
    const time = now();
    const owned = timetable.all.filter(({ order }) => order.owner === owner);
    // After a pause of the whole process, this may be asked before the slots of that pause have been counted.
    for (const schedule of owned) {
      schedule.skipOverdue(time, outlet.isBlocked);
      timetable.place(schedule);
    }
    const counts = this.#ledger.of(owner);
    if (isLast) this.#ledger.forget(owner);
    const unfinished = owned.flatMap(({ key, order: { ramp, pages }, completesAt }) => {
      if (completesAt === undefined) return [];
      return [{ key, remainingMs: Math.max(0, completesAt - time), isPlain: !ramp && !pages }];
    });
    return { counts, unfinished };
  }

  /** Starts a schedule, or overwrites the one on the order's identity. */
  add(order: IssuedOrder, periodMs: number, reply: Reply<SendReceipt>, time: number): void {
    const { timetable, outlet } = this.parts;
    const running = timetable.find(keyOf(order.frame));
    if (order.ramp && order.ramp.from !== running?.order.ticket) {
      return reply.reject(notSent("The schedule that the ramp was to start from has just ended or changed."));
    }
    timetable.admit(order, outlet.link.info);
    running?.skipOverdue(time, outlet.isBlocked);
    const counts = order.owner === undefined ? undefined : this.#ledger.countsFor(order.owner, keyOf(order.frame));
    const counted = Object.assign(order, { counts });
    // Starting on a whole millisecond lets many schedules share one wake-up.
    const schedule = running ?? new Schedule(counted, periodMs, Math.ceil(time));
    const replaced = running?.overwrite(counted, periodMs, time);
    if (!running) schedule.startedBy = order.ticket;
    timetable.place(schedule);
    const waiting = { order, reply, schedule, replaced, giveUpAt: schedule.due + CONFIRM_WITHIN_MS };
    if (schedule.due - time > LONGEST_WAIT_FOR_SLOT_MS) this.#promise(waiting);
    else this.#waiting.push(waiting);
  }

  /** Ends the schedules of these orders, and returns them. `cause` is what the callers that are still waiting get. */
  stop(isMeant: OrderTest, reason: Reason, cause?: Failure): Schedule[] {
    const { timetable, outlet } = this.parts;
    if (cause) { for (const { reply } of this.#take(({ order }) => isMeant(order))) reply.reject(cause); }
    const schedules = timetable.all.filter(({ order }) => isMeant(order));
    const time = now();
    for (const schedule of schedules) {
      // A stop that waited out a pause of the whole process is obeyed before the slots of that pause are counted.
      schedule.skipOverdue(time, outlet.isBlocked);
      this.#end(schedule, "Its schedule was stopped first.", reason);
    }
    this.#refuse(({ order }) => isMeant(order), "It was stopped first.", reason);
    return schedules;
  }

  /** Its caller never heard that it was sent, so a new schedule ends and an unsent overwrite is undone. */
  withdraw(ticket: number, cause: string): void {
    const { timetable } = this.parts;
    this.faults.withdraw(ticket);
    const waiting = this.#waiting.find(({ order }) => order.ticket === ticket);
    const schedule = waiting?.schedule ?? timetable.all.find((one) => one.startedBy === ticket);
    if (!schedule) return;
    if (!schedule.beforeOverwrite || !waiting?.replaced) return this.#end(schedule, cause, "cancelled");
    Object.assign(schedule, schedule.beforeOverwrite, { beforeOverwrite: undefined });
    timetable.place(schedule);
    for (const { reply } of this.#take((one) => one.schedule === schedule && one.replaced !== undefined)) {
      reply.reject(notSent(`${cause} The schedule keeps its old data.`, "cancelled"));
    }
  }

  sendDue(time: number): void {
    const { timetable, outlet } = this.parts;
    for (let schedule; (schedule = timetable.first) && schedule.wakeAt <= time;) {
      schedule.skipOverdue(time, outlet.isBlocked);
      if (schedule.isOver(time)) {
        const { counts } = schedule.order;
        if (counts && schedule.completesAt !== undefined) counts.wasCutShort = true;
        this.#end(schedule, "Its duration ran out first.");
        this.events.expired(schedule.key);
        continue;
      }
      if (schedule.due <= time) {
        if (!outlet.link.adapter) schedule.fail(1);
        else if (!this.#transmit(schedule, time)) return timetable.place(schedule);
        if (schedule.isRefused) continue;
        schedule.due += schedule.periodMs;
      }
      timetable.place(schedule);
    }
  }

  /** Answers the callers whose first frame has not gone out in time. */
  giveUpOverdue(time: number): void {
    if (this.#waiting.length === 0) return;
    const { link, obstacle } = this.parts.outlet;
    for (const { schedule, replaced, giveUpAt } of this.#waiting) {
      if (!replaced && time > giveUpAt) this.#end(schedule, obstacle);
    }
    this.#refuse(({ giveUpAt }) => time > giveUpAt || !link.adapter, obstacle);
  }

  /** Hands one slot's frame to the adapter, unless the interlock refuses it. False if the adapter has no room. */
  #transmit(schedule: Schedule, time: number): boolean {
    const { outlet, interlock, frames } = this.parts;
    const { order, due } = schedule;
    const fault = this.faults.dueOn(schedule);
    const whole = frames.build(order, schedule.content.frameAt(due));
    if (fault?.kind === "drop") {
      frames.advance(order);
      return fault.leaveOut(whole);
    }
    const frame = fault?.spoil(whole, frames.counts.get(schedule.key)) ?? whole;
    const refusal = interlock.ofFrame(frame, order, time, due);
    if (refusal) return this.#cutOff(schedule, refusal);
    if (!outlet.hand(frame, time)) return false;
    interlock.note(frame, order, time, due);
    const slot = fault?.handed() ?? schedule.handed();
    if (fault?.kind !== "counter") frames.advance(order);
    outlet.expect(frame, time, this.#waiting.length > 0 ? this.#withCallers(schedule, slot) : slot);
    return true;
  }

  #cutOff(schedule: Schedule, refusal: Failure): true {
    const callers = this.#take((waiting) => waiting.schedule === schedule);
    const isUnderWay = callers.every(({ replaced }) => replaced);
    const ended = refusal.with({ message: `${refusal.message} The schedule has ended.` });
    for (const { reply } of callers) reply.reject(isUnderWay ? ended : refusal);
    schedule.isRefused = true;
    this.#end(schedule, refusal.message, refusal.reason);
    if (isUnderWay) this.events.refused({ key: schedule.key, owner: schedule.order.owner, failure: ended.toJSON() });
    return true;
  }

  /** The slot's outcome, which also answers the callers that are waiting for this schedule. */
  #withCallers(schedule: Schedule, slot: Outcome): Outcome {
    const sent = schedule.order;
    const callers = this.#take((waiting) => waiting.schedule === schedule);
    return {
      confirmed: (echo, delayMs) => {
        slot.confirmed(echo, delayMs);
        for (const { reply, replaced, order } of callers) {
          reply.resolve({ ...this.parts.outlet.receiptFor(echo), replaced, superseded: order !== sent });
        }
      },
      lost: (cause) => {
        slot.lost(cause);
        const later = "The adapter was given its later slots too, which may have gone out.";
        for (const { reply, replaced } of callers) {
          if (!replaced) this.#end(schedule, cause);
          reply.reject(replaced ? notConfirmed(cause, KEEPS_TRYING) : notConfirmed(`${cause} ${later}`));
        }
      },
    };
  }

  /** Answers an overwrite with the frame that its next slot will carry. */
  #promise({ order, reply, replaced, schedule }: Waiting): void {
    const { outlet: { link: { ring } }, frames } = this.parts;
    const { due } = schedule;
    schedule.beforeOverwrite = undefined;
    ring.publish();
    const timing = { seq: ring.head, time: due, unixMs: due + wallOffset(), startsInMs: due - now() };
    reply.resolve({ frame: plainFrame(frames.build(order, schedule.content.frameAt(due))), replaced, ...timing });
  }

  #end(schedule: Schedule, cause?: string, reason?: Reason): void {
    const { timetable, frames } = this.parts;
    if (timetable.find(schedule.key) !== schedule) return;
    timetable.remove(schedule);
    this.faults.end(schedule, cause, reason);
    frames.counts.delete(schedule.key);
    this.#refuse((waiting) => waiting.schedule === schedule, cause, reason);
  }

  #refuse(test: (waiting: Waiting) => boolean, cause?: string, reason?: Reason): void {
    for (const { reply, schedule, replaced } of this.#take(test)) {
      if (!replaced) this.#end(schedule, cause, reason);
      // Its caller is told that the new data stands.
      else schedule.beforeOverwrite = undefined;
      const goesOn = this.parts.timetable.all.includes(schedule);
      reply.reject(goesOn ? notSent(cause, "keeps_trying", KEEPS_TRYING) : notSent(cause, reason));
    }
  }

  #take(test: (waiting: Waiting) => boolean): Waiting[] {
    const taken = this.#waiting.filter(test);
    if (taken.length > 0) this.#waiting = this.#waiting.filter((waiting) => !taken.includes(waiting));
    return taken;
  }
}
