import assert from "node:assert/strict";
import { BRS, FD, FrameEvent } from "../../../src/can/frame.ts";
import { ascWriter } from "../../../src/trace/write/asc.ts";
import { candumpWriter } from "../../../src/trace/write/candump.ts";
import { asPlayed } from "../../../src/verbs/trace/play_reading.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { writeTrace } from "../../../scripts/harness/files.ts";
import { PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { describe, readAll } from "./samples.ts";

/** A test that is given a way to read a file of these lines. */
function linesTest(name, fn) {
  Deno.test(name, async () => {
    await using bench = new Bench();
    await fn((...lines) => readAll(bench.write("a", `${lines.join("\r\n")}\r\n`)), bench);
  });
}

const SPY_START = "Line,Abs Time(Sec),Rel Time (Sec),Status,Er,Tx,Description,Network,Node";
const SPY_END = "B1,B2,B3,B4,B5,B6,B7,B8,Value,Trigger,Signals";

linesTest("Vehicle Spy's rows are told apart by their networks, and may be FD or carry signals", async (read) => {
  const { format, frames, channels, errors, holes, raw } = await read(
    "Vehicle Spy 3 Bus Traffic File",
    "Network Description,Hardware,Network,Protocol,Baud Rate",
    "Doors,Default,LIN,LIN,10417,",
    "Engine,Default,HS CAN,CAN,500000,",
    "Chassis,Default,FlexRay 1A,FlexRay,10000000,",
    "Body,Default,MS CAN,CAN FD,125000,",
    `${SPY_START},ID,Cycle,Ch,B1-256,Dyn,Symbol Type,Strt-PPI-NULL-Sync-Res,H-CRC,CRC,Tframe,Tss Length,Value,Trigger,Signals`,
    `${SPY_START},Arb ID,Remote/EDL-BRS-ESI,Xtd,${SPY_END}`,
    `${SPY_START},PT,Trgt,Src,${SPY_END}`,
    `1,0.1,0,0,F,F,"Lamp, left",Body,,100,1-1-0,F,${"01 ".repeat(12)},,,,,,,,,,`,
    "2,0.2,0,0,F,F,x,Doors,,21,,,11,22,,,,,,,,,",
    "3,0.3,0,0,F,F,x,Chassis,,1F,3,A,00 11,F,,0-0-0-0-0,1,2,3,4,,,",
    "4,0.4,0,0,F,F,x,Engine,,101,T,T,,,,,,,,,,,",
    "5,0.5,0,0,T,F,CAN Error,Engine,,,F,F,,,,,,,,,,,",
    `6,0.6,0,0,F,T,x,Engine,,102,F,F,10,20,,,,,,,,,${"Speed,12.5,km/h,".repeat(9)}`,
  );
  assert.deepEqual([format, channels, errors, holes], ["vehicle-spy", [2, 1, 1], 1, []]);
  assert.deepEqual(frames, [`100#${"01".repeat(12)} fd`, "101# x remote", "102#1020 tx"]);
  assert.equal(raw[0].flags, FD | BRS);
});

linesTest("canAnalyser's ports are channels, and its relative times are gaps where they fall back", async (read) => {
  const file = (column, ...times) =>
    read(
      `"Bus","No","Time (${column})","State","ID (hex)","DLC","Data (hex)","ASCII"`,
      ...times.map((time, at) =>
        `"${["A CAN-2", "A CAN-1", "B CAN-1"][at]}","1,00${at}","${time}"," ","10","1","22",""""`
      ),
    );
  const absolute = await file("abs", "23:59:59.900", "00:00:00.000", "00:00:00.050");
  assert.deepEqual([absolute.channels, absolute.times], [[2, 1, 3], [0, 100, 150]]);
  assert.deepEqual((await file("rel", "00:00:00.000", "00:00:00.100", "00:00:00.050")).times, [0, 100, 150]);
  assert.deepEqual((await file("rel", "0.000", "0.100", "0.100")).times, [0, 100, 200]);
  assert.deepEqual((await file("rel", "0.000", "0.100", "0.150")).times, [0, 100, 150]);
});

linesTest("a known table's column is found by the name that the table was recognised by", async (read) => {
  const { frames } = await read(
    '"Time";"Identifier (hex)";"Format";"\ufffdFlags";"Data (hex)"',
    '"0:0:2.000";"123";"Ext";"Rtr";"Remote request  DLC = 2"',
  );
  assert.deepEqual(frames, ["123# x remote"]);
});

linesTest("overruns in MiniMon's header make all of its time a hole, also in an export", async (read, bench) => {
  const { frames, holes } = await read(
    "Overruns: 3",
    '"Time";"Identifier (hex)";"Format";"Flags";"Data (hex)"',
    '"0:0:1.250";"00000123";"Std";"";"AA 11 "',
    '"0:0:2.000";"123";"Ext";"Rtr";"Remote request  DLC = 2"',
  );
  assert.deepEqual([frames, holes.length], [["123#AA11", "123# x remote"], 1]);
  const writer = ascWriter(0);
  const marking = { ...writer, write: (out) => writer.hole(out, { from: 0, to: Infinity, cause: "Lost." }) };
  assert.deepEqual((await readAll(bench.write("b", writeTrace(marking, [{}])))).holes, ["Lost."]);
});

linesTest("ZLG's columns are read by their values, whichever version wrote them", async (read) => {
  const versions = [
    [
      "序号,系统时间,时间标识,CAN通道,传输方向,ID号,帧类型,帧格式,长度,数据",
      '00000,="12:04:59.533",0x592897,ch1,接收,0x00000010,数据帧,标准帧,0x02,x| 05 C3 ',
      '00001,="12:04:59.533",0x59289C,ch1,接收,0x00000010,远程帧,扩展帧,0x00,',
    ],
    [
      "序号\t传输方向\t时间标识\t名称\t帧ID(靠右对齐)\t帧格式\t帧类型\t数据长度\t数据(HEX)",
      "1\t接收\t1572.2328\t\t00000010 H\t数据帧\t标准帧\t02\t05 C3",
      "2\t接收\t1572.2333\t\t00000010 H\t远程帧\t扩展帧\t00\t",
    ],
    [
      "序号,传输方向,时间戳,ID,帧格式,帧类型,CAN类型,长度,数据,",
      "0,接收,23:59:59.999.7,0x00000010,标准帧,数据帧,CAN,0x02,05 C3 ,",
      "1,接收,00:00:00.000.2,0x00000010,扩展帧,远程帧,CAN,0x00,,",
    ],
  ];
  for (const lines of versions) {
    const { format, frames, times, channels, warnings } = await read(...lines);
    assert.deepEqual([format, frames, times], ["zlg", ["10#05C3", "10# x remote"], [0, 0.5]], lines[0]);
    assert.deepEqual([channels, warnings], [[1, 1], []], lines[0]);
  }
  const fd = await read(versions[2][0], `0,发送,1.5,0x00000010,标准帧,数据帧,CANFD加速,0x0C,${"05 ".repeat(12)},`);
  assert.deepEqual(fd.frames, [`10#${"05".repeat(12)} fd tx`]);
});

linesTest("an ELM327's 29-bit IDs are read only where the protocol or the length shows them", async (read) => {
  const short = ["18 DA F1 10 02 41 00", "18 DA F1 18 03 7F 01 12"];
  const expected = ["18DAF110#024100 x", "18DAF118#037F0112 x"];
  for (const protocol of [">ATSP7", ">at sp 9", ">ATTPA7"]) {
    assert.deepEqual((await read(protocol, "OK", ">ATH1", "OK", ">ATMA", ...short, ">ATZ")).frames, expected);
  }
  const packed = short.map((line) => line.replaceAll(" ", ""));
  assert.deepEqual((await read(">ATSP7", ">ATS0", ">ATMA", ...packed)).frames, expected);
  assert.deepEqual((await read(...short, "18 FE F1 00 01 02 03 04 05 06 07 08")).frames.slice(0, 2), expected);
  for (const setUp of [[], [">ATSP6", ">ATH1"], [">ATSP7", ">ATH0"], [">ATSP7", ">ATH1", ">ATZ"]]) {
    await assert.rejects(read(...setUp, ">ATMA", ...short), { code: "invalid_argument" }, setUp.join());
  }
});

linesTest("what an ELM327 prints between frames leaves a hole where some may be lost", async (read) => {
  const around = (...lines) => read(">ATMA", "201 01 02", "201 01 02", "201 01 02", ...lines, "201 01 03");
  for (const between of [["BUFFER FULL"], ["STOPPED", ">atma"], ["201 01 0"], ["201 01 02 <RX ERROR"], ["CAN ERROR"]]) {
    const { frames, holes } = await around(...between);
    assert.deepEqual([frames.length, holes.length], [4, 1], between[0]);
  }
  const { frames, holes } = await around("7E8 10 14 <DATA ERROR", "7E0 RTR", "330 2 00 10", "100");
  assert.deepEqual([frames.slice(3, -1), holes], [["7E8#1014", "7E0# remote", "330#0010", "100#"], []]);
});

linesTest("the serial monitor's clock times the frames of any form that has no times of its own", async (read) => {
  const stamped = (...lines) => read(...lines.map((line, at) => `${["23:59:59.900", "00:00:00.100"][at]} -> ${line}`));
  const forms = [
    ["Standard ID: 0x1A0 DLC: 1 Data: 0x0A", "Standard ID: 0x1A0 DLC: 1 Data: 0x0B"],
    ["1A0 1 A ", "1A0 1 B "],
    ["t1A010A", "t1A010B"],
  ];
  for (const lines of forms) {
    const { frames, times } = await stamped(...lines);
    assert.deepEqual([frames, times], [["1A0#0A", "1A0#0B"], [0, 200]], lines[0]);
  }
  assert.deepEqual((await stamped("1000 1A0 1 A", "1187 1A0 1 B")).times, [0, 187]);
  assert.deepEqual((await read("80000070 1 A", "400001A0 2 0 0", "D8FF50E5 0")).frames, [
    "70#0A x",
    "1A0# remote",
    "18FF50E5# x remote",
  ]);
});

linesTest("printed frames are read in their older and rarer shapes", async (read) => {
  const cases = [
    ["Timestamp: 1.500000    ID: 0123    S      DLC:  2    41 42    'AB'    Channel: 0", "123#4142"],
    ["Timestamp: 1.500000        ID: 0123    110    DLC: 2", "123# x remote"],
    ["<0x123> [0] remote request", "123# remote"],
    ["<0x00000123> [1] 0a ", "123#0A x"],
    ["18FECA00    06 FECA 00 --> FF [0002] 00FF", "18FECA00#00FF x"],
    ["336540243;TX;0x123x;1;0x0A;0x00;0x00;;;", "123#0A x tx"],
  ];
  for (const [line, frame] of cases) assert.deepEqual((await read(line)).frames, [frame], line);
  assert.deepEqual((await read("505.7052;RX;0x464;1;0x01;;;", "505.7063;RX;0x464;1;0x01;;;")).times, [0, 1.1]);
  assert.deepEqual((await read("23:59:59.990 R 09F11207 01", "00:00:00.010 R 09F11207 01")).times, [0, 20]);
  const single = "(1.0) 18FECA00 06 FECA 00 --> FF [0002] 00FF";
  const joined = await read(
    single,
    `(1.1) 18FECA00 06 FECA 00 --> FF [0012] ${"00".repeat(12)}`,
    single.replace("1.0", "1.2"),
  );
  assert.deepEqual([joined.frames.length, joined.holes.length], [2, 1]);
});

testWith(["python-can"], "every message that python-can prints is read back", async () => {
  await using bench = new Bench();
  const frames = Array.from({ length: 300 }, seeded(5).frame);
  const log = bench.write("a.log", writeTrace(candumpWriter(1.7e12), frames));
  const script = "import can, sys\nfor message in can.LogReader(sys.argv[1]): print(message)";
  const { stdout } = await new Deno.Command(PYTHON, { args: ["-c", script, log] }).output();
  const printed = await readAll(bench.write("a.txt", stdout));
  assert.deepEqual([printed.format, printed.frames, printed.warnings], ["python-can-text", frames.map(describe), []]);
});

linesTest(
  "an FD frame between the steps keeps its length in every trace, and is padded only to be played",
  async (read, bench) => {
    for (let len = 9; len <= 64; len++) {
      const frame = { id: 0x123, flags: FD, len, data: new Uint8Array(len).fill(0xab) };
      for (const writer of [candumpWriter(0), ascWriter(0)]) {
        const { frames, warnings } = await readAll(bench.write("b", writeTrace(writer, [frame])));
        assert.deepEqual([frames, warnings], [[describe(frame)], []]);
      }
    }
    const played = asPlayed(Object.assign(new FrameEvent(), { flags: FD, len: 9, data: new Uint8Array(64).fill(1) }));
    assert.equal(played.data.subarray(0, played.len).toHex(), `${"01".repeat(9)}000000`);
    // Nothing says that these are FD, so they have lost bytes or gained some.
    for (const line of [`(1.0) can0 123#${"AB".repeat(9)}`, `can0 123 [9] ${"AB ".repeat(9)}`]) {
      assert.deepEqual((await read(line).catch(() => ({ frames: [] }))).frames, []);
    }
  },
);

linesTest("no-break spaces, and zeros that end the cells of any table, are taken off", async (read) => {
  assert.deepEqual((await read("1A0\u00a01\u00a0A", "1A0 \u00a01 B")).frames, ["1A0#0A", "1A0#0B"]);
  for (const between of ["\0", "\0\t", " \0,"]) {
    const rows = [["time_ms", "id", "data"], ["5", "1A0", "0A 0B"], ["7", "1A0", "0C"]];
    const { frames, times, holes } = await read(...rows.map((cells) => `${cells.join(between)}\0`));
    assert.deepEqual([frames, times, holes], [["1A0#0A0B", "1A0#0C"], [0, 2], []]);
  }
});

Deno.test("a last line without a line end is kept where a closing quote or a known channel shows it whole", async () => {
  await using bench = new Bench();
  const printed = "Timestamp: 1.5 ID: 123 S Rx DL: 1 0a Channel: can0";
  const quoted = '"Time","Identifier (hex)","Format","Flags","Data (hex)"\n"0:0:1.0","123","Std","","0A"';
  const countIn = async (text) => (await readAll(bench.write("a", text))).frames.length;
  const cuts = [
    `${printed}\n${printed}`,
    `${printed}\n${printed.slice(0, -1)}`,
    `${printed}\n${printed.slice(0, -14)}`,
    quoted,
  ];
  for (const [index, count] of [2, 1, 1, 1].entries()) assert.equal(await countIn(cuts[index]), count, cuts[index]);
});
