import assert from "node:assert/strict";
import { candumpOf, changed, machine, RECORDERS, summed } from "../../../scripts/harness/made_up_bus.ts";
import { ALWAYS, checkFile, checking, faultsOf, gone, outcome, withByte } from "../../support/checking.ts";

const MS = 8000;
const frames = machine({ ms: MS });
const goodIn = (bench, some = frames) => bench.write("good.log", candumpOf(some));

const ascOf = (some, end = "") =>
  `base hex timestamps absolute\n0.000000 Start of measurement\n${
    some.map(({ ms, id, data }) =>
      `${(ms / 1000).toFixed(6)} 1 ${id.toString(16)} Rx d ${data.length} ${
        Uint8Array.from(data).toHex().match(/../g).join(" ")
      }\n`
    ).join("")
  }${end}`;

Deno.test("a lone ECU is held to the start and the end that its recording states", async () => {
  await using all = checking();
  const { bench, dbc } = all;
  const alone = frames.filter(({ id }) => id < 0x200);
  const ended = "// recording ended at 8.000000\n";
  const check = (some, end, input) =>
    checkFile(bench.write("run.asc", ascOf(some, end)), { dbc, sender: "Inverter", ...input });
  const dead = alone.filter(({ ms }) => ms < 4000);
  const late = alone.filter(({ ms }) => ms > 4000);
  for (const input of [{}, { from: 0 }, { to: 7000 }, { window: 6000 }]) {
    assert.equal(outcome(await check(alone, ended, input)), true);
    assert.deepEqual(faultsOf(await check(dead, ended, input)), ["stopped 0x100 0x110"]);
    assert.deepEqual(faultsOf(await check(late, ended, input)), ["started 0x100 0x110"]);
  }
  assert.deepEqual(faultsOf(await check([], ended)), ["missing 0x100 0x110"]);
  assert.equal(outcome(await check(dead, `// hole from 4.0 to 8.0: Lost.\n${ended}`)), "inconclusive");
  assert.equal(outcome(await check(alone, ended, { to: 8001 })), "inconclusive");
  assert.equal(outcome(await check(dead, "", { to: 7000 })), "inconclusive");
  assert.equal(outcome(await check(alone, ended, { window: 10_000 })), "inconclusive");
  assert.equal((await check(dead, "")).warnings.length, (await check(alone, ended)).warnings.length + 1);
});

Deno.test("a message that dies after a few frames does not pass", async () => {
  await using all = checking();
  const { check, bench } = all;
  for (const stamp of [RECORDERS["exact times"], RECORDERS["batches of 50 ms"]]) {
    const baseline = bench.write("good.log", candumpOf(frames, stamp));
    for (const count of [1, 5, 9, 40]) {
      const dead = changed(frames, 0x300, ALWAYS, (frame, n) => n < count ? frame : []);
      assert.deepEqual(faultsOf(await check(dead, { baseline }, stamp)), ["stopped 0x300"], `${count}`);
      assert.notEqual(outcome(await check(dead, { filter: "0x100,0x300" }, stamp)), true, `${count}`);
    }
  }
  const brief = changed(frames, 0x300, ALWAYS, (frame, n) => n < 9 ? frame : []);
  assert.equal(outcome(await check(brief)), "inconclusive");
  assert.equal(outcome(await check(brief, { baseline: goodIn(bench, brief) })), true);
  assert.deepEqual(
    faultsOf(
      await check(changed(frames, 0x320, [5500, Infinity], gone), {
        baseline: goodIn(bench, machine()),
        filter: "0x320,0x310",
      }),
    ),
    ["stopped 0x320"],
  );
});

