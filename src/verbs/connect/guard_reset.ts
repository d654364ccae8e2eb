import type { Trip } from "../../bus/rules/rules.ts";
import { Failure } from "../../common/failure.ts";
import type { Caller } from "../../contract/caller.ts";
import { spell } from "../../contract/spelling.ts";
import type { Journal } from "../../session/journal.ts";
import type { Session } from "../../session/session.ts";
import { readLatch, removeLatch } from "../../session/trip_latch.ts";

export interface GuardReset {
  /** False if no guard had tripped. */
  reset: boolean;
  guard?: string;
  cause?: string;
}

interface LatchHolder {
  session?: Session;
  latchPath: string;
  journals: { audit: Journal };
}

/** Clears a trip: in the session, or with none in the file that the next session would read. */
export async function resetGuards(holder: LatchHolder, caller: Caller): Promise<GuardReset> {
  if (caller.frontEnd !== "cli" || caller.ceiling) {
    throw new Failure("denied", "Only a person at the command line may reset a guard.", undefined, {
      reason: "policy",
    });
  }
  const trip = await (holder.session?.events.reset(caller) ?? resetLatch(holder, caller));
  return { reset: trip !== undefined, guard: trip?.guard, cause: trip && spell(trip.cause, "cli") };
}

async function resetLatch({ latchPath, journals }: LatchHolder, { frontEnd, pid }: Caller): Promise<Trip | undefined> {
  const trip = await readLatch(latchPath);
  if (!trip) return undefined;
  await removeLatch(latchPath);
  await journals.audit.add({ event: "guard_reset", by: frontEnd, pid, guard: trip.guard });
  await journals.audit.flush();
  return trip;
}
