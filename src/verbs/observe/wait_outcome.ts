import { Failure, shorten } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Outcome } from "../shared/plan.ts";

/** A wait as a step of a script. */
export function judgeWait(result: Output<"message_wait">, input: Input<"message_wait">): Outcome {
  const { matched, inconclusive, frame, last, elapsed_ms: elapsedMs, hold_broken: broken } = result;
  const seen = { frame: frame ?? last, elapsedMs, inconclusive, framesTested: result.frames_tested };
  if (matched) return { ...seen, isProof: input.trace === undefined };
  const message = `Expected ${expectation(input)}, ${finding(result)}.${broken ? ` ${broken.text}` : ""}`;
  return {
    ...seen,
    failure: new Failure("timeout", message, undefined, { reason: inconclusive ? "inconclusive" : "no_match" }),
  };
}

function expectation({ select, where, absent, within, hold, timeout, remote }: Input<"message_wait">): string {
  const deadline = within ?? timeout;
  return [
    absent ? `no ${select}` : select,
    remote && "as a remote frame",
    where && `where ${shorten(where, 300)}`,
    deadline !== undefined && `within ${formatDuration(deadline)}`,
    hold && `for ${formatDuration(hold)}`,
  ].filter(Boolean).join(" ");
}

function finding({ inconclusive, frame, frames_tested, frames_true }: Output<"message_wait">): string {
  if (inconclusive) return "which the evidence can neither prove nor disprove";
  if (frames_true) return `but it was true on ${frames_true} of ${frames_tested} frames, and never for that long`;
  return frame ? "but it came" : `but none of ${frames_tested} frames fulfilled that`;
}
