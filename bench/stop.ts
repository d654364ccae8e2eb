import { sleep } from "../src/common/async.ts";
import { stampCall } from "../src/contract/caller.ts";
import { callStopThread } from "../src/ipc/client.ts";
import { endpointFor } from "../src/ipc/endpoint.ts";
import { Bench } from "../scripts/harness/bench.ts";
import { seeded } from "../scripts/harness/random.ts";
import { figure, quantile, report } from "./measure.ts";

const STOPS_EACH_WAY = 10;
const MESSAGES = 49_000;

function largeDatabase(): string {
  return Array.from(
    { length: MESSAGES },
    (_, index) => `BO_ ${2 ** 31 + index} M${index}: 8 X\n SG_ S${index} : 0|8@1+ (1,0) [0|255] "" X\n`,
  ).join("");
}

/** An MCP client that leaves replies unparsed. The SDK's would itself be busy with a large one, and so write the stop late. */
async function plainClient(bench: Bench): Promise<(name: string, args: object) => Promise<string>> {
  const [program, ...args] = bench.program;
  const options = {
    args: [...args, "--mcp"],
    cwd: bench.folder,
    env: bench.env,
    stdin: "piped",
    stdout: "piped",
  } as const;
  const server = new Deno.Command(program, options).spawn();
  const writer = server.stdin.getWriter();
  const waiting = new Map<number, (line: string) => void>();
  const ask = (method: string, params: object): Promise<string> =>
    new Promise((resolve) => {
      const id = waiting.set(waiting.size, resolve).size - 1;
      writer.write(new TextEncoder().encode(`${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`));
    });
  (async () => {
    let line = "";
    for await (const text of server.stdout.pipeThrough(new TextDecoderStream())) {
      const pieces = text.split("\n");
      for (const piece of pieces.slice(0, -1)) {
        waiting.get(Number(/"id":(\d+)\}$/.exec(line.slice(-40) + piece.slice(-40))?.[1]))?.(line + piece);
        line = "";
      }
      line += pieces.at(-1);
    }
  })();
  bench.cleanups.push(() => writer.close().then(() => server.status));
  await ask("initialize", {
    protocolVersion: "2025-11-25",
    capabilities: {},
    clientInfo: { name: "bench", version: "1" },
  });
  return (name, args) => ask("tools/call", { name, arguments: args });
}

/** From just before the emergency stop is written, to the last frame of a 1 ms schedule. An idle daemon is the peer. */
export async function stop(): Promise<void> {
  await using bench = new Bench();
  const dbc = [`big=${bench.write("big.dbc", largeDatabase())}`];
  const line = (index: number): string => `(${(index / 1000).toFixed(3)}) can0 00000001#0011223344556677\n`;
  bench.write("long.log", Array.from({ length: 3_000_000 }, (_, index) => line(index)).join(""));
  await bench.json("connect", "virtual", "--dbc", dbc[0]);
  const raw = await plainClient(bench);
  const call = async (name: string, args: object) => JSON.parse(await raw(name, args)).result.structuredContent;
  const script = (text: string, more = {}) => () => raw("sequence_run", { script: text, ...more });
  const works: Record<string, (() => Promise<unknown>) | undefined> = {
    "nothing else": undefined,
    "a script of 130,000 continued lines": script(`message read 0x1 ${"\\\n".repeat(130_000)}x`, { dry_run: true }),
    "a step that exports Parquet": script(`trace decode long.log --dbc ${dbc} --out out.parquet --overwrite`),
    "a step that loads 49,000 messages": () => {
      Deno.writeTextFileSync(bench.path("big.dbc"), "\n", { append: true });
      return script(`message read M1 --trace long.log --dbc ${dbc}`, { dry_run: true })();
    },
    "trace_decode in the MCP server": () => raw("trace_decode", { path: "long.log", dbc, to: "300s" }),
    "a reply of 10,000 messages": () => raw("schema", { limit: 10_000 }),
    "a mistyped name among 49,000": () => raw("message_read", { select: "x".repeat(60) }),
  };
  const endpoint = endpointFor("default", bench.home);
  const bySocket = () => {
    const caller = { frontEnd: "bench", pid: Deno.pid, madeAt: stampCall() };
    return callStopThread(endpoint, "message_stop", { caller, signal: new AbortController().signal, progress() {} });
  };
  const { below } = seeded(1);
  let idleMs = NaN;
  for (const [name, work] of Object.entries(works)) {
    const delays: number[] = [];
    for (let round = 0; round < 2 * STOPS_EACH_WAY; round++) {
      await call("message_send", { target: "0x100", data: "FF", periodicity: 1 });
      let isWanted = work !== undefined;
      const working = (async () => {
        while (isWanted) await work!();
      })();
      await sleep(100 + below(300));
      isWanted = false;
      const madeAt = performance.timeOrigin + performance.now();
      const { unix_ms } = await (round % 2 ? bySocket() : call("message_stop", { all: true }));
      delays.push(Math.max(0, unix_ms - madeAt));
      await working;
    }
    const median = quantile(delays, 0.5);
    const worst = Math.max(...delays);
    if (!work) idleMs = worst;
    const figures = `median ${figure(median, " ms")}, worst ${figure(worst, " ms")} (idle: ${figure(idleMs, " ms")})`;
    report(
      `The last frame after a stop, beside ${name}`,
      figures,
      "5 ms, and 25 ms at worst",
      median <= 5 && worst <= 25,
    );
  }
}
