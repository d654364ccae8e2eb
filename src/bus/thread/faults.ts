import { readWideBits, writeBits } from "../../can/bit_field.ts";
import { arbId, type Frame, type FrameEvent } from "../../can/frame.ts";
import { type FaultKind, protect, type Protection } from "../../can/protection.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import type { Reason } from "../../common/reasons.ts";
import type { Outcome } from "./deliveries.ts";
import type { Link } from "./link.ts";
import type { IssuedOrder, Reply, SendReceipt } from "./protocol.ts";
import type { Schedule } from "./timetable.ts";
import { plainFrame } from "../../can/plain_frame.ts";

/** A checksum or a counter can be spoiled only where the schedule fills one in. */
export function canSpoil(kind: FaultKind, protection?: Protection): boolean {
  return kind === "drop" || protection?.[kind] !== undefined;
}

/** The faults that are being put into schedules, one at a time into each. */
export class Faults {
  readonly #bySchedule = new Map<Schedule, Injection>();

  constructor(readonly link: Link) {}

  /** The caller is answered once every spoiled frame is on the wire, or its slot has passed. */
  begin(schedule: Schedule | undefined, order: IssuedOrder, reply: Reply<SendReceipt>): void {
    if (!schedule) return reply.reject(new Failure("not_found", "The schedule ended before the fault could begin."));
    if (this.dueOn(schedule)) {
      const cause = `Another fault is being put into ${arbId(schedule.key)}.`;
      return reply.reject(new Failure("session_conflict", cause, "Wait for its end.", { reason: "busy" }));
    }
    this.#bySchedule.set(schedule, new Injection(schedule, order, reply, this.link));
  }

  /** The fault that the schedule's next frame is to have. */
  dueOn(schedule: Schedule): Injection | undefined {
    const injection = this.#bySchedule.get(schedule);
    if (!injection) return undefined;
    if (!canSpoil(injection.kind, schedule.order.protection)) {
      this.end(schedule, `The schedule's new data has no ${injection.kind}.`);
    }
    if (injection.isDue) return injection;
    this.#bySchedule.delete(schedule);
  }

  /** The schedule goes on with whole frames. */
  withdraw(ticket: number): void {
    for (const [schedule, { order }] of this.#bySchedule) {
      if (order.ticket === ticket) this.end(schedule, "It was cancelled.", "cancelled");
    }
  }

  end(schedule: Schedule, cause = "", reason: Reason = "not_sent"): void {
    const injection = this.#bySchedule.get(schedule);
    this.#bySchedule.delete(schedule);
    if (injection?.isDue) injection.fail(cause, reason);
  }
}

/** One call's fault, and the count of its frames. */
class Injection {
  readonly kind: FaultKind;
  readonly #wanted: number;
  /** Frames given to the adapter or left out, and how many of those are known to have had their effect. */
  #spoiled = 0;
  #settled = 0;
  #hasFailed = false;
  #first?: SendReceipt;

  constructor(
    readonly schedule: Schedule,
    readonly order: IssuedOrder,
    readonly reply: Reply<SendReceipt>,
    readonly link: Link,
  ) {
    this.kind = order.fault!.kind;
    this.#wanted = order.fault!.frames;
  }

  get isDue(): boolean {
    return !this.#hasFailed && this.#spoiled < this.#wanted;
  }

  /** `lastCount` is the counter of the frame before. A repeated counter gets the checksum that is right for it. */
  spoil(frame: Frame, lastCount = 0): Frame {
    const protection = this.schedule.order.protection!;
    if (this.kind === "counter") protect(frame, protection, lastCount);
    else writeBits(frame.data, protection.checksum!.field, readWideBits(frame.data, protection.checksum!.field) ^ 1n);
    return frame;
  }

  /** As `Schedule.handed`, for a spoiled frame. */
  handed(): Outcome {
    const slot = this.schedule.handed();
    this.#spoiled++;
    return {
      confirmed: (frame: FrameEvent, delayMs: number) => {
        slot.confirmed(frame, delayMs);
        const { seq, time, unixMs } = frame;
        this.#settle(this.#first ??= { frame: plainFrame(frame), seq, time, unixMs, proof: this.link.info.proof });
      },
      lost: (cause: string) => {
        slot.lost(cause);
        this.fail(`A frame was not confirmed. ${cause}`, "unconfirmed");
      },
    };
  }

  /** Lets the slot pass, as if its frame had been lost on the way. The receipt has the number of the last frame before the gap. */
  leaveOut(frame: Frame): true {
    const { content, due, lastSeq: seq, lastUnixMs: unixMs } = this.schedule;
    content.advance(due);
    this.#spoiled++;
    this.#settle({ frame: plainFrame(frame), seq, time: now(), unixMs });
    return true;
  }

  fail(cause: string, reason: Reason): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    const message = `The fault ended after ${this.#spoiled} of its ${this.#wanted} frames. ${cause}`;
    this.reply.reject(new Failure("adapter_error", message, "{{status}} shows the schedules.", { reason }));
  }

  #settle(receipt: SendReceipt): void {
    if (++this.#settled === this.#wanted && !this.#hasFailed) this.reply.resolve(receipt);
  }
}
