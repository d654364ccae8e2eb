import assert from "node:assert/strict";
import { changedDuring } from "../../../src/analysis/discovery/during.ts";
import { nameOf } from "../../../src/analysis/discovery/field.ts";
import { bestCut, weigh } from "../../../src/analysis/discovery/lattice.ts";
import { inferLayouts } from "../../../src/analysis/discovery/layout.ts";
import { following } from "../../../src/analysis/discovery/like.ts";
import { Reference } from "../../../src/analysis/discovery/reference.ts";
import { Sampler } from "../../../src/analysis/discovery/sample.ts";
import { finish } from "../../../src/analysis/discovery/work.ts";
import { bitField } from "../../../src/can/bit_field.ts";
import { Holes } from "../../../src/can/holes.ts";
import { CHECKSUM_TYPES, checksumOf, CHECKSUMS, protect } from "../../../src/can/protection.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { packed, speedAt } from "../../support/unknown_bus.ts";

/** Frames 10 ms apart, from a function of their number. */
const framesOf = (count, payload, id = 0x123) =>
  Array.from({ length: count }, (_, index) => {
    const data = payload(index);
    return { id, flags: 0, len: data.length, data, time: 10 * index };
  });

async function layoutsOf(frames, holes = new Holes()) {
  const sampler = new Sampler();
  frames.forEach((frame) => sampler.add(frame));
  return finish(inferLayouts(await finish(sampler.traffic(holes))));
}

const fieldsOf = async (frames, holes) => (await layoutsOf(frames, holes))[0].fields;
const summary = (fields) => fields.map((field) => `${nameOf(field)} ${field.kind}`);

function during(frames, layouts, from, to, holes = new Holes()) {
  const source = {
    holes,
    scan: ({ covers }, visit) => Promise.resolve(frames.filter(({ id }) => covers(id)).forEach(visit)),
  };
  return changedDuring(
    source,
    layouts,
    { from, to },
    { from: 0, to: frames.at(-1).time },
    new AbortController().signal,
  );
}

Deno.test("packed values are found in either byte order, with their signs", async () => {
  const swing = (index) => 400 * Math.sin(index / 70);
  const level = (index) => 1024 + 900 * Math.sin(index / 190);
  const little = framesOf(
    2000,
    (index) => packed(3, [0, 10, swing(index)], [10, 11, level(index)], [21, 1, index >> 8]),
  );
  assert.deepEqual(summary(await fieldsOf(little)), ["bits0:10s value", "bits10:11 value", "bits21:1 flag"]);
  const big = framesOf(2000, (index) => packed(3, [7, 10, swing(index), true], [13, 11, level(index), true]));
  assert.deepEqual(summary(await fieldsOf(big)), ["bits7:10bes value", "bits13:11be value"]);
});

Deno.test("a counter is found with its wrap wherever it lies, also when frames are lost", async () => {
  const { below } = seeded(1);
  for (
    const [width, min, max] of [[2, 0, 3], [3, 0, 7], [4, 0, 15], [4, 0, 14], [4, 1, 14], [4, 0, 9], [8, 0, 255], [
      8,
      0,
      250,
    ]]
  ) {
    for (const start of [8, 16 - width]) {
      const count = (index) => min + index % (max - min + 1);
      const frames = framesOf(
        1500,
        (index) =>
          packed(4, [0, 8, 128 + 100 * Math.sin(index / 50)], [start, width, count(index)], [16, 1, index >> 9]),
      );
      const fields = await fieldsOf(frames.filter(() => start === 8 || below(5) > 0));
      const counters = fields.filter(({ kind }) => kind === "counter").map((one) => [nameOf(one), one.counter]);
      assert.deepEqual(counters, [[`bits${start}:${width}`, { min, max, step: 1 }]]);
    }
  }
});

function protectedFrames(count, checksum, spoil = () => false) {
  const { below } = seeded(count);
  const frames = framesOf(count, (index) => packed(8, [24, 16, 100 * speedAt(index / 20)], [40, 6, below(64)]), 0x2e4);
  frames.forEach((frame, index) => {
    protect(frame, { counter: { field: bitField(16, 4) }, checksum }, index % 16);
    if (spoil(index)) frame.data[checksum.field.lowByte] ^= 1 + below(15) << checksum.field.shift;
  });
  return frames;
}

Deno.test("every checksum that can be sent is solved, though one frame in twelve is bad", async () => {
  const { below, bytes } = seeded(2);
  const places = { honda: 56, j1939_tsc1: 60, e2e_p01: 0, e2e_p02: 0, e2e_p05: 0, crc16_ccitt: 48 };
  const cases = CHECKSUM_TYPES.map((type) => ({
    type,
    field: bitField(places[type] ?? 56, CHECKSUMS[type].widths[0]),
    dataIds: [below(type === "e2e_p02" ? 256 : 65536)],
    crc: { polynomial: 0x9b, initial: below(256), finalXor: below(256) },
  }));
  for (const checksum of [...cases, { type: "e2e_p02", field: bitField(0, 8), dataIds: [...bytes(16)] }]) {
    const found = (await fieldsOf(protectedFrames(400, checksum, (index) => index % 12 === 5))).find((one) =>
      one.checksum
    );
    assert.deepEqual(found?.checksum.field, checksum.field, checksum.type);
    assert.equal(found.checksum.type, checksum.type === "e2e_p01" ? "crc8" : checksum.type);
    for (let count = 0; count < 16; count++) {
      const unseen = { id: 0x2e4, flags: 0, len: 8, data: bytes(8) };
      assert.equal(checksumOf(unseen, found.checksum, count), checksumOf(unseen, checksum, count), checksum.type);
    }
  }
});

