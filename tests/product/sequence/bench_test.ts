import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { Bench, isRunning, ROOT, until } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs.ts";

Deno.test("the manual's example suite passes by the commands of its CI recipe, which leave no session", async () => {
  await using bench = new Bench();
  cpSync(join(ROOT, "docs/example-suite"), bench.path("tests"), { recursive: true });
  const commands = Deno.readTextFileSync(join(ROOT, "docs/test-suites.md")).match(/(?<=^ +- agent-can ).*/gm);
  assert.equal(commands.length, 2);
  for (const command of commands) await bench.text(...command.split(" "));
  assert.match(bench.read("junit.xml"), /<testsuites name="agent-can" tests="8" failures="0"/);
  assert.equal((await bench.json("status")).state, "disconnected");
});

Deno.test("A dry run with a bench file opens no adapter, and a run that cannot connect leaves a failed report.", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.mcp();
  const file = bench.write(
    "b.toml",
    `adapter = "slcan:${bench.path("no-port")}"\nbitrate = "500k"\nallow_tx = ["0x1"]\n`,
  );
  assert.ok((await call("sequence_run", { script: "message send 0x1 00", bench: file, dry_run: true })).dry_run);
  await fails("denied", "sequence_run", { script: "message send 0x2 00", bench: file, dry_run: true });
  bench.write("r.xml", '<testsuites name="agent-can" failures="0"/>');
  const dry = { script: "sleep 0", bench: file, report: "r.xml", overwrite: true, dry_run: true };
  assert.equal((await call("sequence_run", dry)).warnings.length, 1);
  assert.match(bench.read("r.xml"), /failures="0"/);
  await fails("adapter_error", "sequence_run", { script: "sleep 0", bench: file, report: "r.xml", overwrite: true });
  assert.match(bench.read("r.xml"), /failures="1"/);
});

Deno.test("A run's own session ends with it, after finally, however it ends. Another's session stays.", async () => {
  await using bench = new Bench();
  const file = bench.write("b.toml", 'adapter = "virtual"\n');
  const answers = [false, true];
  const { call, fails, status } = await bench.confirming(() => ({
    action: "accept",
    content: { allow: answers.shift() },
  }));
  const state = async () => (await call("status")).state;
  const sending = { script: "message send 0x1 00", bench: file };
  await fails("denied", "sequence_run", sending);
  assert.equal(await state(), "disconnected");
  assert.deepEqual([(await call("sequence_run", sending)).passed, await state()], [true, "disconnected"]);
  await fails("not_found", "sequence_run", { script: "message stop Nothing", bench: file });
  assert.equal(await state(), "disconnected");

  const client = bench.spawn([
    ...bench.program,
    "sequence",
    "run",
    "--bench",
    file,
    "--script",
    "sleep 1h\nfinally\nmessage send 0x2 00",
  ]);
  const { pid } = await status("it runs", ({ sequence }) => sequence?.running);
  await client.stop("SIGKILL");
  await until("the daemon leaves", () => !isRunning(pid));
  assert.deepEqual(bench.audit().slice(-3).map(({ event }) => event), ["send", "sequence_end", "disconnect"]);

  await call("connect", { bench: file });
  assert.deepEqual([(await call("sequence_run", { script: "sleep 0", bench: file })).passed, await state()], [
    true,
    "connected",
  ]);
  await fails("session_conflict", "sequence_run", {
    script: "sleep 0",
    bench: bench.write("c.toml", 'adapter = "sim"\n'),
  });
});

Deno.test("A run that is killed while it connects leaves no session for the next to adopt. One in the background stays.", async () => {
  await using bench = new Bench();
  // A connect listens for a guard's message, and this one never comes.
  const file = bench.write("b.toml", 'adapter = "virtual"\n[guard.lost]\nselect = "0x7"\nsilent = "1s"\n');
  const run = ["sequence", "run", "--bench", file, "--script", "sleep 1h", "--background"];
  const client = bench.spawn([...bench.program, ...run]);
  const { pid } = await until("it is connecting", async () => {
    const status = await bench.json("status");
    return status.state === "connected" && status;
  });
  await client.stop("SIGKILL");
  await bench.json(...run);
  await until("the first daemon leaves", () => !isRunning(pid));
  assert.equal((await bench.json("status")).sequence.running, true);
});

Deno.test("a run's bench file cannot lead past the operator's adapter or files", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("in"));
  const { fails, call } = await bench.mcp(["--adapter", "virtual", "--files", bench.path("in")]);
  const outside = bench.write("b.toml", 'adapter = "virtual"\n');
  for (const dry_run of [false, true]) {
    await fails("denied", "sequence_run", { script: "sleep 0", bench: outside, dry_run });
  }
  const args = { script: "message wait 0x180 --timeout 100ms", bench: bench.write("in/b.toml", 'adapter = "sim"\n') };
  assert.notEqual((await call("sequence_run", args).catch(() => ({}))).passed, true);
  assert.ok(!bench.list().includes("home") || bench.audit().every(({ adapter }) => adapter !== "sim"));
});

Deno.test("a computed value is held to the bench's range when it is known, and not before", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  const file = bench.write("b.toml", 'adapter = "sim"\n[allow_range]\n"InverterCommand.TargetSpeed" = [100, 200]\n');
  const send = (offset) => `message send InverterCommand Enable=OFF 'TargetSpeed=(Speed + ${offset})'`;
  const script = `message wait InverterStatus\n${send(150)}\n${send(250)}`;
  const { steps, frames_sent } = await call("sequence_run", { script, bench: file });
  assert.deepEqual([steps.map(({ error }) => error?.code), frames_sent], [[undefined, undefined, "denied"], 1]);
});

Deno.test("a run that brought its own session fails, also in its report, if the safe state cannot be sent", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const file = bench.write("b.toml", `adapter = "${rig.adapter}"\nbitrate = "1M"\n[safe_state]\nsend = ["0x100 00"]`);
  const script = bench.write("a.seq", "test drives\nmessage send 0x100 01");
  const run = () => bench.cli("sequence", "run", script, "--bench", file, "--report", "r.xml", "--overwrite", "--json");
  assert.deepEqual([(await run()).code, rig.seen], [0, ["100#01", "100#00"]]);
  rig.replyTo = (text) => void (text === "100#00" && rig.unplug());
  const { code, stdout } = await run();
  assert.deepEqual([code, JSON.parse(stdout).steps.at(-1).error.reason], [1, "not_sent"]);
  assert.match(bench.read("r.xml"), /failures="1"/);
});

Deno.test("a poll that waits for its ECU does not put off the safe state of a run's own session", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const file = bench.write("b.toml", `adapter = "${rig.adapter}"\nbitrate = "1M"\n[safe_state]\nsend = ["0x100 00"]`);
  rig.replyTo = () => rig.seen.length === 1 && "7E8#04410C1AF8";
  const script = "diag request 0x7E0 010C --periodicity 20ms --timeout 5m\nmessage send 0x100 01\nsleep 200ms";
  const { passed } = await (await bench.mcp()).call("sequence_run", { script, bench: file });
  assert.deepEqual([passed, rig.seen.at(-1)], [false, "100#00"]);
});
