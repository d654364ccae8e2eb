import { arbId, type FrameKey, keyOf } from "../../can/frame.ts";
import { seconds } from "../../common/clock.ts";
import { Failure, listSome } from "../../common/failure.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { someWarnings, stopWarnings } from "../shared/results.ts";
import { planPlay, type PlayPlan } from "./play_plan.ts";
import { Playback } from "./playback.ts";
import type { Session } from "../../session/session.ts";
import { rivalWarning } from "../send/message_send.ts";

const MAX_IDS_SHOWN = 1000;

type Result = Output<"trace_play">;

export function playPurpose({ path, frames }: PlayPlan): Purpose {
  return { text: `the playback of ${frames} frames from ${path}` };
}

/** Two senders of one ID would fight. */
export function refuseScheduled({ samples }: PlayPlan, scheduled: FrameKey[]): void {
  const shared = scheduled.filter((key) => samples.some((frame) => keyOf(frame) === key));
  if (shared.length === 0) return;
  const cause = `A schedule is sending ${listSome(shared.map(arbId))}, which the trace has too.`;
  throw new Failure("session_conflict", cause, "End it with {{message_stop}}, or leave it out with {{.filter}}.");
}

export async function tracePlay(session: Session, input: Input<"trace_play">, context: CallContext): Promise<Result> {
  if (input.stop) return stopPlaying(session, context);
  const { gate } = session;
  const { caller } = context;
  const plan = await planPlay(session.catalog, input, context);
  const described = describe(plan);
  const rivals = [...new Set(plan.samples.map(keyOf))].filter((key) => rivalWarning(session, key)).map(arbId);
  const warnings = someWarnings(
    ...plan.warnings,
    rivals.length &&
      `Another node is transmitting ${listSome(rivals, 8)}. Receivers will get both, and the frames can collide.`,
  );
  const scheduled = async (): Promise<FrameKey[]> =>
    (await session.bus.snapshot()).schedules.map(({ frame }) => keyOf(frame));
  if (input.dry_run) {
    for (const frame of plan.samples) gate.check({ frame }, caller);
    refuseScheduled(plan, await scheduled());
    return { ...described, dry_run: true, warnings };
  }
  await session.playTurns.take(async () => {
    if ((await session.playback?.refreshed())?.done === false) {
      const cause = `${session.playback!.plan.path} is being played.`;
      throw new Failure("session_conflict", cause, "End it with {{trace_play}} and {{.stop}}.");
    }
    // From here on the gate refuses new schedules on these IDs, so the look at the old ones cannot go stale.
    const playlist = gate.openPlayback(plan.samples, context, playPurpose(plan));
    try {
      refuseScheduled(plan, await scheduled());
    } catch (thrown) {
      playlist.close();
      throw thrown;
    }
    await (session.playback = new Playback(plan, playlist, caller.run, () => gate.end({ playback: true }))).started;
  });
  const { speed, repeat } = input;
  await session.audit(caller, "play", {
    path: plan.path,
    frames: plan.frames,
    arb_ids: described.arb_ids,
    speed,
    repeat,
  });
  return { ...described, warnings };
}

function stopPlaying(session: Session, { caller }: CallContext): Promise<Result> {
  return session.playTurns.take(async () => {
    const { playback } = session;
    if (!playback) return { frames: 0, duration_s: 0, arb_ids: [], warnings: ["Nothing has been played."] };
    if (playback.isRunning) session.gate.watcher?.("stop", keyOf(playback.plan.samples[0]), caller);
    const receipt = await session.gate.end({ playback: true });
    const state = await playback.refreshed();
    await session.audit(caller, "stop", { target: "playback", sent: state.sent });
    return { ...describe(playback.plan), playback: state, warnings: someWarnings(...stopWarnings(receipt)) };
  });
}

/** Of one pass, at its speed. */
function describe({ frames, spanMs, speed, samples }: PlayPlan): Result {
  const ids = [...new Set(samples.map(keyOf))].sort((a, b) => a - b).map(arbId);
  const omitted = Math.max(0, ids.length - MAX_IDS_SHOWN);
  return {
    frames,
    duration_s: seconds(spanMs / speed),
    arb_ids: ids.slice(0, MAX_IDS_SHOWN),
    arb_ids_omitted: omitted || undefined,
  };
}
