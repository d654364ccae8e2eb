// The sentences of docs/safety.md that depend on the adapter, each as a step that tries to break it.
import assert from "node:assert/strict";
import { until } from "../../scripts/harness/bench.ts";
import { checkBenchGuarantees } from "./bench_guarantees.ts";

const seenOf = (rig, id) => rig.seen?.filter((text) => text.startsWith(`${id}#`)) ?? [];

/** A frame that the far side has seen proves that nothing before it is still on its way. */
async function drain({ call, status }, rig) {
  await status("the bus works", ({ state }) => state !== "error");
  const data = crypto.randomUUID().slice(0, 8).toUpperCase();
  await call("message_send", { target: "0x0FF", data });
  if (rig.seen) await until("the marker arrives", () => rig.seen.includes(`0FF#${data}`));
}

async function sentFrames({ call }, select) {
  return (await call("message_read", { select, count: 1000, include_tx: true })).frames.reverse();
}

/** Resumes it whatever happens, so that a failure leaves no frozen daemon. */
export async function whilePaused({ daemon }, work) {
  Deno.kill(daemon, "SIGSTOP");
  return await Promise.resolve().then(work).finally(() => Deno.kill(daemon, "SIGCONT"));
}

/** Shows that a hold and an absence, each proved before `mishap`, are not proved across it. */
async function checkHoleSpoils(agent, rig, mishap) {
  const { call } = agent;
  const { seq } = (await call("message_send", { target: "0x0FE", data: "" })).frame;
  const receive = async (data) => {
    await rig.inject(`321#${data}`);
    assert.ok(
      (await call("message_wait", { select: "0x321", where: `byte0 == 0x${data}`, after: seq, timeout: "50s" }))
        .matched,
    );
  };
  await receive("01");
  await mishap();
  await drain(agent, rig);
  await receive("02");
  for (
    const claim of [{ select: "0x322", absent: true }, { select: "0x321", hold: 0.001, max_gap: "1h" }, {
      select: "0x322",
    }]
  ) {
    const { matched, inconclusive, warnings } = await call("message_wait", { ...claim, after: seq, timeout: 0 });
    assert.deepEqual([matched, inconclusive, /hole/.test(warnings[0])], [false, true, true], JSON.stringify(claim));
  }
  await until(
    "an absence can be proved again",
    async () => (await call("message_wait", { select: "0x322", absent: true, timeout: 1 })).matched,
  );
}

