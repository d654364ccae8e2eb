import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";

const FORMATS = {
  log: (ms, channel, byte) => `(${(1.7e9 + ms / 1000).toFixed(6)}) can${channel - 1} 100#${byte}`,
  asc: (ms, channel, byte) => `${(ms / 1000).toFixed(6)} ${channel}  100  Rx   d 1 ${byte}  Length = 1 BitCount = 2`,
  trc: (ms, channel, byte) => `${1 + ms / 10} ${ms.toFixed(3)} DT ${channel} 0100 Rx - 1 ${byte}`,
};
const HEADERS = { log: [], asc: ["base hex timestamps absolute"], trc: [";$FILEVERSION=2.1"] };

/** Four seconds of one ID, with what `middle` makes in place of the frames from 1 s on, up to `resumesAt`. */
function recording(format, middle, resumesAt = 1020) {
  const frames = (from, to, channel = 1) =>
    Array.from({ length: (to - from) / 10 }, (_, at) => FORMATS[format](from + 10 * at, channel, "00"));
  const lines = [
    ...HEADERS[format],
    ...frames(0, 1000),
    ...middle(FORMATS[format], frames),
    ...frames(resumesAt, 4000),
  ];
  return `${lines.join("\n")}\n`;
}

async function absence(bench, trace, ...more) {
  const words = ["message", "wait", "0x100", "--where", "byte0 == 255", "--absent", "--trace", trace, "--json"];
  const { stdout } = await bench.cli(...words, ...more.length > 0 ? more : ["--within", "2s"]);
  const { matched, inconclusive } = JSON.parse(stdout);
  return inconclusive ? "inconclusive" : matched;
}

const LOSSES = {
  "a drop count": ["log", () => ["DROPCOUNT: dropped 2 CAN frames on 'can0' socket (total drops 2)"]],
  "an unreadable line": ["log", (line) => [line(1000, 1, "F")]],
  "an overflow": ["log", () => ["(1700000001.000000) can0 20000004#0001000000000000"]],
  "a bus-off": ["log", () => ["(1700000001.000000) can0 20000040#0000000000000000"]],
  "zeros between two lines": ["log", (line) => ["\0".repeat(64) + line(1010, 1, "00")]],
  "zeros that join two halves": ["log", () => [`(1700000001.000000) ca${"\0".repeat(64)} 100#00`]],
  "a time far ahead": ["log", (line) => [line(901_000, 1, "FF")]],
  "a time far back": ["log", (line) => [line(-9000, 1, "00")]],
  "two times far ahead": ["log", (line) => [line(901_000, 1, "FF"), line(901_010, 1, "FF")]],
  "a line without its front": ["asc", () => [" 100  Rx   d 1 FF"]],
  "a lost line end": ["asc", (line) => [`${line(1000, 1, "00")} ${line(1010, 1, "FF")}`]],
  "a bus-off status": ["asc", () => ["1.000000 CAN 1 Status:chip status busoff"]],
  "an overrun status": ["trc", () => ["101 1000.000 ST 1 - Rx - 4 00 00 00 40"]],
  "a bus-off status of PEAK's": ["trc", () => ["101 1000.000 ST 1 - Rx - 4 00 00 00 10"]],
};

Deno.test("No absence is proved across a loss that a trace shows, nor in a copy of that trace.", async () => {
  await using bench = new Bench();
  for (const format of Object.keys(FORMATS)) {
    assert.equal(await absence(bench, bench.write("whole", recording(format, () => []))), true, format);
  }
  for (const [loss, [format, middle]] of Object.entries(LOSSES)) {
    const trace = bench.write("trace", recording(format, middle));
    assert.equal(await absence(bench, trace), "inconclusive", loss);
    for (const [copy, ...more] of [["copy.asc"], ["copy.log", "--filter", "0x100"]]) {
      await bench.json("trace", "decode", trace, "--out", bench.path(copy), "--overwrite", ...more);
      assert.equal(await absence(bench, bench.path(copy)), "inconclusive", `${loss}, in ${copy}`);
    }
    assert.equal(await absence(bench, bench.path("copy.asc"), "--from", "2s", "--within", "1s"), true, loss);
  }
});

Deno.test("A log that keeps the error frame of a loss gains no mark, however often it is copied.", async () => {
  await using bench = new Bench();
  const trace = bench.write("trace", recording(...LOSSES["an overflow"]));
  await bench.json("trace", "decode", trace, "--out", bench.path("copy.log"));
  assert.equal(bench.read("copy.log").replaceAll(" R\n", "\n"), bench.read("trace"));
});

