import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { asking } from "../../support/asking.ts";
import { readAll } from "./samples.ts";

const line = (ms, frame, name = "can0") => `(${(1.7e9 + ms / 1000).toFixed(6)}) ${name} ${frame}\n`;
const every = (step, from, to, frame = "123#00", name) =>
  Array.from({ length: (to - from) / step }, (_, index) => line(from + step * index, frame, name));
const ONE = { select: "0x123", where: "byte0 == 1" };
const ZERO = { select: "0x123", where: "byte0 == 0" };
const NOT_IN_ORDER = { reason: "clock_steps_back" };

Deno.test("a step back proves no deadline, hold or absence across it, and is not played", async () => {
  await using bench = new Bench();
  const lines = [line(0, "100#01"), ...every(400, 100, 1300), line(200, "123#01"), ...every(100, 300, 3000)];
  const path = bench.write("a", lines.join(""));
  const { outcome, plan, decode } = asking(path);
  assert.equal(await outcome({ ...ONE, after: 1, within: 300 }), "inconclusive");
  assert.equal(await outcome({ ...ONE, after: 1, timeout: 300 }), "inconclusive");
  assert.equal(await outcome({ ...ONE, after: 4, within: 300 }), "inconclusive");
  assert.equal(await outcome({ ...ONE, after: 1, within: 2000 }), true, "too small to change this answer");
  assert.equal(await outcome({ select: "0x200", absent: true, within: 2000 }), "inconclusive");
  assert.equal(await outcome({ select: "0x200", absent: true, from: 1000, within: 1000 }), true);
  assert.equal(await outcome({ select: "0x123", hold: 2500, max_gap: 500 }), "inconclusive");
  await assert.rejects(plan(), NOT_IN_ORDER);
  assert.equal((await plan({ from: 1000 })).frames, 20);
  await decode({ out: bench.path("copy.asc"), filter: "0x123", to: 400 });
  assert.equal(await asking(bench.path("copy.asc")).outcome({ ...ONE, within: 300 }), "inconclusive");
});

Deno.test("whatever the size and number of the steps, no deadline is met that was really missed", async () => {
  await using bench = new Bench();
  const { below, pick } = seeded(24);
  const outcomes = new Set();
  for (let round = 0; round < 150; round++) {
    const size = pick([2, 15, 30, 200, 900, 5000]);
    const steps = Array.from({ length: size < 25 ? 1 : 1 + below(3) }, () => 1 + below(290));
    const matchAt = 1 + below(298);
    // Each step comes between two frames of the same instant, so that the file shows all of it.
    const lines = Array.from({ length: 300 }, (_, index) => {
      const clock = (count) => 10 * index - size * steps.filter((at) => at < count).length;
      return line(clock(index), "200#00") + line(clock(index + 1), index === matchAt ? "123#01" : "123#00");
    });
    const within = Math.max(0, 10 * matchAt + pick([-size, -1, 0, 3000]));
    const found = await asking(bench.write("a", lines.join(""))).outcome({ ...ONE, after: 1, within });
    assert.notEqual(found, within < 10 * matchAt, JSON.stringify({ round, size, steps, matchAt, within }));
    outcomes.add(found);
  }
  assert.equal(outcomes.size, 3);
});

Deno.test("a small step back spoils a hold only where it could hide too long a silence", async () => {
  await using bench = new Bench();
  const lines = [...every(10, 0, 300), line(385, "200#00"), ...every(10, 370, 700)];
  const { outcome, plan } = asking(bench.write("a", lines.join("")));
  assert.equal(await outcome({ ...ZERO, hold: 600, max_gap: 90 }), "inconclusive");
  assert.equal(await outcome({ ...ZERO, hold: 600, max_gap: 100 }), true);
  assert.equal((await plan()).warnings.length, 1);
});

Deno.test("channels and directions that are written in blocks spoil no question", async () => {
  await using bench = new Bench();
  const blocks = Array.from({ length: 20 }, (_, block) => [
    ...every(10, 200 * block, 200 * block + 200, block === 10 ? "123#01" : "123#00"),
    ...every(10, 200 * block, 200 * block + 200, "100#00 T"),
    ...every(10, 200 * block, 200 * block + 200, "200#00", "can1"),
  ]);
  const { outcome, decode } = asking(bench.write("a", blocks.flat().join("")));
  assert.equal(await outcome({ ...ONE, after: 1, within: 2000 }), true);
  assert.equal(await outcome({ ...ONE, after: 1, within: 1999 }), false);
  assert.equal(await outcome({ ...ZERO, hold: 1900 }), true);
  assert.equal(await outcome({ select: "0x300", absent: true, within: 3000 }), true);
  const { messages, warnings } = await decode();
  assert.deepEqual(messages.map(({ cycle_ms, max_gap_ms }) => [cycle_ms, max_gap_ms]), Array(3).fill([10, 10]));
  assert.equal(warnings.length, 1, "only that there are two channels");
});

Deno.test("an answer that is stamped just before its request is not taken for absent", async () => {
  await using bench = new Bench();
  const lines = [line(0, "123#00"), line(11, "100#01 T"), line(10, "123#01"), ...every(10, 20, 200)];
  const { outcome } = asking(bench.write("a", lines.join("")));
  assert.equal(await outcome({ ...ONE, after: 2, within: 100, absent: true }), "inconclusive");
});

