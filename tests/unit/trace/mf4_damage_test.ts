import assert from "node:assert/strict";
import { deflateSync, gzipSync } from "node:zlib";
import { isPossibleOncePadded } from "../../../src/can/frame.ts";
import { Failure } from "../../../src/common/failure.ts";
import * as limits from "../../../src/trace/read/mf4/limits.ts";
import { Mf4Reader } from "../../../src/trace/read/mf4/mod.ts";
import { mf4, Mf4Builder, packed } from "../../../scripts/harness/mf4.ts";
import {
  brief,
  custom,
  LAYOUTS,
  PLAIN,
  plainRecord,
  randomFrames,
  readingTest,
  SECONDS,
  UNFINALISED,
} from "../../../scripts/harness/mf4_cases.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { readAll } from "./samples.ts";

const SCALE = Number(Deno.env.get("FUZZ_ROUNDS") ?? 1);

function refusal(thrown) {
  if (!(thrown instanceof Failure && thrown.hint)) throw thrown;
}

function placesOf(bytes, kind) {
  return [...new TextDecoder("latin1").decode(bytes).matchAll(new RegExp(`##${kind}`, "g"))].map(({ index }) => index);
}

function patched(bytes, at, values) {
  const copy = bytes.slice();
  copy.set(values, at);
  return copy;
}

/** Every frame that was read is a true one, and every other lies in a hole. */
function checkAccounted({ frames, holes }, all, where) {
  const times = new Set(frames.map(([time]) => time));
  assert.deepEqual(frames, all.filter(({ time }) => times.has(time)).map(brief), where);
  const lost = all.filter(({ time }) => !times.has(time));
  assert.deepEqual(lost.filter(({ time }) => !holes.some(({ from, to }) => from < time && time < to)), [], where);
}

readingTest("a count or a length that is wrong earns a warning", async (read) => {
  const records = [plainRecord(1, 1, 0, 0, 0), plainRecord(2, 1, 0, 0, 0)];
  const fewer = await read(custom(PLAIN, records, { group: { count: 3 } }));
  assert.deepEqual([fewer.frames.length, fewer.holes.map(({ from }) => from)], [2, [2000]]);
  assert.match(fewer.warnings[0], /states 3 records, but has 2/);
  const data = (file) => file.data("DT", records.flat(), { open: true });
  const unmarked = await read(custom(PLAIN, records, { group: { count: 0 }, data }));
  assert.deepEqual([unmarked.frames, unmarked.holes], [fewer.frames, []]);
  assert.match(unmarked.warnings[0], /states 0 records, but has 2/);
  const followed = (file) => [file.data("DT", records.flat()), file.block("MD", [], new Array(40).fill(65))][0];
  const whole = await read(custom(PLAIN, records, { unfinalised: UNFINALISED, data: followed }));
  assert.deepEqual([whole.frames, whole.holes, whole.warnings.length], [fewer.frames, [], 1]);
  const listed = mf4(randomFrames(4, 20), { payloads: "block", blockBytes: 40 });
  assert.match((await read(patched(listed, placesOf(listed, "SD")[0] + 8, [52]))).warnings[0], /not of the size/);
});

readingTest(
  "a file cut off anywhere gives only true frames, and a warning unless the cut cannot be seen",
  async (read) => {
    const frames = randomFrames(5, 24, 1);
    for (const layout of LAYOUTS) {
      const bytes = mf4(frames, layout);
      const dataAt = placesOf(bytes, "D[TZ]")[0];
      for (let cut = 8; cut < bytes.length; cut += cut < dataAt ? 397 : 29) {
        const where = `${JSON.stringify(layout)} at ${cut}`;
        const trace = await read(bytes.subarray(0, cut)).catch((thrown) => assert.match(thrown.message, /cut off/));
        assert.ok(trace || cut < dataAt, where);
        if (!trace) continue;
        // Only an unfinalised file can lose frames unseen, if it is cut between two records.
        const isUnseen = layout.unfinalised && trace.warnings.length === 0;
        assert.ok(isUnseen || trace.warnings.length > 0 || trace.frames.length === frames.length, where);
        const seen = isUnseen && layout.idBytes ? frames.slice(0, trace.frames.length) : frames;
        checkAccounted(isUnseen && !layout.idBytes ? { ...trace, holes: [{ from: 0, to: 99 }] } : trace, seen, where);
      }
    }
    const logged = await read(mf4(frames, { idBytes: 1, payloads: "after", unfinalised: UNFINALISED }).subarray(0, -1));
    assert.deepEqual(logged.frames, frames.slice(0, -1).map(brief));
    assert.match(logged.warnings[0], /cut off/);
    const deflated = await read(mf4(frames, { idBytes: 1, zip: 0 }).subarray(0, -40));
    assert.ok(deflated.frames.length > 12);
  },
);

