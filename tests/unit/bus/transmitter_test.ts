import assert from "node:assert/strict";
import { allocateRing, Ring } from "../../../src/bus/ring.ts";
import { Link } from "../../../src/bus/thread/link.ts";
import { Transmitter } from "../../../src/bus/thread/transmitter.ts";
import { bitField } from "../../../src/can/bit_field.ts";
import { now } from "../../../src/common/clock.ts";

/** A transmitter on an adapter that notes its frames, with a clock that only `pass` and `pause` move. */
async function rigged({ echoes = false } = {}) {
  const realNow = performance.now;
  let time = 10_000;
  performance.now = () => time;
  const wire = [];
  const adapter = {
    info: { fd: false, silent: false, proof: "virtual" },
    echoes,
    hasRoom: true,
    send: ({ id, data }) => adapter.hasRoom && wire.push(`${id}:${data.join()}`) > 0,
    close() {},
  };
  const link = new Link({ open: () => adapter }, {}, new Ring(allocateRing({ frames: 4096, longPayloadBytes: 0 })));
  await link.open();
  const transmitter = new Transmitter(link, () => {});
  let tickets = 0;
  const answered = (give) => {
    const answer = {};
    give({ resolve: (value) => answer.value = value, reject: ({ reason }) => answer.reason = reason });
    return answer;
  };
  return {
    adapter,
    wire,
    transmitter,
    send(id, byte, more = {}) {
      const order = { frame: { id, flags: 0, len: 1, data: [byte] }, ticket: ++tickets, issuedAt: now(), ...more };
      return answered((reply) => transmitter.send(order, reply));
    },
    stop: (order) => answered((reply) => transmitter.stop(order, reply)),
    pause: (ms) => time += ms,
    pass(ms) {
      for (const end = time + ms; time < end; time++) {
        transmitter.service(time);
        transmitter.checkDeliveries();
        transmitter.stops.settle(false);
      }
    },
    [Symbol.dispose]: () => performance.now = realNow,
  };
}

const counted = ({ transmitter }, ...names) => names.map((name) => transmitter.account(1).counts[0][name]);

Deno.test("slots that pass in a pause are counted against their run and never sent, even if a stop comes first", async () => {
  using rig = await rigged();
  rig.send(1, 0, { periodMs: 10, owner: 1 });
  rig.pass(50);
  rig.pause(200);
  rig.pass(10);
  assert.deepEqual([rig.wire.length, ...counted(rig, "sent", "missed", "longestLapseMs")], [6, 6, 20, 200]);
  rig.pause(300);
  rig.stop({ owner: 1 });
  assert.deepEqual(counted(rig, "missed", "longestLapseMs"), [50, 300]);
});

Deno.test("a slow schedule's slot that is late, or that its duration overtakes, is counted too", async () => {
  for (const [durationMs, missed] of [[undefined, 0], [1200, 1]]) {
    using rig = await rigged();
    rig.send(1, 0, { periodMs: 1000, durationMs, owner: 1 });
    rig.pass(100);
    rig.pause(1200);
    rig.pass(1);
    assert.deepEqual(counted(rig, "sent", "missed", "longestLapseMs"), [2 - missed, missed, 300]);
  }
});

Deno.test("slots that the adapter has no room for, or never confirms, count as failed", async () => {
  for (const echoes of [false, true]) {
    using rig = await rigged({ echoes });
    const answer = rig.send(1, 0, { periodMs: 10, owner: 1 });
    rig.pass(20);
    rig.adapter.hasRoom = echoes;
    rig.pass(1100);
    const [failed, missed] = counted(rig, "failed", "missed");
    assert.deepEqual([failed > 5, missed, answer.reason], [true, 0, echoes ? "unconfirmed" : undefined]);
  }
});

Deno.test("a ramp is unfinished until its target has gone out, however much time has passed", async () => {
  using rig = await rigged();
  const unfinished = () => rig.transmitter.account(1).unfinished.length;
  rig.send(1, 100, { periodMs: 10, owner: 1 });
  rig.pass(10);
  rig.send(1, 0, {
    periodMs: 10,
    owner: 1,
    ramp: { ms: 100, from: 1, fields: [{ field: bitField(0, 8), type: "unsigned" }] },
  });
  rig.pass(50);
  rig.pause(500);
  assert.deepEqual([rig.wire.at(-1), unfinished()], ["1:60", 1]);
  rig.pass(10);
  assert.deepEqual([rig.wire.at(-1), unfinished()], ["1:0", 0]);
});

