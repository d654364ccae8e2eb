import assert from "node:assert/strict";
import { BRS, ERROR, ESI, EXTENDED, FD, REMOTE, TX } from "../../../src/can/frame.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { packet, pcap, pcapngBlocks } from "../../../scripts/harness/captures.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { describe, readAll } from "./samples.ts";

const START = 1_700_000_000n * 10n ** 9n;
const KEPT_FLAGS = EXTENDED | FD | BRS | ESI | REMOTE;
const frameOf = (id, hex, flags = 0) => ({ id, flags, len: hex.length / 2, data: Uint8Array.fromHex(hex) });
const everyMs = (packets) => packets.map((bytes, index) => [START + BigInt(index) * 1_000_000n, bytes]);
const reader = (bench) => (bytes, readAs) => readAll(bench.write("a", Uint8Array.from(bytes)), readAs);

function randomFrames(seed, count) {
  const random = seeded(seed);
  return Array.from({ length: count }, () => {
    const frame = random.frame();
    return {
      ...frame,
      flags: frame.flags & KEPT_FLAGS,
      data: frame.data.slice(0, frame.flags & REMOTE ? 0 : frame.len),
    };
  });
}

/** The same frames, a millisecond apart, in each way that a capture can hold them. */
function* layoutsOf(frames) {
  for (const link of [227, 113, 276]) {
    for (const isLittleEndian of [true, false]) {
      const options = { link, isLittleEndian };
      const packets = everyMs(frames.map((frame) => packet(frame, options)));
      yield pcap(packets, { ...options, hasNanos: isLittleEndian });
      const { section, source, packet: block, put } = pcapngBlocks(isLittleEndian);
      const offset = 1_600_000_000n;
      yield Uint8Array.from([
        ...section(),
        ...source(link, "can0", { 9: [9], 14: put([8, offset]) }),
        ...packets.flatMap(([nanos, bytes]) => block(0, nanos - offset * 10n ** 9n, bytes)),
      ]);
    }
  }
}

Deno.test("a capture gives the same frames in every container, link type and byte order", async () => {
  await using bench = new Bench();
  const frames = randomFrames(1, 200);
  const facts = ({ id, flags, len, data }) => [id, flags, len, data.toHex()];
  for (const file of layoutsOf(frames)) {
    const { raw, times, start, holes } = await reader(bench)(file);
    assert.deepEqual(raw.map(facts), frames.map(facts));
    assert.deepEqual([times, start, holes], [frames.map((_, index) => index), 1_700_000_000_000, []]);
  }
});

testWith(
  ["tshark", "mergecap"],
  "tshark reads in a capture what is read here, also once it has rewritten it",
  async () => {
    await using bench = new Bench();
    const run = async (program, ...args) => {
      const { success, stdout, stderr } = await new Deno.Command(program, { args }).output();
      assert.ok(success, new TextDecoder().decode(stderr));
      return new TextDecoder().decode(stdout);
    };
    const frames = randomFrames(2, 60);
    const parts = [...layoutsOf(frames)].map((file, index) => bench.write(`part${index}`, file));
    const merged = bench.write("merged", "");
    await run("mergecap", "-a", "-I", "none", "-F", "pcapng", "-w", merged, ...parts);
    const fields = [
      "frame.time_relative",
      "can.id",
      "can.flags.xtd",
      "can.flags.rtr",
      "can.len",
      "canfd.flags.brs",
      "data.data",
    ];
    const listing = await run(
      "tshark",
      ...[
        "-r",
        merged,
        "--disable-protocol",
        "autosar-nm",
        "-T",
        "fields",
        ...fields.flatMap((field) => ["-e", field]),
      ],
    );
    const isSet = (flag) => /^(1|true)$/i.test(flag);
    const theirs = listing.trimEnd().split("\n").map((line) => {
      const [seconds, id, extended, remote, len, brs, data = ""] = line.split("\t");
      const payload = isSet(remote) ? "" : data;
      return [Math.round(seconds * 1000), Number(id), isSet(extended), isSet(remote), Number(len), isSet(brs), payload];
    });
    const { raw } = await readAll(merged);
    const ours = raw.map(({ time, id, flags, len, data }) => {
      return [time, id, !!(flags & EXTENDED), !!(flags & REMOTE), len, !!(flags & BRS), data.toHex()];
    });
    assert.equal(ours.length, parts.length * frames.length);
    assert.deepEqual(ours, theirs);
  },
);

Deno.test("IDs in a capture of an old libpcap are swapped where the frames show it, or where the user says so", async () => {
  await using bench = new Bench();
  const read = reader(bench);
  const old = (...frames) => pcap(everyMs(frames.map((frame) => packet(frame, { isIdLittleEndian: true }))));
  // Unswapped, these would be a standard ID above 0x7FF, and an error frame of no known class.
  for (const id of [0x100, 0x120]) assert.deepEqual((await read(old(frameOf(id, "01")))).raw.map((f) => f.id), [id]);
  const either = old(frameOf(0x181, "01"));
  const [plain, swapped] = [await read(either), await read(either, ["swapped"])];
  assert.deepEqual([plain.frames, swapped.frames], [["1010000#01 x"], ["181#01"]]);
  assert.match(plain.warnings.join(), /either byte order/);
  const modern = await read(pcap(everyMs([packet(frameOf(0x123, "01"))])), ["swapped"]);
  assert.deepEqual([modern.frames, modern.warnings.length], [["123#01"], 1]);
});

