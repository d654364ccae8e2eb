import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";

testWith(["Unix"], "after a link, .. leads where the system would go, and not out of --files", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("runs/r1"), { recursive: true });
  Deno.symlinkSync("runs/r1", bench.path("latest"));
  const decoy = "(1.0) can0 111#\n";
  bench.write("x.log", decoy);
  bench.write("runs/x.log", "(1.0) can0 222#\n");
  assert.equal((await bench.json("trace", "decode", "latest/../x.log")).messages[0].arb_id, "0x222");
  await bench.json(
    "trace",
    "decode",
    bench.write("in.log", "(1.0) can0 333#\n"),
    "--out",
    "latest/../x.log",
    "--overwrite",
  );
  assert.deepEqual([bench.read("x.log"), bench.read("runs/x.log").includes("333#")], [decoy, true]);

  await bench.json("connect", "virtual");
  bench.write("runs/part.seq", "message wait 0x333 --trace latest/../x.log\n");
  await bench.json("sequence", "run", bench.write("a.seq", "include latest/../part.seq\n"));

  Deno.mkdirSync(bench.path("elsewhere"));
  Deno.symlinkSync("../elsewhere", bench.path("runs/out"));
  const { call, fails } = await bench.mcp(["--files", "latest/.."]);
  assert.equal((await call("trace_decode", { path: "x.log" })).messages[0].arb_id, "0x333");
  await fails("denied", "trace_decode", { path: "out/../x.log" });
  await fails("denied", "trace_decode", { path: "x.log", out: "out/../new.log" });
});
