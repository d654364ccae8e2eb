import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { CAR } from "../../support/replayed.ts";

Deno.test("resources, completion and links come from the same handlers as the tools", async () => {
  await using bench = new Bench();
  const { client, call, raw } = await bench.mcp();
  const read = async (uri) => (await client.readResource({ uri })).contents[0].text;
  const names = async () => (await client.listResources()).resources.map(({ name }) => name);
  assert.deepEqual([await names(), await read("agent-can://status")], [["status"], '{"state":"disconnected"}']);
  await call("connect", { adapter: "sim" });
  assert.ok((await names()).includes("sim.InverterStatus"));
  const [{ uriTemplate }] = (await client.listResourceTemplates()).resourceTemplates;
  const { completion } = await client.complete({
    ref: { type: "ref/resource", uri: uriTemplate },
    argument: { name: "message", value: "batt" },
  });
  assert.deepEqual(completion.values, ["sim.BatteryCells", "sim.BatteryStatus"]);
  assert.deepEqual(
    JSON.parse(await read(uriTemplate.replace("{message}", "sim.BatteryCells"))),
    await call("schema", { filter: "BatteryCells" }),
  );
  await assert.rejects(read("agent-can://schema/Nothing"), /No message matches/);

  await call("trace_start", { path: "run.asc" });
  for (
    const [verb, args, content] of [["trace_stop", {}, /End TriggerBlock/], ["signal_history", {
      select: "0x180",
      plot: "a b.svg",
    }, /^<svg/]]
  ) {
    const [, link] = (await raw(verb, args)).content;
    assert.equal(link.type, "resource_link");
    assert.match(await read(link.uri), content);
  }
  await assert.rejects(read(`file://${bench.write("private.txt", "x")}`), /no resource/);
});

Deno.test("prompts name real tools, and a read-only server offers none that sends", async () => {
  await using bench = new Bench();
  const { client } = await bench.mcp();
  const { messages } = await client.getPrompt({
    name: "test_ecu_response",
    arguments: { message: "sim.InverterCommand", expectation: "it spins" },
  });
  assert.match(messages[0].content.text, /sim\.InverterCommand.*it spins[^]*sequence_run/);
  assert.doesNotMatch(JSON.stringify([messages, await client.getPrompt({ name: "survey_bus" })]), /\{\{/);
  const finding = await client.getPrompt({ name: "find_fault", arguments: { trace: "bad.log" } });
  assert.match(finding.messages[0].content.text, /^[^{]*bad\.log[^{]*message_check[^{]*$/);
  await assert.rejects(client.getPrompt({ name: "test_ecu_response" }), /needs message/);
  assert.deepEqual((await (await bench.mcp(["--read-only"])).client.listPrompts()).prompts.map(({ name }) => name), [
    "survey_bus",
    "find_fault",
  ]);
});

Deno.test("a key that an MCP call has twice is refused", async () => {
  await using bench = new Bench();
  await bench.json("connect", "virtual", "--dbc", CAR[0]);
  const server = bench.spawn([...bench.program, "--mcp"], { stdin: "piped" });
  const args = '{"target":"Drive","data":{"Enable":0,"Mode":0,"Torque":0,"Enable":1}}';
  const line = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"message_send","arguments":${args}}}\n`;
  await new Blob([line]).stream().pipeTo(server.child.stdin);
  await server.status;
  assert.match(JSON.parse(server.stdout).result.content[0].text, /Enable.*given twice/);
  assert.equal((await bench.json("status")).counters.tx, 0);
});
