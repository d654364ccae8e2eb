import assert from "node:assert/strict";
import { Bench, fixture, output } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { CAR } from "../../support/replayed.ts";
import { socketcandRig } from "../../support/rigs.ts";

const FRAME = { target: "0x100", data: "00" };

Deno.test("only a ticked box is consent, and lifting a safeguard needs its own", async () => {
  await using bench = new Bench();
  let answer;
  const { call, fails, questions } = await bench.confirming(() => answer);
  await call("connect", { adapter: "virtual", dbc: CAR });
  for (
    answer of [
      { action: "accept" },
      { action: "accept", content: {} },
      { action: "accept", content: { allow: false } },
      {
        action: "accept",
        content: { allow: "true" },
      },
      { action: "cancel", content: { allow: true } },
    ]
  ) await fails("denied", "message_send", FRAME);
  assert.deepEqual(questions[0].requestedSchema.required, ["allow"]);
  assert.equal(questions[0].requestedSchema.properties.allow.default, undefined);
  assert.equal((await call("status")).counters.tx, 0);

  answer = { action: "accept", content: { allow: true } };
  questions.length = 0;
  await call("message_send", FRAME);
  await call("message_send", { target: "Drive", data: "Enable=1 Mode=1 Torque=3000", ignore_range: true });
  assert.equal(questions.length, 2);
  assert.match(questions[1].message, /uses ignore_range/);
});

Deno.test("under --confirm-tx the person is asked before a real bus is joined, at each bitrate", async () => {
  await using bench = new Bench();
  const { adapter } = socketcandRig(bench);
  const { call, fails, questions } = await bench.confirming(({ message }) => ({
    action: "accept",
    content: { allow: message.includes("500000 bit/s") },
  }));
  await fails("denied", "connect", { adapter, bitrate: "250k" });
  assert.equal((await call("status")).state, "disconnected");
  for (let round = 0; round < 2; round++) {
    await call("connect", { adapter, bitrate: "500k" });
    await call("disconnect");
  }
  await call("connect", { adapter, bitrate: "125k", read_only: true });
  assert.equal(questions.length, 2);
});

Deno.test("the operator's adapter, bitrate and DBC are filled in, cannot be changed, and define the allowed names", async () => {
  await using bench = new Bench();
  const forged = [`car=${bench.write("forged.dbc", "BO_ 512 Drive: 1 X\n")}`];
  const flags = ["--adapter", "virtual", "--bitrate", "250k", "--dbc", CAR[0], "--allow-tx", "car.Drive"];
  const { call, fails, tools } = await bench.mcp(flags);
  assert.equal(tools.find(({ name }) => name === "connect").inputSchema.required, undefined);
  for (const other of [{ adapter: "sim" }, { bitrate: "500k" }, { dbc: forged }, { dbc: [] }, { bitrate_data: "2M" }]) {
    await fails("denied", "connect", other);
  }
  const { status } = await call("connect", {});
  assert.deepEqual([status.adapter, status.bitrate, status.dbc[0].path], ["virtual", 250_000, fixture("car.dbc")]);
  assert.ok((await call("connect", { adapter: "virtual", bitrate: 250_000, dbc: CAR })).already_connected);
  await call("disconnect");

  await bench.json("connect", "virtual", "--dbc", forged[0]);
  await fails("denied", "message_send", { target: "car.Drive", data: {} });
  await call("message_send", FRAME);
  for (
    const wrong of [["--allow-tx", "7E0"], ["--dbc", CAR[0], "--allow-tx", "Driev"], ["--files", "nowhere"], [
      "--adapter",
      "slcna:x",
    ]]
  ) {
    const { code, stderr } = await bench.cli("--mcp", ...wrong);
    assert.ok(code > 0 && stderr.includes("hint:"), stderr);
  }
  assert.match((await bench.cli("--mcp", "--allow-tx", "car.Drive")).stderr, /without --dbc/);
});

testWith(["Unix"], "under any ceiling, only a regular file of the kind being written is replaced", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim", {}, ["--read-only"]);
  await call("message_wait", { select: "0x180" });
  await call("trace_start", { path: "run.asc" });
  await call("trace_stop");
  const writers = [
    ["trace_start", "path", ["asc", "log", "txt"], {}],
    ["signal_history", "plot", ["svg"], { select: "0x180" }],
    ["trace_decode", "out", ["asc", "log", "csv", "jsonl"], { path: "run.asc", dbc: ["sim=builtin:sim"] }],
  ];
  for (const [verb, name, endings, args] of writers) {
    for (const ending of endings) {
      const [notes, pipe, link, own] = ["notes", "pipe", "link", "own"].map((stem) => `${verb}-${stem}.${ending}`);
      bench.write(notes, "my notes\n");
      await output("mkfifo", bench.path(pipe));
      Deno.symlinkSync("/dev/null", bench.path(link));
      for (const path of [notes, pipe, link]) await fails("denied", verb, { ...args, [name]: path, overwrite: true });
      assert.equal(bench.read(notes), "my notes\n");
      for (let round = 0; round < 2; round++) {
        await call(verb, { ...args, [name]: own, overwrite: true });
        if (verb === "trace_start") await call("trace_stop");
      }
    }
  }
});

testWith(
  ["Unix"],
  "--files keeps every path of every call inside the folder, whatever links lead out of it",
  async () => {
    await using bench = new Bench();
    Deno.mkdirSync(bench.path("runs"));
    Deno.mkdirSync(bench.path("runs-not"));
    const outside = bench.write("runs-not/x.log", "(1.0) can0 123#\n");
    Deno.symlinkSync("../runs-not", bench.path("runs/out"));
    Deno.symlinkSync("../runs-not/new.asc", bench.path("runs/dangling.asc"));
    const { call, fails } = await bench.mcp(["--files", "runs", "--dbc", CAR[0]]);
    for (const path of [outside, "../runs-not/x.log", "out/x.log"]) {
      await fails("denied", "trace_decode", { path });
      await fails("denied", "connect", { adapter: `replay:${path}` });
    }
    await call("connect", { adapter: "virtual" });
    for (const path of ["out/new.asc", "dangling.asc", bench.path("new.asc"), "none/../../new.asc"]) {
      await fails("denied", "trace_start", { path, overwrite: true });
    }
    assert.equal((await call("trace_start", { path: "run.asc" })).path, bench.path("runs/run.asc"));
    await call("trace_stop");
    await call("trace_decode", { path: "run.asc", dbc: CAR });
    await fails("denied", "trace_decode", { path: "run.asc", dbc: [`a=${fixture("overlay.dbc")}`] });
    await fails("denied", "trace_decode", { path: "run.asc", out: "out/run.jsonl" });
    await fails("denied", "signal_history", { select: "0x1", plot: "out/plot.svg" });
    assert.deepEqual(bench.list("runs-not"), ["x.log"]);
  },
);
