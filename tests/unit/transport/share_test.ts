import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { formatFrame, parseCommandedFrame } from "../../../src/bus/adapters/slcan/lines.ts";
import { formatReceived, formatSend, parseReceived, parseSend } from "../../../src/bus/adapters/socketcand/elements.ts";
import { allocateRing, Ring } from "../../../src/bus/ring.ts";
import {
  BRS,
  ERROR,
  ESI,
  EXTENDED,
  FD,
  isPossible,
  keyFor,
  payloadLength,
  REMOTE,
  TX,
} from "../../../src/can/frame.ts";
import { addressingFor, disturbs } from "../../../src/protocols/diagnostics/addressing.ts";
import { ClientRequest } from "../../../src/session/client_request.ts";
import { describeIds, idRangesOf } from "../../../src/session/share/allowed_ids.ts";
import { Feed } from "../../../src/session/share/feed.ts";
import { MAX_WAITING_BYTES, Outbox } from "../../../src/transport/share/outbox.ts";
import { findRow } from "../../../src/transport/share/peers.ts";

const frame = (id, flags, hex, len = hex.length / 2) => ({ id, flags, len, data: Uint8Array.fromHex(hex) });

Deno.test("a send is read as python-can and SavvyCAN write it", () => {
  const cases = {
    "< send 123 2 1 ab >": frame(0x123, 0, "01ab"),
    "< send 12 0  >": frame(0x12, 0, ""),
    "< send 00000012 1 0 >": frame(0x12, EXTENDED, "00"),
    "< send CF00400 1 ff >": frame(0xcf00400, EXTENDED, "ff"),
    "< send 80000012 3 ffffff80 ffffffffffffffc1 -1 >": frame(0x12, EXTENDED, "80c1ff"),
    "< send 123 4  >": frame(0x123, REMOTE, "", 4),
    [`< send 123 10 ${"7 ".repeat(16)}>`]: frame(0x123, FD, "07".repeat(16)),
    [`< send 123 16 ${"7 ".repeat(16)}>`]: frame(0x123, FD, "07".repeat(16)),
  };
  for (const [element, expected] of Object.entries(cases)) assert.deepEqual(parseSend(element), expected, element);
});

Deno.test("a send that is not exactly a frame is never padded, cut or guessed at", () => {
  const rests = [
    "123 2 01",
    "123 1 01 02",
    "123 1 100",
    "123 1 -81",
    "123 1 -0",
    "123 1 0x1",
    "123 9",
    "123",
    "20000000 0",
    "",
  ];
  for (const rest of [...rests, `123 9 ${"1 ".repeat(9)}`, "C0000123 0", "123456789 0", "123 1 ffffff7f"]) {
    assert.equal(parseSend(`< send ${rest} >`), undefined, rest);
  }
  // The third is python-can 4.1's CAN FD frame; the fourth would pass for a received frame with a timestamp.
  for (
    const line of ["t1232AA", "t12", `t45616${"00".repeat(16)}`, "t1231AABBCC", "t8001AA", `t1239${"00".repeat(8)}`]
  ) {
    assert.equal(parseCommandedFrame(line), undefined, line);
  }
});

Deno.test("an slcan frame is read as SavvyCAN writes it", () => {
  assert.deepEqual(parseCommandedFrame("T98FF00011aa"), frame(0x18ff0001, EXTENDED, "aa"));
  assert.deepEqual(parseCommandedFrame(`b12310${"01".repeat(16)}`), frame(0x123, FD | BRS, "01".repeat(16)));
  assert.deepEqual(parseCommandedFrame("d123110"), frame(0x123, FD, "10"));
});

Deno.test("what either side writes, the other reads, and a damaged line is no frame or a possible one", () => {
  const random = seeded(29);
  for (let round = 0; round < 3000; round++) {
    const made = random.frame();
    const one = { ...made, flags: made.flags & ~(TX | ESI) };
    const line = formatFrame(one).trimEnd();
    assert.deepEqual(parseCommandedFrame(line), one);
    if (!(one.flags & (FD | REMOTE))) {
      assert.deepEqual(parseSend(formatSend(one)), one);
      assert.deepEqual(parseReceived(formatReceived(one, 1234.567)), { frame: one, seconds: "1.234567" });
    }
    for (const [text, parse] of [[line, parseCommandedFrame], [formatSend(one), parseSend]]) {
      const at = random.below(text.length);
      const read = parse(
        text.slice(0, at) + random.pick([..."09fF -<>tg", "", "11"]) + text.slice(at + random.below(2)),
      );
      assert.ok(!read || isPossible(read) && read.data.length === payloadLength(read));
    }
  }
  assert.equal(formatReceived(frame(4, ERROR, ""), 1000), "< error 004 1.000000 >");
  assert.equal(formatReceived(frame(4, 0, ""), 1000), "< frame 004 1.000000  >");
});

Deno.test("a range of IDs keeps to the formats of its ends", () => {
  const ranges = (text) => idRangesOf(text, {}).map(describeIds);
  assert.deepEqual(ranges("0x700..0x7FF"), ["0x700..0x7FF"]);
  assert.deepEqual(ranges("0x00000001..0x00000009"), ["0x00000001..0x00000009"]);
  assert.deepEqual(ranges("0x700..0x900"), ["0x700..0x7FF", "0x00000800..0x00000900"]);
  for (const text of ["0x7FF..0x700", "0x1..", "0x1..0x2..0x3", "0x1..0x00000002"]) {
    assert.throws(() => ranges(text), { code: "invalid_argument" }, text);
  }
});

