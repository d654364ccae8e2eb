// Whose fault it is when frames do not come: one message's, a node's, or the recorder's.
import { arbId } from "../../can/frame.ts";
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { CYCLES_PER_DROPOUT, LEAST_DROPOUT_MS } from "../cycle_time.ts";
import { counted, type Finding, lasting, lengthOf, overlap, type Span } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, longestSeen, type Scene } from "./scene.ts";
import type { Episode } from "./timing_watch.ts";

/** A message with this many gaps of its own skips cycles by habit. */
const HABIT_GAPS = 4;
/** If this many cyclic messages do, and this share of them, the recorder is the likelier cause. */
const LOSSY_MESSAGES = 5;
const LOSSY_SHARE = 0.3;
/** With fewer frames than these for each gap, a message may be sent on events and only look cyclic. */
const FRAMES_PER_GAP = 10;
/** A gap of more slots than these is a pause, and no pattern in which a message leaves some of its slots empty. */
const MOST_EMPTY_SLOTS = 10;
/** Even such a recorder is not taken to lose this many cycles in a row. */
const LONGEST_LOSS_CYCLES = 100;
/** The messages of one node stop, and come back, within this much of each other besides their periods. */
const STAGGER_MS = 20;
const STAGGER_SHARE = 0.2;
/** Frames that queue up, as they do when a node starts, are held back for less than this. */
const LEAST_SILENCE_MS = 100;

interface Pause extends Episode {
  watch: MessageWatch;
  periodMs: number;
}

export interface Pauses {
  findings: Finding[];
  /** Sentences on why the timing cannot be trusted. */
  doubts: string[];
  /** The recorder seems to lose frames all the time, so a missing frame proves nothing. */
  isLossy: boolean;
}

export function judgePauses(scene: Scene): Pauses {
  const cyclic = scene.survey.watches.filter(({ timing }) => timing);
  const stalls = new Map<Span, Pause[]>();
  const lulls = scene.survey.bus.lulls;
  const own = new Map<MessageWatch, Pause[]>();
  for (const watch of cyclic) {
    const { beat: { periodMs, jitterMs }, behind } = watch.timing!;
    const pauses = own.getOrInsert(watch, []);
    for (const episode of behind.filter(({ type }) => type !== "slow")) {
      const isHidden = scene.holes.any(episode.from, episode.to) &&
        longestSeen(scene.holes, episode) <= CYCLES_PER_DROPOUT * periodMs + jitterMs;
      if (isHidden) continue;
      const pause = { ...episode, watch, periodMs };
      const lull = cyclic.length > 1 ? lulls.find((one) => explains(one, pause, jitterMs)) : undefined;
      (lull ? stalls.getOrInsert(lull, []) : pauses).push(pause);
    }
  }
  for (const [lull, pauses] of stalls) {
    if (pauses.length > 1 && pauses.some(({ periodMs }) => lengthOf(lull) > 1.5 * periodMs)) continue;
    for (const pause of pauses) own.get(pause.watch)!.push(pause);
    stalls.delete(lull);
  }
  const gapsOf = (watch: MessageWatch): Pause[] => own.get(watch)!.filter(({ type }) => type === "gap");
  const skippers = cyclic.filter((watch) => gapsOf(watch).length >= HABIT_GAPS);
  const isLossy = skippers.length >= Math.max(LOSSY_MESSAGES, LOSSY_SHARE * cyclic.length);
  const wanted = cyclic.filter(({ subject }) => subject.isWanted);
  const notable = wanted.filter((watch) => !(isLossy && watch.isUnsteady)).flatMap((watch) =>
    own.get(watch)!.filter((pause) => !skippers.includes(watch) || standsOut(pause, gapsOf(watch)))
  );
  const ofStalls = [...stalls].flatMap(([lull, pauses]) => stallFinding(scene, lull, pauses));
  const groups = together(notable.filter((pause) => pause.type === "gap" || isSerious(pause)));
  const alone = groups.filter(({ length }) => length === 1).flat();
  const habits = wanted.filter((watch) => skippers.includes(watch));
  const loss = isLossy ? lossFinding(scene, skippers, cyclic.length) : undefined;
  return {
    findings: [
      ...ofStalls.map(({ finding }) => finding),
      ...groups.filter(({ length }) => length > 1).map((group) => silence(group, isLossy)),
      ...alone.filter(isSerious).map((pause) => dropout(pause, isLossy)),
      ...isLossy ? [] : skips(alone.filter((pause) => pause.type === "gap" && !isSerious(pause))),
      ...loss ? [loss] : habits.map((watch) => habitFinding(watch, gapsOf(watch))),
    ],
    doubts: [
      ...loss ? ["The recorder seems to lose frames all the time, so the timing of messages cannot be proved."] : [],
      ...ofStalls.some(({ isLoss }) => isLoss) ? ["The recorder stalled, and missed the frames of that time."] : [],
    ],
    isLossy,
  };
}

