import { sleep } from "../src/common/async.ts";
import { Bench, fixture, output, PROGRAM, ROOT, run } from "../scripts/harness/bench.ts";
import { cpuMs, figure, medians, quantile, report, reportRatio } from "./measure.ts";

export async function startup(): Promise<void> {
  await using bench = new Bench();
  await bench.json("connect", "virtual");
  const empty = PROGRAM.with(-1, bench.write("empty.js", ""));
  await output("npm", "pack", ROOT, "--ignore-scripts", "--pack-destination", bench.folder);
  const tarball = bench.path(bench.list().find((name) => name.endsWith(".tgz"))!);
  await output("npm", "install", "-g", "--prefix", bench.path("prefix"), tarball);
  const [bare, installed, text, json, stop] = await medians(
    60,
    () => output(...empty),
    () => run([bench.path("prefix/bin/agent-can"), "status"], { env: bench.env }),
    () => bench.text("status"),
    () => bench.json("status"),
    () => bench.text("message", "stop", "--all"),
  );
  reportRatio("Start-up", [["status, installed by npm", installed], ["an empty Deno program", bare]], " ms", {
    atMost: 2.2,
  });
  const commands: [string, number][] = [["status", text], ["status --json", json], ["message stop --all", stop]];
  for (const command of commands) {
    reportRatio("Start-up", [command, ["an empty Deno program", bare]], " ms", { atMost: 1.4 });
  }
}

export async function latency(): Promise<void> {
  await using bench = new Bench();
  const path = bench.write("full.log", "(1.0) can0 200#2EE08201\n".repeat(1_400_000));
  const { client, raw, status } = await bench.connected(`replay:${path}`, { dbc: [`car=${fixture("car.dbc")}`] });
  await status("the history is full", ({ counters }) => counters.rx === 1_400_000);
  const [ping, read] = await medians(5000, () => client.ping(), () => raw("message_read", { select: "car.Engine" }));
  reportRatio("Over MCP, with a full history", [["message_read", read * 1000], ["ping", ping * 1000]], " µs", {
    atMost: 3,
  });
}

export async function idle(): Promise<void> {
  for (const adapter of ["virtual", "sim"]) {
    await using bench = new Bench();
    const { daemon } = await bench.connected(adapter);
    await sleep(15_000);
    const before = cpuMs(daemon);
    await sleep(15_000);
    const percent = (cpuMs(daemon) - before) / 150;
    report(`Connected to ${adapter}, no client calls`, figure(percent, "% of a core"), "under 1%", percent < 1);
  }
}

/** From the end of one step to the end of the next, for steps that have nothing to wait for. */
export async function steps(): Promise<void> {
  await using bench = new Bench();
  const { call } = await bench.connected("virtual");
  const scripts = {
    "send to send": "message send 0x1 01\nmessage send 0x1 02",
    "send, wait, send": "message send 0x1 01\nmessage wait 0x1 --include-tx --after 0",
    "schedule, stop, schedule": "message send 0x1 01 --periodicity 1s\nmessage stop 0x1",
  };
  for (const [index, [work, body]] of Object.entries(scripts).entries()) {
    await call("sequence_run", { script: `repeat 200\n${body}\nend` });
    const { frames } = await call("message_read", { select: "0x1", count: 200, include_tx: true });
    const gaps = frames.slice(1).map(({ unix_ms }, at: number) => (frames[at].unix_ms - unix_ms) / (index > 0 ? 2 : 1));
    report(`A sequence's step, ${work}`, figure(quantile(gaps, 0.5), " ms"), "under 2 ms", quantile(gaps, 0.5) < 2);
  }
}
