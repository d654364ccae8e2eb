import assert from "node:assert/strict";
import { BRS, ERROR, EXTENDED, FD, REMOTE, TX } from "../../../src/can/frame.ts";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { asking } from "../../support/asking.ts";
import { readAll } from "./samples.ts";
import { FileSource } from "../../../src/trace/file_source.ts";

const ENDINGS = ["blf", "pcapng"];

/** A candump log with every kind of frame, on two channels. */
function randomLog(seed, count) {
  const { below } = seeded(seed);
  const hex = (value, digits) => value.toString(16).toUpperCase().padStart(digits, "0");
  const bytes = (length) => Array.from({ length }, () => hex(below(256), 2)).join("");
  const contents = [
    () => bytes(below(9)),
    () => `R${1 + below(8)}`,
    () => `#${below(4)}${bytes([0, 5, 8, 12, 24, 64][below(6)])}`,
  ];
  return Array.from({ length: count }, (_, index) => {
    const id = below(2) ? hex(below(0x800), 3) : hex(below(0x20000000), 8);
    const time = `1700000000.${String(123_456 + 107 * index).padStart(6, "0")}`;
    return `(${time}) can${below(2)} ${id}#${contents[below(3)]()} ${"RT"[below(2)]}\n`;
  }).join("");
}

async function convert(path, ending, args) {
  return await asking(path).decode({ out: `${path}.${ending}`, ...args });
}

Deno.test("a trace comes back from BLF and pcapng as it was, over many containers", async () => {
  await using bench = new Bench();
  const text = randomLog(1, 6000) +
    "(1700000001.000000) can0 123#1122334455667788_C R\n(1700000001.000001) can1 20000088#0000840A00000000\n";
  for (const ending of ENDINGS) {
    const { out, warnings } = await convert(bench.write("a", text), ending);
    const back = await convert(out, "log");
    assert.equal(Deno.readTextFileSync(back.out), text, ending);
    assert.deepEqual([back.format, back.warnings], [ending, warnings]);
  }
});

Deno.test("a hole, a cut and an empty result stay what they were in BLF and pcapng", async () => {
  await using bench = new Bench();
  const path = bench.write(
    "a",
    "(10.000000) can0 123#00\n(11.000000) can0 20000084#AC010000000003E8\n(13.000000) can0 123#01\n",
  );
  const spans = async (file) => {
    const source = new FileSource(file);
    await source.scan({ covers: () => true }, () => {});
    return source.holes.between(-Infinity, source.lastTime).map(({ from, to }) => [from, to].map(Math.round));
  };
  for (const ending of ENDINGS) {
    assert.deepEqual(await spans((await convert(path, ending)).out), [[1000, 2000]]);
    const { out } = await convert(path, ending, { filter: "0x7FF", to: 500, overwrite: true });
    assert.equal((await asking(out).decode({})).frames, 0);
  }
  assert.deepEqual(await spans((await convert(path, "blf", { from: 2500, overwrite: true })).out), [[0, 2500]]);
});

testWith(["python-can"], "python-can reads in a BLF export the frames of its source", async () => {
  await using bench = new Bench();
  const path = bench.write("a.log", randomLog(2, 4000) + "(1700000001.000000) can0 20000084#AC010000000003E8\n");
  const { raw, start } = await readAll(path);
  const listing = await output(PYTHON, peer("read_trace.py"), (await convert(path, "blf")).out);
  const theirs = listing.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(
    theirs.map(({ time: _, payload, remote, ...frame }) => ({ ...frame, remote, payload: remote ? "" : payload })),
    raw.map(({ id, flags, len, data }) => ({
      id,
      extended: !!(flags & EXTENDED),
      fd: !!(flags & FD),
      brs: !!(flags & BRS),
      remote: !!(flags & REMOTE),
      len,
      payload: flags & REMOTE ? "" : data.toHex().toUpperCase(),
      rx: !(flags & TX),
    })),
  );
  theirs.forEach(({ time }, index) => assert.ok(Math.abs(time * 1000 - start - raw[index].time) < 0.002, index));
});

testWith(["tshark"], "tshark reads in a BLF or pcapng export the frames of its source", async () => {
  await using bench = new Bench();
  const path = bench.write("a.log", randomLog(3, 3000));
  const ours = (await readAll(path)).raw.filter(({ flags }) => !(flags & ERROR)).map(({ time, id, flags, data }) =>
    [Math.round(time * 1000), id, flags & REMOTE ? "" : data.toHex()].join()
  );
  await Promise.all(ENDINGS.map(async (ending) => {
    const fields = ["frame.time_relative", "can.id", "data.data", "can.flags.rtr"].flatMap((field) => ["-e", field]);
    const { out } = await convert(path, ending);
    const listing = await output("tshark", "-r", out, "--disable-protocol", "autosar-nm", "-T", "fields", ...fields);
    const theirs = listing.split("\n").filter(Boolean).map((line) => {
      const [seconds, id, data, remote] = line.split("\t");
      return [Math.round(seconds * 1e6), Number(id), /^(1|true)$/i.test(remote) ? "" : data].join();
    });
    assert.deepEqual(theirs, ours, ending);
  }));
});
