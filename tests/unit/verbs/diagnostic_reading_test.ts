import assert from "node:assert/strict";
import { join } from "node:path";
import { filesIn, jsonLines } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { RUN_ON_FILES } from "../../../src/verbs/on_files.ts";

/** Asks a verb about files, as a front end would, and gives its result as JSON has it. */
async function ask(verb, { dbc = [], ...input }) {
  const control = { signal: new AbortController().signal, progress() {} };
  const work = { verb, input, caller: {}, dbc: dbc.map((path) => ({ alias: "ecu", path })), sessionDatabases: [] };
  return JSON.parse(JSON.stringify(await RUN_ON_FILES.run(work, control)));
}

class Folder {
  path = Deno.makeTempDirSync();
  #count = 0;

  file(ending, text) {
    const path = join(this.path, `${++this.#count}.${ending}`);
    if (text !== undefined) Deno.writeTextFileSync(path, text);
    return path;
  }

  /** A candump log. Frames are 10 ms apart, and a number among them is a pause in seconds. */
  log(...frames) {
    let time = 0;
    const lines = frames.flatMap((frame) => {
      time += typeof frame === "number" ? frame : 0.01;
      if (typeof frame === "number") return [];
      return `(${(1_700_000_000 + time).toFixed(6)}) ${frame.includes(" ") ? frame : `can0 ${frame}`}\n`;
    });
    return this.file("log", lines.join(""));
  }

  async exported(path, input = {}) {
    const out = this.file("jsonl");
    const result = await ask("trace_decode", { path, filter: "diag:*", out, ...input });
    return { ...result, lines: jsonLines(Deno.readTextFileSync(out)) };
  }

  [Symbol.dispose]() {
    Deno.removeSync(this.path, { recursive: true });
  }
}

const recording = (name) => join(CORPUS, "diagnostics", name);
const expected = (name) => jsonLines(Deno.readTextFileSync(recording(name)));
const payloads = ({ lines }) => lines.map(({ payload_hex }) => payload_hex);
const micros = (seconds) => Math.round(seconds * 1e6);
const refused = (promise, code) => assert.rejects(promise, (thrown) => thrown.code === code);

testWith(["the corpus"], "every message of the public recordings is joined, and the summary counts each", async () => {
  using folder = new Folder();
  for (const name of ["bmw-i3", "css-nissan", "css-obd", "css-uds"]) {
    const messages = expected(`${name}.isotp.jsonl`);
    const { lines, diagnostics } = await folder.exported(recording(`${name}.log.gz`));
    assert.deepEqual(
      lines.map((line) => [micros(line.time_s), line.arb_id, line.ext_address, line.payload_hex]),
      messages.map(({ dt, id, address, payload }) => [micros(dt), id, address && Number(address), payload]),
    );
    assert.equal(diagnostics.reduce((sum, { requests, responses }) => sum + requests + responses, 0), messages.length);
    assert.deepEqual((await ask("trace_decode", { path: recording(`${name}.log.gz`) })).diagnostics, diagnostics);
  }
});

testWith(["the corpus"], "every value of the public recordings is decoded by its DBC", async () => {
  using folder = new Folder();
  for (const name of ["css-nissan", "css-obd", "css-uds"]) {
    const dbc = [recording(`${name}.dbc`)];
    const { lines } = await folder.exported(recording(`${name}.log.gz`), { dbc, filter: "ecu.*" });
    const isMultiplexer = (signal) =>
      /^(response|service)$/.test(signal) || name === "css-obd" && !/^S01PID/.test(signal);
    const found = lines.filter((line) => name !== "css-obd" || line.arb_id === "0x7E8").flatMap(({ time_s, signals }) =>
      Object.entries(signals).filter(([signal]) => !isMultiplexer(signal) && signal !== "S01PID")
        .map(([signal, value]) => [`${micros(time_s)} ${signal}`, value])
    );
    const values = expected(`${name}.values.jsonl`).map(({ dt, signal, value }) => [`${micros(dt)} ${signal}`, value]);
    assert.deepEqual(found.map(([place]) => place).sort(), values.map(([place]) => place).sort());
    const byPlace = new Map(found);
    for (const [place, value] of values) assert.ok(Math.abs(byPlace.get(place) - value) < 1e-6, place);
  }
});

