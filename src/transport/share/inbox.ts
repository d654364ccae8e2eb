// What a client writes carries no time, and may lie in the system's buffers for long: behind a backlog, or while this
// process is suspended. All that is sure is that it was written after those buffers were last seen empty.
import { nextTurn } from "../../common/async.ts";
import { now } from "../../common/clock.ts";

export const LOOK_EVERY_MS = 20;
/** More turns than the event loop needs to hand over what was waiting already. A turn can outlast a look. */
const LOOKS_IN_DOUBT = 5;
/** With this much read and not yet taken, the client is not read until there is room. */
const MAX_UNTAKEN_BYTES = 1 << 20;
const BUFFER_BYTES = 1 << 14;

const decoder = new TextDecoder("latin1");

export interface Written {
  text: string;
  /** The client wrote it at this time or later. */
  writtenAfter: number;
}

export interface Source {
  /** The last time at which the client was seen to have nothing unread. */
  readonly emptyAt: number;
  /** Waits for bytes. Null once the client has gone. */
  read(buffer: Uint8Array): Promise<number | null>;
}

/** Knows when a socket or a listener last had nothing for us, by how long its reader has been waiting. */
class Vigil {
  constructor(public emptyAt: number = now()) {}

  async over<T>(waiting: Promise<T>): Promise<T> {
    const looks = [now()];
    let doubts = LOOKS_IN_DOUBT;
    const timer = setInterval(() => {
      // At the start, and after a suspension, timers run before the socket is heard. So only later looks prove a look.
      if (now() - looks.at(-1)! > LOOKS_IN_DOUBT * LOOK_EVERY_MS) doubts = LOOKS_IN_DOUBT;
      looks.push(now());
      const unproved = doubts-- > 0 ? LOOKS_IN_DOUBT : 1;
      while (looks.length > unproved) this.emptyAt = looks.shift()!;
    }, LOOK_EVERY_MS);
    try {
      return await waiting;
    } finally {
      clearInterval(timer);
    }
  }
}

/** Accepts connections. Each was made after the `emptyAt` that stands when it is handed over. */
export class Doorway extends Vigil {
  constructor(readonly listener: Deno.TcpListener) {
    super();
  }

  /**
   * Looks alone would prove nothing while clients keep coming. But an accept that follows another asks the system at
   * once, so if it has brought nobody a few turns later, nobody was waiting.
   */
  async accept(): Promise<Deno.TcpConn> {
    const beganAt = now();
    const accepting = this.over(this.listener.accept());
    for (let turn = 0; turn < LOOKS_IN_DOUBT; turn++) {
      if (await Promise.race([accepting, nextTurn()])) return accepting;
    }
    this.emptyAt = Math.max(this.emptyAt, beganAt);
    return accepting;
  }
}

export class SocketSource extends Vigil implements Source {
  /** No backlog can have built up behind a first read that is short. */
  #wasShort = true;
  /** What the last read proves. It counts only for what later reads bring. */
  #drainedAt = -Infinity;

  /** The connection was made after `emptyAt`. */
  constructor(readonly socket: Pick<Deno.TcpConn, "read">, emptyAt: number) {
    super(emptyAt);
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    const beganAt = now();
    this.emptyAt = Math.max(this.emptyAt, this.#drainedAt);
    const count = await this.over(this.socket.read(buffer).catch(() => null));
    const isShort = count !== null && count < buffer.length;
    // One short read proves too little: more of a backlog may be on its way from the sender's own buffer.
    if (isShort && this.#wasShort) this.#drainedAt = beganAt;
    this.#wasShort = isShort;
    return count;
  }
}

/** Reads a client ahead of its turn, so that the age of what it wrote is known, and its leaving is noticed. */
export class Inbox<From extends Source = Source> {
  readonly #untaken: Written[] = [];
  #untakenBytes = 0;
  #hasEnded = false;
  #change = Promise.withResolvers<void>();

  constructor(readonly source: From) {
    this.#fill();
  }

  /** False once the client has gone, and while it is so far ahead that its going would not be noticed. */
  get isAttended(): boolean {
    return !this.#hasEnded && this.#untakenBytes < MAX_UNTAKEN_BYTES;
  }

  /** Nothing once the client has gone, and all that it wrote has been taken. */
  async take(): Promise<Written | undefined> {
    while (this.#untaken.length === 0 && !this.#hasEnded) await this.#change.promise;
    const written = this.#untaken.shift();
    this.#untakenBytes -= written?.text.length ?? 0;
    this.#announce();
    return written;
  }

  async #fill(): Promise<void> {
    const buffer = new Uint8Array(BUFFER_BYTES);
    for (let count; (count = await this.source.read(buffer)) !== null;) {
      this.#untaken.push({ text: decoder.decode(buffer.subarray(0, count)), writtenAfter: this.source.emptyAt });
      this.#untakenBytes += count;
      this.#announce();
      while (this.#untakenBytes >= MAX_UNTAKEN_BYTES) await this.#change.promise;
    }
    this.#hasEnded = true;
    this.#announce();
  }

  #announce(): void {
    this.#change.resolve();
    this.#change = Promise.withResolvers();
  }
}
