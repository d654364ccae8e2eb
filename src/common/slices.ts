import { now } from "./clock.ts";

/** Other requests are let in this often, so that an emergency stop never waits behind long work. */
const SLICE_MS = 2;
/** On timers that are always due, Deno can leave its sockets unread for 100 ms. A real sleep ends that, and costs a fifth. */
let slicesPerSleep = 4;

/** For a process that serves nobody else, so that no stop can come through it. */
export function workAlone(): void {
  slicesPerSleep = Infinity;
}

function timer(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve));
}

/**
 * Paces one stretch of work. It pauses on a timer, because Deno reads its sockets only once in some sixty turns of
 * `setImmediate`. The timer is set as a slice begins, so that it is already due when the slice ends.
 */
export class Slices {
  #end = now() + SLICE_MS;
  #timer?: Promise<void>;
  #pauses = 0;

  get isDue(): boolean {
    return now() >= this.#end;
  }

  /** To be awaited after each small piece of the work. */
  async giveWay(): Promise<void> {
    if (this.isDue) await this.pause();
  }

  async pause(signal?: AbortSignal): Promise<void> {
    const sleeps = this.#pauses++ % slicesPerSleep === 0;
    await (sleeps ? timer() : this.#timer);
    signal?.throwIfAborted();
    this.#timer = timer();
    this.#end = now() + SLICE_MS;
  }
}
