// Cyclic messages that begin late or end early. Those that do so together are one node, or one switch.
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { CYCLES_PER_DROPOUT, LEAST_DROPOUT_MS } from "../cycle_time.ts";
import { type Finding, lasting, type Span } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, longestSeen, type Scene } from "./scene.ts";

/** The nodes on one supply wake, and fall asleep, within this much of each other. */
const STAGGER_MS = 500;

export function judgePresence(scene: Scene): Finding[] {
  const { survey, span } = scene;
  const cyclic = survey.watches.filter(({ timing, subject }) => timing && subject.isWanted);
  const late = cyclic.filter((watch) => isAway(watch, { from: span.from, to: watch.stats.firstMs }, scene));
  const early = cyclic.filter((watch) => isAway(watch, { from: watch.stats.lastMs, to: span.to }, scene));
  const wakings = together(late, ({ stats }) => stats.firstMs);
  return [
    ...wakings.map((group) => started(group, scene)),
    // A message that was there from the start is not on the switch that woke the others.
    ...[...Map.groupBy(early, (watch) => late.includes(watch)).values()]
      .flatMap((alike) => together(alike, ({ stats }) => stats.lastMs)).map((group) => stopped(group, wakings, scene)),
  ];
}

function periodOf({ timing }: MessageWatch): number {
  return timing!.beat.periodMs;
}

function isPromised({ subject }: MessageWatch): boolean {
  return !!subject.definition?.cycleMs;
}

function isAway(watch: MessageWatch, span: Span, { holes }: Scene): boolean {
  const { beat, gaps } = watch.timing!;
  // A message that keeps skipping may only be skipping again.
  const habitMs = (gaps >= 3 || beat.isLoose) && !isPromised(watch) ? 2 * (watch.stats.maxGapMs ?? 0) : 0;
  const limitMs = Math.max(LEAST_DROPOUT_MS, habitMs, CYCLES_PER_DROPOUT * beat.periodMs + beat.jitterMs);
  return longestSeen(holes, span) > limitMs;
}

/** Each group begins with its fastest message, which times it best. */
function together(watches: MessageWatch[], timeOf: (watch: MessageWatch) => number): MessageWatch[][] {
  const groups: MessageWatch[][] = [];
  for (const watch of watches.toSorted((a, b) => periodOf(a) - periodOf(b))) {
    const group = groups.find(([first]) => Math.abs(timeOf(first) - timeOf(watch)) <= periodOf(watch) + STAGGER_MS);
    if (group) group.push(watch);
    else groups.push([watch]);
  }
  return groups;
}

function whose(group: MessageWatch[]): Pick<Finding, "keys" | "name"> {
  return group.length === 1 ? about(group[0]) : { keys: group.map(({ key }) => key).sort((a, b) => a - b) };
}

function subjectText(group: MessageWatch[]): string {
  if (group.length === 1) return `${group[0].label}, which comes every ${formatDuration(periodOf(group[0]))},`;
  return `${group.length} cyclic messages (${listSome(group.map(({ label }) => label), 4)})`;
}

function started(group: MessageWatch[], { span, isAsked }: Scene): Finding {
  const away = { from: span.from, to: Math.min(...group.map(({ stats }) => stats.firstMs)) };
  return {
    kind: "started",
    isFault: isAsked && group.some(isPromised),
    ...whose(group),
    ...away,
    weight: 0.35,
    text: `${subjectText(group)} began only after ${lasting(away)}.`,
  };
}

function stopped(group: MessageWatch[], wakings: MessageWatch[][], { span, survey, isAsked }: Scene): Finding {
  const away = { from: group[0].stats.lastMs, to: span.to };
  const woke = wakings.filter((others) => others.filter((one) => group.includes(one)).length >= others.length / 2)
    .flat();
  const othersGoOn = survey.watches.some((watch) => watch.timing && watch.stats.lastMs > away.from + STAGGER_MS);
  const isPromise = group.some(isPromised) && (isAsked || group.length === 1);
  const fellAsleep = group.every((watch) => woke.includes(watch)) && othersGoOn && !isPromise;
  return {
    kind: "stopped",
    isFault: !fellAsleep,
    ...whose(group),
    ...away,
    weight: fellAsleep ? 0.35 : 0.88,
    text: `${subjectText(group)} stopped, and stayed away for the last ${lasting(away)}.${
      fellAsleep ? " The start was late too, as with a node that wakes and goes back to sleep." : ""
    }`,
  };
}