Deno.test("a few bad frames do not hide the CRC of a message that has only a few good payloads", async () => {
  const { below } = seeded(8);
  const damages = [
    (data) => data[7] ^= 1 + below(255),
    (data) => data[7] ^= 0xff,
    (data) => data[below(8)] ^= 1 << below(8),
  ];
  for (const [count, oneIn] of [[1000, 333], [3000, 333], [20_000, 333], [3000, 30]]) {
    for (const [kind, damage] of damages.entries()) {
      const checksum = { type: "crc8_j1850", field: bitField(56, 8) };
      const frames = framesOf(count, () => packed(8, [0, 16, 3000]));
      frames.forEach((frame, index) => {
        protect(frame, { counter: { field: bitField(48, 4) }, checksum }, index % 16);
        if (index % oneIn === 5) damage(frame.data);
      });
      const found = (await fieldsOf(frames)).find(({ kind }) => kind === "checksum");
      assert.deepEqual(found?.checksum, checksum, `${count} frames, one in ${oneIn} with damage ${kind}`);
      assert.match(found.caveat, /\d+ of \d+ frames/);
    }
  }
});

Deno.test("few distinct payloads, and bytes that only repeat others, prove no checksum", async () => {
  const few = protectedFrames(8, { type: "toyota", field: bitField(56, 8) });
  const twice = (index) => packed(4, [0, 16, 37 * index], [16, 16, 37 * index]);
  for (const payload of [(index) => few[index % 8].data, twice]) {
    assert.deepEqual((await fieldsOf(framesOf(800, payload, 0x2e4))).filter(({ kind }) => kind === "checksum"), []);
  }
});

Deno.test("random payloads have no checksum, counter, multiplexer or match", async () => {
  const { bytes } = seeded(3);
  const frames = [13, 30, 60, 300, 1000].flatMap((count) =>
    [1, 2, 4, 8].flatMap((len) => framesOf(count, () => bytes(len), count + len))
  ).sort((a, b) => a.time - b.time);
  const layouts = await layoutsOf(frames);
  assert.deepEqual(
    layouts.flatMap(({ fields }) => fields).filter(({ kind }) => kind !== "value" && kind !== "flag"),
    [],
  );
  const reference = new Reference();
  for (let time = 0; time < 10_000; time += 100) reference.add(time, speedAt(time / 1000));
  assert.deepEqual(await finish(following(layouts, reference, 2000)), []);
  assert.deepEqual(await during(frames, layouts, 4000, 6000), []);
});

Deno.test("what speaks against a field is said beside it", async () => {
  const { bytes } = seeded(5);
  const speed = (index) => [...packed(2, [0, 16, 100 * speedAt(index / 50)])];
  const summed = (data) => [...data, data.reduce((sum, byte) => sum + byte)];
  const xored = (data) => [...data, data.reduce((sum, byte) => sum ^ byte)];
  for (
    const [count, payload, kind, caveat, most] of [
      [
        1500,
        (at) => [...summed([...speed(at), at % 16]), at > 700 && at < 705],
        "checksum",
        /4 of 1500 .*bits32:1 is 1/,
        0.7,
      ],
      [1500, (at) => [...xored([...speed(at), at % 16]), 0, 0], "checksum", /could be the checksum instead/, 0.7],
      [40, (at) => [130 + at, 0], "counter", /not seen to wrap/, 1],
      [64, (at) => [128 + at, 0], "counter", /not seen to wrap/, 1],
      [300, (at) => xored([7, 8, at % 16]), "counter", /may be a checksum of it/, 0.5],
      [300, () => bytes(8), "value", /noise/, 0.5],
    ]
  ) {
    const fields = await fieldsOf(framesOf(count, (index) => Uint8Array.from(payload(index))));
    const field = fields.findLast((one) => one.kind === kind);
    assert.match(field.caveat ?? "", caveat);
    assert.ok(field.confidence <= most, field.caveat);
  }
});

Deno.test("a few reference points match nothing, and a steady ramp is called one", async () => {
  const layouts = await layoutsOf(framesOf(3000, (index) => packed(2, [0, 16, 100 * speedAt(index / 100)])));
  const matchesOf = (points, to) => {
    const reference = new Reference();
    for (let time = 0; time < to; time += to / points) reference.add(time, speedAt(time / 1000));
    return finish(following(layouts, reference, 100));
  };
  assert.equal((await matchesOf(100, 30_000))[0].field.caveat, undefined);
  assert.deepEqual(await matchesOf(15, 30_000), []);
  assert.match((await matchesOf(100, 600))[0].field.caveat, /steady ramp/);
});

