import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { whilePaused } from "../../support/guarantees.ts";
import { CAR, engine, logOf } from "../../support/replayed.ts";

const played = async (call, select) =>
  (await call("message_read", { select, count: 1000, include_tx: true })).frames.reverse();
const untilDone = async (status) => (await status("it is done", ({ playback }) => playback.done)).playback;

Deno.test("a playback sends the chosen frames in order and never early, and skips error frames", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { dbc: CAR });
  const path = bench.write(
    "in.log",
    logOf([engine(1), "20000080#0000000000000000", "123#R2", 40, `${engine(2)} T`, engine(3), "123#01"]),
  );
  const { warnings, ...whole } = await call("trace_play", { path, dry_run: true });
  assert.deepEqual([whole, warnings], [{ frames: 5, duration_s: 0.09, arb_ids: ["0x123", "0x200"], dry_run: true }, [
    "1 error frames are not played.",
  ]]);
  const began = Date.now();
  await call("trace_play", { path, filter: "Engine", to: "75ms", speed: 0.5, repeat: 3 });
  assert.equal((await untilDone(status)).sent, 6);
  const frames = await played(call, "Engine");
  assert.deepEqual(frames.map(({ signals }) => signals.Speed.value), [1, 2, 1, 2, 1, 2]);
  frames.forEach(({ unix_ms }, index) => assert.ok(unix_ms - began >= 140 * index - 2));
  assert.equal((await call("status")).counters.tx, 6);
});

Deno.test("A playback never exceeds the bitrate, and counts every frame that it does not send.", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { bitrate: "125k" });
  const path = bench.write("burst.log", "(1.0) can0 123#0011223344556677\n".repeat(300));
  await call("trace_play", { path });
  const { sent, late } = await untilDone(status);
  const times = (await played(call, "0x123")).map(({ unix_ms }) => unix_ms);
  assert.ok(sent === 300 && late > 250 && times.slice(10).every((time, at) => time - times[at] > 10 * 0.888 - 0.1));
  await call("trace_play", { path, repeat: 1000 });
  const { playback } = await call("trace_play", { stop: true });
  const { counters } = await call("status");
  assert.deepEqual([playback.done, playback.sent + playback.unsent, counters.tx], [true, 300_000, 300 + playback.sent]);
});

Deno.test("a playback longer than its buffer loses and repeats nothing", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { bitrate: "1M" });
  const payloads = Array.from({ length: 36_000 }, (_, n) => `#${n.toString(16).toUpperCase().padStart(4, "0")}`);
  await call("trace_start", { path: "out.log" });
  await call("trace_play", { path: bench.write("in.log", payloads.map((text) => `(1.0) can0 001${text}\n`).join("")) });
  await untilDone(status);
  await call("trace_stop");
  assert.deepEqual(bench.read("out.log").match(/#\w+/g), payloads);
});

testWith(["Unix"], "after a pause a playback carries on at its own pace", async () => {
  await using bench = new Bench();
  const agent = await bench.connected("virtual");
  await agent.call("trace_play", { path: bench.write("in.log", logOf(["123#01", "123#02"])), repeat: 0 });
  await whilePaused(agent, () => new Promise((resolve) => setTimeout(resolve, 600)));
  await agent.status("it has noticed", ({ playback }) => playback.paused_ms > 500 && !playback.done);
  assert.deepEqual((await agent.call("message_stop", { all: true })).ended, ["playback"]);
});

Deno.test("a playback is checked whole before its first frame, and shares no ID with a schedule", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", {}, ["--allow-tx", "0x100,0x101"]);
  const log = (...frames) => ({ path: bench.write("in.log", logOf(frames)) });
  await fails("denied", "trace_play", log("100#00", "102#00"));
  await fails("invalid_argument", "trace_play", log("100#00", "100##0AA"));
  await fails("not_found", "trace_play", { ...log("100#00"), filter: "0x5" });
  await fails("ambiguous", "trace_play", { path: bench.write("two.log", "(1.0) can0 100#00\n(1.1) can1 101#00\n") });
  await fails("invalid_argument", "trace_play", {
    path: bench.write("back.log", "(9.0) can0 100#00\n(1.1) can0 100#00\n"),
  });
  assert.equal((await call("status")).counters.tx, 0);
  await call("message_send", { target: "0x100", data: "", periodicity: "1h" });
  await fails("session_conflict", "trace_play", log("101#00", "100#00"));
  await call("trace_play", { ...log("101#00", "101#01"), repeat: 0 });
  await fails("session_conflict", "message_send", { target: "0x101", data: "", periodicity: 10 });
  await fails("session_conflict", "trace_play", { path: "in.log" });
  assert.deepEqual((await call("message_stop", { target: "0x101" })).ended, ["playback"]);
  const { schedules, playback } = await call("status");
  assert.deepEqual([schedules.length, playback.done], [1, true]);
});
