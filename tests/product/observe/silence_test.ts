import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";

const OVERDUE = /InverterStatus is overdue/;

/** Two seconds of a bus, on which the 20 ms InverterStatus comes only while `isAlive`. */
function traceOf(bench, name, isAlive) {
  const lines = Array.from({ length: 101 }, (_, index) => 20 * index).flatMap((ms) =>
    ["555#00", ...isAlive(ms) ? ["180#006400000000"] : []].map((frame) =>
      `(${(1_700_000_000 + ms / 1000).toFixed(6)}) can0 ${frame}\n`
    )
  );
  return { select: "InverterStatus", trace: bench.write(`${name}.log`, lines.join("")), dbc: ["sim=builtin:sim"] };
}

Deno.test("a cyclic message's silence proves no computed absence, and no other absence or read hides it", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  const lives = {
    healthy: () => true,
    dies: (ms) => ms <= 100,
    pauses: (ms) => ms < 800 || ms > 1800,
    late: (ms) => ms > 1000,
  };
  const warns = ({ warnings = [] }) => warnings.some((warning) => OVERDUE.test(warning));
  for (const [name, isAlive] of Object.entries(lives)) {
    const source = traceOf(bench, name, isAlive);
    const isSilent = name !== "healthy";
    for (const where of ["abs(Speed - 100) > 50", "rate(Speed) > 50", "State == FAULT"]) {
      const result = await call("message_wait", { ...source, where, absent: true, within: "1900ms" });
      const isDoubted = isSilent && where !== "State == FAULT";
      assert.deepEqual(
        [result.matched, result.inconclusive === true, warns(result)],
        [!isDoubted, isDoubted, isSilent],
        `${name}: ${where}`,
      );
    }
    assert.equal(warns(await call("message_read", source)), name === "dies", name);
    const run = await call("message_read", { ...source, count: 20, expect: "Speed == 100" });
    assert.deepEqual([run.met, warns(run)], [name !== "dies", name === "pauses"], name);
  }
});

Deno.test("the steps of a script tell of a message that has stopped, and of how many frames were tested", async () => {
  await using bench = new Bench();
  const { call } = await bench.mcp();
  await call("connect", { adapter: "virtual", dbc: ["sim=builtin:sim"] });
  const absent = "message wait InverterStatus --include-tx --absent --within 300ms --where";
  const script = [
    "message send 0x180 006400000000",
    "sleep 150ms",
    "message read InverterStatus --include-tx",
    `${absent} 'State == FAULT'`,
    `${absent} 'abs(Speed - 100) > 50'`,
  ].join("\n");
  const { steps: [, , read, plain, computed] } = await call("sequence_run", { script });
  assert.deepEqual([read.ok, OVERDUE.test(read.warnings)], [true, true]);
  assert.deepEqual([plain.ok, typeof plain.frames_tested, plain.warnings.length > 0], [true, "number", true]);
  assert.equal(computed.error.reason, "inconclusive");
});
