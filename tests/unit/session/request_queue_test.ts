import assert from "node:assert/strict";
import { addressingFor } from "../../../src/protocols/diagnostics/addressing.ts";
import { RequestQueue } from "../../../src/session/request_queue.ts";

function queueOfRequests() {
  const queue = new RequestQueue();
  const running = new Map();
  const settled = () => new Promise((resolve) => setTimeout(resolve)).then(() => [...running.keys()].join(" "));
  return {
    ask(name, id, options) {
      queue.run(addressingFor(id), () => new Promise((resolve) => running.set(name, resolve)), undefined, options);
      return settled();
    },
    end(name) {
      running.get(name)();
      running.delete(name);
      return settled();
    },
  };
}

Deno.test("a request to all ECUs that waits for one of them holds up no other, and still gets its turn", async () => {
  const { ask, end } = queueOfRequests();
  await ask("slow", 0x7e0);
  assert.equal(await ask("all", 0x7df), "slow");
  assert.equal(await ask("other", 0x7e1), "slow other");
  assert.equal(await end("slow"), "other");
  assert.equal(await ask("later", 0x7e2), "other");
  assert.equal(await end("other"), "all");
  assert.equal(await end("all"), "later");
});

Deno.test("nor does it when a flash has passed it", async () => {
  const { ask, end } = queueOfRequests();
  await ask("first", 0x7e1);
  await ask("all", 0x7df);
  await ask("flash", 0x7e0, { isLong: true });
  await end("first");
  assert.equal(await ask("other", 0x7e1), "flash other");
  await end("other");
  assert.equal(await end("flash"), "all");
});
