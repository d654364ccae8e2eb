import assert from "node:assert/strict";
import { FD_LENGTHS, keyFor } from "../../../src/can/frame.ts";
import { addressingFor, interfere } from "../../../src/protocols/diagnostics/addressing.ts";
import { decodeStMin, encodeStMin } from "../../../src/protocols/isotp/link.ts";
import { IsoTpReceiver } from "../../../src/protocols/isotp/receiver.ts";
import { IsoTpSender } from "../../../src/protocols/isotp/sender.ts";
import { interpret } from "../../../src/protocols/diagnostics/response.ts";
import { answers, onlyReads } from "../../../src/protocols/diagnostics/services.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const hex = (text) => Uint8Array.fromHex(text.replaceAll(" ", ""));
const CLASSIC = { frameLength: 8, padding: 0xcc, blockSize: 0, stMin: 0, maxLength: 1e5 };

/** Runs a sender against a receiver, over a bus that delivers each frame `copies()` times. */
function transfer(message, link, copies) {
  const [sender, receiver] = [new IsoTpSender(message, link), new IsoTpReceiver(link)];
  const outcome = { messages: [], failed: false };
  for (let time = 0, last = -Infinity, count = 0; sender.state === "sending"; count++) {
    time = Math.max(time, sender.notBefore);
    const frame = sender.nextFrame();
    assert.ok(
      FD_LENGTHS.includes(frame.length) && frame.length <= link.frameLength &&
        frame.length >= (link.padding === undefined ? 1 : 8),
    );
    assert.ok(count < 2 || time - last >= decodeStMin(link.stMin) - 1e-9);
    sender.sent(last = time);
    for (let copy = copies(); copy > 0; copy--) {
      const { flowControl, message, failure } = receiver.accept(frame, time);
      if (message) outcome.messages.push(message);
      outcome.failed ||= !!failure;
      for (let again = flowControl ? copies() : 0; again > 0; again--) sender.accept(flowControl, time);
    }
  }
  if (sender.state === "waiting") assert.match(sender.timedOut().message, /no flow control/);
  if (receiver.deadline) assert.match(receiver.timedOut().message, /no consecutive frame/);
  return outcome;
}

Deno.test("ISO-TP delivers every message whole; with lost and repeated frames, whole or not at all", () => {
  const { below, pick, bytes } = seeded(13);
  const lossy = { delivered: 0, refused: 0 };
  for (let round = 0; round < 3000; round++) {
    const address = pick([undefined, 0xf1]);
    const link = {
      ...CLASSIC,
      frameLength: pick([8, 8, 12, 64]),
      padding: pick([undefined, 0, 0xcc]),
      blockSize: pick([0, 1, 2, 16, 255]),
      stMin: pick([0, 5, 0xf3]),
      txAddress: address,
      rxAddress: address,
    };
    const message = bytes(round < 300 ? round % 100 + 1 : round % 50 ? 1 + below(300) : pick([4094, 4095, 4096, 5000]));
    assert.deepEqual(transfer(message, link, () => 1), { messages: [message], failed: false });
    const { messages } = transfer(message, link, () => below(12) ? 1 : pick([0, 2]));
    for (const received of messages) assert.deepEqual(received, message);
    lossy[messages.length > 0 ? "delivered" : "refused"]++;
  }
  assert.ok(lossy.delivered > 300 && lossy.refused > 300);
});

Deno.test("ISO-TP frames have the standard's layout", () => {
  const first = (length, link) =>
    new IsoTpSender(new Uint8Array(length).fill(0x11), { ...CLASSIC, ...link }).nextFrame().toHex();
  assert.equal(first(2), "021111cccccccccc");
  assert.equal(first(2, { padding: undefined, txAddress: 0x40 }), "40021111");
  assert.equal(first(4095), "1fff111111111111");
  assert.equal(first(4096), "1000000010001111");
  assert.equal(first(8, { frameLength: 64, padding: undefined }), "00081111111111111111cccc");
  assert.deepEqual([0, 0.1, 0.9, 1, 127].map(encodeStMin), [0, 0xf1, 0xf9, 1, 0x7f]);
  assert.deepEqual([0x80, 0xf0, 0xfa].map(decodeStMin), [127, 127, 127]);
  for (const ms of [0.05, 0.15, 1.5, 0.99]) assert.throws(() => encodeStMin(ms), /no STmin/);
});

Deno.test("wait, overflow and broken frames each get an error that names the step", () => {
  const waiting = () => {
    const sender = new IsoTpSender(new Uint8Array(20), CLASSIC);
    sender.nextFrame();
    sender.sent(0);
    return sender;
  };
  const sender = waiting();
  sender.accept(hex("310000"), 900);
  assert.deepEqual([sender.state, sender.deadline], ["waiting", 1900]);
  assert.throws(() => Array.from({ length: 40 }, () => sender.accept(hex("310000"), 0)), /wait 31 times/);
  assert.throws(() => waiting().accept(hex("320000"), 0), /overflow/);
  assert.throws(() => waiting().accept(hex("370000"), 0), /unknown status 7/);

  const last = (...frames) => {
    const receiver = new IsoTpReceiver({ ...CLASSIC, maxLength: 100 });
    return frames.map((frame) => receiver.accept(hex(frame), 0)).at(-1);
  };
  assert.match(
    last("1014000000000000", "2200000000000000").failure.message,
    /sequence number 2, not 1, after 6 of 20 bytes/,
  );
  assert.match(last("1014000000000000", "210000").failure.message, /wrong length/);
  assert.match(last("0700").failure.message, /single frame/);
  assert.equal(last("1065000000000000").flowControl[0], 0x32);
});

