import type { Input } from "../contract/registry.ts";
import type { Signal } from "../dbc/model.ts";

export type Query = Pick<Input<"schema">, "filter" | "signal" | "search" | "sender">;

export function wordsOf(search = ""): string[] {
  return search.toLowerCase().split(/[\s,]+/).filter(Boolean);
}

/** What a search looks through for a signal. */
export function textsOf({ name, comment, unit, table }: Signal): (string | undefined)[] {
  return [name, comment, unit, ...table?.labels?.values() ?? []];
}

export function missingFrom(texts: (string | undefined)[], words: string[]): string[] {
  const text = texts.join("\n").toLowerCase();
  return words.filter((word) => !text.includes(word));
}
