import assert from "node:assert/strict";
import { readReference } from "../../../src/analysis/discovery/reference_csv.ts";
import { finish } from "../../../src/analysis/discovery/work.ts";
import { Failure } from "../../../src/common/failure.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { asking } from "../../support/asking.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const NOON = Date.UTC(2024, 4, 1, 12);

/** Each has the values 10.5 and 20, half a second apart: the text, the first time, its clock, and the column. */
const FORMS = [
  ["1,10.5\n1.5,20", 1000, "elapsed"],
  ["Zeit (s);Tempo\r\n1,0;10,5\r\n1,5;20\r\n;\r\n", 1000, "elapsed"],
  ['sep=,\r"Time (s)","Speed, km/h"\r"1,0","10,5"\r"1,5","20"\r', 1000, "elapsed"],
  ["# My phone, 1 May\nspeed\ttime_ms\n1.05E1\t1000\n20\t1500\n", 1000, "elapsed"],
  ["Time,Speed,Rpm\nms,km/h,1/min\n1000,10.5,900\n1500,20,950\n", 1000, "elapsed", "speed"],
  ["1  10.5\n1.5  20\n", 1000, "elapsed"],
  [
    '"SECONDS";"PID";"VALUE";"UNITS"\n"1";"Speed";"10.5";"km/h"\n"1.2";"Rpm";"900";"rpm"\n"1.5";"Speed";"20";"km/h"',
    1000,
    "elapsed",
    "speed",
  ],
  ["time,v\n00:01.0,10.5\n00:01.5,20\n", 1000, "elapsed"],
  ["time,v\n12:00:00,10.5\n12:00:00.5,20\n", 43_200_000, "day"],
  [`time,v\n${NOON / 1000},10.5\n${NOON / 1000 + 0.5},20\n`, NOON, "calendar"],
  [`time,v\n${NOON},10.5\n${NOON + 500},20\n`, NOON, "calendar"],
  ["time,v\n2024-05-01T12:00:00Z,10.5\n2024-05-01T14:00:00.500+02:00,20\n", NOON, "calendar"],
  ["Datum;v\n01.05.2024 12:00:00;10,5\n01.05.2024 12:00:00,5;20\n", +new Date(2024, 4, 1, 12), "calendar"],
  ["time,v\n13/05/2024 12:00:00,10.5\n13/05/2024 12:00:00.5,20\n", +new Date(2024, 4, 13, 12), "calendar"],
  ["time,v\n5/13/24 1:00:00 PM,10.5\n5/13/24 1:00:00.5 PM,20\n", +new Date(2024, 4, 13, 13), "calendar"],
  ["time,v\n2024-05-13 12:00:00 AM,10.5\n2024-05-13 12:00:00.5 AM,20\n", +new Date(2024, 4, 13), "calendar"],
  ["time,v\n13-May-2024 12:00:00.000,10.5\n13-May-2024 12:00:00.500,20\n", +new Date(2024, 4, 13, 12), "calendar"],
  ["time,v\n1:00:00 pm,10.5\n1:00:00.5 pm,20\n", 46_800_000, "day"],
  ["time,v\n1.5,20\n1,10.5\n", 1000, "elapsed"],
  ["time,v\n23:59:59.75,10.5\n00:00:00.25,20\n", 86_399_750, "day"],
  ["time,v\n00:00:00.25,20\n23:59:59.75,10.5\n", 86_399_750, "day"],
];

Deno.test("a reference is read in the forms that apps and spreadsheets save", async () => {
  for (const [text, first, clock, column] of FORMS) {
    const { reference: { times, values }, ...rest } = await finish(readReference(text, column));
    assert.deepEqual(
      { times, values, ...rest },
      { times: [first, first + 500], values: [10.5, 20], clock, skipped: 0 },
      text,
    );
  }
});

