import assert from "node:assert/strict";
import { Bench } from "../../scripts/harness/bench.ts";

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

Deno.test("A bus-off is a hole in its own channel until that is heard again, or to the end.", async () => {
  await using bench = new Bench();
  const [, busOff] = LOSSES["a bus-off status"];
  for (const resumesAt of [3000, 4000]) {
    const trace = bench.write(
      "trace",
      recording("asc", (_, frames) => [...busOff(), ...frames(1000, resumesAt, 2)], resumesAt),
    );
    const span = ["--from", "2s", "--within", "500ms"];
    assert.equal(await absence(bench, trace, "--channel", "1", ...span), "inconclusive");
    assert.equal(await absence(bench, trace, "--channel", "2", ...span), true);
  }
  const errors = Array.from({ length: 30 }, (_, at) => `${(1 + at / 10).toFixed(6)} 1 ErrorFrame`);
  const trace = bench.write("trace", recording("asc", () => [...busOff(), ...errors], 4000));
  assert.equal(await absence(bench, trace), "inconclusive");
});

Deno.test("An unreadable first frame is a hole from the start, but a title is none.", async () => {
  await using bench = new Bench();
  const frames = [500, 1500, 2500].map((ms) => FORMATS.asc(ms, 1, "00")).join("\n");
  const withFirst = (line) => absence(bench, bench.write("trace", `${line}\n${frames}\n`));
  assert.deepEqual([await withFirst(FORMATS.asc(100, 1, "F")), await withFirst("Bench run")], ["inconclusive", true]);
});
