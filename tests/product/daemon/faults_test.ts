import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { VERB_NAMES, VERBS } from "../../../src/contract/registry.ts";
import { Bench, isRunning, output, PROGRAM, until } from "../../../scripts/harness/bench.ts";
import { readTrace } from "../../../scripts/harness/files.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { dialDaemon } from "../../support/raw_client.ts";

const PERIODIC = { target: "0x111", data: "00".repeat(8), periodicity: 1 };
const encode = (text) => new TextEncoder().encode(text);

testWith(
  ["Linux"],
  "while the disk stalls, receiving and schedules go on, and what is missing is reported",
  async () => {
    await using bench = new Bench();
    await output("mkfifo", bench.path("stalled.asc"));
    using _neverRead = await Deno.open(bench.path("stalled.asc"), { read: true, write: true });
    const { call, status } = await bench.connected("sim");
    await call("trace_start", { path: "stalled.asc", overwrite: true });
    await call("message_send", PERIODIC);
    const stalled = await status(
      "the stall shows",
      ({ state, trace }) => state === "degraded" && /stalled/.test(trace.error),
    );
    await status(
      "the bus goes on",
      ({ counters }) => counters.tx > stalled.counters.tx + 100 && counters.rx > stalled.counters.rx,
    );
    const { frames, missing, error } = await call("trace_stop");
    assert.ok(frames > 0 && missing > 100 && /stalled/.test(error));
    assert.equal((await call("status")).state, "connected");
    await call("trace_start", { path: "next.asc" });
  },
);

testWith(
  ["Unix"],
  "after kill -9 the trace opens, the next command says that the daemon died, and connect works",
  async () => {
    await using bench = new Bench();
    const { call, fails, status, daemon } = await bench.connected("virtual");
    await call("trace_start", { path: "run.asc" });
    await call("message_send", PERIODIC);
    const { trace } = await status("some is written", ({ trace }) => trace.frames > 300);
    const waiting = fails("not_connected", "message_wait", { select: "0x1", timeout: "50s" });
    Deno.kill(daemon, "SIGKILL");
    await waiting;
    await until("it is dead", () => !isRunning(daemon));
    assert.ok((await readTrace(bench.path("run.asc"))).frames.length >= trace.frames);
    assert.match((await bench.fails("not_connected", "message", "list")).message, /died/);
    assert.match((await call("status")).last_error, RegExp(`pid ${daemon}\\) died`));
    const again = await call("connect", { adapter: "virtual" });
    assert.deepEqual([again.already_connected, again.status.schedules], [false, []]);

    Deno.kill(again.status.pid, "SIGKILL");
    await until("it is dead", () => !isRunning(again.status.pid));
    assert.match((await bench.json("disconnect")).warnings[0], /died/);
    assert.deepEqual(bench.list("home"), ["default.audit.jsonl", "default.log"]);
  },
);

testWith(
  ["Unix"],
  "a call to a paused daemon times out and is never sent late, and resuming brings no burst",
  async () => {
    await using bench = new Bench();
    const { call, fails, status, daemon } = await bench.connected("virtual");
    await call("message_send", { ...PERIODIC, periodicity: 100 });
    Deno.kill(daemon, "SIGSTOP");
    await fails("timeout", "message_send", { target: "0x222", data: "" });
    Deno.kill(daemon, "SIGCONT");
    const [before] = (await status("the gap is counted", ({ schedules }) => schedules[0].missed > 50)).schedules;
    await status("it carries on", ({ schedules }) => schedules[0].sent > before.sent + 3);
    const times = (await call("message_read", { select: "0x111", count: 1000, include_tx: true })).frames.map((
      { unix_ms },
    ) => unix_ms);
    assert.ok(times.every((time, index) => !(time - times[index + 2] < 99)), "no three frames fall within one period");
    await fails("not_found", "message_read", { select: "0x222", include_tx: true });
  },
);

testWith(["Unix"], "disconnect ends a hung daemon", async () => {
  await using bench = new Bench();
  const { daemon } = await bench.connected("virtual");
  Deno.kill(daemon, "SIGSTOP");
  const { disconnected, warnings } = await bench.json("disconnect");
  assert.ok(disconnected && /did not answer/.test(warnings[0]));
  await until("it is gone", () => !isRunning(daemon));
  assert.equal((await bench.json("connect", "virtual")).already_connected, false);
});

testWith(["Unix"], "a daemon that can no longer be reached stops sending and ends", async () => {
  await using bench = new Bench();
  const { call, daemon } = await bench.connected("virtual");
  await call("message_send", PERIODIC);
  Deno.removeSync(bench.path("home/default.sock"));
  await until("it is gone", () => !isRunning(daemon));
  assert.equal(bench.audit().at(-1).by, "the loss of its socket");
});

