import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { delimiter, join } from "node:path";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The shipped bundle, which `deno task test` builds first. */
export const PROGRAM = [Deno.execPath(), "run", "-A", "--no-config", "--no-npm", join(ROOT, "dist/main.js")];

export const fixture = (name) => join(ROOT, "tests/fixtures", name);

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(what, probe, limitMs = 60_000) {
  for (const deadline = performance.now() + limitMs; performance.now() < deadline;) {
    const value = await probe();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  assert.fail(`never happened: ${what}`);
}

export function isRunning(pid) {
  try {
    if (Deno.build.os !== "linux") return process.kill(pid, 0);
    // A process is shown as a zombie while its other threads still hold its sockets and locks.
    return !/^State:\tZ.*^Threads:\t1$/ms.test(Deno.readTextFileSync(`/proc/${pid}/status`));
  } catch {
    return false;
  }
}

export async function run(argv, options = {}) {
  const { code, stdout, stderr } = await new Deno.Command(argv[0], { args: argv.slice(1), stdin: "null", ...options })
    .output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

/** Runs a command that must succeed, and returns its output. */
export async function output(...argv) {
  const { code, stdout, stderr } = await run(argv);
  assert.equal(code, 0, `${argv.join(" ")}: ${stdout}${stderr}`);
  return stdout;
}

/** A private folder and home. Disposing of it ends whatever was started through it. */
export class Bench {
  folder = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "ac-" }));
  home = join(this.folder, "home");
  cleanups = [];

  constructor({ program = PROGRAM, env = {} } = {}) {
    this.program = program;
    this.env = { AGENT_CAN_HOME: this.home, AGENT_CAN_SESSION: "", AGENT_CAN_CACHE: "", NO_COLOR: "1", ...env };
    // The MCP client strips the environment, and a guest must not share its host's caches.
    if (Deno.env.has("DENO_DIR")) this.env.DENO_DIR ??= Deno.env.get("DENO_DIR");
  }

  path(name) {
    return join(this.folder, name);
  }

  write(name, content) {
    Deno.writeFileSync(this.path(name), typeof content === "string" ? new TextEncoder().encode(content) : content);
    return this.path(name);
  }

  /** Puts `agent-can` on the bench's PATH. */
  install() {
    const script = `#!/bin/sh\nexec ${this.program.map((word) => `'${word}'`).join(" ")} "$@"\n`;
    Deno.chmodSync(this.write("agent-can", script), 0o755);
    this.env.PATH = this.folder + delimiter + Deno.env.get("PATH");
  }

  read(name) {
    return Deno.readTextFileSync(this.path(name));
  }

  list(name = ".") {
    return [...Deno.readDirSync(this.path(name))].map((entry) => entry.name).sort();
  }

  audit() {
    return this.read("home/default.audit.jsonl").trim().split("\n").map((line) => JSON.parse(line));
  }

  cli(...args) {
    return run([...this.program, ...args], { cwd: this.folder, env: this.env });
  }

  async text(...args) {
    const { code, stdout, stderr } = await this.cli(...args);
    assert.equal(code, 0, `${args.join(" ")}: ${stdout}${stderr}`);
    return stdout;
  }

  async json(...args) {
    return JSON.parse(await this.text(...args, "--json"));
  }

  /** Runs a command that must fail with this code, and returns the error. */
  async fails(code, ...args) {
    const result = await this.cli(...args, "--json");
    const { error } = JSON.parse(result.stdout);
    assert.equal(error?.code, code, `${args.join(" ")}: ${result.stdout}`);
    assert.notEqual(result.code, 0);
    return { ...error, exit: result.code };
  }

  /** Starts a process, and gathers what it prints. */
  spawn(argv, options = {}) {
    const settings = {
      args: argv.slice(1),
      cwd: this.folder,
      env: this.env,
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    };
    const child = new Deno.Command(argv[0], { ...settings, ...options }).spawn();
    const spawned = { child, stdout: "", stderr: "", ended: false };
    const gather = async (name) => {
      for await (const text of child[name].pipeThrough(new TextDecoderStream())) spawned[name] += text;
    };
    child.status.then(() => spawned.ended = true);
    spawned.status = Promise.all([child.status, gather("stdout"), gather("stderr")]).then(([status]) => status);
    spawned.lines = () => spawned.stdout.split("\n").slice(0, -1);
    spawned.stop = (signal = "SIGTERM") => {
      try {
        child.kill(signal);
      } catch (thrown) {
        // Deno throws this for a process that has ended, which `ended` may not show yet.
        if (!(thrown instanceof TypeError)) throw thrown;
      }
      return spawned.status;
    };
    this.cleanups.push(() => spawned.stop("SIGKILL"));
    return spawned;
  }

  /**
   * The SDK's client on a new `--mcp` server. It checks every result against the tool's output schema.
   * `sdk` is one of `SDKS`, and `answers` has a handler for each method by which the server may ask.
   */
  async mcp(flags = [], options = {}) {
    const { capabilities = {}, answers = {}, cwd = this.folder, sdk = "1.x", name = "tests", version = "1" } = options;
    // Loading the SDK takes longer than most unit tests do.
    const { SDKS, usualTools } = await import("./mcp_clients.ts");
    const { client, Transport, raw } = await SDKS[sdk]({ name, version }, capabilities, answers);
    const transport = new Transport({
      command: this.program[0],
      args: [...this.program.slice(1), "--mcp", ...flags],
      env: this.env,
      cwd,
    });
    await client.connect(transport);
    this.cleanups.push(() => client.close());
    const isUsual = flags.length + Object.keys(options).length === 0 && this.program === PROGRAM;
    const { tools } = await (isUsual ? usualTools(client) : client.listTools());
    const call = async (name, args, options) => {
      const { isError, content, structuredContent } = await raw(name, args, options);
      assert.ok(!isError, `${name}: ${content[0].text}`);
      assert.deepEqual(JSON.parse(content[0].text), structuredContent);
      return structuredContent;
    };
    const fails = async (code, name, args) => {
      const { isError, content, structuredContent } = await raw(name, args);
      const { error } = JSON.parse(content[0].text);
      assert.equal(error?.code, code, `${name} ${JSON.stringify(args)?.slice(0, 200)}: ${content[0].text}`);
      assert.ok(isError && structuredContent === undefined);
      return error;
    };
    const status = (what, test) => until(what, () => call("status").then((now) => test(now) && now));
    return { client, tools, raw, call, fails, status, pid: transport.pid };
  }

  /** An MCP client on a `--confirm-tx` server, with the `questions` that `answer` has been asked. */
  async confirming(answer, flags = [], options = {}) {
    const questions = [];
    const answers = { "elicitation/create": ({ params }) => (questions.push(params), answer(params)) };
    const asking = { capabilities: { elicitation: {} }, answers, ...options };
    return { ...await this.mcp(["--confirm-tx", ...flags], asking), questions };
  }

  /** An MCP client on a session that it has connected. */
  async connected(adapter, args = {}, flags = []) {
    const agent = await this.mcp(flags);
    agent.connection = await agent.call("connect", { adapter, ...args });
    agent.daemon = agent.connection.status.pid;
    return agent;
  }

  async [Symbol.asyncDispose]() {
    const records = this.list().includes("home") ? this.list("home").filter((name) => name.endsWith(".pid")) : [];
    for (const name of records) await this.cli("disconnect", "--session", name.slice(0, -4));
    for (const cleanup of this.cleanups.reverse()) await cleanup();
    await Deno.remove(this.folder, { recursive: true });
  }
}
