// Changes of state that both recordings have, but in another order.
import type { Work } from "../discovery/work.ts";
import { isState } from "./differences.ts";
import type { Finding } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import type { Portrait } from "./portrait.ts";
import type { Probe } from "./probes.ts";
import { about } from "./scene.ts";
import { valueText } from "./values.ts";

const MAX_CHANGES = 300;
const MOST_FINDINGS = 3;
/** A state that changes more often than this is no step of a procedure. */
const MOST_CHANGES_EACH = 6;
/** Two changes are in no order unless they are this much further apart than the periods of their messages. */
const LEAST_APART_MS = 20;

interface Change {
  watch: MessageWatch;
  probe: Probe;
  value: number;
  time: number;
  goodTime: number;
  periodMs: number;
}

export function* misplacedChanges(watches: MessageWatch[], own: Portrait, good: Portrait): Work<Finding[]> {
  let changes = watches.flatMap((watch) => sharedChanges(watch, own, good)).sort((a, b) => a.time - b.time)
    .slice(0, MAX_CHANGES);
  const findings: Finding[] = [];
  while (findings.length < MOST_FINDINGS) {
    let worst: { change: Change; crossed: Change[] } | undefined;
    for (const change of changes) {
      const crossed = changes.filter((other) => areCrossed(change, other));
      if (crossed.length > (worst?.crossed.length ?? 0)) worst = { change, crossed };
      yield;
    }
    if (!worst) break;
    const { change, crossed: [other] } = worst;
    changes = changes.filter(({ watch }) => watch !== change.watch);
    const [here, there] = change.time < other.time ? ["before", "after"] : ["after", "before"];
    const isDecoded = !change.probe.isRaw && !other.probe.isRaw;
    findings.push({
      kind: "differs",
      isFault: isDecoded,
      ...about(change.watch),
      signal: change.probe.signal.name,
      from: Math.min(change.time, other.time),
      to: Math.max(change.time, other.time),
      weight: isDecoded ? 0.7 : 0.5,
      text: `${changeText(change)} ${here} ${changeText(other)}; in the baseline it does so ${there}.`,
    });
  }
  return findings;
}

function changeText({ watch, probe, value }: Change): string {
  return `${probe.signal.name} of ${watch.label} becomes ${valueText(probe, value)}`;
}

function areCrossed(one: Change, other: Change): boolean {
  const apartMs = one.periodMs + other.periodMs + LEAST_APART_MS;
  const here = one.time - other.time;
  const there = one.goodTime - other.goodTime;
  return here * there < 0 && Math.abs(here) > apartMs && Math.abs(there) > apartMs;
}

/** The changes of the states that take the same path in both. */
function sharedChanges(watch: MessageWatch, own: Portrait, good: Portrait): Change[] {
  const message = own.messages.get(watch.key);
  const usual = good.messages.get(watch.key);
  return watch.probes.flatMap((probe) => {
    const here = message?.values.get(probe.signal.name);
    const there = usual?.values.get(probe.signal.name);
    if (!here || !there || here.changes !== there.changes || here.changes > MOST_CHANGES_EACH) return [];
    if (!isState(probe, here, there) || here.path.some(([value], index) => value !== there.path[index][0])) return [];
    const periodMs = message!.periodMs ?? 0;
    return here.path.map(([value, time], index) => ({
      watch,
      probe,
      value,
      time,
      goodTime: there.path[index][1],
      periodMs,
    }))
      .slice(1);
  });
}
