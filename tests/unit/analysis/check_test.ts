import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import {
  candumpOf,
  changed,
  FAULTS,
  machine,
  RECORDERS,
  summed,
  tellsOf,
} from "../../../scripts/harness/made_up_bus.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { CARS, plantAndScore } from "../../../scripts/harness/planted_faults.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { Block } from "../../../src/analysis/check/block.ts";
import { ChecksumWatch } from "../../../src/analysis/check/checksum_watch.ts";
import { bitField } from "../../../src/can/bit_field.ts";
import { CHECKSUM_TYPES, CHECKSUMS, protect } from "../../../src/can/protection.ts";
import { parseArgv } from "../../../src/contract/grammar.ts";
import { parseInput } from "../../../src/contract/validation.ts";
import { asking } from "../../support/asking.ts";
import { ALWAYS, checkFile, checking, faultsOf, gone, outcome, withByte } from "../../support/checking.ts";

const ALL = [0x100, 0x110, 0x200, 0x210, 0x300, 0x310, 0x320, 0x400];

Deno.test("a healthy bus passes, and each fault is one finding, however the recorder stamps its frames", async () => {
  await using all = checking();
  const { check, dbc } = all;
  const wrong = [];
  for (const [seed, [recorder, stamp]] of Object.entries(RECORDERS).entries()) {
    const frames = machine({ seed, ms: 12_000 });
    for (const input of [{}, { dbc }]) {
      const result = await check(frames, input, stamp);
      if (!result.passed) wrong.push([recorder, "healthy", faultsOf(result)]);
    }
    for (const [name, fault] of Object.entries(FAULTS)) {
      const result = await check(changed(frames, fault[1], [5000, 5000 + fault[2]], fault[3]), {}, stamp);
      if (result.faults !== 1 || !tellsOf(result.findings[0], fault, 5000)) {
        wrong.push([recorder, name, faultsOf(result)]);
      }
    }
  }
  assert.deepEqual(wrong, []);
});

Deno.test("the call at the end of each finding runs", async () => {
  await using all = checking();
  let frames = changed(machine(), 0x110, [100, 120], withByte(0, 250));
  for (const [index, [, ids, ms, change]] of Object.values(FAULTS).entries()) {
    if (ms < 1000) frames = changed(frames, ids, [1000 + 1200 * index, 1000 + 1200 * index + ms], change);
  }
  frames.push({ ms: 20_000, id: 0x20000088, data: [0, 0, 4, 0, 0, 0, 0, 0] });
  const { findings } = await all.check(frames, { dbc: all.dbc });
  assert.ok(new Set(findings.map(({ kind }) => kind)).size >= 9);
  for (const { text } of findings) {
    const { command, args } = await parseArgv(text.split(" See: agent-can ")[1].split(" "));
    const verb = command.replace(" ", "_");
    const { frames, signals, messages } = await asking().ask(verb, parseInput(verb, args));
    assert.ok(frames ?? signals ?? messages, text);
  }
});

Deno.test("a recorder's stall, its lost frames and a known hole are nobody's fault, and no pass", async () => {
  await using all = checking();
  const { check, bench } = all;
  const frames = machine();
  const stalled = await check(changed(frames, ALL, [7000, 7700], gone));
  assert.deepEqual([outcome(stalled), stalled.findings.map(({ kind }) => kind)], ["inconclusive", ["silence"]]);
  const heldUp = await check(frames, {}, (ms) => ms > 7000 && ms < 7700 ? 7700 : ms);
  assert.deepEqual([outcome(heldUp), heldUp.findings.map(({ kind }) => kind)], [true, ["silence"]]);
  // Here the counter goes on where it had stopped, so the senders did pause.
  assert.deepEqual(
    (await check(frames, {}, (ms) => ms > 7000 ? ms + 700 : ms)).findings.map(({ kind, severity }) => [kind, severity]),
    [
      ["silence", "fault"],
    ],
  );
  const { below } = seeded(3);
  const lossy = await check(frames.filter(() => below(8) > 0));
  assert.deepEqual([outcome(lossy), lossy.total <= 3], ["inconclusive", true]);

  const asc = (some) =>
    some.map(({ ms, id, data }) =>
      `${(ms / 1000).toFixed(6)} 1 ${id.toString(16)} Rx d ${data.length} ${
        Uint8Array.from(data).toHex().match(/../g).join(" ")
      }\n`
    ).join("");
  const holed = (some) =>
    checkFile(bench.write(
      "run.asc",
      `base hex timestamps absolute\n${asc(some.filter(({ ms }) => ms < 7000))}// hole from 7.0 to 7.7: Lost.\n${
        asc(some.filter(({ ms }) => ms > 7700))
      }`,
    ));
  const known = await holed(frames);
  assert.deepEqual([outcome(known), known.findings], ["inconclusive", []]);
  assert.deepEqual(faultsOf(await holed(changed(frames, 0x300, [6500, 9000], gone))), ["dropout 0x300"]);
});

