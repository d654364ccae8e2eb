import assert from "node:assert/strict";
import { allocateRing, Ring } from "../../../src/bus/ring.ts";
import { Holes } from "../../../src/can/holes.ts";
import { now } from "../../../src/common/clock.ts";
import { parseAmount } from "../../../src/common/units.ts";
import { Recorder } from "../../../src/session/recorder.ts";
import { FileSource } from "../../../src/trace/file_source.ts";
import { Bench, output, until } from "../../../scripts/harness/bench.ts";
import { readTrace } from "../../../scripts/harness/files.ts";
import { PYTHON, testWith } from "../../../scripts/harness/needs.ts";

/** A recorder on a ring that the test fills. Each frame holds its own number. */
async function rotating(path, rotate, keep) {
  const ring = new Ring(allocateRing({ frames: 200_000, longPayloadBytes: 1000 }));
  const bus = { ring, holes: new Holes(), openedAt: now(), call: () => Promise.resolve() };
  const rotation = { rotate: parseAmount(rotate), keep: keep && parseAmount(keep), label: "s" };
  const recorder = await Recorder.start(path, bus, { rotation });
  let time = now();
  const feed = (count, stepMs = 0.047) => {
    for (let left = count; left > 0; left--) {
      ring.write(0x100, 0, 4, new Uint8Array(Uint32Array.of(ring.written + 1).buffer), 0, time += stepMs, 0);
    }
    ring.publish();
    return time;
  };
  return { recorder, feed, bus };
}

async function read(path, scan = {}) {
  const source = new FileSource(path);
  const numbers = [];
  await source.scan({ covers: () => true, ...scan }, ({ data }) => {
    numbers.push(new Uint32Array(data.slice(0, 4).buffer)[0]);
  });
  return { numbers, source, holes: source.holes.between(-Infinity, source.lastTime) };
}

const upTo = (last, first = 1) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
const traces = (bench, folder) => bench.list(folder).filter((name) => /^s-.*\.(asc|log)$/.test(name));
const written = (recorder, frames) => until("written", async () => (await recorder.flushed()).frames === frames);

Deno.test("at a saturated bus's pace, no frame is lost or repeated at a change of file", async () => {
  await using bench = new Bench();
  for (const [folder, rotate] of [["night", "40kB"], ["night.log", "100ms"]]) {
    const { recorder, feed } = await rotating(bench.path(folder), rotate);
    for (let burst = 0; burst < 4; burst++) {
      feed(10_000);
      await recorder.flushed();
    }
    const { frames, missing, error, files } = await recorder.stop();
    assert.deepEqual([frames, missing, error], [40_000, 0, undefined]);
    const names = traces(bench, folder);
    assert.ok(files > 15 && names.length === files);
    const alone = [];
    for (const name of names) {
      const { frames, times, warnings } = await readTrace(bench.path(`${folder}/${name}`));
      alone.push(...frames.map(({ data }) => new Uint32Array(data.buffer)[0]));
      assert.deepEqual(warnings, []);
      if (rotate === "40kB") assert.ok(Deno.statSync(bench.path(`${folder}/${name}`)).size <= 40_000);
      else assert.ok(times.at(-1) - times[0] <= 100);
    }
    assert.deepEqual(alone, upTo(40_000));
    const { numbers, holes, source } = await read(bench.path(folder));
    assert.deepEqual([numbers, holes], [upTo(40_000), []]);
    assert.ok(Math.abs(source.lastTime - source.firstTime - 39_999 * 0.047) < 0.003);
  }
});

testWith(["Unix"], "keep deletes only files that this trace wrote, and that are still as it left them", async () => {
  await using bench = new Bench();
  const earlier = await rotating(bench.path("night"), "1kB");
  earlier.feed(30);
  await earlier.recorder.stop();
  bench.write("night/notes.asc", "mine");
  const others = bench.list("night");
  const { recorder, feed } = await rotating(bench.path("night"), "1kB", "5kB");
  feed(30, 1);
  await written(recorder, 30);
  const own = () => traces(bench, "night").filter((name) => !others.includes(name));
  const [edited, replaced] = own();
  // The same size and, as far as a program can put it back, the same time.
  const { atime, mtime } = Deno.statSync(bench.path(`night/${edited}`));
  const { changeTimeOf } = await import("../../../ffi/posix/change_time.ts");
  const changedAt = changeTimeOf(bench.path(`night/${edited}`));
  await until("the file's clock to move", () => {
    bench.write(`night/${edited}`, bench.read(`night/${edited}`).replace("date", "DATE"));
    Deno.utimeSync(bench.path(`night/${edited}`), atime, mtime);
    return changeTimeOf(bench.path(`night/${edited}`)) > changedAt;
  });
  Deno.copyFileSync(bench.path(`night/${replaced}`), bench.path("copy"));
  Deno.renameSync(bench.path("copy"), bench.path(`night/${replaced}`));
  feed(2000, 1);
  const { files, filesDeleted, warnings } = await recorder.stop();
  assert.deepEqual([...others, edited, replaced].filter((name) => !bench.list("night").includes(name)), []);
  assert.equal(own().length, files - filesDeleted);
  assert.equal(warnings.length, 1);
  const sizes = own().slice(2).map((name) => Deno.statSync(bench.path(`night/${name}`)).size);
  assert.ok(sizes.length > 3 && sizes.reduce((a, b) => a + b) <= 5000);
  const stem = edited.replace(/-\d+\.asc$/, "");
  assert.ok(files > 150 && bench.read(`night/${stem}.recording.jsonl`).split("\n").length < 250);
  const { numbers, holes } = await read(bench.path(`night/${stem}-000[1-9]*`));
  assert.deepEqual([numbers, holes], [upTo(2030, numbers[0]), []]);
});

