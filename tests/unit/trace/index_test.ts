import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { RecordingIndex } from "../../../src/session/recording_index.ts";
import { cacheFolder } from "../../../src/trace/long_files.ts";
import { answer, messyTrace, randomQuestion, settled, SMALL_BLOCKS } from "./long_traces.ts";

const ROUNDS = Number(Deno.env.get("FUZZ_ROUNDS") ?? 1);
const EVERYTHING = { options: { mixesChannels: true }, landmark: 0, enough: Infinity, scan: {} };
const LATE_SPAN = { ...EVERYTHING, scan: { from: 28_000, to: 28_500 } };
const LINE = (ms, name = "can0") => `(${(1.7e9 + ms / 1000).toFixed(6)}) ${name} 100#0102030405060708\n`;
const steadyLog = (count = 3000) => Array.from({ length: count }, (_, index) => LINE(10 * index)).join("");

const cached = (bench, maxBytes = 1e8) => ({ ...SMALL_BLOCKS, cache: { folder: bench.path("cache"), maxBytes } });

/** Asks with the index and without, and gives how many blocks each had to read. */
async function compare(path, question, settings, context?) {
  const blocks = { indexed: 0, plain: 0 };
  const plain = await answer(path, question, { ...settings, cache: undefined }, () => void blocks.plain++);
  const indexed = await answer(path, question, settings, () => void blocks.indexed++);
  assert.deepEqual(indexed, plain, `${context}: ${JSON.stringify(question)}`);
  return blocks;
}

Deno.test("An index changes no answer, though the file is appended to, cut, or rewritten at the same size and time.", async () => {
  await using bench = new Bench();
  const total = { indexed: 0, plain: 0 };
  for (let seed = 1; seed <= 12 * ROUNDS; seed++) {
    const random = seeded(seed);
    const { ending, text } = messyTrace(random);
    const path = bench.write(`trace.${ending}`, text);
    const rewrite = () => {
      const content = Deno.readFileSync(path);
      const { atime, mtime } = Deno.statSync(path);
      const at = random.below(content.length);
      content.fill(random.pick([0, 0x31]), at, at + 40);
      Deno.writeFileSync(path, content);
      Deno.utimeSync(path, atime, mtime);
    };
    const append = () =>
      Deno.writeTextFileSync(path, messyTrace(random, { ending, lines: 300 }).text, { append: true });
    const cut = () => Deno.truncateSync(path, Deno.statSync(path).size - 1 - random.below(30_000));
    for (const change of [() => {}, random.pick([rewrite, append, cut])]) {
      change();
      await settled(path);
      for (let round = 0; round < 10; round++) {
        const blocks = await compare(path, randomQuestion(random), cached(bench), `seed ${seed}`);
        total.indexed += blocks.indexed;
        total.plain += blocks.plain;
      }
    }
  }
  assert.ok(total.indexed < 0.8 * total.plain, `the index was hardly used: ${JSON.stringify(total)}`);
});

Deno.test("A span costs its own blocks and the eventful ones, and still hears of a later step of the clock.", async () => {
  await using bench = new Bench();
  const steps = `${steadyLog()}${LINE(1000)}${LINE(1010)}${steadyLog(1000).replaceAll("17000000", "17000001")}`;
  const path = await settled(bench.write("a.log", steps));
  await compare(path, { ...EVERYTHING, keys: [] }, cached(bench));
  for (const from of [1000, 28_000, 105_000]) {
    const { indexed, plain } = await compare(path, { ...EVERYTHING, scan: { from, to: from + 500 } }, cached(bench));
    assert.ok(indexed <= 18 && plain > 80, `${indexed} of ${plain}`);
  }
  const { holes } = await answer(path, { ...EVERYTHING, scan: { from: 1000, to: 1500 } }, cached(bench));
  assert.deepEqual(holes.map(({ kind }) => kind), ["clock", "trace_end"]);
});

Deno.test("A rewrite of one byte is noticed wherever it is, even at once and with the time of the file put back.", async () => {
  await using bench = new Bench();
  const { below } = seeded(3);
  const path = bench.path("a.log");
  const write = (text) => {
    bench.write("a.log", text);
    Deno.utimeSync(path, 1e9, 1e9);
  };
  for (let round = 0; round < 8; round++) {
    write(steadyLog());
    if (round % 2) await settled(path);
    await answer(path, EVERYTHING, cached(bench));
    const line = LINE(10 * (600 + below(2000)));
    write(steadyLog().replace(line, line.replace("100#", "200#")));
    assert.equal((await answer(path, { ...EVERYTHING, keys: [0x200] }, cached(bench))).frames.length, 1);
  }
});

Deno.test("A reading that stops early leaves an index of what it read, and the next adds to it.", async () => {
  await using bench = new Bench();
  const path = await settled(bench.write("a.log", steadyLog()));
  const firstAfter = (from) => ({ ...EVERYTHING, enough: 1, scan: { from } });
  const counts = [];
  for (const from of [14_000, 14_000, 26_000, 26_000]) {
    counts.push(await compare(path, firstAfter(from), cached(bench)));
  }
  assert.equal(counts[0].indexed, counts[0].plain);
  assert.ok(counts[1].indexed < 20 && counts[2].indexed < counts[2].plain - 10 && counts[3].indexed < 20);
});

