import assert from "node:assert/strict";
import { Bench, fixture, until } from "../../../scripts/harness/bench.ts";
import { virtualBus } from "../../../scripts/harness/guest.ts";
import { kernelTest, peer, PYTHON } from "../../../scripts/harness/needs.ts";

const PLANTED = {
  "answers F187 in time": /elapsed_ms = 1\d\d\d/,
  "refuses an unknown identifier": /nrc = 0x22/,
  "reaches 2000 without overshoot": /max\(Speed\) = 2400/,
  "rejects a bad checksum": /BadSums=0/,
};

kernelTest("a folder with a bench file finds exactly the four faults planted in a python-can ECU", async () => {
  await using bench = new Bench();
  const bus = await virtualBus(bench, "pump0");
  const args = { path: fixture("planted"), bench: fixture("planted/agent-can.toml"), keep_going: true };
  const { call } = await bench.mcp();
  const frontEnds = {
    async cli(report) {
      const flags = ["--bench", args.bench, "--keep-going", "--report", report, "--json"];
      const { code, stdout } = await bench.cli("sequence", "run", args.path, ...flags);
      assert.equal(code, 1);
      return JSON.parse(stdout);
    },
    mcp: (report) => call("sequence_run", { ...args, report }),
  };
  for (const [name, run] of Object.entries(frontEnds)) {
    const ecu = bench.spawn([PYTHON, peer("planted_ecu.py"), bus]);
    await until("the ECU is ready", () => ecu.stdout.includes("ready"));
    const result = await run(`${name}.xml`);
    await ecu.stop();
    assert.deepEqual(
      result.totals,
      { passed: 4, failed: 4, skipped: 0 },
      JSON.stringify(result.steps.filter(({ ok }) => !ok)),
    );
    const failed = bench.read(`${name}.xml`).split("<testcase ").filter((text) => text.includes("<failure "));
    assert.deepEqual(failed.map((text) => /name="(.*?)"/.exec(text)[1]), Object.keys(PLANTED));
    Object.values(PLANTED).forEach((measured, index) => assert.match(failed[index], measured));
    assert.equal((await call("status")).state, "disconnected");
  }
});
