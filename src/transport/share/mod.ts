import { BUS_NAME } from "../../bus/adapters/socketcand/elements.ts";
import type { Dispatcher } from "../../client/dispatcher.ts";
import { aborted } from "../../common/async.ts";
import { Failure, quote } from "../../common/failure.ts";
import { UsageFailure } from "../../contract/validation.ts";
import { Client, DaemonGone } from "../../ipc/client.ts";
import type { Endpoint } from "../../ipc/endpoint.ts";
import { DaemonLink } from "./daemon_link.ts";
import { LOOPBACK, showsOwners } from "./peers.ts";
import { openTerminal, SlcanTerminal } from "./slcan_terminal.ts";
import { listenOnLoopback, SocketcandServer } from "./socketcand_server.ts";

const DEFAULT_BUS = "can0";

const ANY_USER = "This system does not tell whose a connection is, so every user of this machine can use the port.";

export interface ShareInput {
  port?: number;
  pty?: boolean;
  bus?: string;
  allow_tx?: string[];
  allow_range?: string[];
}

/** Where clients find the bus. */
export interface ShareAddress {
  host: string;
  port: number;
  bus: string;
  pty?: string;
  warnings?: string[];
}

export interface ShareOutput {
  announce(address: ShareAddress): void;
  /** Shows a sentence about what clients do. */
  tell(news: string): void;
}

/** Serves the session until the signal is aborted. Throws if the session ends first, or a safe state was not sent. */
export async function serveShare(
  dispatcher: Dispatcher,
  endpoint: Endpoint,
  input: ShareInput,
  { announce, tell }: ShareOutput,
  signal: AbortSignal,
): Promise<void> {
  const { allow_tx: allowTx = [], allow_range: allowRange = [] } = input;
  if (input.bus !== undefined && !BUS_NAME.test(input.bus)) {
    throw new UsageFailure(`${quote(input.bus)} cannot name a bus.`, "Give up to 15 letters and digits, as in can0.");
  }
  const status = await dispatcher.call("status", { limit: 1 });
  const client = status.state !== "disconnected" && await Client.dial(endpoint);
  if (!client) throw noSession("There is no session to share.");
  const bus = input.bus ?? /^socketcan:([\w.-]{1,15})$/.exec(status.adapter!)?.[1] ?? DEFAULT_BUS;
  const link = new DaemonLink(client, tell);
  try {
    const listener = listenOnLoopback(input.port ?? 0);
    const { port } = listener.addr;
    const terminal = input.pty ? await openTerminal() : undefined;
    const checksUser = await showsOwners(port);
    await link.ask({ step: "open", port, pty: terminal?.path, checksUser, allowTx, allowRange });
    const socketcand = new SocketcandServer(listener, link, bus, checksUser);
    const servers = terminal ? [socketcand, new SlcanTerminal(terminal, link, status)] : [socketcand];
    link.watch();
    for (const server of servers) server.serve().catch((thrown) => link.fail(thrown));
    announce({ host: LOOPBACK, port, bus, pty: terminal?.path, warnings: checksUser ? undefined : [ANY_USER] });
    await Promise.race([aborted(signal), link.broken]);
    await Promise.all(servers.map((server) => server.close()));
    await link.ask({ step: "close" });
  } catch (thrown) {
    const hasEnded = thrown instanceof DaemonGone || Failure.from(thrown).code === "not_connected";
    throw hasEnded ? noSession("The session that was shared has ended.").with({ reason: "disconnected" }) : thrown;
  } finally {
    link.close();
  }
  if (link.lastAlarm) throw new Failure("adapter_error", link.lastAlarm, undefined, { reason: "not_sent" });
}

function noSession(cause: string): Failure {
  return new Failure("not_connected", cause, "Start one with {{connect}}; the adapter sim needs no hardware.");
}