Deno.test("nothing passes for want of evidence", async () => {
  await using all = checking();
  const { check, dbc, bench } = all;
  const frames = machine({ ms: 3000 });
  const outcomeOf = (promise) => promise.then(outcome, ({ code }) => code ?? assert.fail());
  const other = [{ alias: "o", path: bench.write("o.dbc", 'BO_ 1 A: 1 N\n SG_ X : 0|8@1+ (1,0) [0|0] "" N\n') }];
  for (
    const [some, input, expected] of [
      [frames.slice(0, 12), {}, "inconclusive"],
      [frames, { filter: "0x555" }, false],
      [frames, { filter: "0x100,0x555" }, false],
      [frames, { filter: "0x500..0x5FF" }, "inconclusive"],
      [frames, { filter: "0x100,Nothing*", dbc }, "inconclusive"],
      [frames, { filter: "Nothing", dbc }, "not_found"],
      [frames, { filter: "!0x000..0x7FF" }, "inconclusive"],
      [frames, { filter: "0x320" }, "inconclusive"],
      [frames, { filter: "Alarm", dbc }, false],
      [frames, { sender: "Inverter" }, "not_found"],
      [frames, { sender: "Inverter", filter: "Pack", dbc }, "not_found"],
      [frames, { sender: "Battery", dbc, window: 150 }, "inconclusive"],
      [frames, { sender: "Battery", dbc }, true],
      [frames, { dbc: other }, "inconclusive"],
      [frames, { from: 9000 }, "out_of_range"],
      [frames, { baseline_span: "8s..9s" }, "out_of_range"],
      [frames, { baseline_span: "0s..40ms" }, "not_found"],
      [frames, { baseline: bench.path("none.log") }, "io_error"],
      [frames.map((frame) => ({ ...frame, ms: 0 })), {}, "inconclusive"],
    ]
  ) assert.equal(await outcomeOf(check(some, input)), expected, JSON.stringify(input));
  for (
    const text of [
      "",
      "no frames here\n",
      `${candumpOf(frames.slice(0, 400))}(1.5) can0 1#ZZ\n${candumpOf(frames.slice(400))}`,
    ]
  ) {
    assert.notEqual(await outcomeOf(checkFile(bench.write("odd.log", text))), true, text.slice(0, 20));
  }
});

Deno.test("a database's promises are kept to, and the bench file's protection even where no frame follows it", async () => {
  await using all = checking();
  const { check, dbc, bench } = all;
  const frames = machine({ ms: 6000 });
  const faults = async (some, input) => faultsOf(await check(some, { dbc, ...input }));
  const slower = changed(frames, 0x200, ALWAYS, (frame) => frame.ms < 5200 ? { ...frame, ms: frame.ms * 1.15 } : []);
  assert.deepEqual(await faults(slower), ["rate 0x200"]);
  assert.deepEqual(await faults(slower, { tolerance: 20 }), []);
  assert.deepEqual(await faults(changed(frames, 0x200, [3000, 3050], gone)), ["dropout 0x200"]);
  assert.deepEqual(await faults(changed(frames, 0x210, ALWAYS, (one) => [one, { ...one, ms: one.ms + 30 }])), [
    "extra_sender 0x210",
  ]);
  assert.deepEqual(await faults(changed(frames, 0x110, [3000, 3500], withByte(0, 200))), ["range 0x110 Temperature"]);
  assert.deepEqual(await faults(changed(frames, 0x110, [3000, 3500], withByte(0, 255))), []);
  assert.deepEqual(await faults(changed(frames, 0x200, ALWAYS, (one) => ({ ...one, data: one.data.slice(0, 3) }))), [
    "length 0x200",
  ]);
  for (const [span, kind] of [[ALWAYS, "missing"], [[0, 3000], "started"]]) {
    const without = changed(frames, 0x210, span, gone);
    assert.deepEqual(await faults(without), []);
    assert.deepEqual(await faults(without, { sender: "Inverter" }), []);
    assert.deepEqual(await faults(without, { sender: "Battery" }), [`${kind} 0x210`]);
  }
  const protectedBy = (type) => ({
    dbc: [],
    bench: bench.write(
      "b.toml",
      `bitrate = "500k"\n[dbc]\nm = "m.dbc"\n[protect.Drive]\ncounter = "Alive"\nchecksum = "Sum"\nchecksum_type = "${type}"\n`,
    ),
  });
  const good = await check(frames, protectedBy("sum"));
  const bits = frames.reduce((total, { data }) => total + 47 + 8 * data.length, 0);
  assert.deepEqual([good.passed, Math.abs(good.bus.load_percent - bits / 6 / 5000) < 0.1], [true, true]);
  assert.deepEqual(await faults(frames, protectedBy("xor")), ["checksum 0x100 Sum"]);
  const stuck = changed(frames, 0x100, ALWAYS, (one) => ({ ...one, data: summed(one.data.with(6, 0)) }));
  assert.deepEqual(await faults(stuck, protectedBy("sum")), ["counter 0x100 Alive"]);
});

