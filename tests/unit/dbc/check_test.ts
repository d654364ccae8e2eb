import assert from "node:assert/strict";
import { checkDatabase, checkDbcText } from "../../../src/dbc/check/mod.ts";
import { compareDatabases } from "../../../src/dbc/compare/mod.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { RULES } from "../../../src/dbc/problems.ts";
import { ROOT } from "../../../scripts/harness/bench.ts";
import { edited, fileOf, sample } from "./databases.ts";

const TEAM = sample("team.dbc");
const found = ({ problems }) => problems.map(({ rule, line }) => `${rule} ${line}`);
const check = (text, options) => checkDatabase(fileOf(text), options);
const fastFrames = (more = "") => `BO_ 1 Fast: 64 Vector__XXX\nBA_ "GenMsgCycleTime" BO_ 1 1;\n${more}\n`;

Deno.test("each fault in a DBC is found, with its rule and its line", () => {
  assert.deepEqual(found(checkDbcText(TEAM)), []);
  const faults = [
    ["overlap 16", "1|3@", "0|3@"],
    ["overlap 22", "15|16@0", "7|16@0"],
    ["overlap 23", "1-1, 3-4", "0-1"],
    ["outside_frame 18", "32|32", "40|32"],
    ["zero_factor 17", "1.0E-1,", "0,"],
    ["inverted_limits 17", "-200|200", "200|-200"],
    ["sign_limits 17", "16@1- (1.0E", "16@1+ (1.0E"],
    ["sign_limits 17", "-200|200", "0|6000"],
    ["float_width 52", "32|32", "32|16"],
    ["unreachable_limits 23", "-40|215", "-40|216"],
    ["label_range 16", '7 "Unknown"', '8 "Unknown"'],
    [
      "initial_range 17",
      /"Asil" INT 0 256([^]*)"Asil" SG_ 256 Torque 256/,
      '"GenSigStartValue" INT 0 0$1"GenSigStartValue" SG_ 256 Torque 2001',
    ],
    ["branch_range 23", "3-4", "300-400"],
    ["duplicate_id 25", "\nBO_TX", "BO_ 256 Twin: 1 Dash\nBO_TX"],
    ["duplicate_name 25", "\nBO_TX", "BO_ 257 Drive: 1 Dash\nBO_TX"],
    ["invalid_id 25", "\nBO_TX", "BO_ 1073741824 Far: 1 Dash\nBO_TX"],
    ["invalid_length 20", "Status: 8", "Status: 9"],
    ["frame_format 20", /2566848513/g, "419364865"],
    ["damaged 20", "Page 1-1", "Page x-1"],
    ["unreadable 31", 'Torque "At', "Torque At"],
    ["syntax 31", 'shaft";', 'shaft"'],
    ["dangling_reference 31", 'Torque "At', 'Torq "At'],
    ["dangling_reference 45", '"Asil" SG_ 256 Torque', '"Asil" SG_ 257 Torque'],
    ["dangling_reference 51", "Torque Gain;", "Torque Gone;"],
    ["dangling_reference 16", " Logger\n", "\n"],
    ["dangling_reference 44", 'BO_  "Owner"', 'BO_  "Other"'],
    ["duplicate_label 16", '"Reverse"', '"Park"'],
    ["attribute_range 42", "256 10;", "256 10001;"],
    ["frame_format 14", "BO_ 256 0;", "BO_ 256 1;"],
    ["frame_format 14", "BO_ 256 0;", 'BO_ 256 "J1939PG";'],
    ["frame_format 14", "Drive: 8", "Drive: 12"],
    ["bus_load 14", "256 10;", "256 0.4;"],
  ];
  for (const [expected, ...edit] of faults) assert.deepEqual(found(checkDbcText(edited(TEAM, edit))), [expected]);
});

Deno.test("a check keeps every problem that loading only counts, errors first", () => {
  const text = Array.from(
    { length: 50 },
    (_, id) => `BO_ ${id} M${id}: 1 Vector__XXX\n SG_ S : 8|1@1+ (1,0) [0|0] ""\n`,
  );
  const dbc = `CM_ BO_ 99 "";\n${text.join("")}`;
  const { problems } = checkDbcText(dbc);
  assert.deepEqual([problems.length, parseDbc(dbc).warnings.count], [51, 51]);
  assert.deepEqual([problems[49].message, problems[49].signal, problems[50].line], ["M49", "S", 1]);
});

