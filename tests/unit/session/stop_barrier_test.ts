import assert from "node:assert/strict";
import { StopBarrier } from "../../../src/session/stop_barrier.ts";

const call = (pid, offsetMs) => ({ frontEnd: "test", pid, madeAt: Date.now() + offsetMs });
const opened = () => new StopBarrier(call(1, -60_000));
const LATER = 60_000;

Deno.test("the emergency stop bars every older call on every ID, and no later one", () => {
  const barrier = opened();
  const older = call(1, -1000);
  assert.equal(barrier.blocks(older, 0x100), false);
  barrier.raise(call(2, 0));
  assert.deepEqual([older, call(1, LATER)].map((one) => barrier.blocks(one, 0x100)), [true, false]);
});

Deno.test("a stop of one ID, or of one kind of job, bars that alone", () => {
  const barrier = opened();
  const older = call(1, -1000);
  barrier.raise(call(1, -500), 0x100);
  barrier.raiseForJobs(call(1, -500), "playback");
  assert.deepEqual([0x100, 0x101, undefined].map((key) => barrier.blocks(older, key)), [true, false, false]);
  assert.deepEqual(["playback", "sequence"].map((kind) => barrier.blocksJob(older, kind)), [true, false]);
});

Deno.test("a front end's own calls go by the order in which it made them, and another's by when the stop arrived", () => {
  const barrier = opened();
  barrier.raise(call(1, -1000));
  assert.deepEqual([call(1, -1500), call(1, -500), call(2, -500)].map((one) => barrier.blocks(one)), [
    true,
    false,
    true,
  ]);
});

Deno.test("a stop that arrives late never lowers the barrier, and a call older than the session is barred", () => {
  const barrier = opened();
  assert.ok(barrier.blocks(call(1, -70_000)));
  barrier.raise(call(2, 0));
  barrier.raise(call(1, -5000));
  assert.ok(barrier.blocks(call(1, -1000)));
});

Deno.test("a stop that is forgotten to make room goes on barring its ID", () => {
  const barrier = opened();
  const older = call(1, -1000);
  for (let key = 0; key < 5000; key++) barrier.raise(call(1, -500), key);
  assert.deepEqual([barrier.blocks(older, 0), barrier.blocks(call(1, LATER), 0)], [true, false]);
});
