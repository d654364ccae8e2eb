import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs.ts";

/** A session whose peer answers each frame on 0x100 with the same data on 0x101. */
async function echoed(bench, args) {
  const rig = socketcandRig(bench);
  rig.replyTo = (text) => text.startsWith("100#") ? text.replace("100#", "101#") : undefined;
  const agent = await bench.connected(rig.adapter, { ...rig.args, ...args });
  const run = (lines, more) => agent.call("sequence_run", { script: lines.join("\n"), ...more });
  return {
    ...agent,
    rig,
    run,
    on: (id) => rig.seen.filter((text) => text.startsWith(id)).map((text) => text.slice(4)),
  };
}

const ping = (data) => `message send 0x100 ${data}\nmessage wait 0x101`;

Deno.test("An on block runs for each frame, or each time that its condition becomes true, and never for our own frames.", async () => {
  await using bench = new Bench();
  const { run, on } = await echoed(bench);
  const { passed, on_blocks, frames_sent } = await run([
    "on 0x101\nmessage send 0x200 0$N\nend",
    "on 0x101 --where 'byte0 > 1'\nmessage send 0x201 0$N\nend",
    "on 0x200\nmessage send 0x202 00\nend",
    ...["01", "02", "03", "", "04", "00", "05"].map((data) => ping(`'${data}'`)),
  ]);
  assert.deepEqual([passed, on_blocks.map(({ times }) => times), frames_sent], [true, [7, 2, 0], 16]);
  assert.deepEqual([on("200"), on("201"), on("202")], [["01", "02", "03", "04", "05", "06", "07"], ["01", "02"], []]);
});

Deno.test("a silence sets a block off once, until the message has been heard again", async () => {
  await using bench = new Bench();
  const { run } = await echoed(bench);
  const fired = "message wait 0x200 --include-tx";
  const quiet = "message wait 0x200 --include-tx --absent --within 150ms";
  const block = "on 0x101 --silent 50ms\nmessage send 0x200 0$N\nend";
  const { passed, on_blocks, steps } = await run([block, "message send 0x1 00", fired, quiet, ping("01"), fired]);
  assert.deepEqual([passed, on_blocks[0].times], [true, 2]);
  assert.ok(steps.at(-1).elapsed_ms >= 49);
});

Deno.test("A failed step of an on block fails the run, also after the script's last step. One left unfinished does too.", async () => {
  await using bench = new Bench();
  const { run, on, fails } = await echoed(bench);
  const failing = "on 0x101\nmessage wait 0x7FF --within 30ms\nend";
  const reasons = async (...lines) => (await run(lines)).steps.flatMap(({ error }) => error?.reason ?? []);
  assert.deepEqual(await reasons(failing, ping("01"), "sleep 1h", "finally", "message send 0x200 FF"), [
    "on_block_failed",
  ]);
  assert.deepEqual(on("200"), ["FF"]);
  assert.deepEqual(await reasons(failing, ping("01")), ["on_block_failed"]);
  assert.deepEqual(await reasons("on 0x101\nsleep 1h\nend", ping("01")), ["unfinished"]);
  for (const [line, block] of [[1, "on Nothing\nsleep 0"], [2, "on 0x1\nmessage stop Nothing"]]) {
    assert.equal((await fails("not_found", "sequence_run", { script: `${block}\nend` })).line, line);
  }
  await fails("io_error", "sequence_run", { script: "on 0x1\nsignal history 0x1 --plot p.svg\nend" });
});

Deno.test("finally has the last word over an on block, which the next test has again", async () => {
  await using bench = new Bench();
  const { run, on } = await echoed(bench);
  const answered = "message send 0x100 01\nmessage wait 0x200 --include-tx";
  const { totals } = await run([
    "on 0x101\nmessage send 0x200 0$N\nend",
    `test a\n${answered}\nmessage read 0x7FF\ntest b\n${answered}`,
    `finally\nmessage send 0x200 FF\n${ping("02")}`,
  ], { keep_going: true });
  assert.deepEqual([totals.passed, on("200")], [1, ["01", "FF", "02", "FF"]]);
});

Deno.test("one block may stop what another begins, and the script's own stop ends a block", async () => {
  await using bench = new Bench();
  const { run, on } = await echoed(bench);
  const begins = (n) => `message send 0x100 01\nmessage wait 0x200 --include-tx --where 'byte0 == ${n}'`;
  const { passed } = await run([
    "on 0x101 --where 'byte0 == 1'\nmessage send 0x200 0$N --periodicity 1m\nend",
    "on 0x101 --where 'byte0 == 0'\nmessage stop 0x200\nend",
    ...[begins(1), ping("00"), begins(2), ping("00"), "message stop 0x200", ping("01")],
  ]);
  assert.deepEqual([passed, on("200")], [true, ["01", "02"]]);
});