Deno.test("a value without noise that ramps and then holds is not frozen", async () => {
  await using all = checking();
  for (const levelAt of [(n) => Math.min(n, 200), (n) => Math.min(Math.max(n - 100, 0), 100) + Math.max(n - 400, 0)]) {
    const frames = Array.from({ length: 500 }, (_, n) => ({ ms: 20 * n, id: 0x123, data: [levelAt(n)] }));
    assert.deepEqual(faultsOf(await all.check(frames)), []);
  }
});

Deno.test("messages that come at random are held to no cycle", async () => {
  await using all = checking();
  const { below } = seeded(5);
  const frames = machine({ ms: 30_000 }).filter(({ id }) => id === 0x100);
  for (let id = 0x500; id < 0x50c; id++) {
    const meanMs = [20, 100, 300][id % 3];
    for (let ms = 0; ms < 30_000; ms += meanMs * Math.log(1001 / (below(1000) + 1))) frames.push({ ms, id, data: [1] });
  }
  assert.deepEqual(faultsOf(await all.check(frames.sort((a, b) => a.ms - b.ms))), []);
});

Deno.test("faults beyond the frames from which habits are learned are found", async () => {
  await using all = checking();
  const frames = machine({ ms: 100_000 }).filter(({ id }) => id === 0x100);
  const spoiled = changed(changed(frames, 0x100, [81_915, 81_975], gone), 0x100, [95_000, 95_010], withByte(4, 1));
  const { findings, checked } = await all.check(spoiled);
  assert.deepEqual(findings.map(({ kind, from_s, count }) => [kind, from_s.toFixed(2), count]), [
    ["checksum", "95.00", 1],
    ["dropout", "81.91", 6],
  ]);
  assert.equal(checked.frames, spoiled.length);
});

Deno.test("every checksum type is checked as it is sent", () => {
  const { bytes, below } = seeded(7);
  for (const type of CHECKSUM_TYPES) {
    for (const width of CHECKSUMS[type].widths) {
      const crc = { polynomial: 0x85, initial: 3, finalXor: 9 };
      const checksum = { type, field: bitField(width === 4 ? 52 : 48, width), dataIds: [0x42], crc };
      const watch = new ChecksumWatch({ name: "", field: checksum.field, len: 8, checksum, standing: "named" }, 0x2f4);
      const block = new Block();
      for (let time = 0; time < 200; time++) {
        const frame = { id: 0x2f4, flags: 0, len: 8, data: bytes(8), time };
        protect(frame, { checksum }, 0);
        if (time % 10 === 0) frame.data[6] ^= 16 << below(4);
        block.add(frame);
      }
      watch.take(block, 0);
      assert.equal(watch.wrong.frames, 20, `${type} ${width}`);
    }
  }
});

