// Reads the client's lines on a thread of its own, so that a stop is passed on whatever the server's main thread is doing.
import { findDuplicateKey } from "../../common/duplicate_key.ts";
import type { ThreadScope } from "../../common/program.ts";
import { stampCall } from "../../contract/caller.ts";
import { parseInput } from "../../contract/validation.ts";
import { parseJson } from "../../ipc/channel.ts";
import { callStopThread } from "../../ipc/client.ts";
import { type Endpoint, otherEndpoints } from "../../ipc/endpoint.ts";
import { readLines, TOO_LONG } from "../../ipc/framing.ts";
import { MAX_REQUEST_BYTES } from "../../ipc/messages.ts";
import { frontEndName, ownArguments } from "./clients.ts";
import { OverlongLines } from "./overlong_lines.ts";

export const MAX_LINE_BYTES = MAX_REQUEST_BYTES / 2;
/** With this many characters waiting for the main thread, no more are read. */
const MAX_WAITING = 32 << 20;
/** What a line costs in memory besides its text. */
export const LINE_OVERHEAD = 200;
/** Where each request names its client, from revision 2026-07-28 on. The SDK, which has this key, is too large to load here. */
const CLIENT_INFO_KEY = "io.modelcontextprotocol/clientInfo";

export interface InputStartup {
  endpoint: Endpoint;
  /** The characters that have been posted to the main thread, and that it has yet to deliver. */
  waiting: Int32Array;
}

/** `madeAt` is when the line arrived, which is what a stop bars calls by. */
export type InputEvent = { line: string; madeAt: number } | { overlongId: unknown } | { hasEnded: true };

interface Request {
  method?: unknown;
  params?: {
    name?: unknown;
    arguments?: Record<string, unknown>;
    clientInfo?: { name?: string };
    _meta?: Record<string, { name?: string } | undefined>;
  };
}

const scope = self as unknown as ThreadScope<never, InputEvent>;
let clientName: string | undefined;

export async function runInputThread({ endpoint, waiting }: InputStartup): Promise<void> {
  const overlong = new OverlongLines(MAX_LINE_BYTES, (overlongId) => scope.postMessage({ overlongId }));
  const read = async (into: Uint8Array): Promise<number | null> => {
    const count = await Deno.stdin.read(into);
    overlong.watch(into.subarray(0, count ?? 0));
    return count;
  };
  for await (const line of readLines({ read }, MAX_LINE_BYTES)) {
    // An overlong line is answered at its end, where its ID may be.
    if (line === TOO_LONG) continue;
    const madeAt = stampCall();
    if (/"(initialize|message_stop|disconnect)"/.test(line)) passOnStop(line, madeAt, endpoint);
    Atomics.add(waiting, 0, line.length + LINE_OVERHEAD);
    scope.postMessage({ line, madeAt });
    for (let size; (size = Atomics.load(waiting, 0)) > MAX_WAITING;) {
      await Atomics.waitAsync(waiting, 0, size, 100).value;
    }
  }
  scope.postMessage({ hasEnded: true });
}

/** The main thread makes the same call when it gets to it, and the daemon then gives that one this stop's result. */
function passOnStop(line: string, madeAt: number, endpoint: Endpoint): void {
  const { method, params } = (parseJson(line) ?? {}) as Request;
  if (method === "initialize") clientName = params?.clientInfo?.name;
  const verb = params?.name;
  if (method !== "tools/call" || verb !== "message_stop" && verb !== "disconnect" || findDuplicateKey(line)) return;
  try {
    const { all, everywhere } = parseInput(verb, ownArguments(params!.arguments)) as Record<string, unknown>;
    if (verb === "message_stop" && !all) return;
    const frontEnd = frontEndName(clientName ?? params!._meta?.[CLIENT_INFO_KEY]?.name);
    const context = {
      caller: { frontEnd, pid: Deno.pid, madeAt },
      signal: new AbortController().signal,
      progress() {},
    };
    for (const one of [endpoint, ...everywhere ? otherEndpoints(endpoint) : []]) {
      callStopThread(one, verb, context).catch(() => {});
    }
  } catch {
    // The main thread says what is wrong with the call.
  }
}
