import assert from "node:assert/strict";
import { deflateSync, gzipSync } from "node:zlib";
import { isPossibleOncePadded, PREJOINED } from "../../src/can/frame.ts";
import { Failure } from "../../src/common/failure.ts";
import { checkDbcText } from "../../src/dbc/check/mod.ts";
import { compareDatabases } from "../../src/dbc/compare/mod.ts";
import { copyMessages } from "../../src/dbc/edit/copy.ts";
import { editDbc, EMPTY_DBC } from "../../src/dbc/edit/mod.ts";
import { parseDbc, readDatabase } from "../../src/dbc/database.ts";
import { decodeValues } from "../../src/dbc/decode.ts";
import { encodeMessage } from "../../src/dbc/encode.ts";
import { describeAccepted } from "../../src/dbc/limits.ts";
import { decodeText } from "../../src/common/text_encoding.ts";
import { ProblemLog } from "../../src/dbc/problems.ts";
import { finishMessages } from "../../src/dbc/formats/shared/finish.ts";
import { parseStatements } from "../../src/dbc/formats/dbc/parser.ts";
import { dbcBus } from "../../src/dbc/formats/dbc/resolve.ts";
import { rawIn } from "../../src/analysis/operand.ts";
import { Catalog } from "../../src/catalog/catalog.ts";
import { SignalScope } from "../../src/catalog/signal_scope.ts";
import { parseCondition } from "../../src/analysis/condition.ts";
import { ascWriter } from "../../src/trace/write/asc.ts";
import { candumpWriter } from "../../src/trace/write/candump.ts";
import { Bench, fixture } from "../../scripts/harness/bench.ts";
import { dbcAt } from "../../scripts/harness/dbc.ts";
import { blf, filesIn, readTrace, writeTrace } from "../../scripts/harness/files.ts";
import { seeded } from "../../scripts/harness/random.ts";
import { zipOf } from "../../scripts/harness/zip.ts";
import { loadDbcs } from "../../src/catalog/dbc_files.ts";
import { encodeRequest, fits, follows } from "../../src/dbc/services/codec.ts";
import { signalsResult } from "../../src/verbs/shared/value_entries.ts";
import { fileOf } from "./dbc/databases.ts";
import { SAMPLES } from "./trace/samples.ts";

/** FUZZ_ROUNDS makes the run that many times longer. */
const SCALE = Number(Deno.env.get("FUZZ_ROUNDS") ?? 1);
const encode = (text) => new TextEncoder().encode(text);
const SPLINTERS = [
  '"',
  "\\",
  ";",
  "\n",
  "\0",
  "-",
  "#",
  "(",
  " 0 ",
  "1e999",
  "1e-320",
  "4294967296",
  "9".repeat(40),
  " M ",
  " m1M ",
  "BO_ ",
  "SG_ ",
  "LOBJ",
  ",",
  "\t",
  "[",
  "\x1b[",
  "\uffff",
].map(encode);

function mutate(random, original) {
  let bytes = [...original];
  for (let edits = 1 + random.below(4); edits > 0; edits--) {
    const [at, from] = [random.below(bytes.length), random.below(bytes.length)];
    const edit = random.below(12);
    if (edit === 0) bytes = bytes.slice(0, at);
    else if (edit < 3) bytes.splice(at, random.below(30));
    else if (edit < 5) bytes.splice(at, 0, ...bytes.slice(from, from + random.below(80)));
    else if (edit < 8) bytes.splice(at, random.below(2), ...random.pick(SPLINTERS));
    else bytes[at] = edit < 10 ? random.below(256) : 48 + random.below(10);
  }
  return Uint8Array.from(bytes);
}

