import { now } from "../../common/clock.ts";
import { formatDuration } from "../../common/units.ts";
import { arbId } from "../../can/frame.ts";
import type { SafeStateReport, Trip } from "../rules/rules.ts";
import { tripped } from "../rules/trip.ts";
import type { BusNotice, StopReceipt } from "./protocol.ts";
import type { StopReply } from "./stops.ts";
import type { Transmitter } from "./transmitter.ts";

/** A cancelled overwrite brings an older order back, whose time may be nearly up. */
const LOOK_FOR_EXPIRY_MS = 1000;

/** Ends the sending and begins the safe state: at an emergency stop, at a trip, and for a command that was left too long. */
export class Supervisor {
  #expiryAt: number;

  constructor(readonly transmitter: Transmitter, readonly notify: (notice: BusNotice) => void) {
    const { safeState } = transmitter.interlock;
    if (safeState) safeState.onDone = (report) => notify({ kind: "safe_state_done", report });
    this.#expiryAt = safeState?.rule.maxDurationMs === undefined ? Infinity : 0;
  }

  get dueAt(): number {
    const { guards, safeState } = this.transmitter.interlock;
    return Math.min(this.#expiryAt, guards.dueAt, safeState?.dueAt ?? Infinity);
  }

  /** Call it before sending and after receiving. */
  act(time: number): void {
    const { interlock: { guards, safeState }, refusals } = this.transmitter;
    const trip = guards.takeTrip();
    if (trip) this.#obeyTrip(trip);
    if (time >= this.#expiryAt) this.#expire(time);
    for (let refusal; (refusal = refusals.shift());) {
      this.notify({ kind: "refused", ...refusal });
      if (safeState?.covers(refusal.key)) this.enterSafeState(`A command was cut off. ${refusal.failure.message}`);
    }
    if (!safeState?.isRunning) return;
    safeState.service(time);
    safeState.settle(time);
  }

  /** Its answer follows the last frame of the safe state. */
  emergencyStop(reply: StopReply, trip?: Trip): void {
    const { guards, safeState } = this.transmitter.interlock;
    let receipt: StopReceipt | undefined;
    let report: SafeStateReport | undefined;
    const answer = (): void => {
      if (receipt && (report || !safeState)) reply.resolve({ ...receipt, safeState: report });
    };
    const resolve = (stopped: StopReceipt): void => {
      receipt = stopped;
      answer();
    };
    guards.disarm();
    this.transmitter.stop({}, { resolve }, trip && tripped(trip));
    safeState?.begin(now(), (done) => {
      report = done;
      answer();
    });
  }

  /** Begins nothing: it only waits for a safe state that is under way. */
  awaitSafeState(done: (report: SafeStateReport) => void): void {
    const { safeState } = this.transmitter.interlock;
    if (safeState?.isRunning) safeState.begin(now(), done);
    else done({ sent: [], unsent: [], ...safeState?.unsent });
  }

  /** Ends only what is being sent on the safe state's IDs. `cause` is a sentence. */
  enterSafeState(cause: string, done: (report: SafeStateReport) => void = () => {}): void {
    const { transmitter } = this;
    const { guards, safeState } = transmitter.interlock;
    if (!safeState) return done({ sent: [], unsent: [] });
    const keys = safeState.owed;
    if (safeState.isRunning || keys.length === 0) return safeState.begin(now(), done);
    guards.disarm();
    transmitter.endCommands(keys, `The safe state took its place. ${cause}`);
    this.notify({ kind: "safe_state_begun", keys, cause });
    safeState.begin(now(), (report) => {
      this.notify({ kind: "safe_state", cause, report });
      done(report);
    });
  }

  #obeyTrip(trip: Trip): void {
    const cause = `The guard ${trip.guard} tripped.`;
    const resolve = ({ stopped, safeState: report }: StopReceipt): void =>
      this.notify({ kind: "safe_state", cause, report, stopped });
    // The first safe frame goes out before anyone is told.
    this.emergencyStop({ resolve }, trip);
    this.notify({ kind: "trip", trip });
  }

  #expire(time: number): void {
    const { timetable, interlock } = this.transmitter;
    const limitMs = interlock.safeState!.rule.maxDurationMs!;
    this.#expiryAt = time + Math.min(limitMs, LOOK_FOR_EXPIRY_MS);
    for (const { key, order: { owner, issuedAt } } of timetable.all) {
      if (owner !== undefined || !interlock.safeState!.covers(key)) continue;
      if (issuedAt + limitMs > time) this.#expiryAt = Math.min(this.#expiryAt, issuedAt + limitMs);
      else return this.enterSafeState(`${arbId(key)} was not sent again within ${formatDuration(limitMs)}.`);
    }
  }
}
