import { describeTrip, HOW_TO_RESET } from "../../bus/rules/trip.ts";
import type { InterlockState } from "../../bus/thread/protocol.ts";
import { arbId, keyOf } from "../../can/frame.ts";
import { roundToMicros } from "../../common/clock.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import type { Session } from "../../session/session.ts";
import { unsentWarnings } from "../../session/stop_result.ts";
import { frameResult } from "../shared/results.ts";

type Status = Output<"status">;

/** What keeps the bench from being used, or from being safe, in sentences. */
export function benchAlarms({ events }: Session, { trip, safeState }: InterlockState): string[] {
  return [
    ...safeState?.unsent.length ? unsentWarnings(safeState) : events.unsentWarnings,
    ...safeState?.isRunning && trip ? ["The safe state has not all gone out yet."] : [],
    ...trip ? [`${describeTrip(trip)} ${HOW_TO_RESET}.`] : [],
    ...events.latchError ? [events.latchError] : [],
  ];
}

export function benchStatus(session: Session, interlock: InterlockState, caller: Caller): Partial<Status> {
  const { settings, gate, policy: { rules: { rates, safeState } } } = session;
  const some = <T>(items: T[]): T[] | undefined => items.length > 0 ? items : undefined;
  return {
    bench: settings.bench?.path,
    allow_range: some(
      gate.limits.rangesFor(caller).filter(({ isForRate }) => !isForRate).map(({ name, min, max }) =>
        `${name}=${min}..${max}`
      ),
    ),
    allow_rate: some(rates.map(({ name, perSecond }) => `${name}=${perSecond}`)),
    guards: some(guardsOf(session, interlock)),
    safe_state: safeState && {
      arb_ids: [...new Set(safeState.frames.map(({ frame }) => arbId(keyOf(frame))))],
      owed: interlock.safeState!.owed.map(arbId),
      unsent: some(interlock.safeState!.unsent.map(arbId)),
      max_duration: safeState.maxDurationMs,
    },
  };
}

/** A trip of an earlier session is listed even if this one has no such guard. */
function guardsOf({ catalog, policy }: Session, { trip, isArmed }: InterlockState): NonNullable<Status["guards"]> {
  const names = new Set([...policy.rules.guards.map(({ name }) => name), ...trip ? [trip.guard] : []]);
  return [...names].map((name) => {
    if (name !== trip?.guard) return { name, state: isArmed ? "armed" : "idle" };
    const { frame, unixMs, seq, cause } = trip;
    return {
      name,
      state: "tripped",
      unix_ms: roundToMicros(unixMs),
      cause: spell(cause, "mcp"),
      frame: frame && frameResult({ ...frame, unixMs, seq }, catalog.describing(keyOf(frame))[0]),
    };
  });
}
