import assert from "node:assert/strict";
import { DuckDBInstance } from "@duckdb/node-api";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { CAR, engine, logOf, replayed } from "../../support/replayed.ts";

async function query(sql) {
  const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  const rows = (await connection.runAndReadAll(sql)).getRowsJS();
  connection.closeSync();
  instance.closeSync();
  return rows;
}

Deno.test("DuckDB reads from a Parquet export the rows of the CSV one, and 64-bit integers exactly.", async () => {
  await using bench = new Bench();
  const { below } = seeded(1);
  const frames = Array.from({ length: 20_000 }, () => engine(below(16_000), below(3)));
  const path = bench.write("in.log", logOf([...frames, "18FF2A17#FFFFFFFFFFFFFF7F", "555#00"]));
  const { call } = await bench.mcp();
  await call("trace_decode", { path, dbc: CAR, out: "out.csv" });
  const { warnings } = await call("trace_decode", { path, dbc: CAR, out: "out.parquet" });
  assert.match(warnings.join(), /1 frames that no DBC describes are not in the Parquet file/);
  const [parquet, csv] = [`'${bench.path("out.parquet")}'`, `read_csv('${bench.path("out.csv")}', all_varchar = true)`];
  const columns =
    "time_s::DOUBLE, channel::INT, direction, arb_id, name, signal, value::DOUBLE, nullif(unit, ''), label";
  const rows = await query(`SELECT ${columns} FROM ${parquet}`);
  assert.equal(rows.length, 60_001);
  assert.deepEqual(rows, await query(`SELECT ${columns} FROM ${csv}`));
  assert.deepEqual(await query(`SELECT value_exact FROM ${parquet} WHERE value_exact NOTNULL`), [[
    "9223372036854775807",
  ]]);
  assert.ok((await query(`SELECT max(row_group_id) FROM parquet_metadata(${parquet})`))[0][0] > 0);
});

Deno.test("A wide table has a column a signal, and resampled holds the last value and says when that is old.", async () => {
  await using bench = new Bench();
  const path = bench.write(
    "in.log",
    logOf([engine(1), "201#006400", engine(2), "201#01C800", engine(3), 500, "555#07"]),
  );
  const { call, fails } = await bench.mcp();
  const table = async (args, out = "t.csv") => {
    const result = await call("trace_decode", { path, dbc: CAR, out, overwrite: true, ...args });
    return { ...result, lines: out.endsWith("csv") && bench.read(out).trim().split("\n") };
  };
  const signals = ["Speed", "Paged.Volts", "Paged.A*", "0x555.byte0"];
  assert.deepEqual((await table({ signals })).lines, [
    "time_s,Engine.Speed,Paged.Volts,Paged.Amps,0x555.byte0",
    "0.000000,1,,,",
    "0.010000,,1,,",
    "0.020000,2,,,",
    "0.030000,,,2,",
    "0.040000,3,,,",
    "0.550000,,,,7",
  ]);
  const held = await table({ signals, every: 20, from: 5, to: 65 });
  assert.deepEqual(held.lines.slice(1), ["0.020000,2,1,,", "0.040000,3,1,2,", "0.060000,3,1,2,"]);
  assert.match(held.warnings.join(), /No frame carries 0x555.byte0/);
  assert.doesNotMatch(held.warnings.join(), /fell silent/);
  const long = await table({ signals: ["Engine.Speed", "Ticks"], every: 50 }, "t.parquet");
  assert.equal(long.rows, 12);
  assert.match(long.warnings.join(), /car.Engine fell silent, .* its last value is held: for 510ms/);
  assert.deepEqual((await query(`FROM '${bench.path("t.parquet")}'`)).at(-1), [0.55, 3, null]);

  const refused = (code, args) => fails(code, "trace_decode", { path, dbc: CAR, out: "no.csv", signals, ...args });
  await refused("invalid_argument", { out: "no.asc" });
  await refused("invalid_argument", { signals: [], every: 10 });
  await refused("not_found", { signals: ["Sped"] });
  await refused("limit", { every: 1, path: bench.write("jump.log", logOf([engine(1), 2e8, engine(2)])) });
  await refused("ambiguous", { path: bench.write("two.log", `(1.0) can0 ${engine(1)}\n(1.1) can1 ${engine(2)}\n`) });
  assert.deepEqual(bench.list().filter((name) => name.startsWith("no.")), []);
});

Deno.test("A database that matches no frame earns a warning with the likely reason, from a file and live.", async () => {
  await using bench = new Bench();
  const { call, fails } = await replayed(bench, ["555#00"]);
  const warned = async (verb, args) => (await call(verb, args)).warnings?.join() ?? "";
  const reasons = {
    "555#00": /car matches none of the frames seen. It defines 0x100.*another bus/,
    "00000200#00": /wrong frame format/,
    "512#00": /wrong base/,
    "0CFF2A00#00": /car@protocol:j1939/,
    [engine(1)]: /^$/,
  };
  for (const [frame, reason] of Object.entries(reasons)) {
    assert.match(await warned("trace_decode", { path: bench.write("f.log", logOf([frame])), dbc: CAR }), reason);
  }
  for (const trace of [undefined, bench.path("in.log")]) {
    assert.match((await fails("not_found", "message_read", { select: "Engine", trace })).hint, reasons["555#00"]);
    assert.match(await warned("message_wait", { select: "Engine", timeout: 0, trace }), reasons["555#00"]);
  }
  for (const verb of ["status", "message_list"]) assert.match(await warned(verb), reasons["555#00"]);
});

Deno.test("A Parquet table of any number of row groups, or of none, holds the rows of the CSV one.", async () => {
  await using bench = new Bench();
  const { below } = seeded(2);
  const lines = Array.from(
    { length: 500 },
    (_, index) => `(${(1 + index / 2).toFixed(1)}) can0 ${engine(below(3), below(3))}\n`,
  );
  const path = bench.write("in.log", lines.join(""));
  const { call } = await bench.mcp();
  const cases = [[{ every: "1ms" }, 17], [{ every: "1ms", to: "220s" }, 15], [{}, 1], [
    { signals: ["0x7FF.byte0"] },
    0,
  ]];
  for (const [args, groups] of cases) {
    const table = { path, dbc: CAR, signals: ["0x200.byte1", "0x200.byte3", "0x7FF.byte0"], overwrite: true, ...args };
    const { rows } = await call("trace_decode", { ...table, out: "out.csv" });
    await call("trace_decode", { ...table, out: "out.parquet" });
    const parquet = `'${bench.path("out.parquet")}'`;
    const csv = `SELECT COLUMNS(*)::DOUBLE FROM read_csv('${
      bench.path("out.csv")
    }', all_varchar = true, header = true)`;
    const counts = await query(`SELECT (SELECT count(*) FROM ${parquet}),
      (SELECT count(*) FROM (FROM ${parquet} EXCEPT ALL ${csv})),
      (SELECT num_row_groups FROM parquet_file_metadata(${parquet}))`);
    assert.deepEqual(counts[0].map(Number), [rows, 0, groups]);
  }
});
