import assert from "node:assert/strict";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { CORPUS, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { CAR, engine, logOf, replayed } from "../../support/replayed.ts";

const volts = (value) => `201#00${Uint8Array.of(value * 100 & 255, value * 100 >> 8).toHex()}`;
const amps = (value) => `201#01${Uint8Array.of(value * 100 & 255, value * 100 >> 8).toHex()}`;

/** A result without what only one of the two sources has, and with times to a tenth of a millisecond. */
function comparable(result, zeroS = 0) {
  const onlyOne = ["time_s", "unix_ms", "start_unix_ms", "start_s", "max_gap_at_s", "waited_ms", "warnings"];
  return JSON.parse(JSON.stringify(result, (key, value) => {
    if (onlyOne.includes(key) || key === "age_ms") return undefined;
    if (key === "from_s" || key === "to_s") return Math.round((value - zeroS) * 1e4);
    return typeof value === "number" ? Math.round(value * 10) / 10 : value;
  }));
}

for (const ending of ["asc", "log"]) {
  Deno.test(`each question gets the same answer live and from the .${ending} trace of the same frames`, async () => {
    await using bench = new Bench();
    const { below, pick } = seeded(ending.length + ending.charCodeAt(0));
    let [rpm, state] = [1000, 1];
    const frames = Array.from({ length: 260 }, (_, index) => {
      [rpm, state] = [Math.max(0, rpm + 50 * (below(9) - 4)), below(12) === 0 ? below(3) : state];
      if (index % 90 === 89) return 150;
      return pick([
        engine(rpm, state),
        engine(rpm, state),
        engine(rpm, state),
        volts(below(9)),
        amps(below(9)),
        "200#01",
      ]);
    });
    const log = logOf(frames).split("\n").toSpliced(130, 0, "(2.4) can0 200#ZZ").join("\n");
    const { call, status, raw } = await bench.connected(`replay:${bench.write("in.log", log)}`, { dbc: CAR });
    const trace = bench.path(`run.${ending}`);
    await status("it is under way", ({ counters }) => counters.rx > 20);
    await call("trace_start", { path: trace, history: "60s" });
    await status("it has ended", ({ bus }) => /end of the file/.test(bus.note));
    assert.equal((await call("trace_stop")).frames, frames.filter((frame) => frame !== 150).length);
    const times = new Map();
    for (const select of ["0x200", "0x201"]) {
      for (const { seq, time_s } of (await call("message_read", { select, count: 1000, trace })).frames) {
        times.set(seq, time_s);
      }
    }

    const comparison = () =>
      pick([
        () => `Speed ${pick([">", "<="])} ${600 + 50 * below(16)}`,
        () => `State == ${pick(["RUN", "FAULT"])}`,
        () => `Paged.${pick(["Volts", "Amps"])} ${pick([">", "<"])} ${below(9)}`,
        () => `bits7:16be > ${4 * (600 + 50 * below(16))}`,
      ])();
    const signals = () => pick([undefined, ["Speed"], ["State", "Paged.Amps"], ["Paged.*", "bits24:2"]]);
    const outcomes = new Set();
    for (let round = 0; round < 150; round++) {
      const [verb, args] = pick([
        ...Array(4).fill(["message_wait", {
          select: "Engine",
          where: pick([comparison(), `${comparison()} ${pick(["and", "or"])} ${comparison()}`]),
          after: 1 + below(170),
          within: 5 + 10 * below(40),
          hold: pick([undefined, 25, 125]),
          max_gap: pick([55, 105]),
          ...pick([{}, { absent: true }, { all: true, timeout: undefined }]),
          signals: signals(),
        }]),
        ["message_read", { select: "Engine", count: pick([undefined, 1, 7]), signals: signals() }],
        ["message_read", { select: "Paged", signals: ["Volts", "Amps"] }],
        ["signal_history", { select: "Engine", signals: signals(), points: pick([1000, 2000]) }],
      ]);
      const [live, file] = [(await raw(verb, args)).structuredContent, await call(verb, { ...args, trace })];
      assert.deepEqual(comparable(file, times.get(args.after)), comparable(live), JSON.stringify(args));
      outcomes.add(`${verb} ${file.matched} ${file.inconclusive}`);
    }
    assert.equal(outcomes.size, 5, [...outcomes].join());
  });
}

async function onFile(bench, frames) {
  const trace = bench.write("in.log", typeof frames === "string" ? frames : logOf(frames));
  const { call, fails } = await bench.mcp();
  const given = (args) => ({ select: "Engine", trace, dbc: CAR, ...args });
  return {
    trace,
    call,
    ask: (verb, args) => call(verb, given(args)),
    refused: (code, verb, args) => fails(code, verb, given(args)),
  };
}

Deno.test("another message's signal is its latest value, and is unknown before it is seen and after a hole", async () => {
  await using bench = new Bench();
  const frames = [engine(100), amps(1), engine(200), volts(9), amps(7), engine(300), "200#ZZ", engine(400), amps(2)];
  const { ask, refused } = await onFile(bench, frames);
  const { frame, frames_untestable } = await ask("message_wait", { where: "Speed >= 100 and Paged.Amps > 5" });
  assert.deepEqual([frame.seq, frame.time_s, frame.name, frames_untestable], [5, 0.04, "car.Paged", 1]);
  assert.deepEqual([frame.signals["Paged.Amps"].value, frame.signals["car.Engine.Speed"].value], [7, 200]);

  const across = await ask("message_wait", { where: "Speed == 400 and Paged.Amps > 5", to: "80ms" });
  assert.deepEqual([across.matched, across.inconclusive], [false, true]);
  const stale = await ask("message_wait", { where: "Speed == 200 and Paged.Amps > 5", after: 3, to: "45ms" });
  assert.equal(stale.matched, false, "the selected message's frame before `after` never matches");

  const read = await ask("message_read", { signals: ["Speed", "car.Paged.Amps"], count: 3, to: "50ms" });
  assert.deepEqual(read.frames.map(({ signals }) => signals["car.Paged.Amps"]?.value), [7, 1, undefined]);
  const moment = (await ask("message_read", { signals: ["Speed", "Paged.Amps"], to: "45ms" })).frames[0];
  assert.deepEqual([moment.signals.Speed.value, moment.signals["Paged.Amps"], moment.age_ms], [200, {
    value: 7,
    unit: "A",
    age_ms: 5,
  }, 25]);
  assert.match((await refused("not_found", "message_wait", { where: "Amps > 1" })).hint, /car\.Paged\.Amps/);
});

Deno.test("a hold is broken when a cyclic message that it names falls silent, but not by one sent only once", async () => {
  await using bench = new Bench();
  const running = Array(40).fill(engine(100));
  const question = { where: "Speed > 0 and Paged.Amps > 1", hold: "300ms" };
  assert.ok((await (await onFile(bench, [amps(2), ...running])).ask("message_wait", question)).matched);
  const ceased = await (await onFile(bench, [amps(2), amps(2), amps(2), ...running])).ask("message_wait", question);
  assert.deepEqual([ceased.matched, /silence .* in car\.Paged/.test(ceased.warnings)], [false, true]);
});

Deno.test("spans end at a false frame, a dropout and a hole, and a slow message makes one span", async () => {
  await using bench = new Bench();
  const [on, off] = [engine(9), engine(0)];
  const { ask } = await onFile(bench, [off, on, on, on, off, on, on, 300, on, "200#ZZ", on, on, off]);
  const spans = async (ask, more) =>
    (await ask("message_wait", { where: "Speed > 0", all: true, ...more })).spans.map(Object.values);
  assert.deepEqual(await spans(ask), [[0.01, 0.03], [0.05, 0.06], [0.37, 0.37], [0.39, 0.4]]);
  assert.deepEqual(await spans(ask, { hold: 15 }), [[0.01, 0.03]]);
  assert.deepEqual(await spans(ask, { from: "15ms", to: "55ms" }), [[0.02, 0.03], [0.05, 0.05]]);
  assert.deepEqual(await spans((await onFile(bench, Array(5).fill([on, 990]).flat())).ask), [[0, 4]]);
  const many = await (await onFile(bench, Array(500).fill([on, off]).flat())).ask("message_wait", {
    where: "Speed > 0",
    all: true,
  });
  assert.equal(many.spans.length + many.spans_omitted, 500);
});

Deno.test("bit fields are read in DBC numbering, in either order and sign", async () => {
  await using bench = new Bench();
  const { ask, refused } = await onFile(bench, ["123#FE34AB0000000080"]);
  const expected = {
    "bits12:8": 0xb3,
    "bits7:16be": 0xfe34,
    "bits7:16bes": -460,
    "bits0:8s": -2,
    "bits0:64": "9223372036865996030",
  };
  const { signals } = (await ask("message_read", { select: "0x123", signals: Object.keys(expected) })).frames[0];
  assert.deepEqual(Object.fromEntries(Object.entries(signals).map(([name, { value }]) => [name, value])), expected);
  assert.ok((await ask("message_wait", { select: "0x123", where: "bits7:16bes == -460" })).matched);
  for (const name of ["bits0:0", "bits0:65", "bits14279:2", "bits0:8le"]) {
    await refused("invalid_argument", "message_read", { select: "0x123", signals: [name] });
  }
});

Deno.test("a span outside the file, a signal that never occurs and an ID on two channels are each named", async () => {
  await using bench = new Bench();
  const { ask, refused, call, trace } = await onFile(bench, [engine(1), volts(1), engine(2), "100#00000000 T"]);
  for (const verb of ["message_read", "message_wait", "signal_history"]) {
    assert.match((await refused("out_of_range", verb, { from: "5s" })).message, /end at 0\.03s/);
    await refused("invalid_argument", verb, { from: "2s", to: "1s" });
    await refused("not_found", verb, { channel: 3 });
    assert.match((await refused("invalid_argument", verb, { trace: undefined })).message, /only with `trace`/);
  }
  await refused("out_of_range", "message_wait", { after: 5 });
  assert.match((await refused("not_found", "message_read", { select: "Drive" })).hint, /include_tx/);
  assert.deepEqual((await ask("message_read", { select: "Paged", signals: ["Amps"] })).signals_absent, ["Amps"]);
  assert.match((await ask("signal_history", { signals: ["Speed", "Radar.Range"] })).warnings[0], /No frame held Radar/);
  assert.ok((await ask("message_wait", { where: "Radar.Range > 0", absent: true })).inconclusive);
  assert.ok((await ask("message_wait", { where: "Speed > 5", absent: true })).matched);
  const beyond = await ask("message_wait", { where: "Speed > 5", absent: true, within: "1s" });
  assert.deepEqual([beyond.inconclusive, beyond.warnings[0]], [true, "The trace ends at 0.03s."]);
  assert.equal((await call("trace_decode", { path: trace, from: 5, to: 25 })).frames, 2);

  bench.write("in.log", `(1.0) can0 ${engine(1)}\n(1.1) can1 ${engine(2)}\n`);
  assert.match((await refused("ambiguous", "signal_history", {})).message, /0x200 is on channels 1 and 2/);
  assert.equal((await ask("message_read", { channel: 2 })).frames[0].signals.Speed.value, 2);
});

Deno.test("a file question stops reading at its answer, uses the session's DBC, and can be cancelled", async () => {
  await using bench = new Bench();
  const tooLong = `${"x".repeat(70_000)}\n`;
  const trace = bench.write("long.log", logOf(Array(40_000).fill(engine(5))) + tooLong);
  await bench.fails("limit", "signal", "history", "0x200", "--trace", trace);
  await bench.fails("not_found", "message", "wait", "Engine", "--trace", trace);
  await bench.json("connect", "virtual", "--dbc", CAR[0]);
  assert.equal((await bench.json("message", "wait", "Engine", "--trace", trace)).frame.seq, 1);
  const early = await bench.json("message", "read", "Engine", "--trace", trace, "--to", "1s");
  assert.deepEqual([early.frames[0].seq, early.warnings.length], [101, 1]);

  const part = gzipSync(`(1.0) can0 ${engine(5)}\n`.repeat(200_000));
  const endless = bench.write("endless.log.gz", Buffer.concat(Array(2000).fill(part)));
  const { raw, client } = await bench.mcp();
  const cancel = new AbortController();
  const options = { signal: cancel.signal, onprogress: () => cancel.abort() };
  await assert.rejects(raw("signal_history", { select: "Engine", trace: endless, plot: "p.svg" }, options));
  await client.ping();
  assert.ok(!bench.list().some((name) => name.startsWith("p.svg")));
});

Deno.test("gaps are given live and in a file, and a plot leaves them open", async () => {
  await using bench = new Bench();
  const { call } = await replayed(bench, [
    ...Array(5).fill([engine(1), volts(1)]).flat(),
    280,
    ...Array(15).fill(engine(2)),
  ]);
  assert.equal(Math.round((await call("message_list", { filter: "Engine" })).messages[0].max_gap_ms), 300);
  assert.equal(
    Math.round((await call("signal_history", { select: "Engine", signals: ["Speed"], plot: "p.svg" })).max_gap_ms),
    300,
  );
  assert.match(bench.read("p.svg"), /h0(L[\d. ]+){4}M/);
  const [first, second] = (await call("trace_decode", { path: "in.log" })).messages;
  assert.deepEqual([first.max_gap_ms, first.max_gap_at_s, first.silent_at_end_ms], [300, 0.08, undefined]);
  assert.deepEqual([second.max_gap_ms, second.silent_at_end_ms], [20, 430]);
});

Deno.test("a trace begun with history has no gap and no repeat at full load, and says when the past is shorter", async () => {
  await using bench = new Bench();
  const count = 40_000;
  const lines = Array.from(
    { length: count },
    (_, n) => `(${(1 + n / 21_277).toFixed(6)}) can0 123#${n.toString(16).padStart(8, "0")}\n`,
  );
  const { call, status } = await bench.connected(`replay:${bench.write("in.log", lines.join(""))}`);
  await status("it is under way", ({ counters }) => counters.rx > 5000);
  const { history_ms, warnings } = await call("trace_start", { path: "run.log", history: "30s" });
  assert.ok(history_ms < 30_000 && /goes back only/.test(warnings));
  await status("it has ended", ({ counters }) => counters.rx === count);
  await call("trace_stop");
  assert.deepEqual(bench.read("run.log").match(/#\w+/g).map((text) => parseInt(text.slice(1), 16)), [...lines.keys()]);
});

testWith(
  ["python-can", "can-utils"],
  "the holes of a recording are marked in it, survive conversion, and trouble no other reader",
  async () => {
    await using bench = new Bench();
    const losses = ["20000004#0001000000000000", "20000040#0000000000000000", "200#05ZZ"];
    for (const [index, loss] of losses.entries()) {
      const input = bench.write("in.log", logOf([engine(1), engine(1), loss, engine(1), 100, engine(1)]));
      const { call, status } = await bench.connected(`replay:${input}`, { dbc: CAR });
      await status("it has ended", ({ bus }) => /end of the file/.test(bus.note));
      await call("trace_start", { path: `${index}.log`, history: "60s" });
      await call("trace_stop");
      assert.match((await call("trace_decode", { path: `${index}.log`, out: `${index}.asc` })).warnings[0], /hole/);
      for (const trace of [undefined, input, `${index}.log`, `${index}.asc`]) {
        const { inconclusive } = await call("message_wait", {
          select: "Engine",
          where: "Speed > 1",
          absent: true,
          after: 1,
          within: 100,
          trace,
        });
        assert.ok(inconclusive, `${loss} ${trace}`);
      }
      await call("disconnect");
    }
    const count = "import can, sys; print(sum(not m.is_error_frame for m in can.LogReader(sys.argv[1])))";
    for (const name of ["2.log", "2.asc"]) assert.equal(await output(PYTHON, "-c", count, bench.path(name)), "4\n");
    assert.equal((await output("asc2log", "-I", bench.path("2.asc"))).match(/200#/g).length, 4);
  },
);

Deno.test("schema finds messages by sender and by words, and has a compact form", async () => {
  await using bench = new Bench();
  const dbc = bench.write("more.dbc", `${Deno.readTextFileSync(CAR[0].slice(4))}BO_TX_BU_ 256 : Dash,Tester;\n`);
  const { call, fails } = await bench.connected("virtual", { dbc: [`car=${dbc}`] });
  const found = async (args) =>
    (await call("schema", args)).messages.map(({ name, signals }) => `${name} ${signals.map(({ name }) => name)}`);
  assert.deepEqual((await call("schema", { sender: "tester" })).messages.map(({ senders }) => senders), [[
    "Dash",
    "Tester",
  ]]);
  assert.match((await fails("not_found", "schema", { sender: "Dish" })).hint, /Dash/);
  assert.deepEqual(await found({ search: "limp" }), ["car.Drive Mode"]);
  assert.deepEqual(await found({ search: "engine °c" }), ["car.Engine Coolant"]);
  assert.deepEqual(await found({ search: "request nm" }), ["car.Drive Torque"]);
  assert.match((await call("schema", { search: "how hot is coolant" })).note, /find something: "coolant"\.$/);
  const [{ signals, signals_text }] = (await call("schema", { filter: "Paged", compact: true })).messages;
  assert.deepEqual([signals, signals_text.split("\n")], [undefined, [
    "Page 0..255 (selector)",
    "Volts 0..655.35 V if Page is 0",
    "Amps -300..300 A if Page is 1",
  ]]);
  assert.match(await bench.text("schema", "Paged", "--compact"), /\n {2}Amps -300/);
});

testWith(
  ["the corpus"],
  "four questions about a real drive each take one call, and agree with the log's own bytes",
  async () => {
    await using bench = new Bench();
    const trace = join(CORPUS, "vehicles/toyota_rav4.log.gz");
    const dbc = `car=${join(CORPUS, "vehicles/toyota_rav4.dbc")}`;
    const lines = gunzipSync(Deno.readFileSync(trace)).toString().trim().split("\n").map((line) => {
      const [, time, id, hex] = /^\((.*)\) \S+ (\w+)#(\w*)/.exec(line);
      return { time: Number(time), id, bytes: Buffer.from(hex, "hex") };
    });
    const of = (id) =>
      lines.filter((line) => line.id === id).map((line) => ({ ...line, time: line.time - lines[0].time }));
    const speeds = of("0B4").map(({ time, bytes }) => ({ time, value: bytes.readUint16BE(5) / 100 }));
    const torques = of("260").map(({ time, bytes }) => ({ time, value: bytes.readInt16BE(1) }));
    const near = (actual, expected) => assert.ok(Math.abs(actual - expected) < 1e-3, `${actual} is not ${expected}`);
    const threshold = Math.floor(Math.max(...speeds.map(({ value }) => value))) - 1;
    const crossing = speeds.find(({ value }) => value > threshold);
    const { call } = await bench.mcp();
    const viaCli = (verb, args) =>
      bench.json(...verb.split("_"), ...Object.entries(args).flatMap(([name, value]) => [`--${name}`, `${value}`]));
    for (const [index, ask] of [call, viaCli].entries()) {
      const driver = "STEER_TORQUE_SENSOR.STEER_TORQUE_DRIVER";
      const { frame } = await ask("message_wait", {
        select: "VSC1S03",
        where: `SP1 > ${threshold}`,
        signals: ["SP1", driver],
        trace,
        dbc,
      });
      near(frame.time_s, crossing.time);
      assert.equal(frame.signals[driver].value, torques.findLast(({ time }) => time <= crossing.time).value);
      const { signals } = await ask("signal_history", {
        select: "VSC1S03",
        signals: ["SP1", driver],
        plot: `${index}.svg`,
        trace,
        dbc,
      });
      assert.deepEqual([signals.SP1.count, signals[driver].min], [
        speeds.length,
        Math.min(...torques.map(({ value }) => value)),
      ]);
      const { messages } = await ask("trace_decode", { path: trace, limit: 1000 });
      for (const { arb_id, max_gap_ms = 0 } of messages) {
        near(
          max_gap_ms,
          1000 * Math.max(0, ...of(arb_id.slice(2)).map(({ time }, at, all) => time - (all[at - 1]?.time ?? time))),
        );
      }
    }
    assert.equal(bench.read("0.svg"), bench.read("1.svg"));
  },
);

Deno.test("a silent message's old value, or a part of a trace that was cut away, proves nothing", async () => {
  await using bench = new Bench();
  const frames = Array.from({ length: 300 }, (_, index) => index < 50 && index % 2 ? "100#00000000" : engine(index));
  const trace = bench.write("in.log", logOf(frames));
  const { call, fails } = await bench.mcp();
  const wait = (args) => call("message_wait", { select: "Engine", trace, dbc: CAR, ...args });
  const absent = await wait({ where: "Drive.Enable == 1", absent: true, from: "1s", within: "1s" });
  assert.deepEqual([absent.inconclusive, absent.frames_tested], [true, 0]);
  assert.match(absent.warnings.join(), /car.Drive gave no new value/);
  assert.equal((await wait({ where: "Drive.Enable == 0", all: true })).spans.length, 1);
  const { warnings } = await call("signal_history", { select: "Drive", trace, dbc: CAR });
  assert.match(warnings[0], /car.Drive was silent for the last 2.5s/);

  await fails("invalid_argument", "message_wait", { select: "0x200", trace, after: 5, from: "1s" });
  await fails("out_of_range", "message_wait", { select: "0x200", trace, after: 250, to: "1s", absent: true });
  await call("trace_decode", { path: trace, from: "2s", out: "cut.asc" });
  assert.ok(
    (await wait({ trace: "cut.asc", where: "Speed == 150", absent: true, from: "1s", to: "2.5s" })).inconclusive,
  );

  await call("connect", { adapter: `replay:${bench.write("slow.log", logOf([engine(1), 60_000, engine(2)]))}` });
  assert.doesNotMatch(
    (await call("message_wait", { select: "0x1", absent: true, within: 20 })).warnings.join(),
    /has ended/,
  );
});

Deno.test("what lies late in a joined file is found, however long the first part", async () => {
  await using bench = new Bench();
  const trace = bench.write("in.log", logOf(Array(30_000).fill("1A0#01")) + logOf(["1B0#01", "1A0#02"]));
  const { call } = await bench.mcp();
  assert.equal((await call("message_read", { select: "0x1B0", trace, to: "5s" })).frames.length, 1);
  assert.ok(
    !(await call("message_wait", { select: "0x1A0", where: "byte0 == 2", absent: true, within: "5s", trace })).matched,
  );
});