readingTest("a damaged block loses its own frames where the rest can be found, and leaves a hole", async (read) => {
  const frames = randomFrames(6, 120);
  for (const layout of [{ zip: 0 }, { zip: 1, payloads: "block" }, { zip: 0, idBytes: 1, payloads: "after" }]) {
    const bytes = mf4(frames, { ...layout, blockBytes: 350 });
    for (const at of placesOf(bytes, "DZ")) {
      const trace = await read(patched(bytes, at + 52, [~bytes[at + 52], ~bytes[at + 53]]));
      checkAccounted(trace, frames, `${JSON.stringify(layout)} at ${at}`);
      assert.match(trace.warnings[0], /damaged/);
      assert.ok(layout.idBytes || trace.frames.length > frames.length - 40);
    }
  }
  const unsorted = mf4(frames, { idBytes: 1 });
  const trace = await read(patched(unsorted, placesOf(unsorted, "DT")[0] + 24 + 80, [99]));
  assert.deepEqual(trace.frames, [brief(frames[0])]);
  assert.match(trace.warnings[0], /damaged 80 bytes into/);
  checkAccounted(trace, frames);
});

readingTest("payloads may be shared or out of order, up to a limit", async (read) => {
  const stored = (offsets) => {
    const members = { ...PLAIN, DataBytes: { type: 1, dataType: 10, byte: 13, bits: 32 } };
    const data = (file) => {
      const payloads = file.data("SD", Uint8Array.of(1, 0, 0, 0, 0xaa, 1, 0, 0, 0, 0xbb), { blockBytes: 5 });
      file.link(placesOf(file.bytes, "CN")[2], 5, payloads);
      return file.data("DT", records.flat());
    };
    const records = offsets.map((offset, at) => plainRecord(at, 1, 1, ...packed([4, offset])));
    return custom(members, records, { data });
  };
  const { frames, warnings } = await read(stored([5, 5, 0, 999, 5]));
  assert.deepEqual(frames.map((frame) => frame[5]), ["bb", "bb", "aa", "bb"]);
  assert.match(warnings[0], /1 frames whose bytes are missing/);
  const toAndFro = Array.from({ length: 2 * limits.MAX_REWINDS + 3 }, (_, at) => at % 2 * 5);
  await assert.rejects(read(stored(toAndFro)), { code: "limit", message: /payloads/ });
});

readingTest("what cannot be read is refused by name, with the next step", async (read, bench) => {
  const records = [plainRecord(1, 1, 0, 0, 0)];
  const zipped = (method, size, content) => (file) =>
    file.block("DZ", [], [0x44, 0x54, ...packed([2, method], [4, 0], [8, size], [8, content.length]), ...content]);
  const cases = [
    [custom(PLAIN, records, { version: "3.30" }), /version "3.30"/, /Export/],
    [gzipSync(custom(PLAIN, records)), /gzipped MF4/, /gunzip/],
    [custom(PLAIN, records, { title: "EngineSpeed" }), /no CAN frames, only signals/, /raw CAN bus log/],
    [custom(PLAIN, records, { title: "LIN_Frame" }), /no CAN frames, only LIN_Frame/, /other buses/],
    [custom(PLAIN, records, { group: { flags: 8 } }), /column storage/, /4\.11/],
    [custom(PLAIN, records, { data: (file) => file.block("LD", [0], []) }), /column storage/, /4\.11/],
    [custom(PLAIN, records, { data: zipped(4, 15, [4, 0x22, 0x4d, 0x18]) }), /LZ4/, /deflate/],
    [custom(PLAIN, records, { data: zipped(254, 15, []) }), /method 254/, /ASC/],
    [custom(PLAIN, records, { data: zipped(0, limits.MAX_UNPACKED_BYTES + 1, []) }), /block is over the limit/, /ASC/],
    [custom(PLAIN, records, { time: { ...SECONDS, conversion: [3] } }), /a formula for the time/, /ASC/],
    [custom({ ...PLAIN, Dir: { dataType: 6 } }, records), /data type 6 for CAN_DataFrame.Dir/, /ASC/],
    [custom({ ID: PLAIN.ID, DLC: PLAIN.DLC }, records), /without DataBytes/, /ASC/],
    [custom({ ...PLAIN, DLC: { byte: 15 } }, records), /DLC lies outside/, /Copy it again/],
    [custom(PLAIN, records, { group: { bytes: limits.MAX_RECORD_BYTES + 1 } }), /record is over the limit/, /ASC/],
    [custom(PLAIN, records, { unfinalised: 1 << 16 }), /only its writer knows/, /Finalise/],
  ];
  for (const [bytes, message, hint] of cases) await assert.rejects(read(bytes), { message, hint });
  const wrapped = bench.write("00000001.MFE", `Generic File${"\0".repeat(80)}`);
  await assert.rejects(Mf4Reader.open(wrapped, {}, () => {}), { message: /encrypted CANedge/, hint: /mdf2finalized/ });
  const bomb = await read(custom(PLAIN, records, { data: zipped(0, 15, deflateSync(new Uint8Array(1 << 20))) }));
  assert.deepEqual([bomb.frames, /damaged/.test(bomb.warnings[0])], [[], true]);
});

