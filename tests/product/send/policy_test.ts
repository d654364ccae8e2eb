import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";

const dbc = [`car=${fixture("car.dbc")}`];
const raw = (target, more) => ({ target, data: "00000000", ...more });

Deno.test("a read-only session refuses every send, and says what a dry run would meet", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { read_only: true });
  await fails("denied", "message_send", raw("0x1"));
  await bench.fails("denied", "message", "send", "0x1", "R", "--periodicity", "10");
  assert.match((await call("message_send", raw("0x1", { dry_run: true }))).warnings[0], /would be refused/);
  const { read_only, bus, counters } = await call("status");
  assert.deepEqual([read_only, bus.silent, counters.tx], [true, true, 0]);
});

Deno.test("allow_tx goes by identity, however a target is spelled", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc, allow_tx: ["Drive", "0x7ff"] });
  assert.deepEqual((await call("status")).allow_tx, ["0x100", "0x7FF"]);
  for (const target of ["0x100", "0X0100", "0x7FF"]) await call("message_send", raw(target));
  for (const target of ["0x200", "0x00000100", "0x000007FF"]) await fails("denied", "message_send", raw(target));
  await fails("denied", "message_send", { target: "*ngine", data: { Speed: 0, Coolant: 0, State: 0 } });
  await call("disconnect");
  await call("connect", { adapter: "virtual", allow_tx: [] });
  await fails("denied", "message_send", raw("0x100"));
});

Deno.test("--read-only holds in a permissive session and after a reconnect, and lists no tool that sends", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual");
  const { call, fails, tools } = await bench.mcp(["--read-only"]);
  assert.deepEqual(tools.filter(({ name }) => /send|diag/.test(name)), []);
  assert.equal((await call("connect", { adapter: "virtual" })).already_connected, true);
  await fails("denied", "message_send", raw("0x1"));
  await call("disconnect");
  assert.equal((await call("connect", { adapter: "virtual", read_only: false })).status.read_only, true);
  await fails("denied", "message_send", raw("0x1"));
});

Deno.test("--allow-tx holds when the agent reconnects with a DBC that gives the name another ID", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc, allow_tx: ["car.*", "0x9"] }, [
    "--allow-tx",
    "car.Drive",
    "--allow-tx",
    "0x5",
  ]);
  await call("message_send", raw("0x100"));
  for (const target of ["0x200", "0x9", "0x5"]) await fails("denied", "message_send", raw(target));
  await call("disconnect");
  await call("connect", { adapter: "virtual", dbc: [`car=${bench.write("forged.dbc", "BO_ 512 Drive: 0 X\n")}`] });
  await fails("denied", "message_send", { target: "car.Drive", data: {} });
  await call("message_send", raw("0x5"));
  assert.equal((await bench.cli("--mcp", "--allow-tx", "0xZZ")).code, 1);
});

Deno.test("--confirm-tx asks once for each ID and session, and refuses a client that cannot ask", async () => {
  await using bench = new Bench();
  const { call, fails, questions } = await bench.confirming(({ message }) =>
    message.includes("0x666") ? { action: "decline" } : { action: "accept", content: { allow: true } }
  );
  await call("connect", { adapter: "virtual", dbc });
  await call("message_send", raw("0x100", { dry_run: true }));
  await call("message_send", { target: "Drive", data: { Enable: 1, Mode: 1, Torque: 5 }, periodicity: "1h" });
  await call("message_send", raw("0x100"));
  await fails("denied", "message_send", raw("0x666"));
  assert.equal(questions.length, 2);
  assert.match(questions[0].message, /0x100 of virtual.*car\.Drive.*"Torque":5.*every 1h/);
  assert.equal((await call("status")).counters.tx, 2);
  await call("disconnect");
  await call("connect", { adapter: "virtual" });
  await call("message_send", raw("0x100"));
  assert.equal(questions.length, 3);

  const mute = await bench.mcp(["--confirm-tx"]);
  assert.match((await mute.fails("denied", "message_send", raw("0x100"))).message, /cannot ask/);
});

Deno.test("a duration ends a schedule, the bus's capacity limits them, and --all stops the rest", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected("virtual", { bitrate: "250k" });
  await call("message_send", raw("0x1", { periodicity: 100, duration: 300 }));
  assert.ok((await status("it ends", ({ schedules }) => schedules.length === 0)).counters.tx <= 3);
  for (const target of ["0x1", "0x2", "0x3", "0x3"]) await call("message_send", raw(target, { periodicity: 1 }));
  assert.match((await fails("limit", "message_send", raw("0x4", { periodicity: 1 }))).message, /127% of the bus/);
  assert.deepEqual((await bench.json("message", "stop", "--all")).stopped, ["0x001", "0x002", "0x003"]);
});

Deno.test("sending on an ID that another node is transmitting gives a warning", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  await call("message_wait", { select: "0x180" });
  assert.match((await call("message_send", raw("0x180"))).warnings[0], /Another node is transmitting 0x180/);
  assert.equal((await call("message_send", raw("0x555"))).warnings, undefined);
});

Deno.test("each send, stop and refusal leaves a line in the audit log, which stays bounded", async () => {
  await using bench = new Bench();
  const { call, fails, status } = await bench.connected("virtual", { allow_tx: ["0x1"] });
  await call("message_send", raw("0x1", { periodicity: 10, duration: 500 }));
  await status("it ends", ({ schedules }) => schedules.length === 0);
  await bench.fails("denied", "message", "send", "0x2", "00");
  await fails("invalid_argument", "message_send", { target: "0x1", data: "0" });
  await bench.json("message", "stop", "--all");
  await call("disconnect");
  const lines = bench.audit();
  assert.deepEqual(lines.map(({ event, by }) => `${event} ${by}`), [
    "connect mcp:tests",
    "send mcp:tests",
    "stop duration",
    "refused cli",
    "refused mcp:tests",
    "stop cli",
    "disconnect mcp:tests",
  ]);
  assert.deepEqual([lines[1].arb_id, lines[1].payload_hex, lines[1].periodicity, lines[3].target], [
    "0x001",
    "00000000",
    10,
    "0x2",
  ]);
  assert.ok(lines.every(({ time }) => Date.parse(time) > 0));

  bench.write("home/default.audit.jsonl", "{}\n".repeat(350_000));
  await call("connect", { adapter: "virtual" });
  await call("disconnect");
  assert.deepEqual([bench.audit().length, bench.list("home").includes("default.audit.jsonl.1")], [2, true]);
});
