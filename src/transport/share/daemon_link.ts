import type { Frame } from "../../can/frame.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Client } from "../../ipc/client.ts";
import { SHARE } from "../../ipc/messages.ts";
import type { Departure, Misses, ShareAnswers, ShareStep } from "../../ipc/share_messages.ts";

/** A client, as far as the frames from the bus concern it. */
export interface Receiver {
  readonly misses: Misses;
  take(frame: Frame, unixMs: number): void;
  /** The end of a batch of frames. */
  flush(): void;
}

/** The one connection to the daemon. It reads the bus once, for all clients. */
export class DaemonLink {
  /** Rejects when the session can no longer be served. */
  readonly broken: Promise<never>;
  /** Says that a safe state could not be sent. */
  lastAlarm?: string;
  readonly #break: (cause: unknown) => void;
  readonly #context: CallContext;
  /** Each with the number of the last frame before it came. */
  readonly #receivers = new Map<Receiver, number>();
  readonly #departures = new Set<Promise<unknown>>();
  /** The number of the last frame that has been handed out. */
  #cursor = 0;
  #isReading = false;
  #progress = Promise.withResolvers<void>();
  #clients = 0;

  /** `tell` shows the user a sentence. */
  constructor(readonly client: Client, readonly tell: (news: string) => void) {
    const caller = { frontEnd: "share", pid: Deno.pid, madeAt: performance.timeOrigin };
    this.#context = { caller, signal: new AbortController().signal, progress: () => {} };
    const { promise, reject } = Promise.withResolvers<never>();
    this.broken = promise;
    this.#break = reject;
    promise.catch(() => {});
  }

  async ask<Step extends ShareStep>(step: Step): Promise<ShareAnswers[Step["step"]]> {
    return await this.client.call(SHARE, step, this.#context) as ShareAnswers[Step["step"]];
  }

  /** Ends the command with this failure. */
  fail(cause: unknown): void {
    this.#break(cause);
    this.#progress.resolve();
  }

  alarm(news: string): void {
    this.tell(this.lastAlarm = news);
  }

  async watch(): Promise<void> {
    try {
      for (let knowsOfStop = false;; knowsOfStop = true) {
        this.tell((await this.ask({ step: "watch", knowsOfStop })).cause);
      }
    } catch (thrown) {
      this.fail(thrown);
    }
  }

  nextClientNumber(): number {
    return ++this.#clients;
  }

  async join(receiver: Receiver, askedAt: number, name: string, pid?: number): Promise<void> {
    await Promise.all(this.#departures);
    const { head } = await this.ask({ step: "join", client: receiver.misses.client, name, pid, askedAt });
    this.#receivers.set(receiver, head);
    if (!this.#isReading) this.#read(head).catch((thrown) => this.fail(thrown));
  }

  /** `drained` resolves when the client's last frames have been sent. Clients that come meanwhile wait. */
  leave(receiver: Receiver, drained: Promise<void>): Promise<Departure> {
    const departure = drained.then(() => {
      this.#receivers.delete(receiver);
      return this.ask({ step: "leave", misses: receiver.misses });
    });
    const settled = departure.catch(() => {}).finally(() => this.#departures.delete(settled));
    this.#departures.add(settled);
    return departure;
  }

  /** Resolves once every frame up to this one has been handed out. */
  async reached(seq: number): Promise<void> {
    while (this.#isReading && this.#cursor < seq) await this.#progress.promise;
  }

  close(): void {
    this.client.channel.close();
  }

  async #read(after: number): Promise<void> {
    this.#isReading = true;
    this.#cursor = after;
    try {
      while (this.#receivers.size > 0) {
        const misses = [...this.#receivers.keys()].map(({ misses }) => misses);
        this.#handOut(await this.ask({ step: "read", after: this.#cursor, misses }));
        this.#progress.resolve();
        this.#progress = Promise.withResolvers();
      }
    } finally {
      this.#isReading = false;
    }
  }

  #handOut({ frames, last }: ShareAnswers["read"]): void {
    const decoded = frames.map(([seq, id, flags, len, hex, unixMs, sender]) => {
      return { seq, id, flags, len, data: Uint8Array.fromHex(hex), unixMs, sender };
    });
    for (const [receiver, joinedAfter] of this.#receivers) {
      let seen = Math.max(this.#cursor, joinedAfter);
      for (const frame of decoded) {
        if (frame.seq <= seen) continue;
        receiver.misses.lost += frame.seq - seen - 1;
        seen = frame.seq;
        if (frame.sender !== receiver.misses.client) receiver.take(frame, frame.unixMs);
      }
      receiver.misses.lost += Math.max(0, last - seen);
      receiver.flush();
    }
    this.#cursor = last;
  }
}
