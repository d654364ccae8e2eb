import assert from "node:assert/strict";
import { Failure } from "../../../src/common/failure.ts";
import { boundsOf, DATA_TYPES, isWhole, typeNamed } from "../../../src/protocols/canopen/data_types.ts";
import { addressKey, parseAddress } from "../../../src/protocols/canopen/dictionary.ts";
import { MAX_SDO_BYTES, SdoClient } from "../../../src/protocols/canopen/sdo_client.ts";
import { sdoReading } from "../../../src/protocols/canopen/sdo_reading.ts";
import { decodeValue, encodeValue } from "../../../src/protocols/canopen/values.ts";
import { SdoServer } from "../../../src/sim/sdo_server.ts";
import { seeded } from "../../../scripts/harness/random.ts";

const ADDRESS = { index: 0x2000, subindex: 1 };
const hex = (bytes) => bytes.toHex().toUpperCase();
const encoded = (type, value, limits) => hex(encodeValue(typeNamed(type), value, "it", limits));

/** Feeds replies to a client, and returns its requests and its last turn. */
function converse(replies, written) {
  const client = new SdoClient(ADDRESS, written === undefined ? undefined : Uint8Array.fromHex(written));
  const turns = replies.map((reply) => client.take(Uint8Array.fromHex(reply)));
  const requests = [client.firstRequest, ...turns.flatMap(({ request }) => request ? [request] : [])].map(hex);
  const last = turns.at(-1);
  return { ...last, requests, payload: last?.payload && hex(last.payload) };
}

Deno.test("values are laid out lowest byte first, and nothing is cut or rounded to fit", () => {
  assert.deepEqual(
    [["i16", -2], ["UNSIGNED24", "0x010203"], ["u64", "18446744073709551615"], ["f32", "1.5"], ["bool", "TRUE"]]
      .concat([["string", "é1"], ["utf16", "a✓"], ["hex", "01 ff"], ["string", ""]])
      .map(([type, value]) => encoded(type, value)),
    ["FEFF", "030201", "FFFFFFFFFFFFFFFF", "0000C03F", "01", "C3A931", "61001327", "01FF", ""],
  );
  const refused = {
    out_of_range: [["u8", 256], ["u8", -1], ["i16", "0xFFFF"], ["bool", 2], ["f32", 1e39], ["u8", 9, { max: 8n }]]
      .concat([["f32", 4.4, { min: 4.5 }], ["u64", "9007199254740993", { max: 2n ** 53n }]]),
    invalid_argument: [["u8", 1.5], ["u8", ""], ["u64", 2 ** 60], ["f32", "NaN"], ["f32", "0x3F800000"], ["string", 1]]
      .concat([["hex", "0x1234"], ["hex", "123"], ["time_of_day", "00"], ["string", "\ud800"]]),
  };
  for (const [code, cases] of Object.entries(refused)) {
    for (const one of cases) assert.throws(() => encoded(...one), { code }, String(one));
  }
  assert.equal(decodeValue(typeNamed("u16"), new Uint8Array(4)), undefined);
  assert.equal(decodeValue(typeNamed("string"), Uint8Array.of(0xff)), undefined);
  assert.equal(decodeValue(typeNamed("string"), Uint8Array.of(65, 0, 0)), "A");
  assert.equal(decodeValue(typeNamed("f32"), Uint8Array.fromHex("CDCCCC3D")), 0.1);
});

Deno.test("any bytes of a numeric type decode to a value that encodes to them again", () => {
  const random = seeded(15);
  for (const type of DATA_TYPES.values().filter(({ kind }) => ["unsigned", "signed", "float"].includes(kind))) {
    for (let round = 0; round < 200; round++) {
      const bytes = random.bytes(type.bytes);
      const value = decodeValue(type, bytes);
      if (Number.isFinite(Number(value))) assert.equal(encoded(type.name, String(value)), hex(bytes));
    }
    if (!isWhole(type)) continue;
    const [low, high] = boundsOf(type);
    for (const beyond of [low - 1n, high + 1n]) assert.throws(() => encoded(type.name, String(beyond)), Failure);
  }
});

Deno.test("an address needs 0x, and its subindex is decimal without one", () => {
  assert.deepEqual(["0x1A00:10", "0x1a00:0x10"].map((text) => parseAddress(text).subindex), [10, 16]);
  for (const text of ["6041", "0x1018:256", "0x10180", "0x1018:A", "0x1018:"]) {
    assert.equal(parseAddress(text), undefined);
  }
});

Deno.test("the client's frames are those of the standard", () => {
  assert.deepEqual(converse(["6000200100000000"], "3412").requests, ["2B00200134120000"]);
  const write = converse(["6000200100000000", "2000000000000000", "3000000000000000"], "010203040506070809");
  assert.deepEqual([write.kind, write.requests], ["done", [
    "2100200109000000",
    "0001020304050607",
    "1B08090000000000",
  ]]);
  const read = converse(["4100200109000000", "0001020304050607", "1B0809AAAAAAAAAA"]);
  assert.deepEqual([read.payload, read.requests], ["010203040506070809", [
    "4000200100000000",
    "6000000000000000",
    "7000000000000000",
  ]]);
});

