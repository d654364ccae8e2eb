import assert from "node:assert/strict";
import { Bench, PROGRAM } from "../scripts/harness/bench.ts";
import { FORD, writeFordLog, writeRepeatedFordLog } from "./large_log.ts";
import { figure, medians, peakMb, report, reportRatio } from "./measure.ts";

const FRAMES_PER_SECOND = 4000;
const SPAN_S = 10;

/** The first is what the page asks at each zoom. */
const QUESTIONS: Record<string, (trace: string) => string[]> = {
  "A history": (trace) => ["signal", "history", "BrakeSysFeatures", "--trace", trace],
  "A summary": (trace) => ["trace", "decode", trace],
};

/** The last ten seconds of a log of a hundred million frames (4.9 GB), beside a log that is no longer than that. */
export async function spans(): Promise<void> {
  await using bench = new Bench();
  const seconds = Number(Deno.env.get("BENCH_FRAMES") ?? 1e8) / FRAMES_PER_SECOND;
  const tiny = await writeFordLog(bench.path("tiny.log"), SPAN_S * FRAMES_PER_SECOND);
  const huge = await writeRepeatedFordLog(bench.path("huge.log"), seconds);
  const dbc = ["--dbc", `ford=${FORD}`];
  const span = (endS: number): string[] => ["--from", `${endS - SPAN_S}s`, "--to", `${endS}s`];

  const cache = `AGENT_CAN_CACHE=${bench.home}/cache`;
  const megabytes = await peakMb(["env", cache, ...PROGRAM, "trace", "decode", huge, ...dbc]);
  report("Peak memory of the first reading", figure(megabytes, " MB"), "under 300 MB", megabytes < 300);
  assert.equal(bench.list("home/cache/trace-index").length, 1);

  for (const [name, question] of Object.entries(QUESTIONS)) {
    const [late, small] = await medians(
      7,
      () => bench.json(...question(huge), ...dbc, ...span(seconds)),
      () => bench.json(...question(tiny), ...dbc, ...span(SPAN_S)),
    );
    const work = `${name} of a late span of ${figure(seconds * FRAMES_PER_SECOND)} frames, once read`;
    reportRatio(work, [["it", late], ["a tiny file", small]], " ms", { atMost: 2 });
  }
}
