import assert from "node:assert/strict";
import * as vector from "../../../ffi/vector.ts";
import { Bench, run, until } from "../../../scripts/harness/bench.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { carriedBy, checkConformance } from "../../support/conformance.ts";
import { checkStandIn, pythonPeer } from "../../support/python_can.ts";
import { STAND_IN, vectorRig } from "../../support/rigs.ts";
import { checkSharedChannel, stopWhileStalled } from "../../support/shared_channels.ts";

const WITH_PYTHON = [...STAND_IN, "python-can"];
const AS_ON_WINDOWS = { PYTHONPATH: peer("as_on_windows"), PYTHONDONTWRITEBYTECODE: "1" };

testWith(WITH_PYTHON, "python-can's vector interface works with the same stand-in library", async () => {
  for (const fd of [false, true]) {
    await using bench = new Bench();
    const rig = await vectorRig(bench, { fd });
    const settings = {
      interface: "vector",
      channel: 1,
      app_name: "",
      bitrate: 5e5,
      ...fd && { fd, data_bitrate: 2e6 },
    };
    await checkStandIn(rig, await pythonPeer(bench, settings, AS_ON_WINDOWS), carriedBy(rig).slice(2));
    assert.deepEqual(rig.opens, [fd ? "500000 6 3 2 2000000 6 3 2 normal" : "500000 4 3 1 normal"]);
  }
});

testWith(WITH_PYTHON, "each offset into Vector's structures is where python-can has that field", async () => {
  await using bench = new Bench();
  await vectorRig(bench);
  const { stdout, stderr } = await run([PYTHON, peer("vector_layouts.py")], {
    env: { ...bench.env, ...AS_ON_WINDOWS },
  });
  const { layouts, channels } = JSON.parse(stdout || assert.fail(stderr));
  assert.deepEqual(channels, [["VN1611 Channel 2", 41234, 1, true], ["Virtual Channel 1", 0, 0, true]]);
  assert.equal(Object.keys(layouts).length, 5);
  for (const [structure, theirs] of Object.entries(layouts)) {
    for (const [field, offset] of Object.entries(vector[structure])) {
      // A field of a union is that of its first member that has one.
      const path = structure === "XLevent" && field === "msgFlags"
        ? "tagData.msg.flags"
        : Object.keys(theirs).find((path) => path.split(".").at(-1) === field);
      assert.equal(offset, theirs[path], `${structure}.${field}`);
    }
  }
});

testWith(STAND_IN, "conformance: vector, classic", async () => {
  await using bench = new Bench();
  await checkConformance(bench, await vectorRig(bench));
});

testWith(STAND_IN, "vector shares its channel with care", async (t) => {
  await using bench = new Bench();
  const rig = await vectorRig(bench);
  await checkSharedChannel(t, bench, rig, {
    listing: [
      { name: "vector:1", description: "Vector VN1611 Channel 2 (serial 41234, channel 2), FD capable" },
      { name: "vector:2", description: "Vector Virtual Channel 1 (channel 1), virtual, FD capable" },
    ],
    versions: "Vector VN1611 Channel 2 (serial 41234, channel 2), driver 22.10.8, XL library 20.30.14",
    reportState: (state) => rig.state = { "bus-off": "1", "error-passive": "2", "error-active": "8" }[state],
  });
});

testWith(
  STAND_IN,
  "vector names errors, warns of queued frames, and proves nothing while it has no answer",
  async () => {
    await using bench = new Bench({ env: { AGENT_CAN_VECTOR_LIBRARY: "" } });
    const { message } = await bench.fails("adapter_error", "connect", "vector:0");
    assert.equal(message, "Cannot use Vector's XL library: it exists only for Windows.");
    const rig = await vectorRig(bench, { fd: true });
    const agent = await bench.connected(rig.adapter, rig.args);
    assert.equal(await until("it is open", () => rig.opens[0]), "500000 63 16 15 2000000 14 5 5 normal");
    await rig.write("40 0 0\n");
    await agent.status("the error is named", ({ last_error }) => /a stuff error/.test(last_error));

    const { warnings, late } = await stopWhileStalled(agent, rig);
    assert.ok(late > 0 && /may yet send/.test(warnings[0]));

    const absence = () => agent.call("message_wait", { select: "0x322", absent: true, timeout: 1 });
    await until("an absence is proved", async () => (await absence()).matched);
    rig.state = undefined;
    assert.ok((await absence()).inconclusive);
  },
);
