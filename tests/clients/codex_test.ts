import assert from "node:assert/strict";
import { Bench } from "../../scripts/harness/bench.ts";
import { testWith } from "../../scripts/harness/needs.ts";
import { scriptedModel } from "./scripted_model.ts";
import { COMMAND, manyIds, runClient, settingsInManual } from "./set_up.ts";

const codexTest = (name, fn) => testWith(["the MCP clients"], name, fn);

const turn = (item) => () => [
  { type: "response.created", response: { id: "r" } },
  { type: "response.output_item.done", item },
  { type: "response.completed", response: { id: "r" } },
];
const printed = (tool, args) => `text(await tools.mcp__agent_can__${tool}(${JSON.stringify(args)}))`;

/** Codex's default model calls tools from scripts. Gives what each script showed it, and the first request. */
async function runCodex(bench, scripts, serverSettings = "") {
  const { url, requests } = scriptedModel(bench, (url) => url.endsWith("/responses"), [
    ...scripts.map((input, index) => turn({ type: "custom_tool_call", call_id: `c${index}`, name: "exec", input })),
    turn({ type: "message", role: "assistant", id: "m", content: [{ type: "output_text", text: "Done." }] }),
  ]);
  Deno.mkdirSync(bench.path(".codex"));
  bench.write(
    ".codex/config.toml",
    `model_provider = "scripted"\ncheck_for_update_on_startup = false\nanalytics.enabled = false\nfeedback.enabled = false
    model_providers.scripted = { name = "scripted", base_url = "${url}/v1", wire_api = "responses" }
    ${settingsInManual("toml", "mcp_servers").replace("\n", `\n${serverSettings}\n`)}`,
  );
  await runClient(bench, ["codex", "exec", "--skip-git-repo-check", "Go on."]);
  const outputs = requests.at(-1).input.filter(({ type }) => type === "custom_tool_call_output");
  assert.equal(outputs.length, scripts.length);
  return { first: requests[0], shown: outputs.map(({ output }) => output.at(-1)) };
}

codexTest("With the manual's settings, Codex may stop without approval, and may not send.", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  await call("message_send", COMMAND);
  const { first, shown } = await runCodex(bench, [
    printed("message_stop", { all: true }),
    printed("message_send", COMMAND),
  ]);
  const [stop, send] = shown.map(({ text }) => JSON.parse(text));
  assert.deepEqual([stop.isError, send.isError], [undefined, true]);
  assert.deepEqual((await call("status")).schedules, []);
  assert.equal(bench.audit().at(-1).by, "mcp:codex-mcp-client");
  // Until it looks a tool up, this line is all that the model knows.
  assert.match(JSON.stringify(first.input), /mcp__agent_can: [^\\]*status[^\\]*message_stop[^\\]*all/);
});

codexTest("Codex runs a test, and its model gets a long reply uncut, and a chart", async () => {
  await using bench = new Bench();
  const script = "message send InverterCommand Enable=ON TargetSpeed=500 --periodicity 20ms\n" +
    "message wait InverterStatus --where 'Speed > 100' --within 20s";
  const { shown: [tools, , run, list, chart] } = await runCodex(bench, [
    'text(ALL_TOOLS.filter(({ name }) => name.startsWith("mcp__agent_can__")).length)',
    printed("connect", { adapter: "sim" }),
    printed("sequence_run", { script }),
    printed("message_list", { trace: manyIds(bench), allow_raw: true, limit: 2000 }),
    'const { content } = await tools.mcp__agent_can__signal_history({ select: "InverterStatus", image: true });' +
    "image(content[1])",
  ], 'default_tools_approval_mode = "approve"');
  assert.equal(Number(tools.text), (await bench.mcp()).tools.length);
  assert.equal(JSON.parse(run.text).structuredContent.passed, true);
  const { content, structuredContent } = JSON.parse(list.text);
  assert.deepEqual(JSON.parse(content[0].text), structuredContent);
  assert.ok(
    structuredContent.messages.length > 50 && structuredContent.next_offset === structuredContent.messages.length,
  );
  assert.match(chart.image_url, /^data:image\/png;base64,/);
});