Deno.test("when the bus thread throws, the session says so, stays readable and recovers; if it dies, disconnect works", async () => {
  await using bench = new Bench();
  // The same program, but its bus thread fails on finding a file: once inside its loop, or in a way that ends the thread.
  bench.program = PROGRAM.with(
    -1,
    bench.write(
      "faulty.js",
      `
    import ${JSON.stringify(pathToFileURL(PROGRAM.at(-1)))};
    const exchange = Atomics.exchange;
    if (self.name) Atomics.exchange = (...args) => {
      const faults = [...Deno.readDirSync(${JSON.stringify(bench.folder)})].map(({ name }) => name);
      if (faults.includes("die")) setTimeout(() => { throw new Error("fatal"); });
      if (faults.includes("die") || faults.includes("throw")) throw new TypeError("injected");
      return exchange(...args);
    };`,
    ),
  );
  const { call, fails, status } = await bench.connected("sim");
  await call("message_send", { ...PERIODIC, periodicity: 20 });
  bench.write("throw", "");
  await status(
    "the error",
    ({ state, last_error }) => state === "error" && /bus thread failed: injected/.test(last_error),
  );
  await call("message_read", { select: "InverterStatus" });
  Deno.removeSync(bench.path("throw"));
  const [{ sent }] = (await status("recovery", ({ state }) => state === "connected")).schedules;
  await status("the schedule goes on", ({ schedules }) => schedules[0].sent > sent);

  bench.write("die", "");
  assert.deepEqual((await status("its death", ({ last_error }) => /has died/.test(last_error))).schedules, []);
  await fails("adapter_error", "message_send", PERIODIC);
  await call("message_read", { select: "InverterStatus" });
  assert.equal((await call("disconnect")).disconnected, true);
});

testWith(
  ["Unix"],
  "fifty clients are served beside one that never reads, one that dies, garbage and an endless line",
  async () => {
    await using bench = new Bench();
    await bench.json("connect", "sim");
    using deaf = await dialDaemon(bench);
    for (let count = 0; count < 20_000; count++) deaf.send("schema", {});
    for (const text of ["\x00\xff\n", "[]\n", '{"id":1,"verb":"sta', "x".repeat(3 << 20)]) {
      using rude = await dialDaemon(bench);
      await rude.connection.writable.getWriter().write(encode(text)).catch(() => {});
      if (text.endsWith("\n")) assert.equal((await rude.answer()).error.code, "invalid_argument");
    }
    {
      using dying = await dialDaemon(bench);
      await dying.send("message_wait", { select: "0x1", timeout: "1h" });
    }
    using clients = new DisposableStack();
    const dialMany = (count) =>
      Promise.all(Array.from({ length: count }, async () => clients.use(await dialDaemon(bench))));
    const answers = await Promise.all(
      (await dialMany(50)).map((client, id) => client.ask("message_send", { target: `0x5${id}`, data: "" })),
    );
    assert.equal(new Set(answers.map(({ result }) => result.frame.seq)).size, 50);
    for (let round = 0; round < 5; round++) await dialMany(50);
    assert.deepEqual(
      await bench.json("message", "stop", "--all"),
      { stopped: [] },
      "a full house does not lock out the emergency stop",
    );
    assert.equal((await bench.json("status")).counters.tx, 50);
    assert.doesNotMatch(bench.read("home/default.log"), /"bug"/);
  },
);

Deno.test("a million distinct IDs are all counted, the list says what it dropped, and a hostile glob returns", async () => {
  await using bench = new Bench();
  const path = bench.write(
    "ids.log",
    Array.from({ length: 1e6 }, (_, id) => `(1.0) can0 ${id.toString(16).padStart(8, "0")}#\n`).join(""),
  );
  const dbc = [`a=${bench.write("a.dbc", `BO_ 1 ${"a".repeat(500)}: 0 X\n`)}`];
  const { call, status } = await bench.connected(`replay:${path}`, { dbc });
  await status("they are all in", ({ counters }) => counters.rx === 1e6);
  const { total, warnings } = await call("message_list", { allow_raw: true });
  assert.ok(total <= 16_384 && warnings.join().includes(`${1e6 - total} rare`));
  assert.equal((await call("message_read", { select: "0x00000005" })).frames[0].seq, 6);
  assert.equal((await call("schema", { filter: `${"*a".repeat(290)}b` })).total, 0);
  const decoded = await call("trace_decode", { path });
  assert.ok(decoded.frames === 1e6 && /beyond the first/.test(decoded.warnings[0]));
});

Deno.test("every argument of every verb refuses what is past its limit", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { bitrate: "1M" });
  for (const verb of VERB_NAMES) {
    for (const name of Object.keys(VERBS[verb].args)) {
      for (const value of [1e17, -1, "x".repeat(250_000), Array(300).fill("a=b")]) {
        if (/^(data|labels)$/.test(name) && Array.isArray(value)) continue; // pages and labels have higher limits
        if (/^(from|to)$/.test(name) && value === -1) continue; // it counts from the end
        if (verb === "sdo_request" && name === "value" && typeof value === "number") continue; // its type limits it
        if (verb === "dbc_edit" && /^(factor|offset|min|max)$/.test(name) && typeof value === "number") continue; // any number
        const { message } = await fails("invalid_argument", verb, { ...VERBS[verb].examples[0].args, [name]: value });
        assert.ok(message.includes(name) && message.length < 1000, message);
      }
    }
  }
  for (let id = 0; id < 512; id++) {
    await call("message_send", { target: `0x${id.toString(16)}`, data: "", periodicity: "1h" });
  }
  await fails("limit", "message_send", { target: "0x7FF", data: "", periodicity: "1h" });
  await call("disconnect");
  Deno.truncateSync(bench.write("huge.dbc", ""), 65 << 20);
  await fails("limit", "connect", { adapter: "virtual", dbc: ["a=huge.dbc"] });
});
