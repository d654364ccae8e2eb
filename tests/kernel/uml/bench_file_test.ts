import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { candump } from "../../../scripts/harness/guest.ts";
import { kernelTest } from "../../../scripts/harness/needs.ts";
import { SAFE_FRAME, writeBenchFile } from "../../support/limits/limited_bench.ts";
import { RandomCalls } from "../../support/limits/random_calls.ts";
import { limitedMessages } from "../../support/limits/receiver.ts";

const SEED = 25;
/** How many turns each verb gets alone, so that the frames on the wire are known to be its own. */
const TURNS = {
  message_send: 70,
  diag_request: 20,
  sdo_request: 16,
  trace_play: 16,
  sequence_run: 16,
  j1939_request: 16,
};
const MIXED = [...Object.keys(TURNS), ...Array(6).fill("message_send")];
const PLENTY = 4;

kernelTest("Whatever an agent calls, no frame leaves its range.", async () => {
  await using bench = new Bench();
  const dump = await candump(bench, "vcan0");
  // Flow control, so that long requests go on. It also sets off the scripts' `on` blocks.
  bench.spawn(["cangen", "vcan0", "-I", "7E8", "-L", "3", "-D", "300000", "-g", "25"]);
  const file = writeBenchFile(bench, "vcan0");
  const agent = await bench.mcp(["--bench", file]);
  const random = new RandomCalls(bench, SEED);
  let judged = 0;

  async function round(name, verbs, turns) {
    let refused = 0;
    for (let turn = 0; turn < turns; turn++) {
      const verb = random.pick(verbs);
      for (const args of random[verb]()) {
        const { error } = JSON.parse((await agent.raw(verb, args)).content[0].text);
        assert.notEqual(error?.code, "internal", `${verb} ${JSON.stringify(args)}: ${error?.message}`);
        if (error?.reason === "value_limit") refused++;
      }
    }
    await agent.call("message_stop", { all: true });
    const all = limitedMessages(await dump.upToNow());
    const sent = all.slice(judged).filter(({ frame }) => frame !== SAFE_FRAME);
    judged = all.length;
    assert.deepEqual(all.filter(({ isAllowed }) => !isAllowed), [], name);
    assert.ok(sent.length >= PLENTY && refused >= PLENTY, `${name}: ${sent.length} sent, ${refused} refused`);
    return sent;
  }

  await agent.call("connect");
  const sent = [];
  for (const [verb, turns] of Object.entries(TURNS)) sent.push(...await round(verb, [verb], turns));
  sent.push(...await round("all verbs at once", MIXED, 50));
  assert.deepEqual(new Set(sent.map(({ by }) => by)), new Set(["frame", "transport", "fast packets"]));

  // The agent cannot bring other databases. A person can, and the limits must then stay on the same bits.
  await agent.call("disconnect");
  const { dbc } = random.otherDatabases();
  await agent.fails("denied", "connect", { dbc });
  await bench.json("connect", "--bench", file, ...dbc.flatMap((source) => ["--dbc", source]));
  await round("with other databases", MIXED, 60);
});
