import { ALWAYS, type Condition, parseCondition } from "../../analysis/condition.ts";
import { describeBreak, judge } from "../../analysis/verdict.ts";
import { awaitCondition, type FrameWithReadings } from "../../analysis/wait.ts";
import { now, roundToMicros, seconds } from "../../common/clock.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { FrameResult } from "../../contract/shapes.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import { decodedFrameResult, someWarnings } from "../shared/results.ts";
import type { Operand } from "../../analysis/operand.ts";
import { DEFAULT_TIMEOUT_MS } from "../shared/evidence/live.ts";
import type { Plan } from "../shared/plan.ts";
import { REMOTE } from "../../can/frame.ts";

const ONLY_POLLED = "The frame is a remote one: it asks for the message, and does not show that anything answered.";

export function planWait(evidence: Evidence, input: Input<"message_wait">): Plan<Output<"message_wait">> {
  const { where, within, timeout, hold = 0, absent } = input;
  // A hold shows that a node is alive, which its master's polls must never do for it.
  const scope = new SignalScope(evidence.catalog, input, hold === 0 && input.remote !== false);
  const condition = where === undefined ? ALWAYS : parseCondition(where, (name) => scope.operand(name));
  const operands = scope.operands(input.signals);
  evidence.checkWait(input);
  // A deadline counts from the origin, and so may have passed already.
  const least = absent && within === undefined ? timeout : 0;
  const most = timeout ?? (within ?? DEFAULT_TIMEOUT_MS) + hold;
  return { takesMs: { least, most }, run: () => wait(evidence, input, scope, condition, operands) };
}

async function wait(
  evidence: Evidence,
  input: Input<"message_wait">,
  { selected, derived: { all: defined } }: SignalScope,
  condition: Condition,
  operands: Operand[],
): Promise<Output<"message_wait">> {
  const { absent = false, within, hold: holdMs = 0, max_gap: maxGapMs, all } = input;
  const derived = operands.length > 0 ? [] : defined;
  // A condition over several messages may match on another message's frame, from which no derived signal can be read.
  const spansMessages = condition.operands.some(({ feed }) => feed !== selected);
  const shown = [...operands, ...derived].filter(({ latched, inputs }) => latched || inputs && spansMessages)
    .map((operand) => ({ ...operand, latched: true }));
  const started = now();
  const [question, findings] = await evidence.wait(input, selected.label, async (window) => {
    const question = { selected, condition, shown, window, holdMs, maxGapMs, all, absent };
    return [question, await awaitCondition(evidence.source, question)] as const;
  });

  const { isFile } = evidence;
  const { match, last, tested, fulfilled, untestable, spans } = findings;
  const { matched, inconclusive, warnings } = judge(question, findings, {
    absent,
    hasDeadline: within !== undefined,
    allowedMs: Math.min(within ?? Infinity, isFile ? input.timeout ?? Infinity : Infinity),
    isFile,
  });
  const origin = question.window.origin.time;
  const elapsedMs = match && Number.isFinite(origin) ? Math.max(0, match.since - origin) : undefined;
  const describe = (one?: FrameWithReadings): FrameResult | undefined =>
    one &&
    decodedFrameResult(one, selected, operands, {
      isFile,
      catalog: evidence.catalog,
      tested: condition.operands,
      derived,
    });
  // If the origin has left the history, the oldest span stands in for it.
  const zero = isFile ? 0 : [origin, spans?.list[0]?.from ?? 0].find(Number.isFinite)!;
  const onClock = (time: number): number => seconds(isFile ? time : roundToMicros(time - zero));
  const broken = match ? undefined : findings.longestBroken;
  // A live bus's mismatches include its poor fits, which its other warnings name too.
  const mismatches = !last && !match && selected.message ? evidence.mismatches(selected.message.alias) : [];
  const waitedMs = Math.round(now() - started);
  const polled = match && match.frame.flags & REMOTE && !input.remote ? [ONLY_POLLED] : [];
  const remarks = new Set([...polled, ...mismatches, ...await evidence.warnings()]);
  return {
    matched,
    inconclusive: inconclusive || undefined,
    waited_ms: waitedMs,
    elapsed_ms: elapsedMs && roundToMicros(elapsedMs),
    frames_tested: tested,
    frames_untestable: untestable || undefined,
    frames_true: !match && fulfilled || undefined,
    hold_broken: broken && {
      by: broken.by,
      held_ms: roundToMicros(broken.heldMs),
      seq: broken.seq,
      ...broken.by === "silence" &&
        { silence_ms: roundToMicros(broken.gap!.ms), max_gap_ms: roundToMicros(broken.gap!.limitMs) },
      text: describeBreak(broken, question),
    },
    frame: describe(match),
    last: match ? undefined : describe(last),
    spans: spans?.list.map(({ from, to }) => ({ from_s: onClock(from), to_s: onClock(to) })),
    spans_omitted: spans && spans.total - spans.list.length || undefined,
    warnings: someWarnings(
      ...warnings,
      !last && !input.include_tx && evidence.hasSent(selected) &&
        `Frames that ${isFile ? "the recorder sent" : "this session sends"} count only with include_tx.`,
      matched && (absent || holdMs > 0) && evidence.hiddenLoss,
      within === undefined && (elapsedMs ?? 0) > (input.timeout ?? Infinity) &&
        `It came ${formatDuration(elapsedMs!)} after ${
            input.after === undefined ? "its origin" : `frame ${input.after}`
          }. ` +
          "The timeout only bounds the call; within sets a deadline.",
      ...remarks,
    ),
  };
}
