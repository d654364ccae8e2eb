// `expect` on a history, where each statistic is a function of a signal or an expression: max(Speed) < 3100.
import { Failure, invalid, quote } from "../../common/failure.ts";
import type { Raw } from "../../dbc/model.ts";
import { labelledValue, unknownLabel } from "../../dbc/value.ts";
import { NO_FEED } from "../expression/answer_names.ts";
import { constantFor } from "../expression/constants.ts";
import { derivedOperand } from "../expression/derived_signals.ts";
import { compileComparison, compilePredicate, measurementOf, type Read, type Test } from "../expression/evaluate.ts";
import { Expectation, judgeFindings, type Judgement, whyUntested } from "../expression/expectation.ts";
import { parseExpression } from "../expression/parser.ts";
import { type Comparison, operandsOf } from "../expression/tree.ts";
import { numberSignal, type Operand } from "../operand.ts";
import type { SignalTrack } from "./signal_track.ts";

interface Statistic {
  of(track: SignalTrack): number | undefined;
  /** Where samples that were missed could have moved it, if only one way. */
  couldReach?: number;
  /** It is one of the signal's values, and so may be compared with a label. */
  isValue?: boolean;
}

const TIMED = ["weighted_mean", "std", "integral", "covered_ms", "min_at_ms", "max_at_ms"] as const;
const OF_STEP = ["rise_ms", "overshoot_percent", "settle_ms"] as const;

function sampled(name: "mean" | "first" | "last" | "changes"): Statistic["of"] {
  return ({ stats }) => {
    const value = stats.count > 0 ? stats.summary(2)[name] : undefined;
    return typeof value === "number" ? value : undefined;
  };
}

const STATISTICS: Record<string, Statistic> = {
  min: { of: ({ stats }) => stats.measuredRange?.min, couldReach: -Number.MAX_VALUE, isValue: true },
  max: { of: ({ stats }) => stats.measuredRange?.max, couldReach: Number.MAX_VALUE, isValue: true },
  mean: { of: sampled("mean") },
  first: { of: sampled("first"), isValue: true },
  last: { of: sampled("last"), isValue: true },
  count: { of: ({ stats }) => stats.count, couldReach: Number.MAX_VALUE },
  changes: { of: sampled("changes") },
  ...Object.fromEntries(
    [...TIMED, ...OF_STEP].map((name) => [name, { of: (track: SignalTrack) => track.timedSummary[name] }]),
  ),
};
const FUNCTIONS = [...Object.keys(STATISTICS), "time_in_ms"];

/** A statistic of one signal, as the condition names it. */
interface Use extends Statistic {
  subject: Operand;
  isOfStep: boolean;
}

export class HistoryCheck {
  readonly #subjects = new Map<string, Operand>();
  readonly #uses = new Map<Operand, Use>();
  readonly #expectation: Expectation;

  /** Throws if the text is wrong. `resolve` gives the signals. */
  constructor(text: string, readonly resolve: (name: string) => Operand) {
    this.#expectation = new Expectation(text, {
      operand: (name) => {
        const { name: known } = resolve(name);
        const hint = `Write a statistic of it, such as max(${known}). They are ${FUNCTIONS.join(", ")}.`;
        throw invalid(`Over a history, ${known} has many values.`, hint, { reason: "bad_expression" });
      },
      call: (name, args) => this.#call(name, args),
      functions: FUNCTIONS,
      isTimeless: true,
    });
  }

  /** The signals whose statistics it needs. */
  get subjects(): Operand[] {
    return [...this.#subjects.values()];
  }

  /** `doubtsOf` says why a signal's samples may not be all that it had in the span. */
  judge(trackOf: (subject: Operand) => SignalTrack, doubtsOf: (subject: Operand) => string[]): Judgement {
    const uses = this.#uses;
    const values = new Map([...uses].map(([operand, use]) => [operand, use.of(trackOf(use.subject))]));
    const read: Read = (operand) => values.get(operand);
    const isDoubted = (operand: Operand): boolean => doubtsOf(uses.get(operand)!.subject).length > 0;
    // A comparison of doubted figures decides something only if no missed sample could change it: a peak that was seen stays.
    const leaf = (node: Comparison): Test => {
      const test = compileComparison(node);
      if (!operandsOf(node).some(isDoubted)) return test;
      const extreme = node.kind === "constant" && /[<>]/.test(node.operator) && uses.get(node.operand)!.couldReach;
      return () => extreme && test(read) === test(() => extreme) ? test(read) : undefined;
    };
    const finding = this.#expectation.apply(read, {}, compilePredicate(this.#expectation.tree, leaf));
    const doubts = [...uses.values()].flatMap(({ subject, isOfStep }) => {
      const why = isOfStep && trackOf(subject).timedSummary.step_unknown;
      return [...doubtsOf(subject), ...why ? [`Can't tell the step response of ${subject.name}: ${why}.`] : []];
    });
    return judgeFindings([{ ...finding, doubts: doubts.length > 0 ? doubts : [whyUntested(finding)] }]);
  }

  #call(name: string, args: string[]): Operand | undefined {
    if (args.length !== (name === "time_in_ms" ? 2 : 1)) return undefined;
    const subject = this.#subjectOf(args[0]);
    const statistic = name === "time_in_ms" ? timeIn(subject, args[1]) : STATISTICS[name];
    const signal = numberSignal(`${name}(${[subject.name, ...args.slice(1)].join(", ")})`);
    const labels = [...subject.signal.table?.labels ?? []].map(([raw, label]): [Raw, string] => [
      Number(labelledValue(subject.signal, raw)),
      label,
    ]);
    if (statistic.isValue && labels.length > 0) signal.table = { labels: new Map(labels) };
    const operand = { name: signal.name, feed: NO_FEED, signal, latched: false };
    this.#uses.set(operand, { ...statistic, subject, isOfStep: OF_STEP.some((one) => one === name) });
    return operand;
  }

  #subjectOf(text: string): Operand {
    let subject: Operand;
    try {
      subject = this.resolve(text);
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      subject = derivedOperand(text, parseExpression(text, { operand: this.resolve }));
    }
    return this.#subjects.getOrInsert(subject.name, subject);
  }
}

function timeIn({ signal }: Operand, word: string): Statistic {
  const constant = constantFor(signal, word, true);
  if (!constant) throw unknownLabel(signal, word);
  if ("special" in constant) throw invalid(`No time is counted in ${quote(word)}.`, "Ask a wait with all for it.");
  const wanted = "anyOf" in constant
    ? constant.anyOf.map((raw) => measurementOf(signal, raw))
    : [Number(constant.number)];
  const of = ({ timedSummary, timed }: SignalTrack): number | undefined => {
    const { byValue } = timed!.distribution;
    if (!byValue || timedSummary.covered_ms === 0) return undefined;
    const ms = wanted.reduce((total, value) => total + (byValue.get(value) ?? 0), 0);
    // A value that only the last frame has was held for no time, which must not pass for "never".
    return ms === 0 && wanted.some((value) => byValue.has(value)) ? undefined : Math.round(ms * 1000) / 1000;
  };
  return { of, couldReach: Number.MAX_VALUE };
}
