import assert from "node:assert/strict";
import { Bench, fixture, isRunning, run, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { dialDaemon } from "../../support/raw_client.ts";

const CAR = `car=${fixture("car.dbc")}`;

Deno.test("a session is connected with no DBC, attached to, and disconnected", async () => {
  await using bench = new Bench();
  assert.deepEqual(await bench.json("status"), { state: "disconnected" });
  await bench.fails("not_connected", "message", "list");
  assert.deepEqual(await bench.json("disconnect"), { disconnected: false });
  assert.deepEqual(bench.list(), [], "only connect creates anything");

  const first = await bench.json("connect", "virtual", "--bitrate", "250k");
  assert.deepEqual([first.already_connected, first.status.state, first.status.bitrate, first.status.dbc], [
    false,
    "connected",
    250_000,
    [],
  ]);
  const second = await bench.json("connect", "virtual", "--bitrate", "250000");
  assert.deepEqual([second.already_connected, second.status.pid], [true, first.status.pid]);

  assert.deepEqual(await bench.json("disconnect"), { disconnected: true });
  await until("the daemon exits", () => !isRunning(first.status.pid));
  assert.deepEqual(bench.list("home"), ["default.audit.jsonl", "default.log"]);
  assert.match(bench.read("home/default.log"), /"connected".*\n.*"disconnected"/);
});

Deno.test("other open parameters fail until disconnect, and the difference is named", async () => {
  await using bench = new Bench();
  const settings = { adapter: "virtual", bitrate: "500k", dbc: [CAR] };
  const { call, fails } = await bench.connected("virtual", settings);
  const changes = [
    { adapter: "sim" },
    { bitrate: "250k" },
    { fd: true },
    { read_only: true },
    { allow_tx: ["0x1"] },
    { dbc: [] },
    { dbc: [`other=${fixture("car.dbc")}`] },
    { dbc: [`car=${fixture("overlay.dbc")}`] },
  ];
  for (const change of changes) {
    assert.match(
      (await fails("session_conflict", "connect", { ...settings, ...change })).message,
      RegExp(`${Object.keys(change)[0]} is `),
    );
  }
  await call("disconnect");
  assert.equal((await call("connect", { ...settings, bitrate: "250k" })).status.bitrate, 250_000);
});

Deno.test("a failed connect leaves nothing, and says which file and line", async () => {
  await using bench = new Bench();
  bench.write("notes.dbc", "\n\nDear colleague,\nthe file is attached.\n");
  const error = await bench.fails("dbc_error", "connect", "virtual", "--dbc", CAR, "--dbc", "bad=notes.dbc");
  assert.ok(error.message.includes(`${bench.path("notes.dbc")}, line 3`), error.message);
  await bench.fails("dbc_error", "connect", "virtual", "--dbc", "gone=missing.dbc");
  await bench.fails("dbc_error", "connect", "virtual", "--dbc", "folder=.");
  await bench.fails("invalid_argument", "connect", "slcna:x");
  await bench.fails("not_found", "connect", "sim", "--allow-tx", "NoSuchMessage");
  assert.deepEqual(await bench.json("status"), { state: "disconnected" });
  assert.deepEqual(bench.list("home"), []);
});

Deno.test("ten simultaneous connects give one daemon, even among failing ones", async () => {
  await using bench = new Bench();
  const bad = Array.from({ length: 3 }, () => bench.cli("connect", "virtual", "--dbc", "x=missing.dbc"));
  const results = await Promise.all(Array.from({ length: 10 }, () => bench.json("connect", "sim")));
  assert.equal(new Set(results.map(({ status }) => status.pid)).size, 1);
  assert.equal(results.filter(({ already_connected }) => !already_connected).length, 1);
  for (const { code } of await Promise.all(bad)) assert.equal(code, 1);
});

Deno.test("named sessions are separate buses, also under a very deep home", async () => {
  await using bench = new Bench();
  await bench.json("connect", "sim", "--session", "left");
  await bench.json("connect", "virtual");
  assert.equal((await bench.json("status", "--session", "left")).adapter, "sim");
  await bench.fails("invalid_argument", "status", "--session", "../up");

  await using deep = new Bench({ env: { AGENT_CAN_HOME: bench.path("d".repeat(120)) } });
  await deep.json("connect", "virtual");
  assert.deepEqual(await deep.json("disconnect"), { disconnected: true });
});

testWith(["Unix"], "by default a shell and a client with a stripped environment reach the same daemon", async () => {
  await using bench = new Bench({
    env: { AGENT_CAN_HOME: "", AGENT_CAN_SESSION: `test-${crypto.randomUUID().slice(0, 8)}` },
  });
  const { status } = await bench.json("connect", "virtual");
  try {
    const env = { HOME: Deno.env.get("HOME"), AGENT_CAN_SESSION: bench.env.AGENT_CAN_SESSION };
    assert.equal(
      JSON.parse((await run([...bench.program, "status", "--json"], { clearEnv: true, env })).stdout).pid,
      status.pid,
    );
  } finally {
    await bench.json("disconnect");
    for (const ending of ["audit.jsonl", "log"]) Deno.removeSync(status.audit_log.replace("audit.jsonl", ending));
  }
});

testWith(
  ["Linux"],
  "the daemon outlives an MCP server whose process group is killed, and is not its descendant",
  async () => {
    await using bench = new Bench();
    const server = bench.spawn([...bench.program, "--mcp"], { stdin: "piped", detached: true });
    const request = {
      jsonrpc: "2.0",
      id: 1,
      method: "tools/call",
      params: { name: "connect", arguments: { adapter: "sim" } },
    };
    await server.child.stdin.getWriter().write(new TextEncoder().encode(`${JSON.stringify(request)}\n`));
    const { pid } =
      JSON.parse(await until("it answers", () => server.lines().find((line) => line.includes('"id":1')))).result
        .structuredContent.status;
    assert.notEqual(Number(Deno.readTextFileSync(`/proc/${pid}/status`).match(/PPid:\s*(\d+)/)[1]), server.child.pid);
    Deno.kill(-server.child.pid, "SIGKILL");
    await server.status;
    assert.equal((await bench.json("status")).pid, pid);
  },
);

testWith(["Unix"], "SIGTERM finalises the trace and is no death", async () => {
  await using bench = new Bench();
  const { call, daemon } = await bench.connected("virtual");
  await call("trace_start", { path: "run.asc" });
  await call("message_send", { target: "0x123", data: "AA" });
  Deno.kill(daemon, "SIGTERM");
  await until("the daemon exits", () => !isRunning(daemon));
  assert.match(bench.read("run.asc"), /123 +Tx +d 1 AA\n\/\/ recording ended at [\d.]+\nEnd TriggerBlock\n$/);
  assert.deepEqual(await call("status"), { state: "disconnected" });
});

/** The answer to a call whose daemon is killed before it can give one. */
async function answerAcrossDeath(bench, verb) {
  const { call, client, daemon } = await bench.connected("virtual");
  Deno.kill(daemon, "SIGSTOP");
  const asking = call(verb);
  // The server reads in order, so by this answer the call is on its way.
  await client.ping();
  Deno.kill(daemon, "SIGKILL");
  return asking;
}

testWith(["Unix"], "a status that is under way when the daemon dies says that it died", async () => {
  await using bench = new Bench();
  const { state, last_error } = await answerAcrossDeath(bench, "status");
  assert.equal(state, "disconnected");
  assert.match(last_error, /died without a disconnect/);
});

testWith(["Unix"], "a disconnect that the daemon dies under says that it died, and clears what it left", async () => {
  await using bench = new Bench();
  assert.match(String((await answerAcrossDeath(bench, "disconnect")).warnings), /died/);
  assert.deepEqual(bench.list("home"), ["default.audit.jsonl", "default.log"]);
});

testWith(["Unix"], "only its owner can reach the daemon, and a home that others can write to is refused", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual");
  assert.equal(Deno.statSync(bench.home).mode & 0o777, 0o700);
  for (const name of bench.list("home")) {
    assert.equal(Deno.statSync(bench.path(`home/${name}`)).mode & 0o777, 0o600, name);
  }
  Deno.chmodSync(bench.home, 0o777);
  await bench.fails("denied", "status");
  Deno.chmodSync(bench.home, 0o700);
});

