import { now } from "../../common/clock.ts";
import type { Session } from "../../session/session.ts";

/** One frame for this many bit times is about an eighth of the bus. */
const BITS_PER_FRAME = 1000;
const ASSUMED_BITRATE = 500_000;
const BURST_FRAMES = 100;

const allowances = new WeakMap<Session, SendAllowance>();

/** How many frames all the `on` blocks of a session may send, so that nodes which set each other off cannot flood the bus. */
export class SendAllowance {
  #frames = BURST_FRAMES;
  #countedAt = now();

  static of(session: Session): SendAllowance {
    const perSecond = (session.bus.info.bitrate ?? ASSUMED_BITRATE) / BITS_PER_FRAME;
    return allowances.getOrInsertComputed(session, () => new SendAllowance(perSecond));
  }

  private constructor(readonly perSecond: number) {}

  /** How long it is until a block that sends may begin its steps; 0 if it may now. */
  get waitMs(): number {
    const time = now();
    this.#frames = Math.min(BURST_FRAMES, this.#frames + (time - this.#countedAt) * this.perSecond / 1000);
    this.#countedAt = time;
    return Math.max(0, (1 - this.#frames) * 1000 / this.perSecond);
  }

  spend(frames: number): void {
    this.#frames -= frames;
  }
}