/** Whether the message was away for no longer than the whole bus was. */
function explains(lull: Span, pause: Pause, jitterMs: number): boolean {
  const isWithin = lull.from >= pause.from && lull.to <= pause.to;
  return isWithin && pause.longestMs - lengthOf(lull) <= 2 * (pause.periodMs + jitterMs) &&
    (lengthOf(lull) > pause.periodMs || lengthOf(lull) > LEAST_SILENCE_MS);
}

function standsOut(pause: Pause, gaps: Pause[]): boolean {
  const lengths = gaps.map(({ longestMs }) => longestMs).sort((a, b) => b - a);
  return pause.type === "gap" && pause.longestMs > 2 * lengths[HABIT_GAPS - 1];
}

/** Whether its database or a baseline says that it keeps a cycle. */
function isKnownSteady({ subject }: MessageWatch): boolean {
  return !!subject.definition?.cycleMs || subject.usual?.beat !== undefined;
}

/** A single missing frame is a fault only against a database's cycle time. */
function isSerious({ watch, type, frames, longestMs, periodMs }: Pause): boolean {
  const isPromised = !!watch.subject.definition?.cycleMs;
  const isOverdue = longestMs > Math.max(LEAST_DROPOUT_MS, CYCLES_PER_DROPOUT * periodMs);
  if (type === "late") return isOverdue;
  return isPromised || frames >= 2 && longestMs > 2.5 * periodMs;
}

/** Groups the pauses that begin and end together. Each group begins with its fastest message, which times it best. */
function together(pauses: Pause[]): Pause[][] {
  const groups: Pause[][] = [];
  for (const pause of pauses.sort((a, b) => a.periodMs - b.periodMs || a.from - b.from)) {
    const group = groups.find(([first]) => {
      const slack = first.periodMs + pause.periodMs + STAGGER_MS + STAGGER_SHARE * lengthOf(first);
      return first.watch !== pause.watch && overlap(first, pause) && isSerious(first) &&
        Math.abs(first.from - pause.from) <= slack && Math.abs(first.to - pause.to) <= slack;
    });
    if (group) group.push(pause);
    else groups.push([pause]);
  }
  return groups.flatMap((group) =>
    group.filter(isSerious).length > 1 || group.length > 2 ? [group] : group.map((one) => [one])
  );
}

function dropout(pause: Pause, isLossy: boolean): Finding {
  const { watch, from, to, frames, longestMs, periodMs, type } = pause;
  const { gaps } = watch.timing!;
  const isExcused = isLossy && frames < LONGEST_LOSS_CYCLES;
  const isUnsure = !isKnownSteady(watch) && gaps > 1 && watch.stats.count < FRAMES_PER_GAP * gaps;
  const what = type === "late"
    ? "and then sent its frames in a burst"
    : `and ${counted(frames, "frame")} ${frames === 1 ? "is" : "are"} missing`;
  return {
    kind: "dropout",
    isFault: !isExcused && !isUnsure,
    ...about(watch),
    from,
    to,
    count: frames,
    // The fewer other gaps a message has, the more this one means.
    weight: 0.5 + 0.25 / Math.max(1, gaps) ** 0.5 + Math.min(0.04, frames / 1000),
    text: `${watch.label} comes every ${formatDuration(periodMs)}, but paused for ${
      formatDuration(longestMs)
    }, ${what}.${isExcused ? " The recorder may have lost them." : ""}`,
  };
}

/** One note for all the single frames that are missing. */
function skips(pauses: Pause[]): Finding[] {
  if (pauses.length === 0) return [];
  const watches = [...new Set(pauses.map(({ watch }) => watch))];
  const count = pauses.reduce((total, { frames }) => total + frames, 0);
  return [{
    kind: "dropout",
    isFault: false,
    ...watches.length === 1 ? about(watches[0]) : { keys: watches.map(({ key }) => key) },
    from: pauses.reduce((time, { from }) => Math.min(time, from), Infinity),
    to: pauses.reduce((time, { to }) => Math.max(time, to), -Infinity),
    example: { from: pauses[0].from, to: pauses[0].to },
    count,
    weight: 0.2,
    text: `${counted(count, "cycle")} had no frame, never two in a row: ${
      listSome(watches.map(({ label }) => label), 6)
    }.`,
  }];
}

