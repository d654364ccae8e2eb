import { MAX_EXACT_BITS } from "../can/bit_field.ts";
import { physicalValue } from "./decode.ts";
import { isFloat, type Message, type Raw, type Signal } from "./model.ts";

export const SPECIAL_LABELS = ["error", "not available"] as const;

/** Fields that use their whole range. */
const NOT_A_MEASUREMENT = /count|checksum|crc|address|reserved|identity|sequence|^sid$|pgn|instance/i;

/** The database's label for a value, or else its protocol's. */
export function labelOf(signal: Signal, raw: Raw): string | undefined {
  const { table } = signal;
  return table?.labels?.get(raw) ?? table?.spans?.find(([low, high]) => raw >= low && raw <= high)?.[2] ??
    specialLabel(signal, raw);
}

export function specialLabel({ special }: Signal, raw: Raw): string | undefined {
  return special && raw >= special.errorFrom ? SPECIAL_LABELS[Number(raw >= special.absentFrom)] : undefined;
}

/** J1939 and NMEA 2000 keep a field's highest values for "error" and "not available". */
export function markSpecialValues({ signals, nmea2000 }: Message): void {
  for (const signal of signals) {
    const { type, field: { bitLength }, range, isSelector, name } = signal;
    if (isFloat(signal) || isSelector || bitLength < 2 || bitLength > MAX_EXACT_BITS || NOT_A_MEASUREMENT.test(name)) {
      continue;
    }
    const special = nmea2000
      ? marineValues(bitLength, type === "signed")
      : type === "unsigned" && truckValues(bitLength);
    if (!special) continue;
    // Limits that take those values in say that they are ordinary ones; but a J1939 switch's limits always do.
    const value = Number(physicalValue(signal, special.errorFrom));
    const isOrdinary = !nmea2000 && bitLength > 2 && range !== undefined && value >= range.min && value <= range.max;
    // So does a label of the database's own that means something else.
    const labels = [special.errorFrom, special.absentFrom].map((raw) => signal.table?.labels?.get(raw) ?? "error");
    if (!isOrdinary && labels.every((label) => /error|not ?av|unav|n\/a|unknown|don'?t care|no action/i.test(label))) {
      signal.special = special;
    }
  }
}

/** The top byte of a wide field decides: FE and FF. */
function truckValues(bits: number): Signal["special"] {
  if (bits > 4 && bits % 8 !== 0 || bits === 3) return undefined;
  const step = bits > 8 ? 2 ** (bits - 8) : 1;
  return { errorFrom: 2 ** bits - 2 * step, absentFrom: 2 ** bits - step };
}

function marineValues(bits: number, isSigned: boolean): Signal["special"] {
  const highest = 2 ** (isSigned ? bits - 1 : bits) - 1;
  return { errorFrom: bits < 4 ? highest : highest - 1, absentFrom: highest };
}
