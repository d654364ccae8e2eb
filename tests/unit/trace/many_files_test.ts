import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { WHOLE } from "../../../src/can/frame.ts";
import { FileSource } from "../../../src/trace/file_source.ts";
import { manifestText } from "../../../src/trace/manifest.ts";
import { ascWriter } from "../../../src/trace/write/asc.ts";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { writeTrace } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { zipOf } from "../../../scripts/harness/zip.ts";
import { asking } from "../../support/asking.ts";
import { checkFile, outcome } from "../../support/checking.ts";

const START_MS = 1.7e12;
const line = (ms, frame = "100#00", bus = "can0") => `(${((START_MS + ms) / 1000).toFixed(6)}) ${bus} ${frame}\n`;
const every10ms = (from, to, ...rest) =>
  Array.from({ length: (to - from) / 10 }, (_, index) => line(from + 10 * index, ...rest)).join("");

function folderOf(bench, folder, files) {
  for (const [name, text] of Object.entries(files)) {
    Deno.mkdirSync(bench.path(`${folder}/${name}/..`), { recursive: true });
    bench.write(`${folder}/${name}`, text);
  }
  return bench.path(folder);
}

/** These logs as the files of one rotated recording. */
function recording(stem, logs) {
  const name = (index) => `${stem}-${String(index + 1).padStart(6, "0")}.log`;
  const entries = logs.map((log, index) => {
    const times = [...log.matchAll(/\((.*)\)/g)].map(([, seconds]) => Math.round(seconds * 1000));
    const follows = index > 0 ? name(index - 1) : undefined;
    const facts = { bytes: log.length, frames: times.length, first_ms: 0, last_ms: times.at(-1) - times[0] };
    return { file: name(index), start_unix_ms: times[0], follows, ...facts };
  });
  const files = logs.map((log, index) => [name(index), log]);
  return { ...Object.fromEntries(files), [`${stem}.recording.jsonl`]: manifestText(entries) };
}

/** Other tests run in this process too, so only the files of one folder count. */
function openFilesIn(folder) {
  return [...Deno.readDirSync("/proc/self/fd")].filter(({ name }) => {
    try {
      return Deno.readLinkSync(`/proc/self/fd/${name}`).startsWith(folder);
    } catch {
      return false;
    }
  }).length;
}

async function read(path, scan = {}, options = {}) {
  const source = new FileSource(path, { mixesChannels: true, ...options });
  const landmark = scan.after && source.locate(scan.after);
  const frames = [];
  await source.scan({ covers: () => true, includeTx: true, ...scan }, ({ seq, time, channel, id, flags, len }) => {
    frames.push({ seq, time: Math.round(time * 100) / 100, channel, id, flags, len });
    return frames.length === scan.most;
  });
  const holes = source.holes.between(-Infinity, source.lastTime).map(({ from, to }) => [from, to].map(Math.round));
  return { frames, holes, source, origin: landmark && Math.round(landmark.time * 100) / 100 };
}

Deno.test("files, one after another or overlapping, answer each scan as one file of their frames does", async () => {
  await using bench = new Bench();
  for (let seed = 1; seed <= 12; seed++) {
    const { below, pick } = seeded(seed);
    const buses = ["can0", "can1", "can2"].slice(0, 1 + seed % 3);
    const all = [];
    const files = {};
    for (const [index, bus] of buses.entries()) {
      // No two buses share a time, so that their order is settled.
      let time = index;
      for (let file = 0; file < 5; file++) {
        const lines = Array.from({ length: 20 + below(200) }, () => {
          const text = line(time, `${pick(["100", "200", "18FF0001"])}#01`, bus);
          all.push({ time, text });
          time += 4 * (1 + below(8));
          return text;
        });
        files[`${bus}/part${below(1000)}_${file}.log`] = lines.join("");
      }
    }
    const whole = bench.write("whole.log", all.sort((a, b) => a.time - b.time).map(({ text }) => text).join(""));
    const folder = folderOf(bench, `set${seed}`, files);
    const zip = bench.write(`${seed}.zip`, zipOf(files));
    for (let round = 0; round < 6; round++) {
      const from = below(all.at(-1).time);
      const scan = {
        ...pick([{}, { from, to: from + below(3000) }, { to: from }, { after: 1 + below(all.length) }]),
        ...pick([{}, { covers: (key) => key === 0x200 }]),
        most: pick([undefined, 1, 50]),
      };
      const options = { channel: pick([undefined, buses.length]) };
      const expected = await read(whole, scan, options);
      const found = await read(pick([folder, `${folder}/*/*.log`, `${folder}/**/part*`, zip]), scan, options);
      assert.deepEqual([found.frames, found.origin], [expected.frames, expected.origin], `seed ${seed}/${round}`);
    }
  }
});