Deno.test("waking and sleeping are excused only if neither the call nor the baseline expects the message", async () => {
  await using all = checking();
  const { check, bench } = all;
  const during = (from, to) => frames.filter(({ id, ms }) => id < 0x300 || id > 0x310 || ms > from && ms < to);
  const woke = during(1000, 3000);
  const both = ["stopped 0x300 0x310", "started 0x300 0x310"];
  assert.equal(outcome(await check(woke)), true);
  assert.equal(outcome(await check(woke, { baseline: goodIn(bench, woke) })), true);
  assert.deepEqual(faultsOf(await check(woke, { filter: "0x300,0x310" })), both);
  assert.deepEqual(faultsOf(await check(woke, { baseline: goodIn(bench) })), both);
  // Only the faster message shows this late start, and they still stop as one.
  assert.deepEqual(faultsOf(await check(during(150, 3000), { baseline: goodIn(bench) })), [both[0], "started 0x300"]);
  assert.deepEqual(faultsOf(await check(during(6000, MS), { baseline: goodIn(bench, during(400, MS)) })), [both[1]]);
});

Deno.test("a fault of the baseline excuses only one of its own size", async () => {
  await using all = checking();
  const { check, bench, dbc } = all;
  const slower = (factor) => (frame) => frame.ms * factor < MS ? { ...frame, ms: frame.ms * factor, data: [0] } : [];
  for (
    const [expected, id, slight, grave] of [
      ["stopped 0x110", 0x110, [[7800, MS], gone], [[1000, MS], gone]],
      ["rate 0x210", 0x210, [ALWAYS, slower(1.2)], [ALWAYS, slower(3)]],
      ["range 0x110 Temperature", 0x110, [[3000, 3500], withByte(0, 191)], [[3000, 3500], withByte(0, 250)]],
    ]
  ) {
    const baseline = goodIn(bench, changed(frames, id, ...slight));
    const input = { baseline, dbc, filter: "!0x200" };
    assert.deepEqual(faultsOf(await check(changed(frames, id, ...slight), input)), []);
    assert.deepEqual(faultsOf(await check(changed(frames, id, ...grave), input)), [expected]);
  }
});

Deno.test("a run is held to the counters and checksums that the baseline proves", async () => {
  await using all = checking();
  const { check, bench, dbc } = all;
  const drive = (change) => changed(frames, 0x100, ALWAYS, (one, n) => ({ ...one, data: change(one.data, n) }));
  const faults = async (some, good) => faultsOf(await check(some, { dbc, baseline: goodIn(bench, good) }));
  for (const countAt of [() => 3, (n) => 2 * n & 15, (n) => n % 15]) {
    assert.deepEqual(await faults(drive((data, n) => summed(data.with(6, countAt(n))))), ["counter 0x100 Alive"]);
  }
  const unsummed = drive((data) => data.with(7, 0xaa));
  assert.deepEqual(await faults(unsummed), ["checksum 0x100 Sum"]);
  // No checksum type sends this sum, so it is held to as a formula.
  const odd = drive((data) => data.with(7, 0x37 - data[7] & 255));
  assert.deepEqual(await faults(odd, odd), []);
  assert.deepEqual(await faults(unsummed, odd), ["checksum 0x100 Sum"]);
});

Deno.test("bursts are the sender's fault if other messages show that the recorder does not batch", async () => {
  await using all = checking();
  const { check, bench, dbc } = all;
  for (const size of [3, 5, 10]) {
    const bursts = changed(frames, 0x210, ALWAYS, (frame, n) => ({ ...frame, ms: 100 * (n - n % size) + n % size }));
    for (const input of [{ dbc, sender: "Battery" }, { baseline: goodIn(bench), filter: "0x210" }]) {
      const { findings } = await check(bursts, input);
      assert.deepEqual(faultsOf({ findings: findings.filter(({ kind }) => kind !== "differs") }), ["rate 0x210"]);
    }
    assert.equal(outcome(await check(bursts.filter(({ id }) => id === 0x210), { dbc })), "inconclusive");
  }
});

Deno.test("a few evenly slow frames are one wrong rate", async () => {
  await using all = checking();
  const slow = changed(frames, 0x210, ALWAYS, (frame, n) => n % 16 ? [] : frame);
  assert.deepEqual(faultsOf(await all.check(slow, { dbc: all.dbc })), ["rate 0x210"]);
});

