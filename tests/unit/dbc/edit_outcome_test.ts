// After an edit, the database loads as the old one with just the changes that were asked for.
import assert from "node:assert/strict";
import { keyFor } from "../../../src/can/frame.ts";
import { parseInput } from "../../../src/contract/validation.ts";
import { checkDbcText } from "../../../src/dbc/check/mod.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { copyMessages } from "../../../src/dbc/edit/copy.ts";
import { editDbc } from "../../../src/dbc/edit/mod.ts";
import { rawFromInput } from "../../../src/dbc/value.ts";

const DRIVE = `BU_: A B

BO_ 256 Drive: 8 A
 SG_ Enable : 0|1@1+ (1,0) [0|1] "" B
 SG_ Torque : 8|16@1- (0.1,0) [-100|100] "Nm" B
 SG_ Gear : 24|4@1+ (1,0) [0|0] "" B
`;
const FORMATS = 'BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";\n';
const bits = (startBit, bitLength) => ({ startBit, bitLength, bigEndian: false, signed: false });
const edit = (change, text = DRIVE) => editDbc(text, { message: "Drive", ...change });
const loaded = (change, text) => parseDbc(edit(change, text).text).messages[0];

Deno.test("limits are never lost by writing 0 to 0, and are removed only by empty ones", () => {
  for (
    const change of [{ signal: "Torque", min: "0", max: "0.0" }, { signal: "Enable", max: "0" }, {
      signal: "Gear",
      max: "0",
    }]
  ) {
    assert.throws(() => edit(change), { reason: "zero_limits" });
  }
  const range = (change, text) => loaded({ signal: "Torque", ...change }, text).signals[1].range;
  assert.equal(range({ min: "", max: "" }), undefined);
  assert.deepEqual(range({ max: "" }), { min: -100, max: 3276.7 });
  const pinned = loaded({ signal: "Torque", min: "0", max: "0.025" }).signals[1];
  assert.equal(rawFromInput(pinned, 0, false), 0);
  assert.throws(() => rawFromInput(pinned, 0.1, false), { code: "out_of_range" });
  const float = `${DRIVE} SG_ Gain : 32|32@1+ (1,0) [0|0] "" B\nSIG_VALTYPE_ 256 Gain : 1;\n`;
  assert.deepEqual(loaded({ signal: "Gain", max: "5" }, float).signals[3].range, { min: -3.4e38, max: 5 });
});

Deno.test("what takes an ID or a name inherits nothing that was left over from another", () => {
  const about = (id, name) =>
    `BA_ "GenSigStartValue" SG_ ${id} ${name} 9;\nVAL_ ${id} ${name} 1 "Old";\nSIG_VALTYPE_ ${id} ${name} : 1;\n`;
  const ofMessage = `CM_ BO_ 300 "Old";\nBO_TX_BU_ 300 : B;\n${about(300, "Torque")}`;
  const unrelated = DRIVE + 'VAL_ 256 Other 1 "Kept";\n';
  const cases = [
    [about(256, "Old"), { signal: "Old", bits: bits(32, 32) }],
    [about(256, "Old"), { signal: "Gear", rename: "Old" }],
    [about(256, "Old"), { signal: "Gear", rename: "Old", bits: bits(32, 32) }],
    [ofMessage, { key: 300 }],
    [ofMessage, { message: "Other", key: 300, len: 8, signal: "Torque", bits: bits(0, 32) }],
  ];
  for (const [leftovers, change] of cases) {
    const [clean, stale] = [unrelated, unrelated + leftovers].map((text) => edit(change, text));
    assert.equal(stale.text, clean.text);
    assert.equal(stale.warnings.length - clean.warnings.length, leftovers.match(/;/g).length);
  }
  const source = checkDbcText(DRIVE.replace("256 Drive", "300 Other"));
  const [clean, stale] = [DRIVE, DRIVE + ofMessage].map((text) =>
    copyMessages(text, source.buses[0].messages, source).text
  );
  assert.equal(stale, clean);
});

Deno.test("no message gets the name that would hide it, or a name that changes its protocol", () => {
  const name = "VECTOR__INDEPENDENT_SIG_MSG";
  for (const change of [{ rename: name }, { rename: `Old_${name}` }, { message: name, key: 5, len: 8 }]) {
    assert.throws(() => edit(change), { code: "invalid_argument" });
  }
  const marine = DRIVE.replace("256", String(0x89f112fe));
  assert.throws(() => edit({ rename: "PGN_127250_heading" }, marine), { reason: "side_effect" });
});

