// Turns a tree into a function of its operands' values. Logic has three values: true, false and unknown.
import { physicalValue } from "../../dbc/decode.ts";
import { specialLabel } from "../../dbc/labels.ts";
import type { Raw, Signal, Value } from "../../dbc/model.ts";
import { compareDecimals, parseDecimal } from "../../dbc/scale.ts";
import type { Operand } from "../operand.ts";
import { OPERATIONS } from "./arithmetic.ts";
import {
  type Comparator,
  type Comparison,
  type ConstantComparison,
  type Expression,
  operandsOf,
  type Predicate,
  type Recollection,
} from "./tree.ts";

/** An operand's raw value; nothing if it is lacking, as on another multiplexer branch. */
export type Read = (operand: Operand) => Raw | undefined;

/** What only some expressions need. Where it is not given, they are unknown. */
export interface Surroundings {
  recall?(node: Recollection): number | undefined;
  textOf?(operand: Operand): string | undefined;
  /** Called when a comparison had all its inputs, and yet no number to compare. */
  onNoNumber?(): void;
}

/** Gives nothing if an input is lacking, and NaN if all are there but make no number, as in a division by zero. */
export type Evaluate = (read: Read, surroundings?: Surroundings) => number | undefined;
/** Gives nothing if it can say nothing either way. */
export type Test = (read: Read, surroundings?: Surroundings) => boolean | undefined;

/** Each takes the sign of the difference, which is NaN if the value is. */
const COMPARATORS: Record<Comparator, (sign: number) => boolean> = {
  "==": (sign) => sign === 0,
  "!=": (sign) => sign !== 0,
  "<": (sign) => sign < 0,
  "<=": (sign) => sign <= 0,
  ">": (sign) => sign > 0,
  ">=": (sign) => sign >= 0,
};

/** NaN for what is no measurement, and for an integer beyond 2^53, whose last digits arithmetic would lose. */
export function measurementOf(signal: Signal, raw: Raw): number {
  const value = physicalValue(signal, raw);
  return typeof value === "string" || specialLabel(signal, raw) ? NaN : value;
}

export function compileExpression(node: Expression): Evaluate {
  switch (node.kind) {
    case "number":
      return () => node.value;
    case "operand": {
      const { operand } = node;
      return (read) => {
        const raw = read(operand);
        return raw === undefined ? raw : measurementOf(operand.signal, raw);
      };
    }
    case "negate":
    case "abs": {
      const inner = compileExpression(node.of);
      const apply = node.kind === "abs" ? Math.abs : (value: number): number => 0 - value;
      return (read, surroundings) => {
        const value = inner(read, surroundings);
        return value === undefined ? value : apply(value);
      };
    }
    case "arithmetic":
      return pairwise(node, OPERATIONS[node.operator]);
    case "prev":
    case "rate": {
      // What is remembered says nothing of now unless the latest values are known too.
      const inputs = operandsOf(node);
      return (read, surroundings) =>
        inputs.every((operand) => read(operand) !== undefined) ? surroundings?.recall?.(node) : undefined;
    }
  }
}

function pairwise(node: { left: Expression; right: Expression }, apply: (a: number, b: number) => number): Evaluate {
  const left = compileExpression(node.left);
  const right = compileExpression(node.right);
  return (read, surroundings) => {
    const a = left(read, surroundings);
    const b = right(read, surroundings);
    return a === undefined || b === undefined ? undefined : apply(a, b);
  };
}

/** `leaf` gives the test of each comparison, for a caller that trusts only some of them. */
export function compilePredicate(node: Predicate, leaf: (node: Comparison) => Test = compileComparison): Test {
  switch (node.kind) {
    case "and":
    case "or":
      return combine(node.parts.map((part) => compilePredicate(part, leaf)), node.kind === "or");
    case "not": {
      const inner = compilePredicate(node.of, leaf);
      return (read, surroundings) => {
        const holds = inner(read, surroundings);
        return holds === undefined ? holds : !holds;
      };
    }
    default:
      return leaf(node);
  }
}

/** `decisive` is the result that settles the whole: true for `or`, false for `and`. */
function combine(parts: Test[], decisive: boolean): Test {
  return (read, surroundings) => {
    let result: boolean | undefined = !decisive;
    for (const part of parts) {
      const outcome = part(read, surroundings);
      if (outcome === decisive) return decisive;
      if (outcome === undefined) result = undefined;
    }
    return result;
  };
}

export function compileComparison(node: Comparison): Test {
  if (node.kind === "constant") return againstConstant(node);
  const holds = COMPARATORS[node.operator];
  if (node.kind === "text") {
    return (_, surroundings) => {
      const text = surroundings?.textOf?.(node.operand);
      return text === undefined ? text : holds(Number(text !== node.text));
    };
  }
  const { left, right } = node;
  const difference = left.kind === "operand" && right.kind === "operand"
    ? exactDifference(left.operand, right.operand)
    : pairwise(node, (a, b) => a - b);
  return (read, surroundings) => {
    const sign = difference(read, surroundings);
    if (sign === undefined) return undefined;
    if (!Number.isNaN(sign)) return holds(sign);
    surroundings?.onNoNumber?.();
    return undefined;
  };
}

/** Two signals are compared with all their digits. */
function exactDifference(left: Operand, right: Operand): Evaluate {
  return (read) => {
    const a = read(left);
    const b = read(right);
    if (a === undefined || b === undefined) return undefined;
    if (specialLabel(left.signal, a) || specialLabel(right.signal, b)) return NaN;
    const one = physicalValue(left.signal, a);
    const other = physicalValue(right.signal, b);
    return typeof one === "number" && typeof other === "number"
      ? one - other
      : differenceFrom(String(other))(String(one));
  };
}

function againstConstant({ operand, operator, constant }: ConstantComparison): Test {
  const { signal } = operand;
  const holds = COMPARATORS[operator];
  if ("special" in constant) {
    return (read) => {
      const raw = read(operand);
      return raw === undefined ? raw : holds(Number(specialLabel(signal, raw) !== constant.special));
    };
  }
  const isEquality = operator === "==" || operator === "!=";
  const anyOf = "anyOf" in constant ? constant.anyOf : undefined;
  const difference = differenceFrom("number" in constant ? constant.number : "0");
  return (read) => {
    const raw = read(operand);
    if (raw === undefined) return undefined;
    const sign = anyOf ? Number(!anyOf.includes(raw)) : difference(physicalValue(signal, raw));
    // "Not available" is no measurement: it is neither above nor below anything, and only equals itself.
    return specialLabel(signal, raw) && !(sign === 0 && isEquality) ? undefined : holds(sign);
  };
}

/** Compares exactly, also beyond 2^53. */
function differenceFrom(wanted: string): (value: Value) => number {
  const number = Number(wanted);
  const decimal = parseDecimal(wanted);
  return (value) => {
    const exact = typeof value === "string" && parseDecimal(value);
    return exact && decimal ? compareDecimals(exact, decimal) : Number(value) - number;
  };
}
