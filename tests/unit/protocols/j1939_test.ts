import assert from "node:assert/strict";
import { FrameEvent, keyOf } from "../../../src/can/frame.ts";
import { fastPackets, isFastPacket } from "../../../src/protocols/j1939/fast_packet.ts";
import { faultsOf, lampsOf } from "../../../src/protocols/j1939/faults.ts";
import { keyOfRoute, pgnOf } from "../../../src/protocols/j1939/identifier.ts";
import { Reassembler } from "../../../src/protocols/j1939/reassembler.ts";
import { TransportReceiver } from "../../../src/protocols/j1939/receiver.ts";
import { TransportSender } from "../../../src/protocols/j1939/sender.ts";
import { controlFrame, CTS, ETP_CM, ETP_RTS, reversed } from "../../../src/protocols/j1939/transport.ts";
import { seeded } from "../../../scripts/harness/random.ts";

/** All the frames of one transfer, from both sides. */
function conversation(route, payload, sequence) {
  if (isFastPacket(route.pgn)) return fastPackets(route, payload, sequence);
  const [sender, receiver] = [
    new TransportSender(route, payload),
    new TransportReceiver(route.destination, () => true),
  ];
  const frames = [];
  while (sender.state !== "done") {
    frames.push(sender.nextFrame());
    const answer = sender.isBroadcast ? undefined : receiver.answer(frames.at(-1));
    if (answer) assert.ok(frames.push(answer) && sender.accept(answer));
  }
  return frames;
}

function listen(frames, gapMs = 1, options = {}) {
  const [wholes, broken] = [[], []];
  const reassembler = new Reassembler({
    isFast: (key) => isFastPacket(pgnOf(key)),
    onBroken: ({ cause }) => broken.push(cause),
    ...options,
  });
  frames.forEach((frame, index) => {
    const whole = reassembler.take(Object.assign(new FrameEvent(), frame, { time: index * gapMs }));
    if (whole) wholes.push(`${keyOf(whole)} ${whole.data.toHex()}`);
  });
  reassembler.expire(Infinity);
  return { wholes, broken };
}

Deno.test("Interleaved transfers come out whole, and one that lost a frame is never shown wrong.", () => {
  const { below, pick, bytes } = seeded(15);
  let spoiled = 0;
  for (let round = 0; round < 300; round++) {
    const sent = [];
    const queues = [1, 2, 3, 4].map((source) =>
      [0, 1, 2].flatMap((sequence) => {
        const pgn = pick([0xfeca, 0xef00, 129029]);
        const route = { pgn, source, destination: pgn === 0xef00 ? 100 + source : 255, priority: 6 };
        const payload = bytes(9 + below(60));
        sent.push(`${keyOfRoute(route)} ${payload.toHex()}`);
        return conversation(route, payload, sequence);
      })
    );
    const frames = [];
    while (queues.some(({ length }) => length > 0)) frames.push(...pick(queues).splice(0, 1));
    const all = listen(frames);
    assert.deepEqual([all.wholes.sort(), all.broken], [sent.toSorted(), []]);

    const [lost] = frames.splice(below(frames.length), 1);
    const { wholes, broken } = listen(frames);
    assert.ok(wholes.every((whole) => sent.includes(whole)) && wholes.length >= sent.length - 1);
    const wasData = pgnOf(keyOf(lost)) === 0xeb00 || pgnOf(keyOf(lost)) === 129029 && lost.data[0] & 31;
    if (wasData) assert.deepEqual([wholes.length, broken.length, ++spoiled > 0], [sent.length - 1, 1, true]);
  }
  assert.ok(spoiled > 100);
});

Deno.test("A transfer that is late, aborted, across a loss or too large is counted; a repeated packet is taken.", () => {
  const route = { pgn: 0xef00, source: 1, destination: 2, priority: 6 };
  const payload = seeded(1).bytes(20);
  const [rts, cts, first, second, third] = conversation(route, payload);
  const causeOf = (...args) => (({ wholes, broken }) => [wholes.length, ...broken].join())(listen(...args));
  assert.equal(causeOf([rts, cts, first, second, third], 1300), "0,timed out");
  assert.equal(
    causeOf([rts, cts, first, controlFrame(reversed(route), [255, 2]), second, third]),
    "0,was aborted: it lacks the resources",
  );
  assert.equal(
    causeOf([rts, cts, first, second, third], 1, { losses: { any: () => true } }),
    "0,ran across a loss of frames",
  );
  assert.equal(causeOf([rts, cts, first, third, controlFrame(reversed(route), [CTS, 1, 2]), second]), "1");
  assert.equal(causeOf([rts, cts, first, { ...second, len: 5 }, third]), "0,had a packet that was too short");
  assert.match(causeOf([controlFrame(route, [ETP_RTS, 0, 0, 0, 6], ETP_CM)]), /past the limit/);
  const flood = Array.from({ length: 5000 }, (_, index) => ({ ...rts, id: rts.id & ~0xffff | index }));
  assert.equal(listen(flood, 0).broken.filter((cause) => /limit/.test(cause)).length, 5000 - 4096);
});