testWith(["Unix"], "a front end of another version is told so, and can still stop and disconnect", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual");
  using other = await dialDaemon(bench);
  const { error } = await other.ask("status", {}, { version: "99.0.0" });
  assert.equal(error.code, "session_conflict");
  assert.match(error.message, /99\.0\.0/);
  assert.deepEqual((await other.ask("message_stop", { all: true }, { version: "99.0.0" })).result, { stopped: [] });
  assert.deepEqual((await other.ask("disconnect", {}, { version: "99.0.0" })).result, { disconnected: true });
});

testWith(["Unix"], "the daemon validates requests itself", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual");
  using raw = await dialDaemon(bench);
  const requests = [["message_send", { target: "0x1", data: "00", periodicity: 0 }], ["trace_start", {
    path: "relative.asc",
  }], ["constructor", {}]];
  for (const [verb, args] of requests) assert.equal((await raw.ask(verb, args)).error.code, "invalid_argument");
  assert.equal(
    (await raw.ask("message_send", { target: "0x1", data: "00" }, { expires: Date.now() - 1 })).error.code,
    "timeout",
  );
  assert.equal((await bench.json("status")).counters.tx, 0);
});

Deno.test("attaching says so when a DBC has changed on disk", async () => {
  await using bench = new Bench();
  const dbc = [`car=${bench.write("car.dbc", Deno.readFileSync(fixture("car.dbc")))}`];
  const { call } = await bench.connected("virtual", { dbc });
  Deno.utimeSync(bench.path("car.dbc"), 1, 1);
  assert.match((await call("connect", { adapter: "virtual", dbc })).warnings[0], /has changed/);
});
