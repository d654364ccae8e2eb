import { Failure } from "../../common/failure.ts";
import type { Trip } from "./rules.ts";

export const HOW_TO_RESET = "A person must look at the machine, and then run: agent-can guard reset";

export function describeTrip({ guard, cause, unixMs }: Trip): string {
  return `The guard ${guard} tripped at ${new Date(unixMs).toISOString()}. ${cause}`;
}

/** What a call gets that a trip has ended, or that comes after one. */
export function tripped(trip: Trip): Failure {
  return new Failure("denied", describeTrip(trip), HOW_TO_RESET, { reason: "guard_tripped" });
}
