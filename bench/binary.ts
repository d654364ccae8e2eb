import assert from "node:assert/strict";
import { Bench, output } from "../scripts/harness/bench.ts";
import { mf4 } from "../scripts/harness/mf4.ts";
import { PYTHON } from "../scripts/harness/needs.ts";
import { FORD, fordFrames, writeFordLog } from "./large_log.ts";
import { medians, reportRatio } from "./measure.ts";

const FRAMES = 1e6;

/** The same frames as BLF and as MF4, both deflated. Debian has no reader of MF4, so the readers of BLF are the peers of both. */
export async function binary(): Promise<void> {
  await using bench = new Bench();
  const blf = bench.path("trace.blf");
  await output(PYTHON, "-m", "can.logconvert", await writeFordLog(bench.path("trace.log"), FRAMES), blf);
  const mdf = bench.write("trace.mf4", mf4(fordFrames(FRAMES), { payloads: "block", zip: 1, blockBytes: 1 << 22 }));
  const summarise = (trace: string) => async () =>
    assert.equal((await bench.json("trace", "decode", trace, "--dbc", `ford=${FORD}`)).frames, FRAMES);
  const pythonCan = `import sys, can; assert sum(1 for _ in can.BLFReader(sys.argv[1])) == ${FRAMES}`;
  const [python, wireshark, ...ours] = await medians(
    5,
    () => output(PYTHON, "-c", pythonCan, blf),
    async () => assert.match(await output("capinfos", "-c", "-M", blf), new RegExp(`packets: +${FRAMES}$`, "m")),
    summarise(blf),
    summarise(mdf),
  );
  const peers: [string, number][] = [["python-can reading BLF", python], ["capinfos counting BLF", wireshark]];
  ["BLF", "MF4"].forEach((format, index) => {
    for (const peer of peers) {
      reportRatio(`A million-frame ${format}`, [peer, ["agent-can summarising", ours[index]]], " ms", { atLeast: 1 });
    }
  });
}
