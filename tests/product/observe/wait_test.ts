import assert from "node:assert/strict";
import { Bench, fixture, output } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { engine, replayed } from "../../support/replayed.ts";

const repeat = (count, frame) => Array(count).fill(frame);
const [VOLTS, OTHER_PAGE] = ["201#000100", "201#01FFFF"];

Deno.test("a silence breaks a hold, also when only the multiplexer branch falls silent", async () => {
  await using bench = new Bench();
  const frames = [...repeat(5, engine(3000)), ...repeat(5, VOLTS), ...repeat(80, OTHER_PAGE), VOLTS, engine(3000)];
  const { call } = await replayed(bench, frames);
  const wait = (select, where, more) =>
    call("message_wait", { select, where, after: 0, hold: 500, timeout: 0, ...more });
  for (const [select, where] of [["Engine", "Speed == 3000"], ["0x200", "len == 4"], ["Paged", "Volts == 0.01"]]) {
    const { matched, inconclusive, warnings } = await wait(select, where);
    assert.deepEqual([matched, inconclusive], [false, undefined]);
    assert.match(warnings.join(), /A silence of 8\d\dms in \S+ broke the hold/);
    assert.equal((await wait(select, where, { max_gap: "1s" })).matched, true);
  }
});

Deno.test("frames that cannot show the signal are counted apart, and alone prove no absence", async () => {
  await using bench = new Bench();
  const { call } = await replayed(bench, [VOLTS, OTHER_PAGE, OTHER_PAGE, "200#00", "200#R4"]);
  const absent = async (select, where, after) => {
    const result = await call("message_wait", { select, where, after, absent: true, timeout: 0 });
    return [result.matched, result.inconclusive, result.frames_tested, result.frames_untestable];
  };
  assert.deepEqual(await absent("Paged", "Volts > 1", 0), [true, undefined, 1, 2]);
  assert.deepEqual(await absent("Paged", "Volts > 1", 1), [false, true, 0, 2]);
  assert.deepEqual(await absent("Engine", "State == FAULT", 0), [false, true, 0, 1]);
  assert.deepEqual(await absent("0x200", "byte3 == 2", 0), [false, true, 0, 2]);
  const typed = await bench.cli(
    "message",
    "wait",
    "Paged",
    "--where",
    "Volts > 1",
    "--after",
    "1",
    "--absent",
    "--timeout",
    "0",
  );
  assert.deepEqual([typed.code, typed.stdout.startsWith("Inconclusive")], [1, true]);
});

Deno.test("a deadline goes by the frames' own times, however late the question is asked", async () => {
  await using bench = new Bench();
  const { call } = await replayed(bench, ["100#00", 490, ...repeat(12, engine(3000)), engine(0)]);
  const wait = (more) => call("message_wait", { select: "Engine", where: "Speed > 0", after: 1, ...more });
  const late = await wait({ within: 200 });
  assert.deepEqual([late.matched, late.inconclusive, late.elapsed_ms], [false, undefined, undefined]);
  assert.match(late.warnings.join(), /after the deadline, at 500ms/);
  for (const more of [{ within: 500 }, { within: 501, hold: 100 }]) {
    const { matched, elapsed_ms } = await wait(more);
    assert.deepEqual([matched, elapsed_ms], [true, 500]);
  }
  assert.equal((await wait({ within: 499.9 })).matched, false);
  assert.equal((await wait({ within: 501, hold: 200 })).matched, false);
  assert.equal((await wait({ within: 200, absent: true })).matched, true);
  assert.match((await wait({ timeout: 200 })).warnings[0], /came 500ms after frame 1.*within/);
  assert.equal((await wait({ where: "Speed > 5000", within: "1h", timeout: 10 })).inconclusive, true);
});

