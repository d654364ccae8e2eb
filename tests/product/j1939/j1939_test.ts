import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench } from "../../../scripts/harness/bench.ts";
import { expectedFor, filesIn, jsonLines } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { logOf, replayed } from "../../support/replayed.ts";

const codes = ({ dtcs }) => dtcs.map(({ spn, fmi, count }) => ({ spn, fmi, count }));

const BOAT = `BO_ 2314733054 PGN_129029_position: 12 Vector__XXX
 SG_ Depth : 64|16@1+ (0.01,0) [0|0] "m" Vector__XXX
 SG_ Heel : 80|16@1- (1,0) [0|0] "" Vector__XXX

BO_ 2314736382 PGN_129042_opaque: 8 Vector__XXX
 SG_ fastPacketSequenceCounter : 0|8@1+ (1,0) [0|0] "" Vector__XXX
 SG_ fastPacketData : 8|56@1+ (1,0) [0|0] "" Vector__XXX
`;

testWith(["the corpus"], "every expected message of the public truck and marine recordings is matched", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  for (const path of filesIn(join(CORPUS, "j1939"), /\.log$/)) {
    await call("trace_decode", { path, out: "out.jsonl", reassemble: true, overwrite: true });
    const found = jsonLines(bench.read("out.jsonl")).filter((line) => line.parts || [65226, 65227].includes(line.pgn));
    const expected = expectedFor(path);
    assert.deepEqual(
      found.map(({ pgn, source, destination = 255, payload_hex: payload, dtcs }) => ({
        pgn,
        source,
        destination,
        payload,
        ...dtcs && [65226, 65227].includes(pgn) && { dtcs: codes({ dtcs }) },
      })),
      expected,
      path,
    );
    const { pgn, source, payload } = expected.at(-1);
    const { frames: [last] } = await call("message_read", { select: `pgn:${pgn}`, source, trace: path });
    assert.equal(last.payload_hex, payload, path);
  }
});

Deno.test("the simulated engine's faults are read, asked for and erased, and its absent sensor proves nothing", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim:j1939");
  const { frame } = await call("message_wait", { select: "DM1", where: "spn110 == 1 and dtcs == 2", after: 0 });
  assert.deepEqual([frame.arb_id, frame.pgn, frame.source, frame.parts, frame.lamps.amber_warning], [
    "0x18FECA00",
    65226,
    0,
    2,
    "on",
  ]);
  assert.deepEqual(frame.dtcs[1], {
    spn: 100,
    fmi: 1,
    count: 1,
    failure: "below the normal range, most severe",
    name: "OilPressure",
  });
  assert.match(
    await bench.text("message", "read", "pgn:65226"),
    /Lamps: malfunction on, amber_warning on\n +SPN 110 CoolantTemperature, FMI 16: above/,
  );
  assert.deepEqual((await call("message_list")).addresses.map(({ address, identity }) => [address, identity]), [[
    0,
    12345,
  ]]);

  const hot = await call("message_wait", {
    select: "EngineTemperatures",
    where: "FuelTemperature > 100",
    after: 0,
    timeout: 0,
  });
  assert.deepEqual([hot.matched, hot.last.signals.FuelTemperature], [false, {
    value: 215,
    unit: "°C",
    label: "not available",
  }]);

  const ask = (pgn, more) => call("j1939_request", { pgn, source: 249, destination: 0, ...more });
  const { responses: [earlier] } = await ask("DM2");
  assert.deepEqual([earlier.destination, earlier.dtcs.length], [249, 3]);
  assert.equal((await ask(65260, { destination: null, timeout: 300 })).responses[0].len, 18);
  assert.equal((await ask("EngineFluids")).responses[0].signals.OilPressure.value, 40);
  assert.deepEqual((await ask(65280)).acknowledgements, [{ source: 0, positive: false, text: "not supported" }]);
  await fails("denied", "j1939_request", { pgn: "DM2", source: 0 });
  await fails("denied", "j1939_request", { pgn: "DM11", source: 249 });
  await fails("timeout", "j1939_request", { pgn: "DM2", source: 249, destination: 3, timeout: 20 });
  const script = "j1939 request DM11 --source 249 --destination 0 --allow-write\nmessage wait DM1 --where 'dtcs == 0'";
  assert.ok((await call("sequence_run", { script })).passed);
  const { frames } = await call("message_read", { select: "DM1" });
  assert.deepEqual(frames.map(codes), [[]]);
  assert.ok(bench.audit().some(({ event, pgn }) => event === "send" && pgn === 65235));
});

