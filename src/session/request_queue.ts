import { unlessAborted } from "../common/async.ts";
import { type Addressing, interfere } from "../protocols/diagnostics/addressing.ts";
import { Outsiders } from "./outsiders.ts";

/** What a request needs to itself: the IDs of a diagnostic request, or the name of anything else, such as one node's SDOs. */
export type Lane = Addressing | string;

function cross(a: Lane, b: Lane): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : interfere(a, b);
}

/** Lets requests on the same lane take turns, and all others run side by side. */
export class RequestQueue {
  readonly outsiders: Outsiders = new Outsiders();
  readonly #entries = new Set<{ lane: Lane; finished: Promise<unknown> }>();

  /** If `signal` is aborted before its turn, it gives up its place at once. */
  run<T>(lane: Lane, exchange: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const ahead = [...this.#entries].filter((entry) => cross(entry.lane, lane));
    const turn = Promise.all(ahead.map(({ finished }) => finished));
    const begin = (): Promise<T> =>
      typeof lane === "string" ? exchange() : this.outsiders.inPause(lane, exchange, signal);
    const result = (signal ? unlessAborted(turn, signal) : turn).then(begin);
    const entry = { lane, finished: result.catch(() => {}).then((): unknown => this.#entries.delete(entry)) };
    this.#entries.add(entry);
    return result;
  }
}
