import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, ROOT, run, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { socketcandRig } from "../../support/rigs.ts";

const EXAMPLE = Deno.readTextFileSync(join(ROOT, "docs/agent-can.toml"));
const spin = (TargetSpeed, more) => ({ target: "InverterCommand", data: { Enable: "ON", TargetSpeed }, ...more });
const LOST = '[guard.lost]\nselect = "InverterStatus"\nsilent = "100ms"';
/** A loaded machine can hold the simulator up for longer than the example allows. */
const PATIENT = EXAMPLE.replace(LOST, LOST.replace("100ms", "1m"));

Deno.test("A mistake in a bench file is refused with its line, before the adapter is opened.", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { fails } = await bench.mcp();
  for (
    const [code, right, wrong] of [["invalid_argument", "[guard.lost]", "[gaurd.lost]"], [
      "not_found",
      "Temperature >",
      "Temprature >",
    ]]
  ) {
    const text = EXAMPLE.replace(right, wrong);
    const error = await fails(code, "connect", { adapter: rig.adapter, bench: bench.write("b.toml", text) });
    assert.equal(error.line, text.split("\n").findIndex((line) => line.includes(wrong)) + 1);
    assert.ok(error.hint.includes(/\w+/.exec(right)[0]), error.hint);
    assert.equal((await bench.cli("--mcp", "--bench", "b.toml")).code, 1);
  }
  assert.equal(rig.bus, undefined);
});

Deno.test("the example is found from a folder below it, fills in protection, names its ECU, and decodes a recording", async () => {
  await using bench = new Bench();
  const path = bench.write("agent-can.toml", PATIENT);
  Deno.mkdirSync(bench.path("tests"));
  const below = async (...args) =>
    JSON.parse((await run([...bench.program, ...args, "--json"], { cwd: bench.path("tests"), env: bench.env })).stdout);
  const passedOver = await below("connect", "virtual");
  assert.deepEqual([passedOver.status.bench, passedOver.warnings[0].includes(path)], [undefined, true]);
  assert.equal((await below("connect")).error.code, "session_conflict");
  await below("disconnect");
  const { status } = await below("connect");
  assert.deepEqual([status.bench, status.allow_range[0], status.guards.map(({ state }) => state)], [
    path,
    "sim.InverterCommand.TargetSpeed=0..3000",
    ["idle", "idle"],
  ]);

  const agent = await bench.mcp();
  await agent.call("trace_start", { path: "run.asc" });
  const { frame } = await agent.call("message_send", spin(500, { target: "ProtectedCommand", periodicity: 20 }));
  assert.ok(
    (await agent.call("message_wait", {
      select: "InverterStatus",
      where: "Speed > 100",
      after: frame.seq,
      timeout: "50s",
    })).matched,
  );
  const given = await agent.call("message_send", {
    target: "ProtectedCommand",
    data: "Enable=ON TargetSpeed=0 Crc=7",
    dry_run: true,
  });
  assert.equal(given.frame.signals.Crc.value, 7);
  assert.ok((await agent.call("diag_request", { target: "inverter", data: "22F190" })).responses[0].positive);
  assert.equal((await agent.call("connect")).already_connected, true);
  bench.write("agent-can.toml", PATIENT.replace("3000", "2000"));
  await agent.fails("session_conflict", "connect", {});
  await agent.call("disconnect");
  const [last] =
    (await agent.call("message_read", { select: "ProtectedCommand", trace: "run.asc", bench: path, include_tx: true }))
      .frames;
  assert.equal(last.signals.Enable.label, "OFF");
  assert.equal((await bench.json("schema", "--bench", path, "--brief")).total, 6);
});

Deno.test("No call of a server that has a bench file widens it, writes it, or sends in a session without it.", async () => {
  await using bench = new Bench();
  const dbc = bench.write("rig.dbc", 'BO_ 256 Drive: 2 X\n SG_ Speed : 0|16@1+ (1,0) [0|8000] "" X\n');
  const text =
    'adapter = "virtual"\nallow_tx = ["Drive"]\n[dbc]\nrig = "rig.dbc"\n[allow_range]\nDrive.Speed = [0, 3000]\n';
  const path = bench.write("rig.toml", text);
  const wide = bench.write("wide.toml", text.replace("3000", "8000"));
  const { call, fails } = await bench.mcp(["--bench", path]);
  for (
    const args of [{ bench: wide }, { adapter: "sim" }, { dbc: ["rig=builtin:sim"] }, { allow_tx: ["0x101"] }, {
      allow_range: ["Drive.Speed=0..3001"],
    }]
  ) {
    await fails("denied", "connect", args);
  }
  bench.write("rig.toml", text.replace("3000", "8000"));
  for (const opener of [["virtual"], ["--bench", wide], ["--bench", path]]) {
    await bench.json("connect", ...opener);
    assert.equal((await fails("denied", "message_send", { target: "0x100", data: "0000" })).reason, "policy");
    await call("disconnect");
  }
  await call("connect", { allow_range: { "Drive.Speed": [0, 2000] } });
  await call("message_send", { target: "Drive", data: "Speed=2000" });
  await fails("denied", "message_send", { target: "Drive", data: "Speed=2001" });
  await call("disconnect");
  assert.deepEqual((await call("connect")).status.allow_range, ["rig.Drive.Speed=0..3000"]);
  await fails("denied", "dbc_edit", { path: dbc, message: "Drive", signal: "Speed", factor: 0.1 });
  for (const target of [path, dbc, join(bench.home, "default.trip")]) {
    await fails("denied", "trace_start", { path: target, overwrite: true });
  }
});

