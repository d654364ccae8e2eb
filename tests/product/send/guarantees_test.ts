// Each test is named after a sentence of docs/safety.md. Those that depend on the adapter are in support/guarantees.ts.
import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, ROOT, run, until } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { dialDaemon } from "../../support/raw_client.ts";
import { CAR } from "../../support/replayed.ts";

const PERIODIC = { target: "0x100", data: "00", periodicity: 5 };

const ODD_DBC = `BO_ 1 Coarse: 2 X
 SG_ A : 0|8@1+ (4,0) [0|250] "" X
 SG_ B : 8|4@1+ (1,0) [0|15] "" X
BO_ 2 Broken: 1 X
 SG_ A : 0|8@1+ (1,0 [0|1] "" X
BO_ 2566844926 Truck: 2 X
 SG_ A : 0|4@1+ (1,0) [0|15] "" X
BA_ "VFrameFormat" BO_ 2566844926 3;
`;

const withOddDbc = (bench) => bench.connected("virtual", { dbc: [`odd=${bench.write("odd.dbc", ODD_DBC)}`] });

Deno.test("A send is refused unless each value is given once and, after rounding, lies within its limits.", async () => {
  await using bench = new Bench();
  const { call, fails } = await withOddDbc(bench);
  for (const data of ["A=250 B=0", "A=-2 B=0", "A=0 B=15.5"]) {
    await fails("out_of_range", "message_send", { target: "Coarse", data });
  }
  for (
    const data of ["A=0", "A=0 B=0 a=4", '{"A":0,"B":0,"A":4}', { A: null, B: 0 }, { A: true, B: 0 }, { A: "", B: 0 }]
  ) {
    await fails("invalid_argument", "message_send", { target: "Coarse", data });
  }
  for (const data of ["ABC", "00".repeat(9), "0 1"]) {
    await fails("invalid_argument", "message_send", { target: "0x1", data });
  }
  assert.equal((await call("status")).counters.tx, 0);
});

Deno.test("The result shows the frame that was sent, whose unused bits are 0, or 1 in J1939.", async () => {
  await using bench = new Bench();
  const { call } = await withOddDbc(bench);
  const { frame } = await call("message_send", { target: "Coarse", data: "A=249 B=15" });
  assert.deepEqual([frame.payload_hex, frame.signals.A.value], ["3E0F", 248]);
  assert.equal((await call("message_send", { target: "Truck", data: "A=0" })).frame.payload_hex, "F0FF");

  await call("message_send", { target: "0x1", data: "01", periodicity: "1h" });
  const brief = await call("message_send", { target: "0x1", data: "02", periodicity: "1h", duration: "2s" });
  const [sent] = (await call("message_read", { select: "0x1", include_tx: true })).frames;
  assert.deepEqual([sent.seq, sent.payload_hex, /sent at once/.test(brief.warnings)], [brief.frame.seq, "02", true]);
  await call("message_send", { target: "0x2", data: "00", periodicity: 900 });
  const both = await Promise.all(
    ["01", "02"].map((data) => call("message_send", { target: "0x2", data, periodicity: 900 })),
  );
  for (const { frame, warnings } of both.slice(0, 1)) {
    assert.equal(frame.payload_hex === "02", /replaced this one/.test(warnings));
  }
});

Deno.test("A damaged definition is never sent, nor an FD frame on a classic session.", async () => {
  await using bench = new Bench();
  const { call, fails } = await withOddDbc(bench);
  await fails("dbc_error", "message_send", { target: "Broken", data: {}, ignore_range: true });
  for (const more of [{ fd: true }, { brs: true }, { data: "00".repeat(12) }]) {
    await fails("invalid_argument", "message_send", { ...PERIODIC, ...more });
  }
  await fails("invalid_argument", "diag_request", { target: "0x7E0", data: "3E00", fd: true });
  assert.equal((await call("status")).counters.tx, 0);
});

