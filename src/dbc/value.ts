import { Failure, listSome, quote } from "../common/failure.ts";
import { didYouMean } from "../common/nearest.ts";
import { physicalValue } from "./decode.ts";
import { describeAccepted, describeWidth, initialValue, rawBounds } from "./limits.ts";
import { isFloat, type Raw, type Signal, toRaw } from "./model.ts";
import { nearestWithinRange, sentWithinRange, valueAsSent, withinRange } from "./range.ts";
import { parseDecimal } from "./scale.ts";

const MEANS_TRUE = /^(1|true|on|yes|enabled?|active|set)$/i;
const MEANS_FALSE = /^(0|false|off|no|disabled?|inactive|not[ _]?(active|set))$/i;
const MAX_VALUE_LENGTH = 512;

/** Labels that differ only in case, or in the space around them, fold to the same text. */
export function foldLabel(text: string): string {
  return text.trim().toLowerCase();
}

/** The raw value that a label stands for. An exact spelling wins over one in another case. */
export function rawOfLabel(signal: Signal, label: string): Raw | undefined {
  const entries = [...signal.table?.labels ?? []];
  let matches = entries.filter(([, text]) => text === label);
  if (matches.length === 0) matches = entries.filter(([, text]) => foldLabel(text) === foldLabel(label));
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
    `${unitAdvice(signal, String(given)) ?? didYouMean(String(given), labels)} It takes ${describeAccepted(signal)}.`
      .trim(),
  );
}

/** Only the signal's own unit can simply be left out: 5k is not 5, nor is 5 kW. */
function unitAdvice({ unit }: Signal, given: string): string | undefined {
  const [, amount, suffix] = /^(-?[\d.]+) ?([^\d.,\s].*)$/s.exec(given.trim()) ?? [];
  if (!suffix) return undefined;
  if (suffix === unit) return "Leave out the unit.";
  if (suffix.toLowerCase() === "k") return `Write the number out: ${Number((Number(amount) * 1000).toPrecision(15))}.`;
  return `Give a plain number${unit && ` of ${unit}`}; no unit or prefix is converted.`;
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
  if (typeof given === "boolean") given = bitOf(signal, given);
  if (typeof given === "object") {
    refuse(`takes one number or label, not ${quote(given)}`, `It takes ${describeAccepted(signal)}.`);
  }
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
  // A labelled or initial value, such as "not available", commonly lies outside the limits on purpose.
  const isNamed = signal.table?.labels?.has(raw) && Number(physicalValue(signal, raw)) === Number(text) ||
    (raw === signal.initial || isFloat(signal)) && Number(initialValue(signal)) === Number(text);
  if (!ignoreRange && !isNamed) refuseOutOfRange(signal, text, raw);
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

/** True is 1 only where nothing in the DBC could make that mean something else. */
function bitOf(signal: Signal, given: boolean): number {
  const { field, scale, table } = signal;
  const agrees = (label: string | undefined, meaning: RegExp): boolean =>
    label === undefined || meaning.test(label.trim());
  const plain = field.bitLength === 1 && scale.factor === 1 && scale.offset === 0;
  if (plain && agrees(table?.labels?.get(0), MEANS_FALSE) && agrees(table?.labels?.get(1), MEANS_TRUE)) {
    return Number(given);
  }
  throw new Failure(
    "invalid_argument",
    `${signal.name} is not a plain flag, so ${given} does not say which value is meant.`,
    `Give a number or a label. It takes ${describeAccepted(signal)}.`,
  );
}

function refuseOutOfRange(signal: Signal, text: string, raw: Raw): void {
  if (!withinRange(signal, text)) {
    throw new Failure(
      "out_of_range",
      `${signal.name}=${text} is outside its range (${describeAccepted(signal)}).`,
      "Check the value and its unit. Only to inject a fault, pass {{.ignore_range}}.",
    );
  }
  if (sentWithinRange(signal, raw)) return;
  const nearest = nearestWithinRange(signal, raw);
  throw new Failure(
    "out_of_range",
    `${signal.name}=${text} would be sent as ${valueAsSent(signal, raw)}, outside its range (${
      describeAccepted(signal)
    }).`,
    nearest === undefined
      ? "No step of the signal is within its limits: mend the DBC, or pass {{.ignore_range}}."
      : `The nearest value that can be sent is ${nearest}.`,
  );
}
