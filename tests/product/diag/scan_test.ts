import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { isDiagnosticName } from "../../../src/verbs/diag/scan/exclusions.ts";
import { requestIdsIn } from "../../../src/verbs/diag/scan/range.ts";
import { arbId } from "../../../src/can/frame.ts";
import { socketcandRig } from "../../support/rigs.ts";

const QUICK = { listen: 1, timeout: 30 };
const pairsOf = ({ ecus }) => ecus.map(({ request_id, reply_id }) => `${request_id}>${reply_id}`);
const idsOn = (rig) => [...new Set(rig.seen.map((text) => text.split("#")[0]))];

/** An ECU on the rig that answers tester-present and refuses every other service. */
const terse = (request, reply) => (text) => {
  const [, id, service] = /^(\w+)#0.(..)/.exec(text) ?? [];
  if (id === request) return service === "3E" ? `${reply}#027E00` : `${reply}#037F${service}11`;
};

Deno.test("a scan's range is IDs, spans and 29-bit target addresses, and nothing else", () => {
  const ids = (range) => requestIdsIn(range).map(arbId).join(" ");
  assert.equal(ids("0x7E1, 0x700..0x702,0x701"), "0x700 0x701 0x702 0x7E1");
  assert.equal(ids("0x18DA10F1..0x18DA12F1"), "0x18DA10F1 0x18DA11F1 0x18DA12F1");
  assert.equal(ids("0x17FC007A..0x17FC007B"), "0x17FC007A 0x17FC007B");
  for (const bad of ["700..7FF", "0x700..", "0x7FF..0x700", "0x700..0x800", "0x1..0x2..0x3", "0x700,", "0x700-0x7FF"]) {
    assert.throws(() => ids(bad), { code: "invalid_argument" }, bad);
  }
  for (const large of ["0x800..0x1FFFFFFF", "0x0..0x7FF,0x800"]) assert.throws(() => ids(large), { code: "limit" });
});

Deno.test("a scan finds and identifies the simulated ECUs beside a poll, after one consent, and shows progress", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim", { dbc: ["sim=builtin:sim", "inverter=builtin:inverter"] });
  await call("message_send", { target: "InverterCommand", data: "Enable=1 TargetSpeed=100" });
  await call("message_wait", { select: "InverterStatus", where: "State == FAULT", timeout: "30s" });
  await call("diag_request", { target: "0x7E1", data: "3E00", periodicity: 50 });
  const asked = await bench.confirming(() => ({ action: "accept", content: { allow: true } }));
  const steps = [];
  const result = await asked.call("diag_scan", QUICK, { onprogress: ({ progress }) => steps.push(progress) });
  assert.deepEqual(pairsOf(result), ["0x7E0>0x7E8", "0x7E1>0x7E9"]);
  const [{ identification, dtcs }, battery] = result.ecus;
  assert.deepEqual([identification.vin, identification.name], ["SIMAGENTCAN000001", "Inverter"]);
  assert.deepEqual([dtcs.map(({ code }) => code), battery.dtcs, result.probed], [["U0293"], [], 10]);
  assert.ok(dtcs[0].text);
  assert.ok(steps.length > 1 && steps.every((step, index) => !(step <= steps[index - 1])), `${steps}`);
  assert.equal(asked.questions.length, 1);
  await asked.call("diag_request", { target: "0x7E0", data: "3E00" });
  assert.equal(asked.questions.length, 2, "the consent to a scan allows nothing else");
  assert.equal((await call("status")).polls[0].failed, 0);
});

Deno.test("A scan never sends on an ID that is in use, is an ordinary message, or is barred.", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const dbc = ["BO_ 1793 Door: 8 X", "BO_ 2018 Brake: 8 X", "BO_ 2019 Diag_Request: 8 X"].join("\n\n");
  const allowed = ["700", "701", "702", "703", "704", "705", "707", "7E2", "7E3"];
  const { call, fails } = await bench.connected(rig.adapter, {
    ...rig.args,
    dbc: [`car=${bench.write("car.dbc", `VERSION ""\n\nBU_: X\n\n${dbc}\n`)}`],
    allow_tx: allowed.map((id) => `0x${id}`),
    bench: bench.write("b.toml", '[safe_state]\nsend = ["0x707 00"]'),
  });
  await call("message_send", { target: "0x703", data: "00", periodicity: "10m" });
  await rig.inject("702#00");
  await call("message_wait", { select: "0x702", after: 0 });
  const range = "0x700..0x707,0x7E2,0x7E3";
  rig.seen.length = 0;
  assert.equal((await fails("denied", "diag_scan", { range })).reason, "needs_allow_write");
  assert.equal((await fails("denied", "diag_scan", { range: "0x7E0" })).reason, "policy");
  const dry = await call("diag_scan", { ...QUICK, range, dry_run: true });
  assert.deepEqual([dry.arb_ids, dry.warnings.length, rig.seen], [["0x700", "0x704", "0x705", "0x7E3"], 1, []]);

  // This ID comes into use only once the scan is under way.
  rig.replyTo = (text) => text.startsWith("700#") && "705#00";
  const { skipped, ecus } = await call("diag_scan", { ...QUICK, range, allow_write: true });
  assert.deepEqual([idsOn(rig), ecus], [["700", "704", "7E3"], []]);
  assert.deepEqual(Object.fromEntries(skipped.map(({ arb_id, reason }) => [arb_id, reason])), {
    "0x701": "ordinary_message",
    "0x702": "in_use",
    "0x703": "in_use",
    "0x705": "in_use",
    "0x706": "policy",
    "0x707": "ordinary_message",
    "0x7E2": "ordinary_message",
  });
});

