import assert from "node:assert/strict";
import { keepParsedDatabases, loadDbcs } from "../../../src/catalog/dbc_files.ts";
import { ParsedDatabases } from "../../../src/catalog/parsed_databases.ts";
import { Bench } from "../../../scripts/harness/bench.ts";

Deno.test("an unchanged database is parsed once, and a change is seen though the size and time stay", async () => {
  await using bench = new Bench();
  keepParsedDatabases();
  const save = (name) => Deno.utimeSync(bench.write("a.dbc", `BO_ 1 ${name}: 1 X\n`), 1000, 1000);
  const load = async (more) => (await loadDbcs([{ alias: "a", path: bench.path("a.dbc"), ...more }]))[0];
  save("Old");
  const [first, second] = [await load(), await load({ alias: "b" })];
  assert.deepEqual([first.messages === second.messages, second.alias], [true, "b"]);
  assert.notEqual((await load({ protocol: "j1939" })).messages, first.messages);
  save("New");
  assert.equal((await load()).messages[0].name, "New");
  Deno.removeSync(bench.path("a.dbc"));
  await assert.rejects(load(), { code: "dbc_error" });
});

Deno.test("what changed while it was parsed is not kept, nor more than the bounds allow", async () => {
  const kept = new ParsedDatabases();
  let [content, parses] = [0, 0];
  const isParsed = async (key, { signals = 0, meanwhile = () => {} } = {}) => {
    const before = parses;
    await kept.get(key, () => ReadableStream.from([Uint8Array.of(content)]), () => {
      parses++;
      meanwhile();
      return Promise.resolve({ messages: [{ signals: Array(signals) }] });
    });
    return parses > before;
  };
  await isParsed("a", { meanwhile: () => content = 1 });
  content = 0;
  assert.deepEqual([await isParsed("a"), await isParsed("a")], [true, false]);
  for (let key = 0; key < 32; key++) await isParsed(`${key}`);
  assert.deepEqual([await isParsed("31"), await isParsed("a")], [false, true]);
  await isParsed("large", { signals: 150_000 });
  await isParsed("larger", { signals: 160_000 });
  assert.deepEqual([await isParsed("larger"), await isParsed("large")], [false, true]);
});
