import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { Thinner } from "../../../src/analysis/series.ts";
import { SignalStats } from "../../../src/analysis/signal_stats.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { asking } from "../../support/asking.ts";

const [message] = parseDbc(`BO_ 1 M: 1 A
 SG_ State : 0|8@1+ (1,0) [0|0] "" A
 SG_ Speed : 0|8@1+ (1,0) [0|0] "km/h" A

VAL_ 1 State 0 "OFF" 1 "RUN";
VAL_ 1 Speed 255 "SNA";
`).messages;

function summaryOf(name, raws) {
  const stats = new SignalStats({ feed: { message }, signal: message.signals.find((one) => one.name === name) }, 100);
  raws.forEach((raw, ms) => stats.add(raw, ms, false));
  return stats.summary(100);
}

Deno.test("a state ends where its signal takes a value that has no label", () => {
  assert.deepEqual(summaryOf("State", [0, 1, 7, 7, 8, 1]).transitions, [
    { ms: 1, label: "RUN" },
    { ms: 2, label: "7", value: 7 },
    { ms: 4, label: "8", value: 8 },
    { ms: 5, label: "RUN" },
  ]);
  const ramp = Array.from({ length: 40 }, (_, index) => index);
  assert.deepEqual(summaryOf("Speed", [3, 255, ...ramp]).transitions.map(({ ms }) => ms), [1, 2]);
  assert.equal(summaryOf("Speed", ramp).transitions, undefined);
  const { transitions, transitions_omitted } = summaryOf("State", ramp);
  assert.deepEqual([transitions.length, transitions_omitted, transitions.at(-1).ms], [16, 23, 39]);
});

Deno.test("a thinned series of any size has only true samples, from the first to the last", () => {
  const { below } = seeded(2);
  for (let round = 0; round < 500; round++) {
    const count = 2 + below(8);
    const samples = Array.from({ length: 1 + below(200) }, (_, index) => [10 * index, below(1000)]);
    const thinner = new Thinner(count + below(2) * 50);
    for (const sample of samples) thinner.add(...sample);
    const points = thinner.points(count);
    assert.ok(points.length <= count);
    assert.deepEqual([points[0], points.at(-1)], [samples[0], samples.at(-1)]);
    for (const point of points) assert.deepEqual(point, samples[point[0] / 10]);
    const highest = (list) => Math.max(...list.map(([, value]) => value));
    if (count >= 4) assert.equal(highest(points), highest(samples));
  }
});

Deno.test("a statistic proves nothing if a frame was too short to hold its signal", async () => {
  await using bench = new Bench();
  const judged = async (odd) => {
    const lines = Array.from({ length: 20 }, (_, n) => `(${(n / 10).toFixed(6)}) can0 100#${n === 9 ? odd : "0001"}\n`);
    const question = { select: "0x100", expect: "max(byte1) < 5" };
    const { met, inconclusive } = await asking(bench.write("a.log", lines.join(""))).ask("signal_history", question);
    return inconclusive ? "inconclusive" : met;
  };
  assert.deepEqual([await judged("0002"), await judged("0009"), await judged("00")], [true, false, "inconclusive"]);
});
