import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench } from "../../../scripts/harness/bench.ts";
import { jsonLines } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { CAR } from "../../support/replayed.ts";

const sent = async (call, select) =>
  (await call("message_read", { select, count: 1000, include_tx: true })).frames.reverse();

Deno.test("a ramp rises steadily with a right counter and checksum on every frame, and stays on its target", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { dbc: CAR });
  const send = (Demand, more) =>
    call("message_send", {
      target: "Guarded",
      data: { Demand },
      periodicity: 5,
      counter: "Alive",
      checksum: "Crc",
      checksum_type: "xor",
      ...more,
    });
  await send(100);
  await send(60_001, { ramp: 300 });
  await status("it has arrived", ({ schedules: [one] }) => !one.ramp_remaining_ms);
  await call("message_wait", { select: "Guarded", include_tx: true });
  const frames = await sent(call, "Guarded");
  const demands = frames.map(({ signals }) => signals.Demand.value);
  assert.deepEqual([demands, demands[0], demands.at(-1)], [demands.toSorted((a, b) => a - b), 100, 60_001]);
  const steps = demands.slice(1).map((value, at) => value - demands[at]).filter(Boolean).slice(1, -1);
  assert.ok(
    steps.length > 0 && steps.every((step) => Math.abs(step / (59_901 / 60) - Math.round(step / (59_901 / 60))) < 0.01),
  );
  frames.forEach(({ payload_hex, signals }, index) =>
    assert.deepEqual([Uint8Array.fromHex(payload_hex).reduce((a, b) => a ^ b), signals.Alive.value], [0, index % 15])
  );

  await send(0, { ramp: "1h" });
  assert.ok((await call("status")).schedules[0].ramp_remaining_ms > 3_000_000);
  assert.match((await call("message_send", { target: "0x202", data: "00" })).warnings.join(), /ended the ramp/);
  assert.equal((await call("status")).schedules[0].ramp_remaining_ms, undefined);
});

Deno.test("a ramp is refused where it would have to guess", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: CAR });
  const ramp = (target, data, more) => ({ target, data, periodicity: 20, ramp: 100, ...more });
  await fails("not_found", "message_send", ramp("Drive", "Enable=1 Mode=RUN Torque=5"));
  await call("message_send", { target: "Drive", data: "Enable=1 Mode=OFF Torque=0", periodicity: 20 });
  await call("message_send", { target: "Paged", data: "Page=0 Volts=1", periodicity: 20 });
  const refusals = [
    [ramp("Drive", "Enable=1 Mode=RUN Torque=5"), /Mode .*labelled/],
    [ramp("Drive", "Enable=1 Mode=OFF Torque=5", { duration: 100 }), /before the ramp/],
    [ramp("Drive", "Enable=1 Mode=OFF Torque=5", { periodicity: undefined }), /only with/],
    [ramp("Paged", "Page=1 Amps=1"), /multiplexer/],
    [ramp("Paged", "Page=0 Volts=1 / Page=1 Amps=1"), /Pages/],
    [ramp("0x100", "00000000"), /raw/],
  ];
  for (const [args, cause] of refusals) {
    assert.match((await fails("invalid_argument", "message_send", args)).message, cause);
  }
});

Deno.test("pages take turns, each with its counter and checksum", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected("virtual", { dbc: CAR });
  await bench.json("message", "send", "Paged", "Page=0", "Volts=1", "/", "Page=1", "Amps=2", "--periodicity", "5");
  const protection = { counter: "8:4", counter_max: 4, checksum: "16:8", checksum_type: "sum" };
  await call("message_send", { target: "0x1", data: ["010000", "020000", "030000"], periodicity: 5, ...protection });
  await status("they have come round", ({ schedules }) => schedules.every(({ sent, pages }) => sent > 3 * pages));
  await call("message_stop", { all: true });
  (await sent(call, "Paged")).forEach(({ payload_hex }, index) =>
    assert.equal(payload_hex, ["006400", "01C800"][index % 2])
  );
  (await sent(call, "0x1")).forEach(({ payload_hex }, index) =>
    assert.deepEqual([...Uint8Array.fromHex(payload_hex)], [index % 3 + 1, index % 5, index % 3 + 1 + index % 5])
  );
  await fails("invalid_argument", "message_send", { target: "0x1", data: ["01", "02"] });
  const wrong = { target: "Paged", data: [{ Page: 0, Volts: 1 }, { Page: 1, Amps: 999 }], periodicity: 5 };
  assert.match((await fails("out_of_range", "message_send", wrong)).message, /^Page 2/);
});

Deno.test("the checksums that have no recorded frames give values worked out from their definitions", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual");
  const payload = async (args) => (await call("message_send", args)).frame.payload_hex;
  // T = 0x01 + 0x80 + 0x3E + 4 × 0xFF + the ID's bytes 0x0C + 0x03 = 1226, and (19 mod 4 + 153 + 1226) mod 8 = 6.
  const tsc1 = {
    target: "0x0C000003",
    data: "01803EFFFFFFFF00",
    counter: "56:4",
    checksum: "60:4",
    checksum_type: "j1939_tsc1",
  };
  assert.equal(await payload(tsc1), "01803EFFFFFFFF60");
  const counters = [];
  for (let index = 0; index < 8; index++) counters.push((await payload(tsc1)).at(-1));
  assert.equal(counters.join(""), "12345670");
  // 8 − (1 + 2 + 3) + 3 for an extended ID.
  assert.equal(await payload({ target: "0x00000001", data: "2030", checksum: "8:4", checksum_type: "honda" }), "2035");
  await fails("invalid_argument", "message_send", {
    target: "0x1",
    data: "0000",
    checksum: "2:4",
    checksum_type: "honda",
  });
  await fails("invalid_argument", "message_send", {
    target: "0x1",
    data: "0000",
    checksum: "0:8",
    checksum_type: "crc8",
  });
});

testWith(
  ["the corpus"],
  "every recorded frame of each maker's checksum is reproduced, with the manual's arguments",
  async () => {
    await using bench = new Bench();
    const { call } = await bench.connected("virtual", { fd: true });
    const schemes = {
      leaf: () => ({ checksum_type: "crc8", crc_poly: "0x85" }),
      j1850: () => ({ checksum_type: "crc8_j1850" }),
      bmw_crc: ({ id }) => ({ checksum_type: "crc8", crc_poly: 0x1d, crc_xor: { 0xa5: 0x6a, 0x1d0: 0x26 }[id] }),
      vw_mqb: ({ id, payload }) => ({
        checksum_type: "e2e_p02",
        data_id: id === 0x86 ? 0x86 : [0xb4, 0xef, 0xf8, 0x49][payload[3]],
      }),
      hyundai_fd: ({ id }) => ({ checksum_type: "e2e_p05", data_id: 0xf800 + id }),
    };
    const vectors = jsonLines(Deno.readTextFileSync(join(CORPUS, "vehicles/checksums.jsonl")));
    assert.equal(new Set(vectors.map(({ scheme }) => scheme)).size, 11);
    for (const vector of vectors) {
      const { scheme, id, payload, checksum_start_bit: start, checksum_bits: bits } = vector;
      const data = Uint8Array.fromHex(payload);
      data[start >> 3] ^= 0x0f << start % 8;
      const args = {
        target: `0x${id.toString(16)}`,
        data: data.toHex(),
        checksum: `${start}:${bits}`,
        checksum_type: scheme,
      };
      assert.equal(
        (await call("message_send", { ...args, ...schemes[scheme]?.(vector) })).frame.payload_hex,
        payload,
        scheme,
      );
    }
  },
);