Deno.test("a scan skips an ID whose bytes are limited, and does not break off there", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call } = await bench.connected(rig.adapter, { ...rig.args, allow_range: ["0x711.byte1=0..1"] });
  const { skipped } = await call("diag_scan", { ...QUICK, range: "0x710..0x712", allow_write: true });
  assert.deepEqual([idsOn(rig), skipped], [["710", "712"], [{ arb_id: "0x711", reason: "policy" }]]);
});

Deno.test("a scan traces a late answer to its probe, and takes neither a stray nor a cyclic answer for an ECU", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call } = await bench.connected(rig.adapter, rig.args);
  const timers = [setInterval(() => rig.inject("650#027E00"), 70)];
  bench.cleanups.push(() => timers.forEach(clearTimeout));
  const slow = terse("711", "77B");
  let strays = 1;
  rig.replyTo = (text) => {
    if (slow(text)) timers.push(setTimeout(() => rig.inject(slow(text)), 45));
    if (text.startsWith("710#") && strays-- > 0) return "660#027E00";
    return text.startsWith("714#023E") ? "494#037F3E12" : terse("714", "494")(text);
  };
  const result = await call("diag_scan", { ...QUICK, range: "0x710..0x715", allow_write: true });
  assert.deepEqual(pairsOf(result), ["0x711>0x77B", "0x714>0x494"]);
  assert.deepEqual([result.ecus[0].identification, result.ecus[0].dtcs, result.incomplete], [{}, undefined, true]);
  assert.deepEqual(result.warnings[0].match(/0x6\w+/g).sort(), ["0x650", "0x660"]);
});

Deno.test("by default a scan finds an ECU that has only OBD-II, and follows a 29-bit answer to its own ID", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call } = await bench.connected(rig.adapter, rig.args);
  const replies = {
    "7DF#020100": "7EA#064100BE1FA813",
    "7DF#0103CC": "7EA#0443010133",
    "18DB33F1#023E00": "18DAF110#027E00",
  };
  rig.replyTo = (text) => replies[text.slice(0, text.indexOf("#") + 7)] ?? terse("18DA10F1", "18DAF110")(text);
  const result = await call("diag_scan", { ...QUICK, timeout: 20 });
  assert.deepEqual(pairsOf(result), ["0x7DF>0x7EA", "0x18DA10F1>0x18DAF110"]);
  assert.deepEqual(result.ecus[0].dtcs, [{ code: "P0133" }]);
});

Deno.test("a scan runs alone, ends when it is cancelled or stopped, and sends nothing if it could not listen", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call, raw, fails, status } = await bench.connected(rig.adapter, rig.args);
  const wide = { range: "0x700..0x7FF", allow_write: true, listen: 1, timeout: 2000 };
  const cancel = new AbortController();
  const cancelled = assert.rejects(raw("diag_scan", wide, { signal: cancel.signal }));
  await until("a probe", () => rig.seen.length > 0);
  assert.equal((await fails("session_conflict", "diag_scan", wide)).reason, "busy");
  cancel.abort();
  await cancelled;
  await status("it has ended", ({ jobs }) => !jobs);

  const stopped = fails("denied", "diag_scan", { ...wide, listen: "50s" });
  await status("it listens", ({ jobs }) => jobs);
  assert.deepEqual((await call("message_stop", { target: "0x7F0" })).ended, ["scan"]);
  assert.equal((await stopped).reason, "stopped");

  rig.seen.length = 0;
  rig.unplug();
  await status("the adapter is lost", ({ state }) => state === "error");
  assert.equal((await fails("io_error", "diag_scan", wide)).reason, "inconclusive");
  assert.deepEqual(rig.seen, []);
});

Deno.test("a message's name speaks for diagnostics only by a whole word", () => {
  const diagnostic = ["Diag_Request", "DIAG_REQ", "ecuDiagReq", "OBD2", "UDSRequest", "IsoTp_Tx", "ISO15765_Funct"];
  const ordinary = ["DiagonalBrakeCmd", "TurboBdy_CloudStatus", "JobDone", "CLOUDS", "HUDStatus", "MediaGain"];
  assert.deepEqual([...diagnostic, ...ordinary].filter(isDiagnosticName), diagnostic);
});
