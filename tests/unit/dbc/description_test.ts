// ODX, PDX, CDD and a bench file's identifiers. The expected bytes are worked out from the formats' rules.
import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { zipOf } from "../../../scripts/harness/zip.ts";
import { arbId } from "../../../src/can/frame.ts";
import { benchServices } from "../../../src/catalog/bench_identifiers.ts";
import { loadDbcs } from "../../../src/catalog/dbc_files.ts";
import { parseEntries } from "../../../src/contract/toml_entries.ts";
import { checkDatabase } from "../../../src/dbc/check/mod.ts";
import { readDatabase } from "../../../src/dbc/database.ts";
import { encodeRequest, fits, responseLayout } from "../../../src/dbc/services/codec.ts";
import * as odx from "../../../src/sim/odx_text.ts";
import { signalsResult } from "../../../src/verbs/shared/value_entries.ts";
import { edited, fileOf, sample } from "./databases.ts";

const ODX = sample("seat.odx");
const CDD = Deno.readFileSync(fixture("databases/seat.cdd"));

/** A description, with functions that encode a request and decode a response by the service's name. */
function using(services) {
  const named = (name) => services.find((service) => service.name === name) ?? assert.fail(`no service ${name}`);
  return {
    ask: (name, values = {}) => encodeRequest(named(name), Object.entries(values)).toHex().toUpperCase(),
    hear(name, hex) {
      const data = Uint8Array.fromHex(hex.replaceAll(" ", ""));
      const { signals } = signalsResult(responseLayout(named(name), data).signals, data, data.length);
      return Object.fromEntries(
        Object.entries(signals).map((
          [key, { value, label, undecoded }],
        ) => [key, undecoded ? `bytes ${value}` : label ?? value]),
      );
    },
  };
}

async function load(content, options = {}) {
  const database = await readDatabase(fileOf(content), options);
  return { ...database, ...using(database.ecu.services) };
}

const SETUP = { Voltage: 12, Tilt: -2, Side: "right", Trim: -5, Year: 2024, Name: "Zoë" };

Deno.test("an ODX's numbers, bit fields, BCD and text are read and written", async () => {
  const { ask, hear, ecu } = await load(ODX);
  assert.deepEqual(hear("Setup_Read", "621001 82 FE4F 00 85 2024 5A6FEB00FF"), SETUP);
  assert.equal(ask("Setup_Write", SETUP), "2E100182FE4F008520245A6FEB");
  assert.equal(hear("Setup_Read", "621001 FF 0000 00 00 20A4 41").Voltage, "not available");
  assert.ok(!("Year" in hear("Setup_Read", "621001 FF 0000 00 00 20A4 41")), "A is no decimal digit");
  assert.equal(ask("Key_Write", { Key: "0A 0B 0C" }), "2E1005030A0B0C");
  assert.deepEqual([ecu.link.request, ecu.link.reply, [...ecu.faultTexts]], [0x711, 0x719, [[
    0x900113,
    "The motor is stuck",
  ]]]);
});

Deno.test("a stretch that an ODX forbids in physical values cannot be written", async () => {
  const scale =
    '<SCALE-CONSTR VALIDITY="NOT-VALID"><LOWER-LIMIT>15</LOWER-LIMIT><UPPER-LIMIT>16</UPPER-LIMIT></SCALE-CONSTR>';
  const constraint = `<PHYS-CONSTR><SCALE-CONSTRS>${scale}</SCALE-CONSTRS></PHYS-CONSTR>`;
  const { ask } = await load(edited(ODX, ['<UNIT-REF ID-REF="Volt"/>', `$&${constraint}`]));
  const write = (Voltage) => ask("Setup_Write", { ...SETUP, Voltage }).slice(6, 8);
  assert.deepEqual([14.9, 16.1].map(write), ["9F", "AB"]);
  for (const volts of [15, 15.5, 16]) assert.throws(() => write(volts), { code: "out_of_range" });
});

