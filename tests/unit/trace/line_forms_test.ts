import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { BRS, dlcOf, ESI, EXTENDED, FD, REMOTE, TX } from "../../../src/can/frame.ts";
import { formatFrame } from "../../../src/bus/adapters/slcan/lines.ts";
import { candumpWriter } from "../../../src/trace/write/candump.ts";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { writeTrace } from "../../../scripts/harness/files.ts";
import { PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { describe, readAll } from "./samples.ts";

const reader = (bench) => (lines, readAs) => readAll(bench.write("a", `${lines.join("\n")}\n`), readAs);
const without = (mask) => (frame) => describe({ ...frame, flags: frame.flags & ~mask });

testWith(
  ["can-utils", "python-can"],
  "what log2long and python-can's CSV writer make of frames reads back",
  async () => {
    await using bench = new Bench();
    const frames = Array.from({ length: 500 }, seeded(4).frame);
    const text = new TextDecoder().decode(writeTrace(candumpWriter(1_700_000_000_123), frames)).replace(/ [RT]$/gm, "");
    const long = await readAll(bench.write("long", execFileSync("log2long", { input: text })));
    assert.deepEqual([long.format, long.frames, long.warnings], ["candump-screen", frames.map(without(TX)), []]);
    const script = "import can,sys\nwith can.CSVWriter(sys.argv[2]) as w:\n for m in can.LogReader(sys.argv[1]): w(m)";
    await output(PYTHON, "-c", script, bench.write("a.log", text), bench.path("a.csv"));
    const csv = await readAll(bench.path("a.csv"));
    // That CSV has no column for FD, so only a long frame shows it.
    const expected = frames.map((frame) => without(frame.len > 8 ? TX : TX | FD)(frame));
    assert.deepEqual([csv.format, csv.frames, csv.warnings], ["python-can-csv", expected, []]);
    for (const { start, times } of [long, csv]) assert.deepEqual([start, times.at(-1)], [1_700_000_000_123, 499]);
  },
);

Deno.test("slcan lines of every kind read back, across the wrap of their clock", async () => {
  await using bench = new Bench();
  const frames = Array.from({ length: 300 }, seeded(5).frame);
  const lines = frames.map((frame, index) => formatFrame(frame, (index * 700 % 60_000).toString(16).padStart(4, "0")));
  const read = await readAll(bench.write("a", `V1013\rS6\r\x07O\r${lines.join("z\r")}`));
  assert.deepEqual([read.frames, read.times.at(-1), read.holes], [frames.map(without(TX)), 299 * 700, []]);
});

Deno.test("candump's screen: swapped and binary bytes, raw DLCs, flags, errors and drops", async () => {
  await using bench = new Bench();
  const { frames, raw, errors, holes, warnings, channels } = await reader(bench)([
    '  vcan0  123   [3]  33`22`11                  `3".`',
    "  vcan0  123   [2]  00010001 10000000",
    "DROPCOUNT: dropped 3 CAN frames on 'vcan0' socket (total drops 3)",
    "  vcan0  123   {C}  01 02 03 04 05 06 07 08",
    "  vcan0  20000040   [8]  00 00 00 00 00 00 00 00   ERRORFRAME",
    "\tbus-off",
    "  vcan0  TX B E  123  [01]  AA",
    "   can0  123   [1]  BB",
    "   can0  123   [1]  BB CC",
  ]);
  assert.deepEqual(frames, ["123#112233", "123#1180", "123#0102030405060708", "123#AA fd tx", "123#BB"]);
  assert.deepEqual([dlcOf(raw[2]), raw[3].flags, errors, channels], [12, FD | BRS | ESI | TX, 1, [2, 2, 2, 2, 1]]);
  assert.deepEqual([...new Set(holes)], [
    "The recorder dropped frames.",
    "The recorder's controller was bus-off.",
    "Line 9 of the trace could not be read.",
  ]);
  assert.match(warnings.join("\n"), /dropped 3 frames\n.*"vcan0" is channel 2.*\nline 9: skipped/);
});

Deno.test("candump's times from zero are not taken for gaps, though interfaces interleave or files are joined", async () => {
  await using bench = new Bench();
  const times = async (...stamps) => (await reader(bench)(stamps.map((stamp) => `${stamp} 123#00`))).times;
  assert.deepEqual(await times("(000.000) can0", "(000.020) can0", "(000.019) can1"), [0, 20, 19]);
  assert.deepEqual(await times("(000.000) can0", "(000.020) can0", "(000.000) can0"), [0, 20, 0]);
  assert.deepEqual(await times("(000.000) can0", ...Array(3).fill("(000.010) can0")), [0, 10, 20, 30]);
  const mixed = ["(000.000) can0", "(000.020) can0", "(000.000) can1", "(000.010) can0"];
  for (const frame of ["123#00", "123 [1] 00"]) {
    const { hasTimes, times, warnings } = await reader(bench)(mixed.map((stamp) => `${stamp} ${frame}`));
    assert.deepEqual([hasTimes, times], [false, [0, 0, 0, 0]]);
    assert.match(warnings[0], /cannot be added up/);
  }
});

Deno.test("in a terminal's capture a message is no hole, but a prompt or a count of drops is", async () => {
  await using bench = new Bench();
  const { frames, channels, holes } = await reader(bench)([
    "(1.00) RX6 4B [1] 01",
    "Battery contactors closed",
    "(1.01) TX7 4B [1] 02",
    "[12 CAN frames not printed]",
    "(1.02) RX0 4B [1] 03",
    "\x1b[01;32mpi@bench\x1b[00m:~ $ cat /dev/ttyUSB0",
    "(9.00) RX0 4B [1] 04",
  ]);
  assert.deepEqual([frames.length, channels], [4, [4, 4, 1, 1]]);
  assert.deepEqual(holes, ["The recorder dropped frames.", "The capture was stopped and begun again."]);
});

Deno.test("ASC: a name that reads as hex is never taken for the ID in silence", async () => {
  await using bench = new Bench();
  const read = (...lines) => reader(bench)(["base hex", ...lines.map((line) => `0.1 1 ${line}`)]);
  const named = await read("DC Rx d 1 01 Length = 1 ID = 1000", "ABCx Rx d 1 02 ID = 5", "DC Rx d 1 03");
  assert.deepEqual([named.frames, named.warnings.length], [["3E8#01", "5#02"], 1]);
  const bare = await read("DC Rx d 1 01", "CF00400x Rx d 1 02", "EEC1 Rx d 1 03");
  assert.deepEqual(bare.frames, ["DC#01", "CF00400#02 x", "EEC1#03 x"]);
  assert.match(bare.warnings.join("\n"), /^line 4: an extended ID has no "x".*name of a message$/);
  assert.deepEqual((await read("123 Rx d 12 01 02 03 04 05 06 07 08 09")).frames, []);
});

Deno.test("BUSMASTER: sessions are placed by their dates, and errors and other protocols are not frames", async () => {
  await using bench = new Bench();
  const session = (day, base, ...lines) => [
    "***BUSMASTER Ver 3.2.2***",
    `***START DATE AND TIME ${day}:6:2025 9:0:0:5***`,
    `***${base}***`,
    ...lines,
  ];
  const first = session(4, "HEX", "9:0:1:5 Rx 2 0x1A s 1 0A", "9:0:1:15 Rx 2 0x0 ERR 0 Bus Error - Bit Error(Rx)");
  const read = await reader(bench)([...first, ...session(6, "HEX", "09:00:01:0005 Rx 1 0x1B s 0")]);
  assert.deepEqual([read.times, read.channels, read.errors, read.holes.length], [[0, 2 * 86_400_000], [2, 1], 1, 1]);
  assert.ok(Math.abs(read.start - new Date(2025, 5, 4, 9, 0, 1).getTime() - 0.5) < 0.001);
  await assert.rejects(reader(bench)([...first, ...session(6, "DEC")]), /other settings/);
  await assert.rejects(reader(bench)(session(4, "PROTOCOL LIN")), /another protocol/);
});

Deno.test("CLX000: every time format, with any separators, crosses the end of a year", async () => {
  await using bench = new Bench();
  const parts = [["2024/", "12/", "31 ", "23:", "59:", "59.", "950"], [
    "2025/",
    "01/",
    "01 ",
    "00:",
    "00:",
    "00.",
    "050",
  ]];
  for (let format = 0; format <= 6; format++) {
    const [before, after] = parts.map((time) => time.slice(6 - format).join(""));
    const { frames, times, start, holes } = await reader(bench)([
      "# Logger type: CL2000",
      "# Time: 20241231T235959",
      '# Value separator: "!"',
      `# Time format: ${format}`,
      "Timestamp!Lost!Type!ID!Length!Data",
      `${before}!0!0!1a!1!0a`,
      `${after}!1!9!1b!0!`,
    ]);
    assert.deepEqual([frames, times, holes.length], [["1A#0A", "1B# x tx"], [0, 100], 1], `format ${format}`);
    assert.equal(Math.round(start), new Date(2024, 11, 31, 23, 59, 59, 950).getTime());
  }
});

Deno.test("CarBus Analyzer: disorder across the wrap is no minute, and strange flags are told", async () => {
  await using bench = new Bench();
  const row = (time, flags = "00000004") => `${time}\t1\t${flags}\t1A3\t1\t0A\t00000000\tAB 12345678\t`;
  const { times, warnings } = await reader(bench)([
    "@ TEXT @ 3 @ 64 @ 0 @ 5 @ 0 @ 00:00:00.000 @",
    ...["59,998000", "00,001000", "59,999000", "50,000000"].map((time) => row(time)),
    row("10,000000", "80000004"),
    row("11,000000", "00000008"),
  ]);
  assert.deepEqual(times, [0, 3, 1, 50_002, 70_002]);
  assert.match(warnings.join("\n"), /^left out 1 rows whose flags.*\n1 frames have flags that are not understood/);
});

Deno.test("CanKing and bare serial lines are refused where their digits could be hex or decimal", async () => {
  await using bench = new Bench();
  const king = ["Chn Identifier Flg DLC D0 Time Dir", " 1 12345678 X 1 10 1.0 R", " 1 12345678 XR 2 1.5 R"];
  await assert.rejects(reader(bench)(king), { hint: /read_as/ });
  const { raw, channels } = await reader(bench)(king, ["dec"]);
  assert.deepEqual([raw[0].id, raw[0].data[0], raw[1].flags, channels], [12345678, 10, EXTENDED | REMOTE, [2, 2]]);
  const serial = ["100 123 1 10", "200 124 1 11"];
  await assert.rejects(reader(bench)(serial), { hint: /read_as/ });
  const read = await reader(bench)(serial, ["hex", "us"]);
  assert.deepEqual([read.frames, read.times], [["123#10", "124#11"], [0, 0.1]]);
});

Deno.test("a last line without a line end is kept where it cannot have been cut", async () => {
  await using bench = new Bench();
  const kept = async (text) => (await readAll(bench.write("a", text))).frames.length;
  const crtd = "1.0 R11 1A3 01 02\n1.1 R11 ";
  assert.deepEqual([await kept(`${crtd}1A3 03 04`), await kept(`${crtd}1A3 03`), await kept(`${crtd}1A4 03 04`)], [
    2,
    1,
    1,
  ]);
  const table = "ms,id,dlc,d0\n1,1A3,1,0A\n2,1A3,1,";
  assert.deepEqual([await kept(`${table}0B`), await kept(`${table}B`), await kept(`${table}B,`)], [2, 1, 2]);
  assert.equal(await kept("  can0  123   [2]  11 22"), 1);
});
