import assert from "node:assert/strict";
import { Bench, fixture, until } from "../../../scripts/harness/bench.ts";

const CAR = `car=${fixture("car.dbc")}`;
const DRIVE = { Enable: 1, Mode: "RUN", Torque: -12.5 };

Deno.test("overlapping DBCs load, list as separate entries, and decode through the alias that is selected", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: [CAR, `alt=${fixture("overlay.dbc")}`] });
  assert.deepEqual((await call("schema", { filter: "0x200" })).messages.map(({ name }) => name), [
    "car.Engine",
    "alt.Engine",
  ]);
  await call("message_send", { target: "0x200", data: "2EE08201" });
  const listed = await call("message_list", { include_tx: true });
  assert.deepEqual(listed.messages.map(({ name, arb_id }) => [name, arb_id]), [["car.Engine", "0x200"], [
    "alt.Engine",
    "0x200",
  ]]);
  const read = async (select) => (await call("message_read", { select, include_tx: true })).frames[0];
  assert.deepEqual((await read("car.Engine")).signals, {
    Speed: { value: 3000, unit: "rpm" },
    Coolant: { value: 90, unit: "°C" },
    State: { value: 1, label: "RUN" },
  });
  assert.deepEqual((await read("ALT.eng*")).signals, { Word: { value: 0x0182e02e } });
  assert.equal((await read("0x200")).signals, undefined);
  assert.match((await fails("ambiguous", "message_read", { select: "Engine" })).message, /car\.Engine, alt\.Engine/);
  assert.match((await fails("not_found", "message_read", { select: "Engin" })).hint, /car\.Engine/);
});

Deno.test("schema is what could be on the bus, and message_list what has been", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: [CAR] });
  assert.equal((await call("schema", { brief: true })).total, 6);
  assert.deepEqual((await call("schema", { filter: "Drive", signal: "tor*" })).messages, [{
    name: "car.Drive",
    alias: "car",
    arb_id: "0x100",
    extended: false,
    fd: false,
    len: 4,
    cycle_ms: 10,
    comment: "The torque request.",
    senders: ["Dash"],
    signals: [{
      name: "Torque",
      type: "signed",
      start_bit: 16,
      bit_len: 16,
      byte_order: "little_endian",
      factor: 0.1,
      offset: 0,
      min: -200,
      max: 200,
      unit: "Nm",
      initial: 5,
    }],
  }]);
  await fails("not_found", "message_read", { select: "car.Drive" });

  for (const target of ["0x100", "0x321", "0x00000321"]) await call("message_send", { target, data: "00000000" });
  const ids = async (args) => (await call("message_list", args)).messages.map(({ arb_id }) => arb_id);
  assert.deepEqual(await ids({}), [], "our own frames are left out by default");
  assert.deepEqual(await ids({ include_tx: true }), ["0x100"]);
  assert.equal((await call("message_list", { include_tx: true })).hidden_raw, 2);
  assert.deepEqual(await ids({ include_tx: true, allow_raw: true }), ["0x100", "0x321", "0x00000321"]);
  assert.deepEqual(await ids({ include_tx: true, filter: "0x321" }), ["0x321", "0x00000321"]);
  assert.match((await fails("not_found", "message_read", { select: "0x321" })).hint, /include_tx/);
});

Deno.test("a semantic send needs every signal, within its range, and shows what was really sent", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: [CAR] });
  const refused = (code, data, more) => fails(code, "message_send", { target: "car.Drive", data, ...more });
  assert.match(
    (await refused("invalid_argument", { Enable: 1 })).message,
    /Mode \(0\.\.2, or OFF\|RUN.*Torque \(-200\.\.200 Nm, initial 5\)/,
  );
  assert.match((await refused("not_found", { ...DRIVE, Torgue: 1 })).hint, /Torque/);
  assert.match((await refused("invalid_argument", { ...DRIVE, Mode: "RUM" })).hint, /RUN/);
  for (const Torque of [null, "", [], true, "NaN", "1,5"]) await refused("invalid_argument", { ...DRIVE, Torque });
  await refused("out_of_range", { ...DRIVE, Torque: 200.1 });
  await refused("out_of_range", { ...DRIVE, Torque: 3276.8 }, { ignore_range: true });
  await refused("invalid_argument", "03008300");
  await fails("invalid_argument", "message_send", { target: "car.Paged", data: { Page: 0, Volts: 1, Amps: 1 } });
  assert.equal((await call("message_send", { target: "car.Drive", data: DRIVE, dry_run: true })).frame.seq, undefined);
  assert.equal((await call("status")).counters.tx, 0);

  const sent = async (target, data, more) => (await call("message_send", { target, data, ...more })).frame;
  assert.equal((await sent("Drive", DRIVE)).payload_hex, "030083FF");
  assert.equal((await sent("Drive", { ...DRIVE, Torque: 1.26 })).signals.Torque.value, 1.3);
  assert.equal((await sent("Drive", { ...DRIVE, Torque: 300 }, { ignore_range: true })).signals.Torque.value, 300);
  assert.equal((await sent("Drive", { ...DRIVE, Mode: "Not available" })).signals.Mode.value, 7);
  assert.equal((await sent("Paged", "Page=1 Amps=-1")).payload_hex, "019CFF");
  assert.equal((await sent("Odometer", { Ticks: "18446744073709551613" })).signals.Ticks.value, "18446744073709551613");
  await fails("invalid_argument", "message_send", { target: "Odometer", data: { Ticks: 2 ** 60 } });
  const typed = await bench.json("message", "send", "car.Drive", "Enable=1", "Mode=Limp home", "Torque=-12.5");
  assert.equal(typed.frame.payload_hex, "050083FF");
});

