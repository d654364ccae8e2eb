import assert from "node:assert/strict";
import { NotSilent } from "../../../src/bus/adapter.ts";
import { formatFrame, parseFrame } from "../../../src/bus/adapters/slcan/lines.ts";
import * as slcan from "../../../src/bus/adapters/slcan/mod.ts";
import { dlcOf, ESI, TX } from "../../../src/can/frame.ts";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { frameText, sendArgs } from "../../support/conformance.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { plusOne, pythonPeer } from "../../support/python_can.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { openDirectly, PTY, pty, slcanRig } from "../../support/rigs.ts";

Deno.test("SLCAN lines survive a round trip, with or without a timestamp, and no shorter line is a frame", () => {
  const random = seeded(12);
  for (let round = 0; round < 2000; round++) {
    const frame = random.frame();
    frame.flags &= ~(TX | ESI);
    const line = formatFrame(frame).slice(0, -1);
    for (const suffix of ["", "EA5F"]) assert.deepEqual(parseFrame(line + suffix), frame);
    assert.equal(parseFrame(line.slice(0, random.below(line.length))), undefined);
  }
});

testWith([...PTY, "python-can"], "slcan exchanges frames with python-can's slcan bus", async () => {
  await using bench = new Bench();
  const [ours, theirs] = [await pty(bench, bench.path("ours")), await pty(bench, bench.path("theirs"))];
  await pythonPeer(bench, { interface: "slcan", channel: bench.path("theirs"), sleep_after_open: 0 });
  const relay = async (from, to, skip = "") => {
    for await (const bytes of from.readable) if (new TextDecoder().decode(bytes) !== skip) await to.write(bytes);
  };
  relay(ours, theirs);
  relay(theirs, ours, "O\r");
  const { call } = await bench.connected(`slcan:${bench.path("ours")}@1000000`, { bitrate: "500k" });
  for (const text of ["123#0D0A071113FF0080", "00000123#", "123#R4", "1FFFFFFE#R0"]) {
    const { frame } = await call("message_send", sendArgs(text));
    const reply = await call("message_wait", {
      select: sendArgs(plusOne(text)).target,
      after: frame.seq,
      timeout: "30s",
    });
    assert.equal(frameText(reply.frame), plusOne(text));
  }
});

testWith(PTY, "slcan copes with split lines and noise, and counts what it cannot read", async () => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, "CANable 2");
  const { call, status } = await bench.connected(rig.adapter, rig.args);
  assert.deepEqual(await until("it is open", () => rig.commands.includes("O") && rig.commands), [
    "C",
    "V",
    "S8",
    "Y5",
    "O",
  ]);
  for (const character of "t1232AABB\r") await rig.write(character).then(() => call("status"));
  await rig.write(`\x00\xfft1231CCEA5F\r\nt1232AA\rt12\x803\r${"?".repeat(9000)}\rr1232FFFF\r`);
  const { counters, last_error } = await status("the last frame", ({ counters }) => counters.rx === 3);
  assert.deepEqual([counters.dropped, /garbled/.test(last_error)], [2, true]);
  assert.deepEqual((await call("message_read", { select: "0x123", count: 9 })).frames.map(frameText), [
    "123#R2",
    "123#CC",
    "123#AABB",
  ]);
  await bench.fails("adapter_error", "connect", rig.adapter, "--bitrate", "1M", "--session", "second");
});

Deno.test("a classic SLCAN frame keeps a DLC above 8, with eight bytes or with CANable 2's surplus", () => {
  for (const bytes of [8, 24]) {
    const frame = parseFrame(`t123C${"AB".repeat(bytes)}`);
    assert.deepEqual([dlcOf(frame), frame.len, frame.data.length], [12, 8, 8]);
  }
});

for (
  const [firmware, silent, has, lacks] of [
    ["CANable 1", false, [500e3, "S6"], 800e3],
    ["CANable 2", false, [1e6, "S8"], 83_333],
    ["CANable 2.5, Slcan 100", true, [800e3, "S7"], 33_333],
    ["CANable 2.5, Slcan 105", true, [33_300, "SC"], 333e3],
    ["WeAct", true, [83_300, "S9"], 95e3],
    ["USBtin", true, [800e3, "S7"], 5e3],
  ]
) {
  testWith(PTY, `${firmware} is called silent only when it is, and opens only at bitrates that it has`, async () => {
    await using bench = new Bench();
    const rig = await slcanRig(bench, firmware);
    const open = (options) => openDirectly(bench, slcan, rig, { bitrate: has[0], ...options });
    await assert.rejects(open({ bitrate: lacks }), { code: "invalid_argument" });
    if (!silent) await assert.rejects(open({ listenOnly: true, onlyIfSilent: true }), NotSilent);
    assert.ok(!rig.commands.includes("O"));
    const bus = await open({ listenOnly: true, onlyIfSilent: silent });
    await until("it is open", () => rig.mode !== "closed");
    assert.deepEqual([bus.adapter.info.silent, rig.mode, rig.bitrate], [silent, silent ? "silent" : "normal", has[1]]);
    bus.close();
    await until("it is closed, and not left silent", () => rig.mode === "closed" && !rig.silentNext);
  });
}