Deno.test("a capture's FD flags count only where they are clean, and its size shows FD without them", async () => {
  await using bench = new Bench();
  const classic = packet(frameOf(1, "0102030405060708"));
  const fd = packet(frameOf(2, "01", FD | BRS));
  const odd = packet(frameOf(3, "AB".repeat(19), FD), { isPadded: false });
  const { raw } = await reader(bench)(pcap(everyMs([
    classic.with(5, 0xc5),
    classic.with(5, 5).with(6, 0x77),
    classic.with(7, 12),
    fd.with(5, 0),
    fd.with(5, 1),
    fd.with(5, 0x41),
    odd,
  ])));
  assert.deepEqual(raw.map(({ flags }) => flags), [0, 0, 4 << 8, FD, FD | BRS, FD, FD]);
  assert.equal(raw.at(-1).len, 19);
});

Deno.test("what a capture lost leaves a hole, and what is not CAN is counted", async () => {
  await using bench = new Bench();
  const read = reader(bench);
  const { section, source, packet: block, block: any, put } = pcapngBlocks();
  const can = packet(frameOf(0x123, "01"));
  const around = (...blocks) =>
    read([
      ...section(),
      ...source(227, "can0"),
      ...source(1),
      ...block(0, 1000, can),
      ...blocks.flat(),
      ...block(0, 9000, can),
    ]);
  const busOff = packet(frameOf(0x40, "00".repeat(8), ERROR));
  const cases = {
    "an unknown block": [any(0xbad, [1, 2, 3]), 0, 0],
    "Ethernet": [block(1, 2000, [...new Uint8Array(60)]), 0, 1],
    "CAN XL": [block(0, 2000, can.with(4, 0x80)), 0, 1],
    "a cut frame": [block(0, 2000, can.slice(0, 8)), 1, 1],
    "a classic frame of nine bytes": [block(0, 2000, can.with(4, 9)), 1, 1],
    "an interface that is not there": [block(7, 2000, can), 1, 1],
    "a packet without a time": [any(3, [...put([4, can.length]), ...can]), 1, 1],
    "a count of drops": [block(1, 2000, [0], { 4: put([8, 3]) }), 1, 2],
    "statistics without drops": [any(5, put([4, 0], [8, 0]), { 5: put([8, 0]) }), 0, 0],
    "statistics with drops": [any(5, put([4, 0], [8, 0]), { 7: put([8, 3]) }), 1, 1],
    "a bus-off": [block(0, 2000, busOff), 1, 0],
  };
  for (const [name, [between, holes, warnings]] of Object.entries(cases)) {
    const found = await around(between);
    assert.deepEqual([found.times, found.holes.length, found.warnings.length], [[0, 8], holes, warnings], name);
  }
  const damaged = await around(block(0, 2000, can).with(4, 99));
  assert.deepEqual([damaged.times, damaged.warnings.length], [[0], 1]);
  const snapped = await read(pcap(everyMs([can, packet(frameOf(1, "010203")), can]), { snap: 10 }));
  assert.deepEqual([snapped.times, snapped.holes.length], [[0, 2], 1]);
  await assert.rejects(read(pcap(everyMs([can]), { link: 1 })), { code: "invalid_argument", message: /Ethernet/ });
});

Deno.test("a capture's interfaces are channels, and its sections and joined files follow each other with a hole", async () => {
  await using bench = new Bench();
  const can = packet(frameOf(0x123, "01"));
  const [little, big] = [pcapngBlocks(true), pcapngBlocks(false)];
  const { channels, times, holes, raw } = await reader(bench)([
    ...little.section(),
    ...little.source(227, "body"),
    ...little.source(227, "can0", { 9: [0x80 | 10] }),
    ...little.packet(0, 1_000_000, can),
    ...little.packet(1, 1536, can, { 2: little.put([4, 2]) }),
    ...big.section(),
    ...big.source(227, "can0", { 9: [3] }),
    ...big.packet(0, 4000, can),
  ]);
  assert.deepEqual([channels, times, holes.length], [[2, 1, 1], [0, 500, 3000], 1]);
  assert.deepEqual(raw.map(({ flags }) => flags), [0, TX, 0]);
  const joined = await reader(bench)([
    ...pcap([[START, can]]),
    ...pcap([[START + 5_000_000n, can]], { isLittleEndian: false, hasNanos: true }),
  ]);
  assert.deepEqual([joined.raw.map(describe), joined.times, joined.holes.length], [["123#01", "123#01"], [0, 5], 1]);
});
