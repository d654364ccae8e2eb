import assert from "node:assert/strict";
import { fdBitTiming } from "../../../src/bus/adapters/pcan/bit_timing.ts";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { carriedBy } from "../../support/conformance.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { checkStandIn, pythonPeer } from "../../support/python_can.ts";
import { pcanRig, STAND_IN } from "../../support/rigs.ts";
import { openedInfo } from "../../support/shared_channels.ts";

testWith([...STAND_IN, "python-can"], "python-can's pcan interface works with the same stand-in library", async () => {
  for (const fd of [false, true]) {
    await using bench = new Bench();
    const rig = await pcanRig(bench, { fd });
    const python = await pythonPeer(bench, {
      interface: "pcan",
      channel: "PCAN_USBBUS9",
      bitrate: 500_000,
      ...fd && { fd, f_clock_mhz: 80 },
    }, { LD_LIBRARY_PATH: bench.folder });
    // On an FD channel, python-can 4.1 fails to send a remote frame that has a length.
    await checkStandIn(rig, python, carriedBy(rig).slice(2).filter((text) => !fd || !text.endsWith("R4")));
    assert.equal(rig.opens[0], fd ? "f_clock_mhz=80 0" : "001C 0");
  }
});

testWith(
  STAND_IN,
  "pcan is discovered without being opened, listens silently, and reports the bus's state",
  async () => {
    await using bench = new Bench({ env: { AGENT_CAN_PCAN_LIBRARY: "/no/such/library" } });
    const connect = ["connect", "pcan:PCAN_USBBUS9", "--bitrate", "500k"];
    assert.match((await bench.fails("adapter_error", ...connect)).hint, /^Install /);
    const rig = await pcanRig(bench, { macos: true });
    const listed = async () =>
      (await bench.json("adapters", "list")).adapters.filter(({ name }) => name.startsWith("pcan"));
    assert.deepEqual(await listed(), [{ name: rig.adapter, description: "PEAK USB adapter" }]);
    delete bench.env.PCAN_STAND_IN_MACOS;
    assert.deepEqual(await listed(), [{ name: rig.adapter, description: "PEAK PCAN-USB FD, FD capable" }]);
    assert.deepEqual(rig.opens, []);

    const { connection, status, call } = await bench.connected(rig.adapter, { bitrate: "500k", read_only: true });
    assert.deepEqual([connection.status.bus.silent, await until("it is open", () => rig.opens[0])], [true, "001C 1"]);
    await rig.write("status 40040\n0 123 1 AA\n40 0 4 00000000\n80 0 4 00000008\n");
    const passive = await status("the frames", ({ counters }) => counters.errors === 1);
    assert.deepEqual([passive.state, passive.bus.controller, passive.counters], ["degraded", "error-passive", {
      rx: 1,
      tx: 0,
      dropped: 1,
      errors: 1,
    }]);
    await rig.write("status 10\n");
    await status("bus-off", ({ state, bus }) => state === "error" && bus.controller === "bus-off");
    await call("disconnect");
    const [{ versions }] = await openedInfo(bench, rig, {});
    assert.equal(versions, "PCAN-USB FD, firmware 3.4.4, driver PCAN_USB 4.3.0, PCAN-Basic 4.8.0");
    bench.env.PCAN_STAND_IN_SHARED = "1";
    assert.match((await bench.fails("adapter_error", ...connect)).message, /Another program.*bitrate/);
  },
);

Deno.test("PCAN FD bit timing gives both bitrates exactly, within the controller's limits", () => {
  for (const nominal of [125e3, 250e3, 500e3, 1e6]) {
    for (const data of [nominal, 1e6, 2e6, 4e6, 5e6, 8e6, 10e6, 12e6]) {
      const timing = Object.fromEntries(fdBitTiming(nominal, data).split(",").map((pair) => pair.split("=")));
      for (const [phase, bitrate, longest] of [["nom", nominal, 256], ["data", data, 32]]) {
        const [brp, tseg1, tseg2, sjw] = ["brp", "tseg1", "tseg2", "sjw"].map((name) =>
          Number(timing[`${phase}_${name}`])
        );
        assert.equal(timing.f_clock / brp / (1 + tseg1 + tseg2), bitrate);
        assert.ok(
          tseg1 <= longest && sjw >= 1 && sjw <= tseg2 && Math.abs((1 + tseg1) / (1 + tseg1 + tseg2) - 0.78) < 0.08,
        );
      }
    }
  }
  assert.throws(() => fdBitTiming(333_333, 2e6), /exactly/);
});

testWith(STAND_IN, "pcan takes a bitrate by its usual name, and judges PCBUSB by its version", async () => {
  await using bench = new Bench();
  const rig = await pcanRig(bench, { macos: true });
  const connect = ["connect", rig.adapter, "--bitrate", "95k"];
  bench.env.PCAN_STAND_IN_MACOS = "0.8.1";
  assert.match((await bench.fails("adapter_error", ...connect)).hint, /^Install /);
  assert.deepEqual(rig.opens, []);
  bench.env.PCAN_STAND_IN_MACOS = "0.12";
  const connection = await bench.json(...connect);
  assert.deepEqual([connection.status.bitrate, await until("it is open", () => rig.opens[0])], [95_238, "C34E 0"]);
  assert.match(JSON.stringify(connection), /before 0\.12\.1/);
});