testWith(["the corpus"], "with no database, the standard PIDs give the values of the public OBD-II DBC", async () => {
  using folder = new Folder();
  const { lines } = await folder.exported(recording("css-obd.log.gz"), { filter: "obd:*" });
  const byTime = new Map(lines.map((line) => [micros(line.time_s), line]));
  for (const { dt, signal, value } of expected("css-obd.values.jsonl")) {
    const { name, signals, payload_hex } = byTime.get(micros(dt));
    assert.equal(name, `obd:0x${signal.slice(6, 8)}`);
    // The DBC reads PID 01's flags as one number, and takes "no trim" for a trim of 99%.
    if (name === "obd:0x01") assert.equal(parseInt(payload_hex, 16), value);
    else if (/STFT/.test(signal) && payload_hex.endsWith("FF")) assert.equal(signals.short_term_fuel_trim, undefined);
    else assert.ok(Object.values(signals).some((ours) => Math.abs(ours - value) < 1e-3), `${signal} at ${dt}`);
  }
});

testWith(["the corpus"], "no ordinary traffic of the public recordings is taken for diagnostics", async () => {
  const paths = ["vehicles", "j1939", "canopen"].flatMap((name) => filesIn(join(CORPUS, name), /\.log(\.gz)?$/));
  assert.ok(paths.length >= 8);
  for (const path of paths) assert.equal((await ask("trace_decode", { path })).diagnostics, undefined, path);
});

Deno.test("random frames, even on OBD's IDs, counters and CANopen's layer setting are not diagnostics", async () => {
  using folder = new Folder();
  const { bytes, below } = seeded(28);
  const frames = Array.from({ length: 3000 }, (_, index) => [
    `${(0x7d0 + below(48)).toString(16)}#${bytes(8).toHex()}`,
    `100#${Uint8Array.of(index % 64, 0x22, 1, 2, 3, 4, 5, 6).toHex()}`,
  ]).flat();
  const lookAlikes = ["200#0322010200000000", "300#0362090900000000", "7E5#0401000000000000"];
  const path = folder.log(...lookAlikes, ...frames, ...lookAlikes);
  assert.deepEqual(payloads(await folder.exported(path)), []);
});

Deno.test("a logger that polls a sleeping ECU for long is recognised, from its first request, once that answers", async () => {
  using folder = new Folder();
  const unanswered = Array.from({ length: 1500 }, () => ["714#0322028C", 0.1]).flat();
  const [line] =
    (await ask("trace_decode", { path: folder.log(...unanswered, "714#0322028C", "77E#0462028C50") })).diagnostics;
  assert.deepEqual([line.reply_id, line.requests, line.responses, line.unanswered], ["0x77E", 1501, 1, 1500]);
  // ISO-TP that is not diagnostics is read only where its ID is named.
  const path = folder.log("123#02ABCD", "123#1008010203040506", "123#210708");
  assert.deepEqual(payloads(await folder.exported(path)), []);
  assert.deepEqual(payloads(await folder.exported(path, { filter: "diag:0x123" })), ["ABCD", "0102030405060708"]);
});

