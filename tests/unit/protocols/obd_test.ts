import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { parseHex as hex } from "../../../src/common/hex.ts";
import { allPidMessages } from "../../../src/catalog/pid_messages.ts";
import { decodeValues } from "../../../src/dbc/decode.ts";
import { pidDefinition, signalName } from "../../../src/protocols/diagnostics/obd_pids.ts";
import { interpret } from "../../../src/protocols/diagnostics/response.ts";

const meaning = (request, response) => interpret(hex(request), hex(response));

/** Each PID's values, or its undecoded bytes. */
const valuesOf = (request, response) =>
  meaning(request, response).decoded.pids.map(({ value, label, other_values = [], undecoded_hex, data_hex }) =>
    undecoded_hex ?? data_hex ?? [label ?? value, ...other_values.map((other) => other.label ?? other.value)]
  );

Deno.test("a fault list is read with or without its count, and any doubt is a warning that names the other codes", () => {
  const cases = [
    ["02 0133 0220", ["P0133", "P0220"]],
    ["01 0133 0000", ["P0133"]],
    ["00", []],
    ["0000 0000 0000", []],
    ["0133 0220 0000", ["P0133", "P0220"], /./],
    ["C158", ["U0158"], /./],
    ["0103 0000 0000", ["P0103"], /P0300/],
    ["01 0133 0220", ["P0133"], /P0220/],
    ["00 0133", undefined, /P0133/],
    ["03 0133", undefined, /./],
  ];
  for (const mode of ["3", "7", "A"]) {
    for (const [body, codes, doubt] of cases) {
      const { decoded, warning } = meaning(`0${mode}`, `4${mode} ${body}`);
      assert.deepEqual(decoded?.dtcs.map(({ code }) => code), codes, body);
      assert.match(warning ?? "", doubt ?? /^$/, body);
    }
  }
});

Deno.test("a fuel trim takes the bytes that leave only the PIDs asked for", () => {
  assert.deepEqual(valuesOf("01060D", "41 06 84 5C 0D 32"), [[3.125, -28.125], [50]]);
  assert.deepEqual(valuesOf("01060D", "41 06 84 0D 00"), [[3.125], [0]]);
  assert.deepEqual(valuesOf("01060D", "41 06 84 0D 00 00 00"), [[3.125], [0]]);
  assert.deepEqual(valuesOf("0106", "41 06 84 00 00 00"), [[3.125]]);
  assert.deepEqual(valuesOf("015558", "41 55 80 90 58 70"), [[0, 12.5], [-12.5]]);
  assert.deepEqual(valuesOf("01 05 06 0C 0D", "41 05 7B 06 80 0C 0D 32"), [[83], "800C0D32"]);
  assert.deepEqual(valuesOf("010D", "41 0D 32 5C 0D"), [[50], "0D"]);
  assert.ok(meaning("010D", "41 0D 32 5C 0D").warning);
});

Deno.test("any answer to any PIDs is split as it was made, or the doubt is told", () => {
  const random = seeded(1979);
  const known = Array.from({ length: 256 }, (_, pid) => pid).filter(pidDefinition)
    .filter((pid) => !pidDefinition(pid).isLengthOpen);
  const trims = known.filter((pid) => pidDefinition(pid).mayAddBank);
  let doubted = 0;
  for (let round = 0; round < 3000; round++) {
    const pick = (list) => list[random.below(list.length)];
    const asked = [...new Set(Array.from({ length: 6 }, () => pick(random.below(2) ? trims : known)))];
    const records = asked.filter((_, index) => index === 0 || random.below(5)).map((pid) => {
      const { bytes, mayAddBank } = pidDefinition(pid);
      const data = random.bytes(bytes + (mayAddBank ? random.below(2) : 0));
      return [pid, ...data.map((byte) => random.below(8) ? byte : pick(asked))];
    });
    const { decoded, warning } = interpret(Uint8Array.of(1, ...asked), Uint8Array.of(0x41, ...records.flat()));
    const sure = decoded.pids.filter(({ undecoded_hex }) => undecoded_hex === undefined);
    assert.equal(sure.length < records.length, warning !== undefined);
    sure.forEach(({ pid, value }, index) => {
      const [made, ...data] = records[index];
      assert.equal(Number(pid), made);
      if (trims.includes(made)) assert.ok(Math.abs(value - (data[0] - 128) / 1.28) < 1e-3);
    });
    if (warning) doubted++;
  }
  assert.ok(doubted > 0 && doubted < 150, `${doubted}`);
});

Deno.test("oxygen sensors, the fuel system and the evaporative pressure have values, on the car's own scale if it is given", () => {
  assert.deepEqual(valuesOf("011415", "41 14 5A 90 15 B4 FF"), [[0.45, 12.5], [0.9]]);
  assert.deepEqual(valuesOf("012B3B", "41 2B 8000 4000 3B 7800 7F00"), [[1, 2], [0.9375, -1]]);
  assert.deepEqual(valuesOf("010332", "41 03 02 00 32 FF38"), [["closed loop"], [-50]]);
  assert.deepEqual(valuesOf("01340B4F", "41 34 4000 C000 0B 33 4F 04 00 40 33"), [[1, 32], [102], [4, 0, 64, 510]]);
});