Deno.test("An overwrite warns of a duration, counter, checksum or multiplexer branch that it drops.", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual", { dbc: CAR });
  const send = async (args) =>
    (await call("message_send", { target: "0x201", data: "000000", periodicity: 5, ...args })).warnings?.join();
  const protections = [[{ duration: "1h" }, /until it is stopped/], [{ counter: "8:4" }, /counter is no longer/], [{
    checksum: "16:8",
    checksum_type: "xor",
  }, /checksum is no longer/], [{ data: "010000" }, /branch Page=1 is no longer sent/]];
  for (const [args, warning] of protections) {
    await send(args);
    assert.equal(await send(args), undefined);
    assert.match(await send({}), warning);
  }
});

Deno.test("No call made before a stop sends after its reply, whatever it was waiting for.", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual", "--dbc", CAR[0]);
  const watcher = await bench.mcp();
  const isQuiet = async () => {
    const { schedules, counters } = await watcher.call("status");
    assert.deepEqual(schedules, []);
    return counters.tx;
  };
  for (const stop of [{ all: true }, { target: "0x100" }]) {
    // A name that has yet to be looked up holds the send back in the front end.
    const named = await bench.mcp(["--allow-tx", "Drive"]);
    await Promise.all([named.raw("message_send", PERIODIC), named.call("message_stop", stop)]);
    const sent = await isQuiet();

    const person = Promise.withResolvers();
    const asking = await bench.confirming(() => person.promise);
    const calls = [
      asking.fails("denied", "message_send", PERIODIC),
      asking.fails("denied", "diag_request", { target: "0x100", reply: "0x101", data: "3E00" }),
    ];
    await until("the person is asked", () => asking.questions.length > 0);
    await watcher.call("message_stop", stop);
    person.resolve({ action: "accept", content: { allow: true } });
    for (const { message } of await Promise.all(calls)) assert.match(message, /a stop/);
    assert.equal(await isQuiet(), sent);
    await asking.call("message_send", { ...PERIODIC, periodicity: undefined });
  }
  const [, again] = await Promise.all([
    watcher.call("message_stop", { all: true }),
    watcher.call("message_send", PERIODIC),
  ]);
  assert.equal(again.replaced, false, "a call made after a stop is not held back by it");
});

testWith(
  ["Unix", "node"],
  "The emergency stop needs no working folder, no `HOME`, no private folder and no matching build.",
  async () => {
    await using bench = new Bench();
    const { call } = await bench.connected("virtual");
    const launch = 'mkdir gone && cd gone && rmdir ../gone && unset HOME XDG_CACHE_HOME DENO_DIR && exec node "$@"';
    const stripped = (...args) =>
      run(["sh", "-c", launch, "sh", join(ROOT, "scripts/launch.mjs"), ...args], { cwd: bench.folder, env: bench.env });
    assert.match((await stripped("trace", "start", "run.asc")).stderr, /working folder has been deleted/);
    await call("message_send", PERIODIC);
    Deno.chmodSync(bench.home, 0o775);
    assert.match((await stripped("message", "stop", "--all")).stdout, /^Stopped 0x100/);
    Deno.chmodSync(bench.home, 0o700);

    await call("message_send", PERIODIC);
    using other = await dialDaemon(bench);
    const version = (await bench.json("--version")).version;
    assert.match((await other.ask("status", {}, { version })).error.message, /another build.*\+[0-9a-f]{10}/);
    assert.deepEqual((await other.ask("message_stop", { all: true }, { version })).result.stopped, ["0x100"]);
  },
);

