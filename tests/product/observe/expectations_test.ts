import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { outcome } from "../../support/recorded.ts";

Deno.test("expect decides the exit status and a step's verdict, and is checked before the first frame", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim");
  const diag = (data, expect, more) => call("diag_request", { target: "0x7E0", data, expect, ...more });
  assert.equal((await diag("1902FF", "dtc_count == 0 and not has_dtc(U0293)")).met, true);
  assert.equal((await diag("22F190", 'positive and len == 20 and byte0 == 0x62 and ascii != "X"')).met, true);
  assert.equal(outcome(await diag("1977", "dtc_count == 0")), false);
  assert.equal(outcome(await diag("22F190", "not positive", { target: "0x7E5", timeout: 50 })), false);
  assert.deepEqual((await diag("010C", "engine_speed == 0", { target: "0x7DF" })).measured, { engine_speed: 0 });
  assert.equal((await bench.cli("diag", "request", "0x7E0", "22FFFF", "--expect", "nrc == 0x31")).code, 0);
  assert.equal((await bench.cli("diag", "request", "0x7E0", "22FFFF", "--expect", "positive")).code, 1);

  const before = (await call("status")).counters.tx;
  const send = "message send InverterCommand Enable=ON TargetSpeed=500 --periodicity 20ms";
  for (
    const step of [
      "diag request 0x7E0 1902FF --expect 'dtcs == 0'",
      "signal history InverterStatus --expect 'max(Sped) > 1'",
    ]
  ) {
    assert.equal((await fails("not_found", "sequence_run", { script: `${send}\n${step}` })).line, 2);
  }
  assert.equal((await call("status")).counters.tx, before);

  const script = `${send}
    message wait InverterStatus --let 'Error=Speed-InverterCommand.TargetSpeed' --where 'abs(Error) <= 10' --within 30s
    diag request 0x7E0 22FFFF --expect 'nrc == 0x31'
    message stop InverterCommand
    message wait InverterStatus --where 'prev(State) == RUN and State == FAULT' --within 30s
    diag request 0x7E0 1902FF --expect 'dtc_count == 0'`;
  const { passed, steps } = await call("sequence_run", { script });
  assert.deepEqual([passed, steps.map(({ ok }) => ok)], [false, [true, true, true, true, true, false]]);
  assert.deepEqual([steps[2].measured, steps[5].measured, steps[5].error.reason], [
    { nrc: 0x31 },
    { dtc_count: 1 },
    "not_met",
  ]);
  assert.equal((await diag("1902FF", "has_dtc(U0293) and has_dtc(0xC29300) and not has_dtc(U0293-01)")).met, true);

  const stale = await call("message_read", {
    select: "InverterStatus",
    expect: "Speed <= InverterCommand.TargetSpeed",
  });
  assert.equal(outcome(stale), "inconclusive");
  const history = await call("signal_history", { select: "InverterStatus", stats: true, expect: "max(Speed) < 400" });
  assert.deepEqual([outcome(history), history.measured], [false, { "max(Speed)": history.signals.Speed.max }]);
  const { frames: [{ signals }] } = await bench.json(
    "message",
    "read",
    "BatteryStatus",
    "--let",
    "Low=min(Voltage, 1)",
  );
  assert.equal(signals.Low.value, 1);
  assert.equal((await bench.cli("message", "read", "BatteryStatus", "--expect", "Voltage < 1")).code, 1);
  assert.equal((await bench.cli("signal", "history", "BatteryStatus", "--expect", "max(Voltage) < 1")).code, 1);
});

Deno.test("an SDO's value or abort can be expected", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("sim:canopen");
  const sdo = (object, expect, more) => call("sdo_request", { node: 5, object, expect, ...more });
  const { met, measured, value } = await sdo("Statusword", "not abort and value == bits0:16");
  assert.deepEqual([met, measured], [true, { abort: 0, value, "bits0:16": value }]);
  assert.equal(outcome(await sdo("0x5FFF", "value >= 0", { type: "u8" })), false);
  assert.equal(outcome(await sdo("0x1000", "not abort", { node: 9, timeout: 50 })), false);
  await fails("invalid_argument", "sdo_request", { node: 5, object: "0x5FFF", expect: "value == 1" });
  assert.equal((await bench.cli("sdo", "request", "5", "0x5FFF", "--expect", "abort == 0x06020000")).code, 0);
});

Deno.test("a J1939 answer's faults, or a refusal, can be expected", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim:j1939");
  const ask = (pgn, expect, more) => call("j1939_request", { pgn, source: 249, destination: 0, expect, ...more });
  const faulty = await ask("DM1", "dtcs == 0");
  assert.deepEqual([outcome(faulty), faulty.measured], [false, { dtcs: 2 }]);
  assert.equal(outcome(await ask("DM1", "positive and spn110 == 1 and source == 0")), true);
  assert.equal(outcome(await ask("DM1", "dtcs == 0", { destination: 77, timeout: 50 })), false);
  assert.equal(outcome(await ask(65000, "len == 8")), false);
  const refused = ["j1939", "request", "65000", "--source", "249", "--destination", "0", "--expect", "not positive"];
  assert.equal((await bench.cli(...refused)).code, 0);
});
