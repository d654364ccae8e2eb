import { Bench, PROGRAM } from "../scripts/harness/bench.ts";
import { FORD, writeFordLog } from "./large_log.ts";
import { figure, medians, peakMb, report, reportRatio } from "./measure.ts";

/** Each of these has to read the whole file. */
const QUESTIONS = {
  "A wait across two messages": [
    "message",
    "wait",
    "BrakeSysFeatures",
    "--where",
    "Veh_V_ActlBrk > 600 and EngVehicleSpThrottle.EngAout_N_Actl > 15000",
    "--all",
  ],
  "A read of the last values": ["message", "read", "BrakeSysFeatures"],
  "A history of one message": ["signal", "history", "BrakeSysFeatures"],
  "A wait on a plain condition": ["message", "wait", "BrakeSysFeatures", "--where", "Veh_V_ActlBrk > 600", "--all"],
  "The statistics of a product of two messages' signals": [
    "signal",
    "history",
    "BrakeSysFeatures",
    "--let",
    "Product=Veh_V_ActlBrk*EngVehicleSpThrottle.EngAout_N_Actl",
    "--signals",
    "Product",
    "--stats",
  ],
};

export async function questions(): Promise<void> {
  await using bench = new Bench({ env: { AGENT_CAN_CACHE: "off" } });
  const trace = await writeFordLog(bench.path("large.log"), 1e7);
  const summary = ["trace", "decode", trace, "--dbc", `ford=${FORD}`];
  const calls = Object.values(QUESTIONS).map((words) => [...words, "--trace", trace, "--dbc", `ford=${FORD}`]);
  const [summaryMs, ...times] = await medians(3, ...[summary, ...calls].map((words) => () => bench.json(...words)));
  for (const [index, work] of Object.keys(QUESTIONS).entries()) {
    reportRatio(`${work}, ten million frames`, [["it", times[index]], ["the summary", summaryMs]], " ms", {
      atMost: 1,
    });
    const megabytes = await peakMb([...PROGRAM, ...calls[index]]);
    report("Its peak memory", figure(megabytes, " MB"), "under 200 MB", megabytes < 200);
  }
}
