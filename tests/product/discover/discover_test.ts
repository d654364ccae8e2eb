import assert from "node:assert/strict";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import * as corpus from "../../../scripts/discovery/corpus.ts";
import { drive, packed, speedAt } from "../../support/unknown_bus.ts";

const kinds = ({ fields }) => fields.map(({ bits, kind }) => `${bits} ${kind}`);
const near = (actual, expected, by) => assert.ok(Math.abs(actual - expected) <= by, `${actual} is not ${expected}`);
const speedCsv = (time) =>
  Array.from({ length: 140 }, (_, row) => `${time(row / 5)};${speedAt(row / 5).toFixed(2)}`).join("\r\n");

Deno.test("over MCP, a recording gives layouts, matches, and a checksum that a send reproduces", async () => {
  await using bench = new Bench();
  const log = drive();
  const trace = bench.write("drive.log", log);
  const { call, fails } = await bench.connected("virtual");
  const discover = (args) => call("signal_discover", { trace, ...args });

  const { messages: [first, , still, rare] } = await discover({ out: "draft.dbc" });
  assert.deepEqual(kinds(first), ["bits0:8 checksum", "bits8:4 counter", "bits21:14be value", "bits42:1 flag"]);
  assert.deepEqual([first.count, first.cycle_ms, still.fields, rare.fields], [1500, 20, [], []]);
  assert.match(still.note, /Can't tell: no bit changed/);
  assert.match(rare.note, /Can't tell from 4 .* record longer/);
  assert.deepEqual((await discover({ limit: 1, offset: 2 })).messages, [still]);

  const [{ checksum, checksum_type, crc_poly, crc_init, crc_xor }, { counter, counter_max }] = first.fields;
  assert.deepEqual([crc_poly, counter_max], [0x85, 14]);
  const sent = [...log.matchAll(/100#(\w+)/g)].map(([, hex]) => hex.toUpperCase()).filter((_, index) =>
    index % 315 === 0
  );
  for (const hex of sent) {
    const filling = { checksum, checksum_type, crc_poly, crc_init, crc_xor, counter, counter_max };
    const { frame } = await call("message_send", {
      target: "0x100",
      data: `000F${hex.slice(4)}`,
      dry_run: true,
      ...filling,
    });
    assert.equal(frame.payload_hex, hex);
  }

  const { matches: [brake, ...others] } = await discover({ during: "12.2s..13.8s" });
  assert.deepEqual([brake.arb_id, brake.bits, others], ["0x100", "bits42:1", []]);
  const { spans } = await call("message_wait", { trace, select: brake.arb_id, where: `${brake.bits} == 1`, all: true });
  near(spans[0].to_s - spans[0].from_s, 2, 0.03);
  assert.match((await discover({ during: "0..30s" })).warnings.join(), /Can't tell/);

  const known = bench.write("known.dbc", 'BO_ 256 Car: 6 X\n SG_ Speed : 23|16@0+ (0.01,0) [0|0] "km/h" X\n');
  const { matches: [late, ...rest], warnings } = await discover({ dbc: [`car=${known}`], like: "Car.Speed" });
  assert.deepEqual([late.arb_id, late.bits, rest], ["0x200", "bits7:12be", []]);
  [[late.factor, 0.05, 1e-4], [late.offset, -10, 0.05], [late.lag_ms, 200, 5]].forEach((check) => near(...check));
  assert.match(warnings.join(), /1 IDs that a database describes/);
  assert.deepEqual((await discover({ dbc: [`car=${known}`], filter: "Car" })).messages.map(kinds), [kinds(first)]);

  await fails("io_error", "signal_discover", { trace, out: "draft.dbc" });
  await fails("out_of_range", "signal_discover", { trace, during: "40s..50s" });
  await fails("not_found", "signal_discover", { trace, filter: "0x555" });
  await fails("not_found", "signal_discover", { trace, like: "Speed" });
  for (
    const wrong of [{ during: "-5s..-2s" }, { during: "3s" }, { during: "1s..2s", like: "0x100.byte2" }, {
      out: "a.txt",
    }]
  ) {
    await fails("invalid_argument", "signal_discover", { trace, ...wrong });
  }
});

Deno.test("the CLI follows a spreadsheet's CSV, and the draft decodes the match in its units", async () => {
  await using bench = new Bench();
  bench.write("drive.log", drive());
  const csv = `\uFEFFZeit;Tempo\r\n${speedCsv((time) => 1.7e9 + time + 3)}`.replaceAll(".", ",");
  bench.write("speed.csv", new Uint8Array(Uint16Array.from(csv, (letter) => letter.charCodeAt(0)).buffer));
  const text = await bench.text(
    "signal",
    "discover",
    "0x100",
    "--trace",
    "drive.log",
    "--like",
    "speed.csv#Tempo",
    "--out",
    "a.dbc",
  );
  assert.match(text, /0x100 +bits21:14be +value +1\.0000 +0\.0\d+ +\S+ +-(299\d|300\d) /);
  const { frames, warnings } = await bench.json(
    "message",
    "read",
    "ID_100",
    "--trace",
    "drive.log",
    "--dbc",
    "a=a.dbc",
  );
  near(frames[0].signals.Value_21.value, speedAt(29.98), 0.2);
  assert.equal(warnings, undefined);
});

Deno.test("a send by a draft keeps the constant bytes and the counter's limits of the recording", async () => {
  await using bench = new Bench();
  const line = (tick, id, ...data) => `(${1 + tick / 50}) can0 ${id}#${Uint8Array.from(data).toHex()}\n`;
  const lines = (tick) => line(tick, "100", 0x12, 0, 0xa1 + tick % 14) + line(tick, "101", -tick & 15);
  const trace = bench.write("in.log", Array.from({ length: 200 }, (_, tick) => lines(tick)).join(""));
  await bench.json("signal", "discover", "--trace", trace, "--out", "draft.dbc");
  assert.match(bench.read("draft.dbc"), /steps of -1, which a send cannot/);
  const { call, fails } = await bench.connected("virtual", { dbc: ["d=draft.dbc"] });
  const send = { target: "ID_100", counter: "Counter_16", dry_run: true };
  await fails("invalid_argument", "message_send", { ...send, data: {} });
  await fails("out_of_range", "message_send", { ...send, data: { Constant_0: 0, Constant_20: 10 } });
  const { frame } = await call("message_send", { ...send, data: { Constant_0: 0x12, Constant_20: 10 } });
  assert.equal(frame.payload_hex, "1200A1");
});

Deno.test("a CSV that barely overlaps the frames, and a span without frames, cannot tell", async () => {
  await using bench = new Bench();
  const trace = bench.write("drive.log", drive().replace(/^\(\d+1[0-4]\..*\n/gm, ""));
  const ask = (...search) => bench.json("signal", "discover", "--trace", trace, ...search);
  bench.write("late.csv", speedCsv((time) => time + 25));
  for (const { matches, warnings } of [await ask("--like", "late.csv"), await ask("--during", "11s..13s")]) {
    assert.deepEqual(matches, []);
    assert.match(warnings.join(), /Can't tell: .*(share only|no frames)/);
  }
});

Deno.test("--files confines a reference CSV, leaves a signal's name alone, and lets only a draft be replaced", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("inside"));
  const trace = bench.write("inside/drive.log", drive(10));
  const { call, fails } = await bench.mcp(["--files", bench.path("inside")]);
  await fails("denied", "signal_discover", { trace, like: `${bench.write("outside.csv", speedCsv(Number))}#2` });
  bench.write("inside/speed.csv", speedCsv(Number));
  assert.equal((await call("signal_discover", { trace, like: "speed.csv", out: "draft.dbc" })).matches.length, 2);
  const { matches } = await call("signal_discover", {
    trace,
    like: "0x100.bits23:16be",
    out: "draft.dbc",
    overwrite: true,
  });
  assert.deepEqual(matches.map(({ arb_id }) => arb_id), ["0x200"]);
  await fails("denied", "signal_discover", {
    trace,
    out: bench.write("inside/maker.dbc", 'VERSION ""'),
    overwrite: true,
  });
});

Deno.test("live, it finds what the recording shows, counts back from now, and sends nothing", async () => {
  await using bench = new Bench();
  const line = (tick) => {
    const data = packed(4, [0, 4, tick], [8, 16, 100 * speedAt(tick / 100)], [24, 1, tick > 900 && tick < 950]);
    return `(${(1 + tick / 500).toFixed(6)}) can0 123#${data.toHex()}\n`;
  };
  const trace = bench.write("in.log", Array.from({ length: 1000 }, (_, tick) => line(tick)).join(""));
  const { call, fails, status } = await bench.connected(`replay:${trace}`);
  await status("the replay ends", ({ counters }) => counters.rx === 1000);
  const { messages: [{ age_ms }] } = await call("message_list");
  const { matches } = await call("signal_discover", { during: `-${age_ms + 400}ms..now` });
  assert.deepEqual(matches.map(({ bits }) => bits), ["bits24:1"]);
  assert.deepEqual((await call("signal_discover")).messages, (await call("signal_discover", { trace })).messages);
  await fails("invalid_argument", "signal_discover", { during: "1s..2s" });
  assert.equal((await call("status")).counters.tx, 0);
});

testWith(["canmatrix"], "canmatrix loads a draft with pages, FD and extended IDs, and decodes as we do", async () => {
  await using bench = new Bench();
  const payload = (tick) =>
    packed(12, [0, 8, tick % 2], [15, 16, tick % 2 ? 900 * Math.sin(tick / 99) : 20_000 + 7 * tick, true]).toHex();
  const paged = Array.from(
    { length: 900 },
    (_, tick) => `(${1.7e9 + 10 + tick / 100}) can0 18FF0001##0${payload(tick)}\n`,
  );
  bench.write("drive.log", drive(10) + paged.join(""));
  const { messages } = await bench.json("signal", "discover", "--trace", "drive.log", "--out", "draft.dbc");
  const printed = await output(PYTHON, peer("decode_draft.py"), bench.path("draft.dbc"), "18FF0001", payload(401));
  const { frames, values, comments } = JSON.parse(printed.trim().split("\n").at(-1));
  const isLast = (index) => index === messages.length - 1;
  const signalsOf = (at) => bench.read("draft.dbc").split(/^BO_ /m)[at + 1].match(/^ SG_ /gm).length;
  assert.deepEqual(
    frames,
    messages.map(({ arb_id }, at) => [`ID_${arb_id.slice(2)}`, isLast(at), isLast(at), signalsOf(at)]),
  );
  assert.deepEqual(values, { Multiplexer_0: 1, Value_15_m1: Math.round(900 * Math.sin(401 / 99)) });
  assert.ok(comments.every((comment) => comment.startsWith("Inferred")));
});

testWith(
  ["the corpus", "python3"],
  "the scores on real cars and on other makers' layouts keep above their floor",
  async () => {
    await using bench = new Bench();
    const [counts, verdicts] = [[], []];
    for (const car of corpus.CARS) {
      const result = await corpus.inferAndScore(bench, car);
      counts.push(result.counts);
      verdicts.push(...corpus.verdicts(car, result.layouts));
    }
    const { boundaries, exact, signedness } = corpus.pooled(counts);
    assert.ok(boundaries >= 0.9 && exact >= 0.8 && signedness >= 0.85, corpus.scoreText(counts));
    const [sure, unsure] = [true, false].map((is) => verdicts.filter(({ confidence }) => confidence >= 0.9 === is))
      .map((band) => band.filter(({ right }) => right).length / band.length);
    assert.ok(sure > 0.9 && unsure < sure - 0.1, corpus.confidenceText(verdicts));
    for (const name of ["gm_global_a_object", "vw_mqb"]) {
      const { counts } = await corpus.inferAndScore(bench, corpus.madeUp(bench, name, 1, 20));
      const { boundaries, exact } = corpus.pooled([counts]);
      assert.ok(boundaries >= 0.85 && exact >= 0.75, `${name}: ${corpus.scoreText([counts])}`);
    }
  },
);

testWith(["the corpus"], "given a car's speed, a hidden wheel's is the best match", async () => {
  await using bench = new Bench();
  for (const one of corpus.WHEELS) {
    assert.equal(await corpus.rankOfWheel(bench, one, (id) => id !== one.wheels), 1, one.like);
  }
});

testWith(["the corpus"], "the checksums that are solved on real cars reproduce their frames in a dry run", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  for (
    const [{ log: trace }, id] of [[corpus.CARS[0], "0x260"], [corpus.CARS[2], "0x002"], [corpus.CARS[3], "0x5F5"]]
  ) {
    const { messages: [{ fields }] } = await call("signal_discover", { trace, filter: id });
    const { checksum, checksum_type, start_bit } = fields.find(({ kind }) => kind === "checksum");
    for (const { payload_hex } of (await call("message_read", { trace, select: id, count: 5 })).frames) {
      const data = Uint8Array.fromHex(payload_hex).map((byte, at) => at === start_bit / 8 ? ~byte : byte).toHex();
      const { frame } = await call("message_send", { target: id, data, checksum, checksum_type, dry_run: true });
      assert.equal(frame.payload_hex, payload_hex);
    }
  }
});
