import { LiveSource } from "../bus/live_source.ts";
import type { SendOrder, SendReceipt, Snapshot, TransferOrder } from "../bus/thread/protocol.ts";
import { type Frame, FrameEvent, type FrameKey, keyOf } from "../can/frame.ts";
import { Failure } from "../common/failure.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import type { Job } from "./job.ts";
import type { Purpose, Sender } from "./transmit_gate.ts";
import type { Session } from "./session.ts";
import type { Lane } from "./request_queue.ts";
import { plainFrame } from "../can/plain_frame.ts";

/** What a request tells the gate beforehand: a frame for each identity that it is sure to send on. */
export function requestSends(
  frames: Frame[],
  purpose: Purpose,
  carries?: SendOrder["carries"],
): { orders: SendOrder[]; purpose: Purpose } {
  const orders = frames.map((frame) => ({ frame: plainFrame(frame), carries, isSample: !carries && frame.len === 0 }));
  return { orders, purpose };
}

export interface ExchangeCall extends CallContext, Sender {
  session: Session;
  /** The longer job, such as a poll, that the exchange is a part of. It then has no job of its own. */
  partOf?: Job;
}

/** One conversation with other nodes, in any protocol. Frames go out through the gate and come in from the history. */
export class Exchange {
  readonly session: Session;
  readonly context: ExchangeCall;
  /** It is in the table while it waits its turn too, so that a stop ends it there. `run` ends it. */
  readonly job: Job;
  /** Why something that another node sent may not have been seen, if there is a reason. Known once `run` has ended. */
  blindSpot?: string;
  readonly #sentOn = new Set<FrameKey>();
  readonly #source: LiveSource;
  /** The last frame of the history that has been dealt with. */
  #seen = 0;

  constructor(call: ExchangeCall, readonly purpose: Purpose) {
    const session = this.session = call.session;
    this.job = call.partOf ?? session.jobs.begin("request", call.caller);
    const signal = AbortSignal.any([call.signal, session.ended, this.job.signal]);
    this.context = { ...call, signal };
    this.#source = new LiveSource(session.bus, session.latest, signal);
  }

  /** Does `work` in its turn on the lane, and then `conclude`. A silence that may have been ours is not blamed on a node. */
  async run<T>(lane: Lane, work: () => Promise<unknown>, conclude: () => T): Promise<T> {
    const { session, context } = this;
    try {
      await session.requests.run(lane, async () => {
        using _ = session.requests.outsiders.reserve((key) => this.#sentOn.has(key));
        const before = await session.bus.snapshot();
        this.skipToNow();
        try {
          await work();
        } finally {
          if (!context.signal.aborted) this.blindSpot = await this.#findBlindSpot(before);
        }
      }, context.signal);
      return conclude();
    } catch (thrown) {
      if (!this.blindSpot || !(thrown instanceof Failure) || !["timeout", "io_error"].includes(thrown.code)) {
        throw thrown;
      }
      throw new Failure(
        thrown.code,
        `${this.blindSpot}, so whether the ECU answered properly cannot be told. As seen from here: ${thrown.message}`,
        "Check {{status}}. The ECU may have acted on the request, so repeat it only if that is safe.",
        { reason: "inconclusive" },
      );
    } finally {
      if (!context.partOf) this.job.end();
    }
  }

  /** Passes over all frames so far. Call it before sending, since a driver may report a quick reply ahead of our echo. */
  skipToNow(): void {
    this.#seen = this.session.bus.ring.head;
  }

  transmit(frame: Frame, notBefore?: number, carries?: SendOrder["carries"]): Promise<SendReceipt> {
    this.context.signal.throwIfAborted();
    this.#sentOn.add(keyOf(frame));
    return this.session.gate.send({ frame: plainFrame(frame), notBefore, carries }, this.context, this.purpose);
  }

  /** Sends the rest of an ISO-TP message, right after its first frame. Gives the time of its last frame. */
  async transmitRest(order: Omit<TransferOrder, "after">): Promise<number> {
    const { time, after } = await this.session.gate.transfer(
      { ...order, after: this.#seen },
      this.context,
      this.purpose,
    );
    this.#seen = after;
    return time;
  }

  /** Sends a frame that a node's answer calls for, on an ID that the policy may not allow. Returns that refusal. */
  async transmitFollowUp(frame: Frame): Promise<Failure | undefined> {
    try {
      await this.transmit(frame);
    } catch (thrown) {
      // After asking the person, the front end makes the whole request again, which only a read can bear.
      const isAskable = thrown instanceof ConsentNeeded && !this.purpose.lifts;
      const isRefusal = thrown instanceof Failure && thrown.code === "denied" && thrown.reason !== "emergency_stop";
      if (isAskable || !isRefusal || this.context.signal.aborted) throw thrown;
      return thrown;
    }
  }

  /** The next received frame of those identities, if one comes by the deadline. */
  async next(covers: (key: FrameKey) => boolean, deadline: number): Promise<FrameEvent | undefined> {
    let found: FrameEvent | undefined;
    await this.#source.scan(
      { after: this.#seen, covers, to: deadline },
      (frame) => !!(found = new FrameEvent().copy(frame)),
    );
    this.#seen = found?.seq ?? this.#seen;
    return found;
  }

  async #findBlindSpot(before: Snapshot): Promise<string | undefined> {
    const after = await this.session.bus.snapshot();
    if (before.state === "error" || after.state === "error" || after.outages > before.outages) {
      return "The adapter was lost during the request";
    }
    if (this.#source.holes.firstOf("history_start")) return "The history overflowed";
    const lost = after.counters.dropped - before.counters.dropped;
    return lost > 0 ? `${lost} frames were dropped during the request` : undefined;
  }
}
