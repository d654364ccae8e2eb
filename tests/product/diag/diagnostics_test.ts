import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs.ts";

const VIN = "SIMAGENTCAN000001";

Deno.test("the sim answers: the VIN, PIDs from every ECU, a fault code when its motor faults, and clearing it", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim");
  const ask = async (target, data, more) => (await call("diag_request", { target, data, ...more })).responses;
  await call("trace_start", { path: "diag.log" });
  assert.equal((await ask("0x7E0", "22 F1 90", { block_size: 1, st_min: "0.5ms" }))[0].ascii, VIN);
  await call("trace_stop");
  assert.match(bench.read("diag.log"), /7E0#0322F190CCCCCCCC T\n[^]*7E8#1014[^]*7E0#3001F5CCCCCCCCCC T/);
  assert.deepEqual((await ask("0x7DF", "0902")).map(({ arb_id, ascii }) => [arb_id, ascii]), [["0x7E8", VIN], [
    "0x7E9",
    VIN,
  ]]);
  assert.deepEqual((await ask("0x7DF", "0100")).map(({ decoded }) => decoded.pids[0].supported), [["0x05", "0x0C"], [
    "0x20",
  ]]);
  assert.deepEqual((await ask("0x7E1", "015B"))[0].decoded.pids, [{
    pid: "0x5B",
    name: "Hybrid battery remaining charge",
    value: 80,
    unit: "%",
  }]);
  assert.equal((await ask("0x7E0", "22F190F197F195F18C"))[0].positive, true);
  assert.equal((await ask("0x7E0", "220000"))[0].nrc, "requestOutOfRange");
  assert.deepEqual(await call("diag_request", { target: "0x7E0", data: "3E80", timeout: 50 }), {
    responses: [],
    suppressed: true,
  });

  await call("message_send", { target: "InverterCommand", data: "Enable=1 TargetSpeed=100" });
  await call("message_wait", { select: "InverterStatus", where: "State == FAULT", timeout: "30s" });
  assert.match(await bench.text("diag", "request", "0x7E0", "19", "02", "FF"), /U0293 .*testFailed.*confirmedDTC/);
  assert.deepEqual((await ask("0x7E0", "03"))[0].decoded.dtcs, [{ code: "U0293" }]);
  assert.match(
    (await fails("denied", "diag_request", { target: "0x7E0", data: "14FFFFFF" })).message,
    /ClearDiagnosticInformation/,
  );
  await ask("0x7E0", "14FFFFFF", { allow_write: true });
  assert.deepEqual((await ask("0x7E0", "1902FF"))[0].decoded.dtcs, []);
  assert.ok(
    bench.audit().some(({ event, service }) => event === "send" && service === "0x14 ClearDiagnosticInformation"),
  );
});

Deno.test("requests on the same IDs queue up, others run beside them, and the emergency stop ends them", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim");
  const slow = [1, 2].map(() => fails("denied", "diag_request", { target: "0x7E5", data: "3E00", timeout: "50s" }));
  const asked = Array.from(
    { length: 12 },
    (_, index) => [`0x7E${index % 2}`, ["22F190", "22F18C", "22F197"][index % 3]],
  );
  const results = await Promise.all(asked.map(([target, data]) => call("diag_request", { target, data })));
  assert.deepEqual(
    results.map(({ responses: [{ payload_hex }] }) => payload_hex.slice(2, 6)),
    asked.map(([, data]) => data.slice(2)),
  );
  await call("message_stop", { all: true });
  for (const { message } of await Promise.all(slow)) assert.match(message, /emergency stop/);
  assert.equal((await call("message_read", { select: "0x7E5", count: 9, include_tx: true })).frames.length, 1);
});

Deno.test("flow control obeys the transmit policy too", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim", { allow_tx: ["0x7DF", "0x7E1"] });
  const { responses, warnings } = await call("diag_request", { target: "0x7DF", data: "0902" });
  assert.deepEqual(responses.map(({ arb_id }) => arb_id), ["0x7E9"]);
  assert.match(warnings[0], /^0x7E8: Flow control.*refused/);
});

Deno.test("against a scripted ECU: response pending, stray answers, 29-bit and extended addresses, and each failure", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { raw } = await bench.connected(rig.adapter, rig.args);
  const exchange = async (args, replies) => {
    const before = rig.seen.length;
    const pending = raw("diag_request", { target: "0x7E0", data: "22F190", ...args });
    await until("the request", () => rig.seen.length > before);
    for (const reply of replies) await rig.inject(reply);
    return { sent: rig.seen[before], ...JSON.parse((await pending).content[0].text) };
  };
  const patient = await exchange({}, ["7E8#027E00", "7E8#037F2278", "7E8#037F2278", "7E8#0462F19001"]);
  assert.deepEqual([patient.responses.map(({ payload_hex }) => payload_hex), patient.warnings.length], [
    ["62F19001"],
    1,
  ]);
  const shared = await exchange({ data: "010D", timeout: "50s" }, ["7E8#04410C1AF8", "7E8#03410D32"]);
  assert.deepEqual(shared.responses.map(({ payload_hex }) => payload_hex), ["410D32"]);
  assert.match(shared.warnings[0], /410C1AF8, which does not answer this request/);
  const wide = await exchange({ target: "0x18DA10F1", ext_address: 0x10, reply_ext_address: 0xf1, padding: "none" }, [
    "18DAF110#77037F2211",
    "18DAF110#F1037F2233",
  ]);
  assert.deepEqual([wide.sent, wide.responses[0].nrc], ["18DA10F1#100322F190", "securityAccessDenied"]);

  const failures = [
    [{ timeout: 30 }, [], /no response came on 0x7E8/],
    [{ pending_timeout: 100 }, ["7E8#037F2278"], /response pending/],
    [{ data: "22F190F191F192F193" }, [], /no flow control.*first frame/],
    [{ data: "22F190F191F192F193" }, ["7E8#320000"], /overflow/],
    [{}, ["7E8#101462F190414141"], /no consecutive frame.*6 of 20/],
    [{}, ["7E8#101462F190414141", "7E8#2241414141414141"], /sequence number 2, not 1/],
  ];
  for (const [args, replies, expected] of failures) {
    assert.match((await exchange(args, replies)).error.message, expected);
  }
});

Deno.test("silence while the adapter was lost is not blamed on the ECU, nor taken for success", async () => {
  const interrupted = async (data) => {
    await using bench = new Bench();
    const rig = socketcandRig(bench);
    const { raw } = await bench.connected(rig.adapter, rig.args);
    const pending = raw("diag_request", { target: "0x7E0", data, timeout: "1s" });
    await until("the request", async () => {
      const { frames } = JSON.parse((await raw("message_read", { select: "0x7E0", include_tx: true })).content[0].text);
      return frames?.length > 0;
    });
    rig.unplug();
    return JSON.parse((await pending).content[0].text);
  };
  const [read, quiet] = await Promise.all(["22F190", "3E80"].map(interrupted));
  assert.match(read.error.message, /^The adapter was lost during the request/);
  assert.equal(quiet.suppressed, true);
  assert.match(quiet.warnings[0], /adapter was lost.*may have been missed/);
});
