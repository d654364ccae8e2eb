// How a recording differs from one that is known to be good.
import { arbId, type FrameKey } from "../../can/frame.ts";
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { CYCLES_PER_DROPOUT } from "../cycle_time.ts";
import type { Work } from "../discovery/work.ts";
import { mostTellingFirst } from "./causes.ts";
import { type Difference, differenceOf } from "./differences.ts";
import { counted, type Finding, lengthOf } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import type { MessagePortrait, Portrait } from "./portrait.ts";
import { about, longestSeen, type Scene } from "./scene.ts";
import { misplacedChanges } from "./state_order.ts";

/** Weaker differences than this, and notes beyond this many, are only named, in one note. */
const LEAST_WEIGHT = 0.3;
const MOST_NOTES = 5;
/** How much the mean period of a message that keeps it only loosely may vary between good runs. */
const LOOSE_TOLERANCE = 0.4;

export interface Sides {
  scene: Scene;
  own: Portrait;
  good: Portrait;
  labelOf(key: FrameKey): string;
}

/** The recording's own findings, with those that the baseline shares made notes, and then what differs. */
export function* compare(sides: Sides): Work<Finding[]> {
  const { scene, own, good } = sides;
  const findings = [...own.findings.map((finding) => excused(finding, sides)), ...comingsAndGoings(sides)];
  const differing: Finding[] = [];
  for (const watch of scene.survey.watches) {
    const message = own.messages.get(watch.key);
    const usual = good.messages.get(watch.key);
    if (!message || !usual || message.isCarrier) continue;
    findings.push(...formDifferences(watch, message, usual, sides));
    const found = valueDifference(watch, message, usual, sides);
    if (found) differing.push(found);
    yield;
  }
  const notes = mostTellingFirst(differing).filter(({ isFault }) => !isFault);
  const slight = notes.filter(({ weight }, index) => weight < LEAST_WEIGHT || index >= MOST_NOTES);
  findings.push(...differing.filter((one) => !slight.includes(one)));
  findings.push(...yield* misplacedChanges(scene.survey.watches, own, good));
  if (slight.length < 2) return [...findings, ...slight];
  const names = slight.map(({ name, keys, signal }) => `${name ?? arbId(keys[0])}.${signal}`);
  const text = `${slight.length} more messages differ in small ways, as any two runs do: ${listSome(names, 8)}.`;
  const keys = slight.flatMap(({ keys }) => keys);
  return [...findings, {
    kind: "differs",
    isFault: false,
    keys,
    ...scene.span,
    count: slight.length,
    weight: 0.1,
    text,
  }];
}

function excused(finding: Finding, { own, good, scene }: Sides): Finding {
  const { kind, keys, signal, identity, isFault } = finding;
  const isAlike = (one: Finding): boolean =>
    one.kind === kind && one.signal === signal && one.identity === identity && (one.isFault || !isFault) &&
    keys.every((key) => one.keys.includes(key));
  const usual = good.findings.filter(isAlike);
  const here = own.findings.filter(isAlike);
  // One fault of the baseline does not excuse any number of its like. Those that recur are compared by their rate.
  const isRecurring = here.length > 1 || identity === "habit";
  const isCommoner = amountOf(here) * lengthOf(good.span) > 2 * amountOf(usual) * lengthOf(own.span);
  const isShared = usual.some((one) => isNoWorse(finding, one)) && !(isRecurring && isCommoner);
  if (!isShared || scene.isAsked && isFault) return finding;
  return { ...finding, isFault: false, weight: finding.weight / 4, text: `${finding.text} The baseline has the same.` };
}

function amountOf(findings: Finding[]): number {
  return findings.reduce((total, { count = 1 }) => total + count, 0);
}

function isNoWorse(finding: Finding, usual: Finding): boolean {
  const ratio = finding.size === usual.size ? 1 : (finding.size ?? 1) / (usual.size ?? 1);
  return (finding.count ?? 0) <= 2 * (usual.count ?? 0) && ratio > 0 && ratio <= 2;
}