Deno.test("short frames, missing sizes and an unmarked last segment are read", () => {
  assert.equal(converse(["4F00200107"]).payload, "07");
  assert.equal(converse(["4200200101020304"]).isSized, false);
  assert.equal(converse(["4000200100000000", "0B0102AAAAAAAAAA"]).payload, "0102");
  assert.equal(converse(["4100200105000000", "010102030405AAAA"]).payload, "0102030405");
});

Deno.test("a node's loose answers are read, with a warning wherever bytes may have been misjudged", () => {
  const read = (type, ...replies) => {
    const turn = converse(replies);
    const { value, warnings } = sdoReading(typeNamed(type), { ...turn, payload: Uint8Array.fromHex(turn.payload) });
    return [value, warnings.length];
  };
  assert.deepEqual(read("u8", "4300200107000000"), [7, 0]);
  assert.deepEqual(read("i16", "43002001FEFFFFFF"), [-2, 0]);
  assert.deepEqual(read("i16", "43002001FEFF0000"), [-2, 0]);
  assert.deepEqual(read("i16", "430020010200FFFF"), [2, 1]);
  assert.deepEqual(read("u24", "4300200101000001"), [1, 1]);
  assert.deepEqual(read("u32", "4B00200101000000"), [undefined, 1]);
  assert.deepEqual(read("u16", "4100200104000000", "0701000000000000"), [undefined, 1]);
  assert.deepEqual(read("string", "430020014100FFFE"), ["A", 0]);
  assert.deepEqual(read("utf16", "4100200107000000", "010041000000D8FF"), ["\u4100", 0]);
  assert.deepEqual(read("string", "4100200102000000", "0041424344454647", "1D48000000000000"), ["ABCDEFGH", 1]);
  assert.deepEqual(read("string", "4100200107000000", "0041424344454647", "1148494A4B4C4D4E"), ["ABCDEFGHIJKLMN", 1]);
  assert.deepEqual(read("string", "4100200102000000", "0141424344454647"), ["AB", 1]);
});

Deno.test("answers for another object or another kind of request are never ours", () => {
  for (const other of ["4F00200207000000", "4F01200107000000", "8000200200000206", "8000000000000206"]) {
    assert.equal(converse([other]).kind, "unrelated", other);
  }
  for (const other of ["6000200100000000", "0101020304050607", ""]) assert.equal(converse([other]).kind, "unrelated");
  assert.equal(converse(["4F00200107000000"], "07").kind, "unrelated");
  assert.equal(converse(["4100200109000000", "8000300000000206"]).kind, "unrelated");
  assert.equal(converse(["4100200109000000", "8000000000000405"]).code, 0x05040000);
});

Deno.test("a wrong toggle, a wrong size and an endless transfer are broken off", () => {
  const cases = [
    [["4100200109000000", "1001020304050607"], 0x05030000],
    [["4100200109000000", "0101020304050607"], 0x06070010],
    [["4300200101"], 0x06070010],
    [["41002001FFFFFFFF"], 0x05040005],
    [["4000200100000000", ...Array.from({ length: MAX_SDO_BYTES + 1 }, (_, at) => at % 2 ? "1E" : "0E")], 0x05040005],
  ];
  for (const [replies, code] of cases) {
    const turn = converse(replies);
    assert.deepEqual([turn.kind, turn.code], ["broken", code], replies[1]);
  }
});

Deno.test("any payload is written and read back whole, and no mutated reply breaks the client", () => {
  const random = seeded(301);
  const entries = new Map([[addressKey(ADDRESS), { ...ADDRESS, type: typeNamed("hex"), access: "rw" }]]);
  const server = new SdoServer({ node: 1, entries }, new Map());
  const transfer = (written, spoil = (reply) => reply) => {
    const client = new SdoClient(ADDRESS, written);
    let turn = { kind: "continue", request: client.firstRequest };
    while (turn.kind === "continue") turn = client.take(spoil(server.answer(turn.request)));
    return turn;
  };
  const outcomes = new Set();
  for (let length = 0; length < 250; length++) {
    const payload = random.bytes(length);
    assert.equal(transfer(payload).kind, "done");
    assert.deepEqual(transfer().payload, payload);
    for (let round = 0; round < 8; round++) {
      const turn = transfer(undefined, (reply) => {
        if (reply[0] !== 0x41 && random.below(6) === 0) reply[0] ^= 1 << random.below(8);
        return random.below(30) ? reply : reply.subarray(0, random.below(8));
      });
      outcomes.add(turn.kind);
      if (turn.kind === "done" && length > 4 && !turn.warning) assert.equal(turn.payload.length, length);
    }
  }
  assert.deepEqual([...outcomes].sort(), ["aborted", "broken", "done", "unrelated"]);
});
