import assert from "node:assert/strict";
import { parseHex as hex } from "../../../src/common/hex.ts";
import { interpret } from "../../../src/protocols/diagnostics/response.ts";
import {
  answers,
  describeRequest,
  negativeCodeName,
  onlyReads,
  suppressesResponse,
} from "../../../src/protocols/diagnostics/services.ts";

const decoded = (request, response) => interpret(hex(request), hex(response)).decoded;

Deno.test("KWP2000's answers are taken, and its programming session is no read and no request for silence", () => {
  for (const [request, response] of [["1085", "5085"], ["1081", "5081"], ["1081", "5001"], ["3E01", "7E"]]) {
    assert.ok(answers(hex(request), hex(response)), request);
  }
  assert.ok(!answers(hex("1085"), hex("5081")));
  assert.deepEqual(["1085", "1081", "3E01", "3E02"].map(hex).map(suppressesResponse), [false, true, false, true]);
  assert.deepEqual(["1085", "1089", "1082", "108105", "1081"].map(hex).map(onlyReads), [
    false,
    false,
    false,
    false,
    true,
  ]);
  assert.match(describeRequest(hex("1085")), /programming/);
  assert.deepEqual(decoded("1085", "5085"), { session: "KWP2000 programming" });
});

Deno.test("padding is no fault code, and a code keeps its raw bytes and format", () => {
  assert.deepEqual(decoded("1902FF", "5902FF 01230009 00000000 0000").dtcs.map(({ raw_hex }) => raw_hex), ["012300"]);
  assert.equal(decoded("1902FF", "5902FF 01230009 0001"), undefined);
  assert.deepEqual(decoded("03", "4302 0123 0000").dtcs, [{ code: "P0123" }]);
  assert.deepEqual(decoded("1901FF", "5901FF 02 0003 00"), { dtc_count: 3, dtc_format: "SAE J1939-73" });
});

Deno.test("an unknown PID is not given the data of those after it", () => {
  assert.deepEqual(decoded("01FE0D", "41 FE 0200 0D 32").pids, [{ pid: "0xFE", undecoded_hex: "02000D32" }]);
  assert.deepEqual(decoded("010DFE", "41 0D 32 FE 0200").pids[1], { pid: "0xFE", data_hex: "0200" });
  assert.equal(decoded("010D", "41 0D 32 0000000000").pids.length, 1);
});

Deno.test("the negative codes of authentication and secured transmission have names", () => {
  assert.deepEqual([0x3a, 0x57, 0x58, 0x5d, 0x5e].map(negativeCodeName), [
    "secureDataVerificationFailed",
    "certificateVerificationFailedInvalidCertificate",
    "ownershipVerificationFailed",
    "deAuthenticationFailed",
    "unknown",
  ]);
});
