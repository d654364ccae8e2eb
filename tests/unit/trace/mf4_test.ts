import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { BRS, ERROR, ESI, excessDlcFlags, EXTENDED, FD, REMOTE, TX } from "../../../src/can/frame.ts";
import * as limits from "../../../src/trace/read/mf4/limits.ts";
import { TraceFile } from "../../../src/trace/read/trace_file.ts";
import { expectedFor, filesIn } from "../../../scripts/harness/files.ts";
import { mf4, MF4_START, Mf4Builder, packed } from "../../../scripts/harness/mf4.ts";
import {
  brief,
  custom,
  LAYOUTS,
  PLAIN,
  plainRecord,
  randomFrames,
  readingTest,
  readPath,
  SECONDS,
  UNFINALISED,
} from "../../../scripts/harness/mf4_cases.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";

testWith(["the corpus"], "MF4: every public log gives the frames that asammdf reads, in order of time", async () => {
  const paths = filesIn(`${CORPUS}/mf4`, /\.mf4$/i);
  assert.ok(paths.length >= 11);
  for (const path of paths) {
    const { frames: all, warnings, holes } = await readPath(path);
    const frames = all.filter(([, , , flags]) => !(flags & ERROR));
    assert.deepEqual(
      [warnings, holes, all.length - frames.length],
      [[], [], path.includes("python-can") ? 3 : 0],
      path,
    );
    assert.ok(all.every(([time], at) => at === 0 || time >= all[at - 1][0]), path);
    const expected = expectedFor(path);
    if (expected.length > 0) {
      assert.deepEqual(
        frames.map(([, , id, flags, , payload]) => ({ id, extended: !!(flags & EXTENDED), payload })),
        expected.map(({ id, extended, payload }) => ({ id, extended, payload: payload.toLowerCase() })),
        path,
      );
      expected.forEach(({ dt }, at) => assert.ok(Math.abs(frames[at][0] - frames[0][0] - dt * 1000) < 0.002, path));
      continue;
    }
    const summary = JSON.parse(Deno.readTextFileSync(`${path}.summary.json`));
    const lines = frames.map(([, , id, , , payload]) => `${id.toString(16)}:${payload}\n`.toUpperCase()).sort();
    assert.equal(createHash("sha256").update(lines.join("")).digest("hex"), summary.sha256, path);
    assert.ok(Math.abs(frames.at(-1)[0] - frames[0][0] - summary.duration_s * 1000) < 0.002, path);
  }
  const [raw, finalised] = await Promise.all(["un", ""].map((un) => readPath(`${CORPUS}/mf4/pair-${un}finalised.MF4`)));
  assert.deepEqual(raw, finalised);
  const { start, frames } = await readPath(`${CORPUS}/mf4/unfinalised-group-per-length.MF4`);
  assert.deepEqual([start, new Set(frames.map(([, channel]) => channel))], [1_673_458_915_000, new Set([1, 2])]);
});

readingTest("every way of storing frames reads back the same", async (read) => {
  const frames = randomFrames(1, 300, 5);
  frames.push({ time: 301, channel: 1, id: 1, flags: excessDlcFlags(12), len: 8, data: new Uint8Array(8) });
  for (const layout of LAYOUTS) {
    const expected = { frames: frames.map(brief), holes: [], warnings: [], start: MF4_START, unread: 0 };
    assert.deepEqual(await read(mf4(frames, layout)), expected, JSON.stringify(layout));
  }
});

readingTest("buses that are stored in bursts are merged by time, but a clock's step back is kept", async (read) => {
  const frames = randomFrames(2, 500, 3);
  const inBursts = frames.toSorted((a, b) =>
    Math.floor(a.time / 200) - Math.floor(b.time / 200) || a.channel - b.channel
  );
  assert.deepEqual((await read(mf4(inBursts, { idBytes: 1, payloads: "after" }))).frames, frames.map(brief));
  const joined = [5, 6, 1, 2].map((time) => ({ ...frames[0], time }));
  const trace = await read(mf4([...joined, { ...frames[0], channel: 9, time: 7 }], { idBytes: 1 }));
  assert.deepEqual([trace.frames.map(([time]) => time), trace.warnings.length], [[5, 6, 1, 2, 7], 1]);
});

readingTest("frames come in bounded steps, and one beyond the merge's reach earns a warning", async (_, bench) => {
  function* frames() {
    const frame = { id: 1, flags: REMOTE, len: 0, channel: 1 };
    for (let time = 2; time < limits.MERGE_WINDOW + 10; time++) yield { ...frame, time };
    yield { ...frame, channel: 2, time: 1 };
  }
  let [count, most] = [0, 0];
  await using trace = await TraceFile.open(bench.write("log", mf4(frames(), { idBytes: 1, zip: 2 })), () => count++);
  for (let before = 0; await trace.advance(); before = count) most = Math.max(most, count - before);
  assert.equal(count, limits.MERGE_WINDOW + 9);
  assert.ok(most <= 2 * 4096);
  assert.match(trace.warnings.list().join(), /^1 frames are stored too far/);
});

readingTest("error frames keep their kind and direction", async (read) => {
  const errors = [0, 1, 2, 3, 4, 5, 9].map((errorType, time) => {
    return { time, channel: 2, id: 0, len: 0, flags: ERROR | (errorType === 5 ? TX : 0), errorType };
  });
  const { frames, unread } = await read(mf4(errors));
  const details = ["", "0100", "0200", "0400", "0008", "8019", ""];
  assert.deepEqual(
    frames.map(([, channel, , flags, , data]) => [channel, flags, data.slice(4, 8)]),
    details.map((detail) => [2, ERROR, detail]),
  );
  assert.equal(unread, 1);
});

