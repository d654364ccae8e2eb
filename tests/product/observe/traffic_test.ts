import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { asking } from "../../support/asking.ts";

const ENGINE = "00280AFFFFBB7157030000E0B00500FFFFFFFFFF200000007EFF";
const NODE = `d=${fixture("traffic/node-guarding-polls-after-the-node-died.dcf")}`;
const BOAT = 'BO_ 2314338814 Engine: 26 Vector__XXX\n SG_ Instance : 0|8@1+ (1,0) [0|255] "" Vector__XXX\n';
const logOf = (frames) => frames.map(([ms, frame]) => `(${(1.7e9 + ms / 1000).toFixed(6)}) can0 ${frame}\n`).join("");
const pick = (object, ...names) => names.map((name) => object[name]);

Deno.test("polls of a dead node are shown apart from its heartbeat", async () => {
  await using bench = new Bench();
  const path = fixture("traffic/node-guarding-polls-after-the-node-died.log");
  const { messages: [line] } = await bench.json("trace", "decode", path, "--dbc", NODE, "--filter", "d.Heartbeat");
  assert.deepEqual(pick(line, "count", "last_s", "remote_frames"), [2, 1.002, 6]);
});

Deno.test("the live list and a file's summary agree on counts, cycles, gaps, polls and packets that make nothing", async () => {
  await using bench = new Bench();
  const frames = Array.from({ length: 100 }, (_, index) => [
    [5 * index, "705#R1"],
    ...index < 3 ? [[5 * index + 1, "705#05"]] : [],
    ...index < 20 || index > 50 ? [[5 * index + 2 + index % 3 / 10, "123#00"]] : [],
    [5 * index + 3, "706#R1"],
    [5 * index + 4, "09F20114#601A00280AFFFFBB"],
  ]).flat();
  const path = bench.write("bus.log", logOf(frames));
  const dbc = [NODE, `boat@protocol:nmea2000=${bench.write("boat.dbc", BOAT)}`];
  const { call, status } = await bench.connected(`replay:${path}`, { dbc });
  await status("the file has played", ({ counters }) => counters.rx === frames.length);
  const live = (await call("message_list", { allow_raw: true })).messages;
  const figures = (line) =>
    pick(line, "arb_id", "count", "cycle_ms", "max_gap_ms", "remote_frames", "unjoined_packets");
  assert.deepEqual(live.map(figures), (await call("trace_decode", { path, dbc })).messages.map(figures));
  assert.deepEqual(live.slice(1).map(figures), [
    ["0x705", 3, 5, 5, 100, undefined],
    ["0x706", 0, undefined, undefined, 100, undefined],
    ["0x09F20114", 0, undefined, undefined, undefined, 100],
  ]);
  assert.ok(live.slice(1).every(({ age_ms }) => age_ms >= 480));
});

Deno.test("fast packets out of turn, and rows that are whole messages, are read as the same message", async () => {
  await using bench = new Bench();
  const names = [
    "traffic/fast-packet-frames-swapped.log",
    "logs/canboat-rows-of-whole-messages.raw",
    "logs/signal-k-whole-messages.log",
    "logs/actisense-ascii-whole-messages.n2k",
    "logs/ikonvert-base64-messages.log",
    "logs/garmin-plotter-messages.csv",
  ];
  for (const name of names) {
    const { frames: [frame] } = await asking(fixture(name)).ask("message_read", { select: "pgn:127489" });
    assert.deepEqual(pick(frame, "payload_hex", "source", "pgn", "parts"), [ENGINE, 20, 127489, 4], name);
  }
  const { decode, plan, outcome } = asking(fixture(names[1]));
  assert.equal(await outcome({ select: "0x09F20114", absent: true }), false);
  assert.deepEqual(await plan().then(({ frames, warnings }) => [frames, warnings.length]), [4, 1]);
  assert.equal((await decode({ out: bench.path("copy.log") })).warnings.length, 1);
  assert.equal(await asking(bench.path("copy.log")).outcome({ select: "pgn:127489", absent: true }), "inconclusive");
  await decode({ out: bench.path("copy.jsonl") });
  assert.ok(bench.read("copy.jsonl").includes(ENGINE));
});

Deno.test("a hold that fails says how long it lasted, and what broke it", async () => {
  await using bench = new Bench();
  const run = (from, to, frame) => Array.from({ length: (to - from) / 10 }, (_, index) => [from + 10 * index, frame]);
  const broken = async (...frames) => {
    const { ask } = asking(bench.write("a.log", logOf([...run(0, 170, "123#01"), ...frames])));
    const result = await ask("message_wait", { select: "0x123", where: "byte0 == 1", hold: 500 });
    return [result.frames_true, ...pick(result.hold_broken, "by", "held_ms", "seq", "silence_ms", "max_gap_ms")];
  };
  assert.deepEqual(await broken([170, "123#00"]), [17, "frame", 160, 18, undefined, undefined]);
  assert.deepEqual(await broken([400, "123#01"], [410, "123#00"]), [18, "silence", 160, 18, 240, 100]);
  assert.deepEqual(await broken(...run(170, 900, "200#00")), [17, "silence", 160, undefined, 730, 100]);
  assert.deepEqual(await broken([170, "123#0"], [180, "123#01"]), [18, "hole", 160, 18, undefined, undefined]);
});
