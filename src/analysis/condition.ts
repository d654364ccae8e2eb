import { compilePredicate, type Test } from "./expression/evaluate.ts";
import { parsePredicate } from "./expression/parser.ts";
import { isDerived, nodesOf, operandsOf, type Predicate, recollectionsOf } from "./expression/tree.ts";
import type { Operand } from "./operand.ts";

export interface Condition {
  tree: Predicate;
  /** The signals that it reads. A derived signal counts as its inputs. */
  operands: Operand[];
  test: Test;
  /** It does more than compare signals with constants. An overdue value then proves nothing, even at an instant. */
  isComputed: boolean;
  /** It uses `prev` or `rate`, so only a `ConditionTester` that has seen the earlier frames can test it. */
  remembers: boolean;
}

export const ALWAYS: Condition = conditionOf({ kind: "and", parts: [] });

/** Parses comparisons of expressions, joined by `and`, `or` and `not`. Nothing is run as code. */
export function parseCondition(text: string, resolve: (name: string) => Operand): Condition {
  let namesDerived = false;
  const operand = (name: string): Operand => {
    const found = resolve(name);
    namesDerived ||= isDerived(found);
    return found;
  };
  const condition = conditionOf(parsePredicate(text, { operand }));
  return { ...condition, isComputed: condition.isComputed || namesDerived };
}

function conditionOf(tree: Predicate): Condition {
  return {
    tree,
    operands: operandsOf(tree),
    test: compilePredicate(tree),
    isComputed: nodesOf(tree).some(({ kind }) => kind === "compare" || kind === "not"),
    remembers: recollectionsOf(tree).length > 0,
  };
}
