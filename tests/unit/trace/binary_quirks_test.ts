import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { loadDbcs } from "../../../src/catalog/dbc_files.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { blf } from "../../../scripts/harness/files.ts";
import { mf4, MF4_START } from "../../../scripts/harness/mf4.ts";
import {
  brief,
  custom,
  LAYOUTS,
  PLAIN,
  plainRecord,
  randomFrames,
  readingTest,
} from "../../../scripts/harness/mf4_cases.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { readAll, SAMPLES } from "./samples.ts";

/** Where the header block has the start, in nanoseconds since 1970, after its six links. */
const MF4_START_AT = 64 + 24 + 48;

function startingLater(file, ms) {
  const later = file.slice();
  new DataView(later.buffer).setBigUint64(MF4_START_AT, BigInt(MF4_START + ms) * 1_000_000n, true);
  return later;
}

readingTest("files that were joined are all read, each at its own start and after a hole", async (read) => {
  const frames = randomFrames(4, 30);
  const expected = [0, 500, 900].flatMap((shift) =>
    frames.map((frame) => brief({ ...frame, time: frame.time + shift }))
  );
  for (const [index, layout] of LAYOUTS.entries()) {
    const [first, other] = [layout, LAYOUTS.at(index - 1)].map((options) => mf4(frames, options));
    const found = await read(Buffer.concat([first, startingLater(other, 500), startingLater(first, 900)]));
    const where = JSON.stringify(layout);
    assert.deepEqual(found.frames, expected, where);
    assert.deepEqual(found.holes.map(({ from, to }) => [from, to].map(Math.round)), [[30, 501], [530, 901]], where);
    assert.equal(found.warnings.length, 1, where);
    const cut = await read(Buffer.concat([first, other.subarray(0, 200)]));
    assert.deepEqual([cut.frames.length, cut.warnings.length], [30, 1], where);
  }
});

readingTest(
  "a length of 12 that repeats its DLC is cut only in a file where other lengths repeat their codes",
  async (read) => {
    const members = { ...PLAIN, DataLength: { byte: 13 }, DataBytes: { dataType: 10, byte: 14, bits: 512 } };
    const lengthsIn = async (...pairs) => {
      const records = pairs.map(([dlc, len], at) =>
        plainRecord(at + 1, 0x100, dlc, len, ...new Uint8Array(64).fill(7))
      );
      const { frames, holes } = await read(custom(members, records));
      return [frames.map(([, , , , len]) => len), holes.length];
    };
    assert.deepEqual(await lengthsIn([8, 8], [12, 12], [8, 8], [15, 15], [8, 8]), [[8, 8, 8], 2]);
    assert.deepEqual(await lengthsIn([9, 9], [12, 12], [8, 8]), [[8], 1]);
    // python-can stores the length as the DLC.
    assert.deepEqual(await lengthsIn([12, 12], [8, 8], [12, 12]), [[12, 8, 12], 0]);
    assert.deepEqual(await lengthsIn([12, 12], [64, 64], [19, 19]), [[12, 64, 19], 0]);
    assert.deepEqual(await lengthsIn([9, 12], [12, 24], [11, 19]), [[12, 24, 19], 0]);
  },
);

Deno.test("a BLF's report of a controller at or near bus-off leaves a hole, and one of a sound controller does not", async () => {
  await using bench = new Bench();
  const frame = { id: 0x100, len: 1, data: [1] };
  for (const objectType of [31, 74]) {
    for (const [txErrors, holes] of [[0, 0], [96, 0], [127, 1], [255, 1]]) {
      const file = blf([frame, { id: 0, len: 0, data: [], objectType }, frame], 1000);
      // After the file's header, the container's, the first object, and the report's header and channel.
      file[144 + 32 + 48 + 32 + 2] = txErrors;
      const found = await readAll(bench.write("a", file));
      assert.deepEqual([found.frames.length, found.holes.length], [2, holes], `${objectType} ${txErrors}`);
    }
  }
});

Deno.test("a BLF's times are signed in both units", async () => {
  await using bench = new Bench();
  for (const [unit, ticks] of [[1, -250_000n], [2, -2_500_000_000n]]) {
    const file = blf([{ id: 0x100, len: 0, data: [] }], 1000);
    const object = new DataView(file.buffer, 144 + 32);
    object.setUint32(16, unit, true);
    object.setBigInt64(24, ticks, true);
    assert.equal((await readAll(bench.write("a", file))).raw[0].time, -2500);
  }
});

Deno.test("a binary file that cannot be read is named for what it is", async () => {
  await using bench = new Bench();
  const noise = seeded(6).bytes(2000);
  const starts = {
    xz: "fd377a585a00",
    bzip2: "425a6839314159265359",
    Zstandard: "28b52ffd",
    "7-Zip": "377abcaf271c",
    "Actisense EBL": "1b0103",
    Excel: "d0cf11e0a1b11ae1",
    "a binary file": "0102",
  };
  for (const [name, start] of Object.entries(starts)) {
    const file = Buffer.concat([Uint8Array.fromHex(start), noise]);
    for (const bytes of [file, gzipSync(file)]) {
      await assert.rejects(readAll(bench.write("a.log", bytes)), { code: "invalid_argument", message: RegExp(name) });
    }
  }
});

Deno.test("an empty .log is a silent bus, with a warning", async () => {
  await using bench = new Bench();
  const { frames, warnings } = await readAll(bench.write("a.log", ""));
  assert.deepEqual([frames, warnings.length], [[], 1]);
});

Deno.test("a trace that is given as a database is named, and a database that quotes a trace is not", async () => {
  await using bench = new Bench();
  const load = (path) => loadDbcs([{ alias: "a", path }]);
  const named = SAMPLES.filter(({ name }) =>
    /\.(asc|blf|mf4|pcap|pcapng)$|^candump-(log|screen-plain)|^pcan-trc/.test(name)
  );
  assert.ok(named.length > 15);
  for (const { path } of named) {
    await assert.rejects(load(path), { code: "dbc_error", hint: /give it as the trace/ }, path);
  }
  await load(bench.write("a.dbc", 'BO_ 1 A: 1 B\nCM_ BO_ 1 "Seen as\n(1.5) can0 001#00";\n'));
});
