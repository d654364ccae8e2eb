import { now } from "../../common/clock.ts";
import { STALE_AFTER_MS } from "../../ipc/share_messages.ts";

const TICK_MS = 100;
/** How long it takes to read what had piled up in the system's buffers. */
const DRAIN_MS = 100;

/** Notices that this process was suspended, as by Ctrl-Z. What clients wrote meanwhile is stale, and does not show it. */
export class PauseWatch {
  #tickedAt = now();
  #resumedAt = -Infinity;
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);

  /** Whether something that was read at this time may have waited out a pause, before or since. */
  hasHeldUp(readAt: number): boolean {
    this.#tick();
    return readAt < this.#resumedAt + DRAIN_MS;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const time = now();
    if (time - this.#tickedAt > STALE_AFTER_MS + TICK_MS) this.#resumedAt = time;
    this.#tickedAt = time;
  }
}
