import { Turns } from "../common/async.ts";
import { writeAll } from "../common/files.ts";
import { type Reader, readLines, TOO_LONG } from "./framing.ts";

/** A Unix socket or a named pipe. */
export interface Connection extends Reader {
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
}

export interface Listener {
  /** False once front ends can no longer find it. */
  reachable(): boolean;
  close(): void;
}

const encoder = new TextEncoder();

/** JSON values, one to a line, in both directions. */
export class Channel<Outgoing> {
  readonly #writes = new Turns();

  constructor(readonly connection: Connection, readonly maxLineBytes: number) {}

  /** How many messages the other side has yet to take. */
  get backlog(): number {
    return this.#writes.waiting;
  }

  /** Resolves once the message is written, or cannot be. A dead connection shows in `messages` ending. */
  send(message: Outgoing): Promise<void> {
    const bytes = encoder.encode(`${JSON.stringify(message)}\n`);
    return this.#writes.take(() => writeAll(this.connection, bytes)).catch(() => {});
  }

  /** Resolves once everything sent so far is written. */
  flushed(): Promise<void> {
    return this.#writes.take(() => Promise.resolve());
  }

  /** Yields `undefined` for a line that is too long or is not JSON. */
  async *messages(parse: (line: string) => unknown = parseJson): AsyncGenerator<unknown> {
    for await (const line of readLines(this.connection, this.maxLineBytes)) {
      yield line === TOO_LONG ? undefined : parse(line);
    }
  }

  close(): void {
    try {
      this.connection.close();
    } catch {
      // Already closed.
    }
  }
}

export function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
