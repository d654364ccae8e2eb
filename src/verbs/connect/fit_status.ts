import type { Output } from "../../contract/registry.ts";
import { sizeOf, takeFitting } from "../shared/paging.ts";

/** For the `omitted` field itself. */
const COUNTS_SIZE = 200;

type Status = Output<"status">;

/** A list that may be shortened. `owner[field]` holds it. */
interface List {
  name: string;
  owner: Record<string, unknown>;
  field: string;
  items: unknown[];
  /** The items, with those that matter most first. */
  ranked: unknown[];
}

/** Shortens the longest lists of a status until it fits `room` characters, and counts what each leaves out. */
export function fitStatus(whole: Status, room: number): Status {
  if (sizeOf(whole) <= room) return whole;
  const sequence = whole.sequence && { ...whole.sequence };
  const status = { ...whole, sequence };
  const lists = [
    ...(["polls", "sequences", "shares", "jobs", "allow_tx", "allow_range", "allow_rate"] as const)
      .map((field) => listOf(field, status, field, status[field] as unknown[] | undefined)),
    listOf("guards", status, "guards", status.guards, ({ state }) => state === "tripped"),
    listOf("sequence.steps", sequence, "steps", sequence?.steps, ({ ok }) => !ok),
    listOf("sequence.tests", sequence, "tests", sequence?.tests, ({ outcome }) => outcome === "failed"),
  ].filter(({ items }) => items.length > 0).sort((a, b) => sizeOf(a.items) - sizeOf(b.items));
  const omitted: Record<string, number> = {};
  let left = room - COUNTS_SIZE - sizeOf(status) + lists.reduce((sum, { items }) => sum + sizeOf(items), 0);
  // Each gets an equal share, and what the shorter ones do not use goes to the longer.
  for (const [index, { name, owner, field, items, ranked }] of lists.entries()) {
    const kept = new Set(takeFitting(ranked, left / (lists.length - index), (item) => item));
    const shown = owner[field] = items.filter((item) => kept.has(item));
    left -= sizeOf(shown);
    if (shown.length < items.length) omitted[name] = items.length - shown.length;
  }
  const stepsLeftOut = omitted["sequence.steps"];
  if (stepsLeftOut) sequence!.steps_omitted = (sequence!.steps_omitted ?? 0) + stepsLeftOut;
  return { ...status, omitted: Object.keys(omitted).length > 0 ? omitted : undefined };
}

function listOf<Item>(
  name: string,
  owner: List["owner"] = {},
  field: string,
  items: Item[] = [],
  matters: (item: Item) => boolean = () => false,
): List {
  return { name, owner, field, items, ranked: items.toSorted((a, b) => Number(matters(b)) - Number(matters(a))) };
}
