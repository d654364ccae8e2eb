import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { logOf } from "../../support/replayed.ts";

/** Failures that come of the evidence or of timing, which no check can foresee. */
const NOT_OF_ARGUMENTS = ["no_match", "no_frames", "inconclusive", "unfinished", "slots_missed", "negative_response"];

/** Lines that are mostly right in themselves, and that clash with each other in every way that the check must follow. */
function randomLine({ pick, below }) {
  const rarely = (...texts) => below(8) === 0 ? pick(texts) : "";
  const maybe = (...texts) => below(2) === 0 ? pick(texts) : "";
  const speed = () => `EngineControl EngineSpeed=${pick([100, 200])} ${maybe("--source 5")}`;
  const file = () => pick(["a.log", "b.log"]);
  return pick([
    () => `message send ${speed()} --periodicity 20ms`,
    () => `message send ${speed()} --periodicity 20ms`,
    () => `message send ${speed()} --periodicity 20ms --ramp 10ms`,
    () => `message send ${speed()} --periodicity 20ms --duration 25ms\nsleep 30ms`,
    () => `message send ${speed()} ${rarely("--dry-run", "--fd", "--fd --dry-run")}`,
    () => `message send 0x200 00 ${maybe("--periodicity 20ms", "--periodicity 20ms --dry-run")}`,
    () =>
      `message send ${pick(["0x300", "0x301"])} 0011223344556677 --periodicity ${pick([1, 20])} ${rarely("--dry-run")}`,
    () => `message stop ${pick(["EngineControl", "0x200", "0x300", "--all"])}`,
    () =>
      `trace play p.log ${pick(["--repeat 0", "--speed 0.001", "--dry-run"])} ${rarely("--filter 0x7", "--read-as x")}`,
    () => "trace play --stop",
    () => `trace start ${file()} ${maybe("--overwrite")}`,
    () => "trace stop",
    () =>
      `trace decode p.log ${
        maybe(
          "--out o.asc",
          "--out o.asc --overwrite",
          "--out o.csv",
          "--out p.log --overwrite",
          "--out a.log --overwrite",
        )
      } ${rarely("--channel 5", "--from 100s")}`,
    () => `message wait 0x7 --absent --timeout 2 ${rarely("--hold 5", "--after 99999999", "--where byte0")}`,
    () =>
      `message wait 0x200 --trace p.log ${
        rarely("--after 1 --from 0", "--read-as hex,dec", "--after 500", "--channel 5", "--from 100s")
      }`,
    () => `message read 0x200 --trace p.log ${rarely("--signals Nothing")}`,
    () => `diag request 0x7E0 ${pick(["3E80", "3E80", "1181"])} --timeout 1 ${rarely("--fd", "--allow-write")}`,
  ])();
}

Deno.test("A script that passes its check never fails on its arguments.", async () => {
  await using bench = new Bench();
  const { call, raw } = await bench.connected("virtual", { dbc: ["sim=builtin:j1939"], bitrate: "200k" });
  const random = seeded(23);
  const counts = { refused: 0, run: 0 };
  bench.write("p.log", logOf(["200#01", 1000, "200#02"]));
  for (let round = 0; round < 400; round++) {
    const lines = (most) => Array.from({ length: 1 + random.below(most) }, () => randomLine(random)).join("\n");
    const script = lines(3) + random.pick(["", "", `\nrepeat 3\n${lines(2)}\nend`, `\nfinally\n${lines(3)}`]);
    // What finally begins is waited for, which would take long.
    if (/finally[^]*--speed/.test(script)) continue;
    if ((await raw("sequence_run", { script, dry_run: true })).isError) {
      counts.refused++;
      continue;
    }
    counts.run++;
    const { error } = (await call("sequence_run", { script })).steps.find(({ ok }) => !ok) ?? {};
    assert.ok(!error || NOT_OF_ARGUMENTS.includes(error.reason), `${script}\n${JSON.stringify(error)}`);
    await raw("trace_stop");
    for (const name of bench.list().filter((name) => /^[abo]\./.test(name))) Deno.removeSync(bench.path(name));
  }
  assert.ok(counts.run > 100 && counts.refused > 100, JSON.stringify(counts));
});

Deno.test("a stop by name covers every address of a J1939 message, in the check as in the run", async () => {
  await using bench = new Bench();
  const { call, fails } = await bench.connected("virtual", { dbc: ["sim=builtin:j1939"] });
  const send = "message send EngineControl EngineSpeed=100 --source 5 --periodicity 20ms";
  const { line } = await fails("not_found", "sequence_run", {
    script: `${send}\nmessage stop EngineControl\n${send} --ramp 100ms`,
  });
  assert.deepEqual([line, (await call("status")).counters.tx], [3, 0]);
});
