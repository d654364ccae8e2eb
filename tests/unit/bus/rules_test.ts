import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { RangeCheck } from "../../../src/bus/rules/range_check.ts";
import { RateCheck } from "../../../src/bus/rules/rate_check.ts";
import { Guard } from "../../../src/bus/thread/guard.ts";
import { Guards } from "../../../src/bus/thread/guards.ts";
import { SafeState } from "../../../src/bus/thread/safe_state.ts";
import { bitField } from "../../../src/can/bit_field.ts";
import { EXTENDED, keyFor, REMOTE, TX } from "../../../src/can/frame.ts";
import { Catalog } from "../../../src/catalog/catalog.ts";
import { parseHex } from "../../../src/common/hex.ts";
import { readDatabase } from "../../../src/dbc/database.ts";
import { parseBench } from "../../../src/session/bench/bench_file.ts";
import { benchPolicy } from "../../../src/verbs/connect/bench_policy.ts";
import { Interlock } from "../../../src/bus/thread/interlock.ts";
import { Link } from "../../../src/bus/thread/link.ts";

const DBC = new TextEncoder().encode(`BO_ 1 Plain: 4 X
 SG_ Speed : 7|16@0- (-0.5,0) [0|0] "" X
 SG_ Heat : 16|8@1+ (1,0) [0|0] "" X
BO_ 2 Paged: 3 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ A m0 : 8|16@1+ (1,0) [0|0] "" X
 SG_ B m1 : 8|8@1+ (1,0) [0|0] "" X
BO_ 3 Real: 4 X
 SG_ F : 0|32@1- (1,0) [0|0] "" X
BO_ 2348810494 Truck: 8 X
 SG_ Rpm : 8|16@1+ (1,0) [0|8000] "" X
SIG_VALTYPE_ 3 F : 1;
BA_ "VFrameFormat" BO_ 2348810494 3;
BA_ "GenMsgCycleTime" BO_ 1 10;
`);
const database = await readDatabase({ size: DBC.length, head: DBC, chunks: () => ReadableStream.from([DBC]) }, {});
const catalog = new Catalog([{ alias: "a", path: "a.dbc", ...database }]);

async function rulesOf(text) {
  const bench = await parseBench("/b.toml", text);
  return (await benchPolicy(bench, { dbc: [] }, catalog, { rules: { ranges: [] } })).rules;
}

function frame(id, hex, flags = id > 0x7ff ? EXTENDED : 0) {
  const data = parseHex(hex);
  return { id, flags, len: data.length, data };
}

const order = (id, hex, more) => ({ frame: { ...frame(id, hex), data: [...parseHex(hex)] }, ...more });

Deno.test("a range allows exactly the frames whose value a plain decoder finds within it", async () => {
  const check = new RangeCheck((await rulesOf("[allow_range]\nPlain.Speed = [-100.25, 3000]")).ranges);
  for (let bits = 0; bits < 0x10000; bits++) {
    const data = Uint8Array.of(bits >> 8, bits, 0, 0);
    const value = -0.5 * new DataView(data.buffer).getInt16(0);
    if (bits % 97 !== 0 && Math.abs(value + 100) > 2 && Math.abs(value - 3000) > 2) continue;
    assert.equal(!check.ofFrame({ id: 1, flags: 0, len: 4, data }), value >= -100.25 && value <= 3000, String(value));
  }
});

Deno.test("a range sees through branches, floats, addresses, packets and whatever moves its bits", async () => {
  const check = new RangeCheck(
    (await rulesOf("[allow_range]\nPaged.A = [0, 9]\nReal.F = [0, 0.1]\nTruck.Rpm = [0, 9]")).ranges,
  );
  const counter = (start, bits) => ({ protection: { counter: { field: bitField(start, bits) } } });
  const ramp = (start, bits) => ({ ramp: { fields: [{ field: bitField(start, bits), type: "unsigned" }] } });
  const carries = (hex) => ({ carries: { key: keyFor(0x0c000003, true), data: [...parseHex(hex)] } });
  for (
    const [isAllowed, one] of [
      [true, order(2, "000900")],
      [false, order(2, "000A00")],
      [false, order(2, "0009")],
      [false, order(2, "")],
      [false, { frame: { id: 2, flags: REMOTE, len: 3, data: [] } }],
      [true, order(2, "01FF")],
      [true, order(2, "01FF", counter(8, 8))],
      [false, order(2, "01FFFF", counter(0, 4))],
      [false, order(2, "000000", counter(20, 4))],
      [true, order(2, "000900", ramp(8, 16))],
      [false, order(2, "000900", ramp(12, 8))],
      [true, order(3, "CDCCCC3D")],
      [false, order(3, "CECCCC3D")],
      [false, order(3, "0000C07F")],
      [true, order(0x18002a03, "FF0900FFFFFFFFFF")],
      [false, order(0x18002a03, "FF0A00FFFFFFFFFF")],
      [false, order(0x1cecff03, "20090002FF000000")],
      [true, order(0x1cec0003, "110101FFFFCAFE00")],
      [false, order(0x1cebff03, "01FF0900FFFFFFFF")],
      [true, order(0x1cebff03, "01FF0900FFFFFFFF", carries("FF0900FFFFFFFFFFFF"))],
      [false, order(0x1cecff03, "20090002FF000000", carries("FF0A00FFFFFFFFFFFF"))],
    ]
  ) assert.equal(check.ofOrder(one)?.reason, isAllowed ? undefined : "value_limit", JSON.stringify(one));
});

