import { framesPerRound } from "./container.ts";
import type { Message, Signal } from "./model.ts";

/** Whether a signal is present, given a way to learn a selector's raw value. */
export function isActive(signal: Pick<Signal, "branch">, rawOf: (selector: Signal) => number | undefined): boolean {
  for (let step = signal.branch; step; step = step.selector.branch) {
    const value = rawOf(step.selector);
    if (value === undefined || !step.ranges.some(([low, high]) => value >= low && value <= high)) return false;
  }
  return true;
}

/** The selector values that a branch is for, as in `1, 4-7`. */
export function describeRanges(ranges: [number, number][]): string {
  return ranges.map(([low, high]) => low === high ? low : `${low}-${high}`).join(", ");
}

/** How many frames it may take for each of a message's signals to come round. */
export function branchCount(message?: Message): number {
  const branches = message?.signals.flatMap(({ branch }) => branch ? [`${branch.selector.name} ${branch.ranges}`] : []);
  return Math.max(1, new Set(branches).size) * Math.max(1, message?.container ? framesPerRound(message.container) : 1);
}
