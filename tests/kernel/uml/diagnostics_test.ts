import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { candump, virtualBus } from "../../../scripts/harness/guest.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";

testWith(["a CAN guest", "scapy"], "an ECU built on scapy is found, read by name, polled and plotted", async () => {
  await using bench = new Bench();
  const bus = await virtualBus(bench, "scapy0", 16);
  const ecu = bench.spawn([PYTHON, peer("scapy_ecu.py"), bus, "714", "77E"]);
  const { call, status } = await bench.connected(bus);
  await until("the ECU is ready", () => ecu.stdout.includes("ready") || assert.equal(ecu.stderr, ""));

  const { ecus } = await call("diag_scan", { range: "0x712..0x716", allow_write: true, listen: 100, timeout: 150 });
  assert.deepEqual(ecus, [{
    request_id: "0x714",
    reply_id: "0x77E",
    identification: { vin: "SCAPY0ECU00000001", name: "Oil pump" },
    dtcs: [{ code: "P0520", raw_hex: "052000", status: "0x09" }],
  }]);

  const description = `
[ecu.pump]
target = "${ecus[0].request_id}"
reply = "${ecus[0].reply_id}"
timeout = "10s"

[ecu.pump.did.OilPressure]
id = 0x0101
bytes = 2
factor = 0.1
unit = "bar"
`;
  await call("disconnect");
  await call("connect", { adapter: bus, bench: bench.write("pump.toml", description) });
  const dump = await candump(bench, bus);
  const request = { target: "pump", data: "OilPressure" };
  const { responses: [{ signals }] } = await call("diag_request", request);
  assert.deepEqual(signals, { OilPressure: { value: 2, unit: "bar" } });

  await call("diag_request", { ...request, periodicity: 100 });
  await call("diag_request", { target: "pump", data: "3E80", periodicity: 300 });
  const risen = await call("message_wait", {
    select: "pump.OilPressure",
    where: "OilPressure >= 2.75",
    timeout: "50s",
  });
  assert.equal(risen.matched, true);
  await status(
    "both go on",
    ({ polls }) => polls.length === 2 && polls.every(({ sent, failed }) => sent > 1 && !failed),
  );
  assert.deepEqual((await call("message_stop", { target: "pump" })).stopped, ["0x714"]);

  const reads = (await dump.upToNow()).filter((frame) => frame.startsWith("714#03220101")).length;
  const history = await until("the last answer has come", async () => {
    const { signals } = await call("signal_history", { select: "pump.OilPressure", plot: "oil.svg", overwrite: true });
    return signals.OilPressure.count >= reads && signals.OilPressure;
  });
  // The ECU adds a tenth at each reading, so every request on the wire must be one point.
  assert.deepEqual(
    history.series.map(([, bar]) => Math.round(10 * bar)),
    Array.from({ length: reads }, (_, n) => 20 + n),
  );
  assert.match(bench.read("oil.svg"), /OilPressure[^]*<(path|polyline)/);
  assert.equal(ecu.stderr, "");
});
