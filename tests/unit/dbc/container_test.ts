import assert from "node:assert/strict";
import { RawRanges } from "../../../src/analysis/raw_ranges.ts";
import { expectedLength } from "../../../src/dbc/length.ts";
import { branchCount } from "../../../src/dbc/multiplexing.ts";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { jsonLines } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { decode, edited, encode, read, sample } from "./databases.ts";

const HEADERS = "arxml-container-with-short-headers.arxml";
const load = (name, edits) => read(edited(sample(name).replace(/>\s+</g, "><"), ...edits));
const headed = (...edits) => load(HEADERS, edits);
const fixed = (...edits) => load("arxml-container-without-headers.arxml", edits);
const system = (order) =>
  `<SYSTEM><SHORT-NAME>${order}</SHORT-NAME><CONTAINER-I-PDU-HEADER-BYTE-ORDER>MOST-SIGNIFICANT-BYTE-${order}` +
  "</CONTAINER-I-PDU-HEADER-BYTE-ORDER></SYSTEM>";
const ALL = { Voltage: 400, Balance: 3, PumpDuty: 500 };

Deno.test("PDUs decode in any order, among unknown ones, after headers of either size and byte order", async () => {
  const { below, bytes, pick } = seeded(24);
  for (const [size, idBytes, lengthBytes] of [["SHORT", 3, 1], ["LONG", 4, 4]]) {
    for (const order of ["FIRST", "LAST"]) {
      const { Pack, warnings } = await headed(
        [/LENGTH>16(?=<\/(FRAME-LENGTH|LENGTH><CONTAINED-PDU))/g, "LENGTH>64"],
        ["<ELEMENTS>", `$&${system(order)}`],
        ...size === "LONG" ? [[/SHORT-HEADER/g, "LONG-HEADER"]] : [],
      );
      assert.deepEqual(warnings, []);
      const number = (value, count) => {
        const little = Array.from({ length: count }, (_, index) => value >> 8 * index & 0xff);
        return order === "LAST" ? little : little.reverse();
      };
      const ranges = new RawRanges(Pack.signals);
      const duties = [];
      for (let round = 0; round < 200; round++) {
        const payload = [];
        const expected = {};
        for (let count = below(5); count > 0; count--) {
          const id = pick([17, 34, 0x110000, 99]);
          const content = bytes(below(6));
          payload.push(...number(id, idBytes), ...number(content.length, lengthBytes), ...content);
          if (id === 17) {
            expected.Voltage = content.length >= 2 ? (content[0] + 256 * content[1]) / 10 : undefined;
            expected.Balance = content[2];
          }
          if (id === 34) expected.PumpDuty = content.length >= 2 ? 256 * content[0] + content[1] : undefined;
        }
        const data = Uint8Array.from([...payload, ...Array(below(12)).fill(pick([0, 0xcc, 0xff]))]);
        assert.deepEqual(decode(Pack, data.toHex()), JSON.parse(JSON.stringify(expected)), data.toHex());
        assert.ok(expectedLength(Pack, data, data.length) <= data.length);
        ranges.add(data, data.length, round);
        if (expected.PumpDuty !== undefined) duties.push(expected.PumpDuty);
      }
      const { min, max } = Object.fromEntries(ranges.entries()).PumpDuty;
      assert.deepEqual([min, max], [Math.min(...duties), Math.max(...duties)]);
    }
  }
});

Deno.test("nothing is read after the ID 0, from a PDU that is cut off, or past the container's end", async () => {
  const { Pack } = await headed();
  assert.deepEqual(decode(Pack, "000000000000220201f4"), {});
  assert.deepEqual(decode(Pack, "0000220201f400001104a00f03"), { PumpDuty: 500 });
  assert.equal(expectedLength(Pack, Uint8Array.fromHex("0000220201f400001104a00f03"), 13), 14);
  assert.deepEqual(decode(Pack, `0000990c${"00".repeat(12)}0000220201f4`), {});
  assert.throws(() => encode(Pack, ALL), { code: "dbc_error" });
});

Deno.test("a container may list its PDUs' properties itself, and their cycles say how rare each is", async () => {
  const timing = (seconds) => `$&<TIME-PERIOD><VALUE>${seconds}</VALUE></TIME-PERIOD>`;
  const { Pack } = await headed(
    [
      "<HEADER-TYPE>",
      "<CONTAINED-I-PDU-TRIGGERING-PROPSS><CONTAINED-I-PDU-PROPS><CONTAINED-PDU-TRIGGERING-REF>/Net/Bus/Wire/Cooling_pt" +
      "</CONTAINED-PDU-TRIGGERING-REF><HEADER-ID-SHORT-HEADER>5</HEADER-ID-SHORT-HEADER></CONTAINED-I-PDU-PROPS>" +
      "</CONTAINED-I-PDU-TRIGGERING-PROPSS>$&",
    ],
    ["<SHORT-NAME>Cells</SHORT-NAME>", timing(0.01)],
    ["<SHORT-NAME>Cooling</SHORT-NAME>", timing(1)],
  );
  assert.deepEqual([decode(Pack, "0000050201f4"), decode(Pack, "0000220201f4")], [{ PumpDuty: 500 }, {}]);
  assert.deepEqual([Pack.cycleMs, branchCount(Pack)], [undefined, 101]);
});

