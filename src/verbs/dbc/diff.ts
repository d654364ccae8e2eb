import { structuredPatch } from "diff";
import { shorten } from "../../common/failure.ts";

/** Finding a diff takes time by the square of its size. */
const MAX_CHANGED_LINES = 2000;
const MAX_LINE_LENGTH = 2000;
const MAX_DIFF_LENGTH = 12_000;

/** The hunks of a unified diff, without context lines. A long one is cut, and says so. */
export function unifiedDiff(before: string, after: string): string {
  const [old, current] = [before, after].map((text) => text && text.replace(/\r\r?\n|\r/g, "\n").replace(/\n?$/, "\n"));
  const patch = structuredPatch("", "", old, current, "", "", { context: 0, maxEditLength: MAX_CHANGED_LINES });
  if (!patch) {
    const [from, to] = [old, current].map((text) => text.split("\n").length - 1);
    return `(too many changes to show: the file goes from ${from} lines to ${to})`;
  }
  // An empty range is named by the line before it.
  const range = (start: number, count: number): string => `${count === 0 ? start - 1 : start},${count}`;
  const lines = patch.hunks.flatMap((hunk) => [
    `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
    ...hunk.lines.map((line) => shorten(line, MAX_LINE_LENGTH)),
  ]);
  let room = MAX_DIFF_LENGTH;
  const shown = lines.filter((line) => (room -= JSON.stringify(line).length) >= 0);
  return [...shown, ...shown.length < lines.length ? [`(and ${lines.length - shown.length} more lines)`] : []].join(
    "\n",
  );
}