Deno.test("The index of a very long file joins its blocks, and stays small and right.", async () => {
  await using bench = new Bench();
  const random = seeded(5);
  const path = await settled(bench.write("a.log", messyTrace(random, { ending: "log", lines: 15_000 }).text));
  const settings = { ...cached(bench), blockBytes: 128 };
  await answer(path, EVERYTHING, settings);
  const { indexed, plain } = await compare(path, { ...LATE_SPAN, keys: [0x100] }, settings);
  assert.ok(plain > 5000 && indexed < 0.8 * plain, `${indexed} of ${plain}`);
  assert.ok(Deno.statSync(bench.path(`cache/${bench.list("cache")[0]}`)).size < 2e6);
});

Deno.test("A recording is indexed as it grows, unless something else has written to it.", async () => {
  await using bench = new Bench();
  const random = seeded(6);
  const settings = { ...cached(bench), leastBytes: 1 << 16 };
  for (const isIntact of [false, true]) {
    const path = bench.write("a.log", "");
    const index = new RecordingIndex(path, false, settings);
    const content = new TextEncoder().encode(steadyLog());
    for (let at = 0; at < content.length;) {
      await Deno.writeFile(path, content.subarray(at, at += 1 + random.below(3000)), { append: true });
      index.grewTo(Math.min(at, content.length));
    }
    await index.finish(isIntact);
    // The end of a recording waits only so long for its index.
    if (isIntact) {
      await until("it is indexed", () => bench.list().includes("cache") && /index$/.test(bench.list("cache")[0]));
    } else assert.deepEqual(bench.list(), ["a.log"]);
  }
  assert.ok((await compare(bench.path("a.log"), LATE_SPAN, settings)).indexed < 20);
});

Deno.test("A damaged index is made again, and a cache that cannot be written costs only time.", async () => {
  await using bench = new Bench();
  const { below, bytes } = seeded(4);
  const path = await settled(bench.write("a.log", steadyLog()));
  await answer(path, EVERYTHING, cached(bench));
  const entry = bench.path(`cache/${bench.list("cache")[0]}`);
  const good = Deno.readFileSync(entry);
  const flipped = () => ((at) => good.with(at, good[at] ^ 1 << below(8)))(below(good.length));
  for (const damaged of [new Uint8Array(), good.subarray(0, 1001), bytes(good.length), flipped(), flipped()]) {
    Deno.writeFileSync(entry, damaged);
    const { indexed, plain } = await compare(path, LATE_SPAN, cached(bench));
    assert.equal(indexed, plain);
    assert.deepEqual(Deno.readFileSync(entry), good);
  }
  Deno.removeSync(entry);
  Deno.mkdirSync(`${entry}/in the way`, { recursive: true });
  await compare(path, LATE_SPAN, cached(bench));
  assert.equal(bench.list("cache").length, 1);
  Deno.removeSync(bench.path("cache"), { recursive: true });
  bench.write("cache", "a file where the folder should be");
  await compare(path, LATE_SPAN, cached(bench));
  assert.deepEqual(bench.list(), ["a.log", "cache"]);
});

Deno.test("The cache stays within its size by dropping the index that was used longest ago, and nothing else.", async () => {
  await using bench = new Bench();
  const paths = ["a", "b", "c"].map((name) => bench.write(`${name}.log`, steadyLog()));
  await settled(paths[2]);
  await answer(paths[0], EVERYTHING, cached(bench));
  const settings = cached(bench, 2.5 * Deno.statSync(bench.path(`cache/${bench.list("cache")[0]}`)).size);
  bench.write("cache/notes.txt", "x".repeat(100_000));
  await answer(paths[1], EVERYTHING, settings);
  for (const name of bench.list("cache")) Deno.utimeSync(bench.path(`cache/${name}`), 1e9, 1e9);
  await answer(paths[0], LATE_SPAN, settings);
  await answer(paths[2], EVERYTHING, settings);
  assert.equal(bench.list("cache").length, 3);
  const isIndexed = async (path) => (await compare(path, LATE_SPAN, settings)).indexed < 20;
  assert.deepEqual([await isIndexed(paths[0]), await isIndexed(paths[2]), await isIndexed(paths[1])], [
    true,
    true,
    false,
  ]);
  assert.ok(bench.list("cache").includes("notes.txt"));
});

Deno.test("The cache is in the place that each system has for one, and never at a relative path.", () => {
  const folder = (os, env) => cacheFolder(new Map(Object.entries(env)), os);
  assert.equal(folder("linux", { HOME: "/h" }), "/h/.cache/agent-can");
  assert.equal(folder("linux", { HOME: "/h", XDG_CACHE_HOME: "/x" }), "/x/agent-can");
  assert.equal(folder("linux", { HOME: "/h", XDG_CACHE_HOME: "x" }), "/h/.cache/agent-can");
  assert.equal(folder("darwin", { HOME: "/h" }), "/h/Library/Caches/agent-can");
  assert.equal(folder("windows", { USERPROFILE: "C:\\h" }), "C:\\h/AppData/Local/agent-can/cache");
  assert.equal(folder("linux", { HOME: "/h", AGENT_CAN_HOME: "~/a" }), "/h/a/cache");
  assert.equal(folder("linux", { AGENT_CAN_HOME: "/a", AGENT_CAN_CACHE: "/c" }), "/c");
  assert.equal(folder("linux", { HOME: "/h", AGENT_CAN_CACHE: "off" }), undefined);
  assert.equal(folder("linux", {}), undefined);
});