Deno.test("no series of frames that a rate allows grows faster than it, and every move towards zero is allowed", async () => {
  const { rates } = await rulesOf("[allow_rate]\nPlain.Speed = 1000");
  const { below, pick } = seeded(5);
  const check = new RateCheck(rates);
  const counts = [0, 0];
  for (let turn = 0, time = 0, last = { value: 0, time: -Infinity }; turn < 5000; turn++) {
    time += pick([1, 20, 3000]);
    const value = Math.max(-16000, Math.min(16000, last.value + pick([-1, 1]) * below(pick([3, 40, 2000]))));
    const next = frame(1, "00000000");
    new DataView(next.data.buffer).setInt16(0, -2 * value);
    const grown = Math.abs(value) - (value * last.value < 0 ? 0 : Math.abs(last.value));
    const isAllowed = !check.ofFrame(next, time);
    assert.equal(isAllowed, grown <= Math.min(time - last.time, 1000));
    counts[Number(isAllowed)]++;
    if (!isAllowed) continue;
    check.note(next, time);
    last = { value, time };
  }
  assert.ok(Math.min(...counts) > 500);
});

Deno.test("a rate cannot be passed by a short frame, a long message or its packets", async () => {
  const rules = await rulesOf("[allow_rate]\nPlain.Speed = 1000\nTruck.Rpm = 10");
  const ranges = new RangeCheck(rules.ranges);
  const carries = { key: keyFor(0x0c000003, true), data: [...parseHex("FFFF0FFFFFFFFFFFFF")] };
  for (
    const one of [
      order(1, "80"),
      order(0x1cebff03, "01FFFF0FFFFFFFFF"),
      order(0x1cecff03, "20090002FF000000", { carries }),
    ]
  ) {
    assert.equal((ranges.ofOrder(one) ?? new RateCheck(rules.rates).ofOrder(one, 0))?.code, "denied");
  }
});

/** Arms the guard at time 0 after the frames before it, and gives the time at which it trips. */
async function tripTime(settings, events, end = 60_000) {
  const guards = new Guards((await rulesOf(`[guard.g]\n${settings}`)).guards.map((rule) => new Guard(rule)));
  for (let time = -10; time <= end; time++) {
    if (time === 0 && guards.refusal(0)) return "refused";
    if (time === 0) guards.arm(0);
    const { id, flags, len, data } = events[time] ?? {};
    if (data) guards.frame(id, flags, len, data, 0, time, 1);
    guards.check(time);
    if (guards.takeTrip()) return time;
  }
}