Deno.test("a long message goes by RTS/CTS or BAM, within the policy, and ends on a stop", async () => {
  await using bench = new Bench();
  const { call, fails, raw, status } = await bench.connected("sim:j1939");
  const data = "AB".repeat(100);
  const { frame } = await call("message_send", { target: "pgn:0xEF00", data, source: 249, destination: 0 });
  assert.deepEqual([frame.arb_id, frame.parts], ["0x18EF00F9", 15]);
  assert.equal((await call("message_read", { select: "0x18EF00F9", include_tx: true })).frames[0].payload_hex, data);
  await fails("timeout", "message_send", { target: "0x18EF07F9", data });
  await fails("invalid_argument", "message_send", { target: "0x18FF00F9", data, periodicity: 1000 });

  for (const allowed of ["0x18FF00F9", "0x1CECFFF9,0x1CEBFFF9"]) {
    const { counters: { tx } } = await call("status");
    await (await bench.mcp(["--allow-tx", allowed])).fails("denied", "message_send", { target: "0x18FF00F9", data });
    assert.equal((await call("status")).counters.tx, tx);
  }
  for (const stop of [{ all: true }, { target: "0x18FF00F9" }]) {
    const { counters: { tx } } = await call("status");
    const sending = raw("message_send", { target: "0x18FF00F9", data: "CD".repeat(1785) });
    await status("it is under way", ({ counters }) => counters.tx > tx + 1);
    await call("message_stop", stop);
    const stopped = (await call("status")).counters.tx;
    assert.ok((await sending).isError);
    assert.equal((await call("status")).counters.tx, stopped);
  }

  await call("message_send", { target: "EngineControl", data: { EngineSpeed: 1 }, source: 17, periodicity: 100 });
  assert.deepEqual((await call("message_stop", { target: "EngineControl" })).stopped, ["0x0CF00411"]);
});

