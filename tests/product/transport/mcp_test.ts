import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { Bench, fixture, until } from "../../../scripts/harness/bench.ts";
import { SDKS } from "../../../scripts/harness/mcp_clients.ts";

const YES = { action: "accept", content: { allow: true } };
const dbc = [`car=${fixture("car.dbc")}`];

for (const sdk of Object.keys(SDKS)) {
  Deno.test(`consent, stops, roots, progress and cancellation work with the SDK's ${sdk} client`, async () => {
    await using bench = new Bench();
    Deno.mkdirSync(bench.path("root"));
    const [questions, progress] = [[], []];
    let answer = () => YES;
    const { client, call, fails, raw, status } = await bench.mcp(["--confirm-tx"], {
      sdk,
      capabilities: { elicitation: {}, roots: {} },
      answers: {
        "elicitation/create": ({ params }) => (questions.push(params.message), answer()),
        "roots/list": () => ({ roots: [{ uri: pathToFileURL(bench.path("root")).href }] }),
      },
    });
    if (sdk !== "1.x") assert.equal(client.getNegotiatedProtocolVersion() === "2026-07-28", sdk === "modern");
    assert.match(client.getInstructions(), /The operator is asked/);
    await call("connect", { adapter: "virtual" });
    const script = "trace start run.asc\nmessage send 0x1 00\nmessage send 0x2 00\ntrace stop";
    assert.ok((await call("sequence_run", { script })).passed);
    assert.deepEqual([questions.map((text) => /0x\w+/.exec(text)[0]), bench.list("root")], [["0x001", "0x002"], [
      "run.asc",
    ]]);
    assert.match(JSON.stringify(bench.audit()), /mcp:tests/);

    for (const refusal of [{ action: "decline" }, { action: "accept", content: {} }]) {
      answer = () => refusal;
      await fails("denied", "message_send", { target: "0x3", data: "00" });
    }
    answer = () => call("message_stop", { all: true }).then(() => YES);
    assert.match((await fails("denied", "message_send", { target: "0x3", data: "00" })).message, /a stop/);
    answer = () => ({ action: "decline" });
    assert.match((await fails("denied", "message_send", { target: "0x3", data: "00" })).message, /did not agree/);
    assert.equal((await call("status")).counters.tx, 2);

    answer = () => YES;
    const cancel = new AbortController();
    const endless = raw("sequence_run", { script: "message send 0x4 00 --periodicity 1h\nsleep 1h" }, {
      signal: cancel.signal,
      onprogress: ({ message }) => progress.push(message),
    });
    await until("it reports progress", () => progress.some((message) => /sleep 1h/.test(message)));
    cancel.abort();
    await assert.rejects(endless);
    await status("its schedule has ended", ({ schedules }) => schedules.length === 0);
  });
}

/** A client of revision 2026-07-28 that sends just what it is told to. */
function plainClient(bench, flags, capabilities) {
  const server = bench.spawn([...bench.program, "--mcp", ...flags], { stdin: "piped" });
  const input = server.child.stdin.getWriter();
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": capabilities,
  };
  let lastId = 0;
  const request = async (method, params) => {
    const id = ++lastId;
    const line = JSON.stringify({ method, params: { ...params, _meta }, jsonrpc: "2.0", id });
    await input.write(new TextEncoder().encode(`${line}\n`));
    return until("it answers", () => server.lines().map((line) => JSON.parse(line)).find((one) => one.id === id));
  };
  const call = (name, args, more) => request("tools/call", { name, arguments: args, ...more });
  const repeat = (name, args, { result }, answer) =>
    call(name, args, {
      requestState: result.requestState,
      inputResponses: answer && { [Object.keys(result.inputRequests)[0]]: answer },
    });
  return { request, call, repeat };
}

