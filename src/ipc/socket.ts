import { causeOf, Failure } from "../common/failure.ts";
import type { Connection, Listener } from "./channel.ts";
import { checkPrivate, type Endpoint, type Line, makePrivate, pipeName, socketPath } from "./endpoint.ts";
import { inodeOf, removeIfPresent } from "./ownership.ts";

/** Listens on a Unix socket, or on Windows on the named pipe that goes with `pipe`. */
export async function listen(
  endpoint: Endpoint,
  line: Line,
  pipe: string | undefined,
  accept: (connection: Connection) => void,
): Promise<Listener> {
  if (pipe) return (await import("./named_pipe.ts")).listenOnPipe(pipeName(pipe, line), accept);
  return listenOnSocket(endpoint, line, accept);
}

/** Listens on the session's Unix socket. The caller holds the lock, so any socket already there is stale. */
async function listenOnSocket(
  endpoint: Endpoint,
  line: Line,
  accept: (connection: Connection) => void,
): Promise<Listener> {
  const { folder, path } = await socketPath(endpoint, line);
  makePrivate(folder);
  removeIfPresent(path);
  const umask = Deno.umask(0o177);
  const listener = Deno.listen({ transport: "unix", path });
  Deno.umask(umask);
  const inode = inodeOf(path);
  let open = true;
  const acceptNext = (): void =>
    void listener.accept().then((connection) => {
      accept(connection);
      acceptNext();
      // Running out of descriptors passes once other clients leave.
    }, () => open && setTimeout(acceptNext, 50));
  acceptNext();
  const reachable = (): boolean => inodeOf(path) === inode;
  return {
    reachable,
    close(): void {
      open = false;
      // Closing unlinks the path, which by now may be another daemon's.
      if (!reachable()) return;
      listener.close();
      removeIfPresent(path);
    },
  };
}

/** Nothing if no daemon is listening. */
export async function dialSocket(endpoint: Endpoint, line: Line, anyFolder: boolean): Promise<Connection | undefined> {
  const { folder, path } = await socketPath(endpoint, line);
  if (!anyFolder && !checkPrivate(folder)) return undefined;
  try {
    if (anyFolder && Deno.statSync(path).uid !== Deno.uid()) throw new Error("it belongs to another user");
    return await Deno.connect({ transport: "unix", path });
  } catch (thrown) {
    const { NotFound, ConnectionRefused, ConnectionReset, WouldBlock } = Deno.errors;
    if ([NotFound, ConnectionRefused, ConnectionReset, WouldBlock].some((kind) => thrown instanceof kind)) {
      return undefined;
    }
    throw new Failure(
      "io_error",
      `Cannot reach the daemon at ${path}: ${causeOf(thrown)}.`,
      "Check what may block local sockets, such as a sandbox.",
    );
  }
}
