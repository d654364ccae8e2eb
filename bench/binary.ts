import assert from "node:assert/strict";
import { Bench, output } from "../scripts/harness/bench.ts";
import { mf4 } from "../scripts/harness/mf4.ts";
import { PYTHON } from "../scripts/harness/needs.ts";
import { FORD, fordFrames, writeFordLog } from "./large_log.ts";
import { medians, reportRatio } from "./measure.ts";

const FRAMES = 1e6;

/** The same frames as BLF and as MF4, both deflated. Debian has no reader of MF4, so python-can's of BLF is the peer of both. */
export async function binary(): Promise<void> {
  await using bench = new Bench();
  const blf = bench.path("trace.blf");
  await output(PYTHON, "-m", "can.logconvert", await writeFordLog(bench.path("trace.log"), FRAMES), blf);
  const mdf = bench.write("trace.mf4", mf4(fordFrames(FRAMES), { payloads: "block", zip: 1, blockBytes: 1 << 22 }));
  const summarise = (trace: string) => async () =>
    assert.equal((await bench.json("trace", "decode", trace, "--dbc", `ford=${FORD}`)).frames, FRAMES);
  const pythonCan = `import sys, can; assert sum(1 for _ in can.BLFReader(sys.argv[1])) == ${FRAMES}`;
  const [theirs, ...ours] = await medians(
    5,
    () => output(PYTHON, "-c", pythonCan, blf),
    summarise(blf),
    summarise(mdf),
  );
  ["BLF", "MF4"].forEach((format, index) => {
    const times: [string, number][] = [["python-can reading BLF", theirs], ["agent-can summarising", ours[index]]];
    reportRatio(`A million-frame ${format}`, times, " ms", { atLeast: 1 });
  });
}
