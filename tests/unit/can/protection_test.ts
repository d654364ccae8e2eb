import assert from "node:assert/strict";
import { bitField } from "../../../src/can/bit_field.ts";
import { CHECKSUMS, protect } from "../../../src/can/protection.ts";
import { Schedule } from "../../../src/bus/thread/timetable.ts";

Deno.test("each checksum gives its published check value for 123456789", () => {
  const expected = { xor: 0x31, sum: 0xdd, crc8_j1850: 0x4b, crc8_autosar: 0xdf, crc16_ccitt: 0x29b1 };
  for (const [type, value] of Object.entries(expected)) {
    assert.equal(
      CHECKSUMS[type].compute([...new TextEncoder().encode("123456789")], {}) % (type === "sum" ? 256 : 1e9),
      value,
      type,
    );
  }
});

// The values of the AUTOSAR E2E Protocol Specification's examples, for eight bytes of zeros.
Deno.test("the E2E profiles give AUTOSAR's examples", () => {
  const frame = (type, dataIds, counterField, count) => {
    const payload = new Uint8Array(8);
    protect({ id: 0, flags: 0, len: 8, data: payload }, {
      counter: { field: counterField },
      checksum: { field: bitField(0, CHECKSUMS[type].widths[0]), type, dataIds },
    }, count);
    return payload.subarray(0, 3).toHex();
  };
  assert.deepEqual([0, 1].map((count) => frame("e2e_p01", [0x123], bitField(8, 4), count)), ["cc0000", "910100"]);
  assert.deepEqual([0, 1].map((count) => frame("e2e_p05", [0x1234], bitField(16, 8), count)), ["1cca00", "cf8d01"]);
  const list = Array.from({ length: 16 }, (_, index) => index + 1);
  const crcs = list.map((_, count) => frame("e2e_p02", list, bitField(8, 4), count).slice(0, 2));
  assert.equal(crcs.join(" "), "0e 1b 98 31 0d 18 9b 65 08 1d 9e 37 0b 1e 9d cd");
});

Deno.test("a schedule keeps its phase when overwritten, and skips overdue slots instead of bursting", () => {
  const order = { frame: { id: 1, flags: 0, len: 0, data: [] } };
  const schedule = new Schedule(order, 10, 1000);
  schedule.due += 10;
  schedule.overwrite(order, 10, 1004);
  assert.equal(schedule.due, 1010);
  schedule.overwrite(order, 50, 1004);
  assert.equal(schedule.due, 1050);
  schedule.overwrite(order, 10, 1030);
  assert.equal(schedule.due, 1030);
  for (const [time, missed, due] of [[1039, 0, 1030], [1532, 50, 1530], [1568, 54, 1570]]) {
    schedule.skipOverdue(time, false);
    assert.deepEqual([schedule.missed, schedule.due], [missed, due]);
  }
});
