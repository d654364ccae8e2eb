import assert from "node:assert/strict";
import * as socketcand from "../../../src/bus/adapters/socketcand/mod.ts";
import { now } from "../../../src/common/clock.ts";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { sendArgs } from "../../support/conformance.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { checkStandIn, pythonPeer } from "../../support/python_can.ts";
import { openDirectly, socketcandRig } from "../../support/rigs.ts";

testWith(["python-can"], "python-can's socketcand client works with the same server", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const python = await pythonPeer(bench, {
    interface: "socketcand",
    channel: "can0",
    host: "127.0.0.1",
    port: rig.port,
  });
  await checkStandIn(rig, python, ["123#0102FF", "1FFFFFFE#AA", "456#"]);
});

Deno.test("socketcand refuses what it cannot carry, reports errors, and notices a server that has gone quiet", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call, fails, status } = await bench.mcp();
  await fails("invalid_argument", "connect", { adapter: rig.adapter, fd: true });
  await fails("invalid_argument", "connect", { adapter: "socketcand:127.0.0.1" });
  assert.match(
    (await fails("adapter_error", "connect", { adapter: rig.adapter.replace("can0", "can7") })).hint,
    /serves can7/,
  );
  await call("connect", { adapter: rig.adapter.replace("127.0.0.1", "localhost") });
  await rig.write("< error 020 1.000001 >< frame 123 1.5 ABC >< frame 1");
  await rig.write("23 1.600000  >");
  assert.deepEqual((await status("the split frame", ({ counters }) => counters.rx)).counters, {
    rx: 1,
    tx: 0,
    dropped: 1,
    errors: 1,
  });
  rig.stall();
  await status(
    "silence is an error",
    ({ state, last_error }) => state === "error" && /stopped answering|said nothing/.test(last_error),
  );
  rig.unplug();
  await call("disconnect");
  assert.match((await fails("adapter_error", "connect", { adapter: rig.adapter })).message, /refused/i);
});

Deno.test("a paused socketcand holds at most eight frames, and the stop says so", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call, status } = await bench.connected(rig.adapter, rig.args);
  await call("message_send", { target: "0x123", data: "01", periodicity: 2 });
  rig.stall();
  const before = rig.seen.length;
  await status("slots are failing", ({ schedules }) => schedules[0].failed > 20);
  assert.match((await call("message_stop", { all: true })).warnings.join(), /\b8 frames/);
  rig.resume();
  await call("message_send", sendArgs("0FF#"));
  assert.deepEqual(rig.seen.slice(before), [...Array(8).fill("123#01"), "0FF#"]);
});

Deno.test("socketcand's phantom frame is an outage and no frame, whatever was last in its buffer", async () => {
  for (const steps of [[], ["inject"], ["inject", "send"]]) {
    await using bench = new Bench();
    const rig = socketcandRig(bench);
    const bus = await openDirectly(bench, socketcand, rig);
    for (const [index, step] of steps.entries()) {
      if (step === "inject") rig.inject("123#01");
      else bus.send("456#02");
      await bus.until("it is recorded", () => bus.frames.length > index);
    }
    rig.interfaceDown();
    await assert.rejects(bus.until("it throws", () => false), /interface at .* is down/);
    assert.equal(bus.frames.length, steps.length);
    await assert.rejects(openDirectly(bench, socketcand, rig), /is down/);
    rig.interfaceUp();
    await openDirectly(bench, socketcand, rig);
  }
});

Deno.test("socketcand follows bus-off, and is complete only up to what has overtaken no backlog", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const bus = await openDirectly(bench, socketcand, rig);
  rig.injectError("040");
  rig.injectError("100");
  rig.injectError("040");
  rig.inject("123#");
  await bus.until("all have come", () => bus.frames.length === 4);
  assert.deepEqual(bus.states, ["bus-off", "error-active", "bus-off", "error-active"]);

  rig.stall();
  for (let count = 0; count < 300; count++) rig.inject("321#");
  const asked = now();
  bus.adapter.inspect(true);
  await until("the echo waits behind them", () => rig.commands.length === 2);
  assert.ok(bus.adapter.completeUntil < asked);
  rig.resume();
  await bus.until("it is complete", () => bus.adapter.completeUntil >= asked);
  assert.equal(bus.frames.length, 4 + 278);
  assert.deepEqual(bus.drops.map(({ cause, since }) => [/may have lost/.test(cause), since < asked + 50]), [[
    true,
    true,
  ]]);
});

Deno.test("a socketcand with no echo proves less, and says so", async () => {
  await using bench = new Bench();
  const { adapter } = await openDirectly(bench, socketcand, socketcandRig(bench, { echoes: false }));
  assert.deepEqual([adapter.echoes, adapter.completeUntil, adapter.info.proof], [false, undefined, "written"]);
  assert.match(adapter.info.hiddenQueue, /any number/);
});
