import assert from "node:assert/strict";
import { SECONDS, ticksIn } from "../../../src/transport/web/page/chart/clock.ts";
import { curveOf, drawable, extended, valueAt } from "../../../src/transport/web/page/chart/curve.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { asking } from "../../support/asking.ts";

const every = (stepMs, fromMs, toMs) =>
  Array.from({ length: (toMs - fromMs) / stepMs }, (_, index) => [fromMs + index * stepMs, 1]);
const curve = (series) => curveOf({ series, count: series.length }, 0);
function openings(one) {
  const [times, values] = drawable(one, [-Infinity, Infinity]);
  return times.filter((_, index) => values[index] === null);
}

Deno.test("a line goes on where its sender slows down, and opens where it falls silent", () => {
  const slowed = curve([...every(20, 0, 10_000), ...every(400, 10_000, 20_000), ...every(400, 25_200, 30_000)]);
  assert.deepEqual(openings(slowed), [22.4]);
  assert.deepEqual([15.3, 23, 29.9, 32].map((time) => valueAt(slowed, time)), [1, undefined, 1, undefined]);
});

Deno.test("a chart keeps what it had gathered across a time in which it gathered nothing", () => {
  const joined = extended(curve(every(100, 0, 10_000)), curve(every(100, 100_000, 110_000)), -1, 1000);
  assert.deepEqual([joined.times.length, openings(joined).length], [200, 1]);
});

Deno.test("a dropout stays open in a series of very few points", async () => {
  await using bench = new Bench();
  const lines = [...every(10, 0, 15_000), ...every(10, 45_000, 60_000)]
    .map(([ms]) => `(${(ms / 1000).toFixed(6)}) can0 123#0${ms / 10 % 7}\n`);
  const { signals } = await asking(bench.write("a.log", lines.join(""))).ask("signal_history", {
    select: "0x123",
    points: 8,
  });
  const thinned = curveOf(signals.byte0, 0);
  assert.deepEqual([openings(thinned).length, valueAt(thinned, 30)], [1, undefined]);
});

Deno.test("every label of the time axis is the exact time of its tick, and there are at least two", () => {
  const { below } = seeded(1);
  for (let round = 0; round < 2000; round++) {
    const from = below(1e6) / 1000;
    const ticks = ticksIn([from, from + 0.005 * 1.01 ** below(1800)], 600 + below(1000), SECONDS);
    assert.ok(ticks.length >= 2 && ticks.length < 40);
    for (const { time, label } of ticks) assert.ok(Math.abs(parseFloat(label) - time) < 1e-7, label);
  }
});