Deno.test("a write needs every value, and takes only what the description allows", async () => {
  const { ask } = await load(ODX);
  const refused = {
    out_of_range: [
      { Voltage: -0.1 },
      { Voltage: 24.1 },
      { Voltage: 9.5 },
      { Voltage: "not available" },
      { Side: 2 },
      { Tilt: 2048 },
      { Trim: -128 },
      { Year: 10000 },
      { Name: "" },
      { Name: "123456789" },
    ],
    invalid_argument: [{ Name: "東" }, { Name: "a\0b" }, { Name: 5 }, { Side: "up" }, { voltage: 1 }],
    not_found: [{ Spare: 0 }],
  };
  for (const [code, changes] of Object.entries(refused)) {
    for (const change of changes) {
      assert.throws(() => ask("Setup_Write", { ...SETUP, ...change }), { code }, JSON.stringify(change));
    }
  }
  for (const name of Object.keys(SETUP)) {
    const { [name]: _left, ...others } = SETUP;
    assert.throws(() => ask("Setup_Write", others), { code: "invalid_argument" });
  }
  assert.throws(() => ask("Setup_Read", { Voltage: 1 }), { code: "invalid_argument" });
});

Deno.test("a multiplexer's case decides the values and the length, and a table has a service for each row", async () => {
  const { ask, hear, messages } = await load(ODX);
  assert.deepEqual(hear("Choice_Read", "621002 01 1999"), { Choice: "right", Year: 1999 });
  assert.equal(ask("Choice_Write", { Choice: "left", Voltage: 0 }), "2E1002000A");
  assert.equal(ask("Choice_Write", { Choice: "right", Year: 7 }), "2E1002010007");
  assert.throws(() => ask("Choice_Write", { Choice: "left", Voltage: 0, Year: 7 }), { code: "invalid_argument" });
  assert.equal(ask("Table_Read_Built"), "222002");
  assert.deepEqual(hear("Table_Read_Supply", "622001 14"), { Voltage: 1 });
  const { answer, len } = messages.find(({ name }) => name === "Table_Read_Built");
  assert.deepEqual([answer.prefix, answer.isLengthOpen, len], [[0x62, 0x20, 0x02], false, 2]);
});

Deno.test("what the model cannot say is named, given as bytes, and never written", async () => {
  const { ask, hear } = await load(ODX);
  assert.deepEqual(hear("Shape_Read", "621003 C350 010200 030400 0B 050600"), {
    Height: "raised",
    Corner_1_X: 1,
    Corner_1_Y: 2,
    Corner_2_X: 3,
    Corner_2_Y: 4,
    Bend: "bytes 0B",
    Rest: "bytes 050600",
  });
  assert.deepEqual(hear("Owner_Read", "621004 4100 21"), { Name: "A", Age: "bytes 410021" });
  assert.throws(() => ask("Bend_Write", { Bend: "0B" }), { code: "dbc_error" });
  const subjects = async (text, wanted) =>
    (await checkDatabase(fileOf(text))).problems.filter(({ rule }) => rule === wanted).map(({ message, signal }) =>
      `${message}.${signal}`
    ).sort();
  assert.deepEqual(await subjects(ODX, "unsupported"), [
    "Bend_Write.Bend",
    "Owner_Read.Age",
    "Shape_Read.Bend",
    "Shape_Read.Rest",
  ]);
  const broken = edited(ODX, ['<DOP-SNREF SHORT-NAME="Blob"/>', '<DOP-REF ID-REF="Gone"/>']);
  assert.deepEqual(await subjects(broken, "damaged"), ["Key_Write.Key"]);
  await assert.rejects(async () => (await load(broken)).ask("Key_Write", { Key: "00" }), { code: "dbc_error" });
});

Deno.test("a variant inherits, overrides and leaves out, and short names are resolved in it", async () => {
  const { ask, hear, ecu } = await load(ODX, { variant: "rearseat" });
  assert.equal(hear("Setup_Read", "621001 82 0000 00 00 0000 41").Voltage, 260);
  assert.equal(ask("Owner_Read"), "221044");
  assert.ok(!ecu.services.some(({ name }) => name === "Key_Write"));
  const { request, reply, extAddress, replyExtAddress } = ecu.link;
  assert.deepEqual([arbId(request), arbId(reply), extAddress, replyExtAddress], [
    "0x000006F1",
    "0x00000612",
    0x12,
    0xf1,
  ]);
  await assert.rejects(load(ODX, { variant: "Roof" }), { reason: "needs_variant" });
  await assert.rejects(load(ODX.replaceAll("ECU-VARIANT", "BASE-VARIANT")), { reason: "needs_variant" });
  await assert.rejects(load(edited(ODX, ['PARENT-REF ID-REF="Library"', 'PARENT-REF ID-REF="RearSeat"'])), {
    code: "dbc_error",
  });
  await assert.rejects(readDatabase(fileOf(sample("team.dbc")), { variant: "Seat" }), { code: "dbc_error" });
});

