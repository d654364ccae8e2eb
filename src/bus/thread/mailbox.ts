import type { Command } from "./protocol.ts";

/** A power of two. The usual command takes about 200 bytes, and the largest, 256 pages of 64 bytes, about 80,000. */
const CAPACITY = 1 << 21;
/** Kept free of other commands, so that no flood of them can lock out a stop. */
const BYTES_FOR_STOPS = 1 << 19;
const WRITTEN = 0;
const TAKEN = 1;

/** Commands for the bus thread, which never returns to its event loop and so cannot hear `postMessage`. */
export class Mailbox {
  /** Bytes so far. Each command is JSON and a zero, and wraps at the end. */
  readonly #counts: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #encoder = new TextEncoder();
  readonly #decoder = new TextDecoder();

  constructor(readonly memory: SharedArrayBuffer = new SharedArrayBuffer(8 + CAPACITY)) {
    this.#counts = new Int32Array(memory, 0, 2);
    this.#bytes = new Uint8Array(memory, 8);
  }

  /** False if the mailbox is full. */
  put(command: Command): boolean {
    const written = Atomics.load(this.#counts, WRITTEN);
    const text = this.#encoder.encode(`${JSON.stringify(command)}\0`);
    const room = ["stop", "safeState", "withdraw", "close"].includes(command.name)
      ? CAPACITY
      : CAPACITY - BYTES_FOR_STOPS;
    if ((written - Atomics.load(this.#counts, TAKEN) | 0) + text.length > room) return false;
    const start = written & CAPACITY - 1;
    this.#bytes.set(text.subarray(0, CAPACITY - start), start);
    this.#bytes.set(text.subarray(CAPACITY - start));
    Atomics.add(this.#counts, WRITTEN, text.length);
    return true;
  }

  take(): Command | undefined {
    const taken = Atomics.load(this.#counts, TAKEN);
    if (taken === Atomics.load(this.#counts, WRITTEN)) return undefined;
    const start = taken & CAPACITY - 1;
    const end = this.#bytes.indexOf(0, start);
    const text = end >= 0
      ? this.#bytes.slice(start, end)
      : Uint8Array.from([...this.#bytes.subarray(start), ...this.#bytes.subarray(0, this.#bytes.indexOf(0))]);
    Atomics.add(this.#counts, TAKEN, text.length + 1);
    return JSON.parse(this.#decoder.decode(text));
  }
}
