// smoke.ts EXECUTABLE: checks an installed agent-can, whichever way it was built, from a folder outside the checkout.
import assert from "node:assert/strict";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { zipOf } from "./harness/zip.ts";
// @ts-types="@modelcontextprotocol/sdk/client"
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
// @ts-types="@modelcontextprotocol/sdk/client/stdio"
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";

assert.equal(Deno.args.length, 1, "Give the path of an agent-can executable.");
const command = resolve(Deno.env.get("INIT_CWD") ?? "", Deno.args[0]);
const cwd = await Deno.makeTempDir({ prefix: "agent-can-smoke-" });
const env = { ...Deno.env.toObject(), AGENT_CAN_HOME: join(cwd, "home"), AGENT_CAN_CACHE: join(cwd, "cache") };
const fixture = (name: string): string => fileURLToPath(new URL(`../tests/fixtures/${name}`, import.meta.url));

async function run(...args: string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(command, { args, cwd, env, stdin: "null" }).output();
  assert.ok(success && stderr.length === 0, `${args.join(" ")}: ${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}

/** Starts a command that serves until it is interrupted, and gives `use` what it announces. */
async function whileServing(name: string, use: (announced: Record<string, string>) => Promise<void>): Promise<void> {
  const server = new Deno.Command(command, { args: [name, "--json"], cwd, env, stdin: "null", stdout: "piped" })
    .spawn();
  try {
    const { value } = await server.stdout.getReader().read();
    await use(JSON.parse(new TextDecoder().decode(value)));
  } finally {
    server.kill();
    await server.status;
  }
}

/** The page must come from the program itself. */
async function checkView({ url }: Record<string, string>): Promise<void> {
  const text = async (name: string, init?: RequestInit): Promise<string> => (await fetch(url + name, init)).text();
  assert.match(await text(""), /Emergency stop/);
  assert.match(await text("page.js"), /"uplot"/);
  assert.match(await text("page.css"), /\.u-cursor-x/);
  assert.match(await text("read", { method: "POST", body: '[{"verb":"status","args":{}}]' }), /"state":"connected"/);
}

/** Each of these is in a chunk of its own, which a route could leave out without breaking the start. */
async function checkLazyParts(): Promise<void> {
  const recorded = ["--trace", "smoke.asc", "--dbc", "sim=builtin:sim"];
  await run("signal", "history", "InverterStatus", ...recorded, "--plot", "smoke.png");
  assert.match(await Deno.readTextFile(join(cwd, "smoke.png")), /^.PNG/);
  await run("trace", "decode", ...recorded.slice(1), "--out", "smoke.parquet");
  assert.match(await Deno.readTextFile(join(cwd, "smoke.parquet")), /^PAR1[^]*PAR1$/);
  assert.match(await run("signal", "discover", "--trace", "smoke.asc"), /0x7E8/);
  for (const log of ["unsorted.mf4", "busmaster-hex.log", "blf-transmit-request-objects.blf"]) {
    assert.ok(JSON.parse(await run("trace", "decode", fixture(`logs/${log}`), "--json")).frames > 0);
  }
  for (const database of ["van.kcd", "van-4.arxml", "van.sym"]) {
    await run("trace", "decode", "smoke.asc", "--dbc", `van=${fixture(`databases/${database}`)}`);
  }
  await run("disconnect");
  await run("connect", "sim:j1939");
  assert.match(await run("j1939", "request", "DM1", "--source", "249", "--destination", "0"), /SPN/);
  await run("disconnect");
  await run("connect", "sim:canopen");
  assert.match(await run("sdo", "request", "5", "Device name"), /0x1008/);
}

/** The same for the check, the bench file, descriptions, flashing, many files and sharing. */
async function checkBenchWork(): Promise<void> {
  await run("disconnect");
  await Deno.writeTextFile(
    join(cwd, "bench.toml"),
    `adapter = "sim"\n[dbc]\nsim = "builtin:sim"\nseat = '${fixture("databases/seat.odx")}'`,
  );
  await Deno.writeTextFile(join(cwd, "app.bin"), "VERSION=2.0.0");
  await run("connect", "--bench", "bench.toml");
  await run("trace", "start", "night", "--rotate", "100ms");
  assert.match(await run("diag", "scan", "0x7E0", "--listen", "10ms", "--timeout", "1s"), /0x7E8/);
  await run("diag", "flash", "0x7E0", "app.bin", "--address", "0x8004000", "--allow-write");
  await run("diag", "request", "0x7E0", "22F195", "--retry", "5s", "--expect", 'ascii == "2.0.0"');
  await whileServing("share", async ({ port }) => {
    using client = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
    assert.match(new TextDecoder().decode((await client.readable.getReader().read()).value), /< hi >/);
  });
  await run("trace", "stop");
  assert.match(await run("message", "read", "did:0xF195", "--trace", "night"), /2\.0\.0/);
  await run("trace", "decode", "night", "--out", "night.blf");
  // Over 4 MB, so that it is indexed and read on two threads.
  const lines = Array.from({ length: 200_000 }, (_, tick) => `(${(tick / 100).toFixed(6)}) can0 180#000000000000\n`);
  await Deno.writeTextFile(join(cwd, "long.log"), lines.join(""));
  await run("trace", "decode", "long.log", "--dbc", "sim=builtin:sim", "--out", "long.jsonl");
  assert.match(
    await run("message", "check", "0x180", "--trace", "long.log", "--dbc", `van=${fixture("databases/van.kcd")}`),
    /PASSED/,
  );
  await Deno.writeFile(join(cwd, "logs.zip"), zipOf({ "a.log": lines[0] }));
  assert.match(await run("message", "list", "0x180", "--trace", "logs.zip"), /0x180/);
}

// The user's own project must not be mistaken for ours.
await Deno.writeTextFile(join(cwd, "deno.json"), "{ this is not JSON");
await Deno.writeTextFile(join(cwd, "package.json"), '{ "type": "commonjs", "dependencies": { "not installed": "1" } }');

const client = new Client({ name: "smoke", version: "1" });
try {
  assert.match(await run("demo"), /PASSED[^]*Saved/);

  const { status } = JSON.parse(await run("connect", "sim", "--json"));
  assert.equal(JSON.parse(await run("status", "--json")).pid, status.pid);
  await run("trace", "start", "smoke.asc");
  await whileServing("view", checkView);

  await client.connect(new StdioClientTransport({ command, args: ["--mcp"], cwd, env }));
  assert.ok((await client.listTools()).tools.some(({ name }) => name === "message_send"));
  const { structuredContent } = await client.callTool({
    name: "diag_request",
    arguments: { target: "0x7E0", data: "22F190" },
  });
  assert.match(JSON.stringify(structuredContent), /"ascii":"\w{17}"/);

  await run("trace", "stop");
  assert.match(await run("trace", "decode", "smoke.asc"), /0x7E8/);
  await checkLazyParts();
  await checkBenchWork();
} finally {
  await client.close();
  await run("disconnect");
  await Deno.remove(cwd, { recursive: true });
}
console.log(`${command} passed.`);
