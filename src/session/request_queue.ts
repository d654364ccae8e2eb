import { unlessAborted } from "../common/async.ts";
import { type Addressing, interfere } from "../protocols/diagnostics/addressing.ts";
import { AbandonedRequests } from "./abandoned_requests.ts";
import { Outsiders } from "./outsiders.ts";

/** What a request needs to itself: the IDs of a diagnostic request, or the name of anything else, such as one node's SDOs. */
export type Lane = Addressing | string;

interface Entry {
  lane: Lane;
  /** Its place in the order of arrival. */
  number: number;
  /** It may keep its lane for minutes, as a flash does. */
  isLong: boolean;
  begin(): void;
}

function cross({ lane: a }: Entry, { lane: b }: Entry): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : interfere(a, b);
}

/** Lets requests on the same lane take turns, and all others run side by side. */
export class RequestQueue {
  readonly outsiders: Outsiders = new Outsiders();
  readonly abandoned: AbandonedRequests = new AbandonedRequests();
  readonly #waiting = new Set<Entry>();
  readonly #running = new Set<Entry>();
  #arrivals = 0;

  /** If `signal` is aborted before its turn, it gives up its place at once. */
  async run<T>(lane: Lane, exchange: () => Promise<T>, signal?: AbortSignal, { isLong = false } = {}): Promise<T> {
    const { promise: turn, resolve: begin } = Promise.withResolvers<void>();
    const entry = { lane, number: this.#arrivals++, isLong, begin };
    this.#waiting.add(entry);
    this.#giveTurns();
    try {
      await (signal ? unlessAborted(turn, signal) : turn);
      return await (typeof lane === "string" ? exchange() : this.outsiders.inPause(lane, exchange, signal));
    } finally {
      this.#waiting.delete(entry);
      this.#running.delete(entry);
      this.#giveTurns();
    }
  }

  /**
   * A request to all ECUs that waits for one of them must not hold up the others. So later requests may pass it while an
   * earlier or a long one is in its way. After that it keeps its place, and so cannot be passed for ever.
   */
  #giveTurns(): void {
    const keepingPlace: Entry[] = [];
    for (const entry of this.#waiting) {
      const inTheWay = [...this.#running].filter((other) => cross(other, entry));
      if (inTheWay.some(({ number, isLong }) => isLong || number < entry.number)) continue;
      if (inTheWay.length > 0 || keepingPlace.some((other) => cross(other, entry))) {
        keepingPlace.push(entry);
        continue;
      }
      this.#waiting.delete(entry);
      this.#running.add(entry);
      entry.begin();
    }
  }
}
