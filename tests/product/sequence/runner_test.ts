import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { chromium, openTab } from "../../../scripts/harness/browser.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";

const sent = async (call, select) =>
  (await call("message_read", { select, count: 1000, include_tx: true })).frames.map(({ payload_hex }) => payload_hex)
    .reverse();
const verdicts = ({ tests }) => tests.map(({ name, file, outcome }) => [file, name, outcome].filter(Boolean).join(" "));
const FAILS = "message wait 0x7FF --timeout 1ms";

Deno.test("With keep_going, finally runs after a failed test, what that test began ends, and the next test runs.", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual");
  const script = `message send 0x3 00 --periodicity 10ms\nsetup\nmessage send 0x1 5E
    test a\nmessage send 0x2 00 --periodicity 10ms\ntrace start a.asc\n${FAILS}\nmessage send 0x1 AA
    test b\nmessage send 0x1 BB\nmessage wait 0x2 --include-tx --absent --within 50ms\nmessage wait 0x3 --include-tx
    test c\n${FAILS}\nfinally\nmessage send 0x1 FF`;
  const result = await call("sequence_run", { script, keep_going: true });
  assert.deepEqual(verdicts(result), ["a failed", "b passed", "c failed"]);
  assert.deepEqual([result.passed, result.totals], [false, { passed: 1, failed: 2, skipped: 0 }]);
  assert.deepEqual(await sent(call, "0x1"), ["5E", "FF", "5E", "BB", "5E", "FF"]);
  assert.ok(bench.read("a.asc").endsWith("End TriggerBlock\n"));

  const unsafe = `test a\n${FAILS}\ntest b\nsleep 1ms\nfinally\nmessage read 0x7FF`;
  assert.deepEqual(verdicts(await call("sequence_run", { script: unsafe, keep_going: true })).slice(0, 2), [
    "a failed",
    "b skipped",
  ]);
  const dependent = "test a\nmessage send 0x1 00 --periodicity 10ms\ntest b\nmessage send 0x1 --fault drop";
  assert.ok((await call("sequence_run", { script: dependent })).passed);
  for (const more of [{ keep_going: true }, { test: "b" }]) {
    assert.equal((await fails("not_found", "sequence_run", { script: dependent, ...more })).line, 4);
  }
});

Deno.test("a reply stays small however many tests fail, and still counts them all", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  const script = `for A in ${Array.from({ length: 300 }, (_, n) => n).join(" ")}\ntest reads $A\nmessage read 0x1\nend`;
  const result = await call("sequence_run", { script, keep_going: true, report: "r.xml" });
  assert.deepEqual([result.totals.failed, bench.read("r.xml").match(/<failure /g).length], [300, 300]);
  assert.ok(JSON.stringify(await call("status")).length < 24_000);
});

Deno.test("A folder is checked whole, then run script by script. An include cannot loop, or leave the server's files.", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("in/suite"), { recursive: true });
  const { call, fails } = await bench.connected("virtual", {}, ["--files", bench.path("in")]);
  const path = bench.path("in/suite");
  bench.write("in/suite/safe.inc", "finally\nmessage send 0x1 FF");
  bench.write("in/suite/.#a.seq", "an editor's copy");
  bench.write("in/suite/a.seq", `test one\nmessage send 0x2 00 --periodicity 10ms\n${FAILS}\ninclude safe.inc`);
  bench.write("in/suite/b.seq", "message send 0x1 BB\nmessage wait 0x2 --include-tx --absent --within 50ms");
  bench.write("outside.seq", "message send 0x1 00");
  const refused = {
    "message send 0x1 0": "invalid_argument",
    "include c.seq": "invalid_argument",
    "include ../../outside.seq": "denied",
    "include link.inc": "denied",
    "include none.inc": "io_error",
    [`trace start ${path}/safe.inc --overwrite`]: "invalid_argument",
  };
  Deno.symlinkSync(bench.path("outside.seq"), join(path, "link.inc"));
  for (const [line, code] of Object.entries(refused)) {
    bench.write("in/suite/c.seq", `sleep 1ms\n${line}`);
    assert.match((await fails(code, "sequence_run", { path })).message, /^Line 2 of c.seq: /);
  }
  Deno.removeSync(join(path, "c.seq"));
  Deno.symlinkSync(bench.path("outside.seq"), join(path, "c.seq"));
  await fails("denied", "sequence_run", { path });
  Deno.removeSync(join(path, "c.seq"));
  assert.equal((await call("status")).counters.tx, 0);

  assert.deepEqual(verdicts(await call("sequence_run", { path })), ["a.seq one failed", "b.seq sequence skipped"]);
  const result = await call("sequence_run", { path, keep_going: true });
  assert.deepEqual(verdicts(result), ["a.seq one failed", "b.seq sequence passed"]);
  assert.deepEqual(result.steps.map(({ file, line }) => `${file}:${line}`), [
    "a.seq:2",
    "a.seq:3",
    "safe.inc:2",
    "b.seq:1",
    "b.seq:2",
  ]);
  assert.deepEqual(await sent(call, "0x1"), ["FF", "FF", "BB"]);
});

