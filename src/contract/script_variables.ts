import { Failure, shorten } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { VARIABLE } from "./script_lines.ts";
import { UsageFailure } from "./validation.ts";

/** Of all the scripts of a run, once their loops, includes and setups are written out. */
const MAX_EXPANDED = { lines: 50_000, characters: 10_000_000 };

/** What `$NAME` stands for as the scripts of one run are written out, and how large they have grown. */
export class Variables {
  /** Those of the blocks that are open, innermost last. They hide a given value of the same name. */
  readonly bound: { name: string; value: string }[] = [];
  readonly #given = new Map<string, string>();
  readonly #used = new Set<string>();
  #ambiguous?: string;
  readonly #grown = { lines: 0, characters: 0 };

  /** `set` is `NAME=value`. */
  constructor(set: string[] = []) {
    for (const [name, value] of set.map((pair) => pair.split(/=(.*)/s))) {
      if (this.#given.has(name)) throw new UsageFailure(`{{.set}} gives ${name} twice.`, "Give it once.");
      this.#given.set(name, value);
    }
  }

  /** Names the values that were given and never used. */
  get warnings(): string[] {
    const unused = [...this.#given.keys()].filter((name) => !this.#used.has(name));
    return unused.length > 0 ? [`The script does not use $${unused.slice(0, 10).join(", $")}.`] : [];
  }

  async binding(name: string, value: string, work: () => Promise<void>): Promise<void> {
    this.bound.push({ name, value });
    await work().finally(() => this.bound.pop());
  }

  /** As `binding`, for a name that the script did not choose, and that may so clash with one that it did. */
  async builtIn(name: string, value: string, work: () => Promise<void>): Promise<void> {
    const clashes = this.#given.has(name) || this.bound.some((one) => one.name === name);
    this.#ambiguous = clashes ? name : undefined;
    await this.binding(name, value, work).finally(() => this.#ambiguous = undefined);
  }

  expand(text: string, leniently = false): string {
    return text.replace(VARIABLE, (whole, bare, braced) => {
      const value = this.#valueOf(bare ?? braced);
      this.grow(0, value?.length ?? 0);
      if (value !== undefined || leniently) return value ?? whole;
      const names = [...this.#given.keys(), ...this.bound.map(({ name }) => name)];
      const hint = `${didYouMean(bare ?? braced, names)} Give it with {{.set}}.`;
      throw new UsageFailure(`${shorten(whole, 80)} has no value.`, hint.trim());
    });
  }

  /** Counts what has been written out, and throws once that is too much. */
  grow(lines: number, characters: number): void {
    this.#grown.lines += lines;
    this.#grown.characters += characters;
    const excess = (["lines", "characters"] as const).find((unit) => this.#grown[unit] > MAX_EXPANDED[unit]);
    if (!excess) return;
    const cause = `With its loops, includes and setup written out, the run has over ${MAX_EXPANDED[excess]} ${excess}.`;
    throw new Failure("limit", cause, "Use fewer values, use repeat, or split it.");
  }

  #valueOf(name: string): string | undefined {
    if (name === this.#ambiguous) {
      const cause =
        `In an on block, $${name} counts the times that it has run, but a for or {{.set}} gives ${name} too.`;
      throw new UsageFailure(cause, "Give that one another name.");
    }
    const binding = this.bound.findLast((one) => one.name === name);
    if (binding) return binding.value;
    this.#used.add(name);
    return this.#given.get(name);
  }
}
