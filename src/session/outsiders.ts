import { arbId, type FrameKey } from "../can/frame.ts";
import { sleep } from "../common/async.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import { type Addressing, disturbs } from "../protocols/diagnostics/addressing.ts";

/** A client counts as being in the middle of an exchange until its ID has been quiet for this long. */
const QUIET_MS = 500;
const LONGEST_WAIT_MS = 2500;
const POLL_MS = 20;
const MAX_IDENTITIES = 4096;

/** Keeps the session's requests and the frames of shared clients, which take no turns, out of each other's way. */
export class Outsiders {
  /** Each says whether a frame on an identity would disturb a request that is under way. */
  readonly #reservations = new Set<(key: FrameKey) => boolean>();
  /** The last frame of a client on each identity, oldest first. */
  readonly #recent = new Map<FrameKey, { time: number; sender: string }>();

  wouldDisturb(key: FrameKey): boolean {
    return this.#reservations.values().some((covers) => covers(key));
  }

  noteFrame(key: FrameKey, sender: string): void {
    this.#recent.delete(key);
    this.#recent.set(key, { time: now(), sender });
    if (this.#recent.size > MAX_IDENTITIES) this.#recent.delete(this.#recent.keys().next().value!);
  }

  /** Until the result is disposed of, clients' frames on these identities are refused. */
  reserve(covers: (key: FrameKey) => boolean): Disposable {
    this.#reservations.add(covers);
    return { [Symbol.dispose]: () => void this.#reservations.delete(covers) };
  }

  /** Does a diagnostic exchange once no client is talking to its ECU, since it would cut that client off. */
  async inPause<T>(addressing: Addressing, exchange: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const deadline = now() + LONGEST_WAIT_MS;
    for (let rival; (rival = this.#rivalOf(addressing)); await sleep(POLL_MS, signal)) {
      if (now() < deadline) continue;
      const cause = `Nothing was sent, because ${rival} without a pause.`;
      throw new Failure("session_conflict", cause, "Wait until it has finished; see {{status}}.", { reason: "busy" });
    }
    using _ = this.reserve((key) => disturbs(key, addressing));
    return await exchange();
  }

  #rivalOf(addressing: Addressing): string | undefined {
    for (const [key, { time, sender }] of this.#recent) {
      if (now() - time >= QUIET_MS) this.#recent.delete(key);
      else if (disturbs(key, addressing)) return `${sender} is sending on ${arbId(key)}`;
    }
  }
}