Deno.test("against a baseline, two good runs are alike, and what differs is ranked", async () => {
  await using all = checking();
  const { check, dbc, bench } = all;
  const baseline = bench.write("good.log", candumpOf(machine({ seed: 9 })));
  const faults = async (frames, input) => faultsOf(await check(frames, { baseline, dbc, ...input }));
  for (const input of [{ dbc }, {}]) {
    const alike = await check(machine({ seed: 2, states: [[2300, 1], [4500, 2], [15_000, 3]] }), {
      baseline,
      ...input,
    });
    assert.deepEqual([alike.passed, alike.findings], [true, []]);
  }
  const failed = machine({ states: [[2000, 1], [4000, 2], [9000, 4]] });
  assert.deepEqual(await faults(failed), ["differs 0x200 State"]);
  assert.deepEqual(await faults(failed, { dbc: [] }), ["differs 0x200 byte2"]);
  const { findings: [{ from_s }] } = await check(failed, { baseline, dbc });
  assert.ok(from_s >= 9 && from_s < 9.06);
  assert.deepEqual(await faults(machine({ states: [[2000, 1]] })), ["differs 0x200 State"]);
  assert.deepEqual(await faults(machine({ states: [[2000, 2], [4000, 1], [16_000, 3]] })), ["differs 0x200 State"]);
  assert.deepEqual(await faults(machine({ closesAt: 1000 })), ["differs 0x210 Closed"]);
  assert.deepEqual(await faults(changed(machine(), 0x310, ALWAYS, (frame) => ({ ...frame, id: 0x311 }))), [
    "missing 0x310",
    "unexpected 0x311",
  ]);
  assert.deepEqual(await faults(changed(machine(), 0x300, ALWAYS, (frame, n) => n % 2 ? [] : frame)), ["rate 0x300"]);
  assert.deepEqual(await faults(changed(machine(), 0x200, ALWAYS, (frame) => withByte(1, 0)(withByte(0, 0)(frame)))), [
    "differs 0x200 Voltage",
  ]);
  assert.deepEqual(await faults(failed, { baseline: undefined, baseline_span: "0s..8s" }), ["differs 0x200 State"]);
});

Deno.test("an EMCY is a fault code only where there is a CANopen node", async () => {
  await using all = checking();
  const frames = machine({ ms: 3000 }).concat({ ms: 3000, id: 0x85, data: [0x10, 0x42, 9, 0, 0, 0, 0, 0] });
  assert.deepEqual(faultsOf(await all.check(frames)), []);
  assert.deepEqual(faultsOf(await all.check([...frames, { ms: 3000, id: 0x705, data: [5] }])), ["dtc 0x085"]);
});

Deno.test("a diagnostic answer's fault codes are found, and polled values are checked like any others", async () => {
  await using all = checking();
  const frame = (ms, id, ...bytes) => ({ ms, id, data: [bytes.length, ...bytes, 0, 0, 0, 0, 0, 0].slice(0, 8) });
  const polls = (rpmAt) =>
    Array.from({ length: 100 }, (_, n) => [
      frame(100 * n, 0x7df, 1, 0x0c),
      frame(100 * n + 8, 0x7e8, 0x41, 0x0c, rpmAt(n) >> 6, rpmAt(n) << 2 & 255),
    ]).flat();
  const steady = polls((n) => 800 + n % 13 + n);
  assert.equal(outcome(await all.check(steady, { filter: "obd:0x0C" })), true);
  assert.equal(outcome(await all.check(steady, { filter: "obd:0x0D" })), "inconclusive");
  assert.equal(outcome(await all.check(steady, { filter: "did:0xF190" })), "inconclusive");
  for (const filter of ["obd:0x0C", undefined]) {
    const { findings } = await all.check(polls((n) => n === 50 ? 7000 : 800 + n % 13 + n), { filter });
    assert.deepEqual(findings.map(({ kind, from_s }) => [kind, from_s]), [["spike", 5.008]]);
  }
  const unanswered = changed(steady, 0x7e8, [3000, 4000], gone);
  assert.deepEqual(faultsOf(await all.check(unanswered, { filter: "obd:0x0C" })), ["dropout 0x7E8"]);
  const codes = (status) => [
    ...machine({ ms: 3000 }),
    frame(3000, 0x740, 0x19, 2, 0xff),
    frame(3005, 0x748, 0x59, 2, 0xff, 0x0a, 0x3c, 0, status),
  ];
  assert.deepEqual(faultsOf(await all.check(codes(0x09))), ["dtc 0x748"]);
  assert.equal(outcome(await all.check(codes(0x50))), true);
});

testWith(["the corpus", "python3"], "faults planted in real recordings are found, and little else", async () => {
  await using bench = new Bench();
  const scores = [];
  for (const { log } of CARS) {
    assert.deepEqual(faultsOf(await checkFile(log)), [], log);
    scores.push(await plantAndScore(bench, log, 1, checkFile));
  }
  const [found, planted] = ["found", "planted"].map((name) => scores.reduce((total, one) => total + one[name], 0));
  assert.ok(planted > 30 && found >= 0.95 * planted, JSON.stringify(scores));
  assert.deepEqual(faultsOf(await checkFile(`${CORPUS}/j1939/truck-no-faults.log`)), []);
  for (const name of ["truck-dm1", "truck-long-dm1"]) {
    assert.deepEqual((await checkFile(`${CORPUS}/j1939/${name}.log`)).findings.map(({ kind }) => kind), ["dtc"]);
  }
});
