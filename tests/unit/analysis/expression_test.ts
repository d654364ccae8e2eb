import assert from "node:assert/strict";
import { every, outcome, recorded } from "../../support/recorded.ts";

const STEADY = [
  ...every(10, 0, 1000, () => ({ X: 5, Tenths: 100.2 })),
  ...every(20, 5, 1000, () => ({ Y: 5, State: 1 })),
];
const isB = (event) => "Y" in event;
const outside = (from, to, which = () => true) => (event) => !which(event) || event.ms < from || event.ms > to;

Deno.test("arithmetic gives decimal results, and a remainder has the divisor's sign", async () => {
  using bus = recorded(STEADY);
  const truths = [
    "Tenths-100.1 == 0.1",
    "Tenths*3 == 300.6",
    "Tenths % 0.1 == 0",
    "Tenths/0.3 == 334",
    "-X % 16 == 11",
  ];
  for (const expect of [...truths, "X/3*3 == 5", "2+X*3 == 17", "X-2-1 == 2", "4 < X", "not X == 1 and X == B.Y"]) {
    assert.equal(outcome(await bus.read({ expect })), true, expect);
  }
  assert.equal(outcome(await bus.wait({ where: "abs(Tenths - 100.1) > 0.1" })), false);
});

Deno.test("a mistake is refused with its place, and a wrong definition with its name", async () => {
  using bus = recorded(STEADY);
  const places = {
    "X + > 3": 5,
    "X*Nope > 3": 3,
    "(X > 3": 7,
    "sqrt(X) > 1": 1,
    "(X > 1) + 1 > 2": 1,
    "min(X) > 1": 6,
    "1 < 2": 1,
  };
  for (const [where, place] of Object.entries(places)) {
    await assert.rejects(bus.wait({ where }), { message: new RegExp(`character ${place} `) }, where);
  }
  for (const definitions of [["X=X+1"], ["P=X", "p=X"], ["P"], ["P=3"], ["P=X>1"], ["len=X"]]) {
    await assert.rejects(bus.read({ let: definitions }), { code: "invalid_argument" }, String(definitions));
  }
  const doubling = Array.from({ length: 30 }, (_, index) => index ? `D${index}=D${index - 1}+D${index - 1}` : "D0=X");
  await assert.rejects(bus.read({ let: doubling }), { code: "limit" });
  await assert.rejects(bus.wait({ where: `${"-".repeat(1900)}X > 1` }), { code: "invalid_argument" });
  await assert.rejects(bus.history({ expect: "X > 1" }), { reason: "bad_expression" });
});

Deno.test("nothing is computed from an overdue input", async () => {
  using bus = recorded(STEADY.filter(outside(300, 1000, isB)));
  assert.equal(outcome(await bus.wait({ where: "X == B.Y", from: 600 })), false);
  assert.equal(outcome(await bus.wait({ let: ["Same=B.Y"], where: "Same == 5", from: 600 })), false);
  assert.equal(outcome(await bus.wait({ where: "B.Y == 5", from: 600 })), true);
  assert.equal(outcome(await bus.wait({ where: "X != B.Y", absent: true })), "inconclusive");
  assert.equal(outcome(await bus.wait({ where: "X != B.Y", absent: true, to: 300 })), true);
  assert.equal(outcome(await bus.read({ expect: "X == B.Y" })), "inconclusive");
  assert.equal(outcome(await bus.read({ expect: "X == B.Y", to: 300 })), true);
  assert.equal(outcome(await bus.read({ expect: "X == 6 and B.Y == 5" })), false);
  assert.equal(outcome(await bus.read({ select: "B", expect: "Y == 5" })), "inconclusive");
  assert.equal(outcome(await bus.read({ select: "B", expect: "Y == 5", count: 3 })), "inconclusive");
  assert.equal(outcome(await bus.history({ expect: "max(X - B.Y) < 1" })), "inconclusive");
  assert.equal(outcome(await bus.history({ expect: "max(X) < 6", where: "B.State == RUN" })), "inconclusive");
  assert.deepEqual((await bus.read({ let: ["D=X-B.Y"] })).signals_absent, ["D"]);

  const out = `${bus.folder}/table.csv`;
  const { derived } = await bus.decode({ let: ["D=X*Y"], signals: ["D", "X"], every: 100, out });
  assert.deepEqual([derived.D.min, derived.D.max], [25, 25]);
  const rows = Deno.readTextFileSync(out).trim().split(/\r?\n/).slice(1).map((row) => row.split(",").slice(1).join());
  assert.deepEqual(rows, [",5", "25,5", "25,5", "25,5", ...Array(6).fill(",5")]);
});

