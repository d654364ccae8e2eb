import { LiveSource } from "../bus/live_source.ts";
import type { PlainFrame, SendReceipt, Snapshot } from "../bus/thread/protocol.ts";
import { type Frame, FrameEvent, type FrameKey } from "../can/frame.ts";
import { Failure } from "../common/failure.ts";
import type { CallContext } from "../contract/caller.ts";
import type { Purpose } from "./transmit_gate.ts";
import type { Session } from "./session.ts";
import type { Lane } from "./request_queue.ts";

export function plainFrame({ id, flags, len, data }: Frame): PlainFrame {
  return { id, flags, len, data: [...data] };
}

/** What the gate can be asked of a request beforehand: a frame for each identity that it is sure to send on. */
export interface Opening {
  frames: Frame[];
  purpose: Purpose;
}

/** One conversation with other nodes, in any protocol. Frames go out through the gate and come in from the history. */
export class Exchange {
  readonly context: CallContext;
  /** Why something that another node sent may not have been seen, if there is a reason. Known once `run` has ended. */
  blindSpot?: string;
  readonly #source: LiveSource;
  /** The last frame of the history that has been dealt with. */
  #seen = 0;

  constructor(readonly session: Session, context: CallContext, readonly purpose: Purpose) {
    // Taken now, so that an emergency stop also ends requests that are waiting their turn.
    const signal = AbortSignal.any([context.signal, session.ended, session.gate.halted]);
    this.context = { ...context, signal };
    this.#source = new LiveSource(session.bus, session.latest, signal);
  }

  /** Does `work` in its turn on the lane, and then `conclude`. A silence that may have been ours is not blamed on a node. */
  async run<T>(lane: Lane, work: () => Promise<unknown>, conclude: () => T): Promise<T> {
    const { session, context } = this;
    try {
      await session.requests.run(lane, async () => {
        const before = await session.bus.snapshot();
        this.skipToNow();
        try {
          await work();
        } finally {
          if (!context.signal.aborted) this.blindSpot = await this.#findBlindSpot(before);
        }
      });
      return conclude();
    } catch (thrown) {
      if (!this.blindSpot || !(thrown instanceof Failure) || !["timeout", "io_error"].includes(thrown.code)) {
        throw thrown;
      }
      throw new Failure(
        thrown.code,
        `${this.blindSpot}, so whether the ECU answered properly cannot be told. As seen from here: ${thrown.message}`,
        "Check {{status}}. The ECU may have acted on the request, so repeat it only if that is safe.",
      );
    }
  }

  /** Passes over all frames so far. Call it before sending, since a driver may report a quick reply ahead of our echo. */
  skipToNow(): void {
    this.#seen = this.session.bus.ring.head;
  }

  transmit(frame: Frame, notBefore?: number): Promise<SendReceipt> {
    this.context.signal.throwIfAborted();
    return this.session.gate.send({ frame: plainFrame(frame), notBefore }, this.context, this.purpose);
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
