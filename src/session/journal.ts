import { Turns, within } from "../common/async.ts";
import { causeOf } from "../common/failure.ts";
import { printableJson } from "../common/printable.ts";
import type { Caller } from "../contract/caller.ts";

/** A full file becomes `NAME.1`, in place of the one before. */
const MAX_FILE_BYTES = 1 << 20;
/** How long a caller waits for its line. A stalled disk must not hold up a stop. */
const WRITE_WAIT_MS = 50;

export interface Journals {
  log: Journal;
  audit: Journal;
}

/** Adds a line to the audit log. */
export type Audit = (caller: Caller, event: string, details: Record<string, unknown>) => Promise<void>;

/** A log of JSON lines whose size is bounded, on disk and in memory. */
export class Journal {
  /** Why lines are being lost, while they are. */
  error?: string;
  readonly #writes = new Turns();
  #pending = "";
  #lost = 0;

  constructor(readonly path: string) {}

  async add(entry: Record<string, unknown>): Promise<void> {
    if (this.#pending.length < MAX_FILE_BYTES) this.#pending += line(entry);
    else this.#lose(1, "the disk has stalled");
    // One write that is under way and one that follows it are enough to carry every line.
    if (this.#writes.waiting < 3) await within(WRITE_WAIT_MS, this.flush());
  }

  flush(): Promise<void> {
    return this.#writes.take(() => this.#write());
  }

  async #write(): Promise<void> {
    const [text, lost] = [this.#pending, this.#lost];
    this.#pending = "";
    if (!text) return;
    try {
      const size = (await Deno.stat(this.path).catch(() => undefined))?.size ?? 0;
      if (size > 0 && size + text.length > MAX_FILE_BYTES) await Deno.rename(this.path, `${this.path}.1`);
      const gap = lost > 0 ? line({ event: "lines_lost", count: lost }) : "";
      await Deno.writeTextFile(this.path, gap + text, { append: true, mode: 0o600 });
      this.#lost -= lost;
      this.error = undefined;
    } catch (thrown) {
      this.#lose(text.split("\n").length - 1, causeOf(thrown));
    }
  }

  #lose(lines: number, cause: string): void {
    this.#lost += lines;
    this.error = `${this.#lost} lines could not be written to ${this.path}: ${cause}.`;
  }
}

function line(entry: Record<string, unknown>): string {
  return `${printableJson({ time: new Date().toISOString(), ...entry })}\n`;
}