Deno.test("NaN is outside any limits, and J1939's value for an error is reported", async () => {
  await using all = checking();
  const { check, bench } = all;
  const steady = (id, data) => Array.from({ length: 20 }, (_, n) => ({ ms: 100 * n, id, data }));
  const floats = bench.write("f.dbc", 'BO_ 1 A: 4 N\n SG_ F : 0|32@1- (1,0) [0|100] "" X\nSIG_VALTYPE_ 1 F : 1;\n');
  const nan = await check(steady(1, [0, 0, 0xc0, 0x7f]), { dbc: [{ alias: "f", path: floats }] });
  assert.deepEqual([faultsOf(nan), nan.findings[0].count], [["range 0x001 F"], 20]);

  const path = bench.write("j.dbc", 'BO_ 2364539904 EEC1: 8 Engine\n SG_ Load : 0|8@1+ (1,0) [0|125] "" X\n');
  const found = async (load, input) => {
    const some = steady(0x0cf00400, [load, 0, 0, 0, 0, 0, 0, 0]);
    const { findings } = await check(some, { dbc: [{ alias: "j", path, protocol: "j1939" }], ...input });
    return findings.map(({ kind, severity }) => `${kind} ${severity}`);
  };
  assert.deepEqual(await found(0xfe), ["range note"]);
  assert.deepEqual(await found(0xfe, { sender: "Engine" }), ["range fault"]);
  assert.deepEqual(await found(0xff, { sender: "Engine" }), []);
});

Deno.test("one dropout in the baseline excuses its like, but not many of them", async () => {
  await using all = checking();
  const { check, bench, dbc } = all;
  const gapsAt = (...starts) => starts.reduce((some, ms) => changed(some, 0x300, [ms, ms + 600], gone), frames);
  const baseline = goodIn(bench, gapsAt(2000));
  assert.deepEqual(faultsOf(await check(gapsAt(3000), { baseline, dbc })), []);
  for (const starts of [[1000, 3000, 5000], [1000, 3000, 5000, 6500]]) {
    for (const input of [{ baseline }, {}]) assert.equal(outcome(await check(gapsAt(...starts), input)), false);
  }
});

Deno.test("recurring dropouts are held to the baseline's rate, and to a cycle that the baseline keeps", async () => {
  await using all = checking();
  const { check, bench } = all;
  const gapped = (some, count, everyMs, forMs) =>
    Array.from({ length: count }, (_, n) => 1000 + n * everyMs)
      .reduce((rest, ms) => changed(rest, 0x300, [ms, ms + forMs], gone), some);
  const long = goodIn(bench, gapped(machine({ ms: 60_000 }), 5, 11_000, 300));
  assert.ok(faultsOf(await check(gapped(frames, 5, 1300, 300), { baseline: long })).includes("dropout 0x300"));
  const riddled = gapped(frames, 20, 330, 160);
  assert.ok(faultsOf(await check(riddled, { baseline: goodIn(bench) })).includes("dropout 0x300"));
});

Deno.test("a long J1939 message that was asked for must be long enough for its signals", async () => {
  await using all = checking();
  const { bench } = all;
  const text = (start) =>
    `BO_ 2566841088 EC1: 14 Engine\n SG_ Last : ${start}|16@1+ (1,0) [0|0] "" X\nBA_ "ProtocolType" "J1939";\n` +
    'BA_ "GenMsgCycleTime" BO_ 2566841088 1000;';
  const packets = ["1CECFF00#200A0002FFE3FE00", "1CEBFF00#01C0120000000000", "1CEBFF00#02000000FFFFFFFF"];
  const lines = Array.from(
    { length: 60 },
    (_, n) => `(${(Math.floor(n / 3) + n % 3 / 20).toFixed(6)}) can0 ${packets[n % 3]}\n`,
  );
  const check = async (start, more) => {
    const dbc = [{ alias: "j", path: bench.write(`${start}.dbc`, text(start)) }];
    return outcome(await checkFile(bench.write("j.log", lines.join("")), { dbc, ...more }));
  };
  const asked = { sender: "Engine" };
  assert.deepEqual([await check(64, asked), await check(96, asked), await check(96)], [true, false, true]);
});
