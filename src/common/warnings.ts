import { shorten } from "./failure.ts";

const MAX_KEPT = 20;
const MAX_LENGTH = 240;

/** What was odd in a file. Every warning is counted; the first few are kept. */
export class Warnings {
  count = 0;
  readonly #kept: string[] = [];
  readonly #urgent: string[] = [];

  add(text: string, line?: number): void {
    this.#keep(this.#kept, text, line);
  }

  /** Adds a warning that changes what the user can rely on, so that no number of lesser ones pushes it out. */
  addUrgent(text: string, line?: number): void {
    this.#keep(this.#urgent, text, line);
  }

  /** Takes over the warnings about one of several files. */
  adopt(other: Warnings, name: string): void {
    const count = this.count + other.count;
    for (const text of other.#urgent) this.addUrgent(`${name}: ${text}`);
    for (const text of other.#kept) this.add(`${name}: ${text}`);
    this.count = count;
  }

  /** At most `most` warnings, and a last line that counts the rest. */
  list(most: number = MAX_KEPT): string[] {
    const shown = [...this.#urgent, ...this.#kept].slice(0, most);
    return this.count > shown.length ? [...shown, `and ${this.count - shown.length} more warnings`] : shown;
  }

  #keep(list: string[], text: string, line?: number): void {
    this.count++;
    if (list.length < MAX_KEPT) list.push(shorten(line === undefined ? text : `line ${line}: ${text}`, MAX_LENGTH));
  }
}
