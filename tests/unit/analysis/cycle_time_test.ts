import assert from "node:assert/strict";
import { MessageStats } from "../../../src/analysis/message_stats.ts";

const repeat = (count, ...intervals) => Array(count).fill(intervals).flat();

function cycleOf(intervals) {
  const stats = new MessageStats();
  let time = 0;
  for (const interval of [0, ...intervals]) stats.add({ time: time += interval, flags: 0 });
  return stats.cycleMs;
}

Deno.test("a cycle time leaves out dropouts, follows a change of rate, and is not fooled by bursts or coarse stamps", () => {
  assert.equal(cycleOf([]), undefined);
  assert.equal(cycleOf(repeat(50, 0)), undefined);
  assert.equal(cycleOf([10, 5000]), 10);
  assert.equal(cycleOf([100, 200, 100, 100]), 100);
  assert.equal(cycleOf([...repeat(500, 10), 3000, ...repeat(500, 10), 400, 10]), 10);
  assert.equal(cycleOf([...repeat(500, 20), ...repeat(32, 400)]), 400);
  assert.equal(cycleOf(repeat(300, 15, 15, 0)), 10);
  assert.equal(cycleOf(repeat(300, 16, 16, 16, 32)), 20);
  assert.equal(cycleOf(repeat(300, ...repeat(15, 0.2), 13)), 1);
  assert.equal(cycleOf(repeat(300, 1, 1, 1, 997)), 250);
  assert.equal(cycleOf(repeat(300, 981, ...repeat(19, 1))), 50);
  assert.equal(cycleOf([...repeat(500, 400), ...repeat(32, 20)]), 20);
});
