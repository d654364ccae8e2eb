import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { DRIVE_DCF } from "../../../src/sim/canopen_dcf.ts";
import { socketcandRig } from "../../support/rigs.ts";

const sent = async (call) => (await call("status")).counters.tx;

Deno.test("the simulated drive is searched, read and written, and a bad value never reaches it", async () => {
  await using bench = new Bench();
  const { call, fails, connection } = await bench.connected("sim:canopen");
  assert.match(connection.warnings[0], /mapping is the file's/);
  const first = await call("schema", { search: "velocity", limit: 3 });
  const rest = await call("schema", { search: "velocity", offset: first.next_offset });
  assert.deepEqual([first.messages.length, first.objects.length, rest.objects.length, rest.total], [2, 1, 2, 5]);
  assert.match(await bench.text("schema", "--search", "trip"), /0x2001:0 +Trip velocity +i16 +rw +100\.\.3000 rpm/);

  const write = { node: 5, allow_write: true };
  const refusals = [
    ["denied", { node: 5, object: "0x2001", value: 200 }],
    ["denied", { ...write, object: "Statusword", value: 1 }],
    ["out_of_range", { ...write, object: "trip_velocity", value: 99 }],
    ["invalid_argument", { ...write, object: "0x2001", value: "6300", type: "hex" }],
    ["invalid_argument", { ...write, object: "0x3000", value: 1 }],
    ["invalid_argument", { ...write, node: 6, object: "0x2001", value: 200 }],
    ["invalid_argument", { ...write, object: "0x1A00", value: 0 }],
    ["invalid_argument", { node: 5, object: "6041" }],
    ["invalid_argument", { node: 0, object: "0x1000" }],
    ["limit", { ...write, object: "Location", value: "x".repeat(10_001) }],
    ["ambiguous", { node: 5, object: "COB-ID" }],
    ["not_found", { node: 5, object: "Statuswort" }],
  ];
  for (const [code, args] of refusals) await fails(code, "sdo_request", args);
  assert.equal(await sent(call), 0);

  const place = "the far end of hall 7";
  assert.equal((await call("sdo_request", { ...write, object: "Location", value: place })).written, true);
  assert.equal(bench.audit().at(-1).service, "SDO write");
  const objects = ["Location", "0x1008", "0x1018:2"];
  const together = await Promise.all(objects.map((object) => call("sdo_request", { node: 5, object })));
  assert.deepEqual(together.map(({ value }) => value), [place, "agent-can simulated drive", 0x51d0]);
  const misread = await call("sdo_request", { node: 5, object: "0x6041", type: "u32" });
  assert.deepEqual([misread.value, misread.payload_hex], [undefined, "4000"]);
  assert.match(await bench.text("sdo", "request", "5", "0x60FF", "--value", "-7", "--allow-write"), /wrote -7 rpm/);
  const { code, stdout } = await bench.cli("sdo", "request", "5", "0x1018:9");
  assert.deepEqual([code, stdout], [1, "0x1018:9: aborted: the subindex does not exist (0x06090011)\n"]);
});

Deno.test("a sequence starts the drive, trips it and resets it; an abort fails its step", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim:canopen");
  const script = `sdo request 5 'Trip velocity' --value 1200 --allow-write
    message send NMT Command=START Node=5
    message wait Heartbeat --where 'State == OPERATIONAL' --within 30s
    message send RPDO1 Controlword=15 Target_velocity=-1000
    message wait TPDO1 --where 'Velocity_actual_value == -1000' --within 30s
    message send RPDO1 Controlword=15 Target_velocity=-1300
    message wait EMCY --where 'ErrorCode == DEVICE_SPECIFIC' --within 30s
    message send NMT Command=RESET_NODE Node=ALL_NODES
    message wait Heartbeat --where 'State == BOOT_UP' --within 30s
    sdo request 5 0x3000`;
  const { message } = await fails("out_of_range", "sequence_run", {
    script: `${script}\n${script.replace("1200", "1")}`,
  });
  assert.match(message, /line 11/i);
  assert.equal(await sent(call), 0);
  const { passed, steps } = await call("sequence_run", { script });
  assert.deepEqual([passed, steps.map(({ ok }) => ok)], [false, [...Array(9).fill(true), false]]);
  assert.match(steps[9].error.message, /does not exist/);
  assert.equal((await call("sdo_request", { node: 5, object: "0x2001" })).value, 2500);
});