Deno.test("a guard trips on its condition, after its hold, on silence, and when it cannot tell", async () => {
  const hot = 'select = "Plain"\nwhere = "Heat > 80"';
  const silent = 'select = "Plain"\nsilent = "100ms"';
  const cool = frame(1, "00005000");
  const warm = frame(1, "00005100");
  const truck = 'select = "Truck"\nwhere = "Rpm > 9"';
  const paged = 'select = "Paged"\nwhere = "A > 5 and B > 5"';
  for (
    const [wanted, settings, events] of [
      ["refused", hot, {}],
      ["refused", hot, { [-1]: warm }],
      [7, hot, { [-2]: warm, [-1]: cool, 7: warm }],
      ...["abs(Heat) > 80", "Heat*2 > 160", "Heat-10 > 70", "80 < Heat", "Heat > 40 + 40", "-Heat < -80"]
        .map((where) => [7, `select = "Plain"\nwhere = "${where}"`, { [-1]: cool, 3: cool, 7: warm }]),
      [999, hot, { [-1]: cool }],
      [7, hot, { [-1]: cool, 7: frame(1, "0000") }],
      [70, `${hot}\nhold = 50`, { [-1]: cool, 5: warm, 10: cool, 20: warm, 60: warm }],
      [150, silent, { [-1]: cool, 50: cool, 120: frame(1, "00005000", TX), 130: frame(1, "", REMOTE) }],
      [500, `${silent}\nstartup = 500`, {}],
      [120, `${silent}\nstartup = 500`, { 20: cool }],
      [55, 'select = "Paged"\nwhere = "Page == 1 and B > 5"\nhold = 50', {
        [-1]: frame(2, "0100"),
        5: frame(2, "0106"),
        20: frame(2, "000000"),
      }],
      [55, `${truck}\nhold = 50`, {
        [-1]: frame(0x0c000001, "FF0000"),
        5: frame(0x0c000001, "FF0A00"),
        20: frame(0x0c000002, "FF0000"),
      }],
      ["refused", truck, { [-2]: frame(0x0c000001, "FF0A00"), [-1]: frame(0x0c000002, "FF0000") }],
      [99, 'select = "Truck"\nsilent = 100', { [-1]: frame(0x0c000001, "FF0000"), 50: frame(0x0c000002, "FF0000") }],
      ["refused", paged, { [-1]: frame(2, "000000") }],
      [9, paged, { [-2]: frame(2, "000000"), [-1]: frame(2, "0100"), 5: frame(2, "000600"), 9: frame(2, "0106") }],
      [3, 'select = "Real"\nwhere = "F > 1"', { [-1]: frame(3, "00000000"), 3: frame(3, "0000C07F") }],
      [3, 'select = "Truck"\nwhere = "Rpm > 9"', { [-1]: frame(0x0c000001, "FF0000"), 3: frame(0x0c000001, "FFFFFF") }],
      [99, 'select = "Truck"\nsource = 1\nsilent = 100', {
        [-1]: frame(0x0c000001, "FF0000"),
        50: frame(0x0c000002, "FF0000"),
      }],
    ]
  ) assert.equal(await tripTime(settings, events), wanted, `${settings} ${Object.keys(events)}`);
});

Deno.test("the safe state goes to each address that was used, at its cycle, and reports a frame that was not confirmed", async () => {
  const { safeState: rule } = await rulesOf(
    '[safe_state]\nsend = ["Plain Speed=0 Heat=0", "Truck Rpm=0"]\nduration = 30',
  );
  const sent = [];
  const hand = ({ id }, time, outcome) => {
    sent.push(`${id.toString(16)}@${time}`);
    if (id === 0x0c000007) outcome.lost("Nobody answered.");
    else outcome.confirmed();
    return true;
  };
  const safeState = new SafeState(rule, { hand });
  for (const id of [1, 2, 0x0c000003, 0x0c000007]) safeState.note(frame(id, "01"), id === 0x0c000003 ? 20 : undefined);
  let report;
  safeState.begin(0, (done) => report = done);
  for (let time = 0; !report; time++) {
    safeState.service(time);
    safeState.settle(time);
  }
  assert.deepEqual(sent, ["1@0", "c000003@0", "c000007@0", "1@10", "1@20", "c000003@20"]);
  const failed = [keyFor(0x0c000007, true)];
  assert.deepEqual([report.sent, report.unsent, safeState.owed], [[1, keyFor(0x0c000003, true)], failed, failed]);
});

Deno.test("a long message of a group that has a safe state is guarded and owed, however its packets are made", async () => {
  const rules = await rulesOf('[safe_state]\nsend = ["Truck Rpm=0"]\n[guard.g]\nselect = "Plain"\nsilent = 100');
  const interlock = new Interlock(rules, new Guards(rules.guards.map((rule) => new Guard(rule))), {});
  const announcement = frame(0x1cecff03, "20090002FF000000");
  assert.equal(interlock.ofFrame(announcement, {}, 0, 0).reason, "guard_blocks");
  assert.equal(interlock.ofFrame(frame(0x1cecff03, "20090002FFCAFE00"), {}, 0, 0), undefined);
  interlock.note(announcement, {}, 0, 0);
  assert.deepEqual(interlock.safeState.owed, [keyFor(0x1c00ff03, true)]);
});

Deno.test("bus-off trips a guard that is armed, and a controller that only warns does not", async () => {
  const { guards: [rule] } = await rulesOf('[guard.g]\nselect = "Plain"\nsilent = "1h"\nstartup = "10m"');
  for (
    const [isArmed, state, trips] of [[true, "bus-off", true], [true, "error-passive", false], [
      false,
      "bus-off",
      false,
    ]]
  ) {
    const link = new Link({}, {}, {});
    const guards = link.watcher = new Guards([new Guard(rule)]);
    if (isArmed) guards.arm(performance.now());
    link.controller(state);
    assert.equal(guards.takeTrip() !== undefined, trips, state);
  }
});
