// What each release offered and wrote is in fixtures/released/, and must keep working.
import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { filesIn, jsonLines } from "../../../scripts/harness/files.ts";
import { ERROR_CODES } from "../../../src/common/failure.ts";

const forms = (schema) => schema.anyOf?.flatMap(forms) ?? [schema];

/** Throws unless `wide` takes every value that `narrow` does. Fields may be added; a result's may not go. */
function checkWithin(narrow, wide, where, isResult) {
  for (const form of forms(narrow)) {
    const match = forms(wide).find(({ type }) => type === form.type || type === "number" && form.type === "integer");
    assert.ok(match, `${where}: ${form.type}`);
    // A new input may have a new kind of result, but no old value may go.
    const [old, now] = isResult ? [match, form] : [form, match];
    assert.deepEqual(old.enum?.filter((value) => now.enum?.includes(value) === false) ?? [], [], where);
    assert.deepEqual(match.required?.filter((name) => !form.required?.includes(name)) ?? [], [], `${where}: required`);
    for (const name of Object.keys(old.properties ?? {})) {
      assert.ok(now.properties[name], `${where}.${name}`);
      checkWithin(form.properties[name], match.properties[name], `${where}.${name}`, isResult);
    }
    for (const inner of ["items", "additionalProperties"]) {
      if (form[inner] && match[inner]) checkWithin(form[inner], match[inner], `${where}[]`, isResult);
    }
  }
}

for (const release of filesIn(fixture("released"), /./)) {
  const name = release.slice(-7);

  Deno.test(`every command, flag, tool, argument and result field of ${name} is still offered`, async () => {
    await using bench = new Bench();
    const [{ verbs }, { tools }] = await Promise.all([bench.json("help"), bench.mcp()]);
    for (const old of JSON.parse(Deno.readTextFileSync(join(release, "help.json"))).verbs) {
      const [verb, tool] = [verbs, tools].map((all) => all.find(({ name }) => name === old.name));
      assert.deepEqual([verb.command, verb.positional.slice(0, old.positional.length)], [old.command, old.positional]);
      for (const input of [verb.input_schema, tool.inputSchema]) checkWithin(old.input_schema, input, old.name, false);
      for (const output of [verb.output_schema, tool.outputSchema]) {
        // Only the newer argument `script` leaves out a schema's messages.
        const required = old.name === "schema" ? [...output.required, "messages"] : output.required;
        checkWithin({ ...output, required }, old.output_schema, old.name, true);
      }
    }
    const help = await bench.text("help") + await bench.text("--mcp", "--help");
    for (
      const word of "monitor demo completions skill --json --session --version --read-only --allow-tx --confirm-tx"
        .split(" ")
    ) {
      assert.ok(help.includes(` ${word} `), word);
    }
    const codes =
      "invalid_argument not_connected session_conflict not_found ambiguous out_of_range dbc_error adapter_error denied timeout io_error limit internal";
    assert.deepEqual(codes.split(" ").filter((code) => !ERROR_CODES.includes(code)), []);
  });

  Deno.test(`the traces of ${name} open whole, and export byte for byte as they did`, async () => {
    await using bench = new Bench();
    const exports = filesIn(release, /\.(asc|log)\.(csv|jsonl)$/);
    assert.ok(exports.length >= 3);
    for (const exported of exports) {
      const [, path, ending] = /^(.*)\.(\w+)$/.exec(exported);
      const args = ["--dbc", "sim=builtin:sim", "--out", `out.${ending}`, "--overwrite"];
      const { warnings, frames } = await bench.json("trace", "decode", path, ...args);
      assert.equal(bench.read(`out.${ending}`), Deno.readTextFileSync(exported));
      assert.deepEqual([warnings.filter((text) => !/no DBC describes/.test(text)), frames], [
        [],
        jsonLines(Deno.readTextFileSync(`${path}.jsonl`)).length,
      ]);
    }
  });
}

const inRelease = (name) => fixture(`released/336c39e/${name}`);

Deno.test("the conditions of 336c39e match the frames that they did", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  const file = { select: "M", trace: inRelease("labels.log"), dbc: [`l=${inRelease("labels.dbc")}`] };
  const conditions = jsonLines(Deno.readTextFileSync(inRelease("conditions.jsonl")));
  assert.equal(conditions.length, 12);
  for (const { where, seq } of conditions) {
    assert.equal((await call("message_wait", { ...file, where })).frame?.seq, seq, where);
  }
});

Deno.test("the script of 336c39e passes, its draft loads whole, and its wide table is written as it was", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  const { passed, steps } = await call("sequence_run", { path: inRelease("inverter.seq"), set: ["RPM=400"] });
  assert.ok(passed, JSON.stringify(steps));
  const { messages, warnings } = await call("trace_decode", {
    path: inRelease("run.asc"),
    dbc: [`d=${inRelease("draft.dbc")}`],
  });
  const drafted = Deno.readTextFileSync(inRelease("draft.dbc"));
  assert.deepEqual(warnings, []);
  assert.deepEqual(
    messages.flatMap(({ signals = {} }) => Object.keys(signals)).sort(),
    drafted.match(/(?<=^ SG_ )\w+/gm).sort(),
  );
  const table = { signals: ["InverterStatus.Speed", "BatteryStatus.*"], every: "100ms", out: "wide.csv" };
  await call("trace_decode", { path: inRelease("run.asc"), dbc: ["sim=builtin:sim"], ...table });
  assert.equal(bench.read("wide.csv"), Deno.readTextFileSync(inRelease("wide.csv")));
});
