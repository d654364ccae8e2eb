import type { Judgement } from "../../analysis/expression/expectation.ts";
import type { History } from "../../analysis/history.ts";
import { inputsOf, type Operand } from "../../analysis/operand.ts";
import { describeUnreadCopies } from "../../analysis/queued_pdus.ts";
import type { HistoryCheck } from "../../analysis/statistics/history_check.ts";
import type { SignalTrack } from "../../analysis/statistics/signal_track.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import { someWarnings } from "../shared/results.ts";

/** Judges `expect` over the span from `from` to `to`. Whatever is missing from that span casts doubt on a statistic. */
export function judgeHistoryExpectation(
  check: HistoryCheck,
  history: History,
  { source, isFile }: Evidence,
  { from, to }: { from: number; to: number },
): Judgement {
  const { tracks, coverages, filter, first } = history;
  const trackOf = (subject: Operand): SignalTrack => tracks.find(({ operand }) => operand === subject)!;
  const holes = describeHoles(source.holes.between(from, to), isFile ? 0 : first.time);
  const doubtsOf = (subject: Operand): string[] => {
    const inputs = [...inputsOf(subject), ...filter?.condition.operands ?? []];
    const { stats, unknown } = trackOf(subject);
    const valueless = stats.notNumbers + unknown;
    return someWarnings(
      ...holes,
      ...coverages.filter(({ operand }) => inputs.includes(operand)).map((coverage) => coverage.doubt(from, to)),
      valueless > 0 && `${subject.name} had no value at ${valueless} frames.`,
      filterDoubt(history),
      copiesDoubt(history),
    ) ?? [];
  };
  return check.judge(trackOf, doubtsOf);
}

export function copiesDoubt({ unreadCopies }: History): string | undefined {
  return describeUnreadCopies(unreadCopies, "where and derived signals read");
}

/** A sentence on the times at which `where` could not be tested. */
export function filterDoubt({ filter }: History): string | undefined {
  if (!filter || filter.wasEverDecided && filter.undecided === 0) return undefined;
  const frames = filter.wasEverDecided ? `${filter.undecided} frames` : "every frame";
  return `At ${frames}, a value that where needs was missing or overdue, so those times are left out.`;
}