Deno.test("a server's own ranges hold in any session, and no later database moves them", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.mcp(["--allow-range", "InverterCommand.TargetSpeed=-100..3000"]);
  await call("connect", { adapter: "virtual" });
  assert.equal((await fails("denied", "message_send", { target: "0x100", data: "01008813" })).reason, "policy");
  await call("disconnect");
  await bench.json("connect", "sim");
  await call("message_send", spin(-100));
  await bench.json("message", "send", "InverterCommand", "Enable=OFF", "TargetSpeed=5000", "--periodicity", "20");
  const ramp = await fails("denied", "message_send", {
    target: "InverterCommand",
    data: "Enable=OFF TargetSpeed=0",
    periodicity: 20,
    ramp: "1s",
  });
  assert.equal(ramp.reason, "value_limit");
  await call("disconnect");
  const moved = bench.write("moved.dbc", 'BO_ 256 InverterCommand: 4 X\n SG_ TargetSpeed : 8|8@1+ (1,0) [0|0] "" X\n');
  await call("connect", { adapter: "virtual", dbc: [`sim=${moved}`] });
  assert.equal((await fails("denied", "message_send", { target: "0x100", data: "01008813" })).reason, "value_limit");
});

Deno.test("an agent's own bench file is held to the server's folder", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("runs"));
  bench.write("secret.dbc", "BO_ 1 Secret: 1 X\n");
  const path = bench.write("runs/own.toml", 'adapter = "virtual"\n[dbc]\na = "../secret.dbc"\n');
  const { fails } = await bench.mcp(["--files", "runs"]);
  for (const [verb, args] of [["connect", {}], ["connect", { dbc: ["sim=builtin:sim"] }], ["schema", {}]]) {
    await fails("denied", verb, { bench: path, ...args });
  }
});

testWith(
  ["Unix"],
  "a trip outlasts its session, shows in the monitor, and only the command line resets it",
  async () => {
    await using bench = new Bench();
    const quiet = (more) =>
      bench.write("b.toml", `adapter = "sim"\n[guard.quiet]\nselect = "0x7AA"\nsilent = "1s"\n${more}`);
    const { call, fails, status, raw, tools } = await bench.mcp();
    await call("connect", { bench: quiet("") });
    assert.equal((await fails("denied", "message_send", spin(1))).reason, "guard_blocks");
    assert.equal((await call("message_send", spin(1, { dry_run: true }))).warnings.length, 1);
    assert.equal(
      (await fails("denied", "diag_request", { target: "0x100", reply: "0x7E8", data: "3E00" })).reason,
      "guard_blocks",
    );
    await call("diag_request", { target: "0x7E0", data: "22F190" });
    await call("disconnect");

    await call("connect", { bench: quiet('startup = "20ms"') });
    await call("message_send", spin(1, { periodicity: 20 }));
    assert.deepEqual((await status("it trips", ({ guards }) => guards[0].state === "tripped")).schedules, []);
    const monitor = bench.spawn([...bench.program, "monitor"]);
    await until("the monitor shows it", () => monitor.stdout.includes("quiet"));
    await monitor.stop();
    await call("disconnect");

    const later = await call("connect", { adapter: "sim" });
    assert.deepEqual([later.status.state, later.status.guards[0].state, later.warnings.length], [
      "degraded",
      "tripped",
      1,
    ]);
    assert.equal((await fails("denied", "message_send", spin(1))).reason, "guard_tripped");
    assert.ok((await call("diag_request", { target: "0x7E0", data: "22F190" })).responses[0].positive);
    assert.ok(!tools.some(({ name }) => /guard|reset/.test(name)));
    await assert.rejects(raw("guard_reset"));
    await fails("invalid_argument", "sequence_run", { script: "guard reset" });
    await call("disconnect");
    assert.deepEqual([(await bench.json("guard", "reset")).reset, (await bench.json("guard", "reset")).reset], [
      true,
      false,
    ]);
    await call("connect", { adapter: "sim" });
    await call("message_send", spin(1));
    assert.deepEqual(bench.audit().map(({ event }) => event).filter((event) => /trip|reset/.test(event)), [
      "trip",
      "guard_reset",
    ]);
  },
);