/** The frames of a message, written here from ISO 15765-2 and not by the program's own sender. */
function framesOf(id, message, { size = 8, address, padding } = {}) {
  const start = address === undefined ? [] : [address];
  const frame = (header, data) => {
    const used = [...start, ...header, ...data];
    const length = [8, 12, 16, 20, 24, 32, 48, 64].find((step) => step >= used.length);
    const filled = padding === undefined && used.length <= 8 ? used.length : length;
    const hex = Uint8Array.from({ length: filled }, (_, at) => used[at] ?? padding ?? 0xcc).toHex();
    return `${id}#${size > 8 ? "#1" : ""}${hex}`;
  };
  const { length } = message;
  const room = size - start.length;
  if (length <= 7 - start.length) return [frame([length], message)];
  if (size > 8 && length <= room - 2) return [frame([0, length], message)];
  const header = length > 4095 ? [0x10, 0, 0, 0, length >> 8, length & 255] : [0x10 | length >> 8, length & 255];
  const frames = [frame(header, message.subarray(0, room - header.length))];
  for (let at = room - header.length; at < length; at += room - 1) {
    frames.push(frame([0x20 | frames.length & 15], message.subarray(at, at + room - 1)));
  }
  return frames;
}

Deno.test("any exchange is joined as it was sent: 11 or 29 bits, classic or FD, addressed or not, padded or not", async () => {
  using folder = new Folder();
  const { bytes, pick, below } = seeded(15765);
  for (let round = 0; round < 40; round++) {
    const [requestId, replyId] = pick([["7E0", "7E8"], ["714", "77E"], ["18DA10F1", "18DAF110"], [
      "17FC007B",
      "17FE007B",
    ]]);
    const link = {
      size: pick([8, 8, 16, 64]),
      address: pick([undefined, below(256)]),
      padding: pick([undefined, 0, 0xaa]),
    };
    const messages = Array.from({ length: 4 }, () => {
      const identifier = bytes(2);
      const data = bytes(pick([1, 3, 4, 5, 12, 59, 60, 130, 300, round % 8 ? 20 : 4200]));
      return [Uint8Array.of(0x22, ...identifier), Uint8Array.of(0x62, ...identifier, ...data)];
    }).flat();
    const path = folder.log(...messages.flatMap((one, index) => framesOf(index % 2 ? replyId : requestId, one, link)));
    const { lines, diagnostics } = await folder.exported(path);
    const cause = JSON.stringify({ round, requestId, link });
    assert.deepEqual(payloads({ lines }), messages.map((one) => one.toHex().toUpperCase()), cause);
    assert.deepEqual(lines.map(({ ext_address }) => ext_address), messages.map(() => link.address), cause);
    assert.deepEqual(
      diagnostics.map((one) => [one.request_id, one.reply_id, one.requests, one.responses, one.broken]),
      [
        [`0x${requestId}`, `0x${replyId}`, 4, 4, 0],
      ],
      cause,
    );
  }
});

const VIN = Uint8Array.of(0x62, 0xf1, 0x90, ...new TextEncoder().encode("WVWZZZ1JZXW000001"));

Deno.test("a broken message is counted once, is never shown, and spoils only the proofs that it could change", async () => {
  using folder = new Folder();
  const [first, second, third] = framesOf("7E8", VIN, { padding: 0 });
  const cases = {
    "a frame missing": [first, third],
    "a frame repeated": [first, second, second, third],
    "no first frame": [second, third],
    "a malformed first frame": [first.slice(0, -4), second, third],
    "too slow": [first, second, 2.5, third],
    "cut short": [first, second],
    "a short frame": [first, second.slice(0, -4), third],
  };
  for (const [name, frames] of Object.entries(cases)) {
    const path = folder.log("7E8#03410D20", 5, ...frames, "7E8#03410D21", 5, "7E8#03410D22");
    const result = await folder.exported(path);
    assert.deepEqual(payloads(result), ["410D20", "410D21", "410D22"], name);
    assert.deepEqual([result.diagnostics[0].broken, result.broken_transfers], [1, 1], name);
    const absent = (select, where) => ask("message_wait", { trace: path, select, where, absent: true });
    assert.equal((await absent("did:0xF190")).inconclusive, true, name);
    assert.equal((await absent("obd:0x0D", "vehicle_speed > 100")).matched, !/first frame/.test(name), name);
  }
  const waiting = folder.log(first, 1.5, "7E0#310000", 1.5, "7E0#300000", second, third);
  assert.deepEqual(payloads(await folder.exported(waiting)), [VIN.toHex().toUpperCase()]);
});

