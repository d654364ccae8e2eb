import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../../../scripts/harness/bench.ts";
import { benchSchema } from "../../../src/contract/bench_schema.ts";
import { parseBench } from "../../../src/session/bench/bench_file.ts";
import { parseEntries } from "../../../src/contract/toml_entries.ts";
import { settingsFrom } from "../../../src/session/settings.ts";
import { resolveNames } from "../../../src/verbs/connect/preparation.ts";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/ajv-provider.js";

const read = (name) => Deno.readTextFileSync(join(ROOT, "docs", name));
const EXAMPLE = read("agent-can.toml");

async function policyOf(text) {
  const bench = await parseBench(join(ROOT, "agent-can.toml"), text);
  return (await resolveNames({ ...settingsFrom({ adapter: "sim", dbc: bench.connect.dbc }), bench })).policy;
}

Deno.test("every misspelt key, table, message, signal and label of the example is refused at its line", async () => {
  const lines = EXAMPLE.split("\n");
  const OWN_NAMES = /^(overheating|lost|inverter|sim|builtin)$/;
  let tried = 0;
  for (const [index, line] of lines.entries()) {
    for (const { 0: word, index: at } of line.startsWith("#") ? [] : line.matchAll(/\b[A-Za-z_]\w+/g)) {
      if (OWN_NAMES.test(word)) continue;
      const text = lines.with(index, `${line.slice(0, at + 1)}q${line.slice(at + 1)}`).join("\n");
      const failure = await policyOf(text).then(
        () => assert.fail(`${word} in line ${index + 1} was accepted`),
        (thrown) => thrown,
      );
      const table = lines.findLastIndex((one, before) => before <= index && one.startsWith("["));
      assert.ok(
        failure.code !== "internal" && failure.line > table && failure.line <= index + 1,
        `${word}: ${failure.message}`,
      );
      tried++;
    }
  }
  assert.ok(tried > 40);
});

Deno.test("a guard that could not guard is refused", async () => {
  for (
    const body of [
      'select = "InverterHealth"',
      'where = "Temperature > 80"',
      'select = "InverterHealth"\nwhere = "Temperature > 80"\nsilent = "1s"',
      'select = "InverterHealth"\nsilent = "1s"\nhold = "1s"',
      'select = "InverterHealth"\nwhere = "InverterStatus.Speed > 80"',
      'select = "InverterHealth"\nwhere = "rate(Temperature) > 1"',
      'select = "InverterHealth"\nwhere = "1 > 2"',
      'select = "InverterHealth"\nwhere = "Temperature > 80000"',
      'select = "InverterStatus"\nwhere = "Speed > 10 or Fault == 300"',
      'select = "InverterHealth"\nwhere = ""',
      'select = "Inverter*"\nsilent = "1s"',
      'select = 0x180\nsilent = "1s"',
      'select = "InverterHealth"\nsilent = "1s"\nread_only = true',
      'select = "InverterHealth"\nsilent = "1s"\n[guard.a]',
      "",
    ]
  ) await assert.rejects(policyOf(`[guard.a]\n${body}`), ({ code, line }) => code !== "internal" && line > 0, body);
  for (
    const text of [
      '[guard]\nselect = "InverterHealth"\nsilent = "1s"',
      '[[guard]]\nselect = "InverterHealth"\nsilent = "1s"',
      'guard = "InverterHealth"',
      "[allow_range]\nInverterCommand.TargetSpeed = [3000, 0]",
      "[allow_range]\nInverterCommand.TargetSpeed = [0, nan]",
      "[allow_range]\nInverterCommand.TargetSpeed = [0, 3, 000]",
      "[allow_range]\nTargetSpeed = [0, 3000]",
      "[allow_range.InverterCommand]",
      "[allow_rate]\nInverterCommand.TargetSpeed = 0",
      '[safe_state]\nsend = ["InverterCommand Enable=OFF"]',
      '[safe_state]\nsend = ["InverterCommand Enable=OFF TargetSpeed=0"]\nduration = "6s"',
      '[allow_range]\nInverterCommand.TargetSpeed = [1, 9]\n[safe_state]\nsend = ["InverterCommand Enable=OFF TargetSpeed=0"]',
      `a = ${"[".repeat(50_000)}`,
    ]
  ) await assert.rejects(policyOf(text), ({ code, line }) => code !== "internal" && line > 0, text.slice(0, 99));
});

Deno.test("the ways that TOML has to write one limit mean the same", async () => {
  const wanted = (await policyOf('[allow_range]\n"sim.InverterCommand.TargetSpeed" = [0, 3000]')).rules.ranges;
  assert.equal(wanted[0].max, 3000);
  for (
    const text of [
      "[allow_range]\r\nInverterCommand.TargetSpeed = [0.0, 3_000] # rpm\r\n",
      "[allow_range.sim.InverterCommand]\ntargetspeed = [\n  0,\n  3e3,\n]",
      "allow_range = { 'InverterCommand.TargetSpeed' = [0, 0xBB8] }",
      'allow_range = ["InverterCommand.TargetSpeed=0..3000"]',
    ]
  ) assert.deepEqual((await policyOf(text)).rules.ranges, wanted, text);
});

Deno.test("the shipped JSON Schema is current, and by ajv takes the example and refuses a misspelt key", () => {
  const schema = JSON.parse(read("agent-can.schema.json"));
  assert.deepEqual(schema, benchSchema(), "run: deno task reference");
  const validate = new AjvJsonSchemaValidator().getValidator(schema);
  const isValid = (text) => validate(parseEntries("b.toml", text).whole).valid;
  assert.deepEqual(
    [EXAMPLE, EXAMPLE.replace("silent =", "silnet ="), EXAMPLE.replace("[safe_state]", "[safe]")].map(isValid),
    [true, false, false],
  );
});