readingTest("the start is UTC unless it is flagged as local time", async (read) => {
  const startOf = async (options) => (await read(mf4(randomFrames(3, 1), options))).start;
  assert.deepEqual([await startOf({ timeFlags: 0 }), await startOf({ start: 0 })], [MF4_START, undefined]);
  assert.equal(await startOf({ timeFlags: 1 }), new Date(2023, 10, 14, 22, 13, 20, 123).getTime());
});

readingTest("members may be virtual, converted, signed, big-endian or absent", async (read) => {
  const converted = await read(custom({
    "CAN1.CAN_DataFrame.BusChannel": { type: 6, bits: 0, conversion: [1, 9, 0] },
    ID: { dataType: 1, byte: 6, shift: 2, bits: 11 },
    DLC: { byte: 8, bits: 4 },
    DataLength: { byte: 8, bits: 4, conversion: [5, 0, 0, 1, 1, 8, 8, 9, 12] },
    Dir: { byte: 8, shift: 4, bits: 1, conversion: [7, 0, 1] },
    DataBytes: { type: 5, dataType: 10, byte: 9, bits: 64 },
  }, [
    [...packed([6, 2 ** 48 - 1500]), 0xe4, 0x8f, 0x11, 1, 2, 3, 4, 5, 6, 7, 8],
    [...packed([6, 2 ** 33]), 0x1f, 0xfc, 0x09, 1, 2, 3, 4, 5, 6, 7, 8],
  ], { title: "CAN1.CAN_DataFrame", time: { type: 2, dataType: 2, bits: 48, conversion: [2, 0, 1, 0, 0, 0, 1e6] } }));
  assert.deepEqual([converted.frames, converted.warnings], [[
    [-1.5, 9, 0x123, TX, 1, "01"],
    [2 ** 33 / 1000, 9, 0x7ff, excessDlcFlags(9), 8, "0102030405060708"],
  ], []]);

  const wide = {
    ...PLAIN,
    DataBytes: { dataType: 10, byte: 13, bits: 96 },
    BRS: { byte: 13, bits: 1 },
    ESI: { bits: 1 },
  };
  const records = [[5, 0], [2 ** 31 + 5, 1], [0x800, 9]].map(([id, dlc]) => {
    return [1, ...plainRecord(0, id, dlc, ...new Array(12).fill(7)).slice(1)];
  });
  const bare = await read(custom(wide, records, { time: { type: 3, bits: 0, conversion: [4, 0, 1, 4, 3] } }));
  assert.deepEqual([bare.frames, bare.warnings], [[
    [1000, 1, 5, 0, 0, ""],
    [1500, 1, 5, EXTENDED, 1, "07"],
    [2000, 1, 0x800, EXTENDED | FD | BRS | ESI, 12, "07".repeat(12)],
  ], ["frames that name no bus are read as channel 1"]]);
});

readingTest("invalid, impossible, short and blank records are skipped, counted and left as holes", async (read) => {
  const members = {
    ...PLAIN,
    ID: { ...PLAIN.ID, invalidBit: 1 },
    DataLength: { byte: 15 },
    BusChannel: { byte: 16 },
    Dir: { byte: 16, invalidBit: 2 },
  };
  const record = (time, { id = 1, dlc = 1, len = 1, invalid = 0 } = {}) =>
    plainRecord(time, id, dlc, 7, 8, len, 1, invalid, invalid >> 8);
  const records = [
    record(1, { invalid: 4 }),
    record(2, { invalid: 2 }),
    record(3, { invalid: 1 << 9 }),
    record(4, { dlc: 2 }),
    record(5, { id: 2 ** 30 }),
    record(NaN),
    record(7, { dlc: 3, len: 3 }),
    record(8),
    new Array(19).fill(0),
  ];
  const trace = await read(custom(members, records, { whole: { invalidBit: 9 }, group: { invalidationBytes: 2 } }));
  assert.deepEqual(trace.frames, [[1000, 1, 1, 0, 1, "07"], [4000, 1, 1, TX, 1, "07"], [8000, 1, 1, TX, 1, "07"]]);
  assert.deepEqual(trace.holes.map(({ from, to }) => [from, to]), [[1000, 4000], [4000, 8000], [8000, Infinity]]);
  assert.match(trace.warnings.join("\n"), /2 .*invalid\n.* 2 .*no bus.*\n.* 1 .*missing.*\n.* 1 .*zeros\n1 .*DLC/);
});

readingTest("records of other buses are counted and passed over, and alone are refused", async (read) => {
  const mixed = (...records) => {
    const file = new Mf4Builder({ unfinalised: UNFINALISED });
    const groups = ["CAN_DataFrame", "LIN_Frame"].map((title, id) => {
      const members = Object.entries({ ...PLAIN, BusChannel: { byte: 12 } });
      const channels = members.map(([name, place]) => file.channel(`${title}.${name}`, place));
      return file.group([file.channel("t", SECONDS), ...channels], { id, bytes: 15 });
    });
    const dataGroup = file.dataGroup(groups, 1);
    file.link(
      dataGroup,
      2,
      file.data("DT", records.flatMap((id) => [id, ...plainRecord(1, 2, 1, 4, 5)]), { open: true }),
    );
    return file.finish([dataGroup]);
  };
  const { frames, warnings } = await read(mixed(1, 0, 1));
  assert.deepEqual([frames.length, warnings], [1, ["passed over records that are not CAN frames: 2 of LIN_Frame"]]);
  await assert.rejects(read(mixed(1, 1)), /no CAN frames, only LIN_Frame/);
  const silent = await read(mixed());
  assert.deepEqual([silent.frames, silent.warnings], [[], []]);
});
