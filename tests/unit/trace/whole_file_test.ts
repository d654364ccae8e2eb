import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { packet, pcapngBlocks } from "../../../scripts/harness/captures.ts";
import { asking } from "../../support/asking.ts";
import { describe, readAll } from "./samples.ts";

const line = (ms, frame) => `(${(1.7e9 + ms / 1000).toFixed(6)}) can0 ${frame}\n`;
const every = (step, from, to, frame) =>
  Array.from({ length: (to - from) / step }, (_, index) => line(from + step * index, frame)).join("");
const ABSENT = { select: "0x200", absent: true };

/** A pcapng with a frame of 0x100 every 10 ms, and then the bytes that `ending` makes. */
function capture(frames, ending) {
  const blocks = pcapngBlocks(true);
  const bytes = packet({ id: 0x100, flags: 0, len: 1, data: Uint8Array.of(1) }, { link: 227, isLittleEndian: true });
  const packets = Array.from({ length: frames }, (_, index) => blocks.packet(0, BigInt(index) * 10_000n, bytes));
  return Uint8Array.from([...blocks.section(), ...blocks.source(227, "can0"), ...packets.flat(), ...ending(blocks)]);
}

/** The file and its exports. */
async function withCopies(path, span = {}) {
  const copies = [`${path}.asc`, `${path}.log`];
  for (const out of copies) await asking(path).decode({ out, ...span });
  return [path, ...copies];
}

Deno.test("a file whose end could not be read proves nothing of all of it, nor does its export", async () => {
  await using bench = new Bench();
  const log = every(10, 0, 3000, "100#01");
  const files = {
    cutLine: `${log}(1700000003.000000) can0 200#0`,
    badLine: `${log}(1700000003.000000) can0 2?0#00\n`,
    dropped: `${log}DROPCOUNT: dropped 3 CAN frames on 'can0' socket (total drops 3)\n`,
    gzip: gzipSync(log).subarray(0, -8),
    damagedCapture: capture(300, () => Array(64).fill(7)),
    cutCapture: capture(301, () => []).subarray(0, -9),
  };
  for (const [name, content] of Object.entries(files)) {
    for (const path of await withCopies(bench.write(name, content))) {
      const { outcome, ask } = asking(path);
      assert.equal(await outcome(ABSENT), "inconclusive", path);
      assert.equal(await outcome({ select: "0x200" }), "inconclusive", path);
      assert.equal(await outcome({ ...ABSENT, to: 2900 }), true, path);
      assert.equal(await outcome({ select: "0x100", hold: 2990 }), true, path);
      assert.equal(
        (await ask("signal_history", { select: "0x100", expect: "max(byte0) < 2" })).inconclusive,
        true,
        path,
      );
    }
  }
  for (const [name, content] of Object.entries({ log, gzipped: gzipSync(log), capture: capture(300, () => []) })) {
    for (const path of await withCopies(bench.write(name, content))) {
      assert.equal(await asking(path).outcome(ABSENT), true, path);
    }
  }
  const stopped = `${" (1700000000.000000)  can0  100   [1]  01\n".repeat(3)}^C\nuser@pi:~ $ \n`;
  assert.equal(await asking(bench.write("stopped", stopped)).outcome(ABSENT), true);
});

Deno.test("a BLF that is cut off proves no absence", async () => {
  await using bench = new Bench();
  const name = "blf-extended-id-without-flag.blf";
  assert.equal(await asking(fixture(`logs/${name}`)).outcome({ select: "0x7AB", absent: true }), true);
  const { outcome } = asking(bench.write("cut", Deno.readFileSync(fixture(`logs/${name}`)).subarray(0, -20)));
  assert.equal(await outcome({ select: "0x7AB", absent: true }), "inconclusive");
});

Deno.test("drops that a long capture counts at its end spoil an early span, and its export", async () => {
  await using bench = new Bench();
  const counted = ({ block, put }) => block(5, put([4, 0], [8, 0]), { 5: put([8, 50]) });
  const [path, ...copies] = await withCopies(bench.write("a", capture(25_000, counted)), { to: 3000 });
  for (const one of [path, ...copies]) {
    assert.equal(await asking(one).outcome({ ...ABSENT, to: 2000 }), "inconclusive", one);
    assert.equal(await asking(one).outcome({ select: "0x100", hold: 1000 }), "inconclusive", one);
  }
  assert.equal(await asking(path).outcome({ select: "0x100", hold: 1000, all: true }), "inconclusive");
  assert.equal(await asking(path).outcome({ select: "0x100" }), true);
});

Deno.test("a step of the clock spoils an earlier span, however much of the file lies between", async () => {
  await using bench = new Bench();
  const span = { select: "0x100", from: 6000, to: 10_000 };
  for (const step of [1, 20]) {
    const path = bench.write(`${step}`, every(step, 0, 60_000, "100#01") + every(20, 5000, 20_000, "100#00"));
    const { outcome, ask, plan, decode } = asking(path);
    const held = { ...span, where: "byte0 == 1", hold: 3000 };
    assert.equal(await outcome(held), "inconclusive");
    assert.equal(await outcome({ ...span, where: "byte0 == 2" }), "inconclusive");
    assert.equal(await outcome({ ...span, where: "byte0 == 0" }), true);
    assert.equal(await outcome({ ...held, from: 1000, to: 4500 }), true);
    assert.equal((await ask("signal_history", span)).signals.byte0.min, 0);
    assert.equal((await ask("message_read", span)).frames[0].payload_hex, "00");
    await assert.rejects(plan(span), { reason: "clock_steps_back" });
    await decode({ from: 6000, to: 10_000, out: `${path}.asc` });
    assert.equal(await asking(`${path}.asc`).outcome(held), "inconclusive");
  }
});

Deno.test("a line that is cut within its last byte gives no smaller value unnoticed", async () => {
  await using bench = new Bench();
  const read = async (...data) => {
    const text = data.map((bytes) => `Standard ID: 0x351  DLC: 2  Data: ${bytes}\n`).join("");
    const { raw, warnings, holes } = await readAll(bench.write("a", text));
    return [raw.map((frame) => describe(frame).slice(4)).join(), warnings.length - 1, holes.length];
  };
  assert.deepEqual(await read("0x01 0x21", "0x10 0x2", "0x10 0x21"), ["0121,1021", 1, 1]);
  assert.deepEqual(await read("0x10 0x21", "0x10 0", "0x10 0x21"), ["1021,1021", 1, 1]);
  assert.deepEqual(await read("0x10 0x21", "0x10 0x2", "0x10 0x21"), ["1021,1002,1021", 1, 0]);
  assert.deepEqual(await read("0x1 0x21", "0x10 0x2", "0x10 0x21"), ["0121,1002,1021", 0, 0]);
});
