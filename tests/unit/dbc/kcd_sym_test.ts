import assert from "node:assert/strict";
import { keyFor } from "../../../src/can/frame.ts";
import { expectedLength } from "../../../src/dbc/length.ts";
import { decode, edited, encode, read, sample } from "./databases.ts";

const kcd = (...edits) => read(edited(sample("van.kcd"), ...edits), { bus: "Powertrain" });
const sym = (...edits) => read(edited(sample("van.sym"), ...edits));

Deno.test("a KCD's big-endian offsets are read in the way that its writer or its layout shows", async () => {
  const torque = ({ Drive, warnings }) => [decode(Drive, "f9c00100").Torque, warnings.join()];
  assert.deepEqual(torque(await kcd()), [-40, ""]);
  const lowest = ['offset="0" length="12"', 'offset="12" length="12"'];
  assert.match(torque(await kcd(lowest)).join(), /^-40,.*least significant bit's/);
  const roomy = ['name="Gear" offset="16"', 'name="Gear" offset="24"'];
  assert.match(torque(await kcd(lowest, roomy)).join(), /^10\.5,.*fits this bus as well/);
  assert.deepEqual(torque(await kcd(lowest, roomy, ["An invented", "Converted with CANBabel"])), [-40, ""]);
});

Deno.test("what cannot be read in a KCD or SYM message marks it, and leaves out the value", async () => {
  const damaged = [
    kcd(['slope="0.5"', 'slope="0,5"']),
    kcd(['"big"', '"motorola"']),
    kcd(['"signed"', '"int"']),
    kcd([' offset="0" length="12"', ""]),
    kcd(["<Value ", "<value "]),
    sym(["/f:0.5", "/f:0,5"]),
    sym(["signed 12", "singed 12"]),
    sym(["Sig=Torque 0", "Sig=Moment 0"]),
    sym(["Sig=Torque 0", "Sug=Torque 0"]),
    sym(["Sig=Torque 0", "Torque 0"]),
    sym(["Sig=Level float", "Sig=Torque unsigned 8"]),
  ];
  for (const [index, { Drive, warnings }] of (await Promise.all(damaged)).entries()) {
    assert.deepEqual(decode(Drive, "f9c00100"), { Gear: 1 }, `case ${index}`);
    assert.match(warnings[0], /^line \d+: Drive is damaged/);
    assert.throws(() => encode(Drive, { Gear: 1 }), { code: "dbc_error" });
  }
  assert.match((await kcd(['interval="20"', 'remote="true"'])).Drive.damage, /remote frame/);
});

Deno.test("a SYM's signals never move to another branch or message when a line is lost", async () => {
  for (const broken of ["Mux=Service 0,8 2x", "Mux Service 0,8 2h", "Mix=Service 0,8 2h"]) {
    const { Paged } = await sym(["Mux=Service 0,8 2h", broken]);
    assert.deepEqual([decode(Paged, "020201000001"), Paged.damage !== undefined], [{ Page: 2 }, true], broken);
  }
  const { Paged } = await sym(['["Radar, front"]', ""]);
  assert.deepEqual([Paged.signals.length, Paged.fd], [4, false]);
  assert.match(Paged.damage, /stray ID/);
  assert.match((await sym([/00\n$/, ""])).warnings.join(), /cut off, Radar, front is incomplete/);
});

Deno.test("a SYM's ID ranges, FD frames, quoted names, one-sided limits and nested selectors are read", async () => {
  const { messages, Paged, warnings } = await sym(["Mux=Service 0,8 2h", "$&\nMux=Oil 24,8 Ah"]);
  assert.deepEqual(warnings, ["line 35: Alive is defined again; this one is called Alive_2"]);
  assert.deepEqual(messages.slice(2).map(({ name, key, fd, brs }) => [name, key, fd, brs]), [
    ["Radar, front", 0x200, true, true],
    ["Radar, front_201", 0x201, true, true],
  ]);
  const [{ name, unit, range }] = messages[3].signals;
  assert.deepEqual([name, unit, range], ["Range (near)", "m / s", { min: 0, max: 200 }]);
  assert.equal(encode(messages[2], { Range__near_: 2.58 }).slice(24), "02010000");
  assert.equal(encode(Paged, { Page: "Service", Oil: 10, Hours: 258, Alive_2: 1 }), "0202010a0001");
  assert.deepEqual(decode(Paged, "0202010b0001"), { Page: 2, Oil: 11 });
  assert.match((await sym(["-201h", "-1FFFFFFFh"])).warnings[0], /only its first ID/);
});

Deno.test("a SYM's Type outranks the digits of its ID, whichever line comes first", async () => {
  const latch = (...edits) => read(edited(sample("sym-standard-type-with-eight-digit-id.sym"), ...edits));
  for (const lines of ["Type=Standard\nID=00000312h", "ID=00000312h\ntype=FDStandard"]) {
    const { Latch, warnings } = await latch(["ID=00000312h\nType=Standard", lines]);
    assert.deepEqual([Latch.key, warnings.length], [0x312, 1]);
  }
  assert.equal((await latch(["Type=Standard\n", ""])).Latch.key, keyFor(0x312, true));
  assert.equal((await latch(["00000312h\nType=Standard", "312h\nType=Extended"])).Latch.key, keyFor(0x312, true));
  assert.ok((await latch(["Type=Standard", "$&\nType=Extended"])).Latch.damage);
});

Deno.test("each branch of a SYM message has its own length", async () => {
  const order = async (...edits) =>
    (await read(edited(sample("sym-branches-of-different-lengths.sym"), ...edits))).Order;
  const plain = await order();
  const expected = (hex) => expectedLength(plain, Uint8Array.fromHex(hex), hex.length / 2);
  assert.deepEqual(["0101", "0201", "09", ""].map(expected), [2, 5, 2, 2]);
  assert.throws(() => encode(plain, { Kind: 9 }), { code: "invalid_argument" });
  assert.equal(encode(await order(["Len=2", "Len=8"]), { Kind: 1, Run: 1 }), "0101000000000000");
  const nested = await order([/$/, "\n[Order]\nLen=7\nMux=Target 0,8 2\nMux=Far 40,8 3\n"]);
  const sent = [3, 0].map((Far) => encode(nested, { Kind: 2, Position: 1, Far }));
  assert.deepEqual(sent, ["02010000000300", "0201000000"]);
  const doubts = [["Len=5", "Len=5\nLen=6"], [/$/, "\n[Order]\nMux=Stop 0,8 3\n"], ["Len=5", "Len=9"]];
  for (const edit of doubts) {
    const message = await order(edit);
    assert.throws(() => encode(message, { Kind: 2, Position: 1 }), { code: "dbc_error" });
  }
});