Deno.test("the time between two files is a hole, unless their recorder says that they join", async () => {
  await using bench = new Bench();
  const logs = [0, 1000, 2000].map((from) => every10ms(from, from + 1000));
  const files = recording("s", logs);
  const holesWith = async (changes) => {
    const changed = Object.entries({ ...files, ...changes }).filter(([, text]) => text !== undefined);
    return (await read(folderOf(bench, crypto.randomUUID(), Object.fromEntries(changed)))).holes;
  };
  assert.deepEqual(await holesWith({}), []);
  assert.deepEqual(await holesWith({ "s-000002.log": undefined, "s-000002.log.gz": gzipSync(logs[1]) }), []);
  assert.deepEqual(await holesWith({ "s.recording.jsonl": undefined }), [[990, 1000], [1990, 2000]]);
  for (const middle of [undefined, "", "no trace", every10ms(1000, 1500), every10ms(1500, 2000)]) {
    assert.deepEqual(await holesWith({ "s-000002.log": middle }), [[990, 2000]]);
  }
});

Deno.test("a transfer is joined across files that join, and across no others", async () => {
  await using bench = new Bench();
  const logs = [
    line(0, "1CECFF00#200A0002FFCAFE00") + line(50, "1CEBFF00#0101020304050607"),
    line(100, "1CEBFF00#0208090AFFFFFFFF") + line(150),
  ];
  const joined = async (name, files) =>
    (await read(folderOf(bench, name, files), { reassemble: true, from: 90 })).frames
      .filter(({ flags }) => flags & WHOLE).map(({ len }) => len);
  assert.deepEqual(await joined("ours", recording("s", logs)), [10]);
  assert.deepEqual(await joined("theirs", { "1.log": logs[0], "2.log": logs[1] }), []);
});

Deno.test("a diagnostic answer is joined across files that join, and across no others", async () => {
  await using bench = new Bench();
  const logs = [
    line(0, "7E0#0322F19000000000") + line(5, "7E8#100A62F190010203") + line(6, "7E0#3000000000000000"),
    line(10, "7E8#2104050607000000") + line(20),
  ];
  const answers = async (name, files) =>
    (await read(folderOf(bench, name, files), { reassemble: true, diagnostics: [{}] })).frames
      .filter(({ flags, len }) => flags & WHOLE && len === 10).length;
  assert.equal(await answers("ours", recording("s", logs)), 1);
  assert.equal(await answers("theirs", { "1.log": logs[0], "2.log": logs[1] }), 0);
});

Deno.test("cached outlines spare a reading, and a changed file is outlined again", async () => {
  await using bench = new Bench();
  const longFiles = { leastBytes: 1000, blockBytes: 1024, cache: { folder: bench.path("cache"), maxBytes: 1e6 } };
  const files = { "1.log": every10ms(0, 9000), "2.log": every10ms(9000, 18_000) };
  const late = { from: 17_000, to: 17_100 };
  const zip = bench.write("logs.zip", zipOf(files));
  const expected = (await read(zip, late, { longFiles })).frames;
  // The first member's data is damaged, which only a reading of it would notice.
  bench.write("logs.zip", zipOf(files).fill(0xff, 40, 50));
  assert.deepEqual((await read(zip, late, { longFiles })).frames, expected);
  await assert.rejects(read(zip, late), { reason: "damaged_zip" });
  bench.write("logs.zip", zipOf({ ...files, "1.log": every10ms(0, 8000) }));
  assert.equal((await read(zip, late, { longFiles })).frames[0].seq, expected[0].seq - 100);
  // The same span, with each file's own index: first as it is made, and then as it is used.
  const folder = folderOf(bench, "logs", files);
  for (let round = 0; round < 3; round++) assert.deepEqual((await read(folder, late, { longFiles })).frames, expected);
});

