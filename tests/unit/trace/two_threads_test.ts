import assert from "node:assert/strict";
import { Bench, until } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { FileSource } from "../../../src/trace/file_source.ts";
import { Slots, SlotState } from "../../../src/trace/read/blocks/slots.ts";
import { answer, messyTrace, randomQuestion, SMALL_BLOCKS } from "./long_traces.ts";

const ROUNDS = Number(Deno.env.get("FUZZ_ROUNDS") ?? 1);
const EVERYTHING = {
  options: { mixesChannels: true },
  landmark: 0,
  enough: Infinity,
  scan: { includeTx: true, withErrors: true, reassemble: true },
};
const IN_ONE_PIECE = { ...SMALL_BLOCKS, leastBytes: Infinity };

Deno.test("A file reads the same in blocks as in one piece, whichever of them another thread scans or gets stuck in.", async () => {
  await using bench = new Bench();
  let scanned = 0;
  for (let seed = 1; seed <= 12 * ROUNDS; seed++) {
    const random = seeded(100 + seed);
    const { ending, text } = messyTrace(random, { ending: random.pick(["log", "asc"]) });
    const path = bench.write(`trace.${ending}`, text);
    using file = await Deno.open(path);
    for (const question of [EVERYTHING, ...Array.from({ length: 4 }, () => randomQuestion(random))]) {
      let slots;
      // The thread's part is played here between blocks, so that a seed decides who does what.
      const startScanThread = () => ({ postMessage: (setup) => slots = new Slots(setup, file), terminate() {} });
      const takeTurn = () => {
        for (let count = random.below(4); count > 0 && slots?.scanNext(); count--) scanned++;
        if (random.below(20) === 0) slots?.all[random.below(slots.all.length)].move(SlotState.Queued, SlotState.Busy);
      };
      const shared = await answer(path, question, { ...SMALL_BLOCKS, startScanThread }, takeTurn);
      assert.deepEqual(shared, await answer(path, question, SMALL_BLOCKS), `seed ${seed}`);
      if (question === EVERYTHING) assert.deepEqual(shared, await answer(path, question, IN_ONE_PIECE), `seed ${seed}`);
    }
  }
  assert.ok(scanned > 500, `only ${scanned} blocks were scanned ahead`);
});

Deno.test("The real scan thread gives the same frames, and a cancelled reading ends it.", async () => {
  await using bench = new Bench();
  const path = bench.write("a.log", messyTrace(seeded(7), { ending: "log" }).text);
  using file = await Deno.open(path);
  let slots;
  let running = 0;
  const startScanThread = () => {
    const thread = new Worker(import.meta.resolve("../../../main.ts"), { type: "module", name: "agent-can-scan" });
    running++;
    return {
      postMessage: (setup) => (slots = new Slots(setup, file), thread.postMessage(setup)),
      terminate: () => (running--, thread.terminate()),
    };
  };
  const longFiles = { ...SMALL_BLOCKS, startScanThread };
  let hasScanned;
  const awaitThread = () =>
    slots && (hasScanned ??= until("it scans", () => slots.all.some(({ state }) => state === SlotState.Done)));
  assert.deepEqual(
    await answer(path, EVERYTHING, longFiles, awaitThread),
    await answer(path, EVERYTHING, IN_ONE_PIECE),
  );
  assert.ok(await hasScanned);

  const cancellation = new AbortController();
  const drain = () => void (running > 0 && cancellation.abort());
  const source = new FileSource(path, { mixesChannels: true, longFiles, signal: cancellation.signal, drain });
  await assert.rejects(source.scan({ covers: () => true }, () => {}), { name: "AbortError" });
  assert.equal(running, 0);
});
