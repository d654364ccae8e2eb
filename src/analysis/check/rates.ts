import { formatDuration } from "../../common/units.ts";
import { MOST_INTERVALS } from "./beat.ts";
import { counted, type Finding, lasting, lengthOf } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, type Scene } from "./scene.ts";
import type { Episode } from "./timing_watch.ts";

/** A message that is sent on events as well adds a few frames at a time, and does so again and again. */
const LEAST_EXTRA_FRAMES = 8;
const HABIT_EPISODES = 4;
/** Many messages come faster for a moment when their content changes. */
const LEAST_FAST_FRAMES = 20;
/** A recorder that loses frames may lose every other one for this long. */
const LEAST_LOSSY_MS = 1000;

/** Where a cyclic message came at a wrong rate, or had frames between its own. */
export function judgeRates(watch: MessageWatch, scene: Scene, isLossy: boolean): Finding[] {
  const { timing } = watch;
  if (!timing) return [];
  const isPromised = !!watch.subject.definition?.cycleMs;
  const slow = timing.behind.filter((one) =>
    one.type === "slow" && !scene.holes.any(one.from, one.to) && !(isLossy && lengthOf(one) < LEAST_LOSSY_MS)
  );
  const sizes = timing.ahead.map(({ frames }) => frames).sort((a, b) => b - a);
  const usual = isPromised ? 0 : sizes[HABIT_EPISODES - 1] ?? 0;
  const ahead = timing.ahead.filter(({ frames }) => frames >= LEAST_EXTRA_FRAMES && frames > 4 * usual);
  // With no database, what a message does nearly all the time is its habit.
  const lifeMs = watch.stats.lastMs - watch.stats.firstMs;
  const offMs = [...slow, ...ahead].reduce((total, episode) => total + lengthOf(episode), 0);
  const isLearnedFromAll = watch.stats.count <= MOST_INTERVALS;
  const isHabit = !isPromised && offMs > 0.75 * lifeMs && (timing.beat.isLoose || isLearnedFromAll);
  const mayBeLoss = isLossy && watch.isUnsteady;
  const episodes = isHabit || mayBeLoss ? [] : [...slow, ...ahead];
  return [...offCycle(watch, scene, isLossy), ...episodes.map((episode) => episodeFinding(watch, episode, isLossy))];
}

/** The database's cycle time against that of the whole recording. */
function offCycle(watch: MessageWatch, { holes }: Scene, isLossy: boolean): Finding[] {
  const { stats: { firstMs: from, lastMs: to, count }, learned, subject: { definition }, options, timing } = watch;
  const cycleMs = definition?.cycleMs;
  if (!cycleMs || count < 3) return [];
  const periodMs = learned?.periodMs ?? (to - from) / (count - 1);
  const hasEpisodes = timing!.behind.length > 0 || timing!.ahead.some(({ frames }) => frames >= LEAST_EXTRA_FRAMES);
  const isOffUnlearned = !learned && !hasEpisodes && !holes.any(from, to) &&
    Math.abs(periodMs / cycleMs - 1) > options.tolerance;
  if (!watch.isOffCycle && !isOffUnlearned) return [];
  const isDoubled = learned?.isBatched && periodMs < 0.75 * cycleMs;
  return [{
    kind: isDoubled ? "extra_sender" : "rate",
    isFault: !(isLossy && periodMs > cycleMs && timing!.gaps >= 2),
    ...about(watch),
    from,
    to,
    count,
    weight: 0.7,
    size: periodMs - cycleMs,
    identity: "cycle",
    text: `${watch.label} comes every ${formatDuration(periodMs)}${
      isDoubled ? " on average, and unevenly, as from two senders" : ""
    }; its database says ${formatDuration(cycleMs)}.`,
  }];
}

function episodeFinding(watch: MessageWatch, episode: Episode, isLossy: boolean): Finding {
  const { type, from, to, frames, intervals } = episode;
  const cycle = formatDuration(watch.timing!.cycleMs);
  const common = { ...about(watch), from, to, count: frames };
  if (type === "between") {
    const text = `${watch.label} comes every ${cycle}, but for ${lasting(episode)} ${
      counted(frames, "more frame")
    } came in between, as from a second sender.`;
    return { kind: "extra_sender", isFault: true, ...common, weight: 0.85, text };
  }
  const isPromised = !!watch.subject.definition?.cycleMs;
  const isFault = type === "slow" ? !isLossy || intervals > 10 : isPromised || frames >= LEAST_FAST_FRAMES;
  const text = `${watch.label} came every ${formatDuration(lengthOf(episode) / intervals)} for ${
    lasting(episode)
  }, and not every ${cycle}.`;
  return {
    kind: "rate",
    isFault,
    ...common,
    weight: 0.72,
    size: lengthOf(episode) / intervals - watch.timing!.cycleMs,
    text,
  };
}
