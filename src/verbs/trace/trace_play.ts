import { arbId, type FrameKey, keyOf } from "../../can/frame.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { offload } from "../../common/work.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import { ReadAs } from "../../trace/read_as.ts";
import { isRequestId } from "../../session/request_ids.ts";
import { refusalWarning } from "../shared/dry_run.ts";
import { AT_ONCE, type Call, type Outcome, type Plan } from "../shared/plan.ts";
import { someWarnings } from "../shared/results.ts";
import { rivalWarning } from "../shared/rivals.ts";
import { LIST_IDS, mix, type PlayPlan, type PlaySelection, SURVEY_PLAY } from "./play_reading.ts";
import { Playback, playingMs } from "./playback.ts";
import { now, seconds } from "../../common/clock.ts";
import { hasSafeState } from "../../bus/rules/rules.ts";
import { needsPlacing, PLACE_SPAN } from "../shared/evidence/file_span.ts";

const MAX_IDS_SHOWN = 1000;
const NOTHING: Result = { frames: 0, duration_s: 0, arb_ids: [] };

type PlayInput = Input<"trace_play">;
type Result = Output<"trace_play">;

export async function planPlay(input: PlayInput, call: Call): Promise<Plan<Result>> {
  if (input.stop) return { ends: { kind: "playback" }, takesMs: AT_ONCE, run: () => stopPlaying(call) };
  const { session: { catalog, gate, latest, policy }, caller, circumstances, job } = call;
  const { channel, read_as: readAs, filter, speed = 1, repeat = 1 } = input;
  const selection: PlaySelection = { path: input.path!, channel, readAs, from: input.from, to: input.to };
  const wanted = new MessageFilter(catalog, filter);
  catalog.refuseExcludedDiagnostics(filter);
  new ReadAs(readAs);
  if (job) job.path = selection.path;
  // A file that a script itself records is checked when it is played.
  if (circumstances.isYetToBeWritten(selection.path)) return { run: () => NOTHING };
  if (needsPlacing(input)) {
    Object.assign(selection, await offload(PLACE_SPAN, { ...input, path: selection.path, zone: caller.zone }, call));
  }
  if (filter !== undefined) {
    // An ID that is left out under one of its names must not be sent under another.
    const isExcluded = catalog.exclusion(filter);
    const keys = [...await offload(LIST_IDS, selection, call)];
    selection.keys = new Set(keys.filter((key) => wanted.wants(key) && !isExcluded(key)));
  }
  const limits = { ranges: gate.limits.rangesFor(caller), rates: policy.rules.rates, speed, repeats: repeat !== 1 };
  const plan = {
    ...selection,
    ...await offload(SURVEY_PLAY, { ...selection, limits }, call),
    speed,
    passes: repeat || Infinity,
  };
  const orders = plan.samples.map((frame) => ({ frame, isSample: true }));
  for (const order of orders) gate.check(order, caller);
  await refuseScheduled(plan, call);

  const purpose = { text: `the playback of ${plan.frames} frames from ${plan.path}` };
  const rivals = keysOf(plan).filter((key) => rivalWarning(latest, key)).map(arbId);
  const collision = rivals.length &&
    `Another node is transmitting ${listSome(rivals, 8)}. Receivers will get both, and the frames can collide.`;
  const result = { ...describe(plan), warnings: someWarnings(...plan.warnings, collision) };
  return {
    sends: { orders, purpose },
    starts: { kind: "playback", path: plan.path, lastsMs: playingMs(plan) },
    takesMs: AT_ONCE,
    fingerprint: `${plan.frames} ${plan.digests.reduce(mix, 0)}`,
    async preview(): Promise<Result> {
      const refused = refusalWarning(await interlockRefusal(plan, call));
      return { ...result, dry_run: true, warnings: someWarnings(...result.warnings ?? [], refused) };
    },
    run: () => play(plan, purpose, input, call).then(() => result),
  };
}

export function judgePlay({ idle }: Result, { stop }: PlayInput): Outcome {
  return stop && !idle ? { cause: {} } : {};
}

async function play(plan: PlayPlan, purpose: Purpose, { speed, repeat }: PlayInput, call: Call): Promise<void> {
  const { session, caller } = call;
  const job = call.job!;
  // From here on the gate refuses new schedules on these IDs, so this second look at the old ones cannot go stale.
  const playlist = session.gate.openPlayback(job, plan.samples, call, purpose);
  await refuseScheduled(plan, call);
  const refusal = await interlockRefusal(plan, call);
  if (refusal) throw refusal;
  await job.adopt(new Playback(plan, playlist, job, session)).started;
  const { frames, arb_ids } = describe(plan);
  await session.audit(caller, "play", { path: plan.path, frames, arb_ids, speed, repeat });
}

async function stopPlaying({ session: { jobs, stops, audit }, caller }: Call): Promise<Result> {
  const cause = new Failure("denied", "The playback was stopped before it began.", undefined, { reason: "stopped" });
  const job = await stops.job(caller, "playback", cause);
  const playback = (job ?? jobs.latest("playback"))?.work as Playback | undefined;
  const last = playback ? { ...describe(playback.plan), ...await playback.status() } : NOTHING;
  if (!job) return { ...last, idle: true, warnings: ["Nothing was being played."] };
  await audit(caller, "stop", { target: "playback", sent: last.playback?.sent ?? 0 });
  const early = `The playback of ${job.path} was still being checked, and never began.`;
  return { ...last, warnings: someWarnings(...playback?.stopWarnings ?? [early]) };
}

/** What the bus thread would refuse at an ID's first frame is refused before any frame. */
async function interlockRefusal(
  { samples, openers }: PlayPlan,
  { session, caller }: Call,
): Promise<Failure | undefined> {
  const { rules } = session.policy;
  const guarded = samples.filter((frame) =>
    rules.safeState
      ? hasSafeState(rules, keyOf(frame))
      : rules.guards.length > 0 && !isRequestId(keyOf(frame), false, session)
  );
  const orders = [
    ...guarded.slice(0, 1).map((frame) => ({ frame, isSample: true })),
    ...openers.map(({ frame, time }) => ({ frame, notBefore: now() + time })),
  ];
  return (await Promise.all(orders.map((order) => session.gate.vet(order, caller)))).find(Boolean);
}

/** Two senders of one ID would fight. */
async function refuseScheduled(plan: PlayPlan, { circumstances }: Call): Promise<void> {
  const played = new Set(keysOf(plan));
  const scheduled = (await circumstances.schedules()).filter(({ mayHaveEnded }) => !mayHaveEnded);
  const shared = scheduled.map(({ frame }) => keyOf(frame)).filter((key) => played.has(key));
  if (shared.length === 0) return;
  const cause = `A schedule is sending ${listSome(shared.map(arbId))}, which the trace has too.`;
  const hint = "End it with {{message_stop}}, or leave it out with {{.filter}}.";
  throw new Failure("session_conflict", cause, hint, { reason: "busy" });
}

function keysOf({ samples }: PlayPlan): FrameKey[] {
  return [...new Set(samples.map(keyOf))].sort((a, b) => a - b);
}

/** Of one pass, at its speed. */
function describe(plan: PlayPlan): Result {
  const ids = keysOf(plan).map(arbId);
  return {
    frames: plan.frames,
    duration_s: seconds(plan.spanMs / plan.speed),
    arb_ids: ids.slice(0, MAX_IDS_SHOWN),
    arb_ids_omitted: Math.max(0, ids.length - MAX_IDS_SHOWN) || undefined,
  };
}
