import { type Raw, toRaw } from "../../model.ts";
import { RangeTable } from "../shared/labels.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { type ArxmlDocument, nameOf, numbers } from "./document.ts";

/** Inclusive. An end that is absent is unbounded. */
export interface Limits {
  low?: Raw;
  high?: Raw;
}

/** What a COMPU-METHOD makes of a raw value. */
export interface Conversion {
  factor: number;
  offset: number;
  /** The raw values that the formula is for. */
  limits: Limits;
  table?: RangeTable;
  /** Why a factor and an offset cannot say it. */
  beyondModel?: string;
}

export const IDENTITY: Conversion = { factor: 1, offset: 0, limits: {} };

/** The category is often absent or wrong, so the scales themselves decide. */
export function readConversion(method: Element, document: ArxmlDocument): Conversion {
  const scales = method.all("COMPU-SCALE");
  const isText = (scale: Element): boolean => scale.at("COMPU-CONST", "VT") !== undefined;
  const formulas = scales.filter((scale) => !isText(scale) && !scale.child("MASK"));
  const lines = formulas.map(straightLine);
  const [factor, offset] = lines.at(0) ?? [1, 0];
  const beyond = (cause: string): Conversion => ({
    ...IDENTITY,
    beyondModel: `its conversion ${nameOf(method)} ${cause}`,
  });
  if (lines.includes(undefined)) return beyond("is not linear");
  if (lines.some((line) => line![0] !== factor || line![1] !== offset)) return beyond("has several formulas");
  if (lines.length === 0 && method.at("COMPU-PHYS-TO-INTERNAL", "COMPU-SCALE", "COMPU-NUMERATOR")) {
    return beyond("has only a formula from physical to raw");
  }
  if (scales.some((scale) => scale.child("MASK"))) {
    document.warnOnce("skipped", `skipped the labels of ${nameOf(method)}, which are for single bits`, method.line);
    return { factor, offset, limits: {} };
  }
  return { factor, offset, limits: hull(formulas.map(limitsOf)), table: labelsOf(scales.filter(isText), document) };
}

/** The factor and the offset of a scale; nothing if it is no straight line. */
export function straightLine(scale: Element): [number, number] | undefined {
  if (scale.child("COMPU-CONST") || scale.child("COMPU-GENERIC-MATH")) return undefined;
  const terms = (tag: string): number[] | undefined =>
    scale.child(tag)?.all("V").map(({ text }) => Number(numbers.exact(text, "a coefficient")));
  const [offset, factor = 0, ...higher] = terms("COMPU-NUMERATOR") ?? [0, 1];
  const [divisor = 1, ...variable] = terms("COMPU-DENOMINATOR") ?? [];
  if ([...higher, ...variable].some((term) => term !== 0)) return undefined;
  const line: [number, number] = [factor / divisor + 0, offset / divisor + 0];
  if (!line.every(Number.isFinite)) throw new Problem(`the formula on line ${scale.line} has no value`);
  return line;
}

function labelsOf(scales: Element[], document: ArxmlDocument): RangeTable | undefined {
  const table = new RangeTable();
  for (const scale of scales) {
    attempt(
      () => {
        const { low, high = scale.child("UPPER-LIMIT") ? undefined : low } = limitsOf(scale);
        const text = scale.at("COMPU-CONST", "VT")!.text;
        if (low === undefined || high === undefined || !table.add(text, low, high)) {
          throw new Problem("it is for too many values");
        }
      },
      (cause) => document.problems.add("skipped", `skipped a label of ${nameOf(scale.parent!)}: ${cause}`, scale.line),
    );
  }
  return scales.length > 0 ? table : undefined;
}

/** The limits that an element has as children. An open end of whole numbers is the next one inward. */
export function limitsOf(element: Element): Limits {
  const end = (tag: string, inward: bigint): Raw | undefined => {
    const limit = element.child(tag);
    const kind = limit?.attribute("INTERVAL-TYPE");
    if (!limit?.text || kind === "INFINITE") return undefined;
    const value = numbers.exact(limit.text, `the ${tag} on line ${limit.line}`);
    if (typeof value === "number" && !Number.isInteger(value)) return Number.isFinite(value) ? value : undefined;
    return kind === "OPEN" ? toRaw(BigInt(value) + inward) : value;
  };
  return { low: end("LOWER-LIMIT", 1n), high: end("UPPER-LIMIT", -1n) };
}

/** The narrowest limits that hold all of these. */
function hull(all: Limits[]): Limits {
  return all.reduce((one, other) => ({
    low: outermost(one.low, other.low, Math.min),
    high: outermost(one.high, other.high, Math.max),
  }), all.at(0) ?? {});
}

function outermost(one: Raw | undefined, other: Raw | undefined, pick: typeof Math.min): Raw | undefined {
  return one === undefined || other === undefined ? undefined : pick(Number(one), Number(other));
}
