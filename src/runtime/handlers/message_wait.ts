import { FrameEvent, type FrameKey, keyOf, REMOTE } from "../../can/frame.ts";
import type { Ring } from "../../can/ring.ts";
import type { Snapshot } from "../../can/thread/protocol.ts";
import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { formatDuration } from "../../contract/units.ts";
import { type Condition, parseCondition } from "../condition.ts";
import { followHistory, historyStart } from "../history.ts";
import { frameResult, someWarnings } from "../results.ts";
import type { Session } from "../session.ts";

const DEFAULT_TIMEOUT_MS = 5000;
const PROGRESS_EVERY_MS = 500;

export async function messageWait(
  session: Session,
  input: Input<"message_wait">,
  context: CallContext,
): Promise<Output<"message_wait">> {
  const { timeout = DEFAULT_TIMEOUT_MS, hold = 0, absent = false } = input;
  const { label, key, message, covers } = session.catalog.select(input.select, input.source);
  const condition = input.where === undefined ? () => true : parseCondition(input.where, message);
  const isMet = heldFor(hold, condition);
  if (hold > 0 && hold >= timeout && input.after === undefined) {
    throw new Failure(
      "invalid_argument",
      `A hold of ${hold} ms cannot end within the timeout of ${timeout} ms.`,
      "Raise {{.timeout}}.",
    );
  }
  const { bus } = session;
  const started = now();
  const before = await bus.snapshot();
  const after = input.after ?? bus.ring.firstSince(started) - 1;
  checkStillHeld(bus.ring, after);

  const last = new FrameEvent();
  let met = false;
  let tested = 0;
  const visit = (frame: FrameEvent): boolean => {
    if (frame.time > started + timeout || message && frame.flags & REMOTE) return false;
    tested++;
    return met = isMet(last.copy(frame));
  };
  const reporter = setInterval(() => {
    context.progress({
      done: Math.round(now() - started),
      total: timeout,
      message: `waiting up to ${formatDuration(timeout)} for ${label}`,
    });
  }, PROGRESS_EVERY_MS);
  const signal = AbortSignal.any([context.signal, session.ended]);
  const follow = { after, covers, includeTx: input.include_tx, signal, deadline: started + timeout };
  const overwritten = await followHistory(bus, follow, visit).finally(() => clearInterval(reporter));

  const shown = last.seq > 0 ? frameResult(last, message) : undefined;
  const result = {
    matched: met !== absent,
    waited_ms: Math.round(now() - started),
    frames_tested: tested,
    [met ? "frame" : "last"]: shown,
  };
  // One frame that matches is proof by itself. Every other outcome rests on having seen all the frames.
  if (met && hold === 0) return result;
  const ownOnly = !input.include_tx && session.latest.get(key)?.tx
    ? " Frames that this session sends count only with include_tx."
    : "";
  const warnings = someWarnings(
    ...blindSpots(before, await bus.snapshot(), overwritten),
    tested === 0 && `No frame of ${label} came in ${formatDuration(timeout)}, so nothing was tested.${ownOnly}`,
    !met && tested > 0 && condition(last) &&
      `The condition was true at the end, but not yet for ${
        formatDuration(hold)
      }; the hold counts against the timeout.`,
  );
  return { ...result, warnings };
}

/** True at the first frame by which the condition has held for `holdMs`. Silence proves nothing, so it takes a frame. */
function heldFor(holdMs: number, condition: Condition): (frame: FrameEvent) => boolean {
  // By identity, so that one J1939 sender neither completes nor breaks another's hold.
  const trueSince = new Map<FrameKey, number>();
  return (frame) => {
    const holds = condition(frame);
    if (holds === false) trueSince.delete(keyOf(frame));
    if (!holds) return false;
    const since = trueSince.get(keyOf(frame)) ?? frame.time;
    trueSince.set(keyOf(frame), since);
    return frame.time - since >= holdMs;
  };
}

function checkStillHeld(ring: Ring, after: number): void {
  const oldest = historyStart(ring);
  if (after > ring.head) {
    throw new Failure(
      "out_of_range",
      `There is no frame ${after} yet; the newest is ${ring.head}.`,
      "Give {{.after}} a seq from this session.",
    );
  }
  if (after + 1 >= oldest) return;
  throw new Failure(
    "out_of_range",
    `The frames after ${after} have left the history, which now starts at ${oldest}, so a match could be missed.`,
    "Leave out {{.after}} to wait from now.",
  );
}

function blindSpots(before: Snapshot, after: Snapshot, overwritten: number): (string | false)[] {
  const lost = after.counters.dropped - before.counters.dropped + overwritten;
  const offline = before.state === "error" || after.state === "error" || after.outages > before.outages;
  return [
    lost > 0 && `${lost} frames were lost during the wait, and could not be tested.`,
    offline && "The bus was out of reach for some of the wait.",
  ];
}