Deno.test("each kind of stop ends exactly the schedules and waiting frames that it names", async () => {
  const cases = [[{}, [1, 2, 3]], [{ key: 2 }, [2]], [{ owner: 1 }, [1, 2]], [{ key: 3, owner: 1 }, []], [{
    playback: true,
  }, []]];
  for (const [order, stopped] of cases) {
    using rig = await rigged();
    for (const [id, owner] of [[1, 1], [2, 1], [3, undefined]]) rig.send(id, 0, { periodMs: 10, owner });
    const waiting = rig.send(2, 9, { notBefore: now() + 50, owner: 1 });
    rig.pass(5);
    const answer = rig.stop(order);
    rig.wire.length = 0;
    rig.pass(100);
    assert.deepEqual(answer.value.stopped, stopped);
    assert.deepEqual([1, 2, 3].filter((id) => !rig.wire.includes(`${id}:0`)), stopped);
    assert.deepEqual([rig.wire.includes("2:9"), !!waiting.reason], [!stopped.includes(2), stopped.includes(2)]);
  }
});

Deno.test("a withdrawn overwrite leaves the old data, and an order that waited out a pause is not sent", async () => {
  using rig = await rigged();
  rig.send(1, 7, { periodMs: 100 });
  rig.pass(10);
  const overwrite = rig.send(1, 8, { periodMs: 100 });
  rig.transmitter.withdraw(2);
  const stale = rig.send(2, 0, { issuedAt: now() - 1001 });
  rig.pass(200);
  assert.deepEqual([overwrite.reason, stale.reason, rig.wire], ["cancelled", "not_sent", ["1:7", "1:7", "1:7"]]);
});

/** Begins a transfer of 6 + 7 × `frames` bytes on ID 1, whose flow control comes on ID 2. */
function transferring({ transmitter }, frames, more = {}) {
  const { link } = transmitter;
  const transfer = {
    hear(...bytes) {
      link.frame(2, 0, bytes.length, Uint8Array.from(bytes), 0, now());
      transmitter.hearFlowControl(now());
    },
  };
  transmitter.transfer({
    frame: { id: 1, flags: 0, len: 8, data: [] },
    messageHex: "00".repeat(6 + 7 * frames),
    link: { frameLength: 8 },
    reply: 2,
    after: link.ring.written,
    firstSentAt: now(),
    issuedAt: now(),
    ticket: 99,
    owner: 1,
    ...more,
  }, { resolve: (receipt) => transfer.receipt = receipt });
  return transfer;
}

Deno.test("a transfer keeps to the receiver's block size and gap, and gives up when flow control stays away", async () => {
  using rig = await rigged();
  const transfer = transferring(rig, 30);
  const sentAfter = (ms) => (rig.pass(ms), rig.wire.length);
  assert.equal(sentAfter(10), 0);
  transfer.hear(0x30, 3, 0);
  assert.equal(sentAfter(10), 3);
  transfer.hear(0x31, 0, 0);
  assert.equal(sentAfter(10), 3);
  transfer.hear(0x30, 17, 5);
  assert.deepEqual([sentAfter(1), sentAfter(4), sentAfter(1), sentAfter(200)], [4, 4, 5, 20]);
  assert.deepEqual(rig.wire.map((text) => parseInt(text.slice(2))), rig.wire.map((_, at) => 0x20 + (at + 1) % 16));
  assert.equal(sentAfter(1000), 20);
  rig.transmitter.hearFlowControl(now());
  assert.deepEqual([transfer.receipt.frames, transfer.receipt.failure.code], [20, "timeout"]);
});

Deno.test("a transfer leaves at most eight frames unconfirmed, and never outruns a bus that confirms nothing", async () => {
  {
    using rig = await rigged({ echoes: true });
    const transfer = transferring(rig, 100);
    transfer.hear(0x30, 0, 0);
    rig.pass(1100);
    const { frames, unconfirmed, failure } = transfer.receipt;
    assert.deepEqual([rig.wire.length, frames, unconfirmed, failure.reason], [8, 0, 8, "unconfirmed"]);
  }
  using rig = await rigged();
  Object.assign(rig.adapter.info, { proof: "written", bitrate: 125_000 });
  transferring(rig, 500).hear(0x30, 0, 0);
  rig.pass(100);
  // At 111 bits or more a frame, this bus carries at most 112 in 100 ms.
  assert.ok(rig.wire.length > 50 && rig.wire.length < 80, `${rig.wire.length}`);
});

Deno.test("every stop, a cancel, a trip and a pause end a transfer before its next frame", async () => {
  const cases = {
    emergency_stop: (rig) => rig.stop({}),
    stopped: (rig) => rig.stop({ key: 1 }),
    cancelled: (rig) => rig.transmitter.withdraw(99),
    guard_tripped: (rig) => rig.transmitter.interlock.guards.trip = { guard: "g", cause: "", unixMs: 0 },
    not_sent: (rig) => rig.pause(1500),
  };
  for (const [reason, act] of [...Object.entries(cases), ["stopped", (rig) => rig.stop({ owner: 1 })]]) {
    using rig = await rigged();
    const transfer = transferring(rig, 100);
    transfer.hear(0x30, 0, 0);
    rig.pass(2);
    act(rig);
    rig.pass(50);
    assert.deepEqual([rig.wire.length, transfer.receipt.frames, transfer.receipt.failure.reason], [16, 16, reason]);
  }
});
