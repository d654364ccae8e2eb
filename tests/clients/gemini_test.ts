import assert from "node:assert/strict";
import { Bench } from "../../scripts/harness/bench.ts";
import { testWith } from "../../scripts/harness/needs.ts";
import { scriptedModel } from "./scripted_model.ts";
import { COMMAND, manyIds, runClient, settingsInManual } from "./set_up.ts";

const geminiTest = (name, fn) => testWith(["the MCP clients"], name, fn);

const turn = (part) => () => [{ candidates: [{ content: { role: "model", parts: [part] }, finishReason: "STOP" }] }];

/** Gives the parts that answered each call, and the first request. */
async function runGemini(bench, calls, serverSettings = {}) {
  const { url, requests } = scriptedModel(bench, (url) => url.includes("streamGenerateContent"), [
    ...calls.map(([tool, args]) => turn({ functionCall: { name: `mcp_agent-can_${tool}`, args } })),
    turn({ text: "Done." }),
  ]);
  const settings = JSON.parse(settingsInManual("json", "allowed"));
  Object.assign(settings.mcpServers["agent-can"], serverSettings);
  Deno.mkdirSync(bench.path(".gemini"));
  bench.write(
    ".gemini/settings.json",
    JSON.stringify({
      ...settings,
      general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
      privacy: { usageStatisticsEnabled: false },
      telemetry: { enabled: false },
      security: { auth: { selectedType: "gemini-api-key" }, folderTrust: { enabled: false } },
    }),
  );
  const env = { GEMINI_API_KEY: "made-up", GOOGLE_GEMINI_BASE_URL: url };
  await runClient(bench, ["gemini", "--model", "gemini-2.5-pro", "--prompt", "Go on."], env);
  assert.equal(requests.length, calls.length + 1);
  return { first: requests[0], answers: requests.slice(1).map(({ contents }) => contents.at(-1).parts) };
}

/** The JSON in an answer, which the client wraps in tags. */
const resultOf = ([{ functionResponse }]) => JSON.parse(/\{.*\}/s.exec(functionResponse.response.output)[0]);

geminiTest("With the manual's settings, Gemini CLI may stop without approval, and may not send.", async () => {
  await using bench = new Bench();
  const { call } = await bench.connected("sim");
  await call("message_send", COMMAND);
  const { answers: [stop, [send]] } = await runGemini(bench, [["message_stop", { all: true }], [
    "message_send",
    COMMAND,
  ]]);
  assert.equal(resultOf(stop).stopped.length, 1);
  assert.ok(send.functionResponse.response.error);
  assert.deepEqual((await call("status")).schedules, []);
});

geminiTest("Gemini CLI takes every tool, sends, and its model gets a long reply uncut, and a chart", async () => {
  await using bench = new Bench();
  const { first, answers: [, send, wait, list, chart] } = await runGemini(bench, [
    ["connect", { adapter: "sim" }],
    ["message_send", { ...COMMAND, periodicity: 20, wait_for_previous: true }],
    ["message_wait", { select: "InverterStatus", where: "Speed > 100", timeout: "20s" }],
    ["message_list", { trace: manyIds(bench), allow_raw: true, limit: 2000 }],
    ["signal_history", { select: "InverterStatus", image: true }],
  ], { trust: true });
  const offered = first.tools.flatMap(({ functionDeclarations = [] }) => functionDeclarations);
  assert.equal(
    offered.filter(({ name }) => name.startsWith("mcp_agent-can_")).length,
    (await bench.mcp()).tools.length,
  );
  assert.deepEqual([resultOf(send).frame.arb_id, resultOf(wait).matched], ["0x100", true]);
  const { messages, next_offset } = resultOf(list);
  assert.ok(messages.length > 100 && next_offset === messages.length);
  assert.match(JSON.stringify(chart), /"mimeType":"image\/png"/);
});
