import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { serve } from "../../../scripts/harness/browser.ts";
import { VERB_NAMES } from "../../../src/contract/registry.ts";
import { Site } from "../../../src/transport/web/site.ts";

/** The status of a request that is written by hand, since `fetch` chooses the Host itself. */
async function statusOf({ port }, line, headers) {
  using connection = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
  await connection.write(new TextEncoder().encode([`${line} HTTP/1.1`, ...headers, "", ""].join("\r\n")));
  const reply = new Uint8Array(64);
  await connection.read(reply);
  return Number(new TextDecoder().decode(reply).split(" ")[1]);
}

async function post(url, body) {
  const response = await fetch(url, { method: "POST", body: typeof body === "string" ? body : JSON.stringify(body) });
  return { status: response.status, ...JSON.parse((await response.text()).trim().split("\n").at(-1)) };
}

Deno.test("the page's server lets in only its own page, and only to read or stop", async (t) => {
  await using bench = new Bench();
  const agent = await bench.connected("sim");
  await agent.call("message_send", { target: "0x123", data: "01", periodicity: 100 });
  const server = await serve(bench);
  const url = new URL(server.url);
  const read = (verb, args) => post(`${url}read`, [{ verb, args }]);

  await t.step("it needs the token, its own host and its own origin", async () => {
    assert.match(server.url, /^http:\/\/127\.0\.0\.1:\d+\/[0-9a-f]{32}\/$/);
    const [host, stop] = [`Host: ${url.host}`, `POST ${url.pathname}stop`];
    assert.equal(await statusOf(url, `GET ${url.pathname}`, [host]), 200);
    assert.equal(await statusOf(url, `GET ${url.pathname}`, [`Host: localhost:${url.port}`]), 200);
    for (const path of ["/", "/page.js", `/${"0".repeat(32)}/`, url.pathname.slice(0, -2)]) {
      assert.equal(await statusOf(url, `GET ${path}`, [host]), 403, path);
    }
    assert.equal(await statusOf(url, "POST /stop", [host]), 403);
    assert.equal(await statusOf(url, stop, [`Host: other.invalid:${url.port}`]), 403);
    for (const origin of ["http://other.invalid", "null", "http://127.0.0.1:1"]) {
      assert.equal(await statusOf(url, stop, [host, `Origin: ${origin}`]), 403, origin);
    }
    assert.equal(await statusOf(url, `GET ${url.pathname}stop`, [host]), 404);
    const page = await fetch(url);
    assert.match(page.headers.get("content-security-policy"), /^default-src 'none'; (?!.*(unsafe|\*|http))/);
    assert.doesNotMatch(await page.text(), /\/\/|<style|<script(?![^>]* src=)/);
  });

  await t.step("no other verb, and no argument that names a file, is within reach", async () => {
    const reachable = [];
    for (const verb of [...VERB_NAMES, "constructor"]) if ((await read(verb, {})).status !== 403) reachable.push(verb);
    assert.deepEqual(reachable, [
      "status",
      "schema",
      "message_list",
      "message_read",
      "message_check",
      "signal_history",
    ]);
    for (const name of ["plot", "trace", "dbc", "overwrite"]) {
      const { error } = await read("signal_history", { select: "0x180", [name]: bench.path("out.svg") });
      assert.equal(error.code, "denied", name);
    }
    assert.deepEqual(bench.list(), ["home"]);
  });

  await t.step("a malformed request is told why", async () => {
    for (const body of ["{", "{}", '[{"verb":"status","args":null}]', JSON.stringify(Array(257).fill(0))]) {
      assert.equal((await post(`${url}read`, body)).error.code, "invalid_argument", body);
    }
    assert.equal(
      await statusOf(url, `POST ${url.pathname}read`, [`Host: ${url.host}`, "Content-Length: 9999999"]),
      413,
    );
    assert.equal((await read("message_read", { select: "Nothing" })).answers[0].error.code, "not_found");
  });

  await t.step("status says who is sending, and the audit log who stopped it", async () => {
    const by = async () => (await read("status")).answers[0].result.schedules.map(({ by }) => by).join();
    assert.equal(await by(), `mcp:tests (pid ${agent.pid})`);
    await bench.text("message", "send", "0x123", "02", "--periodicity", "100ms");
    assert.match(await by(), /^cli \(pid \d+\)$/);
    await agent.call("trace_play", {
      path: bench.write("play.log", "(0.0) can0 321#01\n(0.1) can0 321#02\n"),
      repeat: 0,
    });
    assert.match(await bench.text("status"), /playback .*; by mcp:tests[^]* BY [^]*0x123 .* cli \(pid/);
    const { result } = await post(`${url}stop`, "");
    assert.deepEqual([result.stopped, result.ended], [["0x123"], ["playback"]]);
    assert.equal(bench.audit().findLast(({ event }) => event === "stop").by, "view");
  });

  await t.step("a recording's page reads that file alone, with the session's databases", async () => {
    bench.write("one.log", "(0.0) can0 180#0BB800000100\n");
    const file = await serve(bench, "one.log");
    assert.notEqual(new URL(file.url).pathname, url.pathname);
    const ask = (verb, args) => post(`${file.url}read`, [{ verb, args }]);
    assert.equal((await ask("trace_decode")).answers[0].result.messages[0].signals.Speed.max, 3000);
    for (const name of ["path", "out"]) assert.equal((await ask("trace_decode", { [name]: "play.log" })).status, 403);
    bench.write("one.log", "(0.0) can0 180#0BB900000100\n(0.1) can0 180#0BB900000100\n");
    assert.match((await ask("signal_history", { select: "0x180" })).answers[0].result.warnings[0], /has changed/);
    assert.equal((await ask("status")).status, 403);
    assert.equal((await post(`${file.url}stop`, "")).status, 404);
  });

  await t.step("what cannot be served is an error of the command, and Ctrl-C is none", async () => {
    assert.match((await bench.fails("io_error", "view", "missing.asc")).message, /missing\.asc/);
    assert.match((await bench.fails("io_error", "view", "--port", url.port)).hint, /--port/);
    assert.equal((await bench.fails("invalid_argument", "view", "--dbc", "a=a.dbc")).exit, 2);
    assert.equal((await server.stop("SIGINT")).code, 0);
    assert.equal(server.stderr, "");
  });
});

Deno.test("a request that the page drops cancels the call behind it", async () => {
  let running;
  const call = (_, { signal, progress }) => {
    running = signal;
    progress({ done: 1, total: 2 });
    return new Promise((resolve) => signal.onabort = resolve);
  };
  const site = new Site({ admit: (calls) => calls, call });
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => site.answer(request, server.addr.port),
  );
  const dropping = new AbortController();
  const response = await fetch(`${site.address(server.addr.port)}read`, {
    method: "POST",
    body: "[{}]",
    signal: dropping.signal,
  });
  assert.match(new TextDecoder().decode((await response.body.getReader().read()).value), /"done":1/);
  assert.equal(running.aborted, false);
  dropping.abort();
  await until("the cancellation", () => running.aborted);
});