testWith(
  ["Unix"],
  "The emergency stop names any other session that is sending, and with `everywhere` stops them all.",
  async () => {
    await using bench = new Bench();
    const { pid } = (await bench.json("connect", "virtual", "--session", "left")).status;
    const send = () => bench.json("message", "send", "0x5", "00", "--periodicity", "5", "--session", "left");
    await send();
    assert.match(
      (await bench.fails("not_connected", "message", "stop", "--all")).message,
      /Session left is still sending 0x005/,
    );
    const { call } = await bench.connected("virtual");
    await call("message_send", PERIODIC);
    assert.match((await call("message_stop", { all: true })).warnings[0], /Session left is still sending 0x005/);
    Deno.kill(pid, "SIGSTOP");
    const { warnings } = await call("message_stop", { all: true }).finally(() => Deno.kill(pid, "SIGCONT"));
    assert.match(warnings[0], /Session left does not say/);
    assert.deepEqual(await call("message_stop", { all: true, everywhere: true }), {
      stopped: ["0x005"],
      sessions: [{ session: "default", stopped: [] }, { session: "left", stopped: ["0x005"] }],
    });
    assert.deepEqual(await call("message_stop", { all: true }), { stopped: [] });
  },
);

testWith(["Unix"], "A trace is reported saved only if its path holds every frame that was recorded.", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual");
  const path = bench.path("run.asc");
  const mishaps = [
    [() => Deno.removeSync(path), /deleted/],
    [() => Deno.renameSync(path, bench.path("moved.asc")), /moved/],
    [() => Deno.renameSync(bench.write("other.asc", "x"), path), /replaced/],
    [() => Deno.truncateSync(path), /changed it/],
    [() => Deno.writeTextFileSync(path, "x".repeat(999), { append: true }), /changed it/],
    [() => Deno.utimeSync(path, 1, 1), /changed it/],
  ];
  for (const [mishap, cause] of mishaps) {
    await call("trace_start", { path, overwrite: true });
    await call("message_send", { target: "0x1", data: "00" });
    await status("it is written", ({ trace }) => trace.frames === 1);
    mishap();
    await status("it is noticed", ({ state }) => state === "degraded");
    await call("message_send", { target: "0x1", data: "00" });
    const { frames, missing, error } = await call("trace_stop");
    assert.deepEqual([frames, missing, cause.test(error)], [0, 2, true]);
  }
  await call("trace_start", { path, overwrite: true });
  Deno.removeSync(path);
  const { code, stdout } = await bench.cli("trace", "stop");
  assert.deepEqual([code, stdout.startsWith("NOT saved")], [1, true]);
  await call("trace_start", { path, overwrite: true });
  await call("message_send", { target: "0x1", data: "00", periodicity: 1 });
  await status("it is written", ({ trace }) => trace.frames > 0);
  Deno.truncateSync(path);
  const ended = await bench.cli("disconnect");
  assert.deepEqual([ended.code, /NOT saved.*changed it/.test(ended.stdout)], [1, true]);
});

testWith(
  ["Unix"],
  "No call writes over the daemon's own files, or a file that a session is reading or recording.",
  async () => {
    await using bench = new Bench();
    await using other = new Bench();
    const played = other.write("played.log", "(1.0) can0 123#\n");
    const dbc = other.write("dbc.asc", "BO_ 1 M: 0 X\n");
    const elsewhere = await other.connected(`replay:${played}`, { dbc: [`a=${dbc}`] });
    const recorded = (await elsewhere.call("trace_start", { path: "recorded.asc" })).path;
    const { call, fails } = await bench.connected("virtual");
    Deno.symlinkSync(bench.path("home/default.audit.jsonl"), bench.path("link.asc"));
    const own = ["log", "log.1", "pid", "lock", "sock", "audit.jsonl"].map((ending) => `home/default.${ending}`);
    const input = bench.write("in.log", "(1.0) can0 123#\n");
    for (const path of [played, dbc, recorded, "link.asc", other.path("home/default.log"), ...own]) {
      await fails("denied", "trace_start", { path, overwrite: true });
      await fails("denied", "trace_decode", { path: input, out: path, overwrite: true });
    }
    assert.equal((await elsewhere.call("disconnect")).trace.error, undefined);
    await call("trace_start", { path: recorded, overwrite: true });
  },
);