/** Each is [sentence, whether it applies to a rig, check]. */
const GUARANTEES = [
  ["An overwrite keeps the schedule's phase and counter.", () => true, async (agent, rig) => {
    const send = (data) => agent.call("message_send", { target: "0x601", data, counter: "0:8", periodicity: 40 });
    const began = performance.now();
    for (let value = 0; value < 6; value++) await send(`000${value}`);
    await agent.call("message_stop", { target: "0x601" });
    const slots = (performance.now() - began) / 40 + 1;
    await drain(agent, rig);
    const payloads = rig.seen
      ? seenOf(rig, 601).map((text) => text.slice(4))
      : (await sentFrames(agent, "0x601")).map((frame) => frame.payload_hex);
    assert.deepEqual(payloads.map((hex) => parseInt(hex.slice(0, 2), 16)), payloads.map((_, index) => index));
    assert.ok(payloads.length >= 6 && payloads.length <= slots, "no overwrite adds a frame between the slots");
  }],

  [
    "A send that is cancelled or times out while the daemon is paused is never made.",
    () => true,
    async (agent, rig, bench) => {
      const connections = () => Deno.readTextFileSync("/proc/net/unix").split(bench.home).length;
      await agent.call("message_send", { target: "0x602", data: "00", periodicity: 10 });
      await whilePaused(agent, async () => {
        const cancellation = new AbortController();
        const calls = [{ target: "0x603" }, { target: "0x603", periodicity: 10 }, { target: "0x602", periodicity: 10 }]
          .map((args) =>
            agent.raw("message_send", { data: "01", ...args }, { signal: cancellation.signal }).catch(() => {})
          );
        const before = Deno.build.os === "linux" && connections();
        const typed = bench.spawn([...bench.program, "message", "send", "0x603", "01"]);
        if (before) await until("the command has reached the socket", () => connections() > before);
        await agent.client.ping();
        cancellation.abort();
        await Promise.all([...calls, typed.stop("SIGINT"), agent.client.ping()]);
      });
      await drain(agent, rig);
      await agent.call("message_stop", { target: "0x602" });
      await agent.fails("not_found", "message_read", { select: "0x603", include_tx: true });
      assert.deepEqual([...new Set((await sentFrames(agent, "0x602")).map(({ payload_hex }) => payload_hex))], ["00"]);
      assert.deepEqual(seenOf(rig, 603), []);
    },
  ],

  ["Slots missed in a pause are counted, and never sent in a burst.", () => true, async (agent, rig, bench) => {
    const began = performance.now();
    await agent.call("message_send", { target: "0x604", data: "", periodicity: 10 });
    await whilePaused(agent, () => bench.cli("help"));
    await drain(agent, rig);
    const [{ sent, missed, failed }] = (await agent.call("status")).schedules;
    const slots = (performance.now() - began) / 10 + 1;
    await agent.call("message_stop", { all: true });
    assert.ok(missed + failed > 0 && sent + missed + failed <= slots, `${sent} + ${missed} + ${failed} of ${slots}`);
  }],

  [
    "No frame of a schedule follows the reply to its stop, unless that reply warns of it.",
    () => true,
    async (agent, rig) => {
      for (
        const [id, stall, stop] of [[605, false, { target: "0x605" }], [606, true, { target: "0x606" }], [607, true, {
          all: true,
        }]]
      ) {
        if (stall && !rig.stall) continue;
        await agent.call("message_send", { target: `0x${id}`, data: "", periodicity: 2 });
        if (stall) await rig.stall();
        const total = ([{ sent, missed, failed }]) => sent + missed + failed;
        const before = total((await agent.call("status")).schedules);
        await agent.status("slots pass", ({ schedules }) => total(schedules) > before + 40);
        const { seq, warnings } = await agent.call("message_stop", stop);
        const stalledAt = seenOf(rig, id).length;
        if (stall) await rig.resume();
        await drain(agent, rig);
        if (warnings) continue;
        const frames = await sentFrames(agent, `0x${id}`);
        assert.equal(frames.at(-1).seq, seq);
        if (rig.seen) assert.equal(seenOf(rig, id).length, stall ? stalledAt : frames.length);
      }
    },
  ],

  [
    "A send that the adapter should confirm, and does not, fails and leaves no new schedule.",
    (rig) => rig.stall && rig.confirms,
    async (agent, rig) => {
      await rig.stall();
      await agent.fails("adapter_error", "message_send", { target: "0x608", data: "", periodicity: 10 });
      await rig.resume();
      assert.deepEqual((await agent.call("status")).schedules, []);
      await drain(agent, rig);
    },
  ],

  [
    "Frames that the adapter reports lost are counted, and no absence or hold is proved across them.",
    (rig) => rig.lose,
    (agent, rig) =>
      checkHoleSpoils(agent, rig, async () => {
        const before = (await agent.call("status")).counters.dropped;
        await rig.lose(agent);
        await agent.status("the loss is counted", ({ counters }) => counters.dropped > before);
      }),
  ],

  [
    "No absence or hold is proved across a time when the adapter was gone.",
    (rig) => rig.unplug,
    (agent, rig) =>
      checkHoleSpoils(agent, rig, async () => {
        await rig.unplug();
        await agent.status("the loss is noticed", ({ state }) => state === "error");
        assert.ok((await agent.call("message_wait", { select: "0x322", absent: true, timeout: 1 })).inconclusive);
        await rig.replug();
      }),
  ],
];

export async function checkGuarantees(t, bench, rig) {
  const agent = await bench.connected(rig.adapter, rig.args);
  for (const [sentence, applies, check] of GUARANTEES) {
    if (applies(rig)) await t.step(sentence, () => check(agent, rig, bench));
  }
  await agent.call("disconnect");
  await checkBenchGuarantees(t, bench, rig);
}
