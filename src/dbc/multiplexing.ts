import type { Signal } from "./model.ts";
import type { SignalStatement } from "./statements.ts";

/** Far deeper than any real file nests its selectors. */
const MAX_DEPTH = 32;

/**
 * Gives each signal marked `m<n>` its selector, unless `SG_MUL_VAL_` already has.
 * `signals` and `written` run in step. Returns the signals whose presence cannot be told, and why.
 */
export function linkBranches(signals: Signal[], written: SignalStatement[]): Map<Signal, string> {
  const unresolved = new Map<Signal, string>();
  const roots = signals.filter((signal, index) => /^[Mm]$/.test(written[index].multiplexing) && !signal.branch);
  const nested = signals.some((signal, index) => /^m\d+M$/.test(written[index].multiplexing) && !signal.branch);
  signals.forEach((signal, index) => {
    const { multiplexing } = written[index];
    if (signal.branch || multiplexing.length < 2) return;
    const value = parseInt(multiplexing.slice(1));
    if (roots.length === 1 && !nested) signal.branch = { selector: roots[0], ranges: [[value, value]] };
    else unresolved.set(signal, roots.length ? "no SG_MUL_VAL_ says which selector it follows" : "it has no selector");
  });
  for (const signal of signals) {
    let depth = 0;
    for (let step = signal.branch; step && !unresolved.has(signal); step = step.selector.branch) {
      if (++depth > MAX_DEPTH) unresolved.set(signal, "its selectors select each other");
      else if (unresolved.has(step.selector)) unresolved.set(signal, "its selector cannot be placed");
    }
  }
  return unresolved;
}

/** Whether a signal is present, given a way to learn a selector's raw value. */
export function isActive(signal: Signal, rawOf: (selector: Signal) => number | undefined): boolean {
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
