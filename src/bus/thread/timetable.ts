import { Failure } from "../../common/failure.ts";
import type { AdapterInfo } from "../adapter.ts";
import { type FrameEvent, type FrameKey, keyOf, wireSeconds } from "../../can/frame.ts";
import { Content } from "./content.ts";
import { noteDelay, type Outcome } from "./deliveries.ts";
import type { SlotCounts } from "./ledger.ts";
import type { IssuedOrder, Replaced, ScheduleState, SendOrder } from "./protocol.ts";

const MAX_SCHEDULES = 512;
const LATE_MS = 5;
/** Keeps rounding from adding a slot at exactly the end. */
const END_MARGIN_MS = 1e-6;

/** The order of a run's step has the run's own counts beside it. */
export interface CountedOrder extends IssuedOrder {
  counts?: SlotCounts;
}

/** One periodic send. Slots lie on a fixed grid, so lateness never adds up to drift. */
export class Schedule implements Outcome {
  readonly key: FrameKey;
  sent = 0;
  /** Slots skipped because the thread ran too late for them. */
  missed = 0;
  /** Slots whose frame the adapter refused or never confirmed. */
  failed = 0;
  /** The time of the next slot. */
  due: number;
  periodMs: number;
  endsAt: number;
  /** The ticket of the order that began it. */
  startedBy?: number;
  /** The interlock has ended it. */
  isRefused = false;
  lastSeq = 0;
  lastUnixMs = 0;
  /** How it was before overwrites whose callers are still waiting, and so may yet cancel. */
  beforeOverwrite?: Pick<Schedule, "content" | "periodMs" | "due" | "endsAt">;

  content: Content<CountedOrder>;

  constructor(order: CountedOrder, periodMs: number, start: number) {
    this.content = new Content(order, start);
    this.key = keyOf(order.frame);
    this.periodMs = periodMs;
    this.due = start;
    this.endsAt = start + (order.durationMs ?? Infinity);
  }

  get order(): CountedOrder {
    return this.content.order;
  }

  /** Call it when the frame of its next slot is given to the adapter. Returns whom to tell what becomes of that frame. */
  handed(): Outcome {
    const { counts } = this.order;
    this.beforeOverwrite = undefined;
    this.content.advance(this.due);
    if (!counts) return this;
    counts.handed++;
    return {
      confirmed: (frame, delayMs) => {
        this.confirmed(frame);
        noteDelay(counts.delays, delayMs);
        counts.settled++;
        counts.sent++;
      },
      lost: () => {
        this.lost();
        counts.settled++;
        counts.failed++;
      },
    };
  }

  confirmed({ seq, unixMs }: FrameEvent): void {
    this.sent++;
    this.lastSeq = seq;
    this.lastUnixMs = unixMs;
  }

  lost(): void {
    this.failed++;
  }

  /** Counts slots whose frames the adapter could not be given. */
  fail(slots: number): void {
    this.failed += slots;
    if (this.order.counts) this.order.counts.failed += slots;
  }

  miss(slots: number): void {
    const { counts } = this.order;
    this.missed += slots;
    if (!counts) return;
    counts.missed += slots;
    counts.missedMs += slots * this.periodMs;
  }

  /** When its ramp, its first round of pages or its new data will have gone out; nothing once that is so. */
  get completesAt(): number | undefined {
    return this.content.completesAt(this.due, this.periodMs);
  }

  /** Changes the content and timing. The next slot stays one period after the last: no gap and no double frame. */
  overwrite(order: CountedOrder, periodMs: number, time: number): Replaced {
    const replaced = { order: this.order, remainingMs: this.state(time).remainingMs };
    this.beforeOverwrite ??= { content: this.content, periodMs: this.periodMs, due: this.due, endsAt: this.endsAt };
    if (periodMs !== this.periodMs) this.due = Math.max(Math.ceil(time), this.due - this.periodMs + periodMs);
    this.content = new Content(order, time, this.content);
    this.periodMs = periodMs;
    this.endsAt = time + (order.durationMs ?? Infinity);
    // The margin keeps a late wake-up from finding the duration over and the one slot unsent.
    const offPhase = this.due > time + 1 && this.due > this.endsAt - Math.min(LATE_MS, (order.durationMs ?? 0) / 2);
    if (offPhase) this.due = time;
    return { ...replaced, offPhase };
  }

