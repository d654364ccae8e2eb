import { VERSION } from "../../src/common/program.ts";
import { Channel } from "../../src/ipc/channel.ts";

/** A connection to the bench's own daemon that bypasses the front ends. */
export async function dialDaemon(bench) {
  const connection = await Deno.connect({ transport: "unix", path: bench.path("home/default.sock") });
  const channel = new Channel(connection, 1 << 26);
  const messages = channel.messages();
  let id = 0;
  const request = (verb, args, overrides) => ({
    id: ++id,
    version: VERSION,
    verb,
    args,
    caller: { frontEnd: "raw", pid: 0 },
    expires: 2 ** 50,
    ...overrides,
  });
  const answer = async () => {
    for (let next; !(next = await messages.next()).done;) if (next.value.result || next.value.error) return next.value;
  };
  return {
    connection,
    answer,
    send: (...parts) => channel.send(request(...parts)),
    ask: (...parts) => channel.send(request(...parts)).then(answer),
    [Symbol.dispose]: () => channel.close(),
  };
}
