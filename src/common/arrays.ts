/** Unlike `splice`, it makes no array of what it removes, which counts on a path that every frame takes. */
export function removeAt(items: unknown[], index: number): void {
  for (let at = index + 1; at < items.length; at++) items[at - 1] = items[at];
  items.pop();
}