Deno.test("a write needs a consent of its own, and the session's limits hold", async () => {
  await using bench = new Bench();
  const { call, fails, questions } = await bench.confirming(({ message }) => ({
    action: "accept",
    content: { allow: !message.includes("It uses allow_write") },
  }));
  await call("connect", { adapter: "sim:canopen", allow_tx: ["0x605"] });
  await call("sdo_request", { node: 5, object: "0x1017" });
  await fails("denied", "sdo_request", { node: 5, object: "0x1017", value: 0, allow_write: true });
  await fails("denied", "sdo_request", { node: 6, object: "0x1017" });
  assert.match(questions[1].message, /SDO write of 0 to 0x1017:0/);
  assert.equal(await sent(call), 1);
});

Deno.test("against scripted nodes: each has its own file, and late answers, silence, a rival and a stop are handled", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  bench.write("a.dcf", DRIVE_DCF);
  bench.write("b.dcf", DRIVE_DCF.replace("Trip velocity\nDataType=3", "Trip velocity\nDataType=4"));
  const dbc = ["a=a.dcf", { alias: "b", path: "b.dcf", node: 6 }, "c@node:7=a.dcf", "d@node:7=a.dcf"];
  const { call, fails, raw } = await bench.connected(rig.adapter, { ...rig.args, dbc });
  const exchange = async (args, replies) => {
    const before = rig.seen.length;
    const pending = raw("sdo_request", { node: 5, object: "0x2001", timeout: "50s", ...args });
    await until("the request", () => rig.seen.length > before);
    for (const reply of replies) await rig.inject(reply);
    return { ...JSON.parse((await pending).content[0].text), sent: rig.seen.slice(before) };
  };
  const strays = ["585#4B41600037020000", "585#8041600000000206", "586#4B01200001000000"];
  const late = await exchange({}, [...strays, "585#42012000E803AAAA"]);
  assert.deepEqual([late.value, late.payload_hex, late.warnings.length], [1000, "E803", 1]);
  const write = { value: 500, allow_write: true };
  assert.deepEqual((await exchange({ ...write, node: 6 }, ["586#6001200000000000"])).sent, ["606#23012000F4010000"]);
  const untyped = await exchange({ node: 9 }, ["589#4B012000FFFF0000"]);
  assert.deepEqual([untyped.value, untyped.payload_hex], [undefined, "FFFF"]);
  await fails("ambiguous", "sdo_request", { node: 7, object: "0x2001" });
  await fails("ambiguous", "message_send", { target: "NMT", data: { Command: "STOP", Node: 5 } });

  const silent = await exchange({ ...write, timeout: 30 }, []);
  assert.deepEqual([silent.error.code, silent.sent], ["timeout", ["605#2B012000F4010000", "605#8001200000000405"]]);
  assert.match(silent.error.hint, /may have been written/);
  const toggled = await exchange({ object: "0x2000" }, ["585#4100200009000000", "585#1001020304050607"]);
  assert.deepEqual([toggled.error.code, toggled.sent.at(-1)], ["io_error", "605#8000200000000305"]);
  const rival = await exchange(write, ["605#2B01200064000000", "585#6001200000000000"]);
  assert.deepEqual([rival.error.code, rival.sent.length], ["io_error", 1]);

  const before = rig.seen.length;
  const waiting = [1, 2].map(() => fails("denied", "sdo_request", { node: 5, object: "0x1000", timeout: "50s" }));
  await until("the first request", () => rig.seen.length > before);
  await exchange({ node: 6 }, ["586#4301200001000000"]);
  await call("message_stop", { all: true });
  for (const { message } of await Promise.all(waiting)) assert.match(message, /emergency stop/);
  await call("message_send", { target: "b.NMT", data: { Command: "STOP", Node: 6 } });
  assert.deepEqual(rig.seen.slice(before), ["605#4000100000000000", "606#4001200000000000", "000#0206"]);
});