Deno.test("a raw send needs only an ID, and is never padded", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { fd: true });
  const sent = async (target, data, more) => {
    const { seq, unix_ms, direction, ...rest } = (await call("message_send", { target, data, ...more })).frame;
    assert.ok(seq > 0 && Math.abs(unix_ms - Date.now()) < 60_000 && direction === "tx");
    return rest;
  };
  const classic = { arb_id: "0x123", extended: false, fd: false };
  assert.deepEqual(await sent("0x123", "de ad"), { ...classic, len: 2, payload_hex: "DEAD" });
  assert.deepEqual(await sent("0x123", ""), { ...classic, len: 0, payload_hex: "" });
  assert.deepEqual(await sent("0x123", "R4"), { ...classic, len: 4, payload_hex: "", remote: true });
  assert.deepEqual(await sent("0x123", "11".repeat(12), { brs: true }), {
    ...classic,
    fd: true,
    brs: true,
    len: 12,
    payload_hex: "11".repeat(12),
  });
  for (
    const bad of [
      { data: "11".repeat(9) },
      { data: "11".repeat(65) },
      { data: "R", fd: true },
      { data: "11".repeat(12), fd: false },
      { data: { A: 1 } },
      { data: "11", duration: 5 },
    ]
  ) {
    await fails("invalid_argument", "message_send", { target: "0x123", ...bad });
  }
  const { frames } = await call("message_read", { select: "0x123", count: 3, include_tx: true });
  assert.deepEqual(frames.map(({ seq }) => seq), [4, 3, 2]);

  await call("disconnect");
  await call("connect", { adapter: "virtual" });
  assert.match(
    (await fails("invalid_argument", "message_send", { target: "0x1", data: "11".repeat(12) })).message,
    /classic/,
  );
});

Deno.test("raw and semantic schedules are one kind of thing: each overwrites and stops the other", async () => {
  await using bench = new Bench();
  const { call, status } = await bench.connected("virtual", { dbc: [CAR] });
  const schedules = async () => (await call("status")).schedules.map((one) => ({ ...one, sent: 0, missed: 0 }));
  assert.equal((await call("message_send", { target: "car.Drive", data: DRIVE, periodicity: 10 })).replaced, false);
  const semantic = await schedules();
  assert.equal((await call("message_send", { target: "0x100", data: "030083FF", periodicity: "10ms" })).replaced, true);
  assert.deepEqual(await schedules(), semantic);
  await call("message_send", { target: "0x100", data: "01", periodicity: 5 });
  assert.deepEqual((await schedules()).map(({ payload_hex, periodicity }) => [payload_hex, periodicity]), [["01", 5]]);
  await status("it repeats", ({ schedules }) => schedules[0].sent > 10);
  assert.deepEqual((await call("message_stop", { target: "car.Drive" })).stopped, ["0x100"]);

  await call("message_send", { target: "0x7FF", data: "", periodicity: 1 });
  assert.deepEqual((await call("message_stop", { target: "0x7FF" })).stopped, ["0x7FF"]);
  assert.equal(
    (await call("message_wait", { select: "0x7FF", include_tx: true, absent: true, timeout: 50 })).matched,
    true,
  );
  assert.deepEqual(await call("message_stop", { target: "0x7FF" }), { stopped: [] });
});

Deno.test("overwriting a slow schedule answers at once, and keeps its slot", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  const first = await call("message_send", { target: "0x1", data: "01", periodicity: "1h" });
  const second = await call("message_send", { target: "0x1", data: "02", periodicity: "1h" });
  assert.ok(second.replaced && second.starts_in_ms > 3_000_000);
  assert.ok(Math.abs(second.frame.unix_ms - first.frame.unix_ms - 3_600_000) < 1000);
  assert.equal((await call("status")).counters.tx, 1);
});

