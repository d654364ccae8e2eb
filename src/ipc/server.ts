import * as z from "zod/mini";
import { Failure } from "../common/failure.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import { Channel, type Connection } from "./channel.ts";
import { HEARTBEAT_MS, MAX_REQUEST_BYTES, type Request, type Response } from "./messages.ts";

const MAX_CLIENTS = 256;
const MAX_CALLS_PER_CLIENT = 256;
/** A client with this many answers unread is not listened to until it takes them. */
const MAX_BACKLOG = 8;

const envelope = z.union([
  z.object({
    id: z.number(),
    version: z.string(),
    verb: z.string(),
    args: z.record(z.string(), z.unknown()),
    caller: z.object({
      frontEnd: z.string().check(z.maxLength(200)),
      pid: z.number(),
      ceiling: z.optional(z.object({
        readOnly: z.optional(z.boolean()),
        allowTx: z.optional(z.array(z.string())),
        consents: z.optional(z.array(z.string())),
      })),
    }),
    expires: z.number(),
  }),
  z.object({ cancel: z.number() }),
]);

export type RequestHandler = (request: Request, context: CallContext) => Promise<unknown>;

interface Peer {
  channel: Channel<Response>;
  calls: Map<number, AbortController>;
}

/** The daemon's side of every connection. No client can hold up another, or make the daemon grow without bound. */
export class Server {
  readonly #peers = new Set<Peer>();
  readonly #answers = new Set<Promise<void>>();

  constructor(readonly handle: RequestHandler) {
    setInterval(() => {
      for (const { channel, calls } of this.#peers) {
        if (channel.backlog === 0) { for (const id of calls.keys()) channel.send({ id }); }
      }
    }, HEARTBEAT_MS);
  }

  /** Resolves when every call so far has been answered. */
  async answered(): Promise<void> {
    await Promise.all(this.#answers);
  }

  async serve(connection: Connection): Promise<void> {
    const peer: Peer = { channel: new Channel(connection, MAX_REQUEST_BYTES), calls: new Map() };
    if (this.#peers.size >= MAX_CLIENTS) this.#makeRoom();
    this.#peers.add(peer);
    for await (const message of peer.channel.messages()) {
      const { data } = envelope.safeParse(message);
      if (!data) {
        const cause = `A request must be one line of agent-can's own protocol, of at most ${MAX_REQUEST_BYTES} bytes.`;
        await peer.channel.send({ id: 0, error: new Failure("invalid_argument", cause).toJSON() });
        break;
      }
      if ("cancel" in data) peer.calls.get(data.cancel)?.abort();
      else if (!peer.calls.has(data.id)) {
        const answer = this.#answer(peer, data).finally(() => this.#answers.delete(answer));
        this.#answers.add(answer);
      }
      if (peer.channel.backlog > MAX_BACKLOG) await peer.channel.flushed();
    }
    this.#drop(peer);
  }

  async #answer({ channel, calls }: Peer, request: Request): Promise<void> {
    const { id, caller, verb } = request;
    const cancellation = new AbortController();
    let response: Response;
    try {
      if (calls.size >= MAX_CALLS_PER_CLIENT && verb !== "message_stop" && verb !== "disconnect") {
        throw new Failure(
          "limit",
          `This client has ${MAX_CALLS_PER_CLIENT} calls under way, which is the limit.`,
          "Let some finish.",
        );
      }
      calls.set(id, cancellation);
      const result = await this.handle(request, {
        caller,
        signal: cancellation.signal,
        progress: (progress) => void (channel.backlog <= MAX_BACKLOG && channel.send({ id, progress })),
      });
      response = { id, result };
    } catch (thrown) {
      response = {
        id,
        error: Failure.from(thrown).toJSON(),
        consent: thrown instanceof ConsentNeeded ? thrown.consent : undefined,
      };
    }
    calls.delete(id);
    await channel.send(response);
  }

  /** A new client may be the emergency stop, so an old one gives way: an idle one if there is any. */
  #makeRoom(): void {
    const peers = [...this.#peers];
    this.#drop(peers.find(({ calls }) => calls.size === 0) ?? peers[0]);
  }

  #drop(peer: Peer): void {
    this.#peers.delete(peer);
    for (const call of peer.calls.values()) call.abort();
    peer.channel.close();
  }
}
