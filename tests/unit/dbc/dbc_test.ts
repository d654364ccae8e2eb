import assert from "node:assert/strict";
import { BRS, FD, keyFor } from "../../../src/can/frame.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { decodeValues } from "../../../src/dbc/decode.ts";
import { encodeMessage } from "../../../src/dbc/encode.ts";
import { Matcher } from "../../../src/dbc/matcher.ts";
import { RawRanges } from "../../../src/analysis/raw_ranges.ts";
import { fixture } from "../../../scripts/harness/bench.ts";
import { dbcAt } from "../../../scripts/harness/dbc.ts";
import { checkDbc, expectedFor, filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { read } from "./databases.ts";

const CAR = Deno.readTextFileSync(fixture("car.dbc"));
const message = (signals, rest = "", head = "1 M: 8") =>
  parseDbc(`BO_ ${head} X\n${signals.map((one) => ` SG_ ${one} "" X\n`).join("")}${rest}\n`).messages[0];
const decode = (definition, hex) =>
  Object.fromEntries(decodeValues(definition, Uint8Array.fromHex(hex), hex.length / 2));
const encode = (definition, values, options) => encodeMessage(definition, Object.entries(values), options).data.toHex();
const publicDbcs = () => ["cantools", "opendbc"].flatMap((folder) => filesIn(`${CORPUS}/dbc/${folder}`, /\.dbc$/));

Deno.test("each real-world form decodes to the values worked out for it", () => {
  const files = filesIn(fixture("forms"), /\.dbc$/);
  assert.ok(files.length > 20 && files.every((path) => checkDbc(path) > 0));
});

testWith(["the corpus"], "every public DBC loads undamaged, and decodes as cantools does", () => {
  // cantools does not take a bare "m" for the selector, and so leaves out this frame's multiplexed signal.
  const correct = (frame) =>
    frame.signals.MO2_Mp_Code === 3 ? { ...frame, signals: { ...frame.signals, MO2_max_Mo: 0 } } : frame;
  assert.ok(publicDbcs().reduce((count, path) => count + checkDbc(path, correct), 0) > 2000);
  for (const path of publicDbcs()) {
    assert.deepEqual(dbcAt(path).messages.filter(({ damage }) => damage), []);
  }
});

testWith(["the corpus"], "encoding inverts decoding over the corpus", () => {
  const refused = [];
  let checked = 0;
  for (const path of publicDbcs()) {
    const { messages } = dbcAt(path);
    for (const frame of expectedFor(path)) {
      const definition = messages.find(({ name }) => name === frame.message);
      const values = decode(definition, frame.payload);
      try {
        assert.deepEqual(
          decode(definition, encode(definition, values, { ignoreRange: true })),
          values,
          `${path} ${frame.message}`,
        );
        checked++;
      } catch (thrown) {
        // Only definitions that describe no frame may be refused.
        const impossible = definition.signals.some(({ field, scale }) =>
          field.byteEnd > definition.len || scale.factor === 0
        );
        if (!impossible && !/no single frame/.test(thrown.message)) refused.push(`${path}: ${thrown.message}`);
      }
    }
  }
  assert.deepEqual(refused, []);
  assert.ok(checked > 2000);
});

Deno.test("over random layouts, decoding matches a bit-by-bit reading and encoding inverts it", () => {
  const { below, pick, bytes } = seeded(4);
  for (let round = 0; round < 4000; round++) {
    const [length, bigEndian, signed] = [1 + below(pick([8, 32, 64, 100])), below(2), below(2)];
    const first = below(512 - length + 1);
    // Bit numbers from the most significant down.
    const bits = Array.from({ length }, (_, index) => bigEndian ? (first + index) ^ 7 : first + length - 1 - index);
    const [factor, offset] = length > 32
      ? pick([[1, 0], [-3, 7]])
      : pick([[1, 0], [0.01, -40], [-0.5, 3], [0.392157, 0], [1e-7, 0.1], [1000, 0]]);
    const definition = message(
      [`S : ${bigEndian ? bits[0] : first}|${length}@${1 - bigEndian}${"+-"[signed]} (${factor},${offset}) [0|0]`],
      "",
      "1 M: 64",
    );
    const [data, alone] = [bytes(64), new Uint8Array(64)];
    let raw = 0n;
    for (const bit of bits) {
      raw = raw << 1n | BigInt(data[bit >> 3] >> (bit & 7) & 1);
      alone[bit >> 3] |= data[bit >> 3] & 1 << (bit & 7);
    }
    if (signed) raw = BigInt.asIntN(length, raw);
    const { S } = decode(definition, data.toHex());
    if (length > 32) assert.equal(BigInt(S), raw * BigInt(factor) + BigInt(offset));
    else assert.ok(Math.abs(S - (Number(raw) * factor + offset)) <= 1e-12 * (Math.abs(S) + Math.abs(offset)));
    assert.equal(encode(definition, { S }), alone.toHex());
  }
});

Deno.test("over random layouts and frames, a summary's ranges are those of the decoded values", () => {
  const { below, pick, bytes } = seeded(21);
  for (let round = 0; round < 1000; round++) {
    const layout = () => `${below(64)}|${1 + below(pick([4, 16, 40]))}@${below(2)}${pick(["+", "-"])} (1,0) [0|0]`;
    const definition = message(["Pick M : 0|1@1+ (1,0) [0|0]", `A : ${layout()}`, `B m1 : ${layout()}`]);
    const ranges = new RawRanges(definition.signals);
    const expected = {};
    for (let count = 1 + below(30); count > 0; count--) {
      const [data, len] = [bytes(64), pick([8, 8, 8, below(8)])];
      ranges.add(data, len, 0);
      for (const [name, value] of decodeValues(definition, data, len)) {
        const [min, max] = expected[name] ?? [value, value];
        expected[name] = [Math.min(min, value), Math.max(max, value)];
      }
    }
    assert.deepEqual(Object.fromEntries(ranges.entries().map(([name, { min, max }]) => [name, [min, max]])), expected);
  }
});

Deno.test("physical values carry no float noise, and floats keep their special values", () => {
  assert.deepEqual(decode(message(["A : 0|16@1+ (0.01,0) [0|0]", "B : 16|8@1+ (0.1,-0.3) [0|0]"]), "5d5a03"), {
    A: 231.33,
    B: 0,
  });
  const float = message(["F : 0|32@1- (1,0) [0|0]"], "SIG_VALTYPE_ 1 F : 1;", "1 M: 4");
  for (const F of [0.1, -2.5e-7, 16777216, "NaN", "-Infinity"]) {
    assert.deepEqual(decode(float, encode(float, { F })), { F });
  }
  assert.throws(() => encode(float, { F: 1e39 }), { code: "out_of_range" });
});

Deno.test("limits are checked as files mean them, and the bit width always", () => {
  const one = (rest, labels) => message([`S : 0|8@1+ ${rest}`], labels, "1 M: 1");
  assert.equal(encode(one("(1,0) [0|0]"), { S: 255 }), "ff");
  assert.equal(encode(one("(1,0) [9|1]"), { S: 200 }), "c8");
  assert.equal(encode(one("(0.1,0) [0|0.3]"), { S: 0.1 + 0.2 }), "03");
  assert.equal(encode(one("(-0.5,0) [-100|0]"), { S: -1.3 }), "03");
  assert.equal(encode(one("(1,0) [0|10]", 'VAL_ 1 S 255 "SNA";'), { S: 255 }), "ff");
  for (const S of [11, -1, "1e400"]) assert.throws(() => encode(one("(1,0) [0|10]"), { S }), { code: "out_of_range" });
  assert.throws(() => encode(one("(1,0) [0|1000]"), { S: 256 }, { ignoreRange: true }), /does not fit its 8 bits/);
  assert.throws(() => encode(one("(0,0) [0|0]"), { S: 0 }), /factor 0/);
  assert.throws(() => encode(one("(1,0) [0|0]", 'VAL_ 1 S 1 "Reserved" 2 "Reserved";'), { S: "Reserved" }), {
    code: "ambiguous",
  });
  assert.throws(() => encode(one("(1,0) [0|0]", 'VAL_ 1 S 2 "4";'), { S: "4" }), { code: "ambiguous" });
});

Deno.test("overlapping and overhanging signals load, and conflicting writes are refused", () => {
  const shared = message(
    ["All : 0|8@1+ (1,0) [0|0]", "Low : 0|1@1+ (1,0) [0|0]", "Over : 8|16@1+ (1,0) [0|0]"],
    "",
    "1 M: 2",
  );
  assert.deepEqual(decode(shared, "0301"), { All: 3, Low: 1 });
  assert.equal(encode(shared, { All: 3, Low: 1, Over: 5 }), "0305");
  assert.throws(() => encode(shared, { All: 3, Low: 0, Over: 5 }), /All and Low share bits/);
  assert.throws(() => encode(shared, { All: 3, Low: 1, Over: 256 }), /past the end/);
});

Deno.test("odd definitions are repaired or skipped, each with a warning and its line", () => {
  const { messages, warnings } = parseDbc([
    "BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 X",
    "BO_ 1075054137 TooLarge: 1 X",
    "BO_ 5 Twin: 2 X // a remark",
    ' SG_ A : 0|8@1+ (1,0) [0|0] "" X',
    ' SG_ A : 8|8@1+ (1,0) [0|0] "" X',
    "BO_ 2147483653 Twin: 8 X",
    ' SG_ Text : 0|32@4+ (1,0) [0|0] "" X',
    ' SG_ Half : 32|16@1+ (1,0) [0|0] "" X',
    'CM_ SG_ 5 "nameless";',
    'CM_ BO_ 99 "dangling";',
    'CM_ BO_ 5 "a quote is missing;',
    "BO_ 6 Größe: 1 X",
    'CM_ BO_ 6 "two',
    'BO_ lines; \\"quoted\\"";',
    "SIG_VALTYPE_ 2147483653 Half : 1;",
    "",
  ].join("\n"));
  assert.deepEqual(messages.map(({ name, key }) => [name, key]), [["Twin", 5], ["Twin_2", keyFor(5, true)], [
    "Größe",
    6,
  ]]);
  assert.deepEqual([decode(messages[0], "0102"), decode(messages[1], "00".repeat(8))], [{ A: 1, A_2: 2 }, {}]);
  assert.equal(messages[2].comment, 'two\nBO_ lines; "quoted"');
  assert.deepEqual(warnings.list().map((text) => parseInt(text.slice(5))).sort((a, b) => a - b), [
    2,
    5,
    6,
    7,
    9,
    10,
    11,
    15,
  ]);
});

Deno.test("damage that could change a value marks the message, which then cannot be sent", () => {
  const damages = [
    ["SG_ Torque : 16|16@1-", "SG_ Torque : 16|16@1"],
    ["SG_ Torque :", "SG Torque :"],
    ["(0.1,0)", "(0,1,0)"],
    ['"Nm" Ecu', '"Nm Ecu'],
    ["BO_ 512 Engine", "B0_ 512 Engine"],
    ["SG_ Torque :", "SG_ Torque m1 :"],
    ["CM_ BO_", "SIG_VALTYPE_ 256 Torque : x;\nCM_ BO_"],
    ["CM_ BO_", "SG_MUL_VAL_ 256 Torque Nothing 1-1;\nCM_ BO_"],
    ["CM_ BO_", "SG_MUL_VAL_ 256 Torque Mode 1-1;\nSG_MUL_VAL_ 256 Mode Torque 1-1;\nCM_ BO_"],
    ["CM_ BO_", 'BA_ "VFrameFormat" BO_ 256 ;\nCM_ BO_'],
  ];
  for (const [whole, broken] of damages) {
    const { messages, warnings } = parseDbc(CAR.replace(whole, broken));
    assert.throws(() => encode(messages[0], { Enable: 1, Mode: 1 }), { code: "dbc_error" }, broken);
    assert.match(warnings.list()[0], /^line \d+: Drive is damaged/);
    assert.deepEqual(messages.slice(1).filter(({ damage }) => damage), []);
    assert.equal(messages.at(-1).name, "Radar");
  }
  const [drive, next] = parseDbc(CAR.replace("BO_ 512 Engine: 4", "BO_ 512 Engine 4")).messages;
  assert.deepEqual([drive.signals.length, drive.damage, next.name], [3, undefined, "Paged"]);
});

Deno.test("a file cut off inside any line of a message is refused, or yields only whole or marked messages", () => {
  const whole = new Map(parseDbc(CAR).messages.map(({ name, signals }) => [name, signals.length]));
  for (let cut = CAR.indexOf("BO_"); cut < CAR.indexOf("CM_"); cut++) {
    // A cut at a line's end leaves a valid file, which nothing can tell from a complete one.
    if (CAR[cut] === "\n" || CAR[cut - 1] === "\n") continue;
    try {
      for (const { name, signals, damage } of parseDbc(CAR.slice(0, cut)).messages) {
        assert.ok(damage || signals.length === whole.get(name), JSON.stringify(CAR.slice(cut - 30, cut)));
      }
    } catch (thrown) {
      assert.equal(thrown.code, "dbc_error", thrown.message);
    }
  }
  assert.equal(parseDbc(CAR.slice(0, CAR.indexOf("\n\nCM_"))).messages.length, 6);
});

Deno.test("frame format, BRS and cycle time follow the file's attributes", () => {
  const formats =
    'BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","StandardCAN_FD";\nBA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";\nBA_DEF_DEF_ "CANFD_BRS" "1";\n';
  const flags = (rest) => encodeMessage(message([], formats + rest), []).flags;
  assert.equal(flags(""), 0);
  assert.equal(flags('BA_ "VFrameFormat" BO_ 1 1;'), FD | BRS);
  assert.equal(flags('BA_DEF_DEF_ "VFrameFormat" "StandardCAN_FD";\nBA_ "CANFD_BRS" BO_ 1 0;'), FD);
  const cycles = 'BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","Event";\nBA_DEF_DEF_ "GenMsgCycleTime" 100;\n';
  assert.deepEqual([0, 1].map((type) => message([], `${cycles}BA_ "GenMsgSendType" BO_ 1 ${type};`).cycleMs), [
    100,
    undefined,
  ]);
});

Deno.test("J1939 matches by exact ID first and then by PGN, and fills unused bits with ones", () => {
  const { messages } = parseDbc(
    'BO_ 2566844672 Own: 8 X\n SG_ S : 8|8@1+ (1,0) [0|0] "" X\nBO_ 2566844926 Any: 8 X\nBA_DEF_DEF_ "VFrameFormat" "J1939PG";\n',
  );
  const names = (id, extended = true) => new Matcher(messages).match(keyFor(id, extended)).map(({ name }) => name);
  assert.deepEqual([0x18fef100, 0x0cfef100, 0x18fef1fe, 0x18fef200, 0x19fef100].map((id) => names(id)), [
    ["Own"],
    ["Own"],
    ["Any"],
    [],
    [],
  ]);
  assert.deepEqual(names(0x18fef121), ["Any"]);
  assert.equal(encode(messages[0], { S: 0 }), "ff00ffffffffffff");
});

Deno.test("a DBC means the same however it was saved", async () => {
  const encoder = new TextEncoder();
  const utf16 = (text, littleEndian) =>
    Uint8Array.from(
      [...text].flatMap((one) =>
        [one.charCodeAt(0) & 255, one.charCodeAt(0) >> 8][littleEndian ? "slice" : "reverse"]()
      ),
    );
  const saved = [
    encoder.encode(`\ufeff${CAR}`),
    encoder.encode(CAR.replaceAll("\n", "\r\n")),
    encoder.encode(CAR.replaceAll("\n", "\r")),
    encoder.encode(`${CAR.replaceAll("\n", " \t\n\n")}\x1a`),
    Uint8Array.from(CAR, (one) => one.charCodeAt(0)),
    utf16(`\ufeff${CAR}`, true),
    utf16(`\ufeff${CAR}`, false),
    utf16(CAR, true),
  ];
  for (const bytes of saved) assert.deepEqual((await read(bytes)).messages, parseDbc(CAR).messages);
  const unit = async (bytes, encoding) =>
    (await read(
      Uint8Array.of(
        ...encoder.encode('BO_ 1 M: 1 X\n SG_ S : 0|8@1+ (1,0) [0|0] "'),
        ...bytes,
        ...encoder.encode('" X\n'),
      ),
      { encoding },
    )).messages[0].signals[0].unit;
  assert.deepEqual([
    await unit([0xce, 0xc2, 0xb6, 0xc8]),
    await unit([0x47, 0x72, 0xf6, 0xdf, 0x65]),
    await unit([0xea, 0xec], "windows-1251"),
  ], ["温度", "Größe", "км"]);
});

Deno.test("an empty file is refused", () => {
  assert.throws(() => parseDbc(""), /empty/);
});

Deno.test("millions of statements on one line load, and too many messages are refused", () => {
  assert.equal(
    parseDbc(`BO_ 1 M: 1 X\n${";".repeat(8e6)}\nCM_ BO_ 9 "x";\n`).warnings.list()[0],
    "line 3: skipped: there is no message 9",
  );
  assert.throws(() => parseDbc("BO_ 1 M: 1 X\n".repeat(50_001)), { code: "limit" });
});

Deno.test("nothing that a file says once is worked through again without bound", () => {
  const twins = `BO_ 1 M: 8 X\n${' SG_ S : 0|8@1+ (1,0) [0|0] "" X\n'.repeat(5000)}`;
  for (const statements of ['CM_ SG_ 1 S "a";\n'.repeat(1001), `SG_MUL_VAL_ 1 S S ${"1-2, ".repeat(1001)}1-2;\n`]) {
    assert.throws(() => parseDbc(twins + statements), { code: "limit", message: /references/ });
  }
  const values = (name) => `BO_ 1 M: 8 X\nBA_DEF_ BO_ "${name}" ENUM ${'"a",'.repeat(256)}"b";\n`;
  assert.throws(() => parseDbc(values("VFrameFormat")), { code: "dbc_error", message: /over 256 values/ });
  assert.equal(parseDbc(values("Supplier")).warnings.count, 0);
  const named = message([], `BA_ "SystemMessageLongSymbol" BO_ 1 "${"n".repeat(9000)}";`);
  assert.match(named.name, /^n{511}…$/);
});

Deno.test("an unsigned signal whose limits need a sign stays unsigned, with a warning", () => {
  const warns = (scaling) => parseDbc(`BO_ 1 M: 8 X\n SG_ S : 0|10@1+ ${scaling} "A" X\n`).warnings.count;
  const doubtful = ["(1,0) [-512|511]", "(1,0) [-1000|1000]", "(0.5,100) [0|200]", "(-1,0) [-100|100]"];
  assert.deepEqual(doubtful.map(warns), [1, 1, 1, 1]);
  const sound = ["(1,-512) [-512|511]", "(1,0) [-3.4E+38|3.4E+38]", "(-1,0) [-1023|0]", "(1,0) [-0.2|100]"];
  assert.deepEqual(sound.map(warns), [0, 0, 0, 0]);
  assert.equal(decodeValues(message(["S : 0|10@1+ (1,0) [-512|511]"]), Uint8Array.of(0xfe, 3), 2).get("S"), 1022);
});
