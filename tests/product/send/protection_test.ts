import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";

const dbc = [`car=${fixture("car.dbc")}`];
const PROTECTION = { counter: "Counter", checksum: "Crc", checksum_type: "crc8_j1850" };

Deno.test("a counter wraps at its DBC maximum, carries on across an overwrite, and starts afresh after a stop", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { dbc });
  const send = (Demand, more) =>
    call("message_send", {
      target: "Guarded",
      data: { Demand },
      counter: "Alive",
      checksum: "Crc",
      checksum_type: "xor",
      ...more,
    });
  await send(1, { periodicity: 2 });
  await status("it wraps", ({ counters }) => counters.tx > 20);
  const { frame } = await send(2, { periodicity: 2 });
  assert.equal(frame.signals.Demand.value, 2);
  await call("message_stop", { target: "Guarded" });
  const { frames } = await call("message_read", { select: "Guarded", count: 1000, include_tx: true });
  for (const { seq, signals: { Alive, Crc, Demand } } of frames) {
    assert.deepEqual([Alive.value, Demand.value, Crc.value], [
      (seq - 1) % 15,
      seq < frame.seq ? 1 : 2,
      Alive.value ^ Demand.value,
    ]);
  }
  const counts = [];
  for (const dry_run of [false, true, false]) counts.push((await send(0, { dry_run })).frame.signals.Alive.value);
  assert.deepEqual(counts, [0, 1, 1]);
});

Deno.test("protection on a raw target goes by bit position, and what cannot work is refused", async () => {
  await using bench = new Bench();
  const { fails } = await bench.connected("virtual", { dbc });
  const e2e = ["--counter", "16:8", "--checksum", "0:16", "--checksum-type", "e2e_p05", "--data-id", "0x1234"];
  assert.equal(
    (await bench.json("message", "send", "0x1", "00".repeat(8), ...e2e)).frame.payload_hex,
    "1CCA000000000000",
  );
  const wrong = [
    { checksum: "0:8" },
    { checksum_type: "xor" },
    { counter: "Alive" },
    { counter: "14:4" },
    { checksum: "4:8", checksum_type: "xor" },
    { checksum: "0:8", checksum_type: "crc16_ccitt" },
    { checksum: "0:8", checksum_type: "e2e_p01" },
    { checksum: "0:8", checksum_type: "e2e_p02", data_id: [1, 2] },
    { checksum: "0:8", checksum_type: "xor", data_id: 1 },
    { checksum: "0:8", checksum_type: "xor", counter: "4:4" },
    { data: "R2", counter: "0:4" },
    { target: "Guarded", data: { Alive: 1, Crc: 0, Demand: 0 }, counter: "Alive" },
  ];
  for (const args of wrong) await fails("invalid_argument", "message_send", { target: "0x1", data: "0000", ...args });
});

Deno.test("the simulated inverter visibly rejects a wrong CRC or counter, and obeys a protected command", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  const attempts = [
    [
      { ...PROTECTION, checksum_type: "crc8_autosar" },
      {},
      "InverterHealth",
      "LastRejection == BAD_CRC and RejectedCommands > 3",
    ],
    [{ ...PROTECTION, counter: undefined }, { Counter: 3 }, "InverterHealth", "LastRejection == BAD_COUNTER"],
    [PROTECTION, { Enable: 1 }, "InverterStatus", "State == RUN and Speed > 100"],
  ];
  for (const [protection, data, select, where] of attempts) {
    const { frame } = await call("message_send", {
      target: "ProtectedCommand",
      data: { Enable: 0, TargetSpeed: 500, ...data },
      periodicity: 20,
      ...protection,
    });
    assert.ok((await call("message_wait", { select, where, after: frame.seq, timeout: "30s" })).matched, where);
  }
});

Deno.test("a counter keeps within its DBC limits at both ends", async () => {
  await using bench = new Bench();
  const dbc = [`a=${bench.write("a.dbc", 'BO_ 1 M: 1 X\n SG_ C : 0|4@1+ (1,0) [1|3] "" X\n')}`];
  const { call } = await bench.connected("virtual", { dbc });
  const sent = [];
  for (let count = 0; count < 5; count++) {
    sent.push((await call("message_send", { target: "M", data: {}, counter: "C" })).frame.payload_hex);
  }
  assert.deepEqual(sent, ["01", "02", "03", "01", "02"]);
});