Deno.test("a structure that holds itself, once or many times, ends in an error", async () => {
  const holding = (count) =>
    edited(ODX, [
      /(?<=<STRUCTURE ID="Stamp"><SHORT-NAME>Stamp<\/SHORT-NAME>).*?<\/PARAMS>/s,
      odx.parameters([], Array(count).fill({ name: "Inner", type: "Stamp" })),
    ]);
  for (const count of [1, 8]) {
    const outcome = await load(holding(count)).then(({ ask }) => ask("Choice_Write", { Choice: "right" })).catch((
      thrown,
    ) => thrown);
    assert.ok(["dbc_error", "limit"].includes(outcome.code), String(outcome));
  }
});

Deno.test("any number at any place reads as the standard's rule says, and is written back", async () => {
  const random = seeded(28);
  const cases = Array.from({ length: 300 }, (_, index) => ({
    name: `S${index}`,
    at: 1 + random.below(4),
    shift: random.below(8),
    bits: 1 + random.below(64),
    isBig: random.below(2) === 0,
    isSigned: random.below(2) === 0,
  }));
  const types = cases.map(({ name, bits, isBig, isSigned }) =>
    odx.named("DATA-OBJECT-PROP", `T${name}`, [
      odx.codedType(bits, isSigned ? "A_INT32" : "A_UINT32").replace(" ", ` IS-HIGHLOW-BYTE-ORDER="${isBig}" `),
    ])
  );
  const services = cases.map(({ name, at, shift }) => {
    const place = `${odx.element("BYTE-POSITION", at)}${odx.element("BIT-POSITION", shift)}<DOP-REF`;
    const both = odx.parameters([0xba], [{ name: "V", type: `T${name}` }]).replace("<DOP-REF", place);
    return { name, request: both, response: both };
  });
  const layer = odx.named("BASE-VARIANT", "Any", [odx.element("DATA-OBJECT-PROPS", types), odx.services(services)]);
  const { ask, hear, ecu } = await load(odx.odxDocument("Random", [layer]));
  for (const [index, { name, at, shift, bits, isBig, isSigned }] of cases.entries()) {
    const bytes = random.bytes(Math.ceil((shift + bits) / 8));
    const whole = BigInt(`0x${(isBig ? bytes : bytes.toReversed()).toHex()}`) >> BigInt(shift);
    const expected = isSigned ? BigInt.asIntN(bits, whole) : BigInt.asUintN(bits, whole);
    assert.equal(BigInt(hear(name, `BA${"00".repeat(at - 1)}${bytes.toHex()}`).V), expected);
    const written = ask(name, { V: String(expected) });
    assert.ok(fits(ecu.services[index].request, Uint8Array.fromHex(written)));
    assert.equal(BigInt(hear(name, written).V), expected);
  }
});

Deno.test("a CDD's bit fields, gaps, cases, variants and IDs are read", async () => {
  const { ask, hear, ecu, messages } = await load(CDD);
  const values = { Heat: -0.5, Side: "rechts", Name: "Al" };
  assert.deepEqual(hear("Setup_Read", "621001 FBFF 0180 00 416C"), values);
  assert.equal(ask("Setup_Write", { ...values, Side: 3 }), "2E1001FBFF018000416C");
  assert.equal(ask("Setup_Write", { ...values, Side: "left" }), "2E1001FBFF000000416C");
  for (const change of [{ Heat: 1.3 }, { Heat: 50.1 }, { Side: 6 }]) {
    assert.throws(() => ask("Setup_Write", { ...values, Side: 0, ...change }), { code: "out_of_range" });
  }
  assert.deepEqual(hear("Which", "621002 03 0102"), { Choice: 3, Step_1: 3, Step_2: 5 });
  assert.deepEqual(hear("Which", "621002 02 7F"), { Choice: 2, Bend: "bytes 7F" });
  assert.deepEqual([ecu.link.request, ecu.link.reply, ecu.faultTexts.get(0x900113)], [
    0x711,
    0x600,
    "The motor is stuck",
  ]);
  assert.equal(messages[0].signals[0].unit, "°C");
  const rear = (await load(CDD, { variant: "RearSeat" })).ecu;
  assert.deepEqual([rear.services.map(({ name }) => name), arbId(rear.link.request)], [["Which"], "0x00000711"]);
});