/** Runs `attempt` on mutants. It may refuse them, but only with our own errors; both outcomes must occur. */
async function fuzz(seed, originals, rounds, attempt) {
  const random = seeded(seed);
  const outcomes = new Set();
  for (let round = 0; round < rounds * SCALE; round++) {
    const mutant = mutate(random, random.pick(originals));
    try {
      await attempt(mutant, random);
      outcomes.add("accepted");
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw new Error(`round ${round}: ${mutant.toBase64()}`, { cause: thrown });
      outcomes.add("refused");
    }
  }
  assert.equal(outcomes.size, 2);
}

Deno.test("mutated DBCs load or are refused, and what loads decodes and encodes or is refused", () => {
  const originals = [fixture("car.dbc"), ...filesIn(fixture("forms"), /\.dbc$/)].map((path) => Deno.readFileSync(path));
  return fuzz(8, originals, 6000, (mutant, random) => {
    const [quick, careful] = [true, false].map((usesFastPath) => {
      const problems = new ProblemLog();
      const statements = parseStatements(new TextDecoder().decode(mutant), problems, usesFastPath);
      const messages = finishMessages(dbcBus(statements, problems).messages(), problems);
      return [
        messages,
        messages.flatMap(({ signals }) => signals.map(({ table }) => table?.labels)),
        problems.warnings.list(),
      ];
    });
    assert.deepEqual(quick, careful, "the fast path changed a result");
    for (const message of parseDbc(decodeText(mutant).text).messages) {
      message.signals.forEach(describeAccepted);
      const values = decodeValues(message, random.bytes(64), Math.min(64, message.len));
      for (const value of values.values()) assert.ok(typeof value === "string" || Number.isFinite(value));
      encodeMessage(message, values, { ignoreRange: random.below(2) });
    }
  });
});

Deno.test("mutated DBCs are checked, edited and copied, or refused", () => {
  const originals = [fixture("databases/team.dbc"), fixture("car.dbc")].map((path) => Deno.readFileSync(path));
  return fuzz(31, originals, 500, (mutant, { pick }) => {
    const { text } = decodeText(mutant);
    const checked = checkDbcText(text);
    const { messages } = checked.buses[0];
    assert.deepEqual(compareDatabases(checked, checkDbcText(text)), []);
    if (messages.length === 0) return;
    const { name: message, signals } = pick(messages);
    const signal = pick(signals)?.name;
    const changes = [{ rename: "New" }, { remove: true }, { comment: "c" }, { key: 5, cycleMs: "7", sender: "N" }];
    const change = pick([...changes, ...signal ? [{ signal, labels: [["0", "Zero"]], max: "1" }] : []]);
    editDbc(text, { message, signal: pick([signal, undefined]), ...change });
    copyMessages(EMPTY_DBC, messages, checked);
  });
});

Deno.test("mutated traces give only possible frames, or are refused", async () => {
  await using bench = new Bench();
  const frames = Array.from({ length: 40 }, seeded(9).frame);
  const classic = frames.filter(({ flags }) => flags === 0);
  const asc = writeTrace(ascWriter(0), frames.slice(0, 8));
  const trc = encode(
    ";$FILEVERSION=2.1\n;$STARTTIME=44548.6\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n 1 1.5 FB 1 0123 Rx - 2 01 02\n 2 2.5 RR 1 0123 Tx - 1\n",
  );
  const originals = [
    asc,
    gzipSync(asc),
    writeTrace(candumpWriter(0), frames.slice(0, 8)),
    trc,
    blf(classic, 100),
    blf(classic, 100, deflateSync),
  ];
  const attempt = async (mutant) => {
    const trace = await readTrace(bench.write("mutant", mutant));
    assert.ok(
      trace.frames.every((frame) => frame.flags & PREJOINED || isPossibleOncePadded(frame)) &&
        trace.times.every(Number.isFinite) &&
        trace.channels.every(Number.isInteger),
    );
    assert.ok(trace.start === undefined || Number.isFinite(trace.start));
  };
  await fuzz(10, originals, 1500, attempt);
  const tables = [
    'Time (ms);Bus;CAN ID;Type;DLC;Data\n"1,5";can0;0x1A3;Data;2;"0A 1B"\n2,5;body;7FF;RTR;1;\n',
    "time id len data note\n12:00:00.5 1A3 2 0A 1B ok\n12:00:01.5 7FF 1 FF\n",
  ].map(encode);
  await fuzz(12, [...SAMPLES.map(({ bytes }) => bytes), ...tables], 2000, attempt);
});

