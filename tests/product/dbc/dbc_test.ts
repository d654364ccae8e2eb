import assert from "node:assert/strict";
import { basename } from "node:path";
import { replaceDbc } from "../../../src/verbs/dbc/dbc_file.ts";
import { Bench, fixture, until } from "../../../scripts/harness/bench.ts";
import { copyCorpusDbcs } from "../../../scripts/harness/dbc.ts";
import { filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const TEAM = Deno.readTextFileSync(fixture("databases/team.dbc"));

Deno.test("dbc check fails on an error, and a breaking change alone does not fail it", async () => {
  await using bench = new Bench();
  bench.write("old.dbc", TEAM);
  bench.write("new.dbc", TEAM.replace("1.0E-1", "0.2"));
  bench.write("bad.dbc", TEAM.replace("1|3@", "0|3@"));
  const { passed, changes } = await bench.json("dbc", "check", "new.dbc", "--against", "old.dbc");
  assert.deepEqual([passed, changes.map(({ signal, breaking }) => [signal, breaking])], [true, [["Torque", true]]]);
  const { code, stdout } = await bench.cli("dbc", "check", "bad.dbc");
  assert.equal(code, 1);
  assert.match(stdout, /^error +line 16 +overlap +Drive.Gear/);
  const { messages } = await bench.json("schema", "Drive", "--dbc", "team=new.dbc");
  assert.equal(messages[0].signals[2].factor, 0.2);
});

Deno.test("a long check and a long copy each fit a reply", async () => {
  await using bench = new Bench();
  const message = (_, id) => `BO_ ${id} M${id}: 8 N${id}\n SG_ S : 0|8@1+ (1,0) [0|999] "" Vector__XXX\n`;
  bench.write("long.dbc", Array.from({ length: 600 }, message).join(""));
  const { call } = await bench.mcp();
  const first = await call("dbc_check", { path: "long.dbc" });
  const rest = await call("dbc_check", { path: "long.dbc", offset: first.next_offset, limit: 2000 });
  assert.deepEqual([first.counts.warnings, first.problems.length + rest.problems.length], [1200, 1200]);
  const copied = await call("dbc_edit", { path: "copy.dbc", message: "*", copy_from: "long.dbc" });
  for (const result of [first, copied]) assert.ok(JSON.stringify(result).length < 24_000);
  assert.deepEqual((await call("dbc_check", { path: "copy.dbc", against: "long.dbc" })).changes, []);
});

testWith(
  ["Unix"],
  "an edit keeps the file's link and mode, and a refused one or a dry run keeps the file",
  async () => {
    await using bench = new Bench();
    const path = bench.write("team.dbc", TEAM);
    Deno.chmodSync(path, 0o640);
    Deno.symlinkSync(path, bench.path("link.dbc"));
    const edit = ["dbc", "edit", "link.dbc", "Drive", "Torque"];
    const dry = await bench.json(...edit, "--offset", "-5", "--dry-run");
    assert.deepEqual([dry.written, dry.diff.split("\n").map((line) => line[0])], [false, ["@", "-", "+"]]);
    assert.equal((await bench.fails("dbc_error", ...edit, "--bits", "bits0:16s")).reason, "adds_error");
    assert.equal((await bench.fails("invalid_argument", ...edit, "--remove", "--unit", "V")).exit, 2);
    await bench.fails("dbc_error", "dbc", "edit", bench.write("van.dbc", "FormatVersion=6.0\n"), "Drive", "--len", "8");
    const onItself = await bench.fails("invalid_argument", "dbc", "edit", "link.dbc", "*", "--copy-from", "team.dbc");
    assert.equal(onItself.reason, "replaces_input");
    assert.equal(bench.read("team.dbc"), TEAM);
    await bench.json(...edit, "--offset", "-5");
    assert.deepEqual([bench.read("team.dbc"), Deno.statSync(path).mode & 0o777], [
      TEAM.replace("E-1,0", "E-1,-5"),
      0o640,
    ]);
    Deno.chmodSync(path, 0o440);
    await bench.fails("io_error", ...edit, "--offset", "0");
    assert.deepEqual(bench.list().filter((name) => name.includes(".dbc")), ["link.dbc", "team.dbc", "van.dbc"]);
  },
);

Deno.test("a file that has changed since it was read is not replaced", async () => {
  await using bench = new Bench();
  const path = bench.write("team.dbc", "theirs");
  const [before, after] = ["before", "ours"].map((text) => new TextEncoder().encode(text));
  const { signal } = new AbortController();
  await assert.rejects(replaceDbc(path, before, after, signal), { reason: "file_changed" });
  await assert.rejects(replaceDbc(path, undefined, after, signal), { code: "io_error" });
  assert.deepEqual([bench.read("team.dbc"), bench.list()], ["theirs", ["team.dbc"]]);
});

testWith(["Unix"], "edits that are made at once, by several processes, are all kept", async () => {
  await using bench = new Bench();
  bench.write("team.dbc", TEAM);
  const { call } = await bench.mcp();
  const add = (bit) => ({ path: "team.dbc", message: "Drive", signal: `Bit${bit}`, bits: `bits${bit}:1` });
  await Promise.all([
    ...[8, 9, 10, 11].map((bit) => call("dbc_edit", add(bit))),
    ...[12, 13, 14].map((bit) => bench.json("dbc", "edit", "team.dbc", "Drive", `Bit${bit}`, "--bits", `${bit}:1`)),
  ]);
  assert.equal(bench.read("team.dbc").match(/SG_ Bit/g).length, 7);
});

Deno.test("a session keeps the database that it connected with, and the edit says so", async () => {
  await using bench = new Bench();
  bench.write("team.dbc", TEAM);
  await bench.json("connect", "virtual", "--dbc", "team=team.dbc");
  for (const unit of ["lbft", "kNm"]) {
    const { warnings } = await bench.json("dbc", "edit", "team.dbc", "team.Drive", "Torque", "--unit", unit);
    assert.match(warnings[0], /session keeps/);
  }
  assert.equal((await bench.json("schema", "Drive")).messages[0].signals[2].unit, "Nm");
});

testWith(
  ["Unix"],
  "an MCP server edits no database that its operator has fixed, and nothing outside its folder",
  async () => {
    await using bench = new Bench();
    Deno.mkdirSync(bench.path("work"));
    const fixed = bench.write("work/fixed.dbc", TEAM);
    const outside = bench.write("outside.dbc", TEAM);
    Deno.symlinkSync(outside, bench.path("work/out.dbc"));
    Deno.symlinkSync(fixed, bench.path("work/alias.dbc"));
    const trace = bench.write("work/one.log", "(1.0) can0 100#0000000000000000\n");
    const { call, fails } = await bench.mcp(["--dbc", `team=${fixed}`, "--files", "work"]);
    for (const path of [fixed, "alias.dbc", outside, "out.dbc"]) {
      await fails("denied", "dbc_edit", { path, message: "Drive", signal: "Torque", max: 3000 });
    }
    await fails("denied", "dbc_edit", { path: "new.dbc", message: "*", copy_from: outside });
    await fails("denied", "dbc_check", { path: fixed, against: outside });
    await fails("denied", "schema", { dbc: [`team=${outside}`] });
    await fails("denied", "dbc_check", { path: bench.folder, trace });
    const inside = await call("dbc_check", { path: bench.path("work"), trace });
    assert.deepEqual(inside.fits.map(({ path }) => basename(path)), ["alias.dbc", "fixed.dbc"]);
    assert.deepEqual([bench.read("work/fixed.dbc"), bench.read("outside.dbc")], [TEAM, TEAM]);
  },
);

Deno.test("over MCP alone, a recording leads to two named, scaled and plotted signals in the team's DBC", async () => {
  await using bench = new Bench();
  const { below } = seeded(31);
  const rows = Array.from({ length: 3000 }, (_, index) => {
    const time = index / 100;
    const speed = 320 + 300 * Math.sin(time / 3) * Math.cos(time / 7) + below(20) / 100;
    const payload = new DataView(new ArrayBuffer(8));
    payload.setUint16(2, Math.round(100 * speed));
    payload.setUint8(5, time >= 12 && time < 14 ? 4 : 0);
    return { time, speed, hex: new Uint8Array(payload.buffer).toHex() };
  });
  const trace = bench.write(
    "drive.log",
    rows.map(({ time, hex }) => `(${(1e9 + time).toFixed(6)}) can0 2A0#${hex}\n`).join(""),
  );
  const like = bench.write("speed.csv", `time,speed\n${rows.map(({ time, speed }) => `${time},${speed}\n`).join("")}`);
  const saved = TEAM.replaceAll("\n", "\r\n");
  const path = bench.write("team.dbc", saved);
  const { call } = await bench.mcp([], { sdk: "modern" });
  const [speed] = (await call("signal_discover", { trace, like })).matches;
  const [brake] = (await call("signal_discover", { trace, during: "12s..14s" })).matches;
  const { bits, factor, offset } = speed;
  await call("dbc_edit", {
    path,
    message: "Chassis",
    arb_id: speed.arb_id,
    len: 8,
    signal: "Speed",
    bits,
    factor,
    offset,
    unit: "km/h",
  });
  await call("dbc_edit", {
    path,
    message: brake.arb_id,
    signal: "Brake",
    bits: brake.bits,
    labels: { 0: "UP", 1: "DOWN" },
  });
  const { signals } = await call("signal_history", {
    trace,
    dbc: [`team=${path}`],
    select: "Chassis",
    plot: "chassis.svg",
  });
  assert.ok(Math.abs(signals.Speed.max - Math.max(...rows.map((row) => row.speed))) < 0.5);
  assert.deepEqual([signals.Speed.unit, signals.Brake.changes], ["km/h", 2]);
  for (const word of ["Speed", "Brake"]) assert.ok(bench.read("chassis.svg").includes(word));
  const { passed, fits } = await call("dbc_check", { path, trace });
  assert.deepEqual([passed, fits[0].score], [true, 1]);
  await call("dbc_edit", { path, message: "Chassis", remove: true });
  assert.equal(bench.read("team.dbc"), saved);
});

Deno.test("a loaded database that the frames contradict earns a warning, from a file and live", async () => {
  await using bench = new Bench();
  const dbc = (len) =>
    [1, 2, 3].map((id) => `BO_ ${id} M${id}: ${len} Vector__XXX\n SG_ S : 0|8@1+ (1,0) [0|0] "" Vector__XXX\n`).join(
      "",
    );
  const sources = [2, 8].flatMap((len) => ["--dbc", `len${len}=${bench.write(`${len}.dbc`, dbc(len))}`]);
  const trace = bench.write("short.log", [1, 2, 3].map((id) => `(1.00${id}) can0 00${id}#0102\n`).join(""));
  const blamed = ({ warnings = [] }) => warnings.flatMap((text) => /\blen\d\b/.exec(text) ?? []);
  assert.deepEqual(blamed(await bench.json("trace", "decode", trace, ...sources)), ["len8"]);
  const { code, stdout } = await bench.cli("dbc", "check", "8.dbc", "--trace", trace, "--json");
  assert.deepEqual([code, JSON.parse(stdout).problems.map(({ rule }) => rule)], [1, ["poor_fit"]]);
  const questions = [["message", "read"], ["message", "wait"], ["signal", "history"]].map((
    verb,
  ) => [...verb, "len2.M1"]);
  for (const question of questions) {
    assert.deepEqual(blamed(await bench.json(...question, "--trace", trace, ...sources)), ["len8"], String(question));
  }
  await bench.json("connect", `replay:${trace}`, ...sources);
  await until("all three frames", async () => (await bench.json("status")).counters.rx === 3);
  for (const question of [["message", "list"], questions[0], [...questions[1], "--after", "0"], questions[2]]) {
    assert.deepEqual(blamed(await bench.json(...question)), ["len8"], String(question));
  }
});

Deno.test("a few IDs that agree prove no fit, and a small database of one ECU does fit", async () => {
  await using bench = new Bench();
  const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);
  const dbc = (ids) => ids.map((id) => `BO_ ${id} M${id}: 1 Vector__XXX\n`).join("");
  const trace = bench.write("bus.log", range(0x100, 40).map((id) => `(1.0) can0 ${id.toString(16)}#00\n`).join(""));
  const folder = bench.path("all");
  Deno.mkdirSync(folder);
  const { call } = await bench.mcp();
  const outcome = async (path) => {
    const { passed, inconclusive, counts, fits } = await call("dbc_check", { path, trace });
    return [
      passed,
      inconclusive,
      counts.errors,
      ...fits.map((fit) => `${fit.verdict} ${fit.messages_seen}/${fit.messages_defined}`),
    ];
  };
  assert.deepEqual(await outcome(bench.write("all/other.dbc", dbc(range(0x120, 80)))), [
    false,
    true,
    0,
    "unproven 8/80",
  ]);
  assert.deepEqual(await outcome(bench.write("all/tiny.dbc", dbc([0x100]))), [false, true, 0, "unproven 1/1"]);
  assert.deepEqual(await outcome(folder), [false, true, 0, "unproven 8/80", "unproven 1/1"]);
  bench.write("all/ecu.dbc", dbc([0x100, 0x101, 0x102, 0x700]));
  assert.deepEqual(await outcome(folder), [true, undefined, 0, "unproven 8/80", "fits 3/4", "unproven 1/1"]);
});

