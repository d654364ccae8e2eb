import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs/socketcand.ts";

Deno.test("a request passes as a step only if it was itself answered, by all that began to", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  await bench.json("connect", rig.adapter);
  const answerWith = (frames) => {
    rig.replyTo = () => {
      for (const frame of frames.splice(0)) queueMicrotask(() => rig.inject(frame));
    };
  };
  const step = async (line, ...frames) => {
    answerWith(frames);
    const { code, stdout } = await bench.cli("sequence", "run", bench.write("a.seq", `${line}\n`), "--json");
    return [code, /"reason": ?"(\w+)"/.exec(stdout)?.[1]];
  };
  const write = "diag request 0x7E0 2EF19001 --allow-write --timeout 500ms";
  assert.deepEqual(await step(write, "7E8#036EF190"), [0, undefined]);
  assert.deepEqual(await step(write, "7E8#036EF191"), [1, undefined]);
  const clear = "diag request 0x7DF 14FFFFFF --allow-write --timeout 500ms --pending-timeout 100ms";
  assert.deepEqual(await step(clear, "7E8#0154", "7E9#037F1478", "7E9#0154"), [0, undefined]);
  assert.deepEqual(await step(clear, "7E8#0154", "7E9#037F1478"), [1, "inconclusive"]);
  const faults = "j1939 request DM2 --source 249 --timeout 500ms";
  const none = "18FECB00#00FF00000000FFFF";
  assert.deepEqual(await step(faults, none), [0, undefined]);
  assert.deepEqual(await step(faults, none, "1CECFF03#200A0002FFCBFE00"), [1, "inconclusive"]);

  answerWith(["7E8#025001"]);
  const { code, stdout } = await bench.cli("diag", "request", "0x7E0", "1003", "--timeout", "500ms", "--json");
  const [{ positive, unrelated }] = JSON.parse(stdout).responses;
  assert.deepEqual([code, positive, unrelated], [1, false, true]);
});
