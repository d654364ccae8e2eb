import assert from "node:assert/strict";
import { deflateSync, gzipSync } from "node:zlib";
import { BRS, ESI, excessDlcFlags, EXTENDED, FD, REMOTE, TX } from "../../../src/can/frame.ts";
import { formatAscDate } from "../../../src/trace/asc_format.ts";
import { MAX_CONTAINER_BYTES } from "../../../src/trace/read/blf.ts";
import { ascWriter } from "../../../src/trace/write/asc.ts";
import { candumpWriter } from "../../../src/trace/write/candump.ts";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { blf, expectedFor, filesIn, jsonLines, readTrace, writeTrace } from "../../../scripts/harness/files.ts";
import { readAll } from "./samples.ts";
import { CORPUS, peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const START = 1_700_000_000_123;
const randomFrames = (seed, count) => Array.from({ length: count }, seeded(seed).frame);
const classicFrames = (count) => randomFrames(5, 20 * count).filter(({ flags }) => flags === 0).slice(0, count);
const brief = ({ frames }) => frames.map(({ id, flags, len, data }) => [id, flags, len, data.toHex()]);
const forPython = ({ id, flags, len, data }) => ({
  id,
  extended: !!(flags & EXTENDED),
  fd: !!(flags & FD),
  brs: !!(flags & BRS),
  remote: !!(flags & REMOTE),
  len,
  payload: data.toHex().toUpperCase(),
  rx: !(flags & TX),
});

testWith(["the corpus"], "every public trace gives the frames that python-can reads", async () => {
  const paths = filesIn(`${CORPUS}/traces`, /\.(asc|trc|blf|log|gz)$/);
  assert.ok(paths.length > 10);
  for (const path of paths) {
    const { frames, times, warnings } = await readTrace(path);
    const expected = expectedFor(path);
    assert.deepEqual(
      frames.map(forPython).map(({ id, extended, payload }) => ({ id, extended, payload })),
      expected.map(({ dt: _, ...frame }) => frame),
      path,
    );
    expected.forEach(({ dt }, index) => assert.ok(Math.abs(times[index] - times[0] - dt * 1000) < 0.002, path));
    assert.deepEqual(warnings.filter((text) => /could not|skipped/.test(text)), [], path);
  }
});

for (const [format, writer] of [["asc", ascWriter], ["candump", candumpWriter]]) {
  Deno.test(`${format}: what is written reads back the same, however the file is then saved`, async () => {
    await using bench = new Bench();
    const frames = randomFrames(6, 3000);
    const bytes = writeTrace(writer(START), frames);
    const text = new TextDecoder().decode(bytes);
    const utf16 = new Uint8Array(Uint16Array.from(`\ufeff${text}`, (one) => one.charCodeAt(0)).buffer);
    const saved = [
      bytes,
      gzipSync(bytes),
      utf16,
      `\ufeff${text}`,
      text.trimEnd(),
      ...["\r\n", "\r", " \n\n"].map((end) => text.replaceAll("\n", end)),
    ];
    for (const content of saved) {
      const trace = await readTrace(bench.write("any name.txt", content));
      assert.deepEqual([trace.format, trace.start, trace.warnings, trace.times.at(-1)], [format, START, [], 2999]);
      assert.deepEqual(brief(trace), brief({ frames }));
    }
  });
}

Deno.test("a file cut off anywhere gives only whole frames, and a warning unless the cut cannot be seen", async () => {
  await using bench = new Bench();
  const frames = classicFrames(12).map((frame) => ({ ...frame, id: 0x123, len: 6, data: seeded(frame.id).bytes(6) }));
  const asc = writeTrace(ascWriter(START), frames);
  const files = [
    [asc, 260, () => true],
    [gzipSync(asc), 200, () => true],
    [
      new TextEncoder().encode(new TextDecoder().decode(writeTrace(candumpWriter(START), frames)).replaceAll(" R", "")),
      60,
      (rest) => !/(#.{12}|\n)$/.test(new TextDecoder().decode(rest)),
    ],
    [blf(frames, 200), 4, () => true],
    [blf(frames, 200, deflateSync), 4, () => true],
  ];
  for (const [bytes, from, visible] of files) {
    let most = 0;
    for (let cut = from; cut < bytes.length - 8; cut += 3) {
      const trace = await readTrace(bench.write("cut", bytes.subarray(0, cut)));
      assert.deepEqual(trace.frames, frames.slice(0, trace.frames.length));
      assert.equal(trace.warnings.length > 0, visible(bytes.subarray(0, cut)), `${trace.format} at ${cut}`);
      most = Math.max(most, trace.frames.length);
    }
    assert.ok(most >= 10);
  }
});

Deno.test("ASC: dates, bases, relative times and lines that are not frames", async () => {
  await using bench = new Bench();
  const trace = await readTrace(bench.write(
    "a",
    Uint8Array.from(
      [
        "date Mit Mär 12 14:07:09.045 2025",
        "base dec  timestamps relative",
        "1.5 1 291 Rx d 2 10 255",
        "0.25 1 Statistic: D 0 R 0",
        "0.25 2 419375639x tx D 15 1 2 3 4 5 6 7 8",
        "0.1 1 291 TxRq d 0",
        "0.1 SV: 2 0 1 ::A = 1",
        "0.1 CANXL 1 Rx XLFF",
        "0.2 1 EngineData Rx d 1 7  Length = 1 BitCount = 2 ID = 100",
        "0.5 CANFD 1 Rx 5 0 0 0 0 0 0 0 0 0 0 0 0",
        "0.5 1 5 Rx d 3 1 2",
        "",
      ].join("\n"),
      (one) => one.charCodeAt(0),
    ),
  ));
  assert.deepEqual(brief(trace), [[291, 0, 2, "0aff"], [
    419375639,
    EXTENDED | TX | excessDlcFlags(15),
    8,
    "0102030405060708",
  ], [
    100,
    0,
    1,
    "07",
  ], [5, 0, 0, ""]]);
  assert.deepEqual([trace.times, trace.channels], [[1500, 2000, 2500, 3000], [1, 2, 1, 1]]);
  assert.equal(trace.start, new Date(2025, 2, 12, 14, 7, 9, 45).getTime());
  assert.match(trace.warnings.join("\n"), /1 Statistic, 1 TxRq, 1 SV, 1 CANXL\nline 11: skipped/);
  assert.deepEqual((await readTrace(bench.write("b", "-0.0001 1 7FF Rx r\n"))).times, [-0.1]);
  assert.equal(formatAscDate(new Date(2025, 2, 1, 0, 7, 9, 45).getTime()), "Sat Mar 01 12:07:09.045 am 2025");
});

Deno.test("candump: every spelling of a frame", async () => {
  await using bench = new Bench();
  const lines = [
    "can0 00000123#11.22",
    "can1 123#R",
    "vcan0 123#R8_9 T",
    "can0 123#1122334455667788_C",
    "can0 123##7AA",
    "can0 20000080#0000000000000000",
  ];
  const trace = await readTrace(bench.write("a", lines.map((line) => `(1.000000) ${line}\n`).join("")));
  assert.deepEqual(brief(trace), [[291, EXTENDED, 2, "1122"], [291, REMOTE, 0, ""], [
    291,
    REMOTE | TX | excessDlcFlags(9),
    8,
    "",
  ], [
    291,
    excessDlcFlags(12),
    8,
    "1122334455667788",
  ], [291, FD | BRS | ESI, 1, "aa"]]);
  assert.deepEqual([trace.channels, trace.errors, trace.warnings], [[1, 2, 3, 1, 1], 1, [
    'interface "can0" is channel 1, interface "can1" is channel 2, interface "vcan0" is channel 3',
  ]]);
});

Deno.test("TRC: every version's columns and frame types", async () => {
  await using bench = new Bench();
  const twelve = " 01".repeat(12);
  const files = [
    [";$FILEVERSION=1.2\n 1) 10.5 2 Tx 0123 2 AA BB\n 2) 11.0 1 Error 0008 4 00 19 08 08\n", [[291, TX, 2, "aabb"]], 1],
    [";$FILEVERSION=1.3\n 1) 10.5 2 Rx 00000123 - 4 RTR\n", [[291, EXTENDED | REMOTE, 4, ""]], 0],
    [
      `;$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n 1 10.5 FE 0123 Rx 12${twelve}\n 2 11 ER Rx 04 00\n 3 12 ST Rx 00\n`,
      [[291, FD | ESI, 12, "01".repeat(12)]],
      1,
    ],
    [`;$FILEVERSION=2.1\n;$COLUMNS=O,T,B,I,d,R,L,D\n 10.5 BI 1 0123 Rx - 9${twelve}\n`, [[
      291,
      FD | BRS | ESI,
      12,
      "01".repeat(12),
    ]], 0],
  ];
  for (const [text, frames, errors] of files) {
    const trace = await readTrace(bench.write("a", text));
    assert.deepEqual([trace.format, brief(trace), trace.times, trace.errors], ["trc", frames, [10.5], errors]);
  }
  await assert.rejects(readTrace(bench.write("a", ";$FILEVERSION=4.0\n")), /version 4.0/);
});

Deno.test("BLF: objects may be split across containers of any size", async () => {
  await using bench = new Bench();
  const frames = classicFrames(50);
  for (const size of [7, 48, 101, 5000]) {
    const trace = await readTrace(bench.write("a", blf(frames, size, size % 2 ? deflateSync : undefined)));
    assert.deepEqual([trace.frames, trace.times.at(-1), trace.warnings], [frames, 49, []]);
  }
});

Deno.test("BLF: an object that tells of an overrun or of lost data leaves a hole, and others do not", async () => {
  await using bench = new Bench();
  for (const [objectType, expected] of [[91, 1], [125, 1], [126, 1], [92, 0]]) {
    const frames = classicFrames(3).map((frame, index) => index === 1 ? { ...frame, objectType } : frame);
    assert.equal((await readAll(bench.write("a", blf(frames, 5000)))).holes.length, expected);
  }
});

Deno.test("files past a limit, or of another kind, are refused with the cause", async () => {
  await using bench = new Bench();
  const refused = (content, expected) => assert.rejects(readTrace(bench.write("a", content)), expected);
  await refused(`base hex\n${"x".repeat(200_000)}`, { code: "limit", message: /line 2/ });
  await refused(blf(classicFrames(1), 48, () => deflateSync(new Uint8Array(MAX_CONTAINER_BYTES + 1))), {
    code: "limit",
  });
  await refused("MDF     4.10    ", /cut off/);
  await refused("Dear all,\nthe id and data of each time are attached.\n", { hint: /put a header/ });
  await refused('VERSION ""\nBO_ 1 M: 1 X\n', /a DBC file/);
  await refused("", /empty/);
});

testWith(
  ["python-can", "can-utils"],
  "we read what python-can and can-utils write, and they read what we write",
  async () => {
    await using bench = new Bench();
    const frames = randomFrames(7, 500);
    const described = bench.write(
      "frames.json",
      JSON.stringify(frames.map((frame) => ({ ...forPython(frame), esi: !!(frame.flags & ESI) }))),
    );
    const theirs = ["a.asc", "a.blf", "a.log", "a.asc.gz"].map((name) => bench.path(name));
    await output(PYTHON, peer("write_traces.py"), described, ...theirs);
    const ours = [
      bench.write("ours.asc", writeTrace(ascWriter(START), frames)),
      bench.write("ours.log", writeTrace(candumpWriter(START), frames)),
    ];
    theirs.push(bench.write("b.log", await output("asc2log", "-I", ours[0])));
    for (const flags of [[], ["-f"], ["-4", "-n"]]) {
      theirs.push(
        bench.write(`b${flags.join("")}.asc`, await output("log2asc", ...flags, "-I", ours[1], "can0")),
      );
    }
    for (const path of theirs) {
      const trace = await readTrace(path);
      // python-can's candump writer leaves out a remote frame's length.
      const expected = path.endsWith("a.log")
        ? frames.map((frame) => frame.flags & REMOTE ? { ...frame, len: 0 } : frame)
        : frames;
      assert.deepEqual(brief(trace), brief({ frames: expected }), path);
      assert.deepEqual(trace.warnings, [], path);
    }
    for (const path of ours) {
      const read = jsonLines(await output(PYTHON, peer("read_trace.py"), path));
      assert.equal(read.length, frames.length);
      // python-can takes an FD frame of no bytes in ASC for a remote one.
      const comparable = (frame) => ({ ...frame, time: 0, remote: frame.remote && !frame.fd });
      read.forEach((frame, index) => assert.deepEqual(comparable(frame), comparable(forPython(frames[index])), path));
      assert.ok(Math.abs(read[499].time * 1000 - START - 499) < 0.01);
    }
  },
);