Deno.test("a very long answer fits in a reply, and is whole in an export", async () => {
  using folder = new Folder();
  const list = Uint8Array.fromHex(`5902FF${"0123002F".repeat(3000)}`);
  const trace = folder.log(...framesOf("7E8", list, { size: 64 }));
  assert.ok(JSON.stringify(await ask("message_read", { trace, select: "diag:*" })).length < 24_000);
  assert.equal((await folder.exported(trace)).lines[0].decoded.dtcs.length, 3000);
});

Deno.test("messages on two channels, or to two addresses, are joined apart", async () => {
  using folder = new Folder();
  const other = VIN.with(19, 0x32);
  const mixed = (one, two) => one.flatMap((frame, index) => [frame, two[index]]);
  const channels = folder.log(...mixed(framesOf("7E8", VIN), framesOf("can1 7E8", other)));
  assert.deepEqual((await folder.exported(channels)).lines.map(({ channel, ascii }) => [channel, ascii.at(-1)]), [
    [1, "1"],
    [2, "2"],
  ]);
  const trace = folder.log(
    ...mixed(framesOf("758", VIN, { address: 0x40 }), framesOf("758", other, { address: 0x0f })),
  );
  const read = async (select) => (await ask("message_read", { trace, select })).frames.map(({ ascii }) => ascii.at(-1));
  assert.deepEqual([await read("did:0xF190"), await read("did:0xF190@0x758/0x40")], [["2", "1"], ["1"]]);
  await refused(ask("signal_history", { trace, select: "did:0xF190" }), "ambiguous");
});

Deno.test("the summary says what was asked and what failed", async () => {
  using folder = new Folder();
  const path = folder.log(
    ...["7E0#0322F190", "7E8#037F2278", 3, ...framesOf("7E8", VIN), "7E0#0322ABCD", "7E8#037F2231"],
    ...["7E0#023E80", "7E0#062702DEADBEEF", "7E8#037F2735", "7E1#021003", 10],
    ...["7E0#031902FF", ...framesOf("7E8", Uint8Array.fromHex("5902FF0123002F04560050"))],
  );
  const [engine, silent] = (await ask("trace_decode", { path })).diagnostics;
  const { services, failures, ...counts } = engine;
  const ids = { request_id: "0x7E0", reply_id: "0x7E8" };
  assert.deepEqual(counts, { ...ids, requests: 5, responses: 5, negative: 2, pending: 1, broken: 0, dtcs: ["P0123"] });
  assert.deepEqual(services.map(({ service, requests, positive, asked }) => [service, requests, positive, asked]), [
    ["0x19", 1, 1, ["02FF"]],
    ["0x22", 2, 1, ["ABCD", "F190"]],
    ["0x27", 1, 0, ["02"]],
    ["0x3E", 1, 0, ["80"]],
  ]);
  assert.deepEqual(failures.map(({ request_hex, nrc }) => [request_hex, nrc]), [
    ["22ABCD", "requestOutOfRange"],
    ["2702", "invalidKey"],
  ]);
  assert.deepEqual([silent.reply_id, silent.unanswered, silent.failures[0].request_hex], ["0x7E9", 1, "1003"]);
  const { frame } = await ask("message_wait", { trace: path, select: "diag:0x7E8", where: "nrc == 0x31" });
  assert.deepEqual([frame.request_hex, frame.positive, frame.nrc], ["22ABCD", false, "requestOutOfRange"]);
});

