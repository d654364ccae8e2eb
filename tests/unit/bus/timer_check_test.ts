import assert from "node:assert/strict";
import { checkTimer } from "../../../src/bus/thread/timer_check.ts";

Deno.test("one late sleep is the timer's worst case and not its median, and the thread's priority is put back", () => {
  let time = 0;
  let sleeps = 0;
  const priorities = [];
  performance.now = () => time;
  try {
    const wait = (_, ms) => (time += ++sleeps === 5 ? 40 : ms, false);
    const result = checkTimer({ wait, setUrgent: (urgent) => priorities.push(urgent) });
    assert.deepEqual(result, { askedMs: 1, medianMs: 1, longestMs: 40 });
    assert.deepEqual(priorities, [true, false]);
  } finally {
    delete performance.now;
  }
});