testWith(["the corpus"], "a logger's MF4 files are read from a zip as from a folder", async () => {
  await using bench = new Bench();
  const names = ["unfinalised-j1939.MF4", "unfinalised-standard-ids.MF4"];
  const files = Object.fromEntries(names.map((name) => [`LOG/${name}`, Deno.readFileSync(`${CORPUS}/mf4/${name}`)]));
  const alone = await Promise.all(names.map((name) => read(`${CORPUS}/mf4/${name}`)));
  const { frames } = await read(bench.write("card.zip", zipOf(files)));
  assert.equal(frames.length, alone[0].frames.length + alone[1].frames.length);
  assert.deepEqual(frames, (await read(folderOf(bench, "card", files))).frames);
});

Deno.test("files that overlap are channels in the order of their names, each with its own holes", async () => {
  await using bench = new Bench();
  const right = recording("right", [0, 1000, 2000].map((from) => every10ms(from, from + 1000, "200#00")));
  delete right["right-000002.log"];
  const folder = folderOf(bench, "both", { ...right, "left.log": every10ms(500, 2500) });
  const [one, two] = await Promise.all([1, 2].map((channel) => read(folder, {}, { channel })));
  assert.deepEqual([one, two].map(({ frames }) => [...new Set(frames.map(({ id }) => id))]), [[0x100], [0x200]]);
  assert.deepEqual([one.holes, two.holes], [[[0, 500], [2490, 2990]], [[990, 2000]]]);
  const copies = Object.fromEntries(Array.from({ length: 33 }, (_, n) => [`${n}.log`, every10ms(0, 100)]));
  await assert.rejects(read(folderOf(bench, "copies", copies)), { code: "limit" });
});

Deno.test("a file without a wall clock is refused among others, and what is no trace is passed over by name", async () => {
  await using bench = new Bench();
  const undated = "base hex timestamps absolute\n0.1 1 100 Rx d 1 00\n";
  for (const text of [undated, "(12.000000) can0 100#00\n"]) {
    const folder = folderOf(bench, crypto.randomUUID(), { "a.log": line(0), "undated.txt": text });
    await assert.rejects(read(folder), { reason: "no_wall_clock", message: /undated\.txt/ });
    assert.equal((await read(bench.write("one.zip", zipOf({ "undated.txt": text })))).frames.length, 1);
  }
  const others = { "notes.txt": "hello", "car.dbc": "BO_ 1 A: 8 B", "inner.zip": zipOf({}), ".DS_Store": "\0" };
  const { frames, source } = await read(folderOf(bench, "mixed", { "a.log": line(0), ...others }));
  const told = source.file.warnings.list().join();
  assert.deepEqual([frames.length, Object.keys(others).filter((name) => !told.includes(name))], [1, [".DS_Store"]]);
  await assert.rejects(read(folderOf(bench, "none", others)), { code: "invalid_argument" });
  await assert.rejects(read(bench.path("mixed/*.asc")), { code: "io_error" });
});

Deno.test("a step of the clock within one file is still seen", async () => {
  await using bench = new Bench();
  const stepped = every10ms(1000, 4000) + every10ms(1500, 2500);
  const { source } = await read(folderOf(bench, "set", { "1.log": every10ms(0, 1000), "2.log": stepped }));
  assert.deepEqual([source.clock.hiddenMs(0, 400), source.clock.hiddenMs(400, 401)], [0, Infinity]);
  assert.throws(() => source.checkOrder(), { reason: "clock_steps_back" });
});

testWith(["Linux"], "a span opens only the files that it needs, and few are ever open at once", async () => {
  await using bench = new Bench();
  const logs = (shift) => Array.from({ length: 300 }, (_, n) => every10ms(1000 * n + shift, 1000 * n + shift + 1000));
  const folder = folderOf(bench, "night", { ...recording("a", logs(0)), ...recording("b", logs(505)) });
  const { open } = Deno;
  const opened = [];
  let mostOpen = 0;
  Deno.open = (path, options) => {
    opened.push(path.slice(folder.length + 1));
    mostOpen = Math.max(mostOpen, openFilesIn(folder));
    return open(path, options);
  };
  try {
    const { frames } = await read(folder, { from: 250_100, to: 250_200 });
    assert.deepEqual([frames.length, frames[0].seq], [21, 49_971]);
    assert.deepEqual(opened.sort(), ["a-000251.log", "b-000250.log"]);
    const few = mostOpen;
    assert.equal((await read(folder, { to: 100_000 })).frames.at(-1).seq, 19_951);
    assert.ok(mostOpen <= few + 2);
  } finally {
    Deno.open = open;
  }
});