Deno.test("a stop gives its last frame, from which the reaction can be timed", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  await call("message_send", { target: "InverterCommand", data: "Enable=ON TargetSpeed=100", periodicity: 20 });
  const { seq, unix_ms } = await call("message_stop", { target: "InverterCommand" });
  const [last] = (await call("message_read", { select: "InverterCommand", include_tx: true })).frames;
  assert.deepEqual([seq, unix_ms], [last.seq, last.unix_ms]);
  const fault = { select: "InverterStatus", where: "Fault == COMMAND_TIMEOUT", after: seq };
  assert.equal((await call("message_wait", { ...fault, within: 300 })).matched, false);
  const { elapsed_ms, frame } = await call("message_wait", { ...fault, within: "50s" });
  assert.ok(elapsed_ms >= 499 && Math.abs(frame.unix_ms - unix_ms - elapsed_ms) < 0.01);
  assert.deepEqual(await call("message_stop", { all: true }), { stopped: [] });
});

Deno.test("a read finds the latest frame that carries each signal, and names those that none does", async () => {
  await using bench = new Bench();
  const { call } = await replayed(bench, [VOLTS, VOLTS, OTHER_PAGE, "200#0000"]);
  const read = async (args) => {
    const { frames, signals_absent } = await call("message_read", { select: "Paged", ...args });
    return [frames.map(({ seq }) => seq), signals_absent];
  };
  assert.deepEqual(await read({ signals: ["Volts"] }), [[2], undefined]);
  assert.deepEqual(await read({ signals: ["*"] }), [[3, 2], undefined]);
  assert.deepEqual(await read({ signals: ["Volts"], count: 1 }), [[3], ["Volts"]]);
  assert.deepEqual(await read({ select: "Engine", signals: ["Speed", "State"] }), [[4], ["State"]]);
  assert.deepEqual(await read({}), [[3], undefined]);
});

Deno.test("a wait tests every frame after `after`, and never a stale one", async () => {
  await using bench = new Bench();
  const speeds = [0, 3000, 0, 3000, 3000, 3000, 3000, 0];
  const { call, fails } = await replayed(bench, [
    ...speeds.map((rpm, index) => engine(rpm, index === 2 ? 2 : 1)),
    "201#000100",
    "201#01FFFF",
    "201#000100",
  ]);
  const wait = (where, more) => call("message_wait", { select: "Engine", where, after: 0, timeout: 30, ...more });
  const matchedAt = async (...args) => (await wait(...args)).frame?.seq;
  assert.equal(await matchedAt("State == FAULT"), 3);
  assert.equal(await matchedAt("Speed > 1 and State == fault or Speed >= 3000", { after: 2 }), 4);
  assert.equal(await matchedAt("Speed < 1 and (State == 'STOPPED' or State == 2)"), 3);
  assert.equal(await matchedAt("byte0 == 0x2E", { select: "0x200" }), 2);
  assert.equal(await matchedAt("Speed == 3000", { hold: 25 }), 7);
  assert.equal(await matchedAt("Speed == 3000", { hold: 35 }), undefined);
  assert.equal(
    await matchedAt("Volts == 0.01", { select: "Paged", hold: 15 }),
    11,
    "another branch does not break a hold",
  );
  assert.equal(await matchedAt(undefined, { after: undefined }), undefined);

  const timedOut = await wait("Speed > 5000");
  assert.deepEqual([timedOut.matched, timedOut.last.seq, timedOut.waited_ms >= 30], [false, 8, true]);
  assert.equal((await wait("Speed > 5000", { absent: true })).matched, true);
  const present = await wait("State == FAULT", { absent: true });
  assert.deepEqual([present.matched, present.frame.seq], [false, 3]);
  assert.equal((await bench.cli("message", "wait", "Engine", "--timeout", "10")).code, 1);

  assert.match((await fails("not_found", "message_wait", { select: "Engine", where: "Sped > 1" })).hint, /Speed/);
  for (
    const where of [
      "Speed",
      "Speed >",
      "State == RUNNING",
      "Speed > 1; Deno.exit()",
      "Speed > 1 State == RUN",
      "(Speed > 1",
    ]
  ) {
    await fails("invalid_argument", "message_wait", { select: "Engine", where });
  }
  await fails("out_of_range", "message_wait", { select: "Engine", after: 99 });
});