Deno.test("A block and a node that set each other off cannot flood the bus, and the times left out are reported.", async () => {
  await using bench = new Bench();
  const { run, on, call, rig, status } = await echoed(bench);
  const began = performance.now();
  // Every frame brings two more.
  await run(["on 0x101\nmessage send 0x100 01\nmessage send 0x100 02\nend", "message send 0x100 00", "sleep 1h"], {
    background: true,
  });
  const { sequence } = await status("some are missed", ({ sequence }) => sequence.on_blocks?.[0].missed > 0);
  assert.match(sequence.warnings[0], /too fast to serve/);
  await until("it has gone on for a while", () => performance.now() > began + 700);
  await call("message_stop", { target: "0x100" });
  const frames = on("100").length;
  const perMs = ((await call("status")).bitrate ?? 500_000) / 1e6;
  assert.ok(frames <= 105 + perMs * (performance.now() - began), `${frames} frames`);
  const ended = await status("it ends", ({ sequence, jobs }) => !sequence.running && !jobs);
  assert.deepEqual([ended.sequence.steps.at(-1).error.reason, rig.seen.length], ["interference", frames]);
});

const SIM = { dbc: ["sim=builtin:sim"] };

Deno.test("a computed value reads the frame that set its block off, however far the bus has moved on", async () => {
  await using bench = new Bench();
  const { run, on } = await echoed(bench, SIM);
  const block =
    "on 0x101 --where 'byte0 > prev(byte0)'\nmessage send BatteryCells Group=0 Cell1=0 'Cell2=($N / 1000)' 'Cell3=(byte0 / 500)'\nend";
  const { passed } = await run([block, ...["01", "02", "01", "07"].map(ping)]);
  assert.deepEqual([passed, on("310")], [true, ["00000001000400", "00000002000E00"]]);
  const slow = "on 0x101\nsleep 20ms\nmessage send BatteryCells Group=1 Cell4=0 Cell5=0 'Cell6=(byte0 / 1000)'\nend";
  assert.ok((await run([slow, ...["05", "06", "07"].map(ping)])).passed);
  assert.deepEqual(on("310").slice(2).map((data) => data.slice(10)), ["0500", "0600", "0700"]);
});

Deno.test("A computed value that is unknown or out of range fails its step, and nothing is sent.", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", SIM);
  const command = (value) => `message send InverterCommand Enable=ON 'TargetSpeed=${value}'`;
  const lastStep = async (...lines) => (await call("sequence_run", { script: lines.join("\n") })).steps.at(-1);
  const doubled = await lastStep(command(100), command("(InverterCommand.TargetSpeed * 2 + 0.4)"));
  assert.deepEqual([doubled.frame.signals.TargetSpeed.value, doubled.measured], [200, { TargetSpeed: 200.4 }]);
  assert.equal(
    (await lastStep(command(100), command("(InverterCommand.TargetSpeed * 100)"))).error.code,
    "out_of_range",
  );
  assert.ok((await lastStep(command("(Speed)"))).inconclusive);
  assert.ok((await lastStep(command(1), "sleep 300ms", command("(InverterCommand.TargetSpeed)"))).inconclusive);
  const refused = {
    "(Sped)": "not_found",
    "(1 +)": "invalid_argument",
    "(9000 * 2)": "out_of_range",
    "(1)' 'Enable=(1)": "invalid_argument",
  };
  for (const [value, code] of Object.entries(refused)) {
    await fails(code, "sequence_run", { script: `${command(1)}\n${command(value)}` });
  }
  await fails("invalid_argument", "sequence_run", { script: command("$V"), set: ["V=(1 + 1)"] });
  assert.equal((await call("status")).counters.tx, 4);
});

Deno.test("An answer that the bus thread holds ready is not sent after a stop, or after its run.", async () => {
  await using bench = new Bench();
  const { run, on, call, status } = await echoed(bench);
  const answered = async () => {
    await call("message_send", { target: "0x100", data: "01" }).then(({ frame }) =>
      call("message_wait", { select: "0x101", after: frame.seq })
    );
    await call("message_send", { target: "0x0FF", data: "" });
    return on("200").length;
  };
  const stops = [["message_stop", { all: true }], ["message_stop", { target: "0x200" }], ["sequence_run", {
    stop: true,
  }]];
  for (const [index, stop] of stops.entries()) {
    await run(["on 0x101\nmessage send 0x200 01\nend\nsleep 1h"], { background: true });
    await status("it listens", ({ sequence }) => sequence.line === 4);
    assert.equal(await answered(), index + 1);
    await call(...stop);
    assert.equal(await answered(), index + 1);
    await status("it has ended", ({ sequence }) => !sequence.running);
  }
  assert.deepEqual(bench.audit().filter(({ event }) => event === "refused" || event === "failed"), []);
});
