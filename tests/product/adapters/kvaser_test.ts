import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { carriedBy } from "../../support/conformance.ts";
import { checkStandIn, pythonPeer } from "../../support/python_can.ts";
import { kvaserRig, STAND_IN } from "../../support/rigs.ts";
import { checkSharedChannel, openedInfo, stopWhileStalled } from "../../support/shared_channels.ts";

testWith(
  [...STAND_IN, "python-can"],
  "python-can's kvaser interface works with the same stand-in library",
  async () => {
    await using bench = new Bench();
    const rig = await kvaserRig(bench, { fd: true });
    const settings = { interface: "kvaser", channel: 0, single_handle: true, fd: true, data_bitrate: 2e6 };
    const python = await pythonPeer(bench, settings, { LD_LIBRARY_PATH: bench.folder });
    await checkStandIn(rig, python, carriedBy(rig).slice(2));
    assert.deepEqual(rig.opens, ["500000 63 16 16 2000000 15 4 4 normal"]);
  },
);

testWith(STAND_IN, "kvaser shares its channel with care", async (t) => {
  await using bench = new Bench();
  const rig = await kvaserRig(bench);
  await checkSharedChannel(t, bench, rig, {
    listing: [
      { name: "kvaser:0", description: "Kvaser Leaf Pro HS v2 (serial 10123, channel 1), FD capable" },
      { name: "kvaser:1", description: "Kvaser Virtual CAN (channel 1), virtual, FD capable" },
    ],
    versions: "Kvaser Leaf Pro HS v2 (serial 10123, channel 1), firmware 3.25.753, driver 8.39, CANlib 5.39",
    reportState: (state) => rig.write(`status ${{ "error-passive": 1, "bus-off": 2, "error-active": 8 }[state]}\n`),
  });
  await t.step("A device without the silent mode is not called silent.", async () => {
    rig.set("basic");
    const [{ silent }, refused] = await openedInfo(bench, rig, { listenOnly: true }, {
      listenOnly: true,
      onlyIfSilent: true,
    });
    assert.deepEqual([silent, refused], [false, "denied"]);
  });
});

testWith(STAND_IN, "kvaser keeps the device's times across a wrap, and a stop discards its frames", async () => {
  await using bench = new Bench({ env: { AGENT_CAN_KVASER_LIBRARY: "/no/such/library" } });
  const { message } = await bench.fails("adapter_error", "connect", "kvaser:0", "--bitrate", "500k");
  assert.match(message, /^Cannot use Kvaser's CANlib/);
  const rig = await kvaserRig(bench, { fd: true });
  const agent = await bench.connected(rig.adapter, rig.args);
  assert.equal(await until("it is open", () => rig.opens[0]), "500000 63 16 15 2000000 14 5 5 normal");

  // The first frame fixes the device's clock against ours. The next two come together, from either side of a wrap.
  const at = (ms) => `clock ${(2 ** 32 * 10 + ms * 1000).toString(16)}\n`;
  await rig.write(`${at(-30)}0 200 0\n`);
  await agent.status("it is in", ({ counters }) => counters.rx === 1);
  await agent.call("message_wait", { select: "0x7FF", timeout: 60 });
  await rig.write(`${at(-10)}0 201 0\n${at(20)}0 201 0\n`);
  await agent.status("they are in", ({ counters }) => counters.rx === 3);
  const [later, earlier] = (await agent.call("message_read", { select: "0x201", count: 2 })).frames;
  assert.ok(Math.abs(later.unix_ms - earlier.unix_ms - 30) < 0.1, `${earlier.unix_ms} to ${later.unix_ms}`);

  assert.deepEqual(await stopWhileStalled(agent, rig), { warnings: undefined, late: 0 });
});

testWith(STAND_IN, "A stop warns of the frames that an adapter held when it was lost.", async () => {
  await using bench = new Bench();
  const rig = await kvaserRig(bench);
  const { call, status } = await bench.connected(rig.adapter, rig.args);
  await call("message_send", { target: "0x107", data: "01", periodicity: 2 });
  await rig.stall();
  const [{ sent }] = (await call("status")).schedules;
  await status("frames are held", ({ schedules: [{ failed }] }) => sent > 0 && failed > 0);
  await rig.unplug();
  await status("the loss is noticed", ({ state }) => state === "error");
  assert.match((await call("message_stop", { all: true })).warnings.join(), /lost while it held frames/);
});

testWith(STAND_IN, "A Kvaser card that refuses a large data prescaler is given longer segments instead.", async () => {
  await using bench = new Bench();
  const rig = await kvaserRig(bench, { fd: true });
  rig.set("older_pcie");
  await bench.connected(rig.adapter, { bitrate: "500k", fd: true });
  assert.equal(await until("it is open", () => rig.opens[0]), "500000 63 16 15 500000 59 20 16 normal");
});
