import { judgeBursts } from "./bursts.ts";
import { withoutEchoes, withoutRepeats, withSwitching } from "./causes.ts";
import type { Finding } from "./finding.ts";
import { judgeEarlyEnds } from "./early_ends.ts";
import { judgeChecksum, judgeCounter, judgeLengths } from "./framing.ts";
import { judgePauses } from "./pauses.ts";
import { judgePresence } from "./presence.ts";
import { judgeRates } from "./rates.ts";
import type { Scene } from "./scene.ts";
import { judgeValues } from "./values.ts";
import type { Work } from "../discovery/work.ts";

const MARGIN_CYCLES = 3;

/** What is wrong in a survey, in no order, and why it may not show all that is. */
export function* judge(scene: Scene): Work<{ findings: Finding[]; doubts: string[]; isLossy: boolean }> {
  const { survey } = scene;
  const { findings: pauses, doubts, isLossy } = judgePauses(scene);
  const presence = judgePresence({ ...scene, isLossy });
  const earlyEnds = judgeEarlyEnds(scene);
  const bursts = judgeBursts(scene);
  const findings = [
    ...pauses,
    ...presence,
    ...earlyEnds.findings,
    ...bursts.findings,
    ...survey.bus.findings(),
    ...survey.reports.findings((key) => survey.isEmergency(key)),
  ];
  for (const watch of survey.watches.filter(({ subject }) => subject.isWanted && !subject.isCarrier)) {
    const own = [
      ...judgeRates(watch, scene, isLossy),
      ...judgeLengths(watch, scene),
      ...judgeChecksum(watch),
      ...watch.counters.flatMap((counter) => judgeCounter(watch, counter, scene, isLossy)),
      ...judgeValues(watch, scene),
    ];
    const { periodMs = 0, jitterMs = 0 } = watch.timing?.beat ?? {};
    findings.push(
      ...withoutEchoes(withSwitching(own, presence), watch.timing?.behind ?? [], MARGIN_CYCLES * periodMs + jitterMs),
    );
    yield;
  }
  return { findings: withoutRepeats(findings), doubts: [...doubts, ...earlyEnds.doubts, ...bursts.doubts], isLossy };
}
