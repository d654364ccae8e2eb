import { connect, createServer, type Socket } from "node:net";
import type { Connection, Listener } from "./channel.ts";

// Windows has no Unix sockets in Deno, but node:net has named pipes.

export function listenOnPipe(name: string, accept: (connection: Connection) => void): Promise<Listener> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => accept(asConnection(socket))).on("error", reject);
    server.listen(name, () => resolve({ reachable: () => true, close: () => void server.close() }));
  });
}

/** Nothing if no daemon is listening. */
export function dialPipe(name: string): Promise<Connection | undefined> {
  return new Promise((resolve) => {
    const socket = connect(name, () => resolve(asConnection(socket))).on("error", () => resolve(undefined));
  });
}

function asConnection(socket: Socket): Connection {
  const chunks: AsyncIterator<Uint8Array> = socket.on("error", () => {})[Symbol.asyncIterator]();
  let unread: Uint8Array = new Uint8Array();
  return {
    async read(into: Uint8Array): Promise<number | null> {
      if (unread.length === 0) {
        const { done, value } = await chunks.next();
        if (done) return null;
        unread = value;
      }
      const count = Math.min(into.length, unread.length);
      into.set(unread.subarray(0, count));
      unread = unread.subarray(count);
      return count;
    },
    write: (bytes) =>
      new Promise((resolve, reject) => socket.write(bytes, (error) => error ? reject(error) : resolve(bytes.length))),
    close: () => void socket.destroy(),
  };
}
