import assert from "node:assert/strict";
import { FileSource } from "../../../src/trace/file_source.ts";
import { headerIn } from "../../../src/trace/read/forms/table.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { describe, readAll, SAMPLES } from "./samples.ts";

const reader = (bench) => (lines, readAs) => readAll(bench.write("a", `${lines.join("\n")}\n`), readAs);

Deno.test("a known table reads the same with other separators, quoting and orders of columns", async () => {
  await using bench = new Bench();
  const random = seeded(3);
  const tables = SAMPLES.filter(({ name }) => /\.csv$|^parser/.test(name));
  assert.ok(tables.length >= 10);
  for (const { name, path, text } of tables) {
    const { format, frames, times, channels } = await readAll(path);
    const all = text.trim().split(/[\r\n]+/);
    const headerAt = Math.max(0, all.findIndex((line) => headerIn(line)));
    const rows = all.slice(headerAt).map((line) => line.replaceAll('"', "").split(/[,;\t]/));
    for (const separator of [",", ";", "\t", "|", ", "]) {
      const order = rows[0].map((_, at) => [random.below(1000), at]).sort(([a], [b]) => a - b).map(([, at]) => at);
      const quoted = random.pick([(cell) => cell, (cell) => `"${cell}"`, (cell) => `="${cell}"`]);
      const local = (cell = "") => separator === ";" ? cell.replace(".", ",") : cell;
      const lines = rows.map((row) => order.map((at) => quoted(local(row[at]))).join(separator));
      const read = await reader(bench)([`sep=${separator}`, ...all.slice(0, headerAt), ...lines, separator.repeat(5)]);
      assert.deepEqual([read.format, read.frames, read.times, read.channels], [format, frames, times, channels], name);
    }
  }
});

Deno.test("a table from an unknown tool opens in many spellings, with a note of how it was read", async () => {
  await using bench = new Bench();
  const tables = [
    ["time_ms,id,dlc,data", "10,1A3,2,0A1B", "260,18FF0001,1,FF"],
    ["Time (s)\tCAN ID\tData", "5.01\t0x1A3\t0a 1b", "5.26\t0x18FF0001\tff"],
    ["TimeUS|Id (dec)|Len|B0|B1|B2", "0|419|2|10|27|0", "250000|419364865|1|255||"],
    ["No;Zeit [µs];Identifier;Byte 1;Byte 2", "1;0,0;1A3h;0A;1B", "2;250000,0;18FF0001h;FF;"],
    ["id,can_id,timestamp,payload", "1,1a3,1744360020.5,0a:1b", "2,98ff0001,1744360020.75,ff"],
    ["timestamp,arbitration_id,data", '1744360020000,0x1a3,"[10, 27]"', '1744360020250,0x18ff0001,"[255]"'],
    ["ts,id,data", "1744360020999999999,1A3,0x0A1B", "1744360021249999999,18FF0001,0xFF"],
    ["Date Time,ID,Data", "2025-04-11T23:59:59.9+02:00,1A3,0A-1B", "2025-04-11T22:00:00.15Z,18FF0001,FF"],
    ["Time,ID,Data", "04/11/2025 11:59:59.9 PM,1A3,0x0A 0x1B", "04/12/2025 12:00:00.15 AM,18FF0001,0xFF"],
    ["ms,id_dec,len,d0,d1", "0.0,419.0,2.0,10.0,27.0", "250.0,419364865.0,1.0,255.0,"],
    ["millis,id,length,data", "0,1A3,2,0A,1B", "250,18FF0001,1,FF"],
    ["# Time [ms]  CAN ID  DLC  Data  Note", "0  1A3  2  0A 1B  AB", "250  18FF0001  1  FF"],
    ["Time(s) Ch ID Dir DLC Data", "0.10 1 1A3 Rx 2 0A 1B", "0.35 1 18FF0001 Rx 1 FF"],
    ["Date Mon Jan 5", "time_s,id,data,note", '1e-05,1A3,0A1B,"a, ""b"""', "0.25001,18FF0001,FF,"],
  ];
  for (const lines of tables) {
    const { format, frames, times, warnings } = await reader(bench)(lines);
    assert.deepEqual([format, frames, times], ["table", ["1A3#0A1B", "18FF0001#FF x"], [0, 250]], lines[0]);
    assert.match(warnings[0], /^read as a table from an unknown tool: time from /);
  }
  const { frames, channels, errors, warnings } = await reader(bench)([
    "Time (ms),Bus,Dir,ID,Type,IDE,DLC,Data,Flags,Name",
    `1,0,Tx,1A,Data,true,9,${"01".repeat(12)},7,a`,
    "2,1,Rx,1B,Remote Frame,false,3,,7,b",
    "3,1,Rx,0,Error,false,0,,7,c",
  ]);
  assert.deepEqual([frames, channels, errors], [[`1A#${"01".repeat(12)} x fd tx`, "1B# remote"], [1, 2], 1]);
  assert.deepEqual(warnings, [
    'read as a table from an unknown tool: time from "Time (ms)" in milliseconds, ID from "ID" in hex, ' +
    'bytes from "Data" in hex, its channel 0 as channel 1',
    'columns that were not used: "Flags", "Name"',
  ]);
});

