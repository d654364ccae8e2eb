import type { VerbFamily } from "../shared/plan.ts";
import { judgePlay, planPlay } from "./trace_play.ts";
import { judgeTraceStop, planTraceStart, planTraceStop } from "./trace_record.ts";

export const VERBS: VerbFamily = {
  trace_start: { inSession: planTraceStart },
  trace_stop: { inSession: planTraceStop, judge: judgeTraceStop },
  trace_decode: { onFiles: async (input, call) => (await import("./trace_decode.ts")).planDecode(input, call) },
  trace_play: { inSession: planPlay, judge: judgePlay },
};
