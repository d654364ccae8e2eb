import assert from "node:assert/strict";
import { Bench, fixture, until } from "../../../scripts/harness/bench.ts";
import { jsonLines } from "../../../scripts/harness/files.ts";
import { testWith } from "../../../scripts/harness/needs.ts";

const dbc = [`car=${fixture("car.dbc")}`];
const LOG = [
  "(1700000000.000000) can0 200#2EE08201",
  "(1700000000.010000) can0 200#0FA02802 T",
  "(1700000000.015000) can1 7FF#R2",
  "(1700000000.020000) can0 20000080#0000000000000000",
  "",
].join("\n");

Deno.test("a trace is summarised, filtered and exported without a session", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.mcp();
  const path = bench.write("in.log", LOG);
  const result = await call("trace_decode", { path, dbc, out: "out.jsonl" });
  assert.deepEqual([result.format, result.frames, result.error_frames, result.duration_s], ["candump", 3, 1, 0.02]);
  assert.deepEqual(result.messages, [
    {
      name: "car.Engine",
      arb_id: "0x200",
      count: 2,
      first_s: 0,
      last_s: 0.01,
      cycle_ms: 10,
      max_gap_ms: 10,
      max_gap_at_s: 0,
      signals: {
        Speed: { min: 1000, max: 3000, unit: "rpm" },
        Coolant: { min: 0, max: 90, unit: "°C" },
        State: { min: 1, max: 2, min_label: "RUN", max_label: "FAULT", max_first_s: 0.01 },
      },
    },
    { arb_id: "0x7FF", count: 0, remote_frames: 1, first_s: 0.015, last_s: 0.015 },
  ]);
  const classic = { extended: false, fd: false };
  assert.deepEqual(jsonLines(bench.read("out.jsonl")).slice(1), [
    {
      time_s: 0.01,
      channel: 1,
      direction: "tx",
      arb_id: "0x200",
      ...classic,
      len: 4,
      payload_hex: "0FA02802",
      name: "car.Engine",
      signals: { Speed: 1000, Coolant: 0, State: 2 },
      labels: { State: "FAULT" },
    },
    { time_s: 0.015, channel: 2, direction: "rx", arb_id: "0x7FF", ...classic, len: 2, payload_hex: "", remote: true },
    { time_s: 0.02, channel: 1, error_frame: true },
  ]);
  await call("trace_decode", { path, out: "out.asc" });
  await call("trace_decode", { path: "out.asc", out: "back.log" });
  assert.equal(bench.read("back.log").replaceAll(" R\n", "\n"), LOG);
  assert.equal((await call("trace_decode", { path, channel: 2 })).frames, 1);
  assert.equal((await call("trace_decode", { path, dbc, filter: "Eng*" })).frames, 2);

  await fails("io_error", "trace_decode", { path, out: "out.asc" });
  await fails("invalid_argument", "trace_decode", { path, out: path, overwrite: true });
  await fails("invalid_argument", "trace_decode", { path, out: "out.xlsx" });
  await fails("not_found", "trace_decode", { path, channel: 7, out: "none.asc" });
  assert.deepEqual(bench.list(), ["back.log", "in.log", "out.asc", "out.jsonl"]);
});

Deno.test("CSV cells that a spreadsheet would run stay text, and numbers stay numbers", async () => {
  await using bench = new Bench();
  bench.write(
    "odd.dbc",
    'BO_ 512 M: 4 X\n SG_ S : 24|8@1+ (-1,0) [0|0] "@unit" X\nVAL_ 512 S 1 "=SUM(\\"a\\",1)" 2 "x;+1\n-2";\n',
  );
  const { warnings } = await bench.json(
    "trace",
    "decode",
    bench.write("in.log", LOG),
    "--dbc",
    "odd=odd.dbc",
    "--out",
    "out.csv",
  );
  assert.deepEqual(bench.read("out.csv").split("\n"), [
    "time_s,channel,direction,arb_id,name,signal,value,unit,label",
    `0.000000,1,rx,0x200,odd.M,S,-1,'@unit,"'=SUM(""a"",1)"`,
    `0.010000,1,tx,0x200,odd.M,S,-2,'@unit,"x;'+1 -2"`,
    "",
  ]);
  assert.match(warnings.join(), /2 frames that no DBC describes/);
});

testWith(["Unix"], "a long decode reports progress, and leaves no file when it is cancelled", async () => {
  await using bench = new Bench();
  const path = bench.write("long.log", LOG.repeat(500_000));
  const started = () => until("output is being written", () => bench.list().length > 1);
  const decode = bench.spawn([...bench.program, "trace", "decode", path, "--dbc", dbc[0], "--out", "out.csv"]);
  await started();
  assert.equal((await decode.stop("SIGINT")).code, 130);
  assert.deepEqual(bench.list(), ["long.log"]);

  const { raw } = await bench.mcp();
  const cancellation = new AbortController();
  const reports = [];
  const onprogress = (report) => reports.push(report) === 2 && cancellation.abort();
  await assert.rejects(raw("trace_decode", { path, dbc, out: "out.csv" }, { signal: cancellation.signal, onprogress }));
  assert.ok(reports[0].progress < reports[1].progress && reports[1].total === LOG.length * 500_000);
  await until("the partial file is removed", () => bench.list().length === 1);
});

