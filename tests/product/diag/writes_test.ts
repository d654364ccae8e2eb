import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs.ts";

Deno.test("a read that an ECU with other addressing would take for a write needs allow_write", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const ecus = '[ecu.plain]\ntarget = "0x710"\nreply = "0x718"\n' +
    '[ecu.addressed]\ntarget = "0x720"\nreply = "0x728"\next_address = 2\n' +
    '[ecu.long]\ntarget = "0x720"\nreply = "0x729"\next_address = 0x21';
  const { call, fails } = await bench.connected(rig.adapter, { ...rig.args, bench: bench.write("b.toml", ecus) });
  const request = (target, data, ext_address) => {
    const reply = /7E0|7DF|18DA/.test(target) ? undefined : "0x600";
    return { target, data, ext_address, reply, timeout: 1 };
  };
  const writes = [
    ...["0x7E0", "0x7DF", "0x18DA10F1", "0x710", "0x730"].map((target) => request(target, "22F19000", 1)),
    request("0x7E0", "22F190F191F192", 2),
    request("0x720", "0104"),
    request("0x720", "22F190F191F1021101"),
  ];
  for (const write of writes) {
    assert.equal((await fails("denied", "diag_request", write)).reason, "needs_allow_write", JSON.stringify(write));
    await fails("invalid_argument", "diag_request", { ...write, allow_write: true, periodicity: 100 });
  }
  assert.deepEqual(rig.seen, []);
  const reads = [
    ...[1, 2, 0x12, 0x40].map((address) => request("0x6F1", "22F19000", address)),
    request("0x7E0", "22F190", 0x40),
    request("0x730", "22F190", 1),
    request("0x720", "22F19000", 2),
  ];
  for (const read of reads) await fails("timeout", "diag_request", read);
  await fails("timeout", "diag_request", { ...writes[0], allow_write: true });
  assert.deepEqual([rig.seen.length, rig.seen.at(-1)], [reads.length + 1, "7E0#010422F19000CCCC"]);

  const asked = await bench.confirming(() => ({ action: "accept", content: { allow: true } }));
  await asked.fails("timeout", "diag_request", request("0x7E0", "22F190"));
  await asked.fails("timeout", "diag_request", { ...writes[0], allow_write: true });
  assert.equal(asked.questions.length, 2, "the consent to a read is not enough");
  assert.equal((await call("status")).jobs, undefined);
});

Deno.test("no kind of audit line has a key that was given by hand, and no ECU gets another's write", async () => {
  await using bench = new Bench();
  const { call, fails, raw } = await bench.connected("sim", {
    dbc: ["inverter=builtin:inverter", "battery=builtin:battery"],
  });
  const calls = [
    ["diag_request", { target: "0x7E0", data: "27025E4D3C2B", allow_write: true }],
    ["diag_request", { target: "0x7E0", data: "27 02 5e 4d 3c 2b" }],
    ["diag_request", { target: "0x7E0", data: "0x27,0x2,5E4D3C2", allow_write: true }],
    ["diag_request", { target: "0x7E7", data: "27025E4D3C2B", allow_write: true, timeout: 1 }],
    ["message_send", { target: "0x7E7", data: "0627025E4D3C2B" }],
    ["message_send", { target: "0x7E7", data: "40100A27025E4D3C" }],
    ["message_send", { target: "0x7E7", data: "40215E4D3C2B" }],
    ["message_send", { target: "0x7E7", data: "06 27 02 5E 4D 3C 2" }],
    ["sequence_run", { script: "diag request 0x7E0 2702 5E4D3C2B --no-such-flag" }],
  ];
  for (const [verb, args] of calls) await raw(verb, args);
  await call("message_send", { target: "0x7E7", data: "0322F190" });
  const lines = bench.audit().filter(({ event }) => event !== "connect");
  assert.ok(lines.length > calls.length);
  assert.doesNotMatch(JSON.stringify(lines), /5E.?4D/i);
  assert.deepEqual([lines[0].payload_hex, lines.at(-1).payload_hex], ["2702…", "0322F190"]);

  const write = { data: "inverter.ServiceInterval_Write Interval=750", allow_write: true };
  for (const target of ["battery", "0x7E1", "0x7DF"]) {
    await fails("invalid_argument", "diag_request", { ...write, target });
  }
  assert.equal((await call("diag_request", { ...write, target: "0x7E0" })).responses[0].positive, true);
});
