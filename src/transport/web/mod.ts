import { causeOf, Failure } from "../../common/failure.ts";
import { sourceOf } from "../../contract/database_sources.ts";
import { UsageFailure } from "../../contract/validation.ts";
import type { Dispatcher } from "../../client/dispatcher.ts";
import { loadAssets } from "./assets.ts";
import { Reader, type Recording } from "./reader.ts";
import { LOOPBACK, Site } from "./site.ts";
import { benchDatabases } from "../../session/bench/databases.ts";
import { resolve } from "node:path";
import { expandHome } from "../../ipc/endpoint.ts";

type ViewInput = Partial<Recording> & { port?: number };

/** Serves the page until the signal is aborted. `announce` is given its address. */
export async function serveView(
  newDispatcher: () => Dispatcher,
  session: string,
  { port = 0, ...file }: ViewInput,
  announce: (url: string) => void,
  signal: AbortSignal,
): Promise<void> {
  const dispatcher = newDispatcher();
  const reader = new Reader(dispatcher, await recordingOf(dispatcher, file));
  if (reader.recording) await tryReading(reader, signal);
  const site = new Site(reader, newDispatcher(), await loadAssets(), {
    session,
    trace: reader.recording?.trace,
    channel: reader.recording?.channel,
  });
  signal.throwIfAborted();
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve(
      { hostname: LOOPBACK, port, onListen: () => {} },
      (request) => site.answer(request, server.addr.port),
    );
  } catch (thrown) {
    const cause = `Cannot listen on port ${port}: ${causeOf(thrown)}.`;
    throw new Failure("io_error", cause, "Give another {{.port}}, or leave it out.");
  }
  announce(site.address(server.addr.port));
  await new Promise((resolve) => signal.addEventListener("abort", resolve));
}

/** The databases are settled once, so that the list and the plots agree whatever becomes of the session. */
async function recordingOf(
  dispatcher: Dispatcher,
  file: Partial<Recording>,
): Promise<Recording | undefined> {
  const { trace, dbc, bench, channel, read_as } = file;
  if (trace !== undefined) {
    const databases = async (): Promise<Recording["dbc"]> => {
      if (bench !== undefined) return await benchDatabases(resolve(expandHome(bench)), [], dispatcher.caller(), dbc);
      return dbc?.length ? dbc : (await dispatcher.call("status", { limit: 1 })).dbc?.map(sourceOf) ?? [];
    };
    return { trace, dbc: await databases(), bench, channel, read_as };
  }
  const [stray] = Object.keys(file);
  if (stray === undefined) return undefined;
  throw new UsageFailure(
    `{{.${stray}}} goes only with a trace.`,
    "Name the trace. The live page shows the session as {{connect}} set it up.",
  );
}

/** A file that cannot be read is an error of the command. A long one is read only until its first progress report. */
async function tryReading(reader: Reader, interruption: AbortSignal): Promise<void> {
  const enough = new AbortController();
  const control = { signal: AbortSignal.any([interruption, enough.signal]), progress: () => enough.abort() };
  try {
    await reader.call({ verb: "trace_decode", args: { limit: 1 } }, control);
  } catch (thrown) {
    if (thrown !== enough.signal.reason) throw thrown;
  }
}
