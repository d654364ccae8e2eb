import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { settled } from "../../unit/trace/long_traces.ts";

const DBC = `BO_ 256 Wheel: 8 ECU
 SG_ Speed : 0|16@1+ (0.01,0) [0|0] "km/h" ECU
 SG_ Slip : 16|20@1- (1,0) [0|0] "" ECU
`;
const FRAMES = 1_500_000;

/** 69 MB, which is long enough for a second thread. A frame every millisecond, and a count of drops at the end. */
function longLog() {
  const { bytes } = seeded(9);
  const second = Array.from(
    { length: 1000 },
    (_, ms) => `.${String(ms).padStart(3, "0")}000) can0 ${ms % 10 ? 200 + ms % 10 : 100}#${bytes(8).toHex()}\n`,
  );
  const text = Array.from({ length: FRAMES / 1000 }, (_, index) => ["", ...second].join(`(${1.7e9 + index}`)).join("");
  return `${text}DROPCOUNT: dropped 3 CAN frames on 'can1' socket (total drops 3)\n(1700001500.000000) can0 201#\n`;
}

Deno.test("a long file is indexed in the cache alone, and answers the same from the command line and over MCP", async () => {
  await using bench = new Bench();
  const trace = await settled(bench.write("long.log", longLog()));
  const dbc = bench.write("wheel.dbc", DBC);
  const span = [
    "signal",
    "history",
    "Wheel",
    "--trace",
    trace,
    "--dbc",
    `w=${dbc}`,
    "--from",
    "1490s",
    "--to",
    "1491s",
  ];
  bench.env.AGENT_CAN_CACHE = "off";
  const unindexed = await bench.json(...span);
  assert.equal(unindexed.signals.Speed.count, 101);
  assert.match(unindexed.warnings.join(), /3 frames/);
  assert.ok(!bench.list().includes("home"));

  bench.env.AGENT_CAN_CACHE = "";
  const agent = await bench.mcp();
  const reading = { dbc: [{ alias: "w", path: dbc }] };
  const summary = await agent.call("trace_decode", { path: trace, ...reading, out: bench.path("all.csv") });
  assert.equal(summary.frames, FRAMES + 1);
  assert.equal(bench.list("home/cache/trace-index").length, 1);
  assert.deepEqual(await bench.json(...span), unindexed);
  const rows = bench.read("all.csv").trim().split("\n").slice(1);
  assert.equal(rows.length, FRAMES / 5);
  assert.ok(rows.every((row, index) => Math.round(parseFloat(row) * 100) === index >> 1));

  const cancellation = new AbortController();
  const cancelled = agent.raw("trace_decode", { path: trace, ...reading, out: bench.path("cancelled.jsonl") }, {
    signal: cancellation.signal,
  });
  const isWriting = () => bench.list().some((name) => name.startsWith("cancelled"));
  await until("the export has begun", isWriting);
  cancellation.abort();
  await assert.rejects(cancelled);
  await until("its file is gone", () => !isWriting());
  assert.deepEqual(bench.list(), ["all.csv", "home", "long.log", "wheel.dbc"]);
});
