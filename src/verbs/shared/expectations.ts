// What the verbs that take `expect` share: how a judgement joins a result, and what it makes of a step.
import type { Judgement } from "../../analysis/expression/expectation.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { measuredText } from "../../contract/measured_text.ts";
import { spell } from "../../contract/spelling.ts";
import type { Outcome } from "./plan.ts";
import { someWarnings } from "./results.ts";

type Judged = Partial<Omit<Judgement, "inconclusive">> & { inconclusive?: boolean };

/** The result with `met`, `measured` and `inconclusive`. Without a judgement it stays as it is. */
export function withJudgement<Result extends { warnings?: string[] }>(result: Result, judgement?: Judgement): Result {
  if (!judgement) return result;
  const { warnings, ...verdict } = judgement;
  return { ...verdict, ...result, warnings: someWarnings(...warnings, ...result.warnings ?? []) };
}

/** With `expect`, silence is a result and no error: nothing met it. `failure` is what the call would else have thrown. */
export function unanswered({ message, hint = "" }: Failure, doubt?: string): Judgement {
  const warnings = [spell(`${message} ${hint}`.trim(), "mcp"), ...doubt ? [doubt] : []];
  return { met: false, inconclusive: doubt ? true : undefined, measured: {}, warnings };
}

/** A verb's outcome as a step. With `expect`, that alone decides whether it failed. */
export function judgeExpectation(outcome: Outcome, result: Judged, { expect }: { expect?: string }): Outcome {
  const { met, inconclusive, measured = {} } = result;
  if (expect === undefined) return outcome;
  if (met) return { ...outcome, measured, failure: undefined };
  const found = `measured ${measuredText(measured) || "nothing"}`;
  const joint = inconclusive ? "which the evidence can neither prove nor disprove;" : "but";
  const message = `Expected ${shorten(expect, 300)}, ${joint} ${found}.`;
  const reason = inconclusive ? "inconclusive" : "not_met";
  return { ...outcome, measured, inconclusive, failure: new Failure("out_of_range", message, undefined, { reason }) };
}
