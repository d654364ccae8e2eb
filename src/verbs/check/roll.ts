// Who was expected and did not come, and who came unexpected, by the databases and the call.
import { counted, type Finding } from "../../analysis/check/finding.ts";
import { longestSeen, type Scene } from "../../analysis/check/scene.ts";
import { CYCLES_PER_DROPOUT, LEAST_DROPOUT_MS } from "../../analysis/cycle_time.ts";
import { arbId } from "../../can/frame.ts";
import type { Definition } from "../../catalog/catalog.ts";
import { listSome } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import { filterTerms, parseIdRange, parseRawSelector } from "../../contract/selector.ts";
import { isAnswer } from "../../dbc/model.ts";
import type { Scope } from "./scope.ts";

export interface Roll {
  findings: Finding[];
  doubts: string[];
  /** The messages that were asked for and never came. */
  unseen: Definition[];
}

/** `found` are the findings so far. Beside a baseline, only the messages that were asked for are called. */
export function roll(scope: Scope, scene: Scene, found: Finding[], hasBaseline: boolean): Roll {
  const { survey, span, holes } = scene;
  const { catalog, isAsked } = scope;
  const present = [...survey.watches.map(({ key }) => key), ...isAsked ? [] : survey.sent];
  const seen = new Set(present.flatMap((key) => catalog.describing(key)));
  const unseen = scope.definitions.filter((one) => !seen.has(one));
  const missing = (group: Definition[], isFault: boolean, text: string): Finding[] =>
    group.length === 0 ? [] : [{
      kind: "missing",
      isFault,
      keys: group.map(({ key }) => key),
      name: group.length === 1 ? group[0].name : undefined,
      ...span,
      weight: isFault ? 0.97 : 0.05,
      text: `${text}: ${listSome(group.map(({ name }) => name), 6)}.`,
    }];
  if (!isAsked) {
    const text = `${counted(unseen.length, "message")} of the databases never came`;
    const findings = hasBaseline ? [] : [...missing(unseen, false, text), ...undescribed(scope, scene)];
    return { findings, doubts: [], unseen: [] };
  }
  const seenMs = longestSeen(holes, span);
  const sent = new Set([...survey.sent].flatMap((key) => catalog.describing(key)));
  const isListed = ({ key }: Definition): boolean =>
    found.some(({ kind, keys, isFault }) => kind === "missing" && isFault && keys.includes(key));
  const { due = [], early = [], onEvents = [] } = Object.groupBy(unseen.filter((one) => !isListed(one)), (one) => {
    if (sent.has(one)) return "early";
    if (scope.isOnEvents(one)) return "onEvents";
    return seenMs > Math.max(LEAST_DROPOUT_MS, CYCLES_PER_DROPOUT * (one.cycleMs ?? 0)) ? "due" : "early";
  });
  const strangers = unmetTerms(scope, scene);
  return {
    findings: [
      ...missing(due, true, `${counted(due.length, "message")} never came in ${formatDuration(span.to - span.from)}`),
      ...missing(onEvents, false, `${counted(onEvents.length, "message")} with no cycle time never came`),
      ...strangers.flatMap((term): Finding[] => {
        const key = parseIdRange(term) ? undefined : parseRawSelector(term);
        if (key === undefined || survey.sent.has(key) || seenMs <= LEAST_DROPOUT_MS) return [];
        if (found.some(({ kind, keys }) => kind === "missing" && keys.includes(key))) return [];
        return [{
          kind: "missing",
          isFault: true,
          keys: [key],
          ...span,
          weight: 0.97,
          text: `${arbId(key)} never came.`,
        }];
      }),
    ],
    doubts: [
      ...early.length > 0
        ? [`Not received, though that proves no fault in this span: ${listSome(early.map(({ name }) => name), 5)}.`]
        : [],
      ...strangers.length > 0 ? [`No received frame matches ${listSome(strangers, 5)}.`] : [],
    ],
    unseen,
  };
}

/** The selectors of the filter that match neither a frame nor a message of a database. */
function unmetTerms(scope: Scope, { survey }: Scene): string[] {
  return filterTerms(scope.terms.filter).included.filter((term) => {
    const matches = scope.catalog.filter(term);
    return !scope.definitions.some((one) => matches(one.key, one)) &&
      !survey.watches.some(({ key, subject }) =>
        matches(key) || scope.catalog.describing(subject.key).some((one) => matches(key, one))
      );
  });
}

function undescribed({ catalog }: Scope, { survey, span }: Scene): Finding[] {
  const strangers = survey.watches.filter(({ subject }) =>
    subject.isWanted && !subject.definition && !subject.isCarrier && !subject.hasOpenForm
  );
  if (strangers.length === 0 || catalog.definitions.every(isAnswer)) return [];
  return [{
    kind: "unexpected",
    isFault: false,
    keys: strangers.map(({ key }) => key),
    from: Math.min(...strangers.map(({ stats }) => stats.firstMs)),
    to: Math.min(span.to, Math.max(...strangers.map(({ stats }) => stats.lastMs))),
    count: strangers.reduce((total, { stats }) => total + stats.count, 0),
    weight: 0.06,
    text: `No database describes ${counted(strangers.length, "ID")}: ${
      listSome(strangers.map(({ label }) => label), 8)
    }.`,
  }];
}
