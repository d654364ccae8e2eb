import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { Bench } from "../../../scripts/harness/bench.ts";
import { PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { asking } from "../../support/asking.ts";

const log = (...lines) => lines.map((line) => `(1700000000.000000) ${line}\n`).join("");
const decode = (path, out) => asking(path).decode({ out });
async function convert(path, ending) {
  const out = `${path}.${ending}`;
  return { ...await decode(path, out), text: Deno.readTextFileSync(out) };
}
const KEPT = log("can2 123#1122334455667788_C R", "can0 123#R8_9 T", "can1 20000088#0000840A00000000");

Deno.test("conversion keeps raw DLCs, channels and error classes, or counts what it cannot", async () => {
  await using bench = new Bench();
  const text = KEPT + log("can0 20000040#0000000000000000");
  const path = bench.write("a", text);
  assert.equal((await convert(path, "log")).text, text);
  const asc = await convert(path, "asc");
  assert.match(asc.warnings.join("\n"), /^1 error frames have a class/m);
  assert.match(asc.warnings.join("\n"), /^2 classic frames keep a DLC above 8/m);
  assert.ok((await convert(asc.out, "log")).text.startsWith(KEPT));
  const lines = (await convert(path, "jsonl")).text.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(lines.map(({ dlc, error_class }) => dlc ?? error_class), [12, 9, "0x00000088", "0x00000040"]);
  const trc =
    ";$FILEVERSION=2.1\n1 0.0 DT 3 0123 Rx - 12 11 22 33 44 55 66 77 88\n2 0.0 ER 2 - Rx - 5 04 00 0A 01 08\n";
  assert.match(
    (await convert(bench.write("b", trc), "log")).text,
    /can2 123#1122334455667788_C R\n.* can1 20000288#0000840A00000801/,
  );
});

testWith(
  ["can-utils", "python-can"],
  "python-can reads converted DLCs, and it and can-utils read converted error frames",
  async () => {
    await using bench = new Bench();
    const { out } = await convert(bench.write("a", KEPT), "asc");
    const run = (program, ...args) => execFileSync(program, args, { encoding: "utf8", stdio: "pipe" });
    assert.match(run("asc2log", "-I", out), /can1 20000080#/);
    const script =
      "import can,sys\nms=list(can.LogReader(sys.argv[1]))\nprint([(m.channel,m.is_error_frame,len(m.data)) for m in ms])";
    assert.equal(run(PYTHON, "-c", script, out).trim(), "[(2, False, 8), (0, False, 0), (1, True, 0)]");
  },
);

Deno.test("can0 is channel 1 however late it comes, and other names are told and kept", async () => {
  await using bench = new Bench();
  const text = log(...Array(1000).fill("vcan0 123#00 R"), "body 123#00 R", "can0 123#00 R");
  const path = bench.write("a", text);
  const result = await convert(path, "log");
  assert.equal(result.text, text);
  assert.match(result.warnings.join(), /"vcan0" is channel 2, interface "body" is channel 3/);
  assert.match((await convert(path, "jsonl")).text, /"channel":1,[^\n]*\n$/);
  assert.deepEqual((await decode(bench.write("b", log("vcan0 123#00")))).channels, [1]);
});

Deno.test("a file without a readable frame is not quoted", async () => {
  await using bench = new Bench();
  for (
    const text of [
      "base hex\nhunter2\n1.0 hunter x\n",
      ";#####\nhunter2\n",
      ";$FILEVERSION=hunter2\n",
      "(1.0) hunter 1#z\n",
    ]
  ) {
    const told = await decode(bench.write("a", text)).then(({ warnings }) => warnings.join(), ({ message }) => message);
    assert.ok(told && !told.includes("hunter"), told);
  }
});

Deno.test("BLF gives up its raw DLCs and SJA1000 error codes, and other detail is counted", async () => {
  await using bench = new Bench();
  const object = (type, body) => {
    const bytes = Buffer.alloc(64);
    bytes.write("LOBJ");
    bytes.set([32, 0, 1, 0, 64, 0, 0, 0, type], 4);
    bytes.set(body, 32);
    return bytes;
  };
  const header = Buffer.alloc(144);
  header.write("LOGG\x90", "latin1");
  const { text, warnings } = await convert(
    bench.write(
      "a",
      Buffer.concat([
        header,
        object(1, [3, 0, 0, 12, 0x23, 1, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8]),
        object(73, [2, 0, 0, 0, 1, 0, 0, 0, 0x8a]),
        object(73, [1, 0, 0, 0, 2, 0, 0, 0, 0x82]),
      ]),
    ),
    "log",
  );
  assert.match(text, /can2 123#0102030405060708_C R\n.* can1 20000088#0000840A00000000\n.* can0 20000080#0{16}\n$/);
  assert.match(warnings.join("\n"), /^1 error frames in the trace have detail/m);
});
