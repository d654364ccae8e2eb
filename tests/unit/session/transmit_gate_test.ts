import assert from "node:assert/strict";
import { allocateRing, Ring } from "../../../src/bus/ring.ts";
import { FD, REMOTE } from "../../../src/can/frame.ts";
import { Failure } from "../../../src/common/failure.ts";
import { ConsentNeeded } from "../../../src/contract/caller.ts";
import { Jobs } from "../../../src/session/jobs.ts";
import { StopBarrier } from "../../../src/session/stop_barrier.ts";
import { SendCounts, TransmitGate } from "../../../src/session/transmit_gate.ts";
import { NO_RULES } from "../../../src/bus/rules/rules.ts";

const PURPOSE = { text: "a test" };
const order = (id, more = {}, flags = 0) => ({ frame: { id, flags, len: 0, data: [] }, ...more });

/** A gate on a bus that notes its commands, and answers each send by `answer`. */
function gateWith({ readOnly = false, kind = "virtual", allowed, answer = () => Promise.resolve({}) } = {}) {
  const commands = [];
  const lines = [];
  const call = (
    name,
    argument,
  ) => (commands.push([name, argument]), name === "send" ? answer() : Promise.resolve(true));
  const parts = {
    bus: { call, info: { fd: false }, playlist: new Ring(allocateRing({ frames: 8, longPayloadBytes: 0 })) },
    settings: { adapter: { kind, name: kind }, readOnly },
    catalog: { targets: (selector) => [Number(selector)] },
    jobs: new Jobs(),
    stops: { barrier: new StopBarrier({ pid: 1, madeAt: 0 }), heard: 3 },
    audit: (_caller, event) => Promise.resolve(lines.push(event)),
  };
  return {
    gate: new TransmitGate({
      ...parts,
      events: {},
      policy: { allowed: allowed && new Set(allowed), rules: NO_RULES, ecus: new Map() },
    }),
    commands,
    lines,
    ...parts,
  };
}

function sender(ceiling, signal = new AbortController().signal) {
  return { caller: { frontEnd: "test", pid: 1, madeAt: Date.now() - 1000, ceiling }, signal, sent: new SendCounts() };
}

Deno.test("whatever the gate refuses never reaches the bus thread, and counts as nothing sent", async () => {
  const refusals = [
    [{ readOnly: true }, undefined, order(1), "denied"],
    [{ kind: "replay" }, undefined, order(1), "denied"],
    [{ allowed: [2] }, undefined, order(1), "denied"],
    [{ allowed: [1] }, { allowTx: ["0x2"] }, order(1), "denied"],
    [{}, { readOnly: true }, order(1), "denied"],
    [{}, undefined, order(1, { pages: [order(1).frame, order(1, {}, FD).frame] }), "invalid_argument"],
    [{ kind: "socketcand" }, undefined, order(1, {}, REMOTE), "invalid_argument"],
  ];
  for (const [settings, ceiling, refused, code] of refusals) {
    const { gate, commands } = gateWith(settings);
    const call = sender(ceiling);
    await assert.rejects(gate.send(refused, call, PURPOSE), { code });
    assert.deepEqual([commands, call.sent.mayHaveSent], [[], false]);
  }
});

Deno.test("a consent is for one ID of one session, and does not cover lifting a safeguard", () => {
  const { gate } = gateWith();
  const consents = [];
  const { caller } = sender({ consents });
  assert.throws(() => gate.check(order(1), caller, PURPOSE), ({ consent }) => consents.push(consent.token) === 1);
  gate.check(order(1), caller, PURPOSE);
  assert.throws(() => gate.check(order(2), caller, PURPOSE), ConsentNeeded);
  assert.throws(() => gate.check(order(1), caller, { ...PURPOSE, lifts: "ignore_range" }), ConsentNeeded);
  assert.throws(() => gateWith().gate.check(order(1), caller, PURPOSE), ConsentNeeded);
});

Deno.test("the gate counts a call's frames, logs only the first, and tells the bus thread which stops it knew of", async () => {
  const { gate, commands, lines } = gateWith();
  const call = sender();
  for (const id of [1, 2]) await gate.send(order(id), call, PURPOSE);
  assert.deepEqual([call.sent.frames, lines, commands.map(([, { stopsHeard }]) => stopsHeard)], [2, ["send"], [3, 3]]);
  for (const [reason, mayHaveSent] of [["not_sent", false], ["unconfirmed", true], ["keeps_trying", true]]) {
    const failing = gateWith({ answer: () => Promise.reject(new Failure("adapter_error", "", "", { reason })) });
    const call = sender();
    await assert.rejects(failing.gate.send(order(1), call, PURPOSE));
    assert.equal(call.sent.mayHaveSent, mayHaveSent, reason);
  }
});

Deno.test("a cancelled send is withdrawn by its ticket, and a call from before a stop is barred", async () => {
  const answer = Promise.withResolvers();
  const cancellation = new AbortController();
  const { gate, commands, stops } = gateWith({ answer: () => answer.promise });
  const sending = gate.send(order(1), sender(undefined, cancellation.signal), PURPOSE);
  cancellation.abort();
  answer.resolve({});
  await sending;
  assert.deepEqual(commands[1], ["withdraw", { ticket: commands[0][1].ticket }]);
  stops.barrier.raise({ pid: 2 }, 1);
  await assert.rejects(gate.send(order(1), sender(), PURPOSE), { reason: "stopped" });
});

Deno.test("a playback takes only the frames that were admitted, shares no ID with a schedule, and fails its run if disturbed", async () => {
  const { gate, jobs } = gateWith();
  const run = jobs.begin("sequence", sender().caller);
  const step = { ...sender(), caller: { ...sender().caller, run: run.number } };
  const playlist = gate.openPlayback(jobs.begin("playback", step.caller), [order(1).frame], step, PURPOSE);
  assert.equal(playlist.add({ ...order(1).frame, time: 0 }), playlist.first);
  assert.throws(() => playlist.add({ ...order(2).frame, time: 0 }));
  await assert.rejects(gate.send(order(1, { periodMs: 10 }), sender(), PURPOSE), { reason: "busy" });
  await gate.send(order(1), step, PURPOSE);
  assert.equal(run.signal.aborted, false);
  await gate.send(order(1), sender(), PURPOSE);
  assert.equal(run.signal.reason.reason, "interference");
});
