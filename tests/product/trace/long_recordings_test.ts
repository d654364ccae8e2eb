import assert from "node:assert/strict";
import { Bench, isRunning, ROOT, until } from "../../../scripts/harness/bench.ts";
import { serve } from "../../../scripts/harness/browser.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { zipOf } from "../../../scripts/harness/zip.ts";

const log = (from, count = 10, id = "100") =>
  Array.from({ length: count }, (_, n) => `(${(1.7e9 + (from + 10 * n) / 1000).toFixed(6)}) can0 ${id}#0${n % 8}\n`)
    .join("");

function twoFiles(bench) {
  Deno.mkdirSync(bench.path("logs"));
  bench.write("logs/1.log", log(0));
  bench.write("logs/2.log", log(200));
  return bench.write("logs.zip", zipOf({ "1.log": log(0), "2.log": log(200) }));
}

Deno.test("a trace ends at its duration, and a killed daemon leaves a folder that opens", async () => {
  await using bench = new Bench();
  const { call, fails, status, daemon } = await bench.connected("sim");
  for (const args of [{ keep: "1GB" }, { rotate: "100M" }, { rotate: "100" }, { rotate: "1GB", keep: "1MB" }]) {
    await fails("invalid_argument", "trace_start", { path: "night", ...args });
  }
  await fails("io_error", "trace_start", { path: bench.write("file", "mine"), rotate: "1s", overwrite: true });
  await call("trace_start", { path: "timed", rotate: "1kB", duration: "400ms" });
  const { trace, last_trace } = await status("it ends", (now) => now.last_trace);
  assert.deepEqual([trace, await call("trace_stop")], [undefined, last_trace]);
  await fails("not_found", "trace_stop");
  const timed = await call("trace_decode", { path: "timed" });
  assert.deepEqual([timed.frames, timed.files], [last_trace.frames, last_trace.files]);
  assert.ok(timed.files > 1 && timed.duration_s <= 0.45);

  await call("trace_start", { path: "night", rotate: "1kB" });
  const before = await status("it has rotated", (now) => now.trace.files > 3);
  Deno.kill(daemon, "SIGKILL");
  await until("it has died", () => !isRunning(daemon));
  assert.ok((await call("trace_decode", { path: "night" })).frames >= before.trace.frames);
  const absence = { select: "0x7FF", absent: true, trace: "night", dbc: ["sim=builtin:sim"] };
  assert.equal((await call("message_wait", { ...absence, select: "0x180", where: "byte0 > 255" })).matched, true);
});

Deno.test("the manual's script keeps the time around each trigger, also when triggers overlap", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  const page = Deno.readTextFileSync(`${ROOT}/docs/long-recordings.md`);
  const [block] = /^on .*\n.*\nend$/m.exec(page);
  const enable = (state) => `message send InverterCommand Enable=${state} TargetSpeed=0 --periodicity 20ms`;
  const trigger = [enable("ON"), "message wait InverterStatus --where 'State == RUN' --timeout 8h"];
  const calm = [enable("OFF"), "message wait InverterStatus --where 'State != RUN' --within 8h"];
  const script = [block.replace("FAULT", "RUN"), ...trigger, ...calm, ...trigger, "sleep 200ms"].join("\n");
  const { passed, on_blocks, warnings } = await call("sequence_run", { script });
  assert.deepEqual([passed, on_blocks[0].times, on_blocks[0].missed], [true, 2, 0]);
  assert.ok(warnings.some((warning) => warning.includes("fault-1.asc")));
  const spans = async (trace) =>
    (await call("message_wait", { select: "InverterStatus", where: "State == RUN", all: true, trace })).spans.length;
  assert.deepEqual([await spans("fault-1.asc"), await spans("fault-2.asc")], [2, 2]);

  // Only a capture gives way to a capture.
  const night = `trace start night.asc --duration 8h\n${block}\nsleep 1s`.replace("fault-", "again-");
  assert.equal((await bench.fails("session_conflict", "sequence", "run", "--script", night)).reason, "busy");
});

