import type { PseudoTerminal } from "../../../ffi/posix/pty.ts";
import { sleep, within } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { LOOK_EVERY_MS, type Source } from "./inbox.ts";

/** What one program writes to the terminal. */
export class TerminalSource implements Source {
  /** When the terminal was found closed. The next program can only have written after that. */
  closedAt = -Infinity;
  #readable?: Promise<void>;
  #bytesInARow = 0;

  constructor(readonly terminal: PseudoTerminal, public emptyAt: number = now()) {}

  async read(buffer: Uint8Array): Promise<number | null> {
    // A client that writes without a break must not keep the bus's frames, or the other clients, waiting.
    if (this.#bytesInARow >= buffer.length) {
      this.#bytesInARow = 0;
      await sleep(0);
    }
    while (true) {
      const lookedAt = now();
      const count = this.#readAtOnce(buffer);
      if (count === null) this.closedAt = lookedAt;
      this.#bytesInARow = count ? this.#bytesInARow + count : 0;
      if (count !== 0) return count;
      this.emptyAt = lookedAt;
      this.#readable ??= this.terminal.ready("read").finally(() => this.#readable = undefined);
      await within(LOOK_EVERY_MS, this.#readable);
    }
  }

  #readAtOnce(buffer: Uint8Array): number | null {
    try {
      return this.terminal.stream.read(buffer);
    } catch {
      return null;
    }
  }
}
