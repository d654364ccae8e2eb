import { invalid } from "../../common/failure.ts";

/** The highest sub-function of SecurityAccess that asks for a seed. Each is odd, and the next one sends its key. */
export const MAX_SEED_LEVEL = 0x7d;

export function requireSeedLevel(level: number): number {
  if (Number.isInteger(level) && level % 2 === 1 && level <= MAX_SEED_LEVEL) return level;
  throw invalid(
    `A security level is an odd number from 1 to ${MAX_SEED_LEVEL}.`,
    "Give the sub-function that asks for the seed, such as 1 or 0x11.",
  );
}