  /** Moves past slots that are wholly in the past, and counts them as failed if the adapter was to blame, or else as missed. */
  skipOverdue(time: number, isBlocked: boolean): void {
    const { counts } = this.order;
    if (time <= this.due || this.due > this.endsAt - END_MARGIN_MS) return;
    if (counts) counts.longestLapseMs = Math.max(counts.longestLapseMs, time - this.due);
    if (time - this.due < this.periodMs && time < this.endsAt) return;
    const left = Math.ceil((this.endsAt - END_MARGIN_MS - this.due) / this.periodMs);
    // Rounding also skips a slot that is more than half gone, whose frame would crowd the next one.
    const skipped = time < this.endsAt ? Math.min(left, Math.round((time - this.due) / this.periodMs)) : left;
    this.due += skipped * this.periodMs;
    if (isBlocked) this.fail(skipped);
    else this.miss(skipped);
  }

  /** When the thread next has something to do for it. */
  get wakeAt(): number {
    return Math.min(this.due, this.endsAt);
  }

  /** Whether no slot is left to send. */
  isOver(time: number): boolean {
    return time >= this.endsAt || this.due > this.endsAt - END_MARGIN_MS && time >= this.due;
  }

  state(time: number): ScheduleState {
    const { periodMs, sent, missed, failed } = this;
    const remainingMs = this.endsAt < Infinity ? Math.max(0, this.endsAt - time) : undefined;
    const { content, order: { ticket, by, pages, protection } } = this;
    const shape = {
      frame: content.frameAt(time),
      pages: pages?.length,
      rampRemainingMs: content.rampRemainingMs(time),
    };
    return { ...shape, ticket, by, protection, periodMs, remainingMs, sent, missed, failed };
  }
}

/** The schedules, one per identity, in the order in which they fall due. */
export class Timetable {
  readonly #queue: Schedule[] = [];

  get all(): readonly Schedule[] {
    return this.#queue;
  }

  get first(): Schedule | undefined {
    return this.#queue[0];
  }

  find(key: FrameKey): Schedule | undefined {
    return this.#queue.find((schedule) => schedule.key === key);
  }

  admit(order: SendOrder, info: AdapterInfo): void {
    if (order.periodMs !== undefined) {
      admitBeside(order, this.#queue.filter(({ key }) => key !== keyOf(order.frame)).map(({ order }) => order), info);
    }
  }

  /** Adds a schedule, or moves it to its place after its times have changed. */
  place(schedule: Schedule): void {
    this.remove(schedule);
    let index = this.#queue.length;
    while (index > 0 && this.#queue[index - 1].wakeAt > schedule.wakeAt) index--;
    this.#queue.splice(index, 0, schedule);
  }

  remove(schedule: Schedule): void {
    const index = this.#queue.indexOf(schedule);
    if (index >= 0) this.#queue.splice(index, 1);
  }
}

/** Refuses a schedule that would be one too many, or that the bus could not carry beside the others. */
export function admitBeside(order: SendOrder, others: SendOrder[], { bitrate, dataBitrate }: AdapterInfo): void {
  if (others.length >= MAX_SCHEDULES) {
    const cause = `${MAX_SCHEDULES} schedules are running, which is the limit.`;
    throw new Failure("limit", cause, "End some with {{message_stop}}.");
  }
  if (bitrate === undefined) return;
  const share = ({ frame, pages = [frame], periodMs }: SendOrder): number =>
    Math.max(...pages.map((page) => wireSeconds(page, bitrate, dataBitrate))) * 1000 / periodMs!;
  const load = others.reduce((sum, other) => sum + share(other), share(order));
  if (load <= 1) return;
  throw new Failure(
    "limit",
    `The schedules would need ${Math.ceil(load * 100)}% of the bus's ${bitrate} bit/s.`,
    "Choose a longer {{.periodicity}}, or end others with {{message_stop}}.",
  );
}
