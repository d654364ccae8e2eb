// Cyclic messages that begin late or end early. Those that do so together are one node, or one switch.
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { CYCLES_PER_DROPOUT, LEAST_DROPOUT_MS } from "../cycle_time.ts";
import { type Finding, lasting, lengthOf, type Span } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, type JudgedScene, longestSeen } from "./scene.ts";

/** The nodes on one supply wake, and fall asleep, within this much of each other. */
const STAGGER_MS = 500;
/** After this many cycles a frame is missing, which breaks a database's promise; and after the second number two are. */
const PROMISED_CYCLES = 1.5;
const LEARNED_CYCLES = 2.5;
/** A recorder that loses frames may lose this many at either end. */
const LOSSY_CYCLES = 10;

export function judgePresence(scene: JudgedScene): Finding[] {
  const { survey } = scene;
  const cyclic = survey.watches.filter(({ timing, subject }) => timing && subject.isWanted);
  const late = cyclic.filter((watch) => absencesOf(watch, scene).before > 0);
  const early = cyclic.filter((watch) => absencesOf(watch, scene).after > 0);
  const wakings = together(late, ({ stats }) => stats.firstMs);
  const endOf = ({ stats }: MessageWatch): number => stats.lastMs;
  // A message that was there from the start is not on the switch that woke the others.
  const sleepers = together(early.filter((watch) => late.includes(watch)), endOf)
    .filter((group) => fellAsleep(group, wakings, scene));
  const asleep = new Set(sleepers.flat());
  return [
    ...wakings.map((group) => started(group, scene)),
    ...sleepers.map((group) => stopped(group, true, scene)),
    ...together(early.filter((watch) => !asleep.has(watch)), endOf).map((group) => stopped(group, false, scene)),
  ];
}

/** For how long a cyclic message was away before its first frame and after its last. It is 0 if no frame was due. */
export function absencesOf(watch: MessageWatch, scene: JudgedScene): { before: number; after: number } {
  const awayMs = (span: Span): number => isAway(watch, span, scene) ? lengthOf(span) : 0;
  return {
    before: awayMs({ from: scene.span.from, to: watch.stats.firstMs }),
    after: awayMs({ from: watch.stats.lastMs, to: scene.span.to }),
  };
}

/** Whether the baseline has the message at that end of the run, or lacks it for far less long. */
function isUnlikeBaseline(watch: MessageWatch, end: "before" | "after", scene: JudgedScene): boolean {
  const usualMs = watch.subject.usual?.absences?.[end];
  const awayMs = absencesOf(watch, scene)[end];
  if (usualMs === undefined || scene.isLossy && awayMs < LOSSY_CYCLES * periodOf(watch)) return false;
  return usualMs === 0 || awayMs > 2 * (usualMs + STAGGER_MS);
}

function periodOf({ timing }: MessageWatch): number {
  return timing!.beat.periodMs;
}

function isPromised({ subject }: MessageWatch): boolean {
  return !!subject.definition?.cycleMs;
}

function isAway(watch: MessageWatch, span: Span, { holes, isLossy }: JudgedScene): boolean {
  const { beat, gaps } = watch.timing!;
  // A message that keeps skipping may only be skipping again.
  const habitMs = (gaps >= 3 || beat.isLoose) && !isPromised(watch) ? 2 * (watch.stats.maxGapMs ?? 0) : 0;
  let cycles = isPromised(watch) ? PROMISED_CYCLES : LEARNED_CYCLES;
  if (isLossy || gaps > 0) cycles = CYCLES_PER_DROPOUT;
  // The ends of a span are known less exactly than the times of frames.
  const dueMs = Math.min(CYCLES_PER_DROPOUT * beat.periodMs, cycles * beat.periodMs + LEAST_DROPOUT_MS);
  const limitMs = Math.max(LEAST_DROPOUT_MS, habitMs, dueMs + beat.jitterMs);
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

function started(group: MessageWatch[], scene: JudgedScene): Finding {
  const away = { from: scene.span.from, to: Math.min(...group.map(({ stats }) => stats.firstMs)) };
  return {
    kind: "started",
    isFault: group.some((watch) => watch.subject.isDemanded || isUnlikeBaseline(watch, "before", scene)),
    ...whose(group),
    ...away,
    size: lengthOf(away) + STAGGER_MS,
    weight: 0.35,
    text: `${subjectText(group)} began only after ${lasting(away)}.`,
  };
}

/** Whether messages that began late and ended early are a node that woke and went back to sleep. */
function fellAsleep(group: MessageWatch[], wakings: MessageWatch[][], scene: JudgedScene): boolean {
  const woke = wakings.filter((others) => others.filter((one) => group.includes(one)).length >= others.length / 2)
    .flat();
  const othersGoOn = scene.survey.watches.some(({ timing, stats }) =>
    timing && stats.lastMs > group[0].stats.lastMs + STAGGER_MS
  );
  const mustStay = (watch: MessageWatch): boolean =>
    !!watch.subject.isDemanded || isPromised(watch) && group.length === 1 || isUnlikeBaseline(watch, "after", scene);
  return group.every((watch) => woke.includes(watch)) && othersGoOn && !group.some(mustStay);
}

function stopped(group: MessageWatch[], isAsleep: boolean, { span }: JudgedScene): Finding {
  const away = { from: group[0].stats.lastMs, to: span.to };
  return {
    kind: "stopped",
    isFault: !isAsleep,
    ...whose(group),
    ...away,
    size: lengthOf(away) + STAGGER_MS,
    weight: isAsleep ? 0.35 : 0.88,
    text: `${subjectText(group)} stopped, and stayed away for the last ${lasting(away)}.${
      isAsleep ? " The start was late too, as with a node that wakes and goes back to sleep." : ""
    }`,
  };
}