Deno.test("a file that is deleted after the folder was listed is a hole", async () => {
  await using bench = new Bench();
  const folder = folderOf(bench, "night", recording("s", [0, 1000, 2000].map((at) => every10ms(at, at + 1000))));
  const source = new FileSource(folder);
  await source.findEnd();
  Deno.removeSync(`${folder}/s-000002.log`);
  await source.scan({ covers: () => true }, () => {});
  assert.deepEqual([source.holes.any(0, 900), source.holes.any(1400, 1500)], [false, true]);
});

Deno.test("a released recording opens whole, and so does one whose daemon was killed", async () => {
  await using bench = new Bench();
  for (const name of ["night", "night.log"]) {
    const folder = bench.path(name);
    cpSync(fixture(`rotated/${name}`), folder, { recursive: true });
    const [manifest] = bench.list(name).filter((file) => file.endsWith(".jsonl"));
    const entries = bench.read(`${name}/${manifest}`).trim().split("\n").map((text) => JSON.parse(text));
    const count = entries.reduce((sum, { frames = 0 }) => sum + frames, 0);
    const whole = await read(folder);
    assert.deepEqual([whole.frames.length, whole.holes, whole.source.file.warnings.count], [count, [], 0]);
    assert.equal(whole.source.file.startUnixMs, entries[1].start_unix_ms);
    // The manifest's last line is half written, so the last file must speak for itself.
    bench.write(`${name}/${manifest}`, bench.read(`${name}/${manifest}`).slice(0, -20));
    const killed = await read(folder);
    assert.deepEqual([killed.frames, killed.holes], [whole.frames, []]);
  }
});

Deno.test("a recording's first or last file that is lost, emptied or replaced is a hole, and a deleted one a warning", async () => {
  await using bench = new Bench();
  const files = recording("s", [0, 1, 2].map((part) => every10ms(100 * part, 100 * part + 100)));
  const [first, middle, last, manifest] = Object.keys(files);
  let count = 0;
  const folderWith = (changes) =>
    folderOf(
      bench,
      `f${count++}`,
      Object.fromEntries(Object.entries({ ...files, ...changes }).filter(([, text]) => text !== null)),
    );
  const absence = (changes) =>
    asking(folderWith(changes)).ask("message_wait", { select: "0x100", where: "byte0 > 0", absent: true });
  const whole = await absence({});
  assert.deepEqual([whole.matched, whole.warnings], [true, undefined]);
  const spoiled = `${files[manifest]}{"file":"${middle}","spoiled":true}\n`;
  for (
    const changes of [{ [first]: null }, { [last]: null }, { [last]: "" }, { [last]: files[middle] }, {
      [manifest]: spoiled,
    }]
  ) {
    assert.ok((await absence(changes)).inconclusive, JSON.stringify(Object.keys(changes)));
  }
  const trimmed = await absence({
    [first]: null,
    [manifest]: `${files[manifest]}{"file":"${first}","deleted":true}\n`,
  });
  assert.deepEqual([trimmed.matched, trimmed.warnings.length], [true, 1]);
  await assert.rejects(absence({ "z.log.gz": gzipSync(every10ms(400, 900)).subarray(0, 15) }), {
    code: "invalid_argument",
  });
});

/** A finished ASC recording of this many milliseconds, with a frame at each of the times. */
function ascOf(startMs, times, endMs) {
  const writer = ascWriter(START_MS + startMs);
  const frames = times.map((time) => ({ time, channel: 1, id: 0x100, flags: 0, len: 1, data: Uint8Array.of(0) }));
  const text = new TextDecoder().decode(writeTrace(writer, frames));
  return text.replace("End TriggerBlock", `// recording ended at ${(endMs / 1000).toFixed(6)}\nEnd TriggerBlock`);
}