Deno.test("a mark between thousands is told from a decimal one, and a doubt is stated", async () => {
  for (
    const [text, values, doubt] of [
      ['t,v\n1,999\n1.5,"5,176"\n2,"1,005,176"', [999, 5176, 1005176], /5,176 was read as 5176/],
      ["t;v\n1,0;999\n1,5;5.176\n2;6.000", [999, 5176, 6000], /5.176 was read as 5176/],
      ["t;v\n1;1,250\n2;5,176\n3;6,000", [1.25, 5.176, 6], /1,250 was read as 1.25/],
      ["t;v\n1.5;1,250\n2;5,176\n3;0,500", [1.25, 5.176, 0.5]],
      ['t,v\n1,"1,250"\n2,"5,176.5"', [1250, 5176.5]],
      ["t,v\n1,1.250\n2,5.176", [1.25, 5.176]],
    ]
  ) {
    const read = await finish(readReference(text));
    assert.deepEqual(read.reference.values, values, text);
    assert.match(read.doubt ?? "", doubt ?? /^$/);
  }
});

Deno.test("unreadable rows are counted, and a choice of columns is never guessed", async () => {
  assert.equal((await finish(readReference("t,v\n1,1\n2,2\n3,-\n1,4\n5,5\n6,6"))).skipped, 2);
  await assert.rejects(finish(readReference("t,a,b\n1,1,1\n2,2,2")), /several quantities: "a", "b"/);
  await assert.rejects(finish(readReference("t,a,b\n1,1,1\n2,2,2", "c")), /"c" is not/);
});

Deno.test("a date that can be read two ways is settled by the frames' date, or left unused, and never in silence", async () => {
  await using bench = new Bench();
  const wave = (tick) => Math.round(120 + 60 * Math.sin(tick / 23) + 50 * Math.sin(tick / 7));
  const ticks = Array.from({ length: 600 }, (_, tick) => tick);
  const search = async (start, stamp) => {
    const frame = (tick) =>
      `(${(start / 1000 + tick / 10).toFixed(6)}) can0 123#${Uint8Array.of(wave(tick)).toHex()}\n`;
    const rows = ticks.toReversed().map((tick) => `${stamp(tick / 10)},${2 * wave(tick)}\n`);
    const like = bench.write("like.csv", `time,speed\n${rows.join("")}`);
    const { matches: [best], warnings } = await asking(bench.write("a.log", ticks.map(frame).join(""))).ask(
      "signal_discover",
      { like },
    );
    assert.ok(Math.abs(best.factor - 2) < 0.01 && best.lag_ms === 0);
    return warnings.filter((warning) => warning.includes("01/05/2024")).length;
  };
  const afternoon = (seconds) => `01/05/2024 1:00:${seconds.toFixed(1)} PM`;
  for (const start of [new Date(2024, 4, 1, 13), new Date(2024, 0, 5, 13), new Date(2020, 1, 1)]) {
    assert.equal(await search(+start, afternoon), 1);
  }
  const overMidnight = (seconds) =>
    `${seconds < 30 ? "01/05/2024 23:59" : "02/05/2024 00:00"}:${((seconds + 30) % 60).toFixed(1)}`;
  await assert.rejects(search(+new Date(2020, 1, 1), overMidnight), { code: "invalid_argument" });
});

Deno.test("a damaged reference is read in order of time, or refused", async () => {
  const { below, pick } = seeded(1);
  for (let round = 0; round < 1000; round++) {
    const [text, , , column] = pick(FORMS);
    const damaged = [...text].map((letter) => below(15) ? letter : pick(["", ...',;"\n\t:.-9e '])).join("");
    const result = await finish(readReference(damaged, column)).catch((thrown) => thrown);
    if (result instanceof Error) assert.ok(result instanceof Failure, `${damaged}: ${result.stack}`);
    else assert.ok(result.reference.times.every((time, at, all) => time > (all[at - 1] ?? -Infinity)), damaged);
  }
});
