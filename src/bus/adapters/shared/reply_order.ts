import { removeAt } from "../../../common/arrays.ts";
import { now } from "../../../common/clock.ts";
import type { BusEvents } from "../../adapter.ts";
import { type Frame, type FrameKey, keyOf, TX } from "../../../can/frame.ts";

/** How far a local adapter's confirmation may trail the reply to the same frame. */
const HOLD_MS = 20;
/** A frame unconfirmed for this long holds nothing back any more. */
const FORGET_AFTER_MS = 4000;

export interface Awaited {
  key: FrameKey;
  sentAt: number;
}

interface Settings {
  holdMs?: number;
  /** Timestamps give the true order, even where delivery does not. */
  exactTimes?: boolean;
}

/**
 * Keeps a reply from being recorded ahead of the frame that it answers. What is received after a frame was handed over
 * waits briefly for that frame's confirmation, which is then stamped no later.
 */
export class ReplyOrder {
  readonly #awaited: Awaited[] = [];
  readonly #held: (Frame & { time: number })[] = [];
  readonly #holdMs: number;
  readonly #exactTimes: boolean;

  constructor(readonly events: BusEvents, { holdMs = HOLD_MS, exactTimes = false }: Settings = {}) {
    this.#holdMs = holdMs;
    this.#exactTimes = exactTimes;
  }

  /** The time of the oldest frame that is held back. */
  get heldSince(): number | undefined {
    return this.#held[0]?.time;
  }

  /** When the oldest frame that is not yet confirmed was handed over. */
  get awaitedSince(): number {
    return this.#awaited[0]?.sentAt ?? Infinity;
  }

  /** When `releaseOverdue` has work. */
  get dueAt(): number {
    return (this.heldSince ?? Infinity) + this.#holdMs;
  }

  /** `sentAt` is from just before the frame was handed over. */
  expect(frame: Frame, sentAt: number): Awaited {
    const awaited = { key: keyOf(frame), sentAt };
    this.#awaited.push(awaited);
    return awaited;
  }

  /** Takes a received frame or, if it is marked TX, a driver's echo. */
  frame(id: number, flags: number, len: number, source: Uint8Array, offset: number, time: number): void {
    if (flags & TX) {
      const awaited = this.#echoed(keyOf({ id, flags }), time);
      this.events.frame(id, flags, len, source, offset, this.#stamp(time, awaited));
      return this.forget(awaited);
    }
    if (this.#held.length === 0 && !this.#mayBeReply(time)) {
      return this.events.frame(id, flags, len, source, offset, time);
    }
    this.#held.push({ id, flags, len, data: source.slice(offset, offset + len), time });
    this.#release(time - this.#holdMs);
  }

  confirm({ id, flags, len, data }: Frame, time: number, awaited?: Awaited): void {
    this.events.frame(id, flags | TX, len, data, 0, this.#stamp(time, awaited));
    this.forget(awaited);
  }

  forget(awaited?: Awaited): void {
    const index = awaited ? this.#awaited.indexOf(awaited) : -1;
    if (index >= 0) removeAt(this.#awaited, index);
    this.#release(-Infinity);
  }

  /** Call it when nothing more is waiting to be read, as only then is a confirmation known to be late. */
  releaseOverdue(): void {
    if (this.#awaited.length === 0) return;
    const time = now();
    while (this.#awaited[0]?.sentAt < time - FORGET_AFTER_MS) this.#awaited.shift();
    this.#release(time - this.#holdMs);
  }

  /** For when no confirmation will come. */
  releaseAll(): void {
    this.#awaited.length = 0;
    this.#release(Infinity);
  }

  /** The frame that an echo stands for. Older ones of its identity whose echoes seem lost are given up. */
  #echoed(key: FrameKey, time: number): Awaited | undefined {
    let found: Awaited | undefined;
    for (let index = 0; index < this.#awaited.length && this.#awaited[index].sentAt <= time; index++) {
      const awaited = this.#awaited[index];
      if (awaited.key !== key) continue;
      if (found) {
        removeAt(this.#awaited, this.#awaited.indexOf(found));
        index--;
      }
      found = awaited;
      if (found.sentAt > time - this.#holdMs) break;
    }
    return found ?? this.#awaited.find((awaited) => awaited.key === key);
  }

  #stamp(time: number, awaited?: Awaited): number {
    if (this.#exactTimes) this.#release(time);
    else if (awaited) this.#release(awaited.sentAt);
    return Math.min(time, this.heldSince ?? time);
  }

  #mayBeReply(time: number): boolean {
    return this.#awaited.length > 0 && this.#awaited[0].sentAt <= time;
  }

  #release(before: number): void {
    while (this.#held.length > 0 && (this.#held[0].time < before || !this.#mayBeReply(this.#held[0].time))) {
      const { id, flags, len, data, time } = this.#held.shift()!;
      this.events.frame(id, flags, len, data, 0, time);
    }
  }
}