Deno.test("a wait says so when `after` has left the history", async () => {
  await using bench = new Bench();
  const path = bench.write("flood.log", "(1.0) can0 123#\n".repeat(1_310_000));
  const { call, status } = await bench.connected(`replay:${path}`);
  await status("the ring has wrapped", ({ counters }) => counters.rx === 1_310_000);
  const wait = (args) => call("message_wait", { select: "0x123", after: 5, timeout: 0, ...args });
  for (const args of [{ select: "0x124", absent: true }, { within: "1h" }, { select: "0x124" }]) {
    const { matched, inconclusive, warnings } = await wait(args);
    assert.deepEqual([matched, inconclusive, /history/.test(warnings[0])], [false, true, true]);
  }
  const seen = await wait({});
  assert.deepEqual([seen.matched, seen.elapsed_ms], [true, undefined]);
});

Deno.test("many waits run at once beside other calls, report progress, and end on cancellation or disconnect", async () => {
  await using bench = new Bench();
  const { call, raw, fails } = await bench.connected("virtual");
  const waits = Array.from(
    { length: 50 },
    (_, byte) => call("message_wait", { select: "0x1", where: `byte0 == ${byte}`, include_tx: true, timeout: "50s" }),
  );
  for (let byte = 0; byte < 50; byte++) {
    await call("message_send", { target: "0x1", data: byte.toString(16).padStart(2, "0") });
  }
  assert.deepEqual((await Promise.all(waits)).map(({ frame }) => frame.seq), waits.map((_, index) => index + 1));

  // If a cancelled wait lingered, three rounds of these would pass the limit on one client's calls.
  for (let round = 0; round < 3; round++) {
    const cancellation = new AbortController();
    const options = { signal: cancellation.signal, onprogress: () => cancellation.abort() };
    const cancelled = await Promise.allSettled(
      Array.from({ length: 100 }, () => raw("message_wait", { select: "0x2", timeout: "1h" }, options)),
    );
    assert.ok(cancelled.every(({ status }) => status === "rejected"));
  }
  const pending = fails("not_connected", "message_wait", { select: "0x2", timeout: "50s" });
  await call("status");
  await bench.json("disconnect");
  await pending;
});

testWith(["xmllint"], "a signal's history keeps its spikes, and draws as a chart and a well-formed SVG", async () => {
  await using bench = new Bench();
  const hostile = Deno.readTextFileSync(fixture("car.dbc")).replace('"rpm"', '"<b>&\x07"');
  const frames = Array.from({ length: 120 }, (_, index) => engine(index === 77 ? 9000 : 1000, index < 60 ? 1 : 2));
  const { call, fails } = await replayed(bench, frames, [`car=${bench.write("car.dbc", hostile)}`]);
  const { signals, plot } = await call("signal_history", { select: "Engine", points: 8, plot: "plot.svg" });
  const { series, ...speed } = signals.Speed;
  assert.deepEqual(speed, {
    unit: "<b>&\x07",
    count: 120,
    min: 1000,
    max: 9000,
    mean: 1066.66667,
    first: 1000,
    last: 1000,
    changes: 2,
  });
  assert.ok(series.length <= 8 && series.some(([ms, value]) => ms === 770 && value === 9000));
  assert.deepEqual([signals.State.labels, signals.State.transitions], [{ 1: "RUN", 2: "FAULT" }, [{
    ms: 600,
    label: "FAULT",
  }]]);
  await output("xmllint", "--noout", plot);
  assert.match(bench.read("plot.svg"), /&#60;b&#62;[^]*>Speed<[^]*>FAULT<[^]*Seconds after/);
  await fails("io_error", "signal_history", { select: "Engine", plot: "plot.svg" });
  await fails("not_found", "signal_history", { select: "Drive" });

  const bytes = (await call("signal_history", { select: "0x200" })).signals;
  assert.deepEqual([Object.keys(bytes).length, bytes.byte2.changed_bits, bytes.byte3.changed_bits], [4, [], [0, 1]]);
  assert.match(
    await bench.text("signal", "history", "Engine", "--signals", "Speed,Cool*"),
    /9000 ┤[^]*1000 ┤[^]*Coolant \[°C\] +constant at 90/,
  );
});
