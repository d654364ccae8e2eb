import { Failure, shorten } from "../../common/failure.ts";
import type { Output } from "../../contract/registry.ts";
import type { Outcome, VerbFamily } from "../shared/plan.ts";

const FAULTS_NAMED = 3;

export const VERBS: VerbFamily = {
  message_check: {
    inSession: async (input, call) => (await import("./planners.ts")).planLive(input, call),
    onFiles: async (input, call) => (await import("./planners.ts")).planOnFile(input, call),
    judge: judgeCheck,
  },
};

/** A check as a step of a script. */
function judgeCheck({ passed, inconclusive, findings, faults, checked }: Output<"message_check">): Outcome {
  const seen = { inconclusive, framesTested: checked.frames, measured: { faults, ...checked } };
  if (passed) return seen;
  if (inconclusive) {
    const cause = "The check found no fault, but the evidence cannot show that there is none.";
    return { ...seen, failure: new Failure("timeout", cause, undefined, { reason: "inconclusive" }) };
  }
  const named = findings.filter(({ severity }) => severity === "fault").slice(0, FAULTS_NAMED)
    .map(({ kind, text }) => ` ${kind}: ${shorten(text, 400)}`);
  const cause = `The check found ${faults} ${faults === 1 ? "fault" : "faults"}.${named.join("")}`;
  return { ...seen, failure: new Failure("io_error", cause, undefined, { reason: "faults_found" }) };
}
