import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { CAR, engine, logOf, replayed } from "../../support/replayed.ts";

const ids = ({ messages }) => messages.map(({ arb_id }) => arb_id).join(" ");
const MIXED = [engine(1), "201#006400", "555#00", "700#00", "7E8#00", "000007E9#00"];

Deno.test("A filter takes a list of IDs, ranges and globs, and leaves out what follows a !.", async () => {
  await using bench = new Bench();
  const { call, fails } = await replayed(bench, MIXED);
  const path = bench.path("in.log");
  for (
    const [filter, expected] of [
      ["0x555, Eng*", "0x200 0x555"],
      [["0x555", "Paged"], "0x201 0x555"],
      ["0x700..0x7FF,!0x7E8", "0x700 0x000007E9"],
      ["!Engine,!0x600..0x7FF", "0x201 0x555"],
      ["0x200..0x201,!car.P*", "0x200"],
    ]
  ) {
    assert.equal(ids(await call("message_list", { filter, allow_raw: true })), expected);
    assert.equal(ids(await call("message_list", { filter, allow_raw: true, trace: path })), expected);
    assert.equal(ids(await call("trace_decode", { filter, path, dbc: CAR })), expected);
  }
  assert.equal(ids(await call("schema", { filter: "0x200..0x201,!Paged" })), "0x200");
  for (const filter of ["0x1,,0x2", "0x2..0x1", "0x1..", "0x1..0x2..0x3", "!"]) {
    await fails("invalid_argument", "message_list", { filter });
  }
  for (const filter of ["0x200,Engin", "!Engin", "!Motor*"]) await fails("not_found", "message_list", { filter });
});

Deno.test("A playback never sends a message that its filter excludes, whatever else names that ID.", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: [...CAR, `twin=${fixture("car.dbc")}`] });
  const path = bench.write("in.log", logOf(MIXED.slice(0, 3)));
  for (const filter of ["!car.Engine", "0x000..0x7FF,!twin.Eng*", "twin.*,0x555,!car.Engine"]) {
    assert.deepEqual((await call("trace_play", { path, filter, dry_run: true })).arb_ids, ["0x201", "0x555"]);
  }
  for (const filter of ["!diag:*", "0x7E0,!obd:0x0C"]) {
    await fails("invalid_argument", "trace_play", { path, filter });
    await fails("invalid_argument", "trace_decode", { path, filter, out: "out.log" });
  }
});

Deno.test("message_list says of a recording what it says of the same traffic live", async () => {
  await using bench = new Bench();
  const transfer = ["1CECFF17#200A0002FFCAFE00", "1CEBFF17#0101020304050607", "1CEBFF17#0208090AFFFFFFFF"];
  const { call } = await replayed(bench, [...MIXED, ...transfer, "555#R1", "1CECFF18#200A0002FFCAFE00", engine(2)]);
  const timeless = ({ messages, hidden_raw }) => [
    hidden_raw,
    messages.map(({ last_seen_unix_ms: _a, age_ms: _b, cycle_ms: _c, max_gap_ms: _d, ...rest }) => rest),
  ];
  for (const args of [{}, { allow_raw: true }, { filter: "pgn:65226" }]) {
    const recorded = await call("message_list", { ...args, trace: bench.path("in.log") });
    assert.ok(recorded.messages.length > 0);
    assert.deepEqual(timeless(recorded), timeless(await call("message_list", args)));
  }
  const [first] = (await call("message_list", { trace: bench.path("in.log"), to: 50 })).messages;
  assert.deepEqual([first.count, first.age_ms, first.last_seen_unix_ms], [1, 50, 1000]);
});

Deno.test("from and to may count back from the end of a file, or be a date and time.", async () => {
  await using bench = new Bench({ env: { TZ: "Europe/Berlin" } });
  // 2023-11-14T22:13:20Z and the nine seconds after it.
  const lines = Array.from({ length: 10 }, (_, index) => `(${1_700_000_000 + index}.000000) can0 123#0${index}\n`);
  const trace = bench.write("in.log", lines.join(""));
  const { call, fails } = await bench.connected("virtual");
  for (
    const [span, expected] of [
      [{ from: "-2s" }, "090807"],
      [{ from: 1000, to: -7000 }, "0201"],
      [{ from: "-9s", to: "-8s" }, "0100"],
      [{ from: "2023-11-14T22:13:28Z" }, "0908"],
      [{ from: "2023-11-14 23:13:21.5", to: "2023-11-15T00:13:23+02:00" }, "0302"],
    ]
  ) {
    const { frames } = await call("message_read", { select: "0x123", trace, count: 10, ...span });
    assert.equal(frames.map(({ payload_hex }) => payload_hex).join(""), expected);
    assert.equal((await call("trace_decode", { path: trace, ...span })).frames, frames.length);
    assert.equal((await call("trace_play", { path: trace, dry_run: true, ...span })).frames, frames.length);
  }
  assert.equal((await bench.json("message", "list", "--trace", trace, "--from", "-1.5s")).messages[0].count, 2);
  const script = "trace start b.log\nmessage send 0x123 01\nmessage send 0x123 02\ntrace stop\n" +
    "message read 0x123 --trace b.log --include-tx --from -1us --expect 'byte0 == 2'";
  assert.ok((await call("sequence_run", { script })).passed);

  bench.env.TZ = "UTC";
  await bench.fails("session_conflict", "trace", "play", trace, "--from", "2023-11-14T22:13:21");
  await bench.fails(
    "session_conflict",
    "sequence",
    "run",
    "--script",
    `trace decode ${trace} --to 2023-11-14T22:13:21`,
  );

  const absent = { select: "0x124", trace, absent: true };
  for (const from of ["-10s", "2023-11-14T22:13:19Z", "2023-11-14T22:14:00Z"]) {
    await fails("out_of_range", "message_wait", { ...absent, from });
  }
  assert.ok((await call("message_wait", { ...absent, to: "2023-11-14T22:14:00Z" })).inconclusive);
  for (const span of [{ from: "-1s", to: "2s" }, { from: "-1s", to: "-2s" }, { to: "-0s" }]) {
    await fails("invalid_argument", "message_wait", { ...absent, ...span });
  }
  // A day that does not exist, and an hour that the clocks repeated.
  for (const from of ["2023-02-30T10:00", "2023-10-29 02:30", "2023-11-14"]) {
    await fails("invalid_argument", "message_wait", { ...absent, from });
  }
  const undated = bench.write("u.asc", "base hex timestamps absolute\n 0.100000 1 123 Rx d 1 00\n");
  await fails("invalid_argument", "trace_decode", { path: undated, from: "2023-11-14T22:13:20Z" });
});

Deno.test("message_read of a range gives the last frames of all its IDs, in order, live and from a file", async () => {
  await using bench = new Bench();
  const { call, fails } = await replayed(bench, [...MIXED, 1200, "555#01"]);
  for (const file of [{}, { trace: bench.path("in.log") }]) {
    const { frames } = await call("message_read", { select: "0x500..0x7E8", count: 3, ...file });
    assert.deepEqual(frames.map(({ arb_id }) => arb_id), ["0x555", "0x7E8", "0x700"]);
    await fails("not_found", "message_read", { select: "0x001..0x002", ...file });
    await fails("invalid_argument", "message_read", { select: "0x500..0x7E8", expect: "byte0 == 1", ...file });
  }
});
