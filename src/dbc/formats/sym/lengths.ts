import type { ProblemLog } from "../../problems.ts";
import type { Branch, MessageDraft } from "../shared/drafts.ts";

/** One section of a symbol: the selector values that it is for, outermost first, and the lengths that it states. */
export interface SectionShape {
  path: Branch[];
  lengths: number[];
}

/** Gives a message its length, and each of its branches their own where they differ. */
export function settleLengths(draft: MessageDraft, sections: SectionShape[], problems: ProblemLog): void {
  const stated = new Set(sections.flatMap(({ lengths }) => lengths));
  if (stated.size === 0) {
    return problems.add(
      "assumed",
      `${draft.name} states no length, and is taken to have ${draft.len} bytes`,
      draft.line,
    );
  }
  draft.len = Math.max(...stated);
  if (stated.size === 1) return;
  const byBranch = Map.groupBy(sections, ({ path }) => keyOf(path));
  const lengthsAt = (path: Branch[]): number[] => {
    const own = new Set(byBranch.get(keyOf(path))?.flatMap(({ lengths }) => lengths));
    return own.size > 0 || path.length === 0 ? [...own] : lengthsAt(path.slice(0, -1));
  };
  const shapes = [...byBranch.values()].map(([{ path }]) => ({ path, lengths: lengthsAt(path) }));
  if (shapes.some(({ path, lengths }) => lengths.length > 1 || lengths.length === 0 && path.length > 0)) {
    draft.damage.push("its sections differ in length, and one of its branches has no length or several");
    return;
  }
  draft.branchLengths = shapes.filter(({ lengths }) => lengths.length > 0)
    .sort((a, b) => b.path.length - a.path.length)
    .map(({ path, lengths: [len] }) => ({ branch: path.at(-1), len }));
}

function keyOf(path: Branch[]): string {
  return path.map(({ selector, ranges }) => `${selector.line}=${ranges[0][0]}`).join();
}
