import assert from "node:assert/strict";
import { Bench, output, until } from "../../../scripts/harness/bench.ts";
import { peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";

testWith(["a CAN guest", "scapy", "srec_cat"], "a bootloader built on scapy gets every byte of an image", async () => {
  await using bench = new Bench();
  const ecu = bench.spawn([PYTHON, peer("scapy_bootloader.py"), "vcan0"]);
  const { bytes } = seeded(29);
  const segments = [[0x0800fe00, bytes(1500)], [0x08020000, bytes(257)]];
  const inputs = segments.flatMap((
    [address, data],
  ) => [bench.write(`${address}`, data), "-binary", "-offset", `${address}`]);
  await output("srec_cat", ...inputs, "-o", bench.path("app.s37"));
  const file = bench.write(
    "b.toml",
    `adapter = "vcan0"
[ecu.e]
target = "0x7E0"
key_command = ["sh", "-c", "[ $0/$1 = 1/01020304 ] && echo 04030201"]
[ecu.e.flash]
check = ["31 01 0202 {image_crc}"]`,
  );
  const { call } = await bench.mcp(["--bench", file]);
  await call("connect");
  await until("the bootloader is ready", () => ecu.stdout.includes("ready") || ecu.ended);
  const result = await call("diag_flash", { target: "e", path: "app.s37", allow_write: true });
  assert.ok(result.flashed, JSON.stringify(result) + ecu.stderr);
  const [, written] = await until("it tells what it has", () => ecu.lines().length > 1 && ecu.lines());
  assert.deepEqual(JSON.parse(written), segments.map(([address, data]) => [address, data.toHex()]));
});