const beats = (from, to) => Array.from({ length: (to - from) / 10 }, (_, index) => from + 10 * index);
const checkOf = async (trace, more) => outcome(await checkFile(trace, { filter: "0x100", ...more }));

Deno.test("a file gives the same verdict alone, in a folder and in a zip, whatever its start and end", async () => {
  await using bench = new Bench();
  const cases = [
    [ascOf(0, beats(0, 2000), 2000), true],
    [ascOf(0, beats(0, 2000), 5000), false],
    [ascOf(0, beats(3000, 5000), 5000), false],
    [ascOf(0, beats(0, 2000), 2000).replace(/\/\/ recording ended[^]*/, ""), "inconclusive"],
    [every10ms(0, 2000) + line(60_000), "inconclusive"],
  ];
  for (const [index, [text, expected]] of cases.entries()) {
    const files = { "run.txt": text };
    const ways = [
      bench.write("run.txt", text),
      folderOf(bench, `f${index}`, files),
      bench.write("z.zip", zipOf(files)),
    ];
    for (const trace of ways) assert.equal(await checkOf(trace), expected, `${index}: ${trace}`);
  }
});

Deno.test("a recording of silence keeps its channel, and spoils a question about the folder that it is in", async () => {
  await using bench = new Bench();
  const busy = ascOf(50, beats(0, 2000), 2000);
  const rotated = (entry, text = "") => ({
    "a-000001.log": text,
    "a.recording.jsonl": manifestText([{ file: "a-000001.log", start_unix_ms: START_MS, ...entry }]),
  });
  const quietSides = [
    { "a.asc": ascOf(0, [], 2100) },
    { "a.asc": ascOf(0, [1], 2100).replace(" 100 ", " 111 ") },
    { "a.asc": ascOf(0, [], 2100).replace(/\/\/ recording ended[^]*/, "") },
    rotated({ bytes: 0, frames: 0, end_ms: 2100 }),
    rotated({}),
    rotated({}, line(1, "111#00")),
  ];
  for (const [index, quiet] of quietSides.entries()) {
    const folder = folderOf(bench, `gateway${index}`, { ...quiet, "b.asc": busy });
    const seen = (channel) => asking(folder).outcome({ select: "0x100", channel });
    assert.deepEqual([await seen(1) === true, await seen(2), await checkOf(folder, { channel: 1 }) === true], [
      false,
      true,
      false,
    ], `${index}`);
  }
  for (const startMs of [-9000, 9000]) {
    const folder = folderOf(bench, `night${startMs}`, { "a.asc": ascOf(startMs, [], 4000), "b.asc": busy });
    assert.notEqual(await checkOf(folder), true);
    assert.equal(await asking(folder).outcome({ select: "0x200", absent: true }), "inconclusive");
  }
});

Deno.test("a damaged file of which no frame can be read is a hole in its folder", async () => {
  await using bench = new Bench();
  for (const startMs of [-5000, 2000]) {
    const whole = bench.path(`${startMs}.blf`);
    await asking(bench.write("b.log", every10ms(startMs, startMs + 1000))).decode({ out: whole });
    const cut = Deno.readFileSync(whole).subarray(0, 190);
    const folder = folderOf(bench, `card${startMs}`, { "a.log": every10ms(0, 2000), "b.blf": cut });
    assert.equal(await checkOf(folder), "inconclusive");
    assert.equal(await asking(folder).outcome({ select: "0x200", absent: true }), "inconclusive");
  }
});

Deno.test("recordings that follow each other stay on one channel, and on that of their own bus", async () => {
  await using bench = new Bench();
  // Each states a start before the end of the one before it, as the recorder's do.
  const runs = Object.fromEntries([0, 1, 2].map((n) => [`r${n}.asc`, ascOf(1000 * n, beats(50, 1000), 1045)]));
  assert.deepEqual((await read(folderOf(bench, "runs", runs))).source.channels, [1]);
  const days = {
    "mon/body.log": every10ms(0, 1000, "111#00"),
    "mon/engine.log": every10ms(5, 1005),
    "tue/engine.log": every10ms(5000, 6000),
  };
  const { frames } = await read(folderOf(bench, "days", days));
  assert.deepEqual([...new Set(frames.map(({ channel, id }) => `${channel} ${id.toString(16)}`))], ["1 111", "2 100"]);
});