Deno.test("mutated conditions parse or are refused", () => {
  const catalog = new Catalog([{ alias: "car", ...dbcAt(fixture("car.dbc")) }]);
  const scope = new SignalScope(catalog, { select: "Engine" });
  const originals = [
    "Speed >= 3000 and (State == RUN or byte0 != 0x62)",
    "State = 'FAULT' || len < 4",
    "Drive.Torque > 1 or bits7:16bes < 0 or 0x100.byte1 = 2",
  ].map(encode);
  return fuzz(11, originals, 3000, (mutant, random) => {
    const frame = { flags: 0, len: random.below(5), data: random.bytes(4) };
    const { test } = parseCondition(new TextDecoder().decode(mutant), (name) => scope.operand(name));
    const result = test(({ signal }) => rawIn(frame, signal));
    assert.ok([true, false, undefined].includes(result));
  });
});

Deno.test("mutated ODX, CDD and PDX files load or are refused, and what loads decodes and encodes or is refused", async () => {
  const exercise = ({ ecu, messages }, random) => {
    for (const { signals } of messages) signalsResult(signals, random.bytes(16), 16);
    for (const service of ecu?.services ?? []) {
      const { prefix, signals } = service.request;
      const data = Uint8Array.from([...prefix, ...random.bytes(random.below(12)).map((byte) => byte % 4)]);
      for (const layout of service.responses) fits(layout, data);
      signals.forEach(describeAccepted);
      const values = Object.entries(signalsResult(signals, data, data.length).signals);
      try {
        assert.ok(follows(service.request, encodeRequest(service, values.map(([name, { value }]) => [name, value]))));
      } catch (thrown) {
        if (!(thrown instanceof Failure)) throw thrown;
      }
    }
  };
  const originals = ["seat.odx", "seat.cdd"].map((name) => Deno.readFileSync(fixture(`databases/${name}`)));
  const attempt = async (mutant, random) =>
    exercise(await readDatabase(fileOf(mutant), { variant: random.pick(["Seat", "RearSeat"]) }), random);
  await fuzz(28, originals, 200, attempt);
  // Most changes of bytes only spoil the XML, so these change its values and references, and drop whole elements.
  await fuzz(29, originals, 400, (_, random) => {
    let text = new TextDecoder().decode(random.pick(originals));
    const words = [...text.matchAll(/(?<=>)[^<\n]+(?=<)|(?<==")[^"]*(?=")|<([\w-]+)[^>]*(\/>|>[^<]*<\/\1>)/g)];
    const odd = ["", "0", "-1", "1.5", "64", "4096", "1e999", "9".repeat(40), "constructor"];
    const chosen = new Set(Array.from({ length: 4 }, () => random.pick(words)));
    for (const { 0: old, index } of [...chosen].sort((a, b) => b.index - a.index)) {
      const other = random.below(2) ? random.pick(odd) : random.pick(words)[0];
      text = text.slice(0, index) + (old.startsWith("<") ? "" : other) + text.slice(index + old.length);
    }
    return attempt(encode(text), random);
  });
  await using bench = new Bench();
  const archives = [true, false].map((stored) =>
    zipOf({ "a.txt": "x".repeat(9000), "seat.odx-d": originals[0] }, { stored })
  );
  await fuzz(
    30,
    archives,
    60,
    async (mutant, random) =>
      exercise((await loadDbcs([{ alias: "a", path: bench.write("mutant", mutant) }]))[0], random),
  );
});