Deno.test("a freeze frame's PIDs and a monitor's tests are decoded", () => {
  assert.deepEqual(valuesOf("02 0200 0C00 0600", "42 0200 0133 0C00 1AF8 0600 84"), [["P0133"], [1726], [3.125]]);
  assert.equal(meaning("020D01", "42 0D01 32").decoded.pids[0].freeze_frame, 1);
  assert.deepEqual(meaning("0600", "46 00 C0000001").decoded.pids[0].supported, ["0x01", "0x02", "0x20"]);
  const { tests } =
    meaning("0601", "46 01010A 0BB0 0BB0 0BB0 0185FE FF38 FF9C 0064 018624 0000 0000 0000 018770 0002 0001 0003")
      .decoded;
  assert.deepEqual(
    tests.map(({ value, min, unit, passed, unknown_scaling }) => [value, min, unit ?? unknown_scaling, passed]),
    [
      [365.024, 365.024, "mV", true],
      [-50, -25, "Pa", false],
      [0, 0, undefined, undefined],
      [2, 1, "0x70", true],
    ],
  );
  const older = meaning("0601", "46 01 84 0010 0020");
  assert.ok(older.warning && !older.decoded);
});

Deno.test("mode 09's texts keep their first character when no count comes before it", () => {
  const text = (type, count, content) =>
    interpret(Uint8Array.of(9, type), Uint8Array.of(0x49, type, ...count, ...new TextEncoder().encode(content))).ascii;
  for (const count of [[], [1], [1, 0, 0, 0]]) assert.equal(text(2, count, "1TESTVN0000000123"), "1TESTVN0000000123");
  for (const count of [[], [1]]) assert.equal(text(4, count, "CAL0123456789ABC"), "CAL0123456789ABC");
  assert.equal(text(4, [65], "x".repeat(16 * 65)), "x".repeat(16 * 65));
});

Deno.test("zeros in place of counted fault codes are no proof that there is no fault", () => {
  const read = (hex) => {
    const { decoded, warning } = interpret(Uint8Array.of(3), Uint8Array.fromHex(hex));
    return [decoded?.dtcs.map(({ code }) => code), warning !== undefined];
  };
  assert.deepEqual(read("430200000000"), [undefined, true]);
  assert.deepEqual(read("430201330000"), [["P0133"], true]);
  assert.deepEqual(read("430101330000"), [["P0133"], false]);
  assert.deepEqual(read("430000000000"), [[], false]);
});

Deno.test("a PID gives only the values that its first byte says the engine has", () => {
  assert.deepEqual(valuesOf("0167", "41 67 02 FF 82"), [[90]]);
  assert.deepEqual(valuesOf("0167", "41 67 00 FF FF"), [["not supported"]]);
  assert.deepEqual(valuesOf("0170", "41 70 07 0C80 0CA0 0000 0000 02"), [[100, 101, "closed loop"]]);
  assert.deepEqual(valuesOf("017A", "41 7A 01 FF9C 0000 0000"), [[-1]]);
  // Editions differ on its length, so a PID after it cannot be found.
  assert.deepEqual(valuesOf("01680D", "41 68 01 50 00 0D 20"), ["0150000D20"]);
});

Deno.test("every PID's signals give the values of its decoding", () => {
  const random = seeded(1979);
  for (const { name, answer: { prefix: [, pid] }, signals } of allPidMessages()) {
    assert.equal(new Set(signals.map((signal) => signal.name)).size, signals.length, name);
    if (pid <= 3 || pid % 32 === 0) continue;
    for (let round = 0; round < 8; round++) {
      const data = random.bytes(Math.max(...signals.map(({ field }) => field.byteEnd)));
      const first = pidDefinition(pid).decode(data, new Uint8Array(5));
      const decoded = [first, ...first.other_values ?? []].filter(({ value }) => value !== undefined);
      const values = [...decodeValues({ signals }, data, data.length)];
      assert.deepEqual(values.map(([signal]) => signal), decoded.map(signalName), name);
      values.forEach(([, value], index) => assert.ok(Math.abs(value - decoded[index].value) < 1e-4, name));
    }
  }
});

Deno.test("snapshots and extended data are split only where the lengths are known", () => {
  const snapshots = (request, response) => meaning(request, response).decoded.snapshots;
  const speeds = [{ identifier: "0xF40C", data_hex: "0FA0" }, { identifier: "0xF40D", data_hex: "20" }];
  assert.deepEqual(snapshots("1904012300FF", "5904 0123002F 0102 F40C0FA0 F40D20 0201 F40D20"), [
    { record: 1, identifiers: speeds },
    { record: 2, identifiers: speeds.slice(1) },
  ]);
  // The example of ISO 14229-1: the last identifier of the one record takes the rest.
  assert.deepEqual(snapshots("190412345602", "5904 12345624 0201 4711 A666075020"), [
    { record: 2, identifiers: [{ identifier: "0x4711", data_hex: "A666075020" }] },
  ]);
  const all = meaning("1904123456FF", "5904 12345624 0201 4711 A666075020");
  assert.deepEqual([all.decoded.snapshots[0].undecoded_hex, typeof all.warning], ["4711A666075020", "string"]);
  assert.equal(snapshots("1904012300FF", "5904 0123002F 0101 F40C0F")[0].undecoded_hex, "F40C0F");
  assert.deepEqual(snapshots("1903", "5903 01230001"), [{ record: 1, code: "P0123", raw_hex: "012300" }]);
  const extended = (request, response) => meaning(request, response).decoded.extended_data;
  assert.deepEqual(extended("190612345605", "5906 12345624 05 17107900"), [{ record: 5, data_hex: "17107900" }]);
  assert.deepEqual(extended("1906123456FF", "5906 12345624 05 171079"), [{ record: 5, undecoded_hex: "171079" }]);
  assert.deepEqual(extended("1906123456FF", "5906 12345624"), []);
});
