import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { asking } from "../../support/asking.ts";
import { logOf } from "../../support/replayed.ts";

const times = (count, ...frames) => Array(count).fill(frames).flat();
const PACK = {
  select: "Pack",
  dbc: [{ alias: "c", path: fixture("databases/arxml-container-with-short-headers.arxml") }],
};
/** With a Voltage of 400 and of 409.5, and the other PDU. */
const [USUAL, HIGH, PUMP] = ["00001104A00F0300", "00001104FF0F0300", "0000220201F40000"];

Deno.test("polls do not keep a dead node alive, and can be waited for", async () => {
  await using bench = new Bench();
  const { outcome, ask } = asking(bench.write("a", logOf([...times(20, "705#R1", "705#05"), ...times(200, "705#R1")])));
  const node = { select: "0x705" };
  assert.equal(await outcome({ ...node, hold: 300 }), true);
  assert.equal(await outcome({ ...node, hold: 1000 }), false);
  assert.equal(await outcome({ ...node, where: "len == 1", from: 1000, remote: false }), false);
  assert.equal(await outcome({ ...node, from: 1000, absent: true }), false);
  const polled = await ask("message_wait", { ...node, from: 1000 });
  assert.deepEqual([polled.matched, polled.frame.remote, polled.warnings.length], [true, true, 1]);
  assert.equal(await outcome({ ...node, where: "0x705.len == 1", hold: 1000 }), false);
  assert.equal((await ask("message_wait", { ...node, remote: true, after: 1 })).frame.seq, 3);
  assert.equal(await outcome({ ...node, remote: true, hold: 1000 }), true);
  assert.equal((await ask("message_read", node)).frames[0].remote, true);
  assert.equal((await ask("message_read", { ...node, expect: "len == 1" })).met, false);
});

Deno.test("every copy of a queued PDU counts, or else nothing is proved", async () => {
  await using bench = new Bench();
  const roomy = Deno.readTextFileSync(PACK.dbc[0].path).replace(
    /LENGTH>16(?=<\/(FRAME-LENGTH|LENGTH>\s*<CONTAINED-PDU))/g,
    "LENGTH>24",
  );
  const pack = { ...PACK, dbc: [{ alias: "c", path: bench.write("c.arxml", roomy) }] };
  const { outcome, ask } = asking(bench.write("a", logOf(times(50, `210##1${HIGH}${USUAL}${PUMP}`))));
  assert.equal(await outcome({ ...pack, where: "Voltage > 400", absent: true }), false);
  assert.equal(await outcome({ ...pack, where: "Voltage > 410", absent: true }), true);
  assert.equal(await outcome({ ...pack, where: "Voltage <= 400", hold: 200 }), false);
  assert.equal(await outcome({ ...pack, where: "Voltage >= 400", hold: 200 }), true);
  const { frame } = await ask("message_wait", { ...pack, where: "Voltage > 400 and PumpDuty == 500" });
  assert.equal(frame.payload_hex, HIGH + USUAL + PUMP);
  assert.equal(await outcome({ ...pack, where: "Pack.Voltage > 400", absent: true }), "inconclusive");
  assert.equal(await outcome({ ...pack, where: "Pack.Voltage <= 400", hold: 200 }), "inconclusive");
  const { signals: { Voltage, PumpDuty } } = await ask("signal_history", pack);
  assert.deepEqual([Voltage.count, Voltage.max, Voltage.last, PumpDuty.count], [100, 409.5, 400, 50]);
  assert.equal((await ask("signal_history", { ...pack, expect: "max(Voltage) <= 400" })).met, false);
  assert.equal((await ask("message_read", { ...pack, count: 5, expect: "Voltage <= 400" })).inconclusive, true);
});

Deno.test("a history warns of a PDU that stays away while its container goes on", async () => {
  await using bench = new Bench();
  const [both, pump] = [times(50, `210##1${USUAL}${PUMP}`), times(100, `210##1${PUMP}`)];
  const history = async (...frames) => {
    const { signals, warnings = [] } = await asking(bench.write("a", logOf(frames.flat())))
      .ask("signal_history", { ...PACK, signals: ["Voltage", "PumpDuty"] });
    return [warnings.length, signals.Voltage.max_gap_ms];
  };
  assert.deepEqual(await history(both, pump), [1, 10]);
  assert.deepEqual(await history(pump, both), [1, 10]);
  assert.deepEqual(await history(both, pump, both), [1, 1010]);
  assert.deepEqual(await history(times(9, both[0], ...pump.slice(0, 49))), [0, 500]);
});
