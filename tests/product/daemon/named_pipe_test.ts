import assert from "node:assert/strict";
import { dialPipe, listenOnPipe } from "../../../src/ipc/named_pipe.ts";
import { Channel } from "../../../src/ipc/channel.ts";
import { Bench } from "../../../scripts/harness/bench.ts";

Deno.test("the named-pipe transport carries large messages for many clients at once", async () => {
  await using bench = new Bench();
  const name = Deno.build.os === "windows" ? `\\\\.\\pipe\\${crypto.randomUUID()}` : bench.path("pipe");
  assert.equal(await dialPipe(name), undefined);
  const listener = await listenOnPipe(name, async (connection) => {
    const channel = new Channel(connection, 1 << 20);
    for await (const message of channel.messages()) await channel.send(message);
    channel.close();
  });
  await Promise.all(Array.from({ length: 3 }, async (_, id) => {
    const [channel, message] = [new Channel(await dialPipe(name), 1 << 20), { id, text: "é".repeat(200_000) }];
    channel.send(message);
    assert.deepEqual((await channel.messages().next()).value, message);
    channel.close();
  }));
  listener.close();
});
