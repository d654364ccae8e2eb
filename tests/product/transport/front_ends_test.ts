import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { VERB_NAMES, VERBS } from "../../../src/contract/registry.ts";
import { commandOf } from "../../../src/contract/spelling.ts";
import { formatArgv } from "../../../src/contract/grammar.ts";
import { Bench, fixture, until } from "../../../scripts/harness/bench.ts";
import { COMMANDS } from "../../../src/contract/commands.ts";

const SCRIPT = [
  ["adapters_list", {}],
  ["connect", { adapter: "virtual", bitrate: "500k", dbc: [`car=${fixture("car.dbc")}`] }],
  ["schema", { filter: "car.*" }],
  ["trace_start", { path: "run.asc" }],
  ["message_send", { target: "car.Drive", data: { Enable: 1, Mode: "RUN", Torque: 5 }, periodicity: "1h" }],
  ["status", {}],
  ["message_list", { include_tx: true }],
  // By name, a live read warns of how long the message has been silent, which no two sessions agree on.
  ["message_read", { select: "0x100", include_tx: true }],
  ["message_wait", { select: "car.Drive", where: "Torque == 5", after: 0, include_tx: true }],
  ["signal_history", { select: "car.Drive", include_tx: true }],
  ["message_stop", { target: "car.Drive" }],
  ["diag_request", { target: "0x7E0", data: "3E80", timeout: 10 }],
  ["diag_scan", { range: "0x7E5", listen: 1, timeout: 1 }],
  ["diag_flash", { target: "0x7E0", path: fixture("car.dbc"), address: 0, dry_run: true }],
  ["trace_stop", {}],
  ["message_read", {
    select: "M",
    trace: fixture("released/336c39e/labels.log"),
    dbc: [`a=${fixture("released/336c39e/labels.dbc")}`],
  }],
  ["trace_play", { path: "run.asc", dry_run: true }],
  ["sequence_run", { script: "message send 0x1 01" }],
  ["disconnect", {}],
  ["trace_decode", { path: "run.asc", dbc: [`car=${fixture("car.dbc")}`], out: "run.csv" }],
  ["signal_discover", { trace: fixture("released/fd40b06/run.log") }],
  ["message_check", { trace: fixture("released/fd40b06/run.log") }],
  ["dbc_edit", { path: "new.dbc", message: "Drive", copy_from: fixture("car.dbc") }],
  ["dbc_check", {
    path: fixture("released/336c39e/labels.dbc"),
    against: "new.dbc",
    trace: fixture("released/336c39e/labels.log"),
  }],
  ["connect", { adapter: "sim:j1939" }],
  ["j1939_request", { pgn: "DM2", source: 249, destination: 0 }],
  ["disconnect", {}],
  ["connect", { adapter: "sim:canopen" }],
  ["sdo_request", { node: 5, object: "0x1018:2" }],
];