Deno.test("a container that leaves a doubt is marked, and what is certain in it still decodes", async () => {
  const frame = "00001104a00f03000000220201f4";
  for (const id of ["17", "0", "16777216", "x"]) {
    const { Pack } = await headed([">34<", `>${id}<`]);
    assert.ok(Pack.damage, id);
    assert.deepEqual(decode(Pack, frame), { Voltage: 400, Balance: 3 });
  }
  for (const edit of [[">SHORT-HEADER<", "><"], ["<ELEMENTS>", `$&${system("FIRST")}${system("LAST")}`]]) {
    const { Pack } = await headed(edit);
    assert.deepEqual([Boolean(Pack.damage), Pack.signals], [true, []]);
  }
  const { Pack } = await headed(["LAST-IS-BEST", "QUEUED"]);
  assert.deepEqual([Boolean(Pack.damage), decode(Pack, frame)], [true, ALL]);
});

Deno.test("a container without headers is sent whole, or without a PDU whose update bit is 0", async () => {
  assert.equal(encode((await fixed()).Pack, ALL), "a00f03000000000001f40000");
  const pattern = (after, value) => [after, `$&<UNUSED-BIT-PATTERN>${value}</UNUSED-BIT-PATTERN>`];
  const { Pack } = await fixed(
    ["<OFFSET>8</OFFSET>", "$&<UPDATE-INDICATION-BIT-POSITION>88</UPDATE-INDICATION-BIT-POSITION>"],
    pattern("</HEADER-TYPE>", 255),
  );
  const without = { Voltage: 400, Balance: 3, Cooling_UB: 0 };
  assert.equal(encode(Pack, { ...ALL, Cooling_UB: 1 }), "a00f03ffffffffff01f4ffff");
  assert.equal(encode(Pack, without), "a00f03fffffffffffffffffe");
  assert.deepEqual(decode(Pack, "a00f03fffffffffffffffffe"), without);
  const doubts = [
    [["<OFFSET>8</OFFSET>", ""]],
    [pattern("</HEADER-TYPE>", 255), pattern("<SHORT-NAME>Cells</SHORT-NAME>", 0)],
  ];
  for (const edits of doubts) {
    const { Pack } = await fixed(...edits);
    assert.throws(() => encode(Pack, ALL), { code: "dbc_error" });
  }
});

testWith(["the corpus"], "a public container's multiplexed and secured PDUs decode as they do alone", async () => {
  const file = await read(Deno.readFileSync(`${CORPUS}/databases/system-4.2.arxml`));
  const inside = (hex) => Object.values(decode(file.OneToContainThemAll, hex));
  for (const [message, header] of [[file.MultiplexedMessage, "07080902"], [file.Message3, "04050606"]]) {
    for (const hex of ["0011223344ff", "4899aabbccdd"].map((one) => one.slice(0, 2 * message.len))) {
      const alone = Object.values(decode(message, hex));
      assert.ok(alone.length > 1);
      assert.deepEqual(inside(header + hex), alone);
    }
  }
});

Deno.test("read, wait, history, exports and schema all see a container's signals", async () => {
  await using bench = new Bench();
  const expected = jsonLines(sample(`${HEADERS}.jsonl`));
  const lines = [...expected.map(({ payload }) => payload), "000022020001"];
  const trace = bench.write("pack.log", lines.map((hex, at) => `(1.${at}) can0 210##1${hex}\n`).join(""));
  const dbc = ["--dbc", `van=${fixture(`databases/${HEADERS}`)}`];
  const ask = (...words) => bench.json(...words, "--trace", trace, ...dbc);
  const read = await ask("message", "read", "Pack", "--signals", "Voltage,PumpDuty");
  assert.deepEqual(read.frames.map(({ signals }) => (signals.Voltage ?? signals.PumpDuty).value), [1, 360]);
  assert.equal(read.warnings, undefined);
  assert.equal((await ask("message", "wait", "Pack", "--where", "PumpDuty == 100 and Voltage < 400")).frame.seq, 2);
  const { signals } = await ask("signal", "history", "Pack");
  assert.deepEqual([signals.Voltage.count, signals.PumpDuty.count, signals.PumpDuty.max], [2, 4, 500]);
  const { out } = await bench.json("trace", "decode", trace, ...dbc, "--out", `${trace}.jsonl`);
  assert.deepEqual(
    jsonLines(Deno.readTextFileSync(out)).map(({ signals }) => signals),
    [...expected.map(({ signals }) => signals), { PumpDuty: 1 }],
  );
  await bench.json("connect", "virtual", "--fd", ...dbc);
  const [pack] = (await bench.json("schema")).messages;
  assert.deepEqual([pack.container, pack.signals[2].pdu, pack.signals[2].pdu_id], ["short_header", "Cooling", 34]);
  await bench.fails("dbc_error", "message", "send", "Pack", "PumpDuty=1");
});