Deno.test("a polled PID is a signal: alone or among others, of one ECU or several, in conditions and tables", async () => {
  using folder = new Folder();
  const trace = folder.log(...[1000, 2000, 3000].flatMap((rpm) => {
    const raw = (4 * rpm).toString(16).padStart(4, "0");
    return ["7DF#03010C0D", `7E8#06410C${raw}0D${rpm / 100}`, "7E9#04410C0004", 0.1];
  }));
  const values = ({ signals }) =>
    Object.fromEntries(Object.entries(signals).map(([name, { series }]) => [name, series.map(([, value]) => value)]));
  const history = async (input) => values(await ask("signal_history", { trace, ...input }));
  assert.deepEqual(await history({ select: "obd:vehicle_speed" }), { vehicle_speed: [16, 32, 48] });
  const plot = folder.file("svg");
  assert.deepEqual(await history({ select: "obd:0x0C", plot }), {
    "obd:0x0C@0x7E8.engine_speed": [1000, 2000, 3000],
    "obd:0x0C@0x7E9.engine_speed": [1, 1, 1],
  });
  assert.match(Deno.readTextFileSync(plot), /0x7E9/);
  await refused(history({ select: "obd:0x0C", expect: "max(engine_speed) < 10" }), "ambiguous");
  const where = "engine_speed / obd:0x0D.vehicle_speed > 1 and obd:0x0D.vehicle_speed > 40";
  const { frame } = await ask("message_wait", { trace, select: "obd:0x0C@0x7E8", where });
  assert.equal(frame.signals["obd:0x0D.vehicle_speed"].value, 48);
  const out = folder.file("csv");
  await ask("trace_decode", { path: trace, out, signals: ["vehicle_speed"] });
  assert.deepEqual(Deno.readTextFileSync(out).trim().split("\n").slice(1).map((row) => row.split(",")[1]), [
    "16",
    "32",
    "48",
  ]);
  const listed = (await ask("message_list", { trace, filter: "obd:*" })).messages;
  assert.deepEqual(listed.map(({ name, arb_id, count }) => `${name} ${arb_id} ${count}`), [
    "obd:0x0C 0x7E8 3",
    "obd:0x0D 0x7E8 3",
    "obd:0x0C 0x7E9 3",
  ]);
  const kept = (await folder.exported(trace, { filter: "diag:*,!0x7DF,!diag:0x7E8" })).lines;
  assert.deepEqual(kept.map(({ arb_id }) => arb_id), ["0x7E9", "0x7E9", "0x7E9"]);
  for (const select of ["obd:12", "obd:0x100", "did:F190", "did:0xF190@7E8", "diag:", "diag:0x7E8@0x7E0"]) {
    await refused(ask("message_read", { trace, select }), "invalid_argument");
  }
  await refused(ask("trace_decode", { path: trace, filter: "diag:*", out: folder.file("log") }), "invalid_argument");
});

Deno.test("an answer to several identifiers is split by known lengths, and is otherwise a hole", async () => {
  using folder = new Folder();
  const exchange = (request, response) =>
    folder.log(
      ...framesOf("7E0", Uint8Array.fromHex(request)),
      ...framesOf("7E8", Uint8Array.fromHex(response)),
      "100#00",
    );
  const known = exchange("22F40C1234", "62F40C0FA01234AABBCC");
  assert.deepEqual(payloads(await folder.exported(known, { filter: "did:*" })), ["0FA0", "AABBCC"]);
  assert.equal(
    (await ask("message_read", { trace: known, select: "obd:0x0C" })).frames[0].signals.engine_speed.value,
    1000,
  );
  const unknown = exchange("221234F40C", "621234AABBCCF40C0FA0");
  assert.deepEqual(payloads(await folder.exported(unknown, { filter: "did:*" })), []);
  assert.equal((await ask("message_wait", { trace: unknown, select: "did:0x1234", absent: true })).inconclusive, true);
});