Deno.test("an answer counts once, for the call that was asked, and never unasked", async () => {
  await using bench = new Bench();
  const { call, repeat } = plainClient(bench, ["--confirm-tx"], { elicitation: {} });
  await call("connect", { adapter: "virtual" });
  const send = { target: "0x1", data: "00" };
  const refused = async (reply) => assert.equal((await reply).error?.code, -32602);
  const asked = await call("message_send", send);
  assert.equal(asked.result.resultType, "input_required");
  await refused(repeat("message_send", send, { result: { ...asked.result, requestState: undefined } }, YES));
  await refused(repeat("message_send", send, { result: { ...asked.result, requestState: "other" } }, YES));
  await refused(repeat("message_send", { ...send, data: "FF" }, asked, YES));
  await refused(repeat("message_send", send, asked, YES));

  const again = await repeat("message_send", send, await call("message_send", send));
  assert.equal(again.result.resultType, "input_required", "a repeat without an answer is asked again");
  const sent = async () => (await call("status")).result.structuredContent.counters.tx;
  assert.equal(await sent(), 0);
  assert.ok(!(await repeat("message_send", { data: "00", target: "0x1" }, again, YES)).result.isError);
  await refused(repeat("message_send", send, again, YES));
  assert.equal(await sent(), 1);

  const many = { script: Array.from({ length: 12 }, (_, index) => `message send 0x${10 + index} 00`).join("\n") };
  const run = async () => {
    let reply = await call("sequence_run", many);
    while (reply.result.requestState) reply = await repeat("sequence_run", many, reply, YES);
    return reply.result.content[0].text;
  };
  assert.match(await run(), /only 10 questions.*same call again/);
  assert.equal(await sent(), 1);
  assert.match(await run(), /"passed":true/);
  assert.equal(await sent(), 13);
});

Deno.test("odd roots, URIs, cursors and sizes each get their own answer", async () => {
  await using bench = new Bench();
  const { call, repeat, request } = plainClient(bench, [], { roots: {} });
  Deno.mkdirSync(bench.path("root"));
  bench.write("root/a.log", "(1.0) can0 200#00\n");
  const decoded = async (uri) => {
    const asked = await call("trace_decode", { path: "a.log" });
    return (await repeat("trace_decode", { path: "a.log" }, asked, { roots: [{ uri }] })).result.content[0].text;
  };
  assert.match(await decoded(bench.path("root")), /"frames":1/);
  for (const uri of ["root", "file:///100%", ...Deno.build.os === "windows" ? [] : ["file://bench.invalid/root"]]) {
    assert.match(await decoded(uri), /io_error.*no folder on this machine.*absolute path/);
  }
  const wrong = [
    ["resources/read", { uri: "agent-can://schema/100%" }],
    ["resources/read", { uri: "agent-can://%" }],
    ...["x", "-500", "500", ""].map((cursor) => ["resources/list", { cursor }]),
    ...["tools", "prompts", "resources/templates"].map((list) => [`${list}/list`, { cursor: "x" }]),
    ["tools/call", { name: "nothing" }],
  ];
  for (const { error } of await Promise.all(wrong.map((one) => request(...one)))) assert.equal(error?.code, -32602);
  const { error } = await call("sequence_run", { id: 0, script: '"}\\'.repeat(200_000) });
  assert.deepEqual([error.code, /at most \d+ bytes/.test(error.message)], [-32600, true]);
});

function writeRun(bench) {
  const speed = (index) => index === 1234 ? "FFFF" : `${(index % 200).toString(16).padStart(2, "0")}00`;
  const lines = Array.from(
    { length: 4000 },
    (_, index) => `(${(1 + index / 100).toFixed(2)}) can0 200#${speed(index)}8201`,
  );
  return bench.write("run.log", `${lines.join("\n")}\n`);
}

