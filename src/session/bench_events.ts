import type { SafeStateReport, Trip } from "../bus/rules/rules.ts";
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
import { safeStateFields, unsentWarnings } from "./stop_result.ts";
import type { StopBarrier } from "./stop_barrier.ts";
import { type LatchPaths, removeLatch, type Unsent, writeLatch } from "./latches.ts";

const THE_BENCH: Caller = { frontEnd: "bench", pid: Deno.pid };

interface Parts {
  bus: Pick<Bus, "call">;
  jobs: Jobs;
  barrier: StopBarrier;
  audit: Audit;
  adapter: string;
}

/** The main thread's part in what the bus thread has done by the bench's rules: it ends jobs, latches and logs. */
export class BenchEvents {
  /** Why a latch would not outlast this session. */
  latchError?: string;
  /** Resolves when the latches have been written. */
  latched: Promise<void> = Promise.resolve();

  constructor(readonly parts: Parts, readonly latches: LatchPaths, public trip?: Trip, public unsent?: Unsent) {}

  /** What a send gets after a trip. */
  refusal(): Failure | undefined {
    if (!this.trip) return undefined;
    const failure = tripped(this.trip);
    return failure.with({ message: [failure.message, ...this.unsentWarnings].join(" ") });
  }

  get unsentWarnings(): string[] {
    return unsentWarnings(this.unsent && { unsent: this.unsent.keys });
  }

  noteSafeState({ sent, unsent }: SafeStateReport): void {
    const { adapter } = this.parts;
    // What is owed on another bus is not settled by this one.
    if (unsent.length === 0 && this.unsent?.adapter !== adapter) return;
    const older = this.unsent?.adapter === adapter ? this.unsent.keys.filter((key) => !sent.includes(key)) : [];
    const keys = [...new Set([...older, ...unsent])];
    this.unsent = keys.length > 0 ? { adapter, keys } : undefined;
    this.#latch(this.latches.unsent, this.unsent);
  }

  hear(notice: BusNotice): void {
    const { jobs, barrier, audit } = this.parts;
    switch (notice.kind) {
      case "trip":
        return this.#obeyTrip(notice.trip);
      case "safe_state_done":
        return this.noteSafeState(notice.report);
      case "refused": {
        const { key, owner, failure } = notice;
        jobs.ofKind("sequence").find(({ number }) => number === owner)?.fail(Failure.revive(failure));
        audit(THE_BENCH, "stop", { stopped: [arbId(key)], reason: spell(failure.message, "mcp") });
        return;
      }
      case "safe_state_begun": {
        const cause = `The safe state has begun. ${notice.cause}`;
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
    await removeLatch(this.latches.trip);
    await bus.call("resetTrip", null);
    if (this.trip === trip) this.trip = this.latchError = undefined;
    await audit(caller, "guard_reset", { guard: trip.guard });
    return trip;
  }

  #latch(path: string, record?: Trip | Unsent): void {
    this.latched = this.latched.then(() => record ? writeLatch(path, record) : removeLatch(path)).catch((thrown) => {
      this.latchError = `A later session will not know of this, since ${path} cannot be written: ${causeOf(thrown)}.`;
    });
  }

  #obeyTrip(trip: Trip): void {
    const { jobs, barrier, audit } = this.parts;
    const { guard, cause, frame, seq } = trip;
    this.trip = trip;
    barrier.raise(THE_BENCH);
    jobs.haltSenders(THE_BENCH, tripped(trip));
    this.#latch(this.latches.trip, trip);
    const evidence = frame && { arb_id: arbId(keyOf(frame)), payload_hex: toHex(frame.data), seq };
    audit(THE_BENCH, "trip", { guard, reason: spell(cause, "mcp"), ...evidence });
  }
}