Deno.test("a radix or a unit that cannot be told is refused, until read_as settles it", async () => {
  await using bench = new Bench();
  const read = reader(bench);
  const lines = ["time,id,d0,d1", "100,123,10,20", "350,256,30,40"];
  await assert.rejects(read(lines), {
    code: "invalid_argument",
    message: /whether the IDs and bytes are hex or decimal, nor the unit of the times\.$/,
    hint: /\{\{\.read_as\}\}: hex or dec, and s, ms, us or ns/,
  });
  await assert.rejects(read(lines, ["hex"]), /does not tell the unit/);
  await assert.rejects(read(["time_s,id,data", "1,123,0A1B"]), /whether the IDs are hex/);
  await assert.rejects(read(["time,id,data", "0.5,1A3,0A", "1.0,1A3,0B"]), /the unit/);
  // Twenty-nine minutes in microseconds, not a date in seconds.
  await assert.rejects(read(["time,id,data", "1744360020,1A3,0A", "1744370020,1A3,0B"]), /the unit/);
  const [hex, decimal] = [await read(lines, ["hex", "ms"]), await read(lines, ["us", "dec"])];
  assert.deepEqual([hex.frames, hex.times], [["123#1020", "256#3040"], [0, 250]]);
  assert.deepEqual([decimal.frames, decimal.times], [["7B#0A14", "100#1E28"], [0, 0.25]]);
  // In milliseconds, no bus could be so fast.
  assert.deepEqual((await read(["time,id,data", "0.00,1A3,0A", "0.01,1A3,0B"])).times, [0, 10]);

  await assert.rejects(read(lines, ["hex", "dec"]), /both hex and dec/);
  await assert.rejects(read(lines, ["octal"]), /"octal" is not a way/);
  const told = await read(["time_ms,id,data", "0,1A3,0A", "5,1A3,0B"], ["dec", "s"]);
  assert.deepEqual([told.frames[0], told.times], ["1A3#0A", [0, 5]]);
  assert.match(told.warnings.join("\n"), /not read as "dec".*\n.*not read as "s"/);

  const [source, seen] = [new FileSource(bench.write("b", `${lines.join("\n")}\n`), { readAs: ["dec", "s"] }), []];
  await source.scan({ covers: () => true }, (frame) => void seen.push([describe(frame), frame.time]));
  assert.deepEqual(seen, [["7B#0A14", 0], ["100#1E28", 250_000]]);
});

