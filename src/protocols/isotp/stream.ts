import type { FrameEvent } from "../../can/frame.ts";
import { CONSECUTIVE, FIRST, FLOW_CONTROL, FRAME_TIMEOUT_MS, OVERFLOW } from "./link.ts";
import { IsoTpReceiver } from "./receiver.ts";

/** As long as the longest answer that a request can take. */
export const MAX_JOINED_BYTES = 1 << 20;
/** After a sender's frame, the other end may take one timeout for its flow control, and the sender another. */
export const SILENCE_MS = 2 * FRAME_TIMEOUT_MS;

/** A controller may repeat a frame, but consecutive frames that never count up are not ISO-TP. */
const MAX_REPEATS = 4;

/** A message that has begun. */
export interface Transfer {
  /** The message's first bytes. Absent if its first frame was not seen, or was malformed. */
  head?: Uint8Array;
  firstSeq: number;
  startedAt: number;
  lastAt: number;
  parts: number;
  /** Whether a consecutive frame has come, right or wrong. */
  wentOn?: boolean;
}

export interface StreamEvents<S> {
  /** A message of several frames has begun. */
  onBegun(stream: S): void;
  onMessage(stream: S, message: Uint8Array, transfer: Transfer, last: FrameEvent): void;
  onFlowControl?(stream: S, status: number, blockSize: number, time: number): void;
  /** `cause` completes "the message …". */
  onBroken(stream: S, transfer: Transfer, time: number, cause: string): void;
}

/** One sender's ISO-TP frames, joined by listening only: neither the other end nor its flow control need be seen. */
export class IsoTpStream {
  /** The message that is under way. */
  open?: Transfer;
  readonly #receiver: IsoTpReceiver;
  /** Until this time, consecutive frames are the rest of a message that has been reported as broken. */
  #ignoresUntil = -Infinity;
  /** The first byte of the last consecutive frame, and how many in a row have had it outside any message. */
  #lastHeader?: number;
  #repeats = 0;

  /** With `address`, it is given only frames that begin with that byte. */
  constructor(readonly events: StreamEvents<IsoTpStream>, readonly address?: number) {
    const limits = { frameLength: 8, blockSize: 0, stMin: 0, maxLength: MAX_JOINED_BYTES };
    this.#receiver = new IsoTpReceiver({ ...limits, rxAddress: address });
  }

  /** False if no ISO-TP sender makes such a frame. */
  take(frame: FrameEvent): boolean {
    const { data, len, time } = frame;
    const start = this.address === undefined ? 0 : 1;
    const kind = data[start] >> 4;
    if (len <= start || kind > FLOW_CONTROL) return false;
    if (kind === FLOW_CONTROL) {
      const status = data[start] & 15;
      if (status > OVERFLOW || len < start + 3) return false;
      this.events.onFlowControl?.(this, status, data[start + 1], time);
      return true;
    }
    this.expire(time);
    if (kind === CONSECUTIVE) {
      const follows = this.open !== undefined || data[start] !== this.#lastHeader || time > this.#ignoresUntil;
      this.#repeats = follows ? 0 : this.#repeats + 1;
      this.#lastHeader = data[start];
      this.#continue(frame);
      return this.#repeats < MAX_REPEATS;
    }
    this.giveUp(time, "was cut short by the next one");
    this.#ignoresUntil = -Infinity;
    const { message, failure } = this.#receiver.accept(data.subarray(0, len), time);
    const transfer: Transfer = { firstSeq: frame.seq, startedAt: time, lastAt: time, parts: 1 };
    if (failure) {
      this.open = transfer;
      this.giveUp(time, "begins with a malformed frame, or is over the limit");
      return false;
    }
    if (kind === FIRST) {
      const hasLongLength = (data[start] & 15) === 0 && data[start + 1] === 0;
      this.open = { ...transfer, head: data.slice(start + (hasLongLength ? 6 : 2), len) };
      this.events.onBegun(this);
    } else this.events.onMessage(this, message!, transfer, frame);
    return true;
  }

  /** Gives up on a message that has been silent for too long by this time. */
  expire(time: number): void {
    if (!this.open || Math.abs(time - this.open.lastAt) <= SILENCE_MS) return;
    this.giveUp(this.open.lastAt + SILENCE_MS, "stopped before its end");
  }

  giveUp(time: number, cause: string): void {
    const { open } = this;
    if (!open) return;
    this.open = undefined;
    this.#ignoresUntil = time + SILENCE_MS;
    this.events.onBroken(this, open, time, cause);
  }

  #continue(frame: FrameEvent): void {
    const { open } = this;
    const { time } = frame;
    if (!open) return this.#takeOrphan(frame);
    open.wentOn = true;
    const { message, failure } = this.#receiver.accept(frame.data.subarray(0, frame.len), time);
    if (failure) return this.giveUp(time, "has a frame missing, repeated or of the wrong length");
    open.lastAt = time;
    open.parts++;
    if (!message) return;
    this.open = undefined;
    this.events.onMessage(this, message, open, frame);
  }

  #takeOrphan({ seq, time }: FrameEvent): void {
    const isNew = time > this.#ignoresUntil;
    this.#ignoresUntil = time + SILENCE_MS;
    const transfer = { firstSeq: seq, startedAt: time, lastAt: time, parts: 1 };
    if (isNew) this.events.onBroken(this, transfer, time, "lacks its first frame");
  }
}
