import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { zipOf } from "../../../scripts/harness/zip.ts";
import { ECU_DESCRIPTIONS } from "../../../src/sim/descriptions.ts";

const DESCRIBED = ["sim=builtin:sim", "inverter=builtin:inverter", "battery=builtin:battery"];
const valuesOf = ({ signals }) =>
  Object.fromEntries(Object.entries(signals).map(([name, { value, label }]) => [name, label ?? value]));

Deno.test("a described ECU is read, written and tested by name, and a refused value sends nothing", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim", {
    dbc: DESCRIBED,
    allow_tx: ["inverter", "battery", "0x7DF", "InverterCommand"],
  });
  const ask = async (target, data, more) => (await call("diag_request", { target, data, ...more })).responses[0];
  const motor = await ask("inverter", "Motor_Read");
  assert.deepEqual([motor.arb_id, motor.name, motor.signals.Temperature.unit], [
    "0x7E8",
    "inverter.Motor_Read",
    "degC",
  ]);
  assert.equal(motor.signals.Temperature.value, (parseInt(motor.payload_hex.slice(10, 14), 16) - 400) / 10);
  assert.deepEqual(valuesOf(await ask("0x7E1", "22 F1 8C")), { SerialNumber: "BATTERY-0001" });
  assert.deepEqual(valuesOf(await ask("0x7E0", "battery.VIN_Read")), { VIN: "SIMAGENTCAN000001" });
  const all = await call("diag_request", { target: "0x7DF", data: "22F195", timeout: "300ms" });
  assert.deepEqual(all.responses.map(({ name }) => name), ["inverter.Version_Read", "battery.Version_Read"]);

  await call("trace_start", { path: "writes.log" });
  const write = (data, more) => ({
    target: "inverter",
    data: `ServiceInterval_Write ${data}`,
    allow_write: true,
    ...more,
  });
  assert.equal(
    (await fails("denied", "diag_request", write("Interval=750", { allow_write: false }))).reason,
    "needs_allow_write",
  );
  await fails("invalid_argument", "diag_request", write(""));
  await fails("out_of_range", "diag_request", write("Interval=5001"));
  await fails("not_found", "diag_request", write("Interval=750 Other=1"));
  await fails("out_of_range", "diag_request", { ...write(), data: "SelfTest_Start Kind=3" });
  await fails("not_found", "diag_request", { target: "battery", data: "Motor_Read" });
  assert.deepEqual(valuesOf((await call("diag_request", write('{"Interval": 749.6}'))).sent), { Interval: 750 });
  await call("trace_stop");
  assert.deepEqual(bench.read("writes.log").match(/7E[01]#\w+/g), ["7E0#052E401002EECCCC"]);

  const met = async (data, expect, more) =>
    (await call("diag_request", { target: "inverter", data, expect, ...more })).met;
  assert.equal(await met("ServiceInterval_Read", "Interval == 750"), true);
  assert.equal(await met("ServiceInterval_Read", "Interval > 750"), false);
  assert.equal(await met("VIN_Read", "VIN == 'SIMAGENTCAN000001'"), true);
  assert.equal(await met("SelfTest_Start Kind=FULL", "Result == PASSED", { allow_write: true }), true);
  await fails("not_found", "diag_request", { target: "inverter", data: "VIN_Read", expect: "Interval > 1" });

  await call("message_send", { target: "InverterCommand", data: "Enable=1 TargetSpeed=100" });
  await call("message_wait", { select: "InverterStatus", where: "State == FAULT", timeout: "30s" });
  for (const data of ["Faults_Read", "03"]) {
    const [{ code, text }] = (await ask("inverter", data)).decoded.dtcs;
    assert.deepEqual([code, text], ["U0293", "The command from the controller is missing"]);
  }

  await ask("inverter", "Motor_Read", { periodicity: "50ms" });
  assert.deepEqual((await call("message_stop", { target: "inverter" })).stopped, ["0x7E0"]);
  const script =
    "diag request inverter Motor_Read\ndiag request inverter ServiceInterval_Write Interval=1 --allow-write";
  assert.equal((await fails("out_of_range", "sequence_run", { script, dry_run: true })).line, 2);
});

const BENCH_FILE = `adapter = "sim"
[dbc]
pack = "pack.pdx"
[ecu.pack]
target = "0x7E1"
[ecu.drive]
target = "0x7E0"
[ecu.drive.did.Motor]
id = 0x4001
signal.Speed = { type = "signed", bytes = 2, unit = "rpm" }
signal.State = { at = 4, bytes = 1, labels = ["0=IDLE"] }
[ecu.drive.did.Interval]
id = 0x4010
bytes = 2
max = 1000
writable = true
[ecu.drive.did.Shorter]
id = 0xF195
bytes = 1
`;