Deno.test("keep by age leaves the files with frames of that age, and always the newest", async () => {
  await using bench = new Bench();
  const { recorder, feed } = await rotating(bench.path("night"), "1kB", "100ms");
  feed(100, 0);
  await until("the old files go", async () => (await recorder.flushed()).filesDeleted > 0);
  feed(100, 60_000);
  await recorder.stop();
  const { numbers } = await read(bench.path("night"));
  assert.ok(numbers[0] > 80 && numbers[0] <= 101);
  assert.deepEqual(numbers, upTo(200, numbers[0]));
});

Deno.test("a hole at a change of file is found by a span that has no frame", async () => {
  await using bench = new Bench();
  for (const folder of ["night", "night.log"]) {
    const { recorder, feed, bus } = await rotating(bench.path(folder), "1s");
    const from = feed(100, 10);
    bus.holes.add({ kind: "loss", from, to: from + 3000, cause: "Dropped." });
    feed(1, 3000);
    feed(99, 10);
    await written(recorder, 200);
    await recorder.stop();
    const { numbers, holes } = await read(bench.path(folder), { from: 2000, to: 2100 });
    assert.deepEqual([numbers, holes.map(({ from, to }) => Math.round((to - from) / 10))], [[], [300]]);
    assert.deepEqual((await read(bench.path(folder))).numbers, upTo(200));
  }
});

Deno.test("a hole that reaches over several files is marked in each", async () => {
  await using bench = new Bench();
  for (const folder of ["night", "night.log"]) {
    const { recorder, feed, bus } = await rotating(bench.path(folder), "1s");
    const from = feed(50, 10);
    bus.holes.add({ kind: "loss", from, to: from + 5000, cause: "Dropped." });
    feed(750, 10);
    await written(recorder, 800);
    await recorder.stop();
    const { source } = await read(bench.path(folder), { from: 4000, to: 4100 });
    assert.ok(source.holes.any(4000, 4100));
    const alone = await Promise.all(traces(bench, folder).map((name) => read(bench.path(`${folder}/${name}`))));
    assert.deepEqual(alone.map(({ holes }) => holes.length), [1, 1, 1, 1, 1, 1, 0, 0]);
    assert.deepEqual((await read(bench.path(folder))).numbers, upTo(800));
  }
});

Deno.test("a lone frame at the end of a file is a quiet bus, and no hole", async () => {
  await using bench = new Bench();
  const { recorder, feed } = await rotating(bench.path("night"), "1m");
  for (let round = 0; round < 3; round++) {
    feed(1, 70_000);
    feed(1, 20_000);
    feed(50, 1);
    feed(1, 20_000);
  }
  await recorder.stop();
  const { numbers, holes, source } = await read(bench.path("night"));
  assert.deepEqual([numbers, holes, source.file.warnings.list()], [upTo(159), [], []]);
});

testWith(["python-can"], "python-can reads each file, and Python's zip of the folder joins", async () => {
  await using bench = new Bench();
  const { recorder, feed } = await rotating(bench.path("night"), "10kB");
  feed(1000);
  await recorder.stop();
  const script = `import can, glob, shutil, sys
shutil.make_archive(sys.argv[1], "zip", sys.argv[1])
print([int.from_bytes(m.data, "little") for path in sorted(glob.glob(sys.argv[1] + "/*.asc")) for m in can.LogReader(path)])`;
  assert.deepEqual(JSON.parse(await output(PYTHON, "-c", script, bench.path("night"))), upTo(1000));
  const { numbers, holes } = await read(bench.path("night.zip"));
  assert.deepEqual([numbers, holes], [upTo(1000), []]);
});

Deno.test("a file that is deleted while it is written counts as missing, and the recording goes on", async () => {
  await using bench = new Bench();
  const { recorder, feed } = await rotating(bench.path("night"), "1s");
  feed(150, 10);
  await written(recorder, 150);
  Deno.removeSync(bench.path(`night/${traces(bench, "night")[1]}`));
  feed(200, 10);
  const { frames, missing, error } = await recorder.stop();
  const { numbers, holes } = await read(bench.path("night"));
  assert.ok(error && missing >= 100);
  assert.deepEqual([frames + missing, numbers.length, holes.length], [350, frames, 1]);
});
