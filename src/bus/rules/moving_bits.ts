import { type BitField, overlaps } from "../../can/bit_field.ts";
import type { RampField, SendOrder } from "../thread/protocol.ts";
import { isCutOff, type PlainSignal, selectorsOf, signalOf, valueIn } from "./plain_signal.ts";

/** What would change a signal's bits from frame to frame, so that the order's own data does not tell its values. */
export function whatMovesBits(
  signal: PlainSignal,
  { frame, pages = [frame], protection, ramp }: SendOrder,
): string | undefined {
  const isHeld = pages.some(({ data }) => {
    const bytes = Uint8Array.from(data);
    return valueIn(signal, bytes, bytes.length) !== undefined || isCutOff(signalOf(signal), bytes, bytes.length);
  });
  const fields = [...selectorsOf(signal).map(({ field }) => field), ...isHeld ? [signal.field] : []];
  const isOver = (other?: { field: BitField }): boolean =>
    fields.some((field) => other && overlaps(field, other.field));
  if (isOver(protection?.counter)) return "the counter";
  if (isOver(protection?.checksum)) return "the checksum";
  // A ramp of the signal itself stays between its ends.
  return ramp?.fields.some((moved) => isOver(moved) && !isSame(moved, signal)) ? "a ramp of another signal" : undefined;
}

function isSame(moved: RampField, { field, type, negatives }: PlainSignal): boolean {
  const parts = ["bitLength", "highByte", "lowByte", "shift"] as const;
  return moved.type === type && !negatives && parts.every((part) => moved.field[part] === field[part]);
}
