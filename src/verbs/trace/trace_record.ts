import { now } from "../../common/clock.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { checkCreatable } from "../../common/files.ts";
import { formatDuration, parseAmount } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { Recorder, type TraceState } from "../../session/recorder.ts";
import type { RotationRules } from "../../session/rotation.ts";
import { endingOf, EXPORT_KINDS, listEndings, TRACE_FORMATS, WRITTEN_TRACES } from "../../trace/formats.ts";
import { someWarnings, traceResult } from "../shared/results.ts";
import { aborted, sleep } from "../../common/async.ts";
import type { Account, Job, Work } from "../../session/job.ts";
import type { Jobs } from "../../session/jobs.ts";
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

function rotationRules({ rotate, keep }: Input<"trace_start">, label: string): RotationRules | undefined {
  if (rotate === undefined) return undefined;
  const rules = { rotate: parseAmount(rotate)!, keep: keep === undefined ? keep : parseAmount(keep), label };
  if ((rules.keep?.bytes ?? Infinity) >= (rules.rotate.bytes ?? 0)) return rules;
  throw invalid(`{{.keep}} is ${keep}, which has no room for one file of ${rotate}.`, "Keep more, or rotate sooner.");
}

/** Throws unless the path is a folder, or one can be made there. */
async function checkFolder(path: string): Promise<void> {
  const info = await Deno.stat(path).catch(() => undefined);
  if (!info || info.isDirectory) return await checkCreatable(info ? `${path}/${crypto.randomUUID()}` : path, false);
  throw new Failure("io_error", `${path} is a file, and with {{.rotate}} it must be a folder.`, "Choose another path.");
}

export function planTraceStart(input: Input<"trace_start">, call: Call): Plan<Output<"trace_start">> {
  const { path, overwrite, history, duration } = input;
  const { bus, jobs, name } = call.session;
  checkTraceEnding(path);
  const rotation = rotationRules(input, name);
  return {
    starts: { kind: "trace", path, lastsMs: duration ?? Infinity, givesWay: duration !== undefined && !rotation },
    takesMs: AT_ONCE,
    check: rotation && (() => checkFolder(path)),
    async run(): Promise<Output<"trace_start">> {
      const job = call.job!;
      job.path = path;
      if (rotation) await checkFolder(path);
      // A snapshot makes the bus thread collect the frames that are older than this call.
      await bus.snapshot();
      job.signal.throwIfAborted();
      const recorder = await Recorder.start(path, bus, {
        overwrite,
        historyMs: history,
        durationMs: duration,
        rotation,
      });
      jobs.lastTrace = undefined;
      job.adopt(recording(recorder, job, jobs));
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
      const { trace = session.jobs.lastTrace } = await job?.work?.status?.() ?? {};
      session.jobs.lastTrace = undefined;
      if (trace) return trace;
      throw ifIdle;
    },
  };
}

export function judgeTraceStop(trace: Output<"trace_stop">): Outcome {
  return { failure: shortfallOf(trace) };
}

/** A recorder as the work of a job. */
function recording(recorder: Recorder, job: Job, jobs: Jobs): Work {
  const { bus, path, endsAt } = recorder;
  const timeIsUp = new Failure("timeout", "The trace has reached its duration.");
  // A timer may fire a little early.
  if (endsAt < Infinity) sleep(endsAt - now() + 2, job.signal).then(() => job.stop(timeIsUp), () => {});
  let last: TraceState | undefined;
  const finished = aborted(job.signal).then(async (): Promise<Account> => {
    const heardUntil = Math.min(now(), bus.closedAt);
    // This collects the last frames and holes. After a disconnect the bus thread has handed them over already.
    if (!job.halted.aborted) await bus.snapshot(true);
    last = await recorder.stop(heardUntil);
    if (job.signal.reason === timeIsUp) jobs.lastTrace = traceResult(last, bus.holes);
    const { reason } = job.signal.reason;
    return {
      shortfall: shortfallOf(last),
      warnings: someWarnings(
        reason === "unfinished" && `The trace ${path} was finished with the run.`,
        reason === "busy" && `The trace ${path} was finished early, because an on block began the next.`,
      ),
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
