import type { FrameKey } from "../../can/frame.ts";
import type { Plan } from "../shared/plan.ts";

export const MAX_FINALLY_MS = 600_000;

/** What a step under `finally` does first, so that its command is the last word. A run and its check both follow this. */
export interface LastWord {
  /** It waits for the ramps, pages and playbacks that `finally` itself has begun on these identities. */
  awaits(key: FrameKey): boolean;
  /** It then ends the run's playback, if that sends on this identity. */
  key?: FrameKey;
  /** And the run's schedule there, whose next slot would undo a single frame. */
  endsSchedule: boolean;
}

export function lastWordOf({ commands: key, stops, sends }: Plan<unknown>): LastWord | undefined {
  if (key === undefined) return stops && { awaits: stops, endsSchedule: false };
  return { awaits: (other) => other === key, key, endsSchedule: sends!.orders[0].periodMs === undefined };
}
