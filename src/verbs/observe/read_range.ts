// message_read of a range of IDs: the last frames of them all, raw and in the order of the bus.
import { FrameEvent, type FrameKey } from "../../can/frame.ts";
import { seconds } from "../../common/clock.ts";
import { invalid } from "../../common/failure.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { type IdRange, isInRange } from "../../contract/selector.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import { AT_ONCE, type Plan } from "../shared/plan.ts";
import { frameResult, someWarnings } from "../shared/results.ts";

/** Live, the last second mostly has enough frames, and costs a sixtieth of the history. */
const LIVE_WINDOWS_MS = [1000, undefined];

type ReadInput = Input<"message_read">;
type Result = Output<"message_read">;

export function planRangeRead(evidence: Evidence, input: ReadInput, range: IdRange): Plan<Result> {
  const other = (["signals", "let", "expect", "source"] as const).find((name) => String(input[name] ?? "") !== "");
  if (other) throw invalid(`{{.${other}}} needs one message, and a range has many.`, "Select one ID or name.");
  return { takesMs: AT_ONCE, run: () => readRange(evidence, input, (key) => isInRange(range, key)) };
}

async function readRange(evidence: Evidence, input: ReadInput, covers: (key: FrameKey) => boolean): Promise<Result> {
  const { select, count = 1, include_tx: includeTx } = input;
  const { source, isFile } = evidence;
  await evidence.caughtUp?.();
  let recent: FrameEvent[] = [];
  for (const windowMs of isFile ? [undefined] : LIVE_WINDOWS_MS) {
    let seen = 0;
    recent = [];
    await source.scan({ covers, includeTx, ...await evidence.span(windowMs) }, (frame) => {
      (recent[seen++ % count] ??= new FrameEvent()).copy(frame);
    });
    if (seen >= count) break;
  }
  if (recent.length === 0) throw evidence.unseen({ label: select, key: 0, covers, includeTx, isExtended: false });
  await source.settle();
  const { moment } = evidence;
  const frames = recent.sort((a, b) => b.seq - a.seq).map((frame) => ({
    ...frameResult(frame),
    time_s: isFile ? seconds(frame.time) : undefined,
    age_ms: Math.round(Math.max(0, moment - frame.time)),
  }));
  const oldest = recent.at(-1)!.time;
  const holes = describeHoles(source.holes.amid(oldest, moment), isFile ? 0 : oldest);
  return { frames, warnings: someWarnings(...holes, ...await evidence.warnings()) };
}