Deno.test("every reader of traces takes a folder, a glob and a zip", async () => {
  await using bench = new Bench();
  twoFiles(bench);
  bench.write("one.dbc", 'BO_ 256 One: 1 X\n SG_ Value : 0|8@1+ (1,0) [0|7] "" X\n');
  const { call, status } = await bench.connected("virtual");
  for (const trace of ["logs", "logs/*.log", "logs.zip"]) {
    assert.equal((await call("trace_decode", { path: trace })).frames, 20);
    assert.equal((await call("message_list", { trace, allow_raw: true })).messages[0].count, 20);
    assert.equal((await call("message_read", { trace, select: "0x100", from: "-5ms" })).frames[0].seq, 20);
    const absence = { trace, select: "0x100", where: "byte0 == 9", absent: true };
    assert.equal((await call("message_wait", absence)).inconclusive, true);
    assert.equal((await call("message_wait", { ...absence, from: 200 })).matched, true);
    assert.equal((await call("signal_history", { trace, select: "0x100", window: 50 })).signals.byte0.count, 6);
    const { checked, findings } = await call("message_check", { trace });
    assert.deepEqual([checked.frames, findings.filter(({ severity }) => severity === "fault")], [20, []]);
    assert.equal((await call("signal_discover", { trace })).messages[0].count, 20);
    assert.equal((await call("dbc_check", { path: "one.dbc", trace })).fits[0].ids_matched, 1);
  }
  await call("trace_decode", { path: "logs", out: "all.asc" });
  const again = { trace: "all.asc", select: "0x100", where: "byte0 == 9", absent: true };
  assert.equal((await call("message_wait", again)).inconclusive, true);
  await call("trace_play", { path: "logs.zip", speed: 10 });
  assert.equal((await status("played", ({ playback }) => playback.done)).playback.sent, 20);
  const script =
    "trace start new --rotate 1kB\nmessage send 0x1 01\ntrace stop\ntrace decode 'new/*.asc'\ntrace decode logs";
  assert.equal((await call("sequence_run", { script })).passed, true);

  await call("disconnect");
  await call("connect", { adapter: "replay:logs/*.log" });
  await status("replayed", ({ counters }) => counters.rx === 20);
  const live = { select: "0x100", where: "byte0 == 9", absent: true, after: 1, within: 250 };
  assert.equal((await call("message_wait", live)).inconclusive, true);

  const { url } = await serve(bench, "logs");
  const reply = await fetch(`${url}read`, { method: "POST", body: '[{"verb":"trace_decode"}]' });
  assert.match(await reply.text(), /"frames":20/);
});

testWith(["Unix"], "the file policy, and the rule that no output replaces an input, hold for every file", async () => {
  await using bench = new Bench();
  twoFiles(bench);
  Deno.mkdirSync(bench.path("files"));
  Deno.renameSync(bench.path("logs"), bench.path("files/logs"));
  const { call, fails } = await bench.mcp(["--files", bench.path("files")]);
  const refused = async (code, ...args) => assert.equal((await fails(code, ...args)).reason, "replaces_input");
  const out = { out: "logs/2.log", overwrite: true };
  for (const path of ["logs", "logs/*.log"]) await refused("invalid_argument", "trace_decode", { path, ...out });
  await call("connect", { adapter: "replay:logs" });
  await refused("denied", "trace_start", { path: "logs/2.log", overwrite: true });
  await refused("denied", "trace_decode", { path: "logs/1.log", ...out });
  await call("disconnect");
  await call("connect", { adapter: "virtual" });
  const script = "trace decode logs\ntrace start logs/2.log --overwrite";
  await refused("invalid_argument", "sequence_run", { script });
  await call("trace_play", { path: "logs", repeat: 0 });
  await refused("denied", "trace_start", { path: "logs/2.log", overwrite: true });
  assert.equal(bench.read("files/logs/2.log"), log(200));

  await fails("denied", "trace_start", { path: "../night", rotate: "1s" });
  await fails("denied", "trace_decode", { path: "../f*s/logs/1.log" });
  Deno.symlinkSync(bench.write("private.log", log(400)), bench.path("files/logs/3.log"));
  for (const path of ["logs", "logs/*.log"]) await fails("denied", "trace_decode", { path });
  assert.equal((await call("trace_decode", { path: "logs/[12].log" })).frames, 20);
});

Deno.test("two sessions' traces time a frame from one bus to the other", async () => {
  await using bench = new Bench();
  const sentAt = [];
  for (const session of ["body", "engine"]) {
    await bench.json("connect", "sim", "--session", session);
    await bench.json("trace", "start", "gateway", "--rotate", "1kB", "--session", session);
  }
  for (const session of ["body", "engine"]) {
    sentAt.push((await bench.json("message", "send", "0x123", "01", "--session", session)).frame.unix_ms);
  }
  for (const session of ["body", "engine"]) await bench.json("disconnect", "--session", session);
  const ask = ["message", "wait", "0x123", "--trace", "gateway", "--include-tx"];
  const { frame } = await bench.json(...ask, "--channel", "1");
  const { elapsed_ms } = await bench.json(...ask, "--channel", "2", "--after", String(frame.seq), "--within", "1m");
  assert.ok(Math.abs(elapsed_ms - (sentAt[1] - sentAt[0])) < 1, `${elapsed_ms}, and sent at ${sentAt}`);
});