readingTest("links that loop, and too many groups, are refused", async (read) => {
  const bytes = mf4(randomFrames(7, 20), { payloads: "block", zip: 0, blockBytes: 50 });
  for (const kind of ["DG", "CG", "CN", "DL"]) {
    const [at] = placesOf(bytes, kind);
    await assert.rejects(read(patched(bytes, at + 24, packed([8, at]))), /links form a loop/, kind);
  }
  const [[list], [channel]] = [placesOf(bytes, "DL"), placesOf(bytes, "CN")];
  await assert.rejects(read(patched(bytes, list + 40, bytes.subarray(list + 32, list + 40))), /links form a loop/);
  await assert.rejects(read(patched(bytes, channel + 32, packed([8, channel]))), /links form a loop/);

  const file = new Mf4Builder();
  const [first, size] = [file.dataGroup([]), 64];
  const many = new Uint8Array(first + size * (limits.MAX_GROUPS + 1));
  many.set(file.finish([first]));
  for (let at = first + size; at < many.length; at += size) {
    many.copyWithin(at, at - size, at);
    new DataView(many.buffer).setUint32(at - size + 24, at, true);
  }
  await assert.rejects(read(many), { code: "limit", message: /65536 groups/ });
});

readingTest("mutated files give only possible frames, or are refused", async (read) => {
  const random = seeded(8);
  const originals = LAYOUTS.map((layout) => mf4(randomFrames(9, 12, 1), layout));
  const blocks = originals.map((bytes) => placesOf(bytes, "[A-Z]{2}"));
  const outcomes = new Set();
  for (let round = 0; round < 700 * SCALE; round++) {
    const which = random.below(originals.length);
    const mutant = originals[which].slice();
    for (let edits = 1 + random.below(3); edits > 0; edits--) {
      const word = Math.min(random.pick(blocks[which]) + 8 * random.below(14), mutant.length - 8);
      const edit = random.below(4);
      if (edit === 0) mutant.set(packed([8, random.pick([0, 2 ** 32 - 1, 2 ** 63, random.pick(blocks[which])])]), word);
      else mutant[edit === 1 ? mutant.length - 1 - random.below(600) : word + random.below(8)] = random.below(256);
    }
    const trace = await read(mutant).catch(refusal);
    outcomes.add(trace ? Math.min(1, trace.warnings.length) : "refused");
    for (const [time, channel, id, flags, len] of trace?.frames ?? []) {
      assert.ok(
        isPossibleOncePadded({ id, flags, len }) && Number.isFinite(time) && Number.isInteger(channel),
        `round ${round}`,
      );
    }
    assert.ok(!trace || trace.holes.every(({ from, to }) => from <= to), `round ${round}`);
  }
  assert.equal(outcomes.size, 3);
});

Deno.test("a wiped sector of an MF4 gives no frame that was not in it", async () => {
  await using bench = new Bench();
  const { bytes } = seeded(7);
  const frames = Array.from(
    { length: 200 },
    (_, index) => ({ id: 0x101 + index, flags: 0, len: 8, data: bytes(8), time: index + 0.1, channel: 1 }),
  );
  for (
    const options of [{}, { idBytes: 1, payloads: "before" }, { idBytes: 1, payloads: "after", unfinalised: 0x25 }]
  ) {
    const file = mf4(frames, options);
    const real = new Set((await readAll(bench.write("a.mf4", file))).frames);
    for (let at = 0; at < file.length - 512; at += 331) {
      const read = await readAll(bench.write("a.mf4", file.slice().fill(0, at, at + 512))).catch(() => undefined);
      assert.deepEqual(
        read?.frames.filter((frame) => !real.has(frame)) ?? [],
        [],
        `${JSON.stringify(options)} at ${at}`,
      );
    }
  }
});
