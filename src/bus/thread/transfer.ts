import { ERROR, type Frame, FrameEvent, keyOf, payloadLength, REMOTE, TX, wireSeconds } from "../../can/frame.ts";
import type { SendProof } from "../../can/send_proof.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { FRAME_TIMEOUT_MS } from "../../protocols/isotp/link.ts";
import { IsoTpSender } from "../../protocols/isotp/sender.ts";
import { CONFIRM_WITHIN_MS, type Outcome } from "./deliveries.ts";
import type { IssuedOrder, Reply, TransferOrder, TransferReceipt } from "./protocol.ts";
import { notConfirmed, notSent } from "./send_failures.ts";
import type { SendParts } from "./send_parts.ts";

/**
 * How many frames the adapter may hold unconfirmed. With one, the bus would idle while each is reported.
 * With many, schedules would queue behind them and a stop would wait for them. Linux queues 10 by default.
 */
const WINDOW = 8;
/**
 * The time that is left for each frame, in units of its time on the wire. Where a confirmation comes from the wire, that
 * sets the pace. Elsewhere a queue may overflow unseen, so room is left for other nodes' frames.
 */
const PACE: Record<SendProof, number> = { acknowledged: 0, transmitted: 0, virtual: 1, accepted: 1.5, written: 1.5 };
/** A late wake-up is made up for by at most this much. */
const CATCH_UP_MS = 1;

/** Sends the consecutive frames of one ISO-TP message, as the receiver's flow control allows, without the main thread. */
export class Transfer implements Outcome {
  hasEnded = false;
  readonly #sender: IsoTpSender;
  readonly #heard = new FrameEvent();
  /** The last frame of the ring that cannot be the receiver's answer to what has been sent. */
  #seen: number;
  /** A frame that the adapter had no room for. */
  #held?: Frame;
  #confirmed = 0;
  #unconfirmed = 0;
  #confirmedAt: number;
  /** When it last got any further. */
  #movedAt = now();
  #busFreeAt = 0;

  constructor(
    readonly parts: SendParts,
    readonly order: IssuedOrder & TransferOrder,
    readonly reply: Pick<Reply<TransferReceipt>, "resolve">,
  ) {
    this.#sender = new IsoTpSender(Uint8Array.fromHex(order.messageHex), order.link);
    this.#sender.nextFrame();
    this.#sender.sent(order.firstSentAt);
    this.#confirmedAt = order.firstSentAt;
    this.#seen = order.after;
  }

  get dueAt(): number {
    return this.#sender.state === "waiting" ? this.#flowControlDeadline : this.#nextFrameAt;
  }

  /** Hands over the frames that are due, but never so many that a stop would have to wait. */
  service(): void {
    const { outlet } = this.parts;
    // Reading the clock can be a system call. Frames that the wire paces and the adapter stamps share one reading.
    const sharesTime = outlet.link.adapter?.echoes && PACE[outlet.link.info.proof] === 0;
    let time = 0;
    for (let count = 0; count < WINDOW && !this.hasEnded; count++) {
      const dueAt = this.#nextFrameAt;
      if (dueAt === Infinity) return;
      if (count === 0 || !sharesTime) time = now();
      if (time < dueAt) return;
      if (!outlet.link.adapter || time > Math.max(dueAt, this.#movedAt) + CONFIRM_WITHIN_MS) {
        return this.end(notSent(outlet.obstacle));
      }
      if (!this.#transmit(time)) return;
    }
  }

  /** Looks for flow control. Every frame up to `heardUntil` is in the ring. */
  hear(heardUntil: number): void {
    const { ring } = this.parts.outlet.link;
    const sender = this.#sender;
    const frame = this.#heard;
    try {
      while (sender.state === "waiting" && this.#seen < ring.written) {
        ring.peek(++this.#seen, frame);
        if (frame.flags & (TX | ERROR | REMOTE) || keyOf(frame) !== this.order.reply) continue;
        if (!ring.read(this.#seen, frame)) continue;
        sender.accept(frame.data.subarray(0, payloadLength(frame)), frame.time);
        this.#movedAt = frame.time;
      }
      if (sender.state === "waiting" && heardUntil >= this.#flowControlDeadline) throw sender.timedOut();
    } catch (thrown) {
      this.end(Failure.from(thrown));
    }
  }

  confirmed({ time }: FrameEvent): void {
    this.#confirmed++;
    this.#unconfirmed--;
    this.#confirmedAt = this.#movedAt = time;
    if (this.#sender.state === "done" && this.#unconfirmed === 0) this.end();
  }

  lost(cause: string): void {
    this.end(notConfirmed(cause));
  }

  end(failure?: Failure): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.reply.resolve({
      frames: this.#confirmed,
      unconfirmed: this.#unconfirmed,
      time: this.#confirmedAt,
      after: this.#seen,
      failure: failure?.toJSON(),
    });
  }

  get #flowControlDeadline(): number {
    if (this.#unconfirmed > 0) return Infinity;
    return Math.max(this.#sender.deadline, this.#confirmedAt + FRAME_TIMEOUT_MS);
  }

  get #nextFrameAt(): number {
    if (this.#sender.state !== "sending") return Infinity;
    const gapMs = Math.max(this.#sender.gapMs, this.order.frameGapMs ?? 0);
    if (gapMs === 0) return this.#unconfirmed < WINDOW ? this.#busFreeAt : Infinity;
    // The receiver's gap counts from when the frame before was on the wire, which only its confirmation shows.
    if (this.#unconfirmed > 0) return Infinity;
    return Math.max(this.#busFreeAt, this.#confirmed > 0 ? this.#confirmedAt + gapMs : 0);
  }

  /** False if the adapter has no room, or the interlock has ended the transfer. */
  #transmit(time: number): boolean {
    const { order, parts: { outlet, interlock } } = this;
    const frame = this.#held ??= this.#nextFrame();
    const refusal = interlock.ofFrame(frame, order, time, time);
    if (refusal) this.end(refusal);
    // A driver may report a quick reply ahead of the frame's own echo.
    this.#seen = outlet.link.ring.written;
    if (refusal || !outlet.hand(frame, time)) return false;
    interlock.note(frame, order, time, time);
    const { bitrate, dataBitrate, proof } = outlet.link.info;
    const paceMs = bitrate && PACE[proof] ? 1000 * PACE[proof] * wireSeconds(frame, bitrate, dataBitrate) : 0;
    this.#busFreeAt = Math.max(this.#busFreeAt, time - CATCH_UP_MS) + paceMs;
    this.#held = undefined;
    this.#movedAt = time;
    this.#unconfirmed++;
    this.#sender.sent(time);
    outlet.expect(frame, time, this);
    return true;
  }

  #nextFrame(): Frame {
    const { id, flags } = this.order.frame;
    const data = this.#sender.nextFrame();
    return { id, flags, len: data.length, data };
  }
}
