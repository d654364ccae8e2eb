import { Bench, until } from "../scripts/harness/bench.ts";
import { writeFordLog } from "./large_log.ts";
import { figure, medians, peakMb, report, reportRatio } from "./measure.ts";
import { candumpWriter } from "../src/trace/write/candump.ts";

/** The shortest frames at 1 Mbit/s. */
const SATURATED_PER_S = 21_277;
const SECONDS = 10;

/** Rotates a saturated bus into a thousand files, and asks them beside one file of the same frames. */
export async function manyFiles(): Promise<void> {
  await using bench = new Bench();
  const frames = SATURATED_PER_S * SECONDS;
  const writer = candumpWriter(1.7e12);
  const whole = await writeFordLog(bench.path("whole.log"), frames, {
    ...writer,
    write: (out, frame) => writer.write(out, Object.assign(frame, { time: frame.time * 4000 / SATURATED_PER_S })),
  });
  const { call } = await bench.connected(`replay:${whole}`);
  await call("trace_start", { path: "night.log", rotate: "10kB", history: "60s" });
  await until("the replay ends", async () => (await call("status")).counters.rx === frames);
  const { files, frames: recorded } = await call("trace_stop");
  await call("disconnect");
  const { frames: read } = await call("trace_decode", { path: "night.log", limit: 1 });
  const counts = `${recorded} of ${frames} frames recorded into ${files} files, ${read} read back`;
  report("Rotation of a saturated bus", counts, "none lost", recorded === frames && read === frames);

  const ask = (...words: string[]) => (trace: string) => () => bench.text(...words, trace);
  const span = ask("signal", "history", "0x415", "--from", "9s", "--to", "9.05s", "--trace");
  const summary = ask("trace", "decode");
  for (const [work, job, atMost] of [["A late span", span, 3], ["A summary", summary, 10]] as const) {
    const [many, one] = await medians(3, job("night.log"), job(whole));
    reportRatio(`${work} of ${files} files`, [["folder", many], ["one file", one]], " ms", { atMost });
  }
  const mb = await peakMb([...bench.program, "trace", "decode", bench.path("night.log")]);
  report(`Memory for a summary of ${files} files`, figure(mb, " MB"), "under 300 MB", mb < 300);
}
