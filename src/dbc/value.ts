import { Failure, listSome, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { physicalValue } from "./decode.ts";
import { describeAccepted, describeWidth, rawBounds } from "./limits.ts";
import { isFloat, type Raw, type Signal, toRaw } from "./model.ts";
import { compareDecimals, parseDecimal } from "./scale.ts";

/** Limits in files are often rounded to about this relative precision. */
const LIMIT_TOLERANCE = 1e-9;
const MAX_VALUE_LENGTH = 512;

/** The raw value that a label stands for. An exact spelling wins over one in another case. */
export function rawOfLabel(signal: Signal, label: string): Raw | undefined {
  const entries = [...signal.table?.labels ?? []];
  const fold = (text: string): string => text.trim().toLowerCase();
  let matches = entries.filter(([, text]) => text === label);
  if (matches.length === 0) matches = entries.filter(([, text]) => fold(text) === fold(label));
  if (matches.length <= 1) return matches[0]?.[0];
  const values = listSome(matches.map(([raw]) => String(labelledValue(signal, raw))));
  throw new Failure("ambiguous", `${signal.name} has the label ${quote(label)} for ${values}.`, "Give the number.");
}

/** The physical value of a value table's key. */
export function labelledValue(signal: Signal, raw: Raw): number | string {
  return typeof raw === "number" && !Number.isInteger(raw)
    ? signal.scale.physicalOfFloat(raw)
    : physicalValue(signal, raw);
}

export function unknownLabel(signal: Signal, given: unknown): Failure {
  const labels = [...signal.table?.labels?.values() ?? []];
  return new Failure(
    "invalid_argument",
    `${quote(given)} is ${
      labels.length ? "neither a number nor a label of" : "not a number, as needed for"
    } ${signal.name}.`,
    `${/^-?[\d.]+ ?[^\d.,]/.test(String(given)) ? "Leave out the unit." : didYouMean(String(given), labels)} It takes ${
      describeAccepted(signal)
    }.`.trim(),
  );
}

/** Turns a user's number or label into the signal's raw value, or says why it cannot be one. */
export function rawFromInput(signal: Signal, given: unknown, ignoreRange: boolean): Raw {
  const refuse = (cause: string, hint: string): never => {
    throw new Failure("invalid_argument", `${signal.name} ${cause}.`, hint);
  };
  if (signal.type === "opaque") refuse("has a type that cannot be encoded", "Send raw bytes to the message's ID.");
  if (signal.scale.factor === 0) {
    refuse("has the factor 0, so no raw value follows", "Send raw bytes to the message's ID.");
  }
  if (typeof given === "boolean" && signal.field.bitLength === 1) given = Number(given);
  if (typeof given !== "number" && typeof given !== "string" || String(given).length > MAX_VALUE_LENGTH) {
    throw unknownLabel(signal, given);
  }
  if (
    typeof given === "number" && Math.abs(given) > Number.MAX_SAFE_INTEGER && signal.field.bitLength > 53 &&
    !isFloat(signal)
  ) {
    refuse(`was given ${given}, which has lost digits on its way as a JSON number`, "Give it as a string.");
  }
  const text = String(given).trim();
  const isNumber = parseDecimal(text) !== undefined || isFloat(signal) && /^(NaN|[+-]?Infinity)$/.test(text);
  const labelled = typeof given === "string" ? rawOfLabel(signal, given) : undefined;
  if (labelled !== undefined && isNumber && Number(labelledValue(signal, labelled)) !== Number(text)) {
    throw new Failure(
      "ambiguous",
      `For ${signal.name}, ${quote(text)} is a number and also the label of ${labelledValue(signal, labelled)}.`,
      "Give the value that you mean as a number, in JSON.",
    );
  }
  if (labelled !== undefined) return isFloat(signal) ? labelled : fitting(signal, text, labelled);
  if (!isNumber) throw unknownLabel(signal, given);
  const raw = isFloat(signal)
    ? floatRaw(signal, text)
    : fitting(signal, text, toRaw(signal.scale.raw(parseDecimal(text)!)));
  // A labelled value, such as "not available", commonly lies outside the limits on purpose.
  const hasLabel = signal.table?.labels?.has(raw) && Number(physicalValue(signal, raw)) === Number(text);
  if (!ignoreRange && !hasLabel && !withinRange(signal, text)) {
    throw new Failure(
      "out_of_range",
      `${signal.name}=${text} is outside its range (${describeAccepted(signal)}).`,
      "Check the value and its unit. Only to inject a fault, pass {{.ignore_range}}.",
    );
  }
  return raw;
}

function floatRaw(signal: Signal, text: string): number {
  const raw = (Number(text) - signal.scale.offset) / signal.scale.factor;
  const stored = signal.type === "float32" ? Math.fround(raw) : raw;
  if (Number.isFinite(stored) || /NaN|Infinity/.test(text)) return raw;
  throw new Failure(
    "out_of_range",
    `${signal.name}=${text} is too large for a ${signal.type}.`,
    "Give a smaller value.",
  );
}

function fitting(signal: Signal, text: string, raw: Raw): Raw {
  const [low, high] = rawBounds(signal);
  if (raw >= low && raw <= high && (typeof raw === "bigint" || Number.isInteger(raw))) return raw;
  throw new Failure(
    "out_of_range",
    `${signal.name}=${text} does not fit its ${signal.field.bitLength} bits, which hold ${describeWidth(signal)}.`,
    `It takes ${describeAccepted(signal)}.`,
  );
}

function withinRange({ range, scale }: Signal, text: string): boolean {
  if (!range) return true;
  const value = parseDecimal(text);
  if (!value) return false;
  // The slack stays under half a step, so that it never admits the next raw value; but a limit beyond 2^53 is inexact.
  const slack = (limit: number): number =>
    Math.max(
      Math.min(Math.abs(limit) * LIMIT_TOLERANCE, Math.abs(scale.factor) * 0.49),
      Math.abs(limit) > 1e15 ? Math.abs(limit) * 1e-14 : 0,
    );
  const compare = (limit: number): number =>
    Number.isFinite(limit) ? compareDecimals(value, parseDecimal(String(limit))!) : -Math.sign(limit);
  return compare(range.min - slack(range.min)) >= 0 && compare(range.max + slack(range.max)) <= 0;
}
