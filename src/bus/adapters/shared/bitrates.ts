import { Failure } from "../../../common/failure.ts";

/** Clocks rarely divide into a bitrate exactly, and "95k" is the usual name of 95,238, which is 0.25% away. */
const TOLERANCE = 0.003;

export function sameBitrate(actual: number, wanted: number): boolean {
  return Math.abs(actual - wanted) <= wanted * TOLERANCE;
}

/** The exact rate, among an adapter's codes, that a bitrate names. One that it lacks is refused, never rounded. */
export function offeredBitrate(codes: Record<number, unknown>, bitrate: number, what: string): number {
  const offered = Object.keys(codes).map(Number);
  const exact = offered.find((rate) => sameBitrate(rate, bitrate));
  if (exact) return exact;
  const known = offered.map((rate) => `${rate / 1000}k`).join(", ");
  throw unavailableBitrate(`${bitrate} bit/s is not ${what}.`, `It has ${known}.`);
}

export function unavailableBitrate(message: string, hint = "Check the bitrate."): Failure {
  return new Failure("invalid_argument", message, hint, { reason: "bitrate_unavailable" });
}

/** For adapters that have no bitrate until they are given one. */
export function requireBitrate(bitrate: number | undefined, adapter: string): number {
  if (bitrate !== undefined) return bitrate;
  throw new Failure(
    "invalid_argument",
    `${adapter} has no bitrate of its own.`,
    "Give the bus's {{.bitrate}}; a wrong one disturbs it.",
    { reason: "bitrate_needed" },
  );
}
