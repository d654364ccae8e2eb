import { printable } from "../../common/printable.ts";
import type { Progress } from "../../contract/caller.ts";
import { clip, write } from "./terminal.ts";

const BAR_WIDTH = 24;

/** Shows a long call's progress on standard error, if that is a terminal, and wipes it when disposed of. */
export class ProgressBar implements Disposable {
  #shown = false;

  show({ done, total, message }: Progress): void {
    if (!Deno.stderr.isTerminal()) return;
    const share = Math.min(1, done / (total || 1));
    const bar = "#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, ".");
    const line = `[${bar}] ${String(Math.floor(share * 100)).padStart(3)}% ${printable(message)}`;
    this.#shown = write(`\r${clip(line, (Deno.consoleSize().columns || 80) - 1)}\x1b[K`, Deno.stderr);
  }

  [Symbol.dispose](): void {
    if (this.#shown) write("\r\x1b[K", Deno.stderr);
  }
}
