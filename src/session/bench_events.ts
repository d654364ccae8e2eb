import type { Trip } from "../bus/rules/rules.ts";
import { tripped } from "../bus/rules/trip.ts";
import type { BusNotice } from "../bus/thread/protocol.ts";
import type { Bus } from "../bus/bus.ts";
import { arbId, keyOf } from "../can/frame.ts";
import { causeOf, Failure } from "../common/failure.ts";
import { toHex } from "../common/hex.ts";
import type { Caller } from "../contract/caller.ts";
import { spell } from "../contract/spelling.ts";
import type { Jobs } from "./jobs.ts";
import type { Audit } from "./journal.ts";
import { safeStateFields } from "./stop_result.ts";
import type { StopBarrier } from "./stop_barrier.ts";
import { removeLatch, writeLatch } from "./trip_latch.ts";

const THE_BENCH: Caller = { frontEnd: "bench", pid: Deno.pid };

interface Parts {
  bus: Pick<Bus, "call">;
  jobs: Jobs;
  barrier: StopBarrier;
  audit: Audit;
}

/** The main thread's part in what the bus thread has done by the bench's rules: it ends jobs, latches and logs. */
export class BenchEvents {
  /** Why the trip would not outlast this session. */
  latchError?: string;
  /** Resolves when the latch has been written. */
  latched: Promise<void> = Promise.resolve();

  constructor(readonly parts: Parts, readonly latchPath: string, public trip?: Trip) {}

  hear(notice: BusNotice): void {
    const { jobs, barrier, audit } = this.parts;
    switch (notice.kind) {
      case "trip":
        return this.#obeyTrip(notice.trip);
      case "refused": {
        const { key, owner, failure } = notice;
        jobs.ofKind("sequence").find(({ number }) => number === owner)?.fail(Failure.revive(failure));
        audit(THE_BENCH, "stop", { stopped: [arbId(key)], reason: spell(failure.message, "mcp") });
        return;
      }
      case "safe_state_begun": {
        const cause = `The safe state was sent. ${notice.cause}`;
        const failure = new Failure("denied", cause, undefined, { reason: "safe_state" });
        // Whatever a run goes on to see may be the safe state's doing.
        for (const run of jobs.ofKind("sequence")) run.fail(failure);
        for (const key of notice.keys) {
          barrier.raise(THE_BENCH, key);
          jobs.stopKey(THE_BENCH, key, failure);
        }
        return;
      }
      case "safe_state": {
        const { cause, report, stopped } = notice;
        const details = { reason: spell(cause, "mcp"), stopped: stopped?.map(arbId), ...safeStateFields(report) };
        audit(THE_BENCH, report ? "safe_state" : "stop", { ...details, error: report?.obstacle });
      }
    }
  }

  /** Gives the trip that it has cleared, if there was one. */
  async reset(caller: Caller): Promise<Trip | undefined> {
    const { trip, parts: { bus, audit } } = this;
    if (!trip) return undefined;
    await this.latched;
    await removeLatch(this.latchPath);
    await bus.call("resetTrip", null);
    if (this.trip === trip) this.trip = this.latchError = undefined;
    await audit(caller, "guard_reset", { guard: trip.guard });
    return trip;
  }

  #obeyTrip(trip: Trip): void {
    const { jobs, barrier, audit } = this.parts;
    const { guard, cause, frame, seq } = trip;
    this.trip = trip;
    barrier.raise(THE_BENCH);
    jobs.haltSenders(THE_BENCH, tripped(trip));
    this.latched = writeLatch(this.latchPath, trip).catch((thrown) => {
      this.latchError = `The trip will not outlast this session: ${this.latchPath}: ${causeOf(thrown)}.`;
    });
    const evidence = frame && { arb_id: arbId(keyOf(frame)), payload_hex: toHex(frame.data), seq };
    audit(THE_BENCH, "trip", { guard, reason: spell(cause, "mcp"), ...evidence });
  }
}
