// Messages that fell silent too soon for their frames to show a beat, and for which nothing else gives one.
import { listSome } from "../../common/failure.ts";
import { LEAST_DROPOUT_MS } from "../cycle_time.ts";
import { LEAST_BEATING_MS, MIN_INTERVALS } from "./beat.ts";
import { counted, type Finding, lasting } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, longestSeen, type Scene } from "./scene.ts";

/** Frames that are sent on an event often come in threes. */
const LEAST_FRAMES = 4;
/** How many times its longest gap a message must then stay away. */
const SILENT_GAPS = 10;
/** A message is steady if no gap is longer than this many times its mean interval. */
const STEADY_RATIO = 3;

export function judgeEarlyEnds(scene: Scene): { findings: Finding[]; doubts: string[] } {
  const ended = scene.survey.watches.filter((watch) => hasEnded(watch, scene));
  const { dead = [], unsure = [] } = Object.groupBy(ended, (watch) => isDead(watch, scene) ? "dead" : "unsure");
  const names = listSome(unsure.map(({ label }) => label), 5);
  const doubt = `Stopped too soon to show whether it is cyclic: ${names}. A cycle time or a baseline would tell.`;
  return {
    findings: [...stopped(dead, true, scene), ...stopped(unsure, false, scene)],
    doubts: unsure.length > 0 ? [doubt] : [],
  };
}

function hasEnded(watch: MessageWatch, scene: Scene): boolean {
  const { timing, stats: { count, lastMs, maxGapMs = 0 }, subject } = watch;
  // The baseline, or a database that has cycle times, may show that it is not cyclic.
  const isOnEvents = subject.usual ? !subject.usual.absences : scene.hasBaseline || subject.isOnEvents;
  if (timing || !subject.isWanted || subject.isCarrier || subject.isPolled || isOnEvents) return false;
  const silentMs = longestSeen(scene.holes, { from: lastMs, to: scene.span.to });
  return count >= LEAST_FRAMES && silentMs > Math.max(LEAST_DROPOUT_MS, SILENT_GAPS * maxGapMs) &&
    (!!subject.isDemanded || wasRunning(watch, scene));
}

/** Whether it came steadily from the first moment. A burst on an event seldom begins just then. */
function wasRunning({ stats: { count, firstMs, lastMs, maxGapMs = 0 } }: MessageWatch, { span }: Scene): boolean {
  return firstMs - span.from <= 2 * maxGapMs && maxGapMs <= STEADY_RATIO * (lastMs - firstMs) / (count - 1);
}

function isDead(watch: MessageWatch, scene: Scene): boolean {
  const { count, firstMs, lastMs } = watch.stats;
  return wasRunning(watch, scene) && count > MIN_INTERVALS && lastMs - firstMs >= LEAST_BEATING_MS;
}

function stopped(group: MessageWatch[], isFault: boolean, { span }: Scene): Finding[] {
  if (group.length === 0) return [];
  const away = { from: Math.max(...group.map(({ stats }) => stats.lastMs)), to: span.to };
  const frames = counted(group.reduce((total, { stats }) => total + stats.count, 0), "frame");
  const names = listSome(group.map(({ label }) => label), 4);
  return [{
    kind: "stopped",
    isFault,
    ...group.length === 1 ? about(group[0]) : { keys: group.map(({ key }) => key) },
    ...away,
    size: away.to - away.from,
    weight: isFault ? 0.88 : 0.35,
    text: `${names} stopped after only ${frames}, and stayed away for the last ${lasting(away)}.`,
  }];
}