Deno.test("a replay plays a trace at its own pace, records as candump, and refuses sends", async () => {
  await using bench = new Bench();
  bench.write("in.log", `${LOG}(1700000000.500000) can0 200#00000000\n`);
  const { call, fails, status } = await bench.connected("replay:in.log", { dbc });
  await status("the end", ({ bus }) => /reached the end/.test(bus.note));
  const { frames } = await call("message_read", { select: "Engine", count: 9 });
  assert.deepEqual(frames.map(({ unix_ms, direction }) => [Math.round(unix_ms - frames[2].unix_ms), direction]), [
    [500, "rx"],
    [10, "rx"],
    [0, "rx"],
  ]);
  await fails("denied", "message_send", { target: "0x1", data: "" });
  await call("disconnect");
  await fails("io_error", "connect", { adapter: "replay:missing.asc" });

  await call("connect", { adapter: "virtual" });
  await call("trace_start", { path: "out.log" });
  await call("message_send", { target: "0x123", data: "AB" });
  await call("trace_stop");
  assert.match(bench.read("out.log"), /^\(\d{10}\.\d{6}\) can0 123#AB T\n$/);
});

Deno.test("J1939 senders are kept apart in list, read, history and decode", async () => {
  await using bench = new Bench();
  const j1939 = [`j=${fixture("forms/j1939-by-attribute-default.dbc")}`];
  const path = bench.write("in.log", "(1.0) can0 0CFF3127#FF0200FFFFFFFFFF\n(1.001) can0 18FF3128#FF0400FFFFFFFFFF\n");
  const { call, fails, status } = await bench.connected(`replay:${path}`, { dbc: j1939 });
  await status("both frames", ({ counters }) => counters.rx === 2);
  const senders = [["j.Hydraulics", "0x0CFF3127"], ["j.Hydraulics", "0x18FF3128"]];
  for (const { messages } of [await call("message_list"), await call("trace_decode", { path, dbc: j1939 })]) {
    assert.deepEqual(messages.map(({ name, arb_id }) => [name, arb_id]), senders);
  }
  const pressures = async (args) =>
    (await call("message_read", { select: "Hydraulics", ...args })).frames.map(({ signals }) => signals.Pressure.value);
  assert.deepEqual([await pressures({}), await pressures({ source: "0x27" })], [[2, 1], [1]]);
  await fails("ambiguous", "signal_history", { select: "Hydraulics" });
  assert.equal((await call("signal_history", { select: "Hydraulics", source: 0x28 })).signals.Pressure.max, 2);
});

Deno.test("a DBC's warnings are shown at connect, bounded, and counted in status", async () => {
  await using bench = new Bench();
  bench.write("odd.dbc", `${'CM_ BO_ 9 "dangling";\n'.repeat(500)}BO_ 1 M: 1 X\n SG_ S : 0|8@1+ (1,0 [0|0] "" X\n`);
  const { connection, fails } = await bench.connected("virtual", { dbc: ["odd=odd.dbc"] });
  assert.deepEqual([connection.warnings.length, connection.status.dbc[0].warnings], [21, 501]);
  assert.match(connection.warnings[0], /^odd: line 501: M is damaged.*line 502/);
  await fails("dbc_error", "message_send", { target: "M", data: {} });
});

Deno.test("another tool's log is decoded, converted and replayed by the built program", async () => {
  await using bench = new Bench();
  const path = fixture("logs/busmaster-hex.log");
  const { call, fails, status } = await bench.connected(`replay:${path}`);
  await status("its six frames", ({ counters }) => counters.rx === 6);
  const result = await call("trace_decode", { path, out: "out.log" });
  assert.deepEqual([result.format, result.frames, result.duration_s, result.warnings], ["busmaster", 6, 0.0922, []]);
  assert.match(bench.read("out.log"), /\.094300\) can0 00000428#B8 R\n/);
  await fails("invalid_argument", "trace_decode", { path: bench.write("a.csv", "time,id,data\n1,123,0A\n") });
});

Deno.test("read_as settles a log for every verb, and a log without times answers no question of time", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual");
  const trace = bench.write("a.csv", "time,id,b0,b1\n10,256,16,17\n20,256,18,19\n");
  const read_as = ["dec", "ms"];
  assert.match((await fails("invalid_argument", "trace_decode", { path: trace })).hint, /read_as/);
  assert.equal((await call("trace_decode", { path: trace, read_as })).messages[0].cycle_ms, 10);
  assert.equal((await call("message_read", { select: "0x100", trace, read_as })).frames[0].payload_hex, "1213");
  await call("trace_play", { path: trace, read_as });
  assert.ok(
    (await call("message_wait", { select: "0x100", where: "byte0 == 18", include_tx: true, after: 0 })).matched,
  );

  const timeless = fixture("logs/candump-screen-plain.txt");
  const { arb_id: select } = (await call("trace_decode", { path: timeless })).messages.find(({ count }) => count > 0);
  assert.ok((await call("message_wait", { select, trace: timeless })).matched);
  await fails("invalid_argument", "message_wait", { select, trace: timeless, within: 0 });
  await fails("invalid_argument", "trace_play", { path: timeless });
});

Deno.test("frames in which a float is NaN are counted beside its range", async () => {
  await using bench = new Bench();
  const text = 'BO_ 1 M: 8 A\n SG_ F : 0|32@1- (1,0) [0|0] "" A\n SG_ G : 32|32@1- (1,0) [0|0] "" A\n';
  const floats = `d=${bench.write("d.dbc", `${text}SIG_VALTYPE_ 1 F : 1;\nSIG_VALTYPE_ 1 G : 1;\n`)}`;
  const lines = ["0000C03F", "0000C07F", "0000C07F"].map((hex, at) => `(${at + 1}.0) can0 001#${hex}0000C07F\n`);
  const trace = bench.write("in.log", lines.join(""));
  assert.deepEqual((await bench.json("trace", "decode", trace, "--dbc", floats)).messages[0].signals, {
    F: { min: 1.5, max: 1.5, not_numbers: 2 },
    G: { min: "NaN", max: "NaN", not_numbers: 3 },
  });
  assert.match(await bench.text("signal", "history", "M", "--trace", trace, "--dbc", floats), /2 of them no number/);
});