Deno.test("a client that cuts long replies gets pages and thinner series, and any other gets them whole", async () => {
  await using bench = new Bench();
  const signals = (count) =>
    Array.from({ length: count }, (_, bit) => ` SG_ Signal${bit} : ${bit}|1@1+ (1,0) [0|1] "" X\n`);
  const messages = Array.from(
    { length: 60 },
    (_, id) => `BO_ ${id + 1} M${id}: 64 X\n${signals(id ? 12 : 400).join("")}`,
  );
  const [cutting, other] = await Promise.all([bench.mcp([], { name: "claude-code" }), bench.mcp()]);
  await other.call("connect", { adapter: "virtual", dbc: [`big=${bench.write("big.dbc", messages.join("\n"))}`] });
  const fitted = async (verb, args) => {
    const result = await cutting.call(verb, args);
    assert.ok(JSON.stringify(result).length <= 36_000);
    return result;
  };

  const whole = await other.call("schema", { limit: 1000 });
  assert.deepEqual([whole.messages.length, whole.warnings], [60, undefined]);
  const pages = [];
  for (let offset = 1; offset; offset = pages.at(-1).next_offset) {
    pages.push(await fitted("schema", { limit: 1000, offset }));
  }
  assert.deepEqual(pages.flatMap(({ messages }) => messages), whole.messages.slice(1));
  assert.match(pages[0].warnings[0], /cuts replies.*first \d+ of 59 messages.*next_offset/);
  const { messages: [huge], warnings } = await fitted("schema", { limit: 1 });
  assert.deepEqual([huge.next_signal_offset, /limit was ignored/.test(warnings[0])], [huge.signals.length, true]);

  // Codex's model may be shown both copies of a result, and one message of this size fits only once.
  const codex = await bench.mcp([], { name: "codex-mcp-client" });
  const [paged, single] = [await codex.raw("schema", { offset: 1 }), await codex.raw("schema", { filter: "M0" })];
  for (const reply of [paged, single]) assert.ok(JSON.stringify(reply).length <= 36_100);
  assert.deepEqual(JSON.parse(paged.content[0].text), paged.structuredContent);
  assert.deepEqual(single.structuredContent, await other.call("schema", { filter: "M0" }));

  const file = { select: "Engine", trace: writeRun(bench), dbc };
  const history = { ...file, points: 5000 };
  const [thin, full] = [await fitted("signal_history", history), await other.call("signal_history", history)];
  assert.deepEqual(Object.keys(thin.signals), Object.keys(full.signals));
  assert.equal(full.signals.Speed.series.length, 4000);
  assert.ok(thin.signals.Speed.series.some(([, value]) => value === full.signals.Speed.max), "the spike survives");
  assert.match(thin.warnings[0], /thinned to \d+ points/);
  const read = { ...file, count: 1000 };
  const [some, all] = [await fitted("message_read", read), await other.call("message_read", read)];
  assert.deepEqual(some.frames, all.frames.slice(0, some.frames.length));
  assert.match(some.warnings[0], new RegExp(`first ${some.frames.length} of 1000 frames`));
});

Deno.test("a chart comes as a PNG file, as an image, and as an app where the client shows those", async () => {
  await using bench = new Bench();
  const capabilities = { extensions: { "io.modelcontextprotocol/ui": { mimeTypes: ["text/html;profile=mcp-app"] } } };
  const [codex, ...hosts] = await Promise.all([
    bench.mcp([], { name: "codex-mcp-client" }),
    bench.mcp([], { capabilities }),
    bench.mcp([], { capabilities, sdk: "modern" }),
  ]);
  const args = { select: "Engine", trace: writeRun(bench), dbc, image: true };
  const chartOf = ({ tools }) => tools.find(({ name }) => name === "signal_history")._meta?.ui.resourceUri;
  const { content: [text, image], structuredContent } = await codex.raw("signal_history", args);
  assert.deepEqual([structuredContent, chartOf(codex), image.mimeType], [undefined, undefined, "image/png"]);
  for (const { client, raw, tools } of hosts) {
    const reply = await raw("signal_history", { ...args, plot: "run.png", overwrite: true });
    assert.deepEqual(reply.structuredContent, { ...JSON.parse(text.text), plot: bench.path("run.png") });
    assert.equal(reply.structuredContent.image, undefined);
    const [{ blob }] = (await client.readResource({ uri: reply.content[2].uri })).contents;
    for (const png of [reply.content[1].data, blob, Deno.readFileSync(bench.path("run.png")).toBase64()]) {
      assert.equal(png, image.data);
    }
    const [app] = (await client.readResource({ uri: chartOf({ tools }) })).contents;
    assert.deepEqual([app.uri, app.mimeType], ["ui://agent-can/chart", "text/html;profile=mcp-app"]);
    assert.match(app.text, /^<!doctype html>/i);
  }
});
