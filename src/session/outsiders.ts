import type { Ring } from "../bus/ring.ts";
import { arbId, type Frame, type FrameKey, keyOf } from "../can/frame.ts";
import { sleep } from "../common/async.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import { type Addressing, disturbs } from "../protocols/diagnostics/addressing.ts";
import { ClientRequest } from "./client_request.ts";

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
  /** The last request of a client for each service on each identity, oldest first. */
  readonly #requests = new Map<string, ClientRequest>();
  /** The P2* that ECUs have stated to clients, by reply ID. */
  readonly #statedMs = new Map<FrameKey, number>();

  wouldDisturb(key: FrameKey): boolean {
    return this.#reservations.values().some((covers) => covers(key));
  }

  /** Call it before the frame is sent. `history` is where any answer will appear. */
  noteFrame(frame: Frame, sender: string, history: Ring): void {
    const time = now();
    setAsNewest(this.#recent, keyOf(frame), { time, sender });
    for (const request of ClientRequest.begunBy(frame, sender, history, time)) {
      setAsNewest(this.#requests, `${request.key} ${request.offset} ${request.head[0]}`, request);
    }
  }

  /** Until the result is disposed of, clients' frames on these identities are refused. */
  reserve(covers: (key: FrameKey) => boolean): Disposable {
    this.#reservations.add(covers);
    return { [Symbol.dispose]: () => void this.#reservations.delete(covers) };
  }

  /** Does a diagnostic exchange once no client is talking to its ECU, or waiting for an answer from it. */
  async inPause<T>(addressing: Addressing, exchange: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const deadline = now() + LONGEST_WAIT_MS;
    for (let rival; (rival = this.#rivalOf(addressing)); await sleep(POLL_MS, signal)) {
      if (now() < deadline) continue;
      const cause = `Nothing was sent, because ${rival}.`;
      throw new Failure("session_conflict", cause, "Wait until it has finished; see {{status}}.", { reason: "busy" });
    }
    using _ = this.reserve((key) => disturbs(key, addressing));
    return await exchange();
  }

  #rivalOf(addressing: Addressing): string | undefined {
    for (const [key, { time, sender }] of this.#recent) {
      if (now() - time >= QUIET_MS) this.#recent.delete(key);
      else if (disturbs(key, addressing)) return `${sender} is sending on ${arbId(key)} without a pause`;
    }
    const time = now();
    for (const [name, request] of this.#requests) {
      if (!disturbs(request.key, addressing)) continue;
      if (request.isOpen(time, addressing, this.#statedMs)) {
        return `${request.sender} is waiting for the answer to its request on ${arbId(request.key)}`;
      }
      this.#requests.delete(name);
    }
  }
}

function setAsNewest<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): void {
  map.delete(key);
  if (map.set(key, value).size > MAX_IDENTITIES) map.delete(map.keys().next().value!);
}