Deno.test("a change across a silence that began before the span ranks below one seen in it", async () => {
  const frames = [0x100, 0x101].flatMap((id) => framesOf(3000, (index) => Uint8Array.of(index > 1250), id))
    .filter(({ id, time }) => id === 0x101 || time < 5000 || time > 12_600).sort((a, b) => a.time - b.time);
  const [seen, unseen] = await during(frames, await layoutsOf(frames), 12_000, 14_000);
  assert.deepEqual([seen.layout.key, seen.field.caveat], [0x101, undefined]);
  assert.match(unseen.field.caveat, /at any time in the 7.62s/);
});

Deno.test("a multiplexer is found, and each page has its own fields", async () => {
  const pages = [
    (index) => [[8, 16, 30_000 + 9000 * Math.sin(index / 400)]],
    (index) => [[8, 8, 100 + 90 * Math.sin(index / 200)], [16, 8, 128 + 120 * Math.cos(index / 130)]],
    (index) => [[8, 16, 900 * Math.sin(index / 300)]],
  ];
  const fields = await fieldsOf(
    framesOf(3000, (index) => packed(6, [0, 8, index % 3], ...pages[index % 3](index), [40, 4, index])),
  );
  assert.deepEqual(fields.map((field) => `${field.page ?? field.kind} ${nameOf(field)}`), [
    "multiplexer bits0:2",
    "counter bits40:4",
    "0 bits8:16",
    "1 bits8:8",
    "1 bits16:8",
    "2 bits8:16s",
  ]);
});

Deno.test("what happens across a hole is neither a change nor a counter's step", async () => {
  const holes = new Holes();
  holes.add({ kind: "loss", from: 10_001, to: 10_009, cause: "Lost." });
  const frames = framesOf(
    3000,
    (index) => packed(3, [0, 1, index > 1000], [8, 1, index > 1000 && index < 2500], [16, 4, index]),
  );
  assert.deepEqual(summary(await fieldsOf(frames)), ["bits0:1 flag", "bits8:1 flag", "bits16:4 counter"]);
  const layouts = await layoutsOf(frames, holes);
  assert.deepEqual(summary(layouts[0].fields), ["bits8:1 flag", "bits16:4 counter"]);
  assert.equal((await during(frames, layouts, 9000, 11_000)).length, 1);
  assert.deepEqual(await during(frames, layouts, 9000, 11_000, holes), []);
});

Deno.test("a value that jitters at rest and swings in the span is matched, and one that always moves is not", async () => {
  const { below } = seeded(4);
  const pedal = (index) => 20 + below(3) + (index > 1200 && index < 1400 ? 200 * Math.sin((index - 1200) / 64) : 0);
  const frames = framesOf(3000, (index) => packed(4, [0, 8, pedal(index)], [16, 16, 100 * speedAt(index / 100)]));
  const matches = await during(frames, await layoutsOf(frames), 12_000, 14_000);
  assert.deepEqual(matches.map(({ field }) => nameOf(field)), ["bits0:8"]);
});

Deno.test("a long recording is thinned, but keeps a flag that was set for one frame", async () => {
  const [sampler, data] = [new Sampler(), new Uint8Array(2)];
  for (let index = 0; index < 300_000; index++) {
    data.set([index, index === 200_123 ? 16 : 0]);
    sampler.add({ id: 1, flags: 0, len: 2, data, time: index });
  }
  const [{ count, rows, fields }] = await finish(inferLayouts(await finish(sampler.traffic(new Holes()))));
  assert.ok(count === 300_000 && rows.count < 9000);
  assert.deepEqual(summary(fields), ["bits0:8 counter", "bits12:1 flag"]);
});

Deno.test("an analysis lets other work in, and ends when it is cancelled", async () => {
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error("cancelled")));
  const endless = (function* () {
    while (true) yield;
  })();
  await assert.rejects(finish(endless, controller.signal), /cancelled/);
});

Deno.test("the lattice agrees with a list of every layout", () => {
  const { below } = seeded(6);
  const scores = Array.from(
    { length: 7 },
    (_, first) => Array.from({ length: Math.min(4, 7 - first) }, () => below(999) / 200 - 3),
  );
  const from = (first) =>
    first === 7
      ? [[]]
      : scores[first].flatMap((_, more) => from(first + more + 1).map((rest) => [[first, more], ...rest]));
  const weight = (cut) => Math.exp(cut.reduce((sum, [first, more]) => sum + scores[first][more], 0));
  const total = (cuts) => cuts.reduce((sum, cut) => sum + weight(cut), 0);
  const having = from(0).filter((cut) => cut.some(([first, more]) => first === 2 && more === 1));
  assert.ok(Math.abs(weigh(scores).chances[2][1] - total(having) / total(from(0))) < 1e-12);
  assert.deepEqual(bestCut(scores), from(0).sort((a, b) => weight(b) - weight(a))[0]);
});
