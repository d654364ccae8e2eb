import type { JSONRPCMessage, Transport } from "@modelcontextprotocol/server";
import { INVALID_REQUEST, PARSE_ERROR, parseJSONRPCMessage } from "./sdk.ts";
import { findDuplicateKey } from "../../common/duplicate_key.ts";
import { Turns } from "../../common/async.ts";
import { startThread } from "../../common/program.ts";
import { Channel, parseJson } from "../../ipc/channel.ts";
import type { Endpoint } from "../../ipc/endpoint.ts";
import { type InputEvent, type InputStartup, LINE_OVERHEAD, MAX_LINE_BYTES } from "./input_thread.ts";

/** With this many answers unread, no more requests are delivered. */
const MAX_BACKLOG = 64;
const NOT_JSON = Symbol("not JSON");

/** Where a tool call's `_meta` names a key that its arguments had twice, of which JSON keeps only the last. */
export const DUPLICATE_KEY = "agent-can/duplicateKey";
/** Where it says when the call arrived. */
export const MADE_AT = "agent-can/madeAt";

function parseAndMark(line: string, madeAt: number): unknown {
  const message = parseJson(line) as { method?: string; params?: { _meta?: object } } | undefined;
  if (message?.method === "tools/call" && typeof message.params === "object" && message.params) {
    message.params._meta = { ...message.params._meta, [MADE_AT]: madeAt, [DUPLICATE_KEY]: findDuplicateKey(line)?.key };
  }
  return message === undefined ? NOT_JSON : message;
}

/** MCP over standard input and output. The SDK's own answers nothing once the input ends, and closes at an overlong line. */
export class StdioTransport implements Transport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  readonly #input = startThread("agent-can-input");
  readonly #channel = new Channel<unknown>({
    read: () => Promise.resolve(null),
    write: (bytes) => Deno.stdout.write(bytes),
    close: () => {},
  }, MAX_LINE_BYTES);

  start(): Promise<void> {
    return Promise.resolve();
  }

  /** Delivers messages until the input ends. A stop among them goes to `endpoint` without waiting its turn. */
  listen(endpoint: Endpoint): Promise<void> {
    const ended = Promise.withResolvers<void>();
    const waiting = new Int32Array(new SharedArrayBuffer(4));
    const deliveries = new Turns();
    const take = async (event: InputEvent): Promise<void> => {
      if ("hasEnded" in event) return ended.resolve();
      if ("overlongId" in event) {
        this.#refuse(event.overlongId, INVALID_REQUEST, `A message may have at most ${MAX_LINE_BYTES} bytes.`);
      } else {
        Atomics.sub(waiting, 0, event.line.length + LINE_OVERHEAD);
        this.#deliver(parseAndMark(event.line, event.madeAt));
      }
      if (this.#channel.backlog > MAX_BACKLOG) await this.#channel.flushed();
    };
    this.#input.onmessage = ({ data }: MessageEvent<InputEvent>) => void deliveries.take(() => take(data));
    this.#input.postMessage({ endpoint, waiting } satisfies InputStartup);
    return ended.promise;
  }

  send(message: JSONRPCMessage): Promise<void> {
    return this.#channel.send(message);
  }

  async close(): Promise<void> {
    await this.#channel.flushed();
    this.onclose?.();
  }

  #deliver(line: unknown): void {
    if (line === NOT_JSON) return this.#refuse(undefined, PARSE_ERROR, "A message must be one line of JSON.");
    let message: JSONRPCMessage;
    try {
      message = parseJSONRPCMessage(line);
    } catch {
      const { id, result, error } = (line ?? {}) as Record<string, unknown>;
      // The ID of a response is this server's own, and may also be that of a call under way.
      const isResponse = result !== undefined || error !== undefined;
      return this.#refuse(isResponse ? undefined : id, INVALID_REQUEST, "This is not a JSON-RPC 2.0 message.");
    }
    this.onmessage?.(message);
  }

  /** MCP has no null ID: one that cannot be read is left out. */
  #refuse(id: unknown, code: number, message: string): void {
    const isId = typeof id === "string" || Number.isInteger(id);
    this.#channel.send({ jsonrpc: "2.0", id: isId ? id : undefined, error: { code, message } });
  }
}
