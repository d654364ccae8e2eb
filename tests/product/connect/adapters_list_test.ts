import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";

Deno.test("The list of adapters names each library that was chosen and cannot be used, and still has the rest.", async () => {
  await using bench = new Bench();
  const variables = ["PCAN", "LIBUSB", "KVASER", "VECTOR"].map((name) => `AGENT_CAN_${name}_LIBRARY`);
  const paths = [bench.path("absent.so"), bench.write("text.so", "text"), "libc.so.6", bench.folder];
  const usual = await bench.json("adapters", "list");
  variables.forEach((variable, index) => bench.env[variable] = paths[index]);
  const { adapters, warnings } = await bench.json("adapters", "list");
  assert.deepEqual(warnings.map((text) => /AGENT_CAN_\w+/.exec(text)[0]), variables);
  assert.ok(adapters.some(({ name }) => name === "sim"));
  assert.ok(!variables.some((variable) => usual.warnings?.join().includes(variable)));
});
