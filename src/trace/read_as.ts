import { invalid, quote } from "../common/failure.ts";

/** What a user may say of a file that does not say it itself: its radix, its unit of time, a capture's byte order. */
export const READ_AS_WORDS = ["hex", "dec", "s", "ms", "us", "ns", "swapped"] as const;

export type Radix = 10 | 16;
export type TimeUnit = "s" | "ms" | "us" | "ns";

/** The words that were given. It remembers which of them a reader asked for. */
export class ReadAs {
  readonly #radix?: string;
  readonly #unit?: TimeUnit;
  readonly #isSwapped: boolean;
  readonly #unused: Set<string>;

  constructor(words: readonly string[] = []) {
    this.#unused = new Set(words);
    this.#isSwapped = words.includes("swapped");
    const hint = "Give {{.read_as}} hex or dec, and one of s, ms, us and ns; or swapped, for an old pcap file.";
    const unknown = words.find((word) => !(READ_AS_WORDS as readonly string[]).includes(word));
    if (unknown !== undefined) throw invalid(`${quote(unknown)} is not a way to read a trace.`, hint);
    const radixes = [...this.#unused].filter((word) => word === "hex" || word === "dec");
    const units = [...this.#unused].filter((word) => word.endsWith("s")) as TimeUnit[];
    const clash = [radixes, units].find((kind) => kind.length > 1);
    if (clash) throw invalid(`A trace cannot be read as both ${clash.join(" and ")}.`, hint);
    [this.#radix, this.#unit] = [radixes[0], units[0]];
  }

  get unused(): string[] {
    return [...this.#unused];
  }

  takeRadix(): Radix | undefined {
    if (!this.#radix) return undefined;
    this.#unused.delete(this.#radix);
    return this.#radix === "hex" ? 16 : 10;
  }

  takeSwapped(): boolean {
    this.#unused.delete("swapped");
    return this.#isSwapped;
  }

  takeUnit(): TimeUnit | undefined {
    if (this.#unit) this.#unused.delete(this.#unit);
    return this.#unit;
  }
}
