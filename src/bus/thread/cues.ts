import { ERROR, FrameEvent, keyOf, REMOTE, TX } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import type { Ring } from "../ring.ts";
import type { Cue, IssuedOrder, Reply, SendReceipt } from "./protocol.ts";

interface Held {
  order: IssuedOrder;
  cue: Cue;
  reply: Reply<SendReceipt>;
  /** The last frame that has been looked at. */
  seen: number;
}

/** Single frames that wait for a received one, so that an answer goes out without a turn of the main thread. */
export class Cues {
  #held: Held[] = [];
  readonly #frame = new FrameEvent();

  /** `send` gets an order whose cue has come, as if it had been given at that moment. */
  constructor(readonly ring: Ring, readonly send: (order: IssuedOrder, reply: Reply<SendReceipt>) => void) {}

  hold({ cue, ...order }: IssuedOrder, reply: Reply<SendReceipt>): void {
    this.#held.push({ order, cue: cue!, reply, seen: cue!.after });
  }

  /** Gives up the orders that a stop or a cancel means. */
  drop(isMeant: (order: IssuedOrder) => boolean): void {
    for (const held of this.#held.filter(({ order }) => isMeant(order))) this.#giveUp(held);
  }

  /** Looks at the frames that have come. True if an order has been sent on its way. */
  release(): boolean {
    let hasReleased = false;
    for (const held of this.#held) {
      const cuedAt = this.#cuedAt(held);
      if (cuedAt === undefined) continue;
      if (now() > cuedAt + held.cue.withinMs) this.#giveUp(held);
      else {
        this.#held = this.#held.filter((other) => other !== held);
        hasReleased = true;
        try {
          this.send({ ...held.order, issuedAt: now() }, held.reply);
        } catch (thrown) {
          held.reply.reject(thrown);
        }
      }
    }
    return hasReleased;
  }

  #cuedAt(held: Held): number | undefined {
    const { ring } = this;
    const frame = this.#frame;
    const { key, since, withRemote } = held.cue;
    const unwanted = TX | ERROR | (withRemote ? 0 : REMOTE);
    while (held.seen < ring.written) {
      ring.peek(++held.seen, frame);
      const isCue = !(frame.flags & unwanted) && keyOf(frame) === key && ring.read(held.seen, frame);
      if (isCue && frame.time >= since) return frame.time;
    }
  }

  #giveUp(held: Held): void {
    this.#held = this.#held.filter((other) => other !== held);
    held.reply.reject(new Failure("adapter_error", "The frame was not sent.", undefined, { reason: "not_sent" }));
  }
}
