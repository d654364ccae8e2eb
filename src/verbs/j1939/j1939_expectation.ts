// The names that `expect` may use on the answer to a J1939 request.
import { type AnswerValue, expectOfAnswer } from "../../analysis/expression/answer_names.ts";
import { type Finding, whyUntested } from "../../analysis/expression/expectation.ts";
import { rawIn } from "../../analysis/operand.ts";
import type { FrameEvent } from "../../can/frame.ts";
import type { SignalScope } from "../../catalog/signal_scope.ts";
import { invalid } from "../../common/failure.ts";

/** A node answers with the group that was asked for, or with an acknowledgement, which has no `frame`. */
export interface GroupAnswer {
  source: number;
  positive: boolean;
  frame?: FrameEvent;
}

/** Parses `expect` for the scope's parameter group, and gives the function that applies it to one answer. */
export function j1939Expectation(text: string, scope: SignalScope): (answer: GroupAnswer) => Finding {
  const signalNamed = (name: string): AnswerValue<GroupAnswer> => {
    const { signal, latched } = scope.operand(name === "dtc_count" ? "dtcs" : name);
    if (latched) throw invalid(`${name} is not a value of the answer.`, "Write the signal's name without a message.");
    return { name, signal, read: ({ frame }) => frame && rawIn(frame, signal) };
  };
  const isSignal = (name: string): boolean =>
    !!scope.selected.message?.signals.some((signal) => signal.name.toLowerCase() === name);
  const values: AnswerValue<GroupAnswer>[] = [
    { name: "positive", type: "flag", read: ({ positive }) => positive },
    { name: "source", read: ({ source }) => source },
  ];
  const apply = expectOfAnswer(text, { values: values.filter(({ name }) => !isSignal(name)), others: signalNamed });
  return (answer) => {
    const finding = apply(answer);
    // A node that says "not available" has neither met the condition nor failed it. One that refuses has failed it.
    return { ...finding, label: `node ${answer.source}`, doubts: answer.frame ? [whyUntested(finding)] : [] };
  };
}