Deno.test("every format is checked, and each bus alone and at its own bitrate", async () => {
  assert.deepEqual(found(await check(sample("van.kcd"))).filter((one) => /^duplicate_(id|name)/.test(one)), []);
  const faults = [
    ["van.sym", "overlap", [/(Var=Gear \S+) 16,/, "$1 0,"]],
    ["van.kcd", "outside_frame", [/(name="Drive"[^>]*length=")4/, "$12"]],
    ["van-4.arxml", "bus_load", ["<BAUDRATE>500000", "<BAUDRATE>5000"], [">0.02<", ">0.002<"]],
    ["sym-branches-of-different-lengths.sym", "outside_frame", ["8,1", "16,1"]],
    ["eds-range-type-defined-in-the-file.dcf", "inverted_limits", ["=-100", "=101"]],
    ["arxml-container-with-short-headers.arxml", "overlap", [">16</START", ">8</START"]],
  ];
  for (const [name, rule, ...edits] of faults) {
    const lines = async (text) =>
      (await check(text)).problems.filter((one) => one.rule === rule).map(({ line }) => line > 1);
    assert.deepEqual([await lines(sample(name)), await lines(edited(sample(name), ...edits))], [[], [true]], name);
  }
  assert.deepEqual(found(await check(TEAM, { bitrate: 10_000 })), ["bus_load 14"]);
});

Deno.test("the load of CAN FD counts its data phase, and is left open where that phase's bitrate decides and is unknown", async () => {
  const load = async (brs, options) => {
    const { problems } = await check(fastFrames(brs === undefined ? "" : `BA_ "CANFD_BRS" BO_ 1 ${brs};`), options);
    return problems.map(({ rule }) => rule).filter((rule) => rule.endsWith("_load")).join();
  };
  // The frame has 29 bits at the bitrate and 550 in its data phase, and must take at most 1 ms.
  assert.equal(await load(0, { bitrate: 100e3 }), "bus_load");
  assert.equal(await load(0, { bitrate: 100e3, dataBitrate: 8e6 }), "bus_load");
  assert.equal(await load(0, { bitrate: 1e6 }), "");
  for (const brs of [1, undefined]) {
    assert.equal(await load(brs, { bitrate: 100e3 }), "unproven_load");
    assert.equal(await load(brs, { bitrate: 100e3, dataBitrate: 500e3 }), "bus_load");
    assert.equal(await load(brs, { bitrate: 100e3, dataBitrate: 1e6 }), "");
    assert.equal(await load(brs, { bitrate: 25e3 }), "bus_load");
    assert.equal(await load(brs, { bitrate: 1e6 }), "");
  }
});

Deno.test("the manual explains every rule", () => {
  const manual = Deno.readTextFileSync(`${ROOT}/docs/maintaining-databases.md`);
  assert.deepEqual(Object.keys(RULES).filter((rule) => !manual.includes(`\`${rule}\``)), []);
});

Deno.test("a change is breaking if frames read otherwise or a name is gone, and a new spelling is no change", () => {
  const changes = (...edits) =>
    compareDatabases(checkDbcText(TEAM), checkDbcText(edited(TEAM, ...edits)))
      .map(({ message, signal, breaking }) => [message, signal, breaking && "!"].filter(Boolean).join(" "));
  const respelt = [["1.0E-1", "0.1"], ["1|3@1", "3|3@0"], ["3-4", "4-4, 3-3"], [
    "0|8@1+ (1,0) [0|0]",
    "0|8@1+ (1,0) [0|255]",
  ]];
  assert.deepEqual(changes(...respelt, ["request.\n", "request. "], ["Enable Switch", 'Enable 0 "OFF" 1 "ON"']), []);
  const cases = [
    ["Drive Torque !", "1.0E-1", "0.2"],
    ["Drive Torque !", "16|16@1", "23|16@0"],
    ["Drive Torque !", '200] "Nm"', '200] "lb ft"'],
    ["Drive Torque !", '200] "Nm"', '200] ""'],
    ["Drive Enable !", '1] ""', '1] "V"'],
    ["Drive Gear !", ' 0 "Park"', ' 1 "park"$&'],
    ["Drive Gear !", ' 0 "Park"', ' 1 "2"$&'],
    ["(bus) !", "250000", "500000"],
    ["Drive Torque", "-200|200", "-100|100"],
    ["Drive Torque", "At the shaft", "At the wheel"],
    ["Drive Lever !", /Gear/g, "Lever"],
    ["Drive Gear !", '"Park"', '"Neutral"'],
    ["Drive Gear", ' 0 "Park"', ' 1 "Drive"$&'],
    ["Drive Gain !", "Gain : 1", "Gain : 0"],
    ["Drive Gear !", / SG_ Gear.*\n/, ""],
    ["Drive Lamp", " SG_ Gain", ' SG_ Lamp : 8|1@1+ (1,0) [0|0] "" Motor\n$&'],
    ["Status Heat !", "3-4", "3-5"],
    ["Command !", "Drive: 8", "Command: 8"],
    ["Drive !", / 256 /g, " 257 "],
    ["Drive", "256 10;", "256 20;"],
    ["Doors", "\nBO_TX", "BO_ 5 Doors: 1 Dash\nBO_TX"],
  ];
  for (const [expected, ...edit] of cases) assert.deepEqual(changes(edit), [expected], String(edit));
});

Deno.test("databases are compared across formats, bus by bus, and by their CANopen objects", async () => {
  const compare = async (...texts) => compareDatabases(...await Promise.all(texts.map((text) => check(text))));
  const ofDrive = (await compare(sample("van-3.arxml"), sample("van.sym"))).filter(({ message }) =>
    message === "Drive"
  );
  assert.deepEqual(ofDrive, []);
  const moved = await compare(sample("van.kcd"), edited(sample("van.kcd"), ['name="Body"', 'name="Cabin"']));
  assert.deepEqual(moved.map(({ message, breaking }) => [message, breaking]), [["Lock", true], ["Lock", false]]);
  const slower = await compare(
    sample("van-4.arxml"),
    edited(sample("van-4.arxml"), ["<BAUDRATE>500000", "<BAUDRATE>250000"]),
  );
  const switched = await compare(fastFrames('BA_ "CANFD_BRS" BO_ 1 0;'), fastFrames('BA_ "CANFD_BRS" BO_ 1 1;'));
  assert.deepEqual([...slower, ...switched].map(({ aspect, breaking }) => [aspect, breaking]), [["bitrate", true], [
    "bit rate switch",
    true,
  ]]);
  const dcf = sample("eds-range-type-defined-in-the-file.dcf");
  const [change] = await compare(dcf, edited(dcf, ["=COB-ID", "=Identifier"]));
  assert.deepEqual([change.message, change.breaking], ["0x1800:1", true]);
});
