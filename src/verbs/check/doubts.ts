// Why finding no fault may not show that there is none.
import { MIN_INTERVALS } from "../../analysis/check/beat.ts";
import { lasting, lengthOf, type Span } from "../../analysis/check/finding.ts";
import { MAX_WATCHED_IDS } from "../../analysis/check/survey.ts";
import { LEAST_DROPOUT_MS } from "../../analysis/cycle_time.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import { SAME_TIME_MS, seconds } from "../../common/clock.ts";
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input } from "../../contract/registry.ts";
import { isAnswer } from "../../dbc/model.ts";
import type { Baseline } from "./baseline.ts";
import type { Examination } from "./examination.ts";
import type { Scope } from "./scope.ts";

/** With fewer frames than these, a cycle time that a database gives cannot be borne out. */
const MIN_FRAMES_FOR_CYCLE = 3;

export function doubtsOf(
  { scene, holes, doubts }: Examination,
  scope: Scope,
  zero: number,
  baseline?: Baseline,
): string[] {
  const { survey, span } = scene;
  const watches = survey.watches.filter(({ subject }) => subject.isWanted);
  const isEnough = (count: number, cycleMs?: number): boolean =>
    cycleMs ? count >= MIN_FRAMES_FOR_CYCLE : count > MIN_INTERVALS;
  const judged = watches.filter(({ subject }) => !subject.isCarrier);
  const few = judged.filter(({ stats, subject }) => !isEnough(stats.count, subject.definition?.cycleMs));
  // Of a whole bus some messages are always rare, and a message that its database sends on events has no rhythm to prove.
  const unproved = few.length === judged.length
    ? few
    : few.filter(({ subject: { definition, isDemanded } }) =>
      scope.isAsked && definition?.cycleMs || isDemanded && !baseline
    );
  // A transfer that the start or the end of the span cuts off was not broken.
  const within = holes.amid(span.from, span.to).filter(({ kind, from, to }) =>
    kind !== "trace_end" && (kind !== "broken_transfer" || from > span.from && to < span.to)
  );
  const unprotected = watches.filter(({ checksum }) => checksum?.frames === 0);
  const endsInLoss = holes.between(span.from, span.to).some(({ kind }) => kind === "trace_end");
  const isMismatched = scope.catalog.definitions.some((one) => !isAnswer(one)) && !scope.isAsked &&
    watches.length > 0 &&
    watches.every(({ subject }) => !subject.definition && !subject.isCarrier);
  return [
    watches.length === 0 &&
    `There is no received frame to check${scope.isAsked ? " of the messages that were asked for" : ""}.`,
    unproved.length > 0 &&
    `Too few frames to judge: ${listSome(unproved.map(({ label }) => label), 5)}. Look at a longer time.`,
    watches.length > 0 && watches.every(({ subject }) => subject.isCarrier) &&
    "All frames are of diagnostic or transport protocols, in which only fault codes are looked for.",
    watches.length > 0 && lengthOf(span) === 0 && "The frames have no times, so their timing cannot be judged.",
    unprotected.length > 0 &&
    `No frame had the length for its checksum: ${listSome(unprotected.map(({ label }) => label), 5)}.`,
    isMismatched && "The databases describe none of the frames, so nothing that they say was checked.",
    survey.passedOver > 0 &&
    `${survey.passedOver} frames were not checked, beyond the first ${MAX_WATCHED_IDS} extended IDs.`,
    ...describeHoles(within, zero),
    endsInLoss && within.length === 0 && "Frames were lost at the end of the trace.",
    ...doubts,
    baseline?.portrait.hasHoles && "The baseline has a hole, so what it lacks may only have been lost.",
  ].filter((doubt) => typeof doubt === "string");
}

/** The parts of the time that the call asked about for which there is no evidence. */
export function shortfalls({ from, to, window }: Input<"message_check">, span: Span): string[] {
  // A recording's first frame comes a moment after its start.
  const isBeforeStart = (time: number): boolean => time < span.from - LEAST_DROPOUT_MS;
  const doubts: string[] = [];
  if (window !== undefined && isBeforeStart(Math.max(from ?? -Infinity, span.to - window))) {
    doubts.push(`The evidence covers only ${lasting(span)} of the window of ${formatDuration(window)}.`);
  } else if (window === undefined && from !== undefined && isBeforeStart(from)) {
    doubts.push(`Nothing is known of the time from ${seconds(from)}s to ${seconds(span.from)}s.`);
  }
  if (to !== undefined && to > span.to + SAME_TIME_MS) {
    doubts.push(`Nothing is known of the time from ${seconds(span.to)}s to ${seconds(to)}s.`);
  }
  return doubts;
}