function silence(group: Pause[], isLossy: boolean): Finding {
  const [{ from, to }] = group;
  const isBrief = to - from < LEAST_SILENCE_MS && !group.some(({ watch }) => watch.subject.definition?.cycleMs);
  const keys = [...new Set(group.map(({ watch }) => watch.key))].sort((a, b) => a - b);
  const isSure = !isLossy || group.filter(({ frames }) => frames >= 4).length >= 4;
  return {
    kind: "silence",
    isFault: !isBrief && isSure,
    keys,
    from,
    to,
    count: group.reduce((total, { frames }) => total + frames, 0),
    weight: isBrief || !isSure ? 0.55 : 0.92,
    text: `${keys.length} messages paused together for ${
      lasting({ from, to })
    } while others went on, as when a node resets: ${
      listSome([...new Set(group.map(({ watch }) => watch.label))], 6)
    }.`,
  };
}

/** The whole bus was silent. Counters tell whether the senders were. */
function stallFinding({ survey }: Scene, lull: Span, pauses: Pause[]): { finding: Finding; isLoss: boolean }[] {
  const own = pauses.filter(({ watch }) => watch.subject.isWanted);
  const lost = pauses.filter(({ type }) => type === "gap");
  const wasHeldUp = lost.length < pauses.length / 2;
  if (own.length === 0 || wasHeldUp && lengthOf(lull) < LEAST_SILENCE_MS) return [];
  const votes = survey.watches.flatMap(({ counters }) => counters.flatMap(({ pauses }) => pauses))
    .filter(({ from, to }) => from <= lull.from && to >= lull.to);
  const ranOn = votes.filter(({ ranOn }) => ranOn).length > votes.length / 2;
  const hasErrors = survey.bus.bursts.some((burst) => overlap(burst, lull, LEAST_SILENCE_MS));
  const isLoss = !wasHeldUp && !hasErrors && (ranOn || votes.length === 0 && !pauses.some(isSerious));
  let cause = "Either every sender paused, or the recorder did.";
  if (wasHeldUp) cause = "The frames then came in a burst, so the recorder was only held up.";
  else if (hasErrors) cause = "Error frames came with it, so the bus itself was disturbed.";
  else if (ranOn) cause = "The counters ran on, so the frames were sent and the recorder missed them.";
  else if (votes.length > 0) cause = "The counters did not run on, so the senders themselves paused.";
  const isFault = !wasHeldUp && !isLoss;
  const finding: Finding = {
    kind: "silence",
    isFault,
    keys: own.map(({ watch }) => watch.key),
    ...lull,
    count: lost.reduce((total, { frames }) => total + frames, 0),
    weight: isFault ? 0.92 : 0.45,
    identity: `whole bus: ${cause}`,
    text: `The whole bus was silent for ${lasting(lull)}. ${cause}`,
  };
  return [{ finding, isLoss }];
}

function habitFinding(watch: MessageWatch, gaps: Pause[]): Finding {
  const { beat, missingFrames, gaps: times } = watch.timing!;
  const longest = gaps.reduce((a, b) => b.longestMs > a.longestMs ? b : a);
  // Messages that share an ID, or are sent on events, leave slots empty by design.
  const lapses = longest.frames > MOST_EMPTY_SLOTS ? times : missingFrames;
  const isMeantToBeSteady = watch.counters.length > 0 ||
    watch.timing!.hurries < HABIT_GAPS && watch.stats.count > FRAMES_PER_GAP * lapses;
  const isFault = gaps.some(isSerious) && (isKnownSteady(watch) || isMeantToBeSteady);
  return {
    kind: "dropout",
    isFault,
    ...about(watch),
    from: Math.min(...gaps.map(({ from }) => from)),
    to: Math.max(...gaps.map(({ to }) => to)),
    count: missingFrames,
    weight: 0.4,
    identity: "habit",
    text: `${watch.label} comes every ${formatDuration(beat.periodMs)}, but keeps skipping: ${
      counted(missingFrames, "frame")
    } are missing in ${times} places, and the longest gap is ${formatDuration(longest.longestMs)}.`,
  };
}

function lossFinding({ span }: Scene, skippers: MessageWatch[], cyclic: number): Finding {
  const count = skippers.reduce((total, { timing }) => total + timing!.missingFrames, 0);
  const keys = skippers.map(({ key }) => key);
  return {
    kind: "dropout",
    isFault: false,
    keys,
    ...span,
    count,
    weight: 1,
    text:
      `${skippers.length} of ${cyclic} cyclic messages keep skipping cycles, and ${count} frames are missing, as from ${
        listSome(keys.map(arbId), 3)
      }. A recorder that loses frames is the likely cause.`,
  };
}