Deno.test("out saves a script only once it has passed its check", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", {}, ["--files", bench.folder]);
  await fails("not_found", "sequence_run", { script: "message stop Nothing", out: "t.seq" });
  assert.ok(!bench.list().includes("t.seq"));
  await call("sequence_run", { script: "sleep 1ms", out: "t.seq", dry_run: true });
  await fails("io_error", "sequence_run", { script: "sleep 2ms", out: "t.seq" });
  await fails("invalid_argument", "sequence_run", { script: "include t.seq", out: "t.seq", overwrite: true });
  assert.equal(bench.read("t.seq"), "sleep 1ms\n");
  const { out } = await call("sequence_run", { script: "sleep $T", set: ["T=2ms"], out: "t.seq", overwrite: true });
  assert.equal(Deno.readTextFileSync(out), "sleep $T\n");
});

Deno.test("Runs of different names go on side by side, share no ID, and are stopped one by one or all at once.", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected("virtual");
  const args = (n, name = `ecu${n}`) => ({
    script: `message send 0x${n + 10} 01 --periodicity 1s\nsleep 1h\nfinally\nmessage send 0x${n + 10} 00`,
    name,
    background: true,
  });
  for (let n = 0; n < 15; n++) await call("sequence_run", args(n));
  for (const clash of [args(20, "ecu0"), args(0, "other")]) {
    assert.equal((await fails("session_conflict", "sequence_run", clash)).reason, "busy");
  }
  assert.ok((await call("sequence_run", { script: "message wait 0x10 --include-tx" })).passed);
  await call("sequence_run", args(15));
  await fails("limit", "sequence_run", args(16));
  await fails("not_found", "sequence_run", { stop: true });
  assert.equal((await call("sequence_run", { stop: true, name: "ecu3" })).steps[1].error.reason, "cancelled");
  const { sequence, sequences, schedules } = await status("all send", ({ schedules }) => schedules.length === 15);
  assert.deepEqual([sequence.passed, sequences.filter(({ running }) => running).length], [true, 15]);
  assert.deepEqual([sequences[15].name, sequences[15].passed, (await sent(call, "0x13")).at(-1)], [
    "ecu3",
    false,
    "00",
  ]);
  assert.ok(schedules.every(({ payload_hex }) => payload_hex === "01"));
  await call("message_stop", { all: true });
  await status("all have failed", ({ sequences }) => sequences.filter(({ passed }) => passed === false).length === 16);
  for (let n = 0; n < 5; n++) await call("sequence_run", { script: "sleep 0", name: "quick" });
  assert.equal((await call("status")).sequences.length, 20);
});

const NAME = `<img src=x onerror="alert(1)"> & ]]> \u202E`;
const MEASURING = `test ${NAME}\nmessage send InverterCommand Enable=ON TargetSpeed=100 --periodicity 20ms
  message wait InverterStatus --where 'Speed > 50' --within 5s\nsignal history InverterStatus --signals Speed
  test fails\ndiag request 0x7E0 22FFFF\ntest is skipped\nsleep 1ms`;

testWith(
  ["xmllint", "junitparser"],
  "a JUnit report has the measurements, and junitparser reads its outcomes",
  async () => {
    await using bench = new Bench();
    const args = ["sequence", "run", bench.write("a.seq", MEASURING), "--report", "r.xml", "--overwrite"];
    const outcomes = async () => JSON.parse(await output(PYTHON, peer("read_junit.py"), bench.path("r.xml")));
    await bench.fails("not_connected", ...args);
    assert.deepEqual(await outcomes(), [[["Failure"]]]);
    await bench.json("connect", "sim");
    bench.write("b.seq", "sleep 5");
    assert.equal((await bench.cli(...args.with(2, "."))).code, 1);
    assert.deepEqual(await outcomes(), [[[], ["Failure"], ["Skipped"]], [["Skipped"]]]);
    const xpath = (path) => output("xmllint", "--xpath", path, bench.path("r.xml"));
    assert.match(
      await xpath("string(//testcase/system-out)"),
      /took: \d[^]*Speed=\d+ rpm[^]*Speed \[rpm\]: min 0, max \d+/,
    );
    assert.match(
      await xpath("concat(count(//testsuite), count(//testcase), count(//failure), count(//skipped))"),
      /^2412/,
    );
  },
);

testWith(
  ["chromium"],
  "An HTML report needs nothing else, keeps users' text as text, and never outlives its run.",
  async () => {
    await using bench = new Bench();
    const { call, fails } = await bench.connected("sim", {}, ["--files", bench.folder]);
    const report = { report: "r.html", overwrite: true };
    await call("sequence_run", { script: MEASURING, ...report });
    const { page, texts, faults, requests } = await openTab(await chromium(bench), `file://${bench.path("r.html")}`);
    assert.deepEqual(await texts("#tests .badge"), ["passed", "failed", "skipped"]);
    assert.equal((await texts("#tests a"))[0], NAME.replace("\u202E", "\\u202e"));
    assert.ok(
      (await texts("#test-1 svg text")).includes("TargetSpeed") && (await texts("#test-1 svg text")).includes("Speed"),
    );
    assert.match((await texts("#test-2 td")).join(), /response: 7F2231/);
    assert.deepEqual([faults, requests.length, await page.$$("img, script")], [[], 1, []]);

    await call("sequence_run", { script: "sleep 0", ...report });
    assert.match(bench.read("r.html"), /<title>script: passed/);
    await fails("invalid_argument", "sequence_run", { script: "sleep soon", ...report });
    assert.match(bench.read("r.html"), /<title>script: failed/);
    bench.write("r.html", "<!DOCTYPE html>\n<html>somebody's page");
    await fails("denied", "sequence_run", { script: "sleep 0", ...report });
  },
);
