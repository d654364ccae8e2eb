// `expect`: a condition on an answer. It is met, or not met, or the evidence cannot tell.
import { listSome } from "../../common/failure.ts";
import { physicalValue } from "../../dbc/decode.ts";
import type { Value } from "../../dbc/model.ts";
import type { Operand } from "../operand.ts";
import { compileExpression, compilePredicate, type Read, type Surroundings, type Test } from "./evaluate.ts";
import { parsePredicate, type Vocabulary } from "./parser.ts";
import { isDerived, type Predicate } from "./tree.ts";

export type Measured = Record<string, Value | boolean>;

/** What the condition says of one answer. */
export interface Finding {
  /** Absent if a value that decides it is lacking. */
  holds?: boolean;
  measured: Measured;
  /** The names that had no value. */
  lacking: string[];
  /** Why a lacking value says nothing against the answer. With none, the answer has failed by lacking it. */
  doubts?: string[];
  /** Which answer it is, where there may be several. */
  label?: string;
}

export interface Judgement {
  met: boolean;
  inconclusive?: true;
  /** Of the first answer that did not meet it, or else of the first. */
  measured: Measured;
  warnings: string[];
}

export class Expectation {
  readonly tree: Predicate;
  /** What it names, with derived signals as they were written. */
  readonly named: Operand[] = [];
  readonly #test: Test;

  /** Throws if the text is wrong. */
  constructor(text: string, vocabulary: Vocabulary) {
    const noted = <T extends Operand | undefined>(operand: T): T => {
      if (operand) this.named.push(operand);
      return operand;
    };
    this.tree = parsePredicate(text, {
      ...vocabulary,
      operand: (name) => noted(vocabulary.operand(name)),
      call: (name, args) => noted(vocabulary.call?.(name, args)),
    });
    this.#test = compilePredicate(this.tree);
  }

  /** `test` stands in for the condition's own, for a caller that trusts only some of its comparisons. */
  apply(read: Read, surroundings: Surroundings = {}, test: Test = this.#test): Finding {
    const values = this.named.map((operand) => [operand.name, measure(operand, read, surroundings)] as const);
    return {
      holds: test(read, surroundings),
      measured: Object.fromEntries(values.filter(([, value]) => value !== undefined)) as Measured,
      lacking: [...new Set(values.filter(([, value]) => value === undefined).map(([name]) => name))],
    };
  }
}

function measure(operand: Operand, read: Read, surroundings: Surroundings): Value | boolean | undefined {
  const { type, signal } = operand;
  const formula = isDerived(operand) ? operand.formula : undefined;
  if (type === "text") return surroundings.textOf?.(operand);
  const raw = formula ? compileExpression(formula)(read, surroundings) : read(operand);
  if (raw === undefined || formula && Number.isNaN(raw)) return undefined;
  return type === "flag" && signal.field.bitLength === 1 ? raw !== 0 : physicalValue(signal, raw);
}

/** All answers must meet it, and there must be one. `doubts` say why an answer may be missing from them. */
export function judgeFindings(findings: Finding[], doubts: string[] = []): Judgement {
  const failed = findings.find(({ holds }) => holds === false) ??
    findings.find(({ holds, doubts }) => holds === undefined && !doubts?.length);
  if (failed) {
    const which = findings.length > 1 && failed.label ? [`It is ${failed.label} that does not meet expect.`] : [];
    const why = failed.holds === undefined ? [whyUntested(failed)] : [];
    return { met: false, measured: failed.measured, warnings: [...which, ...why] };
  }
  const undecided = findings.find(({ holds }) => holds === undefined);
  const { measured = {} } = undecided ?? findings[0] ?? {};
  const warnings = [...undecided?.doubts ?? [], ...doubts];
  if (warnings.length > 0) return { met: false, inconclusive: true, measured, warnings };
  return { met: findings.length > 0, measured, warnings };
}

export function whyUntested({ lacking }: Finding): string {
  return lacking.length > 0
    ? `There is no value for ${listSome(lacking, 5)}, which expect needs.`
    : "A value that expect needs is not available, is divided by zero, or lacks the frame before it.";
}
