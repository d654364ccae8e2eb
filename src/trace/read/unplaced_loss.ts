import type { TraceOutput } from "./format.ts";

/** A file says that frames were lost, and not when, so no part of it proves an absence. `what` begins a warning. */
export function markUnplacedLoss(output: TraceOutput, what: string, to = Infinity): void {
  output.warnings.addUrgent(`${what}, and the file does not say when: frames may be missing anywhere`);
  const cause = "The recorder lost frames, at times that the file does not give.";
  output.hole({ kind: "loss", from: 0, to, cause, marked: true });
}
