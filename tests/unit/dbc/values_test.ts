import assert from "node:assert/strict";
import { counterValue, protect } from "../../../src/can/protection.ts";
import { findDuplicateKey } from "../../../src/common/duplicate_key.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { decodeValues } from "../../../src/dbc/decode.ts";
import { buildSendOrder } from "../../../src/verbs/send/send_order.ts";
import { fixture } from "../../../scripts/harness/bench.ts";

const one = (signal, more = "") => parseDbc(`BO_ 1 M: 8 X\n SG_ S : ${signal} "" X\n${more}\n`).messages[0];
const load = (name) => parseDbc(Deno.readTextFileSync(fixture(`dbc-${name}.dbc`)));
const order = (message, data, more = {}) => buildSendOrder({ message, key: message.key }, { data, ...more });
const read = (message, data) => Object.fromEntries(decodeValues(message, Uint8Array.from(data), data.length));
const sent = (message, data, more) => read(message, order(message, data, more).frame.data);

Deno.test("a value that rounds past a limit is refused, and the nearest that is named can be sent", () => {
  for (
    const [message, S, nearest] of [
      [one("0|8@1+ (4,0) [0|250]"), 250, 248],
      [one("0|8@1- (4,0) [-250|0]"), -250, -248],
      [one("0|8@1+ (-4,0) [-250|0]"), -250, -248],
      [one("0|8@1+ (10,1) [3|100]"), 3, 11],
      [one("0|32@1- (1,0) [0|16777219]", "SIG_VALTYPE_ 1 S : 1;"), 16777219, 16777218],
    ]
  ) {
    assert.throws(() => sent(message, { S }), {
      code: "out_of_range",
      hint: `The nearest value that can be sent is ${nearest}.`,
    });
    assert.deepEqual(sent(message, { S: nearest }), { S: nearest });
  }
  assert.equal(sent(one("0|8@1+ (4,0) [0|250]"), "S=250", { ignore_range: true }).S, 252);
  assert.equal(order(one("0|8@1+ (0.392157,0) [0|100]"), "S=100").frame.data[0], 255);
  assert.equal(sent(one("0|32@1- (1,0) [0|0.1]", "SIG_VALTYPE_ 1 S : 1;"), "S=0.1").S, 0.1);
});

Deno.test("unsigned limits on a signed signal are warned of, and an initial value past the limits can be sent", () => {
  const steering = load("signed-signal-unsigned-limits");
  assert.match(steering.warnings.list()[0], /Torque is declared signed/);
  assert.deepEqual(order(steering.messages[0], "Request=1 Torque=-300").frame.data, [1, 0xfe, 0xd4]);
  assert.throws(() => order(steering.messages[0], "Request=1 Torque=40000"), { code: "out_of_range" });
  const charger = load("signed-flag-on-offset-signal");
  assert.match(charger.warnings.list()[0], /Current is declared signed.*16 bits unsigned.*32768 decode below/);
  assert.throws(() => order(charger.messages[0], "Current=-4000"), { code: "out_of_range" });
  const [tank] = load("initial-value-above-maximum").messages;
  assert.deepEqual(order(tank, "Level=102").frame.data, [255]);
  for (const Level of [101.6, 101.9]) assert.throws(() => order(tank, { Level }), { code: "out_of_range" });
});

Deno.test("true is 1 only for a plain flag, and no other JSON type picks a label", () => {
  const flag = "0|1@1+ (1,0) [0|1]";
  assert.equal(sent(one(flag), { S: true }).S, 1);
  assert.equal(sent(one(flag, 'VAL_ 1 S 0 "Off" 1 "On";'), { S: false }).S, 0);
  const odd = [
    one(flag, 'VAL_ 1 S 0 "ON" 1 "OFF";'),
    one("0|1@1+ (-1,1) [0|1]"),
    one("0|2@1+ (1,0) [0|3]", 'VAL_ 1 S 2 "true" 3 "null";'),
  ];
  for (const message of odd) {
    for (const S of [true, false, null, ["ON"], { toString: 1 }]) {
      assert.throws(() => sent(message, { S }), { code: "invalid_argument" });
    }
  }
});

Deno.test("a key that JSON gives twice is found, however it is spelt", () => {
  assert.throws(() => sent(one("0|8@1+ (1,0) [0|9]"), '{"S":1,"\\u0053":2}'), /"S" twice/);
  assert.deepEqual(findDuplicateKey('{"a":[{},"x",{"b":{"c":"\\\\","c":2}}]}'), { key: "c", path: ["a", 2, "b"] });
  assert.equal(findDuplicateKey('{"a":"a","b":{"a":["a","a"]},"c":"\\",\\"a\\":"}'), undefined);
});

Deno.test("a counter goes round the steps that are within its limits", () => {
  for (
    const [signal, expected] of [
      ["0|4@1+ (1,0) [1|3]", [1, 2, 3, 1]],
      ["0|4@1+ (1,10) [11|12]", [11, 12, 11]],
      ["0|4@1+ (-1,5) [2|4]", [4, 3, 2, 4]],
      ["0|4@1- (1,0) [-2|1]", [0, 1, -2, -1, 0]],
      ["0|4@1+ (4,0) [1|10]", [4, 8, 4]],
      ["0|2@1- (1,0) [0|0]", [0, 1, -2, -1, 0]],
    ]
  ) {
    const message = one(signal);
    const { protection } = order(message, {}, { counter: "S" });
    let count;
    const values = expected.map(() => {
      const data = new Uint8Array(8);
      protect({ id: 1, flags: 0, len: 8, data }, protection, count = counterValue(protection.counter, count));
      assert.equal(data[0] >> 4, 0);
      return read(message, data).S;
    });
    assert.deepEqual(values, expected, signal);
  }
  assert.throws(() => order(one("0|4@1+ (4,0) [1|3]"), {}, { counter: "S" }), /no usable value/);
});

Deno.test("a file that is no DBC is not quoted", () => {
  for (
    const text of ["hunter2\n", "VERSION=1\nhunter2\n", "SIG_VALTYPE_ hunter2\n", "SG_ a hunter2 :\n", "BO_ hunter2\n"]
  ) {
    assert.throws(() => parseDbc(text), ({ code, message }) => code === "dbc_error" && !message.includes("hunter"));
  }
});
