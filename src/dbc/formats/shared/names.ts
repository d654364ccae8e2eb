import type { ProblemLog } from "../../problems.ts";

/** Hands out names, numbering those that are already taken. */
export class UniqueNames {
  readonly #taken = new Set<string>();

  /** With `message`, they are the names of its signals. */
  constructor(readonly problems: ProblemLog, readonly message?: string) {}

  take(name: string, line: number): string {
    const taken = this.#taken;
    let unique = name;
    // Starting a long run of copies at the count of names keeps the search short.
    for (let copy = 2; taken.has(unique); copy = copy < 100 ? copy + 1 : copy + taken.size) unique = `${name}_${copy}`;
    const subject = this.message === undefined ? { message: unique } : { message: this.message, signal: unique };
    if (unique !== name) {
      this.problems.add("duplicate_name", `${name} is defined again; this one is called ${unique}`, line, subject);
    }
    taken.add(unique);
    return unique;
  }
}