Deno.test("a hole, a dropout or too few frames leave an expectation open, unless what was seen decides it", async () => {
  const kept = STEADY.filter(outside(500, 540));
  using holed = recorded([...kept, { ms: 500, until: 540 }]);
  using paused = recorded(STEADY.filter(outside(500, 700)));
  const outcomes = {
    "max(X) < 6": "inconclusive",
    "not max(X) >= 6": "inconclusive",
    "max(X) == 5": "inconclusive",
    "min(X) > 4": "inconclusive",
    "integral(X) < 100": "inconclusive",
    "changes(X) == 0": "inconclusive",
    "time_in_ms(B.State, FAULT) == 0": "inconclusive",
    "max(X) < 5": false,
    "max(X) > 4": true,
  };
  for (const bus of [holed, paused]) {
    for (const [expect, wanted] of Object.entries(outcomes)) {
      assert.equal(outcome(await bus.history({ expect })), wanted, expect);
    }
    assert.equal(outcome(await bus.history({ expect: "max(X) < 6", to: 490 })), true);
    assert.equal(outcome(await bus.history({ expect: "max(X) < 6", from: 800 })), true);
    assert.equal(outcome(await bus.history({ expect: "max(X) < 6", from: 800, to: 2000 })), "inconclusive");
    assert.equal(outcome(await bus.read({ expect: "X == 5", count: 10 })), true);
    assert.equal(outcome(await bus.read({ expect: "X == 5", count: 10, to: 50 })), "inconclusive");
    assert.equal(outcome(await bus.read({ expect: "X == 5", to: 2000 })), "inconclusive");
  }
  assert.equal(outcome(await holed.read({ expect: "X == 5", count: 60 })), "inconclusive");
  assert.equal(outcome(await holed.read({ expect: "X == 5", to: 520 })), "inconclusive");
  assert.equal(outcome(await paused.history({ expect: "max(X) < 6", from: 550 })), "inconclusive");
  assert.equal((await holed.history({ stats: true })).signals.X.covered_ms, 930);
  assert.equal((await paused.history({ stats: true })).signals.X.integral, 3.85);
  const silent = await paused.read({ select: "0x7", expect: "len == 8" });
  assert.deepEqual([outcome(silent), silent.frames], [false, []]);
});

Deno.test("a division by zero breaks a hold, and leaves a statistic open", async () => {
  using bus = recorded(every(10, 0, 1000, (ms) => ({ X: ms === 500 ? 0 : 5 })));
  assert.equal(outcome(await bus.wait({ where: "10 / X == 2", hold: 600 })), false);
  assert.equal(outcome(await bus.wait({ where: "10 / X == 2", hold: 400 })), true);
  assert.equal(outcome(await bus.history({ expect: "max(10 / X) < 3" })), "inconclusive");
  assert.equal(outcome(await bus.read({ expect: "not 10 / X > 3", to: 505 })), "inconclusive");
  assert.deepEqual((await bus.read({ let: ["Q=10/X"], to: 505 })).signals_absent, ["Q"]);
});

Deno.test("where picks the times, to the frame that changes it", async () => {
  const states = every(20, 5, 1000, (ms) => ({ Y: 0, State: ms > 980 ? 2 : Number(ms > 200 && ms < 600) }));
  using bus = recorded([...every(10, 0, 1000, (ms) => ({ X: ms < 400 ? 2 : 4 })), ...states]);
  const { signals: { X }, where_ms } = await bus.history({ where: "B.State == RUN", stats: true });
  assert.deepEqual([where_ms, X.count, X.time_in_ms, X.integral], [400, 40, { 2: 195, 4: 205 }, 1.21]);
  const { signals: { State } } = await bus.history({ select: "B", stats: true });
  assert.deepEqual(State.time_in_ms, { IDLE: 580, RUN: 400, FAULT: 0 });
  assert.equal(outcome(await bus.history({ select: "B", expect: "time_in_ms(State, FAULT) == 0" })), "inconclusive");
  assert.equal(outcome(await bus.history({ where: "X > 9", expect: "max(X) < 100" })), "inconclusive");
  assert.equal(
    (await bus.wait({ select: "B", where: "prev(State) == RUN and State == IDLE", from: 600 })).frame.time_s,
    0.605,
  );
});

Deno.test("a step response has the figures of its curve, and none where the samples cannot show them", async () => {
  const responseOf = async (curve, span = {}, keep = () => true) => {
    const valueAt = (ms) => ({ X: Math.round(10_000 * (ms < 500 ? 0 : curve(ms - 500))) });
    using bus = recorded(every(10, 0, 4000, valueAt).filter(keep));
    const result = await bus.history({ stats: true, expect: "rise_ms(X) < 5000", ...span });
    assert.equal(outcome(result), result.signals.X.step_unknown ? "inconclusive" : true);
    return result.signals.X;
  };
  const near = (value, wanted, tolerance) => assert.ok(Math.abs(value - wanted) <= tolerance, `${value} for ${wanted}`);
  const lag = (ms) => 1 - Math.exp(-ms / 200);
  for (const sign of [1, -1]) {
    const { rise_ms, settle_ms, overshoot_percent } = await responseOf((ms) => sign * lag(ms));
    near(rise_ms, 200 * Math.log(9), 1);
    near(settle_ms, 200 * Math.log(50), 10);
    assert.equal(overshoot_percent, 0);
  }
  // A second-order system with a damping ratio of 0.5 overshoots by 16.3%.
  const ringing = (ms) => 1 - Math.exp(-ms / 200) * Math.sin(Math.sqrt(3) * ms / 200 + Math.PI / 3) / Math.sqrt(0.75);
  near((await responseOf(ringing)).overshoot_percent, 16.3, 0.1);

  const untold = await Promise.all([
    responseOf((ms) => Math.min(1, ms / 30)),
    responseOf((ms) => ms / 3500),
    responseOf((ms) => Math.min(1, ms / 2500), { from: 1000 }),
    responseOf(lag, { to: 1100 }),
    responseOf(ringing, {}, outside(700, 1000)),
  ]);
  for (const { rise_ms, overshoot_percent, settle_ms, step_unknown } of untold) {
    assert.deepEqual([rise_ms ?? overshoot_percent ?? settle_ms, typeof step_unknown], [undefined, "string"]);
  }
});