Deno.test("reply IDs follow the conventions", () => {
  const extended = (id) => keyFor(id, true);
  assert.deepEqual([0x7e0, 0x7e7, extended(0x18da10f1)].map((key) => addressingFor(key).reply), [
    0x7e8,
    0x7ef,
    extended(0x18daf110),
  ]);
  for (const key of [0x7e8, 0x123, extended(0x7e0)]) assert.throws(() => addressingFor(key), /No convention/);
  const [all11, all29] = [addressingFor(0x7df), addressingFor(extended(0x18db33f1))];
  assert.deepEqual([0x7e7, 0x7e8, 0x7ef, 0x7f0].map(all11.isReply), [false, true, true, false]);
  assert.deepEqual([0x18daf100, 0x18daf1ff, 0x18daf210].map(extended).map(all29.isReply), [true, true, false]);
  assert.deepEqual([all11.flowControlFor(0x7e9), all29.flowControlFor(extended(0x18daf117))], [
    0x7e1,
    extended(0x18da17f1),
  ]);
  assert.deepEqual(
    [all11, all29, addressingFor(0x7e0), addressingFor(0x7e1)].map((other) => interfere(addressingFor(0x7e1), other)),
    [true, false, false, true],
  );
});

Deno.test("only services known to read count as reading", () => {
  for (const request of ["0100", "03", "0902", "1902FF", "22F190", "3E80", "1001", "1083"]) {
    assert.ok(onlyReads(hex(request)), request);
  }
  for (
    const request of [
      "04",
      "08",
      "10",
      "1002",
      "1082",
      "1060",
      "1101",
      "14FFFFFF",
      "2701",
      "2E",
      "2F",
      "31",
      "34",
      "85",
      "BA",
    ]
  ) assert.ok(!onlyReads(hex(request)), request);
});

Deno.test("a response answers a request only if it repeats what was asked", () => {
  const cases = [
    ["22F190", "62F19041", "62F18C41"],
    ["22F190F18C", "62F18C41", "6290F141"],
    ["010C0D", "410D32", "410532"],
    ["0902", "49020141", "49040141"],
    ["1902FF", "5902FF", "5901FF000001"],
    ["1083", "5003", "5001"],
    ["3101FF00", "7101FF00", "71010203"],
    ["2EF19001", "6EF190", "6E9001"],
    ["3602AA", "7602", "7601"],
    ["03", "4300", "4700"],
    ["22F190", "7F2231", "7F1931"],
    ["BA01", "FA77", "FB01"],
  ];
  for (const [request, own, other] of cases) {
    assert.deepEqual([own, other].map((response) => answers(hex(request), hex(response))), [true, false], request);
  }
});

Deno.test("responses are decoded by the standards, and random bytes never make that throw", () => {
  const meaning = (request, response) => JSON.parse(JSON.stringify(interpret(hex(request), hex(response))));
  assert.deepEqual(
    meaning("01 0C 05 00 FE", "41 0C 1AF8 05 7B 00 BE1FA813 FE 0102").decoded.pids.map((
      { value, unit, supported, data_hex },
    ) => supported?.join(" ") ?? data_hex ?? `${value} ${unit}`),
    [
      "1726 rpm",
      "83 degC",
      "0x01 0x03 0x04 0x05 0x06 0x07 0x0C 0x0D 0x0E 0x0F 0x10 0x11 0x13 0x15 0x1C 0x1F 0x20",
      "0102",
    ],
  );
  assert.deepEqual(meaning("03", "43 02 0133 C158").decoded.dtcs, [{ code: "P0133" }, { code: "U0158" }]);
  assert.deepEqual(meaning("1902FF", "59 02 FF 9234 17 09").decoded.dtcs, [{
    code: "B1234",
    raw_hex: "923417",
    failure_type: "0x17",
    status: "0x09",
    flags: ["testFailed", "confirmedDTC"],
  }]);
  assert.deepEqual(meaning("22F187", "62 F187 414243 0000"), {
    positive: true,
    service: "ReadDataByIdentifier",
    ascii: "ABC",
    decoded: { identifier: "0xF187", name: "Spare part number" },
  });
  assert.deepEqual(meaning("221234", "62 1234 4142").decoded, { identifier: "0x1234", data_hex: "4142" });
  assert.deepEqual(meaning("2701", "7F 27 35"), {
    positive: false,
    service: "SecurityAccess",
    nrc: "invalidKey",
    nrc_code: "0x35",
  });
  assert.deepEqual(["13", "26", "8C", "93"].map((nrc) => meaning("22", `7F22${nrc}`).nrc), [
    "incorrectMessageLengthOrInvalidFormat",
    "failurePreventsExecutionOfRequestedAction",
    "transmissionRangeNotInNeutral",
    "voltageTooLow",
  ]);
  const { below, pick, bytes } = seeded(14);
  for (let round = 0; round < 20_000; round++) {
    const service = pick([1, 3, 9, 0x10, 0x19, 0x21, 0x22]);
    const result = interpret(
      Uint8Array.of(service, 0, 0),
      Uint8Array.of(service + 0x40, ...bytes(below(9)).map((byte) => byte >> below(8))),
    );
    assert.doesNotMatch(JSON.stringify(result), /null|NAN|undefined/);
  }
});
