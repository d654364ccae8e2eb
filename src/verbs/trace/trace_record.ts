import { now } from "../../common/clock.ts";
import { Failure } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { Recorder, type TraceState } from "../../session/recorder.ts";
import { endingOf, EXPORT_KINDS, listEndings, TRACE_FORMATS, WRITTEN_TRACES } from "../../trace/formats.ts";
import { someWarnings, traceResult } from "../shared/results.ts";
import { aborted } from "../../common/async.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import { AT_ONCE, type Call, type Outcome, type Plan } from "../shared/plan.ts";

/** Tools pick a reader by the ending, so ASC under one of these would be a file that nothing opens. */
const OTHER_ENDINGS = [
  ...TRACE_FORMATS.flatMap(({ endings, written }) => written ? [] : endings),
  ...EXPORT_KINDS.map(({ ending }) => ending),
  ...["json", "gz", "zip", "dbc"],
];

function checkTraceEnding(path: string): void {
  if (!OTHER_ENDINGS.includes(endingOf(path))) return;
  throw new Failure(
    "invalid_argument",
    `The ending of ${path} names a format that is not recorded.`,
    `End it in ${listEndings(WRITTEN_TRACES)}.`,
  );
}

export function planTraceStart(input: Input<"trace_start">, call: Call): Plan<Output<"trace_start">> {
  const { path, overwrite = false, history } = input;
  const { bus } = call.session;
  checkTraceEnding(path);
  return {
    starts: { kind: "trace", path, lastsMs: Infinity },
    takesMs: AT_ONCE,
    async run(): Promise<Output<"trace_start">> {
      const job = call.job!;
      job.path = path;
      // A snapshot makes the bus thread collect the frames that are older than this call.
      await bus.snapshot();
      job.signal.throwIfAborted();
      const recorder = await Recorder.start(path, overwrite, bus, history);
      job.adopt(recording(recorder, job));
      if (!history) return { path };
      const keptMs = Math.min(history, Math.round(now() - recorder.startedAt));
      const short = keptMs < history &&
        `The history goes back only ${formatDuration(keptMs)}, so the trace begins there.`;
      return { path, history_ms: keptMs, warnings: someWarnings(short) };
    },
  };
}

export function planTraceStop(_: Input<"trace_stop">, { session, caller }: Call): Plan<Output<"trace_stop">> {
  const ifIdle = new Failure("not_found", "No trace is being written.", "{{trace_start}} begins one.", {
    reason: "idle",
  });
  const cause = new Failure("denied", "The trace was stopped before it began.", undefined, { reason: "stopped" });
  return {
    ends: { kind: "trace", ifIdle },
    async run(): Promise<Output<"trace_stop">> {
      const job = await session.stops.job(caller, "trace", cause);
      const { trace } = await job?.work?.status?.() ?? {};
      if (trace) return trace;
      throw ifIdle;
    },
  };
}

export function judgeTraceStop(trace: Output<"trace_stop">): Outcome {
  return { failure: shortfallOf(trace) };
}

/** A recorder as the work of a job. */
function recording(recorder: Recorder, job: Job): Work {
  const { bus, path } = recorder;
  let last: TraceState | undefined;
  const finished = aborted(job.signal).then(async (): Promise<Account> => {
    // This collects the last frames and holes. After a disconnect the bus thread has handed them over already.
    if (!job.halted.aborted) await bus.snapshot(true);
    last = await recorder.stop();
    const isByRunsEnd = job.signal.reason.reason === "unfinished";
    return {
      shortfall: shortfallOf(last),
      warnings: someWarnings(isByRunsEnd && `The trace ${path} was finished with the run.`),
    };
  });
  return {
    finished,
    account: async (thorough) => ({ shortfall: thorough ? shortfallOf(await recorder.flushed()) : undefined }),
    status: async () => ({ trace: traceResult(last ?? await recorder.flushed(), bus.holes) }),
  };
}

function shortfallOf(
  { path, error, missing }: Pick<Output<"trace_stop">, "path" | "error" | "missing">,
): Failure | undefined {
  if (!error && !missing) return undefined;
  const cause = error ?? `${missing} frames are missing from ${path}.`;
  return new Failure("io_error", cause, undefined, { reason: "trace_incomplete" });
}
