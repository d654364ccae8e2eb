import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";

Deno.test("answers on the live bus are read as messages and signals, as they are from its trace", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.mcp();
  await call("connect", { adapter: "sim" });
  await call("trace_start", { path: "run.log" });
  await fails("not_found", "message_read", { select: "obd:0x05" });
  await call("diag_request", { target: "0x7E0", data: "22F190" });
  await call("diag_request", { target: "0x7E0", data: "22FFFF" });
  await call("diag_request", { target: "0x7E0", data: "010C05", periodicity: 20 });
  const held = await call("message_wait", {
    select: "obd:0x05",
    where: "coolant_temperature == 25",
    hold: 100,
    max_gap: 5000,
  });
  assert.equal(held.matched, true);
  await call("message_stop", { target: "0x7E0" });
  await call("trace_stop", {});

  for (const source of [{}, { trace: "run.log" }]) {
    const read = async (select, more) => (await call("message_read", { select, ...source, ...more })).frames;
    const [vin] = await read("did:0xF190");
    assert.deepEqual([vin.ascii, vin.arb_id, vin.parts], ["SIMAGENTCAN000001", "0x7E8", 3]);
    const [refusal] = (await read("diag:0x7E8", { count: 1000 })).filter(({ positive }) => !positive);
    assert.deepEqual([refusal.request_hex, refusal.nrc_code], ["22FFFF", "0x31"]);
    assert.equal((await read("diag:0x7E0", { include_tx: true }))[0].payload_hex, "010C05");
    const { signals } = await call("signal_history", { select: "obd:engine_speed", ...source });
    assert.deepEqual([signals.engine_speed.max, signals.engine_speed.count > 1], [0, true]);
    const { messages } = await call("message_list", { filter: "obd:*", ...source });
    assert.deepEqual(messages.map(({ name }) => name), ["obd:0x05", "obd:0x0C"]);
  }

  // What is only a way of reading can be neither sent nor stopped, and an `on` block can watch it.
  await fails("invalid_argument", "message_send", { target: "obd:0x0C", data: "0000" });
  await fails("invalid_argument", "diag_request", { target: "diag:0x7E0", data: "3E00" });
  const script =
    "on did:0xF190\nmessage send 0x123 01\nend\ndiag request 0x7E0 22F190\nmessage wait 0x123 --include-tx";
  assert.equal((await call("sequence_run", { script })).passed, true);
  await call("disconnect", {});
});
