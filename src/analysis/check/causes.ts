// One cause is one finding.
import { listSome } from "../../common/failure.ts";
import { type Finding, type FindingKind, lengthOf, overlap, type Span } from "./finding.ts";

/** Of the findings about one message at one time, the kind that comes first here explains the others. */
const PRECEDENCE: FindingKind[] = ["extra_sender", "length", "checksum", "frozen", "counter", "range", "spike"];
/** Up to this many findings of one sort are listed each with its time. More become one. */
const MOST_APART = 3;
const SWITCHING_MS = 500;

/**
 * Leaves out the findings of one message that others explain. After one of its `gaps`, a counter may start anew.
 * `marginMs` is how far apart two findings may be and yet be at one time.
 */
export function withoutEchoes(own: Finding[], gaps: Span[], marginMs: number): Finding[] {
  const rank = ({ kind, signal }: Finding): number => {
    // A counter that stands still in a payload that does not is the counter's fault.
    return kind === "frozen" && signal ? PRECEDENCE.indexOf("counter") + 0.5 : PRECEDENCE.indexOf(kind);
  };
  const kept: Finding[] = own.filter((one) => rank(one) < 0);
  const ranked = own.filter((one) => rank(one) >= 0)
    .sort((a, b) => Number(b.isFault) - Number(a.isFault) || rank(a) - rank(b) || b.weight - a.weight);
  const others = new Map<Finding, Set<string>>();
  for (const finding of ranked) {
    const isJump = finding.kind === "counter" && finding.identity === "jump" && finding.count! <= 2;
    if (isJump && gaps.some((gap) => overlap(gap, finding, marginMs))) continue;
    const cause = kept.find((one) => rank(one) >= 0 && covers(one, finding, marginMs));
    if (!cause) kept.push(finding);
    else if (cause.kind !== finding.kind) cause.explains = [...cause.explains ?? [], finding.kind];
    else if (cause.signal && finding.signal && finding.signal !== cause.signal) {
      others.getOrInsert(cause, new Set()).add(finding.signal);
    }
  }
  for (const [cause, signals] of others) cause.text += ` The same goes for ${listSome([...signals], 4)}.`;
  return kept;
}

/** What lasts throughout does not explain what happens once, and a moment's fault does not explain a long one. */
function covers(cause: Finding, finding: Finding, marginMs: number): boolean {
  const isWithin = finding.from >= cause.from - marginMs && finding.to <= cause.to + marginMs;
  const isAlike = lengthOf(cause) <= 2 * lengthOf(finding) + 2 * marginMs &&
    lengthOf(finding) <= 2 * lengthOf(cause) + 2 * marginMs;
  // Two senders make a payload seem lively, and so its usual rests seem frozen.
  if (cause.kind === "extra_sender" && finding.kind === "frozen") return true;
  // A counter that has been stuck jumps when it moves again.
  const isSame = cause.kind === finding.kind && cause.signal === finding.signal;
  if (isSame) return overlap(cause, finding, marginMs);
  const spoilsAll = cause.kind === "extra_sender" || cause.kind === "frozen" && !cause.signal;
  return spoilsAll && isWithin || isAlike && overlap(cause, finding, marginMs);
}

/** When a machine is switched on or off, values stand still because it is, so such findings become notes. */
export function withSwitching(findings: Finding[], presence: Finding[]): Finding[] {
  const switches = presence.filter(({ isFault, keys }) => !isFault && keys.length > 1);
  const moments = switches.map(({ kind, from, to }) => kind === "started" ? to : from);
  return findings.map((finding) => {
    const isNear = finding.kind === "frozen" && moments.some((time) => Math.abs(time - finding.from) < SWITCHING_MS);
    if (!isNear) return finding;
    return { ...finding, isFault: false, weight: 0.1, text: `${finding.text} Other messages began or ended then.` };
  });
}

/** Makes one finding of many of the same sort: the most telling one, with a count of the rest. */
export function withoutRepeats(findings: Finding[]): Finding[] {
  const sortOf = ({ kind, isFault, keys, signal, identity }: Finding): string =>
    [kind, isFault, identity?.startsWith("whole bus") ? "" : keys, signal, identity].join();
  return [...Map.groupBy(findings, sortOf).values()].flatMap((group) => {
    if (group.length <= MOST_APART) return group;
    const [first] = group.sort((a, b) => b.weight - a.weight || a.from - b.from);
    return {
      ...first,
      from: Math.min(...group.map(({ from }) => from)),
      to: Math.max(...group.map(({ to }) => to)),
      count: group.reduce((total, { count = 1 }) => total + count, 0),
      size: group.map(({ size }) => size).reduce((a, b) => Math.abs(b ?? 0) > Math.abs(a ?? 0) ? b : a),
      explains: group.flatMap(({ explains = [] }) => explains),
      example: { from: first.from, to: first.to },
      text: `${first.text} The like happened at least ${group.length - 1} more times.`,
    };
  });
}

/** Faults before notes, and then by weight. Among equals the earlier comes first, since a cause precedes its effects. */
export function mostTellingFirst(findings: Finding[]): Finding[] {
  return findings.sort((a, b) => Number(b.isFault) - Number(a.isFault) || b.weight - a.weight || a.from - b.from);
}
