import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, fixture, output } from "../../../scripts/harness/bench.ts";
import { filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { EXAMPLE_SCRIPT } from "../../../src/contract/verbs/timed.ts";

const payloads = async (call, select) =>
  (await call("message_read", { select, count: 1000, include_tx: true })).frames.map(({ payload_hex }) => payload_hex)
    .reverse();

testWith(["xmllint"], "the example passes on the simulated bench, and fails with a deadline of 300 ms", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  bench.write(
    "a <b>.seq",
    EXAMPLE_SCRIPT.replace("600ms", "$DEADLINE").replace("finally", "test never reached\nsleep 1ms\nfinally"),
  );
  const xpath = (path) => output("xmllint", "--xpath", path, bench.path("r.xml")).then((text) => text.trim());
  const passed = await call("sequence_run", { path: "a <b>.seq", set: ["DEADLINE=600ms"], report: "r.xml" });
  assert.deepEqual([passed.passed, passed.steps.map(({ line }) => line)], [true, [2, 3, 4, 6, 7, 9, 11]]);
  assert.ok(passed.steps[4].elapsed_ms >= 499 && passed.steps[4].frame.signals.Fault.label === "COMMAND_TIMEOUT");
  assert.equal(await xpath("concat(count(//testcase), count(//failure | //skipped))"), "30");

  const { code, stdout } = await bench.cli(
    "sequence",
    "run",
    "a <b>.seq",
    "--set",
    "DEADLINE=300ms",
    "--report",
    "r.xml",
    "--overwrite",
  );
  assert.equal(code, 1);
  assert.match(
    stdout,
    /ok +spins up.*\nFAILED +trips without[^]*Line 7: [^]*Fault=NONE[^]*FAILED +1 test passed, 1 test failed, 1 test skipped/,
  );
  assert.match(
    await xpath("string(//testcase[2]/failure)"),
    /^Line 7: message wait[^]*Expected InverterStatus where Fault == COMMAND_TIMEOUT within 300ms[^]*Last frame: .*Fault=NONE/,
  );
  assert.equal(await xpath("count(//testcase[3]/skipped)"), "1");
  assert.deepEqual((await call("status")).schedules, []);
});

Deno.test("A sequence is checked whole before its first frame.", async () => {
  await using bench = new Bench();
  const dbc = [`car=${bench.write("car.dbc", Deno.readTextFileSync(fixture("car.dbc")))}`];
  const { call, fails } = await bench.connected("virtual", { dbc }, [
    "--allow-tx",
    "0x100,0x7E0",
    "--files",
    bench.folder,
  ]);
  bench.write("there.asc", "");
  bench.write("other.log", "(1.0) can0 555#00\n");
  const mistakes = {
    "message send Drive Enable=1 Mode=RUN Torque=999": "out_of_range",
    "message send Drive Enable=1 Mode=RUN Torque=1 --periodicity 10 --ramp 1s": "not_found",
    "message send 0x200 00": "denied",
    "message wait Engine --where 'Sped > 1'": "not_found",
    "message read Engine --signals Nothing": "not_found",
    "message stop Nothing": "not_found",
    "diag request 0x7E0 1101": "denied",
    "trace start there.asc": "io_error",
    "trace start no/such.asc": "io_error",
    "trace start ../outside.asc": "denied",
    "trace stop": "not_found",
    "trace play other.log": "denied",
    "trace play missing.log": "io_error",
    "signal history Engine --plot p.txt": "invalid_argument",
  };
  for (const [line, code] of Object.entries(mistakes)) {
    const { message } = await fails(code, "sequence_run", { script: `message send 0x100 00\n\n${line}` });
    assert.match(message, /^Line 3: /);
  }
  await fails("io_error", "sequence_run", {
    script: "repeat 2\nmessage send 0x100 00\nsignal history Engine --plot p.svg\nend",
  });
  await fails("io_error", "sequence_run", { script: "message send 0x100 00", report: "no/such.xml" });
  const dry = await call("sequence_run", { script: "message send 0x100 00", dry_run: true });
  assert.deepEqual([dry.passed, dry.dry_run, (await call("status")).counters.tx], [undefined, true, 0]);
});

Deno.test("consent for every ID is asked before the first frame, and the script then runs once", async () => {
  await using bench = new Bench();
  const sentWhenAsked = [];
  const agent = await bench.confirming(async () => {
    sentWhenAsked.push((await bench.json("status")).counters.tx);
    return { action: "accept", content: { allow: true } };
  });
  await agent.call("connect", { adapter: "virtual" });
  assert.ok((await agent.call("sequence_run", { script: "message send 0x1 00\nfinally\nmessage send 0x2 00" })).passed);
  assert.deepEqual([sentWhenAsked, (await agent.call("status")).counters.tx], [[0, 0], 2]);
});

Deno.test("a wait counts from the send before it, or from the match before it", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  const wait = (more) => `message wait 0x1 --include-tx --within 1s ${more}`;
  const run = (...lines) => call("sequence_run", { script: lines.join("\n") });
  const stale = await run(
    "message send 0x1 01",
    "message send 0x2 00",
    wait("--where 'byte0 == 1'").replace("1s", "20ms"),
  );
  assert.equal(stale.passed, false);
  const { passed, steps } = await run(
    "message send 0x1 01 / 02 / 03 --periodicity 10",
    "sleep 100ms",
    wait("--where 'byte0 == 3'"),
    wait(""),
  );
  assert.deepEqual([passed, steps[2].frame.seq - steps[0].frame.seq, steps[3].frame.seq - steps[0].frame.seq], [
    true,
    2,
    3,
  ]);
});