Deno.test("A loss on one channel is a hole between that channel's frames alone, in a copy too.", async () => {
  await using bench = new Bench();
  const busOff = "1.000000 CAN 1 Status:chip status busoff";
  const traces = {
    "bus-off": recording("asc", (_, frames) => [busOff, ...frames(1000, 3000, 2)], 3000),
    "to the end": recording("asc", (_, frames) => [busOff, ...frames(1000, 4000, 2)], 4000),
    "an earlier frame after it": recording(
      "asc",
      (line, frames) => [busOff, line(995, 1, "00"), ...frames(1000, 3000, 2)],
      3000,
    ),
    "a late drop count": recording(
      "log",
      (_, frames) => [...frames(1000, 3000, 2), ...LOSSES["a drop count"][1]()],
      3000,
    ),
    "a late overflow": recording(
      "log",
      (_, frames) => [...frames(1000, 3000, 2), "(1700000002.995000) can0 20000004#0001000000000000"],
      3000,
    ),
  };
  for (const [loss, text] of Object.entries(traces)) {
    const trace = bench.write("trace", text);
    const copy = bench.path(text.includes("#") ? "copy.asc" : "copy.log");
    await bench.json("trace", "decode", trace, "--out", copy, "--overwrite");
    for (const path of [trace, copy]) {
      const on = (channel) => absence(bench, path, "--channel", channel, "--from", "2s", "--within", "500ms");
      assert.deepEqual(await Promise.all([on("1"), on("2")]), ["inconclusive", true], `${loss}, ${path}`);
    }
  }
});

Deno.test("Neither error frames after a bus-off nor a stray time carry a proof past the last sound frame.", async () => {
  await using bench = new Bench();
  const errors = Array.from({ length: 30 }, (_, at) => `${(1 + at / 10).toFixed(6)} 1 ErrorFrame`);
  const silenced = recording("asc", () => [...LOSSES["a bus-off status"][1](), ...errors], 4000);
  assert.equal(await absence(bench, bench.write("trace", silenced)), "inconclusive");
  const stray = bench.write("trace", recording(...LOSSES["a time far ahead"]));
  assert.equal(await absence(bench, stray, "--from", "2s", "--within", "60s"), "inconclusive");
});

Deno.test("An unreadable first frame is a hole from the start, but a title is none.", async () => {
  await using bench = new Bench();
  for (const line of [FORMATS.asc, FORMATS.log]) {
    const frames = [500, 1500, 2500].map((ms) => line(ms, 1, "00")).join("\n");
    const withFirst = (first) => absence(bench, bench.write("trace", `${first}\n${frames}\n`));
    assert.equal(await withFirst(line(100, 1, "F")), "inconclusive");
    assert.equal(await withFirst("Bench run of 2024-05-01"), true);
  }
});

Deno.test("No deadline is met across damage to times that are gaps, nor in a copy.", async () => {
  await using bench = new Bench();
  const gaps = (count, byte) => `${FORMATS.asc(100, 1, byte)}\n`.repeat(count);
  const text = `base hex timestamps relative\n${gaps(5, "00")}${"\0".repeat(999)}\n${gaps(5, "00")}${gaps(5, "FF")}`;
  const paths = [bench.write("trace", text), bench.path("copy.asc"), bench.path("copy.log")];
  for (const copy of paths.slice(1)) {
    assert.match((await bench.json("trace", "decode", paths[0], "--out", copy)).warnings.join(), /may be too early/);
  }
  for (const path of paths) {
    const wait = async (...more) =>
      JSON.parse(
        (await bench.cli("message", "wait", "0x100", "--where", "byte0 == 255", "--trace", path, "--json", ...more))
          .stdout,
      );
    assert.equal((await wait("--within", "1200ms")).inconclusive, true, path);
    assert.equal((await wait("--after", "7", "--within", "500ms")).matched, true, path);
    assert.equal((await wait()).matched, true, path);
  }
});

Deno.test("A replay proves no absence that ends inside a hole, or spans a stray time, which does not hold it up.", async () => {
  for (const [format, middle] of [LOSSES["a drop count"], LOSSES["a time far ahead"]]) {
    await using bench = new Bench();
    const hasStray = middle !== LOSSES["a drop count"][1];
    const text = hasStray
      ? recording(format, middle)
      : `${recording(format, middle, 4000)}${FORMATS.log(900_000, 1, "00")}\n`;
    const { call, status } = await bench.connected(`replay:${bench.write("trace", text)}`);
    await status("the first second has played", ({ counters }) => hasStray ? counters.rx > 110 : counters.rx === 100);
    const absence = { select: "0x200", absent: true, within: 300, ...hasStray && { after: 95 } };
    for (let round = 0; round < 2; round++) assert.equal((await call("message_wait", absence)).inconclusive, true);
  }
});
