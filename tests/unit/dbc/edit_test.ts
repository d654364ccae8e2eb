import assert from "node:assert/strict";
import { keyFor } from "../../../src/can/frame.ts";
import { checkDatabase, checkDbcText } from "../../../src/dbc/check/mod.ts";
import { compareMessages } from "../../../src/dbc/compare/mod.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { copyMessages } from "../../../src/dbc/edit/copy.ts";
import { EncodedText } from "../../../src/dbc/edit/encoding.ts";
import { editDbc, EMPTY_DBC } from "../../../src/dbc/edit/mod.ts";
import { filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { edited, fileOf, sample } from "./databases.ts";

const TEAM = sample("team.dbc");
const edit = (change, text = TEAM) => editDbc(text, { message: "Drive", ...change }).text;
const bits = (startBit, bitLength, bigEndian = false, signed = false) => ({ startBit, bitLength, bigEndian, signed });
const withoutLines = (pattern) => TEAM.split("\n").filter((line) => !pattern.test(line)).join("\n");

Deno.test("a rename, a new ID and a removal follow every reference, and touch nothing that only looks like one", () => {
  assert.equal(
    edit({ signal: "Torque", rename: "Effort" }),
    edited(TEAM, [/(256|Enable) Torque/g, "$1 Effort"], ["Torque : 16", "Effort : 16"]),
  );
  assert.equal(edit({ message: "Status", signal: "Page", rename: "Leaf" }), TEAM.replaceAll("Page", "Leaf"));
  assert.equal(
    edit({ key: keyFor(0x10, true) }),
    edited(TEAM, [/(?<=(_|Motor) )256\b/g, "2147483664"], ["664 0;", "664 1;"]),
  );
  assert.equal(
    edit({ signal: "Torque", remove: true }),
    withoutLines(/Torque : 16|256 Torque/).replace("Enable Torque", "Enable"),
  );
  assert.equal(edit({ message: "status", remove: true }), withoutLines(/2566848513|" Dash$/).replace("\n\n\n", "\n\n"));
  const left = edit({ message: 0x100, remove: true });
  assert.deepEqual([left.match(/.*\b256\b.*/g).length, checkDbcText(left).problems], [2, []]);
  const long = { message: "Status", signal: "A_name_that_is_longer_than_thirty_two" };
  assert.equal(edit({ ...long, rename: "Age" }), TEAM.replace(/A_name_\w+/g, "Age"));
});

Deno.test("each edit is undone by its inverse, however the file ends its lines", () => {
  const pairs = [
    [{ signal: "Torque", factor: "0.25", max: "100", unit: "" }, {
      signal: "Torque",
      factor: "1.0E-1",
      max: "200",
      unit: "Nm",
    }],
    [{ signal: "Gear", bits: bits(15, 4, true) }, { signal: "Gear", bits: bits(1, 3) }],
    [{ signal: "Gear", labels: [["1", "Drive"], ["7", ""]] }, {
      signal: "Gear",
      labels: [["1", ""], ["7", "Unknown"]],
    }],
    [{ signal: "Gain", comment: "Two\nlines" }, { signal: "Gain", comment: "" }],
    [{ comment: "Short" }, { comment: "The request.\nSG_ Torque is limited." }],
    [{ signal: "Lamp", bits: bits(8, 1), labels: [["1", "Lit"]], comment: "New" }, { signal: "Lamp", remove: true }],
    [{ signal: "Enable", multiplexer: true }, { signal: "Enable", multiplexer: false }],
    [{ message: "Status", cycleMs: "50", sender: "Dash" }, {
      message: "Status",
      cycleMs: "",
      sender: "Motor",
    }],
    [{ signal: "Torque", min: "", max: "" }, { signal: "Torque", min: "-200", max: "200" }],
    [{ sender: "Motor" }, { sender: "Dash" }],
    [{ message: 0x300, len: 2, signal: "Open", bits: bits(0, 1), cycleMs: "9" }, { message: "MSG_300", remove: true }],
  ];
  for (const text of [TEAM, TEAM.trimEnd(), TEAM.replaceAll("\n", "\r\n"), TEAM.replaceAll("\n", "\r")]) {
    for (const [change, inverse] of pairs) {
      const changed = edit(change, text);
      assert.notEqual(changed, text);
      assert.deepEqual(new Set(changed.match(/\r\n|\r|\n/g)), new Set(text.match(/\r\n|\r|\n/g)));
      assert.equal(edit(inverse, changed), text);
    }
  }
});

Deno.test("what is added means what was asked for, and stands in its own section", () => {
  let text = edit(
    { message: "Radar", key: 0x200, len: 16, cycleMs: "20", sender: "Front", comment: "Near" },
    EMPTY_DBC,
  );
  const add = (change) => text = edit({ message: "Radar", ...change }, text);
  add({ signal: "Kind", bits: bits(0, 2), multiplexer: true });
  add({
    signal: "Range",
    bits: bits(15, 8, true, true),
    multiplexerValue: "1",
    factor: "0.5",
    min: "-3",
    labels: [["-1.5", "Near"]],
  });
  add({ signal: "Angle", bits: bits(8, 8), multiplexerValue: "2" });
  const { buses: [{ messages: [radar] }], problems } = checkDbcText(text);
  const range = radar.signals[1];
  assert.deepEqual([problems, radar.cycleMs, radar.senders, radar.comment], [[], 20, ["Front"], "Near"]);
  assert.deepEqual([range.range, [...range.table.labels], range.branch.ranges], [
    { min: -3, max: 63.5 },
    [[-3, "Near"]],
    [[1, 1]],
  ]);
  assert.deepEqual([...new Set(text.match(/^\w+_\b/gm))], [
    "NS_",
    "BS_",
    "BU_",
    "BO_",
    "CM_",
    "BA_DEF_",
    "BA_DEF_DEF_",
    "BA_",
    "VAL_",
  ]);
  assert.match(text, /"VFrameFormat" BO_ 512 14;/);
  assert.equal(
    edit({ signal: "Enable", labels: [["1", "GO"]] }),
    edited(TEAM, ["Enable Switch", 'Enable 1 "GO" 0 "OFF"']),
  );
});

Deno.test("an edit that would add an error is refused, but old errors do not stand in the way", () => {
  const refused = [
    { signal: "Lamp", bits: bits(20, 2) },
    { signal: "Lamp", bits: bits(64, 1) },
    { signal: "Gear", min: "-2" },
    { signal: "Gear", factor: "0" },
    { signal: "Gear", rename: "Enable" },
    { signal: "Gear", multiplexerValue: "1" },
    { signal: "Gain", bits: bits(32, 16) },
    { len: 4 },
    { key: keyFor(0x18ff0001, true) },
    { message: "Status", signal: "Page", remove: true },
  ];
  for (const change of refused) assert.throws(() => edit(change), { reason: "adds_error" }, JSON.stringify(change));
  const faulty = edited(TEAM, ["1|3@", "0|3@"]);
  assert.match(edit({ signal: "Gear", rename: "Lever", unit: "x" }, faulty), /Lever : 0\|3/);
  assert.equal(edit({ signal: "Gear", bits: bits(1, 3) }, faulty), TEAM);
  assert.throws(() => edit({ signal: "Gear", bits: bits(16, 3) }, faulty), { reason: "adds_error" });
  assert.throws(() => edit({ signal: "Gaer", unit: "x" }), { code: "not_found" });
  assert.throws(() => edit({ message: "Dive", len: 8 }), { code: "not_found" });
  assert.throws(() => edit({ signal: "Gear", labels: [["8", "Far"]] }), { code: "out_of_range" });
  assert.throws(() => edit({ signal: "Torque", labels: [["0.15", "Between"]] }), { code: "invalid_argument" });
});

Deno.test("messages and signals that share an ID or a name can be parted, and each keeps its meaning", () => {
  const twins = edited(TEAM, ["\nBO_TX", '\nBO_ 256 Drive: 8 Dash\n SG_ Gain : 0|32@1- (1,0) [0|0] "" Motor\n$&']);
  assert.throws(() => edit({ message: 0x100, len: 8 }, twins), { code: "ambiguous" });
  assert.throws(() => edit({ comment: "Both would get it" }, twins), { code: "dbc_error" });
  assert.equal(edit({ message: "Drive_2", remove: true }, twins), TEAM);
  const parted = checkDbcText(
    edit({ message: "Drive_2", rename: "Tune" }, edit({ message: "Drive_2", key: 0x101 }, twins)),
  );
  const [drive, , tune] = parted.buses[0].messages;
  assert.deepEqual([parted.problems, tune.name, tune.cycleMs, tune.signals[0].type], [[], "Tune", 10, "float32"]);
  assert.deepEqual(compareMessages([parseDbc(TEAM).messages[0]], [drive]), []);
});

Deno.test("names, comments, units and labels stay text, or are refused", () => {
  const { below, pick } = seeded(31);
  const splinters = ['"', "\\", ";", "\n", "\r", " ", "//", "$&", "\0", "BO_ 9 X: 8 Y", 'CM_ BO_ 256 "', "é", "a"];
  const outcomes = new Set();
  for (let round = 0; round < 400; round++) {
    const text = Array.from({ length: 1 + below(5) }, () => pick(splinters)).join("");
    const field = pick(["comment", "unit", "labels", "rename"]);
    try {
      const { messages } = parseDbc(edit({ signal: "Gain", [field]: field === "labels" ? [["1", text]] : text }));
      const { comment, unit, table, name } = messages[0].signals[3];
      assert.equal({ comment, unit, labels: table?.labels.get(1), rename: name }[field], text.replace(/\r\n?/g, "\n"));
      assert.equal(
        compareMessages(parseDbc(TEAM).messages, messages).length,
        field === "comment" && !text.trim() ? 0 : 1,
      );
      outcomes.add("kept");
    } catch (thrown) {
      if (thrown.code !== "invalid_argument") throw thrown;
      outcomes.add("refused");
    }
  }
  assert.equal(outcomes.size, 2);
});

Deno.test("a file keeps its encoding and its mark, and what that cannot hold is refused", () => {
  const ascii = (text) => [...text].map((one) => one.charCodeAt(0));
  const around = (unit) => [...ascii('BO_ 1 M: 1 X\n SG_ S : 0|8@1+ (1,0) [0|0] "'), ...unit, ...ascii('" X\n')];
  const utf16 = (unit) => [0xff, 0xfe, ...new Uint8Array(Uint16Array.from(around(ascii(unit))).buffer)];
  const saved = (bytes, unit, encoding) => {
    const file = new EncodedText(Uint8Array.from(bytes), encoding);
    return [...file.bytesOf(edit({ message: "M", signal: "S", unit }, file.text))];
  };
  assert.deepEqual(saved(around([0xb0, 0x43]), "€/m²"), around([0x80, 0x2f, 0x6d, 0xb2]));
  assert.deepEqual(saved(around([0xce, 0xc2, 0xb6, 0xc8]), "度"), around([0xb6, 0xc8]));
  assert.deepEqual(saved(around([]), "км", "windows-1251"), around([0xea, 0xec]));
  assert.deepEqual(saved([0xef, 0xbb, 0xbf, ...around([])], "°"), [0xef, 0xbb, 0xbf, ...around([0xc2, 0xb0])]);
  assert.deepEqual(saved(utf16("V"), "Ω"), utf16("Ω"));
  assert.throws(() => saved(around([0xb0, 0x43]), "Ω"), { code: "invalid_argument" });
  assert.throws(() => saved([0xef, 0xbb, 0xbf, ...around([0xb0])], "V"), { code: "dbc_error" });
});

/** Copies a whole bus, and checks that each message is there with its meaning, or is named in a warning. */
function copyAll(text, source, messages) {
  const { text: copied, warnings } = copyMessages(text, messages, source);
  const changes = compareMessages(messages, parseDbc(copied).messages.slice(parseDbc(text).messages.length));
  for (const { message } of changes) assert.ok(warnings.some((warning) => warning.includes(message)), message);
  return changes;
}

Deno.test("a copy keeps the meaning of its messages, or names what it does not keep", async () => {
  const team = checkDbcText(TEAM);
  assert.deepEqual(copyAll(EMPTY_DBC, team, team.buses[0].messages), []);
  assert.throws(() => copyMessages(TEAM, team.buses[0].messages, team), { code: "dbc_error" });
  const lost = async (name, text, options) => {
    const source = await checkDatabase(fileOf(sample(name)), options);
    return copyAll(text, source, source.buses[0].messages).map(({ message, signal }) => signal ?? message);
  };
  assert.deepEqual(await lost("van-4.arxml", EMPTY_DBC), ["Signed", "Crate"]);
  assert.deepEqual(await lost("van.sym", EMPTY_DBC, { protocol: "j1939" }), [
    "Radar__front",
    "Range__near_",
    "Radar__front_201",
    "Range__near_",
  ]);
  assert.deepEqual(await lost("sym-branches-of-different-lengths.sym", TEAM), ["Order"]);
  assert.deepEqual(await lost("arxml-container-without-headers.arxml", TEAM), []);
});

testWith(["the corpus"], "every public ARXML, KCD and SYM converts with its signals' bits and scaling", async () => {
  let copied = 0;
  for (const path of filesIn(`${CORPUS}/databases`, /\.(arxml|kcd|sym)$/)) {
    const source = await checkDatabase(fileOf(Deno.readFileSync(path)));
    for (const { messages } of source.buses.filter((bus) => bus.messages.length > 0)) {
      try {
        const changes = copyAll(EMPTY_DBC, source, messages);
        assert.deepEqual(
          changes.filter(({ text }) => /^(position|type|factor|offset|presence|ID) /.test(text)),
          [],
          path,
        );
        copied++;
      } catch (thrown) {
        if (thrown.reason !== "nothing_to_copy") throw thrown;
      }
    }
  }
  assert.ok(copied > 20);
});
