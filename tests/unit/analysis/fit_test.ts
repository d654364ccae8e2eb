import assert from "node:assert/strict";
import { isPoorFit, scoreFit } from "../../../src/analysis/fit/score.ts";
import { TrafficSample } from "../../../src/analysis/fit/traffic_sample.ts";
import { parseDbc } from "../../../src/dbc/database.ts";

const IDS = [1, 2, 3, 4];

/** Every 10 ms, each ID has four bytes: a counter, and a value of 200. */
function traffic(rounds) {
  const sample = new TrafficSample();
  for (let round = 0; round < rounds; round++) {
    for (const id of [...IDS, 9]) {
      sample.add({ id, flags: 0, len: 4, time: 10 * round, data: Uint8Array.of(round % 16, 200, round >> 8, 0) });
    }
  }
  return sample.ids;
}

function fit({ len = 4, counterAt = 0, max = 250, cycle = 10 }) {
  const messages = IDS.map((id) =>
    `BO_ ${id} M${id}: ${len} X\n SG_ Counter : ${counterAt}|4@1+ (1,0) [0|0] "" X\n SG_ Level : 8|8@1+ (1,0) [0|${max}] "" X\n`
  );
  return scoreFit(parseDbc(`${messages.join("")}BA_DEF_DEF_ "GenMsgCycleTime" ${cycle};\n`).messages, traffic(1000));
}

Deno.test("each thing that the frames contradict lowers the score of a database with the very same IDs", () => {
  const right = fit({});
  assert.deepEqual([right.score, right.agreement, right.idsMatched, isPoorFit(right)], [0.8, 1, 4, false]);
  const faults = { length: { len: 8 }, counter: { counterAt: 4 }, limits: { max: 100 }, cycle: { cycle: 100 } };
  for (const [test, fault] of Object.entries(faults)) {
    const wrong = fit(fault);
    assert.ok(wrong.score < 0.7 * right.score, test);
    assert.deepEqual(Object.keys(faults).filter((one) => wrong.misfits[one].length > 0), [test]);
    // A bench often runs the right messages at other rates.
    assert.equal(isPoorFit(wrong), test !== "cycle");
  }
});

Deno.test("a sample stays small, and spans the whole of a long recording", () => {
  const [{ runs, cycleMs }] = traffic(50_000);
  assert.deepEqual([cycleMs, runs.length <= 16, runs[0][0][2]], [10, true, 0]);
  assert.ok(runs.at(-1)[0][2] << 8 > 45_000);
});