Deno.test("an empty cycle time or sender leaves none, and a cycle time keeps to its attribute's range", () => {
  const text =
    `${DRIVE}BO_TX_BU_ 256 : A,B;\nBA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;\nBA_DEF_DEF_ "GenMsgCycleTime" 100;\n`;
  for (const start of [text, edit({ cycleMs: "10000" }, text).text]) {
    assert.equal(loaded({ cycleMs: "" }, start).cycleMs, undefined);
  }
  assert.throws(() => edit({ cycleMs: "10001" }, text), { code: "out_of_range" });
  assert.equal(loaded({ cycleMs: "20000" }, text.replace("0 10000", "0 0")).cycleMs, 20000);
  assert.deepEqual(loaded({ sender: "" }, text).senders, []);
  assert.equal(edit({ sender: "B" }, text).warnings.length, 1);
  assert.equal(edit({ message: "Other", key: 5, len: 8 }, text).warnings.length, 1);
});

Deno.test("the frame format attribute follows the length and the ID", () => {
  const format = (change, text) => {
    const after = edit(change, text).text;
    assert.deepEqual(checkDbcText(after).problems, []);
    return after.match(/ENUM (.*);/)[1].split(",")[after.match(/BA_ "VFrameFormat" BO_ \d+ (\d+)/)?.[1]]?.slice(1, -1);
  };
  const classic = `${DRIVE}${FORMATS}BA_ "VFrameFormat" BO_ 256 0;\n`;
  const byDefault = (label) => `${FORMATS}BA_DEF_DEF_ "VFrameFormat" "${label}";\n`;
  for (const text of [classic, DRIVE, DRIVE + byDefault("StandardCAN")]) {
    assert.equal(format({ len: 12 }, text), "StandardCAN_FD");
  }
  assert.equal(format({ key: keyFor(0x123, true), fd: true }, classic), "ExtendedCAN_FD");
  const long = edit({ len: 12 }, classic).text;
  assert.equal(format({ len: 8 }, long), "StandardCAN_FD");
  assert.equal(format({ len: 8, fd: false }, long), "StandardCAN");
  assert.throws(() => edit({ fd: false }, long), { reason: "no_effect" });
  const truck = DRIVE.replace("256", "2566848513");
  for (const text of [`${truck}${FORMATS}BA_ "VFrameFormat" BO_ 2566848513 3;\n`, truck + byDefault("J1939PG")]) {
    assert.equal(format({ key: 0x123 }, text), "StandardCAN");
    const { j1939, fd } = loaded({ len: 20 }, text);
    assert.deepEqual([j1939, fd], [true, false]);
  }
});

Deno.test("an old error may stay or shrink, but not grow", () => {
  const outside = DRIVE.replace("24|4", "72|4");
  const overlapping = DRIVE.replace("24|4", "22|4");
  const inverted = DRIVE.replace("-100|100", "100|-100");
  for (
    const [change, text] of [[{ signal: "Gear", bits: bits(200, 8) }, outside], [{ len: 4 }, outside], [{
      signal: "Gear",
      bits: bits(20, 4),
    }, overlapping], [{ signal: "Torque", min: "200" }, inverted]]
  ) {
    assert.throws(() => edit(change, text), { reason: "adds_error" });
  }
  assert.equal(loaded({ signal: "Gear", bits: bits(64, 4) }, outside).signals[2].startBit, 64);
  assert.equal(loaded({ signal: "Gear", bits: bits(23, 4) }, overlapping).signals[2].startBit, 23);
  // Limits that are still inverted would be ignored.
  assert.throws(() => edit({ signal: "Torque", min: "50" }, inverted), { reason: "no_effect" });
});

Deno.test("only a text of labels is split at its commas, however often the arguments are validated", () => {
  const labelsOf = (labels) =>
    parseInput("dbc_edit", parseInput("dbc_edit", { path: "a.dbc", message: "M", signal: "S", labels })).labels;
  for (const given of [{ 3: "a,4=b" }, ["3=a,4=b"], '{"3":"a,4=b"}']) assert.deepEqual(labelsOf(given), ["3=a,4=b"]);
  assert.deepEqual(labelsOf("3=a,4=b"), ["3=a", "4=b"]);
  for (const given of [{ "3=a": "b" }, { 3: null }, { 3: {} }]) {
    assert.throws(() => labelsOf(given), { code: "invalid_argument" });
  }
});
