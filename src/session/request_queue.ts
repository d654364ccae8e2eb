import { type Addressing, interfere } from "../protocols/diagnostics/addressing.ts";

/** What a request needs to itself: the IDs of a diagnostic request, or the name of anything else, such as one node's SDOs. */
export type Lane = Addressing | string;

function cross(a: Lane, b: Lane): boolean {
  return typeof a === "string" || typeof b === "string" ? a === b : interfere(a, b);
}

/** Lets requests on the same lane take turns, and all others run side by side. */
export class RequestQueue {
  readonly #entries = new Set<{ lane: Lane; finished: Promise<unknown> }>();

  run<T>(lane: Lane, exchange: () => Promise<T>): Promise<T> {
    const ahead = [...this.#entries].filter((entry) => cross(entry.lane, lane));
    const result = Promise.all(ahead.map(({ finished }) => finished)).then(exchange);
    const entry = { lane, finished: result.catch(() => {}).then((): unknown => this.#entries.delete(entry)) };
    this.#entries.add(entry);
    return result;
  }
}