/** The messages that only one side has: one finding for the cyclic ones of each side, and one for the others. */
function comingsAndGoings({ own, good, scene, labelOf }: Sides): Finding[] {
  const lone = (kind: "missing" | "unexpected", has: Portrait, lacks: Portrait, seenMs: number): Finding[] => {
    const only = [...has.messages.values()].filter(({ key }) =>
      !lacks.messages.has(key) && !scene.survey.sent.has(key)
    );
    const isDue = ({ periodMs = Infinity }: MessagePortrait): boolean => CYCLES_PER_DROPOUT * periodMs < seenMs;
    return [...Map.groupBy(only, isDue)].map(([isCyclic, group]): Finding => {
      const names = listSome(group.map(({ key }) => labelOf(key)), 8);
      const count = group.reduce((total, { count }) => total + count, 0);
      const here = { from: Math.min(...group.map(({ from }) => from)), to: Math.max(...group.map(({ to }) => to)) };
      const sort = counted(group.length, isCyclic ? "cyclic message" : "rare or irregular message");
      const where = kind === "missing" ? "in the baseline, and none here" : "here, and none in the baseline";
      return {
        kind,
        isFault: isCyclic,
        keys: group.map(({ key }) => key),

        ...kind === "missing" ? scene.span : here,
        count,
        weight: 0.9,
        text: `${sort} had ${counted(count, "frame")} ${where}: ${names}.`,
      };
    });
  };
  return [
    ...lone("missing", good, own, longestSeen(scene.holes, scene.span)),
    ...lone("unexpected", own, good, good.hasHoles ? 0 : lengthOf(good.span)),
  ];
}

function formDifferences(
  watch: MessageWatch,
  message: MessagePortrait,
  usual: MessagePortrait,
  sides: Sides,
): Finding[] {
  const { from, to, periodMs = NaN, len, count } = message;
  const common = { ...about(watch), from, to, count, weight: 0.8 };
  const findings: Finding[] = [];
  const hasOwn = (kind: string): boolean =>
    sides.own.findings.some((one) => one.kind === kind && one.keys[0] === watch.key);
  const isUnsteady = message.isUnsteady || usual.isUnsteady;
  const isLossy = sides.own.isLossy || sides.good.isLossy;
  const tolerance = Math.max(watch.options.tolerance, isUnsteady ? LOOSE_TOLERANCE : 0);
  const isOff = Math.abs(periodMs / (usual.periodMs ?? NaN) - 1) > tolerance;
  if (isOff && !(isLossy && isUnsteady) && !hasOwn("rate")) {
    const text = `${watch.label} comes every ${formatDuration(periodMs)}, and in the baseline every ${
      formatDuration(usual.periodMs!)
    }.`;
    findings.push({ kind: "rate", isFault: true, ...common, text });
  }
  if (len !== usual.len && periodMs && !hasOwn("length")) {
    const text = `${watch.label} has ${counted(len, "byte")}, and in the baseline ${usual.len}.`;
    findings.push({ kind: "length", isFault: true, ...common, text });
  }
  return findings;
}

/** The message's most telling difference, which names the others. */
function valueDifference(
  watch: MessageWatch,
  message: MessagePortrait,
  usual: MessagePortrait,
  { own, good }: Sides,
): Finding | undefined {
  const isExplained = (name: string): boolean =>
    own.findings.some(({ kind, keys, signal, isFault }) =>
      isFault && (kind === "spike" || kind === "range") && keys[0] === watch.key && signal === name
    );
  const found = watch.probes.flatMap((probe): (Difference & { signal: string })[] => {
    const { name } = probe.signal;
    const here = message.values.get(name);
    const there = usual.values.get(name);
    const difference = here && there && !isExplained(name) && differenceOf(probe, here, there, message, good.span);
    return difference ? [{ ...difference, signal: name }] : [];
  }).sort((a, b) => Number(b.isFault) - Number(a.isFault) || b.weight - a.weight || a.from - b.from);
  if (found.length === 0) return undefined;
  const [first, ...rest] = found;
  const others = rest.filter(({ weight }) => weight >= LEAST_WEIGHT).map(({ signal }) => signal);
  const text = `${first.signal} of ${watch.label} ${first.text}${
    others.length > 0 ? ` Also different: ${listSome(others, 6)}.` : ""
  }`;
  return { kind: "differs", ...about(watch), ...first, text };
}