for (const firmware of ["CANable 2.5, Slcan 100", "CANable 2.5, Slcan 105", "WeAct", "USBtin"]) {
  testWith(PTY, `a frame that ${firmware} refuses is not sent, even with traffic ahead of the refusal`, async () => {
    await using bench = new Bench();
    const rig = await slcanRig(bench, firmware);
    const bus = await openDirectly(bench, slcan, rig);
    rig.refuses = (line) => line.startsWith("t666") && rig.inject("001#");
    for (const text of ["666#", "111#", "666#", "222#"]) await bus.until("there is room", () => bus.send(text));
    await bus.until("all are settled", () => bus.outcomes.length === 4);
    assert.deepEqual(bus.outcomes.map((text) => /^\w+#/.test(text) ? text : "refused"), [
      "refused",
      "111#",
      "refused",
      "222#",
    ]);
  });
}

testWith(PTY, "CANable 2.5 confirms only what was acknowledged, and its queue can be emptied", async () => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, "CANable 2.5, Slcan 105");
  const { call, fails, status } = await bench.connected(rig.adapter, rig.args);
  rig.stall();
  assert.match((await fails("adapter_error", "message_send", sendArgs("111#"))).message, /acknowledge/);
  rig.resume();
  for (let count = 0; count < 3; count++) {
    await Promise.all(Array.from({ length: 90 }, () => call("message_send", sendArgs("222#"))));
  }
  await rig.write("E00080000\rE3000F800\r");
  const { counters } = await status("bus-off", ({ bus }) => bus.controller === "bus-off");
  assert.deepEqual([counters.tx, counters.dropped, rig.seen.length], [270, 1, 270]);
  await call("disconnect");

  const bus = await openDirectly(bench, slcan, rig);
  rig.stall();
  bus.send("333#");
  await until("it is queued", () => rig.queued() === 1);
  // The stand-in shares this thread, so it cannot answer while the adapter waits.
  assert.equal(bus.adapter.discardQueued(), false);
  await bus.until("it is given up", () => bus.outcomes.length === 1);
  rig.resume();
  await bus.until("there is room", () => bus.send("444#"));
  await bus.until("it is open again", () => bus.outcomes[1] === "444#");
  assert.deepEqual([rig.seen.slice(270), bus.drops.length], [["444#"], 1]);
});

testWith(
  PTY,
  "WeAct's stray BEL fails no frame, its silence confirms none, and frames do not pile up in it",
  async () => {
    await using bench = new Bench();
    const rig = await slcanRig(bench, "WeAct");
    const bus = await openDirectly(bench, slcan, rig);
    const send = async (text) => {
      const before = bus.outcomes.length;
      await bus.until("there is room", () => bus.send(text));
      return bus.until("it is settled", () => bus.outcomes[before]);
    };
    rig.refuses = (line) => void (line.startsWith("t111") && rig.write("\x07"));
    assert.equal(await send("111#"), "111#");
    rig.losesArbitration = "222#";
    assert.match(await send("222#"), /lost arbitration/);
    assert.equal(await send("333#"), "333#");
    rig.stall();
    for (let count = 0; count < 4; count++) assert.match(await send("444#"), /jammed/);
    assert.equal(rig.queued(), 1);
  },
);

testWith(PTY, "slcan firmware whose first answer is late is still known to answer", async () => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, "USBtin", { late: true });
  const { adapter } = await openDirectly(bench, slcan, rig, { bitrate: 800e3, listenOnly: true });
  assert.deepEqual([adapter.info.silent, rig.mode], [true, "silent"]);
});

testWith(PTY, "slcan firmware that refuses a data bitrate is said to lack CAN FD", async () => {
  await using bench = new Bench();
  const rig = await slcanRig(bench, "USBtin");
  await assert.rejects(openDirectly(bench, slcan, rig, { fd: true }), { hint: /no CAN FD/ });
});
