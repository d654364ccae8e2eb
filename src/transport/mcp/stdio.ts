import { ErrorCode, type JSONRPCMessage, JSONRPCMessageSchema, type Transport } from "./sdk.ts";
import { Channel } from "../../ipc/channel.ts";
import { MAX_REQUEST_BYTES } from "../../ipc/messages.ts";

/** With this many answers unread, no more requests are read. */
const MAX_BACKLOG = 64;

/** MCP over standard input and output. The SDK's own ignores the end of input, and goes deaf after one overlong line. */
export class StdioTransport implements Transport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  readonly #channel = new Channel<unknown>({
    read: (into) => Deno.stdin.read(into),
    write: (bytes) => Deno.stdout.write(bytes),
    close: () => {},
  }, MAX_REQUEST_BYTES / 2);

  start(): Promise<void> {
    return Promise.resolve();
  }

  /** Delivers messages until the input ends. */
  async listen(): Promise<void> {
    for await (const line of this.#channel.messages()) {
      const { data } = JSONRPCMessageSchema.safeParse(line);
      if (data) this.onmessage?.(data);
      else this.#refuse(line);
      if (this.#channel.backlog > MAX_BACKLOG) await this.#channel.flushed();
    }
  }

  send(message: JSONRPCMessage): Promise<void> {
    return this.#channel.send(message);
  }

  async close(): Promise<void> {
    await this.#channel.flushed();
    this.onclose?.();
  }

  #refuse(line: unknown): void {
    const error = line === undefined
      ? {
        code: ErrorCode.ParseError,
        message: `A message must be one line of JSON, of at most ${this.#channel.maxLineBytes} bytes.`,
      }
      : { code: ErrorCode.InvalidRequest, message: "This is not a JSON-RPC 2.0 message." };
    this.#channel.send({ jsonrpc: "2.0", id: (line as { id?: unknown } | undefined)?.id ?? null, error });
  }
}