Deno.test("fast packets and broken transfers give the same answers live and from a file", async () => {
  await using bench = new Bench();
  const dbc = [`boat=${bench.write("boat.dbc", BOAT)}`];
  const position = (
    sequence,
    depth,
  ) => [`09F80523#${sequence}00C000000000000`, `09F80523#${sequence}10000${depth}FF7FFF`];
  const faults = ["1CECFF00#200A0002FFCAFE00", "1CEBFF00#0104FF6E00000164", "1CEBFF00#02000101FFFFFFFF"];
  const frames = [
    ...position(0, "E803"),
    ...faults,
    ...position(2, "D007"),
    position(4, "0000")[1],
    faults[0],
    faults[2],
    "123#00",
  ];
  const { call, fails } = await replayed(bench, frames, dbc);
  for (const file of [{}, { trace: bench.path("in.log"), dbc }]) {
    const { frames: read } = await call("message_read", { select: "PGN_129029_position", count: 9, ...file });
    assert.deepEqual(read.map(({ signals, parts }) => [signals.Depth.value, signals.Heel.label, parts]), [[
      20,
      "not available",
      2,
    ], [10, "not available", 2]]);
    assert.equal((await call("message_read", { select: "0x09F80523", count: 9, ...file })).frames.length, 5);
    assert.equal((await call("signal_history", { select: "pgn:129029", ...file })).signals.Depth.count, 2);
    assert.equal((await call("message_wait", { select: "DM1", after: 4, ...file })).frame.seq, 5);
    const absent = await call("message_wait", { select: "DM1", after: 5, absent: true, within: 55, ...file });
    assert.ok(absent.inconclusive && /PGN 65226 from 0 had a packet missing/.test(absent.warnings));
    assert.match((await call("message_read", { select: "DM1", ...file })).warnings.join(), /later one may be missing/);
  }
  assert.equal((await call("message_list")).broken_transfers, 1);
  const summary = await call("trace_decode", { path: "in.log", dbc, out: "out.csv" });
  assert.deepEqual([summary.frames, summary.broken_transfers, summary.messages[1].signals.Depth.max], [
    frames.length,
    1,
    20,
  ]);
  assert.equal(bench.read("out.csv").match(/Depth/g).length, 2);

  await call("disconnect");
  await call("connect", { adapter: "virtual", dbc });
  await call("message_send", { target: "PGN_129029_position", data: { Depth: 10, Heel: -1 }, source: 35 });
  await fails("dbc_error", "message_send", { target: "PGN_129042_opaque", data: {}, source: 35 });
  await call("message_send", { target: "pgn:129042", data: "0102030405060708", source: 35 });
  const [opaque] = (await call("message_read", { select: "PGN_129042_opaque", include_tx: true })).frames;
  assert.deepEqual([opaque.payload_hex, opaque.parts, opaque.signals], ["0102030405060708", 2, {}]);
  const sent = await call("message_read", { select: "0x09F80523", count: 9, include_tx: true });
  assert.deepEqual(sent.frames.map(({ payload_hex }) => payload_hex), ["01FFFFE803FFFFFF", "000CFFFFFFFFFFFF"]);
});

Deno.test("no doubtful or lost fault list proves health, and a wait says when it holds of one sender alone", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  const wait = (frames, args) => call("message_wait", { trace: bench.write("in.log", logOf(frames)), ...args });
  const healthy = "18FECA00#00FF00000000FFFF";
  const [announcement, first, second] = [
    "1CECFF00#200A0002FFCAFE00",
    "1CEBFF00#0104FF6E00000164",
    "1CEBFF00#02000101FFFFFFFF",
  ];
  const doubtful = [[healthy, announcement, first, "123#00"], [healthy, 900, first, second, healthy], [
    "18FECA00#FFFFFFFFFFFFFFFF",
  ], ["18FECA00#04FF000DC081FFFF"]];
  for (const frames of doubtful) {
    assert.ok((await wait(frames, { select: "DM1", where: "spn110 > 0", absent: true })).inconclusive, frames.join());
  }
  const [offer, clear] = ["1CECF900#100A0002FFCAFE00", "1CEC00F9#110201FFFFCAFE00"];
  const packets = (spn) => [`1CEBF900#0104FF${spn}00000164`, "1CEBF900#02000101FFFFFFFF"];
  assert.ok(
    (await wait([offer, clear, ...packets("65"), clear, ...packets("6E")], { select: "DM1", where: "spn110 == 1" }))
      .matched,
  );

  const coolant = (byte, source = "00") => `18FEEE${source}#${byte}FFFFFFFFFFFFFF`;
  const cool = { select: "EngineTemperatures", where: "CoolantTemperature < 100", hold: 20, dbc: ["s=builtin:j1939"] };
  assert.equal((await wait([coolant("50"), coolant("FE"), coolant("50")], cool)).matched, false);
  assert.match(
    (await wait([coolant("50", "01"), coolant("F0"), coolant("50", "01")], cool)).warnings[0],
    /true of address 1/,
  );

  const claims = await replayed(bench, ["18EEFF21#0200000000000000", "18EEFF21#0100000000000000"]);
  const { addresses, warnings } = await claims.call("message_list");
  assert.deepEqual(addresses.map(({ identity }) => identity), [1, 2]);
  assert.match(warnings.join(), /Several nodes have claimed address 33/);
});
