import assert from "node:assert/strict";
import { Bench, fixture } from "../../../scripts/harness/bench.ts";
import { socketcandRig } from "../../support/rigs/socketcand.ts";

Deno.test("The unusual answers of real ECUs and CANopen nodes give the right result.", async () => {
  await using bench = new Bench();
  const rig = socketcandRig(bench);
  await bench.json("connect", rig.adapter);
  const names = [...Deno.readDirSync(fixture("exchanges"))].map(({ name }) => name);
  assert.ok(names.length > 0);
  for (const name of names) {
    const { call, script, result } = JSON.parse(Deno.readTextFileSync(fixture(`exchanges/${name}`)));
    rig.replyTo = (sent) => {
      if (!script[0] || !sent.startsWith(script[0].expect)) return;
      for (const reply of script.shift().reply) queueMicrotask(() => rig.inject(reply));
    };
    const actual = await bench.json(...call);
    assert.partialDeepStrictEqual(actual, result, name);
    assert.deepEqual(script, [], name);
    assert.equal("warnings" in actual, /without-count|smaller/.test(name), name);
  }
});
