/** Characters of list in a reply to default arguments. With the rest of the reply it stays under 24,000. */
export const DEFAULT_BUDGET = 22_000;
/** Characters of list in any reply. */
export const LARGEST_BUDGET = 4_000_000;

export interface PageRequest {
  limit?: number;
  offset?: number;
}

export function sizeOf(value: unknown): number {
  return JSON.stringify(value).length + 1;
}

/** Describes items until the next would pass the budget; always at least one, so that paging makes progress. */
export function takeFitting<T, R>(items: readonly T[], budget: number, describe: (item: T) => R): R[] {
  const taken: R[] = [];
  for (const item of items) {
    const description = describe(item);
    budget -= sizeOf(description);
    if (budget < 0 && taken.length > 0) break;
    taken.push(description);
  }
  return taken;
}

/** One page: `limit` items, or without a limit as many as fit. `reserved` is what the rest of the reply takes. */
export function paginate<T, R>(
  items: readonly T[],
  { limit, offset = 0 }: PageRequest,
  describe: (item: T) => R,
  reserved = 0,
): { page: R[]; total: number; next_offset?: number } {
  const budget = limit === undefined ? DEFAULT_BUDGET - reserved : LARGEST_BUDGET;
  const page = takeFitting(items.slice(offset, offset + (limit ?? items.length)), budget, describe);
  const end = offset + page.length;
  return { page, total: items.length, next_offset: end < items.length ? end : undefined };
}