Deno.test("a negative response fails its step, the trace is finished, and the safe command is the last on its ID", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  const script =
    `trace start run.asc\nmessage send 0x1 01 --periodicity 1\ndiag request 0x7E0 22F190\ndiag request 0x7E0 22FFFF
    trace stop\nfinally\nmessage read 0x555\nmessage send 0x1 00\nsleep 20ms`;
  const { passed, steps } = await call("sequence_run", { script });
  assert.deepEqual([passed, steps.map(({ line, ok }) => ok ? line : -line)], [false, [1, 2, 3, -4, -7, 8, 9]]);
  assert.equal((await payloads(call, "0x1")).at(-1), "00");
  assert.ok(bench.read("run.asc").endsWith("End TriggerBlock\n"));
});

Deno.test("a long run in the background shows its progress, keeps its failure, and lets no second one in", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected("virtual");
  const script = "repeat 300\nmessage send 0x1 01\nmessage stop --all\nend\nsleep 1h\nfinally\nmessage send 0x1 00";
  assert.deepEqual(
    (({ running, passed }) => [running, passed])(await call("sequence_run", { script, background: true })),
    [true, undefined],
  );
  await status("it sleeps", ({ sequence }) => sequence.line === 5 && sequence.steps_done === 600);
  await fails("session_conflict", "sequence_run", { script: "sleep 1ms" });
  const result = await call("sequence_run", { stop: true });
  assert.deepEqual([result.passed, result.steps.length + result.steps_omitted], [false, 602]);
  assert.match(result.steps.find(({ ok }) => !ok).error.message, /cancelled/);
  const { sequence, counters } = await call("status");
  assert.deepEqual([sequence, counters.tx, JSON.stringify(result).length < 24_000], [result, 301, true]);
});

Deno.test("schema gives a stand-in for an ECU, with every value written out, that runs as it is", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { dbc: ["sim=builtin:sim"] });
  assert.match(
    (await call("schema", { sender: "Controller", script: true })).script,
    /# Counter may be a rolling counter.*\n# Crc may be a checksum/,
  );
  const script = await bench.text("schema", "--sender", "Battery", "--script");
  assert.match(
    script,
    /# The database has no initial value for Voltage.*\nmessage send sim.BatteryStatus Voltage=0 Current=0 Charge=0 Flow=0 --periodicity 100ms/,
  );
  await call("sequence_run", { script, background: true });
  const { schedules } = await status("both run", ({ schedules }) => schedules.length === 2);
  assert.deepEqual(schedules.map(({ name, pages }) => [name, pages]), [["sim.BatteryCells", 2], [
    "sim.BatteryStatus",
    undefined,
  ]]);
  assert.deepEqual((await call("message_stop", { all: true })).ended, ["sequence"]);
});

testWith(["the corpus"], "the stand-in for each public database passes its check", async () => {
  await using bench = new Bench();
  const paths = ["dbc/opendbc", "dbc/cantools"].flatMap((folder) => filesIn(join(CORPUS, folder), /\.dbc$/))
    .filter((path) => /GenMsgCycleTime" BO_/.test(Deno.readTextFileSync(path))).slice(0, 32);
  const dbc = paths.map((path, index) => `d${index}=${path}`);
  const { call } = await bench.connected("virtual", { dbc, bitrate: "1M", bitrate_data: "8M" });
  let sends = 0;
  for (const index of paths.keys()) {
    const { script } = await call("schema", { filter: `d${index}.*`, script: true, limit: 10_000 });
    sends += (await call("sequence_run", { script, dry_run: true })).steps_total - 1;
  }
  assert.ok(sends > 100);
});

Deno.test("a run does not pass on one stretch proved twice, or on a playback that another client ended", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected("virtual");
  const run = (script, more) => call("sequence_run", { script, ...more });
  const absent = "message wait 0x1 --include-tx --where 'byte0 == 2' --absent --within 100ms";
  assert.equal((await run(`message send 0x1 01 / 02 --periodicity 250\nrepeat 4\n${absent}\nend`)).passed, false);

  const { steps } = await run(`message send 0x2 00\nsleep 300ms\nmessage stop 0x3\n${absent}`, { report: "r.xml" });
  assert.match(steps[2].warnings[0], /Nothing was being sent/);
  assert.match(bench.read("r.xml"), /<system-out>[^<]*nothing was tested[^<]*before the step began/);
  await fails("invalid_argument", "sequence_run", { script: "message sned", report: "r.xml", overwrite: true });
  assert.match(bench.read("r.xml"), /failures="1"/);

  bench.write("p.log", "(1.00) can0 200#02\n(1.01) can0 200#03\n");
  const play = "trace play p.log --repeat 0";
  await fails("session_conflict", "sequence_run", {
    script: `${play}\nmessage send 0x200 00 --periodicity 9`,
    dry_run: true,
  });
  await run(`${play}\nsleep 1h`, { background: true });
  await status("it plays", ({ sequence }) => sequence.line === 2);
  await call("trace_play", { stop: true });
  const { sequence } = await status("it ends", ({ sequence }) => !sequence.running);
  assert.match(sequence.steps.at(-1).error.message, /stopped the run's playback/);

  assert.ok((await run(`${play}\nfinally\nmessage send 0x200 00\nmessage send 0x5 01 / 02 --periodicity 200`)).passed);
  assert.equal((await payloads(call, "0x200")).at(-1), "00");
  assert.deepEqual((await payloads(call, "0x5")).slice(0, 2), ["01", "02"]);
  assert.match((await run("message send 0x5 01 / 02 --periodicity 1m")).warnings[0], /ended before the ramp or pages/);
});
