import { type FrameKey, isDiagnostic, keyOf } from "../can/frame.ts";
import type { Hole } from "../can/holes.ts";
import { senderText } from "../can/topic.ts";
import { SAME_TIME_MS } from "../common/clock.ts";
import { listSome } from "../common/failure.ts";
import { formatDuration } from "../common/units.ts";
import { sourceAddress } from "../protocols/j1939/identifier.ts";
import type { HoldBreak } from "./hold_tracker.ts";
import { describeUnreadCopies } from "./queued_pdus.ts";
import { describeSilence } from "./silences.ts";
import type { WaitFindings, WaitQuestion } from "./wait.ts";

const MAX_HOLES_NAMED = 3;

/** A wait is proved, or disproved, or its evidence has a hole. */
export interface Verdict {
  matched: boolean;
  inconclusive: boolean;
  warnings: string[];
}

/** How the caller put the question. */
export interface Claim {
  absent: boolean;
  hasDeadline: boolean;
  /** How long after the origin a match may begin, by a deadline or, in a file, a timeout. */
  allowedMs?: number;
  /** Holes are placed on the source's own clock, and not from the origin. */
  isFile?: boolean;
}

export function judge(question: WaitQuestion, findings: WaitFindings, claim: Claim): Verdict {
  const { match, holes, tested, untestable, stillHolding, gap, stale, lateAt, misplacedSeq } = findings;
  const { window: { origin, startBy, endBy }, selected: { label }, holdMs, all } = question;
  const { absent, hasDeadline, allowedMs = Infinity, isFile } = claim;
  const zero = isFile ? 0 : origin.time;
  const old = stale &&
    `${stale.label} gave no new value for ${
      formatDuration(stale.ms)
    }, so nothing is known of it in that time; max_gap allows ${formatDuration(stale.limitMs)}.`;
  const unseen = findings.unseen.length > 0 && `No frame gave a value for ${listSome(findings.unseen, 5)}.`;
  const since = (time: number): string => formatDuration(Math.max(0, time - origin.time));
  const untimed = match && hasDeadline && holes.find(({ mayBeLonger }) => mayBeLonger);
  if (untimed) {
    const doubt =
      "The condition was met, but how long that took is unknown, since the hole may be longer than it seems.";
    return { matched: false, inconclusive: true, warnings: [...describeHoles([untimed], zero), doubt] };
  }
  if (match && match.hiddenMs > 0 && match.since - origin.time + match.hiddenMs > allowedMs + SAME_TIME_MS) {
    const doubt = match.hiddenMs < Infinity
      ? `the trace's clock steps back by ${formatDuration(match.hiddenMs)} on the way, so it may have been too late`
      : "how long that took is unknown, since the trace's clock cannot be trusted on the way";
    return { matched: false, inconclusive: true, warnings: [`The condition was met, but ${doubt}.`] };
  }
  const unread = describeUnreadCopies(findings.unreadCopies, "this condition can be tested on");
  if (match && unread && holdMs > 0) return { matched: false, inconclusive: true, warnings: [unread] };
  if (match) {
    const earlier = holes.length > 0 && `An earlier match may have been missed. ${holes[0].cause}`;
    const others = !absent && whoseMatch(keyOf(match.frame), findings.senders, question);
    const missed = all ? [...describeHoles(holes, zero), old] : [earlier];
    return {
      matched: !absent,
      inconclusive: false,
      warnings: texts(...missed, unread, ...match.doubts, unseen, others),
    };
  }
  const unfinished = stillHolding &&
    `The condition was true at the end, but not yet for ${
      formatDuration(holdMs)
    }; the whole hold must come before the end.`;
  const untested = tested === 0 && untestable > 0 &&
    `None of the ${untestable} frames of ${label} could be tested${
      unseen || old
        ? ""
        : ": they are too short, of another multiplexer branch, or give no value (not available, or a division by zero)"
    }.`;
  const silences = findings.silences.filter((one) => one.label !== stale?.label).map((one) => ({
    text: `${describeSilence(one)}, so nothing is known of it in that time.`,
    isDoubt: one.isInput && question.condition.isComputed,
  }));
  const doubts = texts(
    ...describeHoles(holes, zero),
    hasDeadline && origin.time === -Infinity &&
      `Frame ${origin.seq} has left the history, and with it the deadline's origin.`,
    hasDeadline && endBy < startBy &&
      `The timeout${isFile ? ", or the span," : ""} ended the call before the deadline. Raise it, or leave it out.`,
    origin.isStray && allowedMs < Infinity && `Frame ${origin.seq} has a stray time, so no deadline can count from it.`,
    misplacedSeq !== undefined && `Frame ${misplacedSeq} might have decided it, but is out of order in time.`,
    (hasDeadline || absent) && unfinished,
    absent && untested,
    holdMs === 0 && unread,
    absent && question.condition.isComputed && old,
    ...silences.map(({ text, isDoubt }) => isDoubt && text),
  );
  const remarks = texts(
    unfinished,
    untested,
    unseen,
    old,
    ...tested > 0 ? silences.map(({ text }) => text) : [],
    absent && tested > 0 && untestable > 0 &&
      `${untestable} frames lacked a value that the condition needs, so nothing is known of it at their times.`,
    tested + untestable === 0 && `No frame of ${label} came in time, so nothing was tested.`,
    findings.polls > 0 &&
      `${findings.polls} remote frames only asked for ${label}, and do not count. Give remote to wait for those.`,
    gap &&
      `A silence of ${formatDuration(gap.ms)} in ${gap.label ?? label} broke the hold; max_gap allows ${
        formatDuration(gap.limitMs)
      }.`,
    lateAt !== undefined && origin.time > -Infinity &&
      `The condition was true after the deadline, at ${since(lateAt)}.`,
  );
  const inconclusive = doubts.length > 0;
  return { matched: absent && !inconclusive, inconclusive, warnings: [...new Set([...doubts, ...remarks])] };
}

