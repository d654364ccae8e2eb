import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { Recorder } from "../../session/recorder.ts";
import { endingOf, EXPORT_KINDS, listEndings, TRACE_FORMATS, WRITTEN_TRACES } from "../../trace/formats.ts";
import { someWarnings, traceResult } from "../shared/results.ts";
import type { Session } from "../../session/session.ts";

/** Tools pick a reader by the ending, so ASC under one of these would be a file that nothing opens. */
const OTHER_ENDINGS = [
  ...TRACE_FORMATS.flatMap(({ endings, written }) => written ? [] : endings),
  ...EXPORT_KINDS.map(({ ending }) => ending),
  ...["json", "gz", "zip", "dbc"],
];

export function checkTraceEnding(path: string): void {
  if (!OTHER_ENDINGS.includes(endingOf(path))) return;
  throw new Failure(
    "invalid_argument",
    `The ending of ${path} names a format that is not recorded.`,
    `End it in ${listEndings(WRITTEN_TRACES)}.`,
  );
}

export function traceStart(
  session: Session,
  { path, overwrite = false, history }: Input<"trace_start">,
): Promise<Output<"trace_start">> {
  checkTraceEnding(path);
  return session.traceTurns.take(async () => {
    if (session.recorder) {
      throw new Failure(
        "session_conflict",
        `A trace is already being written to ${session.recorder.path}.`,
        "End it with {{trace_stop}}.",
      );
    }
    session.ended.throwIfAborted();
    // A snapshot makes the bus thread collect the frames that are older than this call.
    await session.bus.snapshot();
    const { startedAt } = session.recorder = await Recorder.start(path, overwrite, session.bus, history);
    if (!history) return { path };
    const keptMs = Math.min(history, Math.round(now() - startedAt));
    const short = keptMs < history &&
      `The history goes back only ${formatDuration(keptMs)}, so the trace begins there.`;
    return { path, history_ms: keptMs, warnings: someWarnings(short) };
  });
}

export function traceStop(session: Session): Promise<Output<"trace_stop">> {
  return session.traceTurns.take(async () => {
    if (!session.recorder) throw new Failure("not_found", "No trace is being written.", "{{trace_start}} begins one.");
    await session.bus.snapshot(true);
    const state = await session.recorder.stop();
    session.recorder = undefined;
    return traceResult(state, session.bus.holes);
  });
}