Deno.test("a DBC of long answers may count from the bare payload, and an FD message like it stays a frame", async () => {
  using folder = new Folder();
  const dbcWith = (attributes) =>
    folder.file(
      "dbc",
      'BO_ 2024 Long: 12 E\n SG_ S M : 7|8@0+ (1,0) [0|0] "" T\n SG_ Last m98 : 88|8@1+ (1,0) [0|0] "" T\n\n' +
        attributes,
    );
  const trace = folder.log(...framesOf("7E8", VIN), "7E8#037F2231", `7E8##162${"00".repeat(10)}07`);
  const last = async (attributes) =>
    (await ask("message_read", { trace, select: "Long", dbc: [dbcWith(attributes)] })).frames[0].signals.Last.value;
  assert.equal(await last('BA_ "TransportProtocolType" BO_ 2024 "ISOTP";'), VIN[11]);
  assert.equal(await last('BA_ "VFrameFormat" BO_ 2024 14;'), 7);
});

Deno.test("an overheard answer is decoded by the description of its own ECU, and by no other's", async () => {
  using folder = new Folder();
  const dbc = ["builtin:inverter"];
  const [{ name, answer_hex }] = (await ask("schema", { dbc, filter: "did:0xF190" })).messages;
  assert.equal(answer_hex, "62F190");
  const faults = framesOf("7E8", Uint8Array.fromHex("5902FF0A3C002F"));
  const trace = folder.log(...framesOf("7E8", VIN), ...framesOf("7E9", VIN.with(19, 0x32)), ...faults);
  const read = async (select) => (await ask("message_read", { trace, dbc, select })).frames;
  const texts = ({ signals = {} }) => Object.values(signals).map(({ value }) => value);
  assert.deepEqual((await read(name)).map(texts), [["WVWZZZ1JZXW000001"]]);
  assert.deepEqual((await read("did:0xF190")).map((frame) => [frame.name, texts(frame)]), [
    ["did:0xF190", []],
    [name, ["WVWZZZ1JZXW000001"]],
  ]);
  const [{ decoded }] = await read("diag:0x7E8");
  assert.deepEqual([decoded.dtcs[0].code, typeof decoded.dtcs[0].text], ["P0A3C", "string"]);
});

Deno.test("a broadcast signal is found by the PID that it follows", async () => {
  using folder = new Folder();
  const word = (value) => Math.round(value).toString(16).padStart(4, "0");
  const trace = folder.log(
    ...Array.from({ length: 600 }, (_, tick) => {
      const rpm = 2000 + 1200 * Math.sin(tick / 40) + tick;
      return [`280#FF${word(rpm)}00`, ...tick % 5 ? [] : [`7E8#04410C${word(4 * rpm)}`], 0.04];
    }).flat(),
  );
  const { matches } = await ask("signal_discover", { trace, filter: "0x280", like: "obd:0x0C.engine_speed" });
  assert.deepEqual([matches[0].arb_id, Math.round(matches[0].factor)], ["0x280", 1]);
});

Deno.test("an ECU that never gives a whole answer spoils every proof about it, and is counted", async () => {
  using folder = new Folder();
  const good = "7E8#03410550CCCCCCCC";
  const brokenAnswers = [
    ["7E9#10084105FF0C0000", "7E1#300000", "7E9#220D00CCCCCCCCCC"],
    ["7E9#10084105FF0C0000"],
    ["7E9#210D00CCCCCCCCCC"],
    ["7E9#064105FF"],
  ];
  for (const broken of brokenAnswers) {
    for (const answers of [[good, ...broken], [...broken, good]]) {
      const round = ["7DF#0401050C0DCCCCCC", ...answers, 2.5];
      const trace = folder.log(...round, ...round, ...round, "100#00");
      const about = { trace, select: "obd:0x05" };
      const results = [
        await ask("message_wait", { ...about, where: "coolant_temperature > 100", absent: true }),
        await ask("message_read", { ...about, expect: "coolant_temperature < 100" }),
        await ask("signal_history", { ...about, expect: "max(coolant_temperature) < 100" }),
      ];
      assert.deepEqual(results.map(({ inconclusive }) => inconclusive), [true, true, true], `${answers}`);
      const { diagnostics } = await ask("trace_decode", { path: trace });
      assert.equal(diagnostics.find(({ reply_id }) => reply_id === "0x7E9").broken, 3, `${answers}`);
      const other = { trace, select: "obd:0x05@0x7E8", expect: "coolant_temperature < 100" };
      assert.equal((await ask("message_read", other)).met, true);
    }
  }
  for (const [tester, ecu] of [["7E0", "7E8"], ["18DA10F1", "18DAF110"], ["701", "709"]]) {
    const [first, , third] = framesOf(ecu, VIN);
    const request = `${tester}#0322F190`;
    const flowControl = `${tester}#300000`;
    for (const frames of [[request, first, flowControl, third], [request, first], [first, flowControl, third]]) {
      const trace = folder.log(...frames, 5, "100#00");
      assert.equal((await ask("message_wait", { trace, select: "did:0xF190", absent: true })).inconclusive, true);
      assert.equal((await ask("trace_decode", { path: trace })).broken_transfers, 1, `${frames}`);
    }
  }
  const ordinary = Array.from({ length: 50 }, () => ["200#101462F190414141", "201#3000000000000000", "7EA#2100"]);
  const { diagnostics, broken_transfers } = await ask("trace_decode", { path: folder.log(...ordinary.flat()) });
  assert.deepEqual([diagnostics, broken_transfers], [undefined, undefined]);
});