Deno.test("stale first frames leave the rest at its own times, in charts, spans and exports", async () => {
  await using bench = new Bench();
  const row = (ms, byte) => `${1000 * ms},00000123,false,Rx,0,1,${byte},00,00,00,00,00,00,00\n`;
  for (const [stale, at] of [[1, 9000], [38, 7_200_000], [200, 14_000]]) {
    const rows = [
      "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
      ...Array.from({ length: stale }, (_, index) => row(at + index, "FF")),
      ...Array.from({ length: 600 }, (_, index) => row(5000 + 10 * index, index === 300 ? "01" : "00")),
    ];
    const path = bench.write("a.csv", rows.join(""));
    const copies = ["copy.log", "copy.asc"].map((name) => bench.path(name));
    for (const out of copies) await asking(path).decode({ out, overwrite: true });
    for (const trace of [path, ...copies]) {
      const { ask, outcome, decode, plan } = asking(trace);
      const { frames, duration_s, warnings, messages: [{ first_s, last_s, cycle_ms, max_gap_ms }] } = await decode();
      assert.deepEqual([frames, duration_s, warnings.length], [stale + 600, 5.99, 1], trace);
      assert.deepEqual([first_s, last_s, cycle_ms, max_gap_ms], [0, 5.99, 10, 10], trace);
      const { start_s, signals: { byte0: { series } } } = await ask("signal_history", { select: "0x123" });
      assert.deepEqual([start_s, series[0], series.at(-1)], [0, [0, 0], [5990, 0]]);
      assert.equal(await outcome({ ...ONE, from: 2500, within: 500 }), true);
      assert.equal(await outcome({ ...ONE, after: 1, within: 5000 }), "inconclusive");
      assert.notEqual(await outcome({ select: "0x123", where: "byte0 == 255", within: 1e7 }), true);
      await assert.rejects(plan(), NOT_IN_ORDER);
      assert.equal((await plan({ to: 3000 })).frames, 301);
    }
  }
});

Deno.test("the value of a stale first frame proves no absence", async () => {
  await using bench = new Bench();
  const { outcome } = asking(bench.write("a", [line(900_000, "200#00"), ...every(10, 0, 1000)].join("")));
  assert.equal(
    await outcome({ select: "0x123", where: "0x200.byte0 == 1 and byte0 == 0", absent: true }),
    "inconclusive",
  );
});

Deno.test("an export of a trace without a date reads back whole, though its clock goes below zero", async () => {
  await using bench = new Bench();
  const rows = [1000, 999.5, 1001, 400, 410].map((ms) => `${ms},0x123,1,0A\n`);
  const path = bench.write(
    "a.csv",
    `time_ms,id,length,data\n${[...rows, ...rows.slice(4), ...rows.slice(4)].join("")}`,
  );
  await asking(path).decode({ out: bench.path("copy.log") });
  assert.deepEqual((await readAll(bench.path("copy.log"))).times, [0, -0.5, 1, -600, -590, -590, -590]);
});

Deno.test("a wrong time on the first, the last or any other frame is no silence", async () => {
  await using bench = new Bench();
  const sound = every(10, 0, 2000).flatMap((text, index) => [text, line(10 * index + 1, "200#00")]);
  const wrong = {
    first: [line(-9000, "123#00"), ...sound],
    "first, in 1970": ["(0.000000) can0 123#00\n", ...sound],
    last: [...sound, line(900_000, "123#00")],
    "last, too early": [...sound, line(-900_000, "123#00")],
    ahead: sound.toSpliced(200, 0, line(900_000, "123#00")),
    back: sound.toSpliced(200, 0, line(-9000, "123#00")),
  };
  for (const [place, lines] of Object.entries(wrong)) {
    const { ask, outcome, decode } = asking(bench.write("a", lines.join("")));
    const { messages, duration_s, warnings } = await decode();
    const figures = messages.map(({ count, max_gap_ms, silent_at_end_ms }) => [count, max_gap_ms, silent_at_end_ms]);
    assert.deepEqual(figures, [[201, 10, undefined], [200, 10, undefined]], place);
    assert.deepEqual([duration_s, warnings.length], [1.991, 1], place);
    assert.equal(await outcome({ select: "0x300", absent: true, within: 5000 }), "inconclusive", place);
    assert.equal(await outcome({ ...ONE, within: 5000 }), "inconclusive", place);
    const { max_gap_ms, signals: { byte0: { series } } } = await ask("signal_history", { select: "0x123" });
    assert.deepEqual([max_gap_ms, series.at(-1)[0]], [10, 1990], place);
  }
  const paused = asking(bench.write("a", [...sound, ...every(10, 60_000, 60_020)].join("")));
  assert.equal(await paused.outcome({ select: "0x123", absent: true, from: 3000, within: 50_000 }), true);
  assert.equal((await paused.decode()).messages[0].max_gap_ms, 58_010);
});

Deno.test("a gap in the second of two joined recordings is found", async () => {
  await using bench = new Bench();
  const lines = [...every(10, 0, 5000), ...every(10, 0, 1000), ...every(10, 1500, 2000)];
  assert.equal((await asking(bench.write("a", lines.join(""))).decode()).messages[0].max_gap_ms, 510);
});
