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

Deno.test("one block may stop what another begins, and the script's own stop leaves both running", async () => {
  await using bench = new Bench();
  const { run, on } = await echoed(bench);
  const begins = (n) => `message send 0x100 01\nmessage wait 0x200 --include-tx --where 'byte0 == ${n}'`;
  const { passed } = await run([
    "on 0x101 --where 'byte0 == 1'\nmessage send 0x200 0$N --periodicity 1m\nend",
    "on 0x101 --where 'byte0 == 0'\nmessage stop 0x200\nend",
    ...[begins(1), ping("00"), begins(2), ping("00"), "message stop 0x200", begins(3)],
  ]);
  assert.deepEqual([passed, on("200")], [true, ["01", "02", "03"]]);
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

const reasonsOf = ({ steps }) => steps.flatMap(({ error }) => error?.reason ?? []);

Deno.test("A script's own stop neither disarms a block nor discards its check. Under finally it has the last word.", async () => {
  await using bench = new Bench();
  const { run, on } = await echoed(bench);
  const objects = "message send 0x200 01\nmessage wait 0x7FF --within 60ms\nend";
  for (const stop of ["message stop 0x200", "message stop --all"]) {
    for (
      const lines of [
        [`on 0x101\n${objects}`, stop, ping("01")],
        [`on 0x101 --silent 50ms\n${objects}`, stop, "sleep 10s"],
        [`on 0x101\n${objects}`, ping("01"), stop],
        [`on 0x101\n${objects}`, ping("01"), "finally", stop],
        ["on 0x101\nmessage read 0x101 --expect 'byte0 == 0'\nend", stop, ping("01")],
        [
          `on 0x101 --where 'byte0 == 0'\n${stop}\nend`,
          `on 0x101 --where 'byte0 == 1'\n${objects}`,
          ping("00"),
          ping("01"),
        ],
      ]
    ) assert.deepEqual(reasonsOf(await run(lines)), ["on_block_failed"], lines.join("\n"));
    const answers = "on 0x101\nmessage send 0x201 0$N\nend";
    const ends = stop.replace("0x200", "0x201");
    const before = on("201").length;
    const { passed } = await run([answers, ping("01"), "finally", ends, ping("01"), "sleep 30ms"]);
    assert.deepEqual([passed, on("201").slice(before)], [true, ["01"]]);
  }
});

Deno.test("A block that checks something can't tell once it has missed a time or frames were lost. Another only warns.", async () => {
  await using bench = new Bench();
  const { run, rig, status } = await echoed(bench);
  const feed = ["69", "19", "96", "19"].map(ping);
  const slow = (step) => `on 0x101 --where 'byte0 > 100'\n${step}\nsleep 400ms\nend`;
  const checks = ["message read 0x101 --expect 'byte0 < 200'", "message wait 0x7FF --absent --within 1ms"];
  for (const check of checks) {
    const result = await run([slow(check), ...feed]);
    assert.deepEqual([reasonsOf(result), result.on_blocks[0].missed], [["inconclusive"], 1]);
    assert.ok(result.steps.at(-1).inconclusive);
  }
  const answering = await run([slow("message send 0x200 01"), ...feed]);
  assert.deepEqual([answering.passed, answering.on_blocks[0].missed], [true, 1]);

  await run([slow(checks[0]), "sleep 1h"], { background: true });
  await status("it watches", ({ sequence }) => sequence.line === 5);
  await rig.lose();
  const { sequence } = await status("it ends", ({ sequence }) => !sequence.running);
  assert.deepEqual(reasonsOf(sequence), ["inconclusive"]);
});

Deno.test("a traffic check in a block counts as a check, and the script's own stop spares a block's request", async () => {
  await using bench = new Bench();
  const { run, rig, on } = await echoed(bench, { dbc: ["sim=builtin:sim"] });
  const unheard = await run(["on InverterStatus\nmessage check --window 1s\nend", "sleep 300ms"]);
  assert.deepEqual(reasonsOf(unheard), ["inconclusive"]);
  const asking = "on 0x101\ndiag request 0x7E0 22F190 --timeout 50s\nmessage send 0x300 01\nend";
  const sent = (id) => `message wait ${id} --include-tx --timeout 50s`;
  const steps = [ping("01"), sent("0x7E0"), "message stop --all", "message send 0x301 01", sent("0x300")];
  const result = run([asking, ...steps]);
  await until("it has stopped all", () => on("301").length > 0);
  await rig.inject("7E8#0462F19001");
  assert.deepEqual(reasonsOf(await result), []);
});

Deno.test("a read at the top of a block judges the frame that set it off, and not a later one", async () => {
  await using bench = new Bench();
  const { run } = await echoed(bench);
  const block = "on 0x101\nmessage read 0x101 --expect 'byte0 < 0x80'\nsleep 30ms\nend";
  assert.deepEqual(reasonsOf(await run([block, ...["01", "FF", "01"].map(ping)])), ["on_block_failed"]);
  assert.ok((await run([block, ...["01", "02", "03"].map(ping)])).passed);
});

Deno.test("a block that is left out with its test is named in a warning", async () => {
  await using bench = new Bench();
  const { run } = await echoed(bench);
  const lines = ["test a\nsleep 0\ntest b\nmessage read 0x7FF", "on 0x101\nsleep 0\nend", "test c\nsleep 0"];
  const warned = async (more) => (await run(lines, more)).warnings?.map((warning) => warning.split(":")[0]);
  assert.deepEqual(await warned({ test: "c" }), ["Line 5"]);
  assert.deepEqual(await warned({ keep_going: true }), ["Line 5"]);
  assert.equal(await warned({ test: "a" }), undefined);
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

/** Makes the peer send InverterStatus once, with a speed of 100. */
const report = "message send 0x0FE 00\nmessage wait InverterStatus";

async function reporting(bench) {
  const agent = await echoed(bench, SIM);
  agent.rig.replyTo = (text) => text.startsWith("0FE#") ? "180#006400000000" : undefined;
  return agent;
}

Deno.test("A block that never had a frame to judge does not pass, and one whose message dropped out warns.", async () => {
  await using bench = new Bench();
  const { run } = await reporting(bench);
  const verdict = async (trigger, ...lines) => {
    const result = await run([`on ${trigger}\nmessage read 0x180 --expect 'len > 0'\nend`, ...lines, "sleep 150ms"]);
    return [reasonsOf(result), result.warnings?.length ?? 0];
  };
  assert.deepEqual(await verdict("InverterStatus --where 'Speed > 500'"), [["inconclusive"], 1]);
  assert.deepEqual(await verdict("InverterStatus"), [["inconclusive"], 1]);
  assert.deepEqual(await verdict("InverterStatus --where 'InverterHealth.Temperature > 9'", report), [
    ["inconclusive"],
    1,
  ]);
  assert.deepEqual(await verdict("InverterStatus --where 'Speed > 500'", report), [[], 1]);
  // A message with no cycle may rightly never come.
  assert.deepEqual(await verdict("0x555"), [[], 1]);
  assert.deepEqual(await verdict("InverterStatus --silent 1h"), [[], 0]);
});

Deno.test("A value from the frame that set a block off is refused once its sender is silent, and else warns of its age.", async () => {
  await using bench = new Bench();
  const { run, on } = await reporting(bench);
  const send = "message send InverterCommand Enable=ON 'TargetSpeed=(Speed + 100)'";
  const block = (steps) => `on InverterStatus --where 'Speed > 50'\nsleep 150ms\n${steps}\nend`;
  assert.deepEqual([reasonsOf(await run([block(send), report])), on("100")], [["on_block_failed"], []]);
  const { passed, warnings } = await run([block(`${report}\n${send}`), report]);
  assert.deepEqual([passed, on("100")], [true, ["0100C800"]]);
  assert.ok(warnings.some((warning) => warning.startsWith("Line 5:")));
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
