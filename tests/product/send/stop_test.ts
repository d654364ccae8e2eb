import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { socketcandRig } from "../../support/rigs.ts";
import { hangable } from "../../../scripts/harness/hanging.ts";

testWith(
  ["Unix"],
  "The emergency stop ends the sending even while the daemon's or the MCP server's main thread hangs.",
  async () => {
    await using bench = new Bench();
    const whileHung = hangable(bench);
    const rig = socketcandRig(bench);
    const agent = await bench.connected(rig.adapter, rig.args);
    const script =
      "message send 0x100 01 --periodicity 200\nrepeat 1000000\nmessage send 0x101 01\nsleep 5ms\nend\nfinally\nmessage send 0x102 00";
    await agent.call("sequence_run", { script, background: true });
    await until("it sends", () => rig.seen.includes("101#01"));
    const seenAtReply = await whileHung("--daemon", async () => {
      const { stopped, warnings } = await bench.json("message", "stop", "--all");
      assert.deepEqual([stopped, warnings.length > 0], [["0x100"], true]);
      return rig.seen.length;
    });
    const { sequence } = await agent.status("the run ends", ({ sequence }) => !sequence.running);
    assert.deepEqual([sequence.passed, sequence.steps.at(-1).error.reason], [false, "emergency_stop"]);
    await agent.call("message_send", { target: "0x0FF", data: "" });
    assert.deepEqual(rig.seen.slice(seenAtReply), ["0FF#"]);

    await agent.call("message_send", { target: "0x100", data: "", periodicity: 5 });
    const [send, stop] = await whileHung("--mcp", async () => {
      const calls = [
        agent.fails("denied", "message_send", { target: "0x103", data: "" }),
        agent.call("message_stop", { all: true }),
      ];
      await until("the schedule ends", async () => (await bench.json("status")).schedules.length === 0);
      return calls;
    });
    assert.deepEqual([(await send).reason, (await stop).stopped], ["emergency_stop", ["0x100"]]);
    assert.deepEqual(bench.audit().filter(({ target }) => target === "all").map(({ by }) => by), ["cli", "mcp:tests"]);
  },
);

Deno.test("A stop also ends a playback or a sequence that is still being checked.", async () => {
  await using bench = new Bench();
  const { call, raw, status } = await bench.connected("virtual");
  bench.write("long.log", "(1.0) can0 123#00\n".repeat(3_000_000));
  for (
    const [verb, args] of [["trace_play", { path: "long.log" }], ["sequence_run", {
      script: "trace play long.log\nsleep 1h",
    }]]
  ) {
    for (
      const [stop, how] of [["message_stop", { all: true }], [verb, { stop: true }], ["trace_play", { stop: true }]]
    ) {
      const asked = raw(verb, args);
      await status("it is being checked", ({ jobs }) => jobs?.[0].state === "checking");
      await call(stop, how);
      const { isError, structuredContent } = await asked;
      assert.ok(isError || structuredContent.passed === false);
    }
  }
  const { counters, jobs } = await call("status");
  assert.deepEqual([counters.tx, jobs], [0, undefined]);
});

Deno.test("a stop with nothing to stop says so, and never gives an earlier run's verdict as its own", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual");
  assert.ok((await call("sequence_run", { script: "sleep 1ms" })).passed);
  assert.equal((await fails("not_found", "sequence_run", { stop: true })).reason, "idle");
  assert.equal((await fails("not_found", "trace_stop")).reason, "idle");
  assert.equal((await call("trace_play", { stop: true })).idle, true);
  assert.deepEqual(await call("message_stop", { all: true }), { stopped: [] });
});

Deno.test("the audit log calls a request refused only if none of its frames went out", async () => {
  await using bench = new Bench();
  const { fails } = await bench.connected("sim");
  await fails("limit", "diag_request", { target: "0x7E0", data: "22F190", max_length: 8 });
  await fails("denied", "diag_request", { target: "0x7E0", data: "1101" });
  assert.deepEqual(bench.audit().slice(1).map(({ event, frames }) => [event, frames]), [["send", undefined], [
    "failed",
    2,
  ], ["refused", undefined]]);
});