/** Says which sender a match is of, if there are several. */
function whoseMatch(key: FrameKey, senders: FrameKey[], { selected: { label }, all }: WaitQuestion): string | false {
  const isAnswer = isDiagnostic(key);
  const nameOf = (one: FrameKey): string => isAnswer ? senderText(one) : String(sourceAddress(one));
  const names = [...new Set(senders.map(nameOf))];
  const whose = `${isAnswer ? "the ECU on" : "address"} ${nameOf(key)}${all ? ", and each span of one sender" : ""}`;
  const example = label.startsWith("diag:") ? `diag:${nameOf(key)}` : `@${nameOf(key)} after an obd: or did: selector`;
  return names.length > 1 &&
    `This is true of ${whose}; ${label} comes from ${listSome(names, 8)}. ` +
      `Give ${isAnswer ? example : "source"} to ask about one.`;
}

/** A sentence on the longest that the condition was true, and on what ended that. */
export function describeBreak({ by, heldMs, seq, gap }: HoldBreak, { selected, holdMs }: WaitQuestion): string {
  const held = heldMs > 0 ? `for ${formatDuration(heldMs)}` : "on one frame";
  const endings = {
    frame: () => `frame ${seq} broke it`,
    hole: () => "a hole in the evidence ended it",
    clock: () => `the clock stepped back before frame ${seq}`,
    silence: () =>
      `${gap!.label ?? selected.label} was silent for ${seq === undefined ? "at least " : ""}${
        formatDuration(gap!.ms)
      }` +
      `, where max_gap allows ${formatDuration(gap!.limitMs)}`,
  };
  return `At its longest it was true ${held}, not ${formatDuration(holdMs)}: then ${endings[by]()}.`;
}

/** A sentence for each of the first few, with times counted from `zero`. */
export function describeHoles(holes: Hole[], zero: number): string[] {
  const shown = (ms: number): string => formatDuration(Math.max(0, Math.round(ms * 100) / 100));
  const place = (from: number, to: number): string => {
    const [start, end, length] = [from - zero, to - zero, to - from].map(shown);
    if (start !== end) return `from ${start} to ${end}`;
    return length === shown(0) ? `at ${start}` : `of ${length} at ${start}`;
  };
  const named = holes.slice(0, MAX_HOLES_NAMED).map(({ from, to, cause }) =>
    Number.isFinite(from + to + zero) ? `The evidence has a hole ${place(from, to)}. ${cause}` : cause
  );
  return texts(...named, holes.length > named.length && `There are ${holes.length - named.length} more holes.`);
}

function texts(...candidates: (string | false | undefined)[]): string[] {
  return candidates.filter((text) => typeof text === "string");
}
