import { readLatest } from "../../analysis/latest.ts";
import type { MessageStream, Operand } from "../../analysis/operand.ts";
import { describeSilence, Silences } from "../../analysis/silences.ts";
import type { FrameWithReadings } from "../../analysis/wait.ts";
import { REMOTE, WHOLE } from "../../can/frame.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { expectedLength } from "../../dbc/length.ts";
import { branchCount } from "../../dbc/multiplexing.ts";
import type { Holes } from "../../can/holes.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import { DEFAULT_BUDGET, LARGEST_BUDGET, takeFitting } from "../shared/paging.ts";
import { decodedFrameResult, someWarnings, valueIn } from "../shared/results.ts";
import { AT_ONCE, type Outcome, type Plan } from "../shared/plan.ts";
import { Expectation } from "../../analysis/expression/expectation.ts";
import { ReadCheck } from "../../analysis/expression/read_check.ts";
import { judgeExpectation, unanswered, withJudgement } from "../shared/expectations.ts";
import { parseIdRange } from "../../contract/selector.ts";
import { planRangeRead } from "./read_range.ts";

export function planRead(evidence: Evidence, input: Input<"message_read">): Plan<Output<"message_read">> {
  const range = parseIdRange(input.select);
  if (range) return planRangeRead(evidence, input, range);
  const scope = new SignalScope(evidence.catalog, input, input.expect === undefined);
  const operands = scope.operands(input.signals);
  const expectation = input.expect === undefined
    ? undefined
    : new Expectation(input.expect, { operand: (name) => scope.operand(name) });
  return { takesMs: AT_ONCE, run: () => read(evidence, input, scope, operands, expectation) };
}

export function judgeRead(result: Output<"message_read">, input: Input<"message_read">): Outcome {
  return judgeExpectation({ frame: result.frames[0] }, result, input);
}

async function read(
  evidence: Evidence,
  { count, from, to }: Input<"message_read">,
  { selected, selected: { message }, derived: { all: defined } }: SignalScope,
  asked: Operand[],
  expectation?: Expectation,
): Promise<Output<"message_read">> {
  await evidence.caughtUp?.();
  const derived = asked.length > 0 ? [] : defined;
  const operands = [...asked, ...derived];
  const check = expectation && new ReadCheck(expectation, { selected, count, from }, evidence.source.holes);
  // Frames that come while the history is read are not in it, and must not make its values look overdue.
  const { readEnd } = evidence;
  const calledAt = readEnd?.time ?? evidence.moment;
  const { found, shown: others } = await readLatest(evidence.source, {
    selected,
    operands,
    count,
    check,
    from,
    to,
    lastSeq: readEnd?.seq,
  });
  if (check) await evidence.source.settle();
  if (found.length === 0) {
    const unseen = evidence.unseen(selected);
    const broken = evidence.source.holes.firstOf("broken_transfer");
    if (check) return withJudgement({ frames: [], warnings: undefined }, unanswered(unseen, broken?.cause));
    throw broken ? unseen.with({ message: `${unseen.message} ${broken.cause}` }) : unseen;
  }

  const { moment, isFile, source } = evidence;
  const shown = takeFitting(found, count === undefined ? DEFAULT_BUDGET : LARGEST_BUDGET, (one) => ({
    ...decodedFrameResult(one, selected, asked, {
      derived,
      isFile,
      catalog: evidence.catalog,
      at: count === undefined ? moment : undefined,
    }),
    age_ms: Math.round(Math.max(0, moment - one.frame.time)),
  }));
  const absent = operands.filter((operand) => {
    const carries = ({ frame, readings }: FrameWithReadings): boolean =>
      (operand.latched ? readings.find((one) => one.operand === operand)?.raw : valueIn(frame, operand.signal)) !==
        undefined;
    return !found.some(carries);
  });
  const missed = source.holes.amid(found[0].frame.time, moment);
  const lengthFor = ({ data, len }: FrameWithReadings["frame"]): number => expectedLength(message!, data, len);
  const short = message &&
    found.find(({ frame }) => !(frame.flags & (REMOTE | WHOLE)) && frame.len < lengthFor(frame))?.frame;
  const judgedAt = isFile ? to ?? moment : calledAt;
  // Without a count, the frames of named signals may be those of one multiplexer branch, which comes less often.
  const rounds = count === undefined && operands.length > 0 ? branchCount(message) : 1;
  // An expectation says by itself that its values are overdue.
  const until = check ? undefined : Math.min(judgedAt, moment);
  const warnings = someWarnings(
    ...silenceWarnings(selected, found, source.holes, { rounds, until, isRun: count !== undefined }),
    shown.length < found.length &&
      `Only ${shown.length} of ${found.length} frames fit in a reply; ask for fewer signals, or one source.`,
    short &&
      `Frame ${short.seq} has ${short.len} of the message's ${
        lengthFor(short)
      } bytes; signals that it lacks are left out.`,
    message?.damage && `The definition is damaged, so signals may be missing or wrong: ${message.damage}.`,
    (isFile || selected.isExtended) && missed.length > 0 &&
      `${isFile ? "The trace has" : "There is"} a hole after this frame, so a later one may be missing. ${
        missed[0].cause
      }`,
    ...count === undefined ? others.doubts(moment, source.holes) : [],
    ...await evidence.warnings(),
  );
  const signals_absent = absent.length > 0 ? absent.map(({ name }) => name) : undefined;
  return withJudgement({ frames: shown, signals_absent, warnings }, check?.judge(judgedAt));
}

/** Says if a cyclic message has been overdue since these frames or, where they are an unbroken run, between them. */
function silenceWarnings(
  { label, message }: MessageStream,
  newestFirst: FrameWithReadings[],
  holes: Holes,
  { rounds, until, isRun }: { rounds: number; until?: number; isRun: boolean },
): string[] {
  const silences = new Silences(label, { cycleMs: message?.cycleMs && message.cycleMs * rounds }, holes);
  for (const { frame } of newestFirst.toReversed()) silences.take(frame, isRun ? -Infinity : Infinity);
  const between = silences.ended;
  const since = until !== undefined && silences.openAt(until);
  return [
    ...since ? [`${describeSilence(since)} after the last frame shown, so its values are old.`] : [],
    ...between ? [`${describeSilence(between)} between these frames.`] : [],
  ];
}