Deno.test("a trace starts once, is flushed while it runs, and ends on stop or disconnect", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual");
  await fails("not_found", "trace_stop");
  await fails("io_error", "trace_start", { path: "no/such/folder.asc" });
  await fails("invalid_argument", "trace_start", { path: "run.blf" });
  await call("message_send", { target: "0x1", data: "00" });
  assert.deepEqual(await call("trace_start", { path: "run.asc" }), { path: bench.path("run.asc") });
  await fails("session_conflict", "trace_start", { path: "other.asc" });
  await call("message_send", { target: "0x2", data: "AB" });
  await until("it is flushed", () => bench.read("run.asc").includes("Tx   d 1 AB"));
  assert.deepEqual(await call("trace_stop"), { path: bench.path("run.asc"), frames: 1 });

  const saved = bench.read("run.asc");
  await fails("io_error", "trace_start", { path: "run.asc" });
  assert.equal(bench.read("run.asc"), saved);
  await call("trace_start", { path: "run.asc", overwrite: true });
  assert.equal((await call("disconnect")).trace.frames, 0);
  assert.match(bench.read("run.asc"), /Start of measurement\n\/\/ recording ended at [\d.]+\nEnd TriggerBlock\n$/);
});

Deno.test("no reply to default arguments passes 24,000 characters, and paging reaches everything", async () => {
  await using bench = new Bench();
  const signals = Array.from(
    { length: 512 },
    (_, bit) => ` SG_ ${"Long".repeat(9)}${bit} : ${bit}|1@1+ (1,0) [0|1] "unit" X`,
  );
  const small = Array.from({ length: 500 }, (_, id) => `BO_ ${id + 2} Message${id}: 64 X\n${signals[0]}`);
  const labels = Array.from({ length: 3000 }, (_, raw) => `${raw} "Label ${raw}"`).join(" ");
  bench.write(
    "big.dbc",
    [
      "BO_ 1 Wide: 64 X",
      ...signals,
      ...small,
      `CM_ BO_ 1 "${"words ".repeat(9000)}";`,
      `VAL_ 1 ${"Long".repeat(9)}0 ${labels};\n`,
    ].join("\n"),
  );
  const { call } = await bench.connected("virtual", { fd: true, bitrate_data: "8M", dbc: ["big=big.dbc"] });
  const bounded = async (verb, args) => {
    const result = await call(verb, args);
    assert.ok(JSON.stringify(result).length <= 24_000, verb);
    return result;
  };
  for (let id = 1; id <= 502; id++) {
    await call("message_send", { target: `0x${id.toString(16)}`, data: "FF".repeat(64), periodicity: "1h" });
  }
  for (
    const [verb, list, args, total] of [["schema", "messages", {}, 501], ["message_list", "messages", {
      include_tx: true,
    }, 501], ["status", "schedules", {}, 502]]
  ) {
    let count = 0;
    for (let offset = 0; offset !== undefined;) {
      const page = await bounded(verb, { ...args, offset });
      [count, offset] = [count + page[list].length, page.next_offset];
    }
    assert.equal(count, total);
  }
  let count = 0;
  for (let signal_offset = 0; signal_offset !== undefined;) {
    const [message] = (await bounded("schema", { filter: "Wide", signal_offset })).messages;
    [count, signal_offset] = [count + message.signals.length, message.next_signal_offset];
  }
  assert.equal(count, 512);
  const [frame] = (await bounded("message_read", { select: "Wide", include_tx: true })).frames;
  assert.equal(Object.keys(frame.signals).length + frame.signals_omitted, 512);
  await bounded("signal_history", { select: "Wide", include_tx: true });
  await bounded("connect", { adapter: "virtual", fd: true, dbc: ["big=big.dbc"] });
  for (const args of [["schema"], ["status"], ["message", "list", "--include-tx"]]) {
    assert.ok((await bench.text(...args)).length <= 24_000);
  }
});

Deno.test("the simulated motor follows a periodic command, and faults when it stops", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  const reaches = async (select, where) =>
    assert.ok((await call("message_wait", { select, where, timeout: "30s" })).matched, where);
  await call("message_send", { target: "InverterCommand", data: { Enable: "ON", TargetSpeed: -600 }, periodicity: 20 });
  await reaches("InverterStatus", "Speed < -100 and Speed > -500 and State == RUN");
  await reaches("InverterStatus", "Speed == -600");
  await reaches("BatteryStatus", "Flow == DISCHARGING");
  await reaches("BatteryCells", "Cell5 > 3");
  await call("message_stop", { all: true });
  await reaches("InverterStatus", "Fault == COMMAND_TIMEOUT");
  await call("message_send", { target: "InverterCommand", data: { Enable: "OFF", TargetSpeed: 0 } });
  await reaches("InverterStatus", "State == IDLE and Fault == NONE");
});
