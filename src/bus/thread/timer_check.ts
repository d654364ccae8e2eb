import type { Waiter } from "../../../ffi/types.ts";
import { now } from "../../common/clock.ts";

/** How long the bus thread's sleeps really took, in milliseconds. */
export interface TimerCheck {
  askedMs: number;
  medianMs: number;
  longestMs: number;
}

/** The shortest period that a schedule may have. */
const ASKED_MS = 1;
const SLEEPS = 31;
/** Nothing is received meanwhile, so a coarse timer is sampled less often. */
const LIMIT_MS = 200;

/** Times short sleeps, made as a schedule makes them. It holds up the thread, so it is only for a bus that sends nothing. */
export function checkTimer(waiter: Waiter): TimerCheck {
  const taken: number[] = [];
  waiter.setUrgent(true);
  // A wake-up that is still pending would cut the first sleep short.
  waiter.wait(undefined, 0);
  for (const end = now() + LIMIT_MS; taken.length < SLEEPS && (taken.length === 0 || now() < end);) {
    const start = now();
    waiter.wait(undefined, ASKED_MS);
    taken.push(now() - start);
  }
  waiter.setUrgent(false);
  taken.sort((a, b) => a - b);
  return { askedMs: ASKED_MS, medianMs: taken[taken.length >> 1], longestMs: taken.at(-1)! };
}