Deno.test("a bench file's identifiers work live and on files, and its ECU gives a description its IDs", async () => {
  await using bench = new Bench();
  const withoutIds = ECU_DESCRIPTIONS.battery.replace(/<COMPARAM-REFS>.*<\/COMPARAM-REFS>/, "");
  bench.write("pack.pdx", zipOf({ "index.xml": "<CATALOG/>", "pack.odx-d": withoutIds }));
  const path = bench.write("bench.toml", BENCH_FILE);
  const { call, fails } = await bench.connected(undefined, {}, ["--bench", path]);
  const ask = (target, data, more) => call("diag_request", { target, data, ...more });
  await call("trace_start", { path: "run.log" });
  assert.deepEqual(valuesOf((await ask("drive", "Motor")).responses[0]), { Speed: 0, State: "IDLE" });
  assert.equal((await ask("pack", "Pack_Read", { expect: "Charge > 70" })).met, true);
  await fails("out_of_range", "diag_request", {
    target: "drive",
    data: "Interval_Write Interval=1001",
    allow_write: true,
  });
  await ask("drive", "Interval_Write Interval=1000", { allow_write: true });
  assert.equal((await ask("drive", "Interval")).responses[0].payload_hex, "62401003E8");
  await ask("pack", "VIN_Read");
  await call("trace_stop");

  // The first byte is "1", but an answer of another length is no proof.
  const doubted = await ask("drive", "Shorter", { expect: "Shorter == 49" });
  assert.deepEqual([doubted.met, doubted.inconclusive], [false, true]);
  assert.equal((await ask("drive", "Shorter", { expect: "positive" })).met, true);

  const { messages, services } = await call("schema", { bench: path, filter: "drive.*", brief: true });
  assert.deepEqual(messages.map(({ name, answer_hex }) => `${name} ${answer_hex}`), [
    "drive.Motor 624001",
    "drive.Interval 624010",
    "drive.Shorter 62F195",
  ]);
  assert.deepEqual(services.map(({ name }) => name), ["drive.Interval_Write"]);
  for (const source of [{}, { trace: "run.log" }, { trace: "run.log", bench: path, dbc: ["sim=builtin:sim"] }]) {
    const { frames } = await call("message_read", { select: "drive.Interval", ...source });
    assert.deepEqual(valuesOf(frames[0]), { Interval: 1000 });
  }
  await call("disconnect");
  const { frames } = await call("message_read", { select: "pack.VIN_Read", trace: "run.log", bench: path });
  assert.deepEqual(valuesOf(frames[0]), { VIN: "SIMAGENTCAN000001" });
  const onVin = { select: "pack.VIN_Read", trace: "run.log", bench: path };
  assert.deepEqual(
    valuesOf((await call("message_read", { ...onVin, signals: ["vin"] })).frames[0]),
    valuesOf(frames[0]),
  );
  await fails("invalid_argument", "message_wait", { ...onVin, where: "VIN > 0", absent: true });
  for (const out of ["run.csv", "run.jsonl"]) {
    await call("trace_decode", { path: "run.log", bench: path, filter: "pack.*", out });
    assert.match(bench.read(out), /VIN(,|":")SIMAGENTCAN000001/);
  }
});

Deno.test("schema, MCP resources, dbc check and dbc edit know a description", async () => {
  await using bench = new Bench();
  const { call, fails, client } = await bench.connected("sim", { dbc: DESCRIBED });
  const found = await call("schema", { search: "too hot" });
  assert.deepEqual(found.faults, [{
    alias: "inverter",
    code: "P0A3C",
    raw_hex: "0A3C00",
    text: "The inverter is too hot",
  }]);
  const [write] = (await call("schema", { filter: "ServiceInterval_Write" })).services;
  assert.deepEqual([write.request_hex, write.needs_allow_write, write.signals[0].min, write.signals[0].max], [
    "2E4010",
    true,
    100,
    5000,
  ]);
  assert.deepEqual((await call("schema", { search: "quick" })).services.map(({ name }) => name), [
    "inverter.SelfTest_Start",
  ]);
  assert.deepEqual((await call("schema", { signal: "Kind" })).services.length, 1);
  await fails("not_found", "schema", { filter: "ServiceInterval_Wrote" });
  const { contents } = await client.readResource({ uri: "agent-can://schema/inverter.VIN_Read" });
  assert.equal(JSON.parse(contents[0].text).messages[0].signals[0].type, "text");

  const against = bench.write("old.odx", ECU_DESCRIPTIONS.inverter);
  const path = bench.write(
    "new.pdx",
    zipOf({ "a.odx-d": ECU_DESCRIPTIONS.inverter.replace(">46<", ">47<").replace("too hot", "hot") }),
  );
  assert.deepEqual(
    await call("dbc_check", { path: against, against }).then(({ passed, changes }) => [passed, changes]),
    [true, []],
  );
  const { changes } = await call("dbc_check", { path, against });
  assert.deepEqual(changes.map(({ message, breaking }) => [message, breaking]), [["ServiceInterval_Write", true], [
    "0x0A3C00",
    false,
  ]]);
  await fails("invalid_argument", "dbc_check", { path, trace: bench.write("a.log", "(1.0) can0 123#00\n") });
  for (const file of [path, against]) {
    await fails("dbc_error", "dbc_edit", { path: file, message: "VIN_Read", remove: true });
  }
  const copy = await fails("dbc_error", "dbc_edit", { path: bench.path("new.dbc"), message: "*", copy_from: path });
  assert.equal(copy.reason, "nothing_to_copy");
});
