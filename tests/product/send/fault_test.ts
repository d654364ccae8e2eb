import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs.ts";

const PROTECTED = {
  target: "0x123",
  data: "000055",
  periodicity: 2,
  counter: "0:8",
  checksum: "8:8",
  checksum_type: "xor",
};

Deno.test("A fault spoils exactly as many frames as it is told to, and the schedule then goes on whole.", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  const { call } = await bench.connected(rig.adapter, rig.args);
  for (const [fault, frames] of [["checksum", 3], ["checksum", undefined], ["counter", 3], ["drop", 3], ["drop", 40]]) {
    rig.seen.length = 0;
    await call("message_send", PROTECTED);
    const { frame } = await call("message_send", { target: "0x123", fault, frames });
    await call("message_wait", { select: "0x123", include_tx: true });
    await call("message_stop", { target: "0x123" });
    const wire = rig.seen.map((text) => Uint8Array.fromHex(text.slice(4)));
    const counterSteps = wire.map(([count], at) => at === 0 ? 1 : count - wire[at - 1][0] & 255);
    const spoiled = {
      checksum: wire.flatMap(([count, checksum], at) => checksum === (count ^ 0x55) ? [] : [at]),
      counter: counterSteps.flatMap((step, at) => step === 0 ? [at] : []),
      drop: counterSteps.flatMap((step, at) => Array(Math.max(0, step - 1)).fill(at - 1)),
    };
    const [first] = spoiled[fault];
    const expected = Array.from({ length: frames ?? 1 }, (_, n) => fault === "drop" ? first : first + n);
    assert.deepEqual(spoiled, { checksum: [], counter: [], drop: [], [fault]: expected });
    assert.ok(rig.seen.slice(0, first + 1).includes(`123#${frame.payload_hex}`));
  }
});

Deno.test("the simulated inverter rejects three frames with a wrong CRC, and then the jump of the counter", async () => {
  await using bench = new Bench();
  await bench.json("connect", "sim");
  const protection = "--counter Counter --checksum Crc --checksum-type crc8_j1850".split(" ");
  await bench.json(
    "message",
    "send",
    "ProtectedCommand",
    "Enable=OFF",
    "TargetSpeed=0",
    "--periodicity",
    "20ms",
    ...protection,
  );
  assert.match(
    await bench.text("message", "send", "ProtectedCommand", "--fault", "checksum", "--frames", "3"),
    /3 frames/,
  );
  const where = "RejectedCommands == 4 and LastRejection == BAD_COUNTER";
  await bench.json("message", "wait", "InverterHealth", "--where", where, "--hold", "200ms");
});

Deno.test("a fault that cannot be put in whole is an error", async () => {
  await using bench = new Bench();
  const { call, fails, raw } = await bench.connected("virtual");
  const drop = { target: "0x1", fault: "drop" };
  await fails("not_found", "message_send", drop);
  await call("message_send", { target: "0x1", data: "00", periodicity: 100 });
  for (
    const wrong of [{ fault: "checksum" }, { fault: "counter" }, { data: "00" }, { periodicity: 5 }, {
      fault: undefined,
    }]
  ) {
    await fails("invalid_argument", "message_send", { ...drop, ...wrong });
  }
  await fails("limit", "message_send", { ...drop, frames: 10_000 });
  const silence = () => call("message_wait", { select: "0x1", include_tx: true, absent: true, timeout: 150 });
  const cancel = new AbortController();
  raw("message_send", { ...drop, frames: 1000 }, { signal: cancel.signal }).catch(() => {});
  while (!(await silence()).matched);
  await fails("session_conflict", "message_send", drop);
  cancel.abort();
  assert.ok((await call("message_wait", { select: "0x1", include_tx: true })).matched);
  const cut = fails("adapter_error", "message_send", { ...drop, frames: 1000 });
  while (!(await silence()).matched);
  await call("message_stop", { all: true });
  assert.equal((await cut).reason, "emergency_stop");
});

Deno.test("the dry runs of a playback and of a fault warn exactly when the real call is refused", async () => {
  await using bench = new Bench();
  const guard = '[guard.lost]\nselect = "0x7AA"\nsilent = "10m"';
  const rig = socketcandRig(bench);
  const { call, fails } = await bench.connected(rig.adapter, {
    ...rig.args,
    dbc: ["sim=builtin:sim"],
    bench: bench.write("b.toml", guard),
  });
  // Guards do not cover the first frame's ID, which is one of requests.
  const path = bench.write("in.log", "(1.0) can0 7E0#023E00\n(1.01) can0 7F0#01\n");
  assert.equal((await call("trace_play", { path, dry_run: true })).warnings.length, 1);
  assert.deepEqual([(await fails("denied", "trace_play", { path })).reason, rig.seen], ["guard_blocks", []]);
  await rig.inject("7AA#00");
  await call("message_wait", { select: "0x7AA", after: 0 });
  assert.equal((await call("trace_play", { path, dry_run: true })).warnings, undefined);

  await call("message_send", { target: "InverterCommand", data: "Enable=1 TargetSpeed=3000", periodicity: 20 });
  const fault = { target: "InverterCommand", fault: "drop" };
  const limited = await bench.mcp(["--allow-range", "InverterCommand.TargetSpeed=0..100"]);
  assert.equal((await limited.call("message_send", { ...fault, dry_run: true })).warnings.length, 1);
  assert.equal((await limited.fails("denied", "message_send", fault)).reason, "value_limit");
  assert.equal((await call("message_send", { ...fault, dry_run: true })).warnings, undefined);
});