Deno.test("every verb gives the same result through the CLI and through the SDK's client, in its declared shape", async () => {
  await using cli = new Bench();
  await using mcp = new Bench();
  await using text = new Bench();
  const agent = await mcp.mcp();
  assert.deepEqual([...new Set(SCRIPT.map(([verb]) => verb))].sort(), VERB_NAMES.toSorted());
  assert.deepEqual(agent.tools.map(({ name }) => name), VERB_NAMES);
  const comparable = (result, { folder }) =>
    JSON.stringify(
      result,
      (key, value) =>
        /pid|^by$|unix_ms|age_ms|waited_ms|elapsed_ms|load_percent|duration_s|first_s|last_s|cycle_ms|at_ms|duration_ms|max_gap/
            .test(key)
          ? 0
          : typeof value === "string"
          ? value.replace(folder, "")
          : value,
    );
  for (const [verb, args] of SCRIPT) {
    const argv = formatArgv(commandOf(verb), args);
    const [typed, called, shown] = await Promise.all([cli.json(...argv), agent.call(verb, args), text.text(...argv)]);
    // A simulated bench has said more or less by the time that it is asked.
    if (args.adapter?.startsWith("sim")) continue;
    if (verb === "j1939_request") called.responses[0].seq = typed.responses[0].seq;
    assert.equal(comparable(typed, cli), comparable(called, mcp), verb);
    assert.deepEqual(VERBS[verb].output().parse(typed), typed, `${verb} returns a field that its schema lacks`);
    assert.doesNotMatch(shown, /undefined|NaN|\[object|\{\{/);
  }
});

Deno.test("errors have one shape, hints are spelled for the transport, and the exit status tells usage from failure", async () => {
  await using bench = new Bench();
  const { fails, call } = await bench.mcp();
  assert.match((await fails("not_connected", "message_list")).hint, /with connect;/);
  assert.match((await fails("invalid_argument", "message_list", { alow_raw: true })).hint, /allow_raw/);
  await assert.rejects(call("message_lists"), { code: -32602, message: /no tool.*message_list\b/ });
  assert.deepEqual(await call("status", { wait_for_previous: true }), { state: "disconnected" });
  const plain = await bench.cli("message", "list");
  assert.deepEqual([plain.code, plain.stdout], [1, ""]);
  assert.match(plain.stderr, /^error \(not_connected\): .*\nhint: .*`agent-can connect`.*\n$/);
  for (
    const wrong of [["frobnicate"], ["message"], ["message", "read"], ["message", "stop"], ["status", "--limit", "x"]]
  ) {
    assert.equal((await bench.fails("invalid_argument", ...wrong)).exit, 2);
  }
});

Deno.test("help comes from the registry, for every command", async () => {
  await using bench = new Bench();
  const overview = await bench.text("--help");
  const { verbs } = await bench.json("help");
  assert.deepEqual(verbs.map(({ name }) => name), VERB_NAMES);
  for (const { command, summary } of verbs) assert.ok(overview.includes(command) && overview.includes(summary));
  const send = await bench.text("message", "send", "-h");
  assert.equal(await bench.text("help", "message", "send"), send);
  assert.match(send, /--periodicity DURATION[^]*Examples:[^]*A selector is/);
  assert.doesNotMatch(overview + send, /\{\{/);
  assert.match(await bench.text("--version"), /^agent-can \d+\.\d+\.\d+\n$/);
});

const sizeOf = (tools) =>
  JSON.stringify(tools.map(({ name, description, inputSchema }) => ({ name, description, inputSchema }))).length;

Deno.test("--tools lists only the sets that it names, and always the stop and status", async () => {
  await using bench = new Bench();
  const [core, two] = await Promise.all([bench.mcp(["--tools", "core"]), bench.mcp(["--tools", "diag,j1939"])]);
  const names = ({ tools }) => tools.map(({ name }) => name).sort().join(" ");
  assert.equal(
    names(core),
    "adapters_list connect disconnect message_list message_read message_send message_stop message_wait schema " +
      "signal_history status trace_start trace_stop",
  );
  assert.ok(sizeOf(core.tools) <= 20_000, `${sizeOf(core.tools)} characters`);
  assert.doesNotMatch(core.client.getInstructions(), /sequence_run/);
  assert.equal(names(two), "diag_request diag_scan j1939_request message_stop status");
  await assert.rejects(two.call("message_send", { target: "0x1", data: "" }), { code: -32602 });
  assert.equal((await bench.fails("invalid_argument", "--mcp", "--tools", "cor")).exit, 2);
});

Deno.test("no argument's description leans on its neighbour, or is too short to say what the argument is", () => {
  const helps = [...COMMANDS].flatMap(([command, { args }]) =>
    Object.entries(args).map(([name, { help }]) => [`${command} ${name}`, help])
  );
  const leans = /^(Likewise|Or |Of |That |Its |As |With the|Default)|\bthat file\b/;
  assert.deepEqual(helps.filter(([, help]) => leans.test(help) || help.split(" ").length < 4), []);
});

Deno.test("tool schemas use only what every known client accepts, and annotations are truthful", async () => {
  await using bench = new Bench();
  const { tools, client } = await bench.mcp();
  const check = (schema, isInput) => {
    const allowed = [
      "type",
      "properties",
      "required",
      "items",
      "anyOf",
      "enum",
      "description",
      ...isInput ? [] : ["additionalProperties"],
    ];
    assert.deepEqual(Object.keys(schema).filter((keyword) => !allowed.includes(keyword)), []);
    assert.ok(schema.anyOf ? !schema.type : typeof schema.type === "string");
    assert.equal(schema.type === "array", "items" in schema);
    assert.ok((schema.enum ?? []).every((value) => typeof value === "string") && !(schema.description?.length > 1024));
    const inner = [
      Object.values(schema.properties ?? {}),
      schema.items ?? [],
      schema.anyOf ?? [],
      schema.additionalProperties ?? [],
    ];
    for (const one of inner.flat()) check(one, isInput);
  };
  for (const { name, description, inputSchema, outputSchema } of tools) {
    check(inputSchema, true);
    check(outputSchema, false);
    assert.ok(
      description.length < 2000 && JSON.stringify(inputSchema).length < 5000 && !description.includes("{{"),
      name,
    );
  }
  assert.ok(sizeOf(tools) <= 42_000, `${sizeOf(tools)} characters`);
  assert.ok(client.getInstructions().length < 2048, `${client.getInstructions().length} characters of instructions`);
  const readOnly = tools.filter(({ annotations }) => annotations.readOnlyHint).map(({ name }) => name);
  assert.deepEqual(readOnly, [
    "adapters_list",
    "status",
    "schema",
    "message_list",
    "message_read",
    "message_wait",
    "dbc_check",
  ]);
  const harmless = tools.filter(({ annotations }) => !annotations.destructiveHint).map(({ name }) => name);
  assert.deepEqual(harmless.filter((name) => !readOnly.includes(name)), [
    "connect",
    "message_check",
    "signal_history",
    "signal_discover",
    "trace_stop",
    "trace_decode",
  ]);
});

Deno.test("over MCP a relative path starts at the client's first root, and ~ expands", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("the project"));
  const roots = [{ uri: pathToFileURL(bench.path("the project")).href }];
  const answers = { "roots/list": () => ({ roots }) };
  const { call, fails } = await bench.mcp([], { capabilities: { roots: {} }, answers });
  assert.doesNotMatch(
    (await fails("dbc_error", "connect", { adapter: "virtual", dbc: ["a=~/no such.dbc"] })).message,
    /~|the project/,
  );
  await call("connect", { adapter: "virtual" });
  assert.equal((await call("trace_start", { path: "run.asc" })).path, bench.path("the project/run.asc"));
});

Deno.test("the MCP server prints only protocol, survives garbage and an endless line, and exits when its input closes", async () => {
  await using bench = new Bench();
  const server = bench.spawn([...bench.program, "--mcp"], { stdin: "piped" });
  const input = server.child.stdin.getWriter();
  const call = { jsonrpc: "2.0", id: 7, method: "tools/call", params: { name: "status" } };
  for (const text of ["not json\n", '{"id":3}\n', "x".repeat(30 << 20), `\n${JSON.stringify(call)}\n`]) {
    await input.write(new TextEncoder().encode(text));
  }
  await until("it answers", () => server.lines().length === 4);
  await input.close();
  assert.equal((await server.status).code, 0);
  const answers = server.lines().map((line) => JSON.parse(line));
  assert.deepEqual(answers.map(({ id, error }) => [id, error?.code]), [[undefined, -32700], [3, -32600], [
    undefined,
    -32600,
  ], [
    7,
    undefined,
  ]]);
});

Deno.test("text from a DBC stays text in the terminal", async () => {
  await using bench = new Bench();
  bench.write(
    "odd.dbc",
    'BO_ 1 M: 1 X\n SG_ __proto__ : 0|8@1+ (1,0) [0|0] "\x1b[2J" X\nCM_ BO_ 1 "a\nb\x9b1m\u202e";\nVAL_ 1 __proto__ 0 "\x1b]0;t\x07";\n',
  );
  await bench.json("connect", "virtual", "--dbc", "odd=odd.dbc");
  const outputs = [
    await bench.text("schema"),
    await bench.text("schema", "--json"),
    await bench.text("message", "send", "M", "__proto__=0"),
  ];
  outputs.push((await bench.cli("message", "send", "M", "__proto__=x")).stderr);
  for (const text of outputs) assert.doesNotMatch(text.replaceAll("\n", ""), /[\p{Cc}\u202e]/u);
  assert.match(outputs[2], /__proto__=\\u001b/);
});

Deno.test("the demo drives the bench in a private session, and cleans up", async () => {
  await using bench = new Bench();
  Object.assign(bench.env, { TMPDIR: bench.folder, TEMP: bench.folder, TMP: bench.folder });
  const shown = await bench.text("demo");
  assert.match(
    shown,
    /\$ agent-can sequence run inverter\.seq[^]*PASSED +2 tests passed[^]*┤[^]*Saved .*run\.asc/,
  );
  assert.deepEqual(bench.list(), []);
});