Deno.test("a request is disturbed by its own IDs and by functional requests, and not by another ECU's", () => {
  const among = (request, reply) =>
    [0x7df, 0x7e0, 0x7e1, 0x7e8, 0x700, 0x123].filter((key) => disturbs(key, addressingFor(request, reply)));
  assert.deepEqual(among(0x7e0), [0x7df, 0x7e0, 0x7e8]);
  assert.deepEqual(among(0x700, 0x708), [0x7df, 0x700]);
  assert.deepEqual(among(0x7df), [0x7df, 0x7e0, 0x7e1, 0x7e8]);
  assert.ok(disturbs(keyFor(0x18db33f1, true), addressingFor(keyFor(0x18da10f1, true))));
});

Deno.test("a socket's owner is believed only while it is connected", () => {
  const table = (state, uid, inode) =>
    `  sl  local_address rem_address   st\n   1: 0100007F:7360 0100007F:C000 01 0:0 0:0 0  5 0 77 1\n` +
    `   2: 0100007F:C000 0100007F:7360 ${state} 0:0 0:0 0  ${uid} 0 ${inode} 1\n`;
  const find = (...row) => findRow(table(...row), "0100007F:C000", "0100007F:7360");
  assert.deepEqual(find("01", 1000, 42), { uid: 1000, inode: 42 });
  assert.deepEqual([find("05", 0, 0), find("01", 0, 0), find("08", 1000, 42)], [undefined, undefined, undefined]);
});

Deno.test("an outbox that is not read refuses whole frames, keeps room for answers, and loses nothing that it took", async () => {
  const gate = Promise.withResolvers();
  let written = "";
  const outbox = new Outbox(async (bytes) => {
    await gate.promise;
    written += new TextDecoder().decode(bytes.subarray(0, 100_000));
    return Math.min(bytes.length, 100_000);
  });
  outbox.addFrame("first");
  const flushed = outbox.flush();
  let taken = 0;
  while (outbox.addFrame("0123456789ABCDEF")) taken++;
  outbox.answer("ok");
  gate.resolve();
  await flushed;
  assert.equal(taken, MAX_WAITING_BYTES / 16);
  assert.ok(written === `first${"0123456789ABCDEF".repeat(taken)}ok`);
});

Deno.test("the feed marks a client's frame before or after its receipt, and shows what left the history", async () => {
  const ring = new Ring(allocateRing({ frames: 4, longPayloadBytes: 0 }));
  const feed = new Feed(ring);
  const own = frame(1, 0, "07");
  const write = (...flags) => {
    for (const one of flags) ring.write(1, one, 1, own.data, 0, 0, 0);
    ring.publish();
  };
  const senders = async (after) => (await feed.read(after)).frames.map((one) => [one[0], one[6]]);
  feed.expect(5, own);
  write(0, TX, TX);
  assert.deepEqual(await senders(0), [[1, 0], [2, 5], [3, 0]]);
  feed.expect(6, own).seq = 9;
  write(TX, TX, TX, TX, TX, TX);
  assert.deepEqual(await senders(3), [[6, 0], [7, 0], [8, 0], [9, 6]]);
  // An unconfirmed frame is still its client's own when it appears, but takes no other client's place.
  feed.expectLate(feed.expect(7, own));
  feed.expect(8, own);
  write(TX, TX, TX);
  assert.deepEqual(await senders(9), [[10, 8], [11, 7], [12, 0]]);
});

Deno.test("a client's request is open until it is answered, and for P2* after each response-pending", () => {
  /** Gives the first whole second at which no request is open. Each text is `TIME ID#DATA`, with `>` for a client's. */
  const openUntil = (texts, ours = addressingFor(0x7e0)) => {
    const ring = new Ring(allocateRing({ frames: 16, longPayloadBytes: 0 }));
    const [requests, stated] = [[], new Map()];
    let time;
    for (const text of texts) {
      const [, at, isClients, id, hex] = /(\d+) (>?)(\w+)#(\w+)/.exec(text);
      const one = frame(parseInt(id, 16), 0, hex);
      time = at * 1000;
      if (isClients) requests.push(...ClientRequest.begunBy(one, "a client", ring, time));
      ring.write(one.id, isClients ? TX : 0, one.len, one.data, 0, time, 0);
      ring.publish();
    }
    while (requests.filter((request) => request.isOpen(time, ours, stated)).length > 0) time += 1000;
    return time / 1000;
  };
  const asked = "0 >7E0#0531010202AA";
  const cases = [
    [5, asked],
    [1, asked, "1 7E8#057101020200"],
    [1, asked, "1 7E8#037F3122"],
    [5, asked, "1 7E8#057101030300", "1 7E9#057101020200"],
    [13, asked, "4 7E8#037F3178", "8 7E8#037F3178"],
    [9, asked, "4 7E8#037F3178", "5 >7E0#023E00", "5 7E8#027E00"],
    [9, asked, "4 7E8#037F3178", "9 7E8#057101020200"],
    [3, asked, "1 7E8#1020710102020000", "2 7E8#2100000000000000"],
    [21, "0 >7E0#021003", "0 7E8#065003003207D0", asked, "1 7E8#037F3178"],
    [8, "0 >7E0#1014310102020000", "3 >7E0#2100000000000000"],
    [0, "0 >7E0#023E80"],
    [0, "0 >7DF#021101"],
    [6, "0 >7DF#021101", "1 7E9#037F1178", "1 7E8#025101"],
    [6, "0 >7E0#F1021101", "1 7E8#F2037F1178"],
  ];
  for (const [end, ...texts] of cases) assert.equal(openUntil(texts), end, texts.join());
  assert.equal(openUntil(["0 >700#021101", "1 708#025101"], addressingFor(0x700, 0x708)), 1);
});
