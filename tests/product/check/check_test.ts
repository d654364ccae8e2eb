import assert from "node:assert/strict";
import { Bench, output, until } from "../../../scripts/harness/bench.ts";
import { PYTHON, testWith } from "../../../scripts/harness/needs.ts";

const BENCH = `adapter = "sim"
[dbc]
sim = "builtin:sim"
[protect.ProtectedCommand]
counter = "Counter"
checksum = "Crc"
checksum_type = "crc8_j1850"
`;

Deno.test("the live bus and its recording give the same findings, by the bench file's protection, and a step fails on them", async () => {
  await using bench = new Bench();
  bench.write("bench.toml", BENCH);
  const { call, status } = await bench.mcp();
  await call("connect", { bench: "bench.toml" });
  await call("trace_start", { path: "run.log" });
  const target = "ProtectedCommand";
  await call("message_send", { target, data: { Enable: 0, TargetSpeed: 0 }, periodicity: 20 });
  const sent = async (more) => {
    const [{ sent: before }] = (await call("status")).schedules;
    await status("more frames", ({ schedules }) => schedules[0].sent > before + more);
  };
  await sent(5);
  await call("message_send", { target, fault: "checksum", frames: 2 });
  await sent(20);
  await call("message_send", { target, fault: "counter" });
  await sent(5);
  await call("trace_stop");
  const asked = { filter: target, include_tx: true };
  const live = await call("message_check", asked);
  const file = await call("message_check", { ...asked, trace: "run.log", bench: "bench.toml" });
  // A loaded computer may miss a slot as well, and the live history begins and ends a little further out.
  const spoiled = ({ findings }) => findings.filter(({ signal }) => signal);
  for (const result of [live, file]) {
    assert.deepEqual(spoiled(result).map(({ kind, signal, count, severity }) => [kind, signal, count, severity]), [
      ["checksum", "Crc", 2, "fault"],
      ["counter", "Counter", 1, "fault"],
    ]);
    assert.deepEqual([result.passed, result.checked.counters, result.checked.checksums], [false, 1, 1]);
  }
  const { start_unix_ms } = await call("trace_decode", { path: "run.log" });
  const apartMs = live.start_unix_ms + 1000 * spoiled(live)[0].from_s - start_unix_ms - 1000 * spoiled(file)[0].from_s;
  assert.ok(Math.abs(apartMs) < 5, `${apartMs}`);
  assert.ok(live.bus.load_percent > 0 && live.bus.peak_load_percent >= live.bus.load_percent);

  const own = await call("message_check", { filter: target });
  assert.deepEqual([own.passed, own.inconclusive, own.checked.frames], [false, true, 0]);
  const { steps: [step], passed } = await call("sequence_run", { script: `message check ${target} --include-tx` });
  assert.deepEqual([passed, step.error.reason], [false, "faults_found"]);

  const compared = await call("message_check", { filter: "InverterStatus", baseline: "run.log" });
  assert.deepEqual(compared.findings.filter(({ kind }) => kind === "differs"), []);
  assert.ok(compared.checked.frames > 20);
});

Deno.test("a silent bus passes nothing, and a sender that never speaks fails", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: ["sim=builtin:sim"] });
  const silent = await call("message_check");
  assert.deepEqual([silent.passed, silent.inconclusive], [false, true]);
  const dead = await until("three cycles", async () => {
    const result = await call("message_check", { sender: "Inverter" });
    assert.equal(result.passed, false);
    return result.findings[0]?.arb_ids.length === 2 && result;
  });
  assert.deepEqual([dead.findings[0].kind, dead.findings[0].severity, dead.inconclusive], [
    "missing",
    "fault",
    undefined,
  ]);
  await fails("not_found", "message_check", { sender: "Invertor" });
  await fails("not_found", "message_check", { baseline_span: "-2s..-1s" });
  await fails("invalid_argument", "message_check", { baseline_span: "1s..2s" });
  await fails("io_error", "sequence_run", { script: "message check --baseline none.log" });
});

testWith(
  ["junitparser"],
  "a report has a case for each message and property, and the exit status follows it",
  async () => {
    await using bench = new Bench();
    const lines = Array.from({ length: 100 }, (_, index) => `(${(index / 50).toFixed(6)}) can0 180#000000000000\n`);
    bench.write("run.log", lines.toSpliced(40, 10).join(""));
    const words = ["message", "check", "--trace", "run.log", "--dbc", "sim=builtin:sim", "--sender", "Inverter"];
    assert.equal((await bench.cli(...words, "--report", "junit.xml")).code, 1);
    const script = "import junitparser, json, sys; " +
      "print(json.dumps({f'{c.classname} {c.name}': [r.type for r in c.result] " +
      "for s in junitparser.JUnitXml.fromfile(sys.argv[1]) for c in s}))";
    assert.deepEqual(JSON.parse(await output(PYTHON, "-c", script, bench.path("junit.xml"))), {
      "bus evidence": [],
      "bus error frames": [],
      "sim.InverterStatus presence": [],
      "sim.InverterStatus cycle time": ["dropout"],
      "sim.InverterStatus length": [],
      "sim.InverterStatus range": [],
      "sim.InverterStatus plausible values": [],
      "sim.InverterHealth presence": ["missing"],
    });
    assert.equal((await bench.cli(...words, "InverterStatus", "--to", "700ms", "--report", "good.html")).code, 0);
    assert.match(bench.read("good.html"), /<title>[^<]*: passed</);
  },
);

Deno.test("a lone sender that dies fails in its recording as it does live, and a rotated one that lacks an end cannot pass", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual");
  const asked = { filter: "0x123", include_tx: true };
  const hasStopped = ({ findings }) =>
    findings.some(({ kind, severity }) => kind === "stopped" && severity === "fault");
  for (const where of [{ path: "run.asc" }, { path: "night", rotate: "1s" }]) {
    await call("trace_start", where);
    await call("message_send", { target: "0x123", data: "01", periodicity: 20 });
    await status("some frames", ({ schedules }) => schedules[0].sent > (where.rotate ? 110 : 30));
    await call("message_stop", { target: "0x123" });
    await until("the silence to show", async () => {
      const { findings } = await call("message_check", asked);
      return findings.some(({ kind, from_s, to_s }) => kind === "stopped" && to_s - from_s > 0.4);
    });
    await call("trace_stop");
    assert.ok(hasStopped(await call("message_check", { ...asked, trace: where.path })), where.path);
  }
  const files = [...Deno.readDirSync(bench.path("night"))].map(({ name }) => name).filter((name) =>
    /\.asc$/.test(name)
  );
  for (const name of [files.sort()[0], files.at(-1)]) {
    Deno.renameSync(bench.path(`night/${name}`), bench.path(name));
    const result = await call("message_check", { ...asked, trace: "night" });
    assert.deepEqual([result.passed, result.warnings.some((text) => /hole|lost/.test(text))], [false, true]);
    Deno.renameSync(bench.path(name), bench.path(`night/${name}`));
  }
});
