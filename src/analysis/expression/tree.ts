// What the parser makes of an expression. Nodes are plain data: `evaluate.ts` gives them their meaning.
import type { Operand } from "../operand.ts";

export type Arithmetic = "+" | "-" | "*" | "/" | "%" | "min" | "max";
export type Comparator = "==" | "!=" | "<" | "<=" | ">" | ">=";

/** A value that depends on the sample before the latest one. */
export interface Recollection {
  kind: "prev" | "rate";
  of: Expression;
}

/** A node that gives a number. */
export type Expression =
  | { kind: "number"; value: number }
  | { kind: "operand"; operand: Operand }
  | { kind: "negate" | "abs"; of: Expression }
  | { kind: "arithmetic"; operator: Arithmetic; left: Expression; right: Expression }
  | Recollection;

/** A signal against a constant, which is compared exactly, also beyond 2^53. */
export interface ConstantComparison {
  kind: "constant";
  operand: Operand;
  operator: Comparator;
  constant:
    /** A physical value, in decimal or hex digits. A label that names one value has become this. */
    | { number: string }
    /** The raw values that share a label, such as "reserved". Only for `==` and `!=`. */
    | { anyOf: (number | bigint)[] }
    /** J1939's "error" or "not available". Only for `==` and `!=`. */
    | { special: string };
}

export type Comparison =
  | ConstantComparison
  | { kind: "compare"; operator: Comparator; left: Expression; right: Expression }
  | { kind: "text"; operand: Operand; operator: "==" | "!="; text: string };

/** A node that is true or false. */
export type Predicate = Comparison | { kind: "and" | "or"; parts: Predicate[] } | { kind: "not"; of: Predicate };

export type TreeNode = Expression | Predicate;

/** A signal that `let` defines. */
export interface DerivedOperand extends Operand {
  formula: Expression;
  inputs: Operand[];
}

export function isDerived(operand: Operand): operand is DerivedOperand {
  return operand.inputs !== undefined;
}

const PREDICATE_KINDS = ["constant", "compare", "text", "and", "or", "not"];

export function isPredicate(node: TreeNode): node is Predicate {
  return PREDICATE_KINDS.includes(node.kind);
}

export function childrenOf(node: TreeNode): TreeNode[] {
  if ("parts" in node) return node.parts;
  if ("of" in node) return [node.of];
  return "left" in node ? [node.left, node.right] : [];
}

/** The node and all below it. */
export function nodesOf(node: TreeNode): TreeNode[] {
  return [node, ...childrenOf(node).flatMap(nodesOf)];
}

/** Each operand once, in the order in which they are written. */
export function operandsOf(node: TreeNode): Operand[] {
  return [...new Set(nodesOf(node).flatMap((one) => "operand" in one ? [one.operand] : []))];
}

/** The outermost uses of `prev` and `rate`. */
export function recollectionsOf(node: TreeNode): Recollection[] {
  if (node.kind === "prev" || node.kind === "rate") return [node];
  return [...new Set(childrenOf(node).flatMap(recollectionsOf))];
}
