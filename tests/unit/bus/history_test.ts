import assert from "node:assert/strict";
import { EXTENDED, FD, FrameEvent, keyFor, payloadLength, wireSeconds } from "../../../src/can/frame.ts";
import { allocateRing, Ring } from "../../../src/bus/ring.ts";
import { now } from "../../../src/common/clock.ts";
import { historyStart, scanHistory } from "../../../src/bus/history.ts";
import { LatestIndex, MAX_IDENTITIES } from "../../../src/bus/latest_index.ts";
import { Extremes, Thinner } from "../../../src/analysis/series.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const DATA = new Uint8Array(64);

Deno.test("a reader gets each frame exactly as written, or learns that it is gone", () => {
  const random = seeded(2);
  const memory = allocateRing({ frames: 3000, longPayloadBytes: 1000 });
  const [writer, reader, event] = [new Ring(memory), new Ring(memory), new FrameEvent()];
  const written = [undefined];
  const outcomes = new Set();
  while (written.length < 30_000) {
    for (let batch = random.below(700); batch >= 0; batch--) {
      const frame = random.frame();
      writer.write(frame.id, frame.flags, frame.len, frame.data, 0, written.length, 0);
      written.push(frame);
    }
    if (random.below(2)) writer.publish();
    for (let probe = 0; probe < 200 && reader.head > 0; probe++) {
      const seq = Math.max(1, reader.head - random.below(4000));
      const held = reader.read(seq, event);
      outcomes.add(held);
      const { id, flags, len, data } = event;
      if (held) assert.deepEqual({ id, flags, len, data: data.slice(0, payloadLength(event)) }, written[seq]);
      else assert.ok(seq <= reader.head - 3000 || written[seq].len > 8);
    }
  }
  assert.equal(outcomes.size, 2);
});

Deno.test("the history holds a minute of a saturated 1 Mbit/s bus, classic or FD", () => {
  for (const frame of [{ flags: 0, len: 0 }, { flags: FD | 4, len: 64 }]) {
    const ring = new Ring(allocateRing());
    const count = Math.ceil(60 / wireSeconds(frame, 1e6, 8e6));
    for (let index = 0; index < count; index++) ring.write(1, frame.flags, frame.len, DATA, 0, index, 0);
    ring.publish();
    assert.ok(ring.read(1, new FrameEvent()), `${count} frames`);
  }
});

Deno.test("a frame leaves the window after a minute, but stays the latest of its ID", async () => {
  const ring = new Ring(allocateRing({ frames: 100, longPayloadBytes: 100 }));
  const wide = new Ring(allocateRing({ frames: 100, longPayloadBytes: 100 }));
  const latest = new LatestIndex(ring, () => false);
  for (const [id, age] of [[1, 61_000], [2, 50_000], [2, 10]]) ring.write(id, 0, 0, DATA, 0, now() - age, 0);
  ring.publish();
  assert.equal(historyStart(ring), 2);
  assert.equal(historyStart(ring, 5000), 3);
  assert.equal(latest.get(1).rx.latest.seq, 1);
  for (let index = 0; index < 2000; index++) wide.write(1, 0, 0, DATA, 0, 0, 0);
  wide.publish();
  let visited = 0;
  assert.equal(await scanHistory(wide, [1, 2000], { covers: () => true }, () => void visited++), 1900);
  assert.equal(visited, 100);
});

Deno.test("a million distinct IDs leave the index bounded, with the IDs that matter still in it", () => {
  const ring = new Ring(allocateRing({ frames: 5000, longPayloadBytes: 100 }));
  const [known, recurring] = [keyFor(0x1ffffff0, true), keyFor(0x1ffffff1, true)];
  const latest = new LatestIndex(ring, (key) => key === known);
  ring.write(0x123, 0, 0, DATA, 0, 0, 0);
  ring.write(0x1ffffff0, EXTENDED, 0, DATA, 0, 0, 0);
  for (let id = 0; id < 1e6; id++) {
    ring.write(id, EXTENDED, 0, DATA, 0, id, 0);
    if (id % 1000 > 0) continue;
    ring.write(0x1ffffff1, EXTENDED, 0, DATA, 0, id, 0);
    ring.publish();
    latest.catchUp();
  }
  ring.publish();
  assert.ok(latest.all().length <= MAX_IDENTITIES);
  assert.equal(latest.all().length + latest.forgotten, 1e6 + 3);
  assert.ok(latest.get(0x123) && latest.get(known));
  assert.deepEqual([latest.get(recurring).rx.stats.count, latest.get(recurring).rx.stats.cycleMs], [1000, 1000]);
});

Deno.test("thinning a series keeps its spikes, its order and its limit", () => {
  const { below } = seeded(3);
  for (let round = 0; round < 200; round++) {
    const [count, limit] = [2 + below(3000), 2 + below(60)];
    const values = Array.from({ length: count }, () => below(100));
    values[below(count)] = 1000;
    values[below(count)] = -1000;
    const thinner = new Thinner(limit);
    values.forEach((value, ms) => thinner.add(ms, value));
    const points = thinner.points();
    assert.ok(
      points.length <= limit && points.every(([ms, value], at) => values[ms] === value && !(points[at - 1]?.[0] >= ms)),
    );
    assert.deepEqual([points[0][0], points.at(-1)[0]], [0, count - 1]);
    // With fewer points, the two ends leave no room for both extremes.
    for (const extreme of limit >= 4 ? [Math.min, Math.max] : []) {
      assert.equal(extreme(...points.map(([, value]) => value)), extreme(...values));
    }
  }
});

Deno.test("extremes pass over NaN and tell wide integers apart", () => {
  const of = (...values) => values.reduce((extremes, value) => (extremes.add(value), extremes), new Extremes());
  assert.deepEqual({ ...of("NaN", 2, "NaN", -1, "Infinity") }, { min: -1, max: "Infinity" });
  assert.deepEqual({ ...of("18446744073709551614", "18446744073709551615", "18446744073709551613") }, {
    min: "18446744073709551613",
    max: "18446744073709551615",
  });
});