Deno.test("a schedule that a single frame has made too fast ends in the safe state, and a script's jump is refused whole", async () => {
  await using bench = new Bench();
  const text =
    'adapter = "sim"\n[allow_rate]\nInverterCommand.TargetSpeed = 1000\n[safe_state]\nsend = ["InverterCommand Enable=OFF TargetSpeed=0"]';
  const { call, fails, status } = await bench.mcp();
  await call("connect", { bench: bench.write("b.toml", text) });
  const script = [0, 500].map((speed) => `message send InverterCommand Enable=ON TargetSpeed=${speed} --periodicity 20`)
    .join("\n");
  assert.equal((await fails("denied", "sequence_run", { script })).reason, "rate_limit");
  bench.write("jump.log", "(1.0) can0 100#01000000\n(1.1) can0 100#01006500\n");
  assert.equal((await fails("denied", "trace_play", { path: "jump.log" })).reason, "rate_limit");
  assert.equal((await call("status")).counters.tx, 0);
  await call("message_send", spin(1000, { periodicity: 20 }));
  const { frame } = await call("message_send", spin(0));
  await status("it has ended", ({ schedules, safe_state }) => schedules.length + safe_state.owed.length === 0);
  const { frames } = await call("message_read", { select: "0x100", include_tx: true, count: 100 });
  assert.deepEqual([...new Set(frames.filter(({ seq }) => seq > frame.seq).map(({ payload_hex }) => payload_hex))], [
    "00000000",
  ]);
});

testWith(["Unix"], "a stop and a disconnect whose safe state cannot be sent say so, and exit with 1", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  await bench.json("connect", rig.adapter, "--bench", bench.write("b.toml", '[safe_state]\nsend = ["0x100 00"]'));
  await bench.json("message", "send", "0x100", "01");
  await rig.unplug();
  await until("the loss is noticed", async () => (await bench.json("status")).state === "error");
  for (const command of [["message", "stop", "--all"], ["disconnect"]]) {
    const { code, stdout } = await bench.cli(...command, "--json");
    const { safe_state, safe_state_unsent, warnings } = JSON.parse(stdout);
    assert.deepEqual([code, safe_state, safe_state_unsent, warnings.length > 0], [1, [], ["0x100"], true]);
  }
  assert.ok((await bench.json("status")).last_error);
  await rig.replug();
  assert.equal((await bench.json("connect", rig.adapter, "--bench", "b.toml")).status.safe_state.unsent[0], "0x100");
  assert.deepEqual((await bench.json("message", "stop", "--all")).safe_state, ["0x100"]);
  assert.deepEqual(rig.seen, ["100#01", "100#00"]);
  await bench.json("disconnect");
  assert.deepEqual(await bench.json("status"), { state: "disconnected" });
});

Deno.test("a confined server runs a script on its guarded bench in one call, unless a stop comes while it connects", async () => {
  await using bench = new Bench();
  const path = bench.write("b.toml", PATIENT);
  const { call, fails, raw } = await bench.mcp(["--bench", path]);
  const run = { bench: path, script: "message send InverterCommand Enable=ON TargetSpeed=100" };
  const [refusal] = await Promise.all([fails("denied", "sequence_run", run), raw("message_stop", { all: true })]);
  assert.equal(refusal.reason, "emergency_stop");
  assert.ok(!bench.audit().some(({ event }) => event === "send"));
  assert.equal((await call("sequence_run", run)).passed, true);
  assert.deepEqual(bench.audit().flatMap(({ safe_state = [] }) => safe_state), ["0x100"]);
});

testWith(
  ["Unix"],
  "a killed client and a second stop do not cut the safe state short, and a deaf adapter is reported",
  async () => {
    await using bench = new Bench();
    const rig = socketcandRig(bench);
    const text = '[safe_state]\nsend = ["0x100 00 --periodicity 20ms"]\nduration = "2s"';
    const { call } = await bench.connected(rig.adapter, { bench: bench.write("b.toml", text) });
    const safeFrames = () => rig.seen.filter((frame) => frame === "100#00").length;
    const beginSafeState = async (stop) => {
      await call("message_send", { target: "0x100", data: "01" });
      const before = safeFrames();
      const stopping = stop();
      await until("it has begun", () => safeFrames() > before);
      return { stopping };
    };
    const { stopping: client } = await beginSafeState(() =>
      bench.spawn([...bench.program, "message", "stop", "--all"])
    );
    await client.stop("SIGKILL");
    const afterKill = safeFrames();
    assert.equal((await call("message_stop", { all: true })).safe_state_unsent, undefined);
    assert.ok(safeFrames() > afterKill);
    assert.deepEqual((await call("status")).safe_state.owed, []);

    const { stopping } = await beginSafeState(() => call("message_stop", { all: true }));
    rig.stall();
    assert.deepEqual((await stopping).safe_state_unsent, ["0x100"]);
    rig.resume();
  },
);
