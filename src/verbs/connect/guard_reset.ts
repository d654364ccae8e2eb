import type { Trip } from "../../bus/rules/rules.ts";
import { Failure } from "../../common/failure.ts";
import type { Caller } from "../../contract/caller.ts";
import { spell } from "../../contract/spelling.ts";
import type { Journal } from "../../session/journal.ts";
import { type LatchPaths, readLatch, readUnsent, removeLatch } from "../../session/latches.ts";
import type { Session } from "../../session/session.ts";
import { unsentWarnings } from "../../session/stop_result.ts";
import { someWarnings } from "../shared/results.ts";

export interface GuardReset {
  /** False if no guard had tripped. */
  reset: boolean;
  guard?: string;
  cause?: string;
  warnings?: string[];
}

interface LatchHolder {
  session?: Session;
  latches: LatchPaths;
  journals: { audit: Journal };
}

/** Clears a trip: in the session, or with none in the files that the next session would read. */
export async function resetGuards(holder: LatchHolder, caller: Caller): Promise<GuardReset> {
  if (caller.frontEnd !== "cli" || caller.ceiling) {
    throw new Failure("denied", "Only a person at the command line may reset a guard.", undefined, {
      reason: "policy",
    });
  }
  const { session, latches } = holder;
  const unsent = session ? session.events.unsent : await readUnsent(latches.unsent);
  const trip = await (session?.events.reset(caller) ?? resetLatches(holder, caller));
  const warnings = someWarnings(...unsentWarnings(unsent && { unsent: unsent.keys }));
  return { reset: trip !== undefined, guard: trip?.guard, cause: trip && spell(trip.cause, "cli"), warnings };
}

/** The person has been to the machine, so a safe state that no session can send any more is forgotten too. */
async function resetLatches({ latches, journals }: LatchHolder, { frontEnd, pid }: Caller): Promise<Trip | undefined> {
  const trip = await readLatch(latches.trip);
  await Promise.all([latches.trip, latches.unsent].map(removeLatch));
  if (!trip) return undefined;
  await journals.audit.add({ event: "guard_reset", by: frontEnd, pid, guard: trip.guard });
  await journals.audit.flush();
  return trip;
}