Deno.test("Fast packets are joined in any order, but never with what is left of another message.", () => {
  const { below, bytes } = seeded(24);
  const route = { pgn: 129029, source: 1, destination: 255, priority: 3 };
  const shown = (payload) => `${keyOfRoute(route)} ${payload.toHex()}`;
  let joined = 0;
  for (let round = 0; round < 400; round++) {
    const length = 7 + below(round % 8 ? 30 : 217);
    const payloads = Array.from({ length: 10 }, () => bytes(length));
    const counted = payloads.flatMap((payload, sequence) => fastPackets(route, payload, sequence));
    const shuffled = payloads.flatMap((payload, sequence) =>
      fastPackets(route, payload, sequence).map((frame) => [below(1000), frame]).sort(([a], [b]) => a - b)
        .map(([, frame]) => frame)
    );
    assert.deepEqual(listen(shuffled), { wholes: payloads.map(shown), broken: [] });
    const boundary = counted.length / 10;
    const across = counted.toSpliced(boundary - 1, 2, counted[boundary], counted[boundary - 1]);
    assert.deepEqual(listen(across), { wholes: payloads.map(shown), broken: [] });
    const { wholes } = listen(shuffled.filter(() => below(10) > 0));
    assert.ok(wholes.every((whole) => payloads.map(shown).includes(whole)));
    joined += wholes.length;

    // Some senders never advance their sequence.
    const [first, second, third] = payloads.map((payload) => fastPackets(route, payload, 0));
    const headless = listen([...first, ...second.slice(1), ...third], 1, { since: () => -Infinity });
    assert.deepEqual([headless.wholes, headless.broken.length], [[shown(payloads[0]), shown(payloads[2])], 1]);
    assert.deepEqual(listen([...second.slice(1), ...third], 100).wholes, [shown(payloads[2])]);
  }
  assert.ok(joined > 2000);
});

Deno.test("Random frames never crash the reassembler or the receiver.", () => {
  const { below, pick, bytes } = seeded(2);
  const receiver = new TransportReceiver(2, () => true);
  const frames = Array.from({ length: 30_000 }, () => {
    const data = Uint8Array.from(
      bytes(8),
      (byte, at) => at === 0 ? pick([1, 2, 16, 17, 19, 20, 21, 22, 32, 255, byte]) : pick([0, 0, 1, 2, 9]),
    );
    return {
      id: pick([0xec, 0xeb, 0xc8, 0xc7, 0x1f8]) << 16 | pick([0x0102, 0x0201, 0xff05, 0x0501]),
      flags: 1,
      len: pick([8, 8, 8, below(9)]),
      data,
    };
  });
  assert.ok(frames.filter((frame) => receiver.answer(frame)).length > 0 && listen(frames).broken.length > 0);
});

Deno.test("A fault list gives its lamps and codes, and neither padding nor zeros is a fault.", () => {
  const frame = (hex) => ({ len: hex.length / 2, data: Uint8Array.fromHex(hex) });
  assert.deepEqual(lampsOf(frame("14DF")), {
    malfunction: "off",
    red_stop: "flashing fast",
    amber_warning: "on",
    protect: "off",
  });
  assert.deepEqual(faultsOf(frame("00FF00000000FFFF")), []);
  assert.deepEqual(faultsOf(frame("04FF00F0FF83FFFFFFFF")), [{ spn: 520192, fmi: 31, count: 3, isOldLayout: true }]);
});

Deno.test("an abort's reason is that of its own protocol", () => {
  const route = { pgn: 0xef00, source: 1, destination: 2, priority: 6 };
  const causeAfter = (start, carrier) =>
    listen([controlFrame(route, start, carrier), controlFrame(reversed(route), [255, 9], carrier)]).broken.join();
  assert.match(causeAfter([16, 20, 0, 3]), /too large/);
  assert.match(causeAfter([ETP_RTS, 0, 8, 0, 0], ETP_CM), /offset/);
});
