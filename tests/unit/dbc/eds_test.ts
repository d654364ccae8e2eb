import assert from "node:assert/strict";
import { join } from "node:path";
import { Failure } from "../../../src/common/failure.ts";
import { readEds } from "../../../src/dbc/formats/eds/mod.ts";
import { ProblemLog } from "../../../src/dbc/problems.ts";
import { addressText, entriesNamed } from "../../../src/protocols/canopen/dictionary.ts";
import { DRIVE_DCF } from "../../../src/sim/canopen_dcf.ts";
import { filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { decode, edited, encode, read, sample } from "./databases.ts";

const VALVE = `; A comment comes first.
[DeviceInfo]
CompactPDO=0x03
[1800]
ObjectType=9
[1800SUB1]
datatype=7
accesstype=RW
DefaultValue=0x80000000
ParameterValue= 0x40000180 + $NodeID ; as set up
[1a00]
ObjectType=8
DataType=7
AccessType=rw
CompactSubObj=4
[1A00Value]
NrOfEntries=4
1=0x20000001
2=0x00010003
3=0x20010110
4=0x20010210
[1600]
ObjectType=8
DataType=7
AccessType=rw
CompactSubObj=1
[1600Value]
1=0x20020020
[2000]
ParameterName=Is open?
DataType=1
AccessType=ro
DefaultValue=
[2001]
ParameterName=Flow
ObjectType=8
DataType=3
AccessType=rww
LowLimit=0xFF9C
HighLimit=0144
CompactSubObj=2
[2001Name]
2=Return flow
[2002]
ParameterName=Gain
DataType=8
AccessType=rw
`.replaceAll("\n", "\r\n");

const RANGED = sample("eds-range-type-defined-in-the-file.dcf");

const valve = (...pairs) => read(edited(VALVE, ...pairs), { node: 3 });
const dictionary = (text, node) => readEds(text, new ProblemLog(), node).objects;

Deno.test("mapped objects are packed from bit 0, with their types, limits and padding", async () => {
  const { TPDO1, RPDO1, warnings } = await valve();
  assert.deepEqual([TPDO1.key, TPDO1.len, RPDO1.key], [0x183, 5, 0x203]);
  assert.deepEqual(decode(TPDO1, "e1ff2f0000"), { Is_open: 1, Flow_1: -2, Return_flow: 2 });
  assert.deepEqual(TPDO1.signals[1].range, { min: -100, max: 100 });
  assert.equal(encode(RPDO1, { Gain: 1.5 }), "0000c03f");
  assert.match(warnings[0], /mapping is the file's/);
  assert.match(TPDO1.comment, /live node's \(0x1A00\) may differ/);
  assert.match(warnings.join(), /0144: octal for 100/);
});

Deno.test("NMT commands this node, or all only when told so; heartbeat and EMCY have labels", async () => {
  const { NMT, Heartbeat, EMCY } = await valve();
  assert.equal(encode(NMT, { Command: "RESET_NODE", Node: 3 }), "8103");
  assert.equal(encode(NMT, { Command: "STOP", Node: "ALL_NODES" }), "0200");
  assert.throws(() => encode(NMT, { Command: "STOP" }), /missing a signal/);
  assert.throws(() => encode(NMT, { Command: "STOP", Node: 4 }), { code: "out_of_range" });
  assert.throws(() => encode(NMT, { Command: 3, Node: 3 }), { code: "out_of_range" });
  assert.deepEqual([Heartbeat.key, decode(Heartbeat, "85")], [0x703, { State: 5 }]);
  assert.deepEqual(decode(EMCY, "3081110100000000"), { ErrorCode: 0x8130, ErrorRegister: 0x11, VendorData: 1 });
  assert.equal(EMCY.signals[0].table.labels.get(0x8130), "HEARTBEAT_LOST");
});

Deno.test("a PDO that cannot be trusted is left out or cannot be sent, and a warning says why", async () => {
  const id = "0x40000180 + $NodeID";
  const skipped = [
    [[id, "0x80000183"], /disabled in the file: TPDO1/],
    [[id, "0"], /reserved for NMT/],
    [[id, "0x603"], /reserved for NMT/],
    [[id, "0x1234"], /needs 29 bits/],
    [[id, "$NODEID*2"], /gives it no ID/],
    [["4=0x20010210", ""], /place 4 of 4/],
    [["4=0x20010210", "4=0x20010240"], /over 64 bits/],
  ];
  for (const [edit, cause] of skipped) {
    const { TPDO1, warnings } = await valve(edit);
    assert.equal(TPDO1, undefined, edit[1]);
    assert.match(warnings.join("\n"), cause);
  }
  const { TPDO1 } = await valve(["3=0x20010110", "3=0x30000010"]);
  assert.deepEqual(decode(TPDO1, "e1ff2f0000"), { Is_open: 1, Return_flow: 2 });
  assert.match(TPDO1.damage, /0x3000:0/);
  assert.match((await valve(["4=0x20010210", "4=0x20010220"])).TPDO1.damage, /32 bits of 0x2001:2, which is i16/);
  assert.match((await valve([id, "0x1A0"])).warnings.join(), /usually node 32's, not node 3's/);
  assert.equal((await valve([id, "0x20001234"])).TPDO1.key & 0x1fffffff, 0x1234);
});

Deno.test("the node ID is the one given, else the DCF's, and is never assumed", async () => {
  assert.equal((await read(DRIVE_DCF)).TPDO1.key, 0x185);
  const moved = await read(DRIVE_DCF, { node: 9 });
  assert.deepEqual([moved.TPDO1.key, moved.TPDO1.cycleMs, moved.Heartbeat.cycleMs], [0x189, 50, 100]);
  assert.match(moved.warnings[0], /for node 5, not 9/);
  for (const text of [VALVE, edited(DRIVE_DCF, ["NodeID=5", "NodeID=255"])]) {
    await assert.rejects(read(text), /no node ID/);
  }
  await assert.rejects(read(sample("van.sym"), { node: 1 }), /not an EDS/);
  await assert.rejects(read("$ EtherNet/IP\n[File]\nDescText = 1;\n", { node: 1 }), /no CANopen object/);
});

Deno.test("an object is named in full or in part, in any case and punctuation", () => {
  const found = (name) => entriesNamed(dictionary(DRIVE_DCF), name).map(addressText);
  assert.deepEqual(["vendor_id", "Identity.Vendor-ID", "COB-ID", "tpdo1 settings.cob id", "?"].map(found), [
    ["0x1018:1"],
    ["0x1018:1"],
    ["0x1400:1", "0x1800:1"],
    ["0x1800:1"],
    [],
  ]);
});

Deno.test("a file whose arrays expand beyond the limit is refused", async () => {
  const array = (_, at) => `[${(0x2000 + at).toString(16)}]\nDataType=5\nAccessType=ro\nCompactSubObj=255\n`;
  await assert.rejects(read(Array.from({ length: 800 }, array).join(""), { node: 1 }), { code: "limit" });
});

Deno.test("mutated files load or are refused, and what loads fits its frames", async () => {
  const random = seeded(306);
  const splinters = [
    "",
    "[",
    "]",
    "=",
    "\n",
    "-",
    "$NODEID",
    "0x",
    "FF",
    "9".repeat(30),
    "sub1",
    ";",
    "#",
    "\0",
    "1e999",
  ];
  const outcomes = new Set();
  for (let round = 0; round < 900; round++) {
    let text = random.pick([VALVE, DRIVE_DCF, RANGED]);
    for (let edits = 1 + random.below(8); edits > 0; edits--) {
      const at = random.below(text.length);
      text = text.slice(0, at) + random.pick(splinters) + text.slice(at + random.below(4));
    }
    const loaded = await read(text, { node: 5 }).catch((thrown) => assert.ok(thrown instanceof Failure, thrown.stack));
    outcomes.add(loaded?.messages.length);
    for (const message of loaded?.messages ?? []) {
      assert.ok(message.len <= 8 && message.signals.every(({ field }) => field.byteEnd <= message.len), text);
      decode(message, random.bytes(message.len).toHex());
    }
  }
  assert.deepEqual([undefined, 4, 5].filter((count) => !outcomes.has(count)), []);
});

testWith(["the corpus"], "every public EDS and DCF loads, with each object that it lists", async () => {
  const folder = join(CORPUS, "canopen");
  const paths = filesIn(folder, /\.(eds|dcf)$/);
  assert.ok(paths.length >= 9);
  for (const path of paths) {
    const text = Deno.readTextFileSync(path);
    assert.equal((await read(text, { node: 5 })).Heartbeat.key, 0x705, path);
    const { entries } = dictionary(text, 5);
    for (const [, index, sub] of text.matchAll(/^\[(\w{4})sub(\w+)\]/gim)) {
      assert.ok(entries.has(parseInt(index, 16) * 256 + parseInt(sub, 16)), `${path} ${index} ${sub}`);
    }
  }
  const text = (name) => Deno.readTextFileSync(join(folder, name));
  const arm = await read(text("prbt_0_1.dcf"), { node: 3 });
  assert.deepEqual([arm.TPDO1.key, decode(arm.TPDO1, "3702ff")], [0x183, {
    statusword: 0x237,
    modes_of_operation_display: -1,
  }]);
  const inputs = (await read(text("demoDevice.eds"), { node: 4 })).TPDO1.signals.map(({ name }) => name);
  assert.deepEqual(inputs, ["Read_digital_input_8_bit_Input_1", "Read_digital_input_8_bit_Input_2"]);
  // These files name their objects after their types and limits.
  for (const { index, name, type } of dictionary(text("datatypes.eds"), 1).entries.values()) {
    const bits = /\d+$/.exec(name)?.[0];
    if (index > 0x2000 && bits) assert.equal(type.name, { I: "i", U: "u", R: "f" }[name[0]] + bits);
  }
  const ranged = [...dictionary(text("sample.eds")).entries.values()].filter(({ name }) => /value range/.test(name));
  assert.equal(ranged.length, 6);
  for (const { name, min, max } of ranged) assert.deepEqual([min, max], name.match(/ [+-]?\d+/g).map(BigInt), name);
});

Deno.test("a range type gives an object its real type and its limits", async () => {
  const tilt = async (...edits) => (await read(edited(RANGED, ...edits))).TPDO1.signals[0];
  assert.deepEqual((await tilt()).range, { min: -100, max: 100 });
  assert.deepEqual((await tilt([/\[A0/g, "[00b7"], ["0x00A0", "183"])).range, { min: -100, max: 100 });
  assert.deepEqual((await tilt(["0x00A0", "$&\nHighLimit=50"])).range, { min: -100, max: 50 });
  for (const edit of [["0x00A0", "0x00A1"], ["ObjectType=0x9", "ObjectType=6"]]) {
    assert.equal((await tilt(edit)).type, "opaque");
  }
});

Deno.test("# begins a comment after a number or an access type, but not in a name", async () => {
  const { RPDO1, TPDO1 } = await valve(["; as set up", "# as set up"], ["=Gain", "=Gain #2"], [
    "DataType=8",
    "$&#real",
  ]);
  assert.deepEqual([TPDO1.key, RPDO1.signals[0].comment, RPDO1.signals[0].type], [
    0x183,
    "0x2002:0 Gain #2",
    "float32",
  ]);
});

Deno.test("a PDO's COB-ID that is the bare base gets the node's ID, unless someone chose it", async () => {
  const tpdo = async (lines) => {
    const { TPDO1, warnings } = await read(edited(RANGED, ["DefaultValue=$NODEID+0x180", lines]));
    return [TPDO1?.key, warnings.some((text) => text.includes("0x185"))];
  };
  assert.deepEqual(await tpdo("DefaultValue=0x180"), [0x185, true]);
  assert.deepEqual(await tpdo("DefaultValue=0x40000180\nParameterValue=0x40000180"), [0x185, true]);
  assert.deepEqual(await tpdo("DefaultValue=$NODEID+0x180\nParameterValue=0x180"), [0x180, true]);
  assert.deepEqual(await tpdo("DefaultValue=0x280"), [0x280, false]);
});
