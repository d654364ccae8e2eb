import assert from "node:assert/strict";
import { Bench, output, until } from "../../../scripts/harness/bench.ts";
import { peer, testWith } from "../../../scripts/harness/needs.ts";
import { PTY, slcanRig } from "../../support/rigs.ts";

Deno.test("A check leaves no session, and does not touch one that is running.", async () => {
  await using bench = new Bench();
  assert.match(await bench.text("connect", "sim", "--check"), /^Frames are received.\n +program +agent-can [^]*0x180/);
  await until("the daemon has gone", () => !bench.list("home").includes("default.pid"));
  const { fails } = await bench.connected("virtual");
  await fails("session_conflict", "connect", { adapter: "virtual", check: true });
});

testWith(
  PTY,
  "A check finds the bitrate without leaving silent mode, and tries none where it cannot be silent.",
  async () => {
    await using bench = new Bench();
    const { call, fails } = await bench.mcp();
    const rig = await slcanRig(bench, "USBtin");
    const modes = new Set();
    const traffic = setInterval(() => {
      modes.add(rig.mode);
      if (rig.bitrate === "S5") rig.inject("123#01");
    }, 20);
    bench.cleanups.push(() => clearInterval(traffic));
    const { check } = await call("connect", { adapter: rig.adapter, check: true });
    assert.deepEqual([check.bitrate, check.bitrates_tried, check.some_ids], [250e3, [500e3, 250e3], ["0x123"]]);
    assert.deepEqual([modes.has("normal"), rig.seen], [false, []]);

    rig.refuses = (line) => line === "L";
    await fails("invalid_argument", "connect", { adapter: rig.adapter, check: true });
    assert.ok(!modes.has("normal"));
    const deaf = await call("connect", { adapter: rig.adapter, bitrate: "1M", check: true });
    assert.deepEqual([deaf.check.frames, deaf.check.bitrates_tried], [0, undefined]);
    assert.match(`${deaf.check.finding} ${deaf.warnings}`, /a wrong bitrate.*may have acknowledged/);
  },
);

testWith(PTY, "A check says so when the adapter is lost during the search.", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  const rig = await slcanRig(bench, "USBtin");
  const checking = call("connect", { adapter: rig.adapter, check: true });
  await until("it tries a second bitrate", () => rig.bitrate === "S5" && rig.mode !== "closed");
  await rig.unplug();
  assert.match((await checking).check.finding, /no more bitrates could be tried|was lost/);
});

testWith(["Linux", "cc"], "A check shows a timer that cannot sleep for under 10 ms.", async () => {
  await using bench = new Bench();
  await output("cc", "-shared", "-fPIC", "-o", bench.path("floor.so"), peer("select_floor.c"), "-ldl");
  bench.env.LD_PRELOAD = bench.path("floor.so");
  const { check: { timer }, warnings } = await bench.json("connect", "sim", "--check");
  assert.ok(timer.asked_ms === 1 && timer.median_ms >= 10 && timer.max_ms >= timer.median_ms, JSON.stringify(timer));
  assert.equal(warnings.length, 1);
});