Deno.test("a PDX joins its documents, and is refused if it is damaged or would unpack to too much", async () => {
  await using bench = new Bench();
  const open = async (bytes, options = {}) =>
    (await loadDbcs([{ alias: "seat", path: bench.write("seat.pdx", bytes), ...options }]))[0];
  const [library] = /<ECU-SHARED-DATAS>.*<\/ECU-SHARED-DATAS>/s.exec(ODX);
  const files = {
    "data/seat.odx-d": edited(ODX, [library, ""], ['ID-REF="Library"', 'ID-REF="Library" DOCREF="Shared"']),
    "shared.ODX": odx.odxDocument("Shared", [library]),
    "__MACOSX/._shared.odx": "\0\0",
    "flash.odx-f": "never read",
  };
  const { ecu } = await open(zipOf(files), { ids: "0x6F1.12/0x612.F1" });
  assert.equal(using(ecu.services).ask("Setup_Write", SETUP), "2E100182FE4F008520245A6FEB");
  assert.deepEqual(ecu.link, { request: 0x6f1, reply: 0x612, extAddress: 0x12, replyExtAddress: 0xf1 });
  await assert.rejects(open(zipOf(files), { ids: "0x6F1" }), { code: "dbc_error" });

  const claiming = (size) => {
    const bytes = zipOf({ "seat.odx-d": ODX });
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const directory = view.getUint32(bytes.length - 6, true);
    view.setUint32(directory + 24, size, true);
    return bytes;
  };
  await assert.rejects(open(claiming(2 ** 30 + 1)), { code: "limit" });
  for (
    const bytes of [
      claiming(1000),
      zipOf(files).subarray(0, 900),
      zipOf({ "sheet.xml": "<a/>" }),
      zipOf({ "a.odx": ODX.slice(0, 900) }),
    ]
  ) {
    await assert.rejects(open(bytes), { code: "dbc_error" });
  }
});

Deno.test("a bench file's identifiers are laid out in turn, and a mistake names its line", () => {
  const described = (lines) => using(benchServices(parseEntries("bench.toml", `[did.Seat]\nid = 0x1001\n${lines}`)));
  const { ask, hear } = described(`writable = true
    signal.Heat = { type = "signed", bytes = 2, little_endian = true, factor = 0.1, min = -1 }
    signal.Level = { bits = "bits23:12be", offset = -40 }
    signal.Side = { bits = "24:4", labels = ["1=right"] }
    signal.Name = { type = "text" }`);
  const values = { Heat: -0.5, Level: 251, Side: "right", Name: "Al" };
  assert.deepEqual(hear("Seat", "621001 FBFF 1231 416C"), values);
  assert.equal(ask("Seat_Write", values), "2E1001FBFF1231416C");
  assert.throws(() => ask("Seat_Write", { ...values, Heat: -1.1 }), { code: "out_of_range" });
  const mistakes = [
    "",
    "bytes = 9",
    'type = "float"\nbytes = 2',
    'type = "text"\nfactor = 2',
    "bytes = 1\nfactor = 0",
    'bytes = 1\nbits = "0:8"',
    'bits = "0:4"\nwritable = true',
    "bytes = 1\nservice = 0x21",
    'bytes = 1\nlabels = ["on"]',
    "bytes = 1\nsignal.A.bytes = 1",
    'signal.A.type = "text"\nsignal.B.bytes = 1',
    "byte = 1",
  ];
  for (const lines of mistakes) {
    assert.throws(() => described(lines), ({ code, line }) => code === "invalid_argument" && line > 0, lines);
  }
});
