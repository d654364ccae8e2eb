import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { CAR } from "../../support/replayed.ts";

const dbc = [`car=${fixture("car.dbc")}`];

Deno.test("a success that did not do what was probably meant says so", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc });
  const warning = async (verb, args) => (await call(verb, args)).warnings.join();
  await call("message_send", { target: "Drive", data: "Enable=1 Mode=RUN Torque=5", periodicity: 20 });
  assert.match(
    await warning("message_send", { target: "Drive", data: "Enable=0 Mode=OFF Torque=0" }),
    /still sends its own data every 20ms/,
  );
  assert.match(await warning("message_stop", { target: "Engine" }), /still being sent: 0x100 car\.Drive/);
  assert.match(
    await warning("message_send", { target: "0x1", data: "", periodicity: 500, duration: 50 }),
    /under one period/,
  );
  assert.match(
    await warning("message_wait", { select: "Drive", absent: true, timeout: 50 }),
    /nothing was tested.*include_tx/,
  );
  assert.match(
    await warning("message_wait", { select: "Drive", include_tx: true, after: 0, hold: "1h", timeout: 10 }),
    /true at the end/,
  );
  assert.equal((await call("message_list")).hidden_tx, 2);
  await fails("invalid_argument", "message_wait", { select: "Drive", hold: "5s", timeout: "5s" });
  assert.match((await fails("not_found", "signal_history", { select: "torque" })).hint, /a signal of car\.Drive/);
  assert.match(
    (await fails("invalid_argument", "message_send", { target: "Guarded", data: "Demand=1" })).hint,
    /checksum_type/,
  );
  assert.match(
    (await fails("invalid_argument", "message_send", { target: "Drive", data: "Torque=5 Nm" })).hint,
    /Leave out the unit/,
  );
});

Deno.test("the habits of other tools get a hint that does not mislead", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual", "--dbc", CAR[0]);
  const cases = [
    ["not_found", "message send 291 00", /Decimal 291 is 0x123.*0x291/],
    ["invalid_argument", "message send 123#DEADBEEF", /target 0x123 and the data DEADBEEF/],
    ["invalid_argument", "message send 0x123 123#DEADBEEF", /target 0x123 and the data DEADBEEF/],
    ["invalid_argument", "message send Drive Torque=5k", /Write the number out: 5000/],
    ["invalid_argument", "message send Drive Torque=5kNm", /plain number of Nm/],
    ["invalid_argument", "message wait Engine --where Speed>5k", /5000/],
    ["invalid_argument", "stop all", /message stop --all/],
    ["not_found", "message stop all", /message stop` with --all/],
    ["invalid_argument", "message stop 0x1 --everywhere", /--all/],
  ];
  await Promise.all(
    cases.map(async ([code, line, hint]) => assert.match((await bench.fails(code, ...line.split(" "))).hint, hint)),
  );
});
