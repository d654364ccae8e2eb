// What the user has chosen is kept in the address, after the #, so that a reload or a copied link shows the same.
import type { Span } from "./chart/curve.ts";

type Name = "pick" | "zoom" | "window" | "channel";

/** Safari refuses more than a hundred changes of the address in ten seconds. */
const WRITE_AFTER_MS = 150;

const choices = new URLSearchParams(location.hash.slice(1));
let writing: ReturnType<typeof setTimeout> | undefined;

export function saved(name: Name): string[] {
  return choices.getAll(name);
}

export function savedZoom(): Span | undefined {
  const [from, to] = saved("zoom").map(Number);
  return Number.isFinite(to - from) && from < to ? [from, to] : undefined;
}

export function save(name: Name, ...values: (string | number)[]): void {
  choices.delete(name);
  for (const value of values) choices.append(name, String(value));
  clearTimeout(writing);
  writing = setTimeout(() => history.replaceState(null, "", `#${choices}`), WRITE_AFTER_MS);
}