Deno.test("SavvyCAN's layout with times too close for microseconds is refused, and so are rounded times", async () => {
  await using bench = new Bench();
  const file = (
    time,
  ) => ["Time Stamp,ID,Extended,Bus,LEN,D1", ...Array.from({ length: 60 }, (_, n) => `${time(n)},1A,0,0,1,5`)];
  await assert.rejects(reader(bench)(file((n) => 4 * n)), { hint: /read_as/ });
  assert.equal((await reader(bench)(file((n) => 4 * n), ["ms"])).times[1], 4);
  await assert.rejects(reader(bench)(file(() => "-1.7417E+15")), /a spreadsheet has rounded/);
  for (const time of [() => "", (n) => 9000 + n % 3]) {
    const { hasTimes, frames, times } = await reader(bench)(file(time));
    assert.deepEqual([hasTimes, frames.length, Math.max(...times)], [false, 60, 0]);
  }
});

Deno.test("a row that is not wholly a frame is left out and counted, never padded or guessed", async () => {
  await using bench = new Bench();
  const wrong = [
    "2,1A3,3,0A,1B,",
    "2,1A3,3,0A,,1B",
    "2,1A3,2,0A,100,",
    "2,1A3,1,-5,,",
    "2,1.00E+05,1,0A,,",
    "2,2FFFFFFF,1,0A,,",
    "2,1A3,,0A,,",
    ",1A3,1,0A,,",
    "2,5,1A3,1,0A,,",
    "2,1A3,3,0A,1B,2C3,1A3,3,0A,1B,2C",
    "2,1A3,12,1,2,3,4,5,6,7,8",
  ];
  const good = Array(12).fill("1,1A3,1,0A,,");
  const { frames, holes, warnings } = await reader(bench)(["ms,id,dlc,d0,d1,d2", ...good, ...wrong, "3,1A4,1,0B,x,x"]);
  assert.deepEqual([frames.slice(11), holes.length], [["1A3#0A", "1A4#0B"], 1]);
  assert.match(warnings.join("\n"), /^11 lines could not be read/m);
});

Deno.test("joined tables are told apart, and other tables are refused without being quoted", async () => {
  await using bench = new Bench();
  const read = reader(bench);
  const joined = await read(["ms,id,data", "1,1A,0A", "\ufeffms,id,data", "2,1B,0B"]);
  assert.deepEqual([joined.frames.length, joined.holes], [2, ["Another recording begins here."]]);
  await assert.rejects(read(["ms,id,data", "1,1A,0A", "ms,data,id", "2,0B,1B"]), /line 3 is another header/);
  for (
    const lines of [["time,id,data", "1,hunter2,x"], ["time,id,data", "1,1A,hunter2"], ["id,name", "1,hunter2"], [
      "time,id,data",
      "hunter2",
    ]]
  ) {
    await assert.rejects(read(lines), ({ code, message }) => code === "invalid_argument" && !/hunter/.test(message));
  }
});

Deno.test("times that could be misread are refused or warned of, and so are odd channels and word of an overflow", async () => {
  await using bench = new Bench();
  const read = (header, ...rows) => readAll(bench.write("a.csv", `${[header, ...rows].join("\n")}\n`));
  const at = (...times) => times.map((time) => `${time},1A0,1,0A`);
  await assert.rejects(read("Time (ms),ID,DLC,Data", ...at('"990"', '"1,000"')), /thousands/);
  await assert.rejects(read("Time,ID,DLC,Data", ...at("45352.416666667", "45352.416678241")), /count of days/);
  await assert.rejects(read("Time,ID,DLC,Data", "ms,hex,,hex", ...at("0.000", "0.010")), /another unit/);
  assert.equal((await read("Time,ID,DLC,Data", ...at("01/03/2024 10:00:00", "04/03/2024 10:00:01"))).holes.length, 1);
  assert.equal((await read("time_s,id,dlc,data", ...at(0), "*** BUFFER OVERFLOW ***", ...at(1))).holes.length, 1);
  assert.match(
    (await read("channel,time_s,id,dlc,data", ...at("CAN 1,0", "CAN 2,1"))).warnings.join(),
    /"CAN 1" is channel 2/,
  );
});
