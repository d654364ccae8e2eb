import { Failure } from "../../../common/failure.ts";

/** An adapter's code for a bitrate. One that it lacks is refused, never rounded to the nearest. */
export function bitrateCode<T>(codes: Record<number, T>, bitrate: number, what: string): T {
  if (bitrate in codes) return codes[bitrate];
  const known = Object.keys(codes).map((rate) => `${Number(rate) / 1000}k`).join(", ");
  throw new Failure("invalid_argument", `${bitrate} bit/s is not ${what}.`, `It has ${known}.`);
}

/** For adapters that have no bitrate until they are given one. */
export function requireBitrate(bitrate: number | undefined, adapter: string): number {
  if (bitrate !== undefined) return bitrate;
  throw new Failure(
    "invalid_argument",
    `${adapter} has no bitrate of its own.`,
    "Give the bus's {{.bitrate}}; a wrong one disturbs it.",
  );
}
