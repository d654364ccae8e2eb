import assert from "node:assert/strict";
import { basename } from "node:path";
import { keyFor } from "../../../src/can/frame.ts";
import { Failure } from "../../../src/common/failure.ts";
import { foreignFormat } from "../../../src/common/foreign_formats.ts";
import { dbcSources, sourceText } from "../../../src/contract/database_sources.ts";
import { decodeValues } from "../../../src/dbc/decode.ts";
import { encodeMessage } from "../../../src/dbc/encode.ts";
import { describeAccepted, initialValue } from "../../../src/dbc/limits.ts";
import { Matcher } from "../../../src/dbc/matcher.ts";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { checkMessages, expectedFor, filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { decode, edited, encode, read, sample } from "./databases.ts";

const DESCRIPTIONS = ["van.kcd", "van.sym", "van-3.arxml", "van-4.arxml"];
const FORMS = filesIn(fixture("databases"), /\.jsonl$/).map((path) => basename(path, ".jsonl"));
const utf8 = (text) => new TextEncoder().encode(text);
const latin1 = (text) => Uint8Array.from(text, (one) => one.charCodeAt(0));
const labelsOf = ({ table }) => Object.fromEntries(table.labels);

Deno.test("one message means the same in every format", async () => {
  for (const name of DESCRIPTIONS) {
    const { Drive } = await read(sample(name));
    const [torque, gear] = Drive.signals;
    // 0xF9C is -100, and -100 × 0.5 + 10 is -40.
    assert.deepEqual(decode(Drive, "f9c00100"), { Torque: -40, Gear: 1 }, name);
    assert.equal(encode(Drive, { Torque: -40, Gear: "DRIVE" }), "f9c00100");
    assert.throws(() => encode(Drive, { Torque: 510.5, Gear: 0 }), { code: "out_of_range" });
    assert.deepEqual(
      [Drive.key, Drive.fd, Drive.cycleMs, Drive.comment, torque.unit, torque.comment, torque.range],
      [0x100, false, 20, "Torque & gear", "N·m", "At the Größe 2 shaft", { min: -90, max: 510 }],
      name,
    );
    assert.deepEqual(labelsOf(gear), { 0: "PARK", 1: "DRIVE", 6: "FAULT", 7: "FAULT" });
    assert.deepEqual(Drive.senders, name === "van.sym" ? undefined : ["Engine"]);
    assert.equal(initialValue(torque), name === "van.kcd" ? undefined : 9);
  }
});

Deno.test("a multiplexed message decodes and encodes by its branch in every format", async () => {
  for (const [name, page] of [["van.kcd", "Page"], ["van.sym", "Page"], ["van-4.arxml", "Paged_selector1"]]) {
    const { Paged } = await read(sample(name));
    assert.deepEqual([Paged.key, Paged.len, Paged.signals.length], [keyFor(0x18ff1020, true), 6, 4], name);
    assert.deepEqual(decode(Paged, "010000c03f01"), { [page]: 1, Level: 1.5, Alive: 1 });
    assert.equal(encode(Paged, { [page]: 2, Hours: 258, Alive: 1 }), "020201000001");
  }
});

Deno.test("each form of a database decodes its frames, and sends those that it should", async () => {
  assert.ok(FORMS.length >= 6);
  for (const name of FORMS) {
    const file = await read(sample(name));
    const path = fixture(`databases/${name}`);
    assert.ok(checkMessages(path, file.messages) > 0);
    for (const { send, signals, payload } of expectedFor(path)) {
      if (send) assert.equal(encode(file[send], signals), payload.toLowerCase());
    }
  }
});

testWith(["the corpus"], "every public ARXML, KCD and SYM file decodes as cantools or canmatrix does", async () => {
  let frames = 0;
  for (const path of filesIn(`${CORPUS}/databases`, /\.(arxml|kcd|sym)$/)) {
    // cantools passes over a COMPU-METHOD that has no category. The SYM made from the same DBC has this value.
    const correct = (frame) =>
      frame.signals.someTestSignal === 979 ? { ...frame, signals: { ...frame.signals, someTestSignal: 4896 } } : frame;
    frames += checkMessages(path, (await read(Deno.readFileSync(path))).messages, correct);
  }
  assert.ok(frames > 100);
});

Deno.test("several buses all load with a warning, or one is chosen by name", async () => {
  for (const text of [sample("van.kcd"), sample("van-4.arxml")]) {
    const { messages, warnings } = await read(text);
    assert.deepEqual(new Matcher(messages).match(0x100).map(({ name }) => name), ["Drive", "Lock"]);
    assert.match(warnings.join("\n"), /all 2 buses .* Powertrain, Body\nthe buses share IDs.*: 0x100\n/);
    const body = await read(text, { bus: "body" });
    assert.deepEqual([body.messages.length, body.Lock.senders, body.warnings], [1, ["Door"], []]);
    await assert.rejects(read(text, { bus: "Chassis" }), {
      message: /no bus "Chassis"; the file has Powertrain, Body/,
    });
  }
  for (const text of [sample("van.sym"), "BO_ 1 M: 8 X\n"]) {
    await assert.rejects(read(text, { bus: "A" }), /names none/);
  }
  const gatewayed = edited(sample("van-4.arxml"), ["<FRAME-REF>/Van/Lock<", "<FRAME-REF>/Van/Drive<"]);
  assert.equal((await read(gatewayed)).messages.filter(({ key }) => key === 0x100).length, 1);
});

Deno.test("canboat's NMEA 2000 DBC is matched by PGN and data page, and a protocol can be named for any file", async () => {
  const dbc = `BO_ ${0x99ff41fe} PGN_130881_pump: 8 X\nBO_ ${0x99ff42fe} PGN_1_other: 8 X\nBO_ 5 Short: 8 X\n`;
  const matches = ({ messages }, id) => new Matcher(messages).match(keyFor(id, true)).length;
  const kinds = ({ messages }) => messages.map(({ j1939, nmea2000 }) => Number(j1939) + Number(nmea2000));
  const found = await read(dbc);
  assert.deepEqual([0x09ff4117, 0x08ff4117, 0x09ff4217].map((id) => matches(found, id)), [1, 0, 0]);
  assert.deepEqual(kinds(found), [2, 0, 0]);
  assert.match(found.warnings[0], /NMEA 2000.*1 of 3.*by PGN/);
  assert.deepEqual(kinds(await read(dbc, { protocol: "nmea2000" })), [2, 2, 0]);
  assert.deepEqual(kinds(await read(dbc, { protocol: "j1939" })), [1, 1, 0]);
  assert.deepEqual(kinds(await read(`${dbc}BA_ "ProtocolType" "NMEA2000";\n`)), [2, 2, 0]);
  assert.equal(matches(await read(sample("van.sym"), { protocol: "j1939" }), 0x0cff1003), 1);
  assert.match((await read("BO_ 5 Short: 8 X\n", { protocol: "j1939" })).warnings[0], /changes nothing/);
});

Deno.test("a source's options combine in any order, and odd ones are refused", () => {
  const parse = (text) => dbcSources("").schema().safeParse(text).data?.[0];
  const source = { alias: "car", path: "a@b=c.arxml", encoding: "gbk", bus: "Body CAN", protocol: "j1939" };
  assert.deepEqual(parse("car@protocol:J1939@gbk@bus:Body CAN=a@b=c.arxml"), source);
  assert.deepEqual([sourceText(source), JSON.stringify(source), source].map(parse), [source, source, source]);
  for (const options of ["@", "@bus:", "@buss:A", "@protocol:uds", "@bus:A@bus:B", "@gbk@utf-8", "@path:x"]) {
    assert.equal(parse(`car${options}=a.dbc`), undefined, options);
  }
});

Deno.test("a session keeps a source's options, and tells them from others", async () => {
  await using bench = new Bench();
  const source = (bus) => `van@bus:${bus}@protocol:j1939=${fixture("databases/van-4.arxml")}`;
  const { status } = await bench.json("connect", "virtual", "--dbc", source("Powertrain"));
  assert.deepEqual([status.dbc[0].bus, status.dbc[0].protocol, status.dbc[0].messages], ["Powertrain", "j1939", 4]);
  const error = await bench.fails("session_conflict", "connect", "virtual", "--dbc", source("Body"));
  assert.match(error.message, /van@bus:Powertrain@protocol:j1939=.* not \[van@bus:Body/);
  const trace = bench.write("one.log", "(1.0) can0 100#F9C00100\n");
  const { error: absent } = JSON.parse((await bench.cli("message", "read", "Lock", "--trace", trace, "--json")).stdout);
  assert.match(absent.message, /No message matches "Lock"/);
  const { frames } = await bench.json("message", "read", "Drive", "--trace", trace);
  assert.deepEqual(frames.map(({ signals }) => signals.Torque.value), [-40]);
});

Deno.test("a database means the same however it was saved or cut into chunks", async () => {
  const utf16 = (text) => new Uint8Array(Uint16Array.from(`\ufeff${text}`, (one) => one.charCodeAt(0)).buffer);
  for (const name of DESCRIPTIONS) {
    const text = sample(name);
    const { messages } = await read(text);
    const forms = [
      utf8(`\ufeff${text}`),
      utf8(text.replaceAll("\n", "\r\n")),
      utf8(text.replaceAll("\n", "\r")),
      utf8(`\n ${text}\x1a`),
      utf16(text),
      latin1(text),
      latin1(text.replace("UTF-8", "ISO-8859-1")),
      utf8(text.replace("UTF-8", "UTF-16")),
      utf8(text.replace(/<(\/?)(?=[A-Z])/g, "<$1ns0:").replace("xmlns=", "xmlns:ns0=")),
    ];
    for (const [index, bytes] of forms.entries()) {
      assert.deepEqual((await read(bytes, {}, 61)).messages, messages, `${name} ${index}`);
    }
  }
  const russian = (declared) => latin1(edited(sample("van.kcd"), ["N·m", "\xea\xec"]).replace("UTF-8", declared));
  assert.equal((await read(russian("windows-1251"))).Drive.signals[0].unit, "км");
  assert.equal((await read(russian("ISO-8859-1"), { encoding: "windows-1251" })).Drive.signals[0].unit, "км");
  assert.match((await read(russian("UTF-8"))).warnings.join("\n"), /line 11: the text is not UTF-8/);
});

Deno.test("no entity is expanded, and XML that is cut, joined or endless is refused", async () => {
  const kcd = sample("van.kcd");
  for (const definition of ['"text"', `SYSTEM "${fixture("car.dbc")}"`]) {
    const doctype = `<!DOCTYPE NetworkDefinition [<!ENTITY e ${definition}>]><Net`;
    await assert.rejects(read(edited(kcd, ["<Net", doctype], ["&amp;", "&e;"])), /line 8: .*undefined entity/);
  }
  await assert.rejects(read(kcd.slice(0, -5)), /cut off/);
  await assert.rejects(read(kcd + kcd), { code: "dbc_error" });
  await assert.rejects(read(`<AUTOSAR>${"<A>".repeat(300)}`), { code: "limit" });
  await assert.rejects(read("<AUTOSAR><AR-PACKAGES/></AUTOSAR>"), /no CAN message/);
});

Deno.test("a file of the wrong kind is named, and nothing of an unknown one is quoted", async () => {
  for (const name of DESCRIPTIONS) assert.match(foreignFormat(utf8(sample(name))).advice, /give it as \{\{\.dbc/);
  for (const text of ["<hunter2/>", "<hunter2 hunter2>", "<?hunter2", "<a hunter2='' hunter2=''>"]) {
    await assert.rejects(read(text), ({ code, message }) => code === "dbc_error" && !message.includes("hunter"));
  }
});

Deno.test("mutated databases load or are refused, and what loads decodes and encodes or is refused", async () => {
  const { below, pick, bytes } = seeded(14);
  const splinters = [
    "",
    "0",
    "-1",
    "7",
    "64",
    "1e999",
    "1e-320",
    "9".repeat(40),
    "0x",
    "1.5",
    '"',
    "[",
    "true",
    "/Van",
  ];
  const outcomes = new Set();
  const names = [...DESCRIPTIONS, "van-ecu.arxml", ...FORMS.filter((name) => !name.endsWith(".dcf"))];
  for (const name of names) {
    // Values are swapped and lines moved, since nearly any change to XML's own marks only gets it refused.
    const parts = sample(name).split(name.endsWith("sym") ? /(?<=[\s=,:])|(?=[\s,])/ : /(?<=[>"])|(?=[<"])/);
    const values = parts.flatMap((part, index) => /^[^<>\s][^<>]*$/.test(part) && part !== '"' ? [index] : []);
    for (let round = 0; round < 400 * Number(Deno.env.get("FUZZ_ROUNDS") ?? 1); round++) {
      const mutant = [...parts];
      for (let edits = 1 + below(5); edits > 0; edits--) {
        mutant[pick(values)] = pick([pick(splinters), parts[pick(values)]]);
      }
      const lines = mutant.join("").split("\n");
      if (below(2)) lines.splice(below(lines.length), below(2), ...below(2) ? [pick(lines)] : []);
      const refused = (thrown) => {
        if (!(thrown instanceof Failure)) throw new Error(`${name}:\n${lines.join("\n")}`, { cause: thrown });
        outcomes.add(`${name} refused`);
      };
      for (const message of (await read(lines.join("\n")).catch(refused))?.messages ?? []) {
        try {
          message.signals.forEach(describeAccepted);
          const decoded = decodeValues(message, bytes(64), Math.min(64, message.len));
          for (const value of decoded.values()) assert.ok(typeof value === "string" || Number.isFinite(value));
          encodeMessage(message, decoded, { ignoreRange: below(2) });
          outcomes.add(`${name} sent`);
        } catch (thrown) {
          refused(thrown);
        }
      }
    }
  }
  // A container with headers is never sent, so that file has one outcome, unless a mutant is no longer such a container.
  assert.ok(outcomes.size >= 2 * names.length - 1, [...outcomes].join(", "));
});

Deno.test("a misspelt KCD attribute, or a missing byte order in ARXML, leaves no default in force", async () => {
  const damaged = async (text) => (await read(text)).messages.filter(({ damage }) => damage).length;
  const [kcd, arxml] = [sample("van.kcd"), sample("van-4.arxml")];
  assert.equal(await damaged(kcd.replace('slope="0.5"', 'factor="0.5"')), await damaged(kcd) + 1);
  assert.ok(await damaged(arxml.replace(/<PACKING-BYTE-ORDER>.*?<\/PACKING-BYTE-ORDER>/g, "")) > await damaged(arxml));
});