Deno.test("the halves of two answers are never joined across a request or a flow control out of turn", async () => {
  using folder = new Folder();
  const [first, second, third] = framesOf("7E8", VIN);
  const joined = async (...between) => {
    const path = folder.log("7E0#0322F190", first, "7E0#300000", second, ...between, third);
    return payloads(await folder.exported(path, { filter: "did:*" })).length;
  };
  for (const between of [["7E0#0322F18C", "7E0#300000"], ["7E0#0322F18C"], ["7E0#300000"], ["7E0#320000"]]) {
    assert.equal(await joined(...between), 0, `${between}`);
  }
  for (const between of ["7E0#023E80", "7DF#02010C", "7E1#0322F190", "7E1#300000", "can1 7E0#300000"]) {
    assert.equal(await joined(between), 1, between);
  }
  const inBlocks = folder.log(first, "7E0#0322F190", "7E0#300100", "7E0#300100", second, "7E0#300100", third);
  assert.equal(payloads(await folder.exported(inBlocks, { filter: "did:*" })).length, 1);
});

Deno.test("an answer of another length than described gives no value, and is a hole", async () => {
  using folder = new Folder();
  for (const [data, fits] of [["0000028A00", true], ["0000028A00FFFF", false], ["0000028A", false]]) {
    const rounds = ["0000028A00", data, data].flatMap((hex) => framesOf("7E8", Uint8Array.fromHex(`624001${hex}`)));
    const about = { trace: folder.log(...rounds, "100#00"), dbc: ["builtin:inverter"], select: "ecu.Motor_Read" };
    const results = [
      await ask("message_read", { ...about, expect: "Speed == 0" }),
      await ask("signal_history", { ...about, expect: "max(Speed) == 0" }),
      await ask("message_wait", { ...about, where: "Speed == 0", hold: 15 }),
      await ask("message_wait", { ...about, where: "Speed > 0", absent: true }),
    ];
    assert.deepEqual(results.map(({ met, matched }) => met ?? matched), [fits, fits, fits, fits], data);
    assert.ok(fits || results.every(({ warnings }) => warnings.join().includes("Motor_Read")), data);
    const { warnings = [] } = await ask("trace_decode", { path: about.trace, dbc: about.dbc });
    assert.equal(warnings.join().includes("Motor_Read"), !fits, data);
  }
});

Deno.test("a wait that two ECUs answer names them by their IDs", async () => {
  using folder = new Folder();
  const trace = folder.log("7DF#020105", "7E8#03410550", "7E9#034105FF");
  const { warnings } = await ask("message_wait", { trace, select: "obd:0x05", where: "coolant_temperature > 100" });
  assert.match(warnings[0], /0x7E8, 0x7E9.*@0x7E9/);
});