testWith(["Unix"], "a read-only server changes no database, and an edit says when it parts hard links", async () => {
  await using bench = new Bench();
  const path = bench.write("team.dbc", TEAM);
  const { call, fails } = await bench.mcp(["--read-only"]);
  const change = { path, message: "Drive", signal: "Torque", max: 3000 };
  await fails("denied", "dbc_edit", change);
  assert.match((await call("dbc_edit", { ...change, dry_run: true })).diff, /3000/);
  assert.ok((await call("dbc_edit", { path: "new.dbc", message: "*", copy_from: path })).written);
  assert.equal(bench.read("team.dbc"), TEAM);
  Deno.linkSync(path, bench.path("twin.dbc"));
  const labels = ["--labels", "3=a,4=b", "--labels", '{"5":"c,6=d"}'];
  const { warnings, diff } = await bench.json("dbc", "edit", path, "drive", "gear", ...labels);
  assert.match(diff, /5 "c,6=d" 4 "b" 3 "a"/);
  assert.deepEqual([warnings.length, bench.read("twin.dbc")], [1, TEAM]);
});

testWith(["the corpus"], "among all the public DBCs, each car's own fits its recording best", async () => {
  await using bench = new Bench();
  const folder = copyCorpusDbcs(bench.path("all"));
  const logs = filesIn(`${CORPUS}/vehicles`, /\.log\.gz$/);
  assert.equal(logs.length, 4);
  for (const log of logs) {
    const { fits } = await bench.json("dbc", "check", folder, "--trace", log);
    assert.equal(basename(fits[0].path, ".dbc"), basename(log, ".log.gz"));
    const makers = fits.filter(({ verdict }) => verdict === "fits").map(({ path }) => basename(path).split("_")[0]);
    assert.deepEqual([...new Set(makers)], [basename(log).split("_")[0]]);
  }
});
