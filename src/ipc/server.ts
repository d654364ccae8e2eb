import * as z from "zod/mini";
import { Turns, within } from "../common/async.ts";
import { now } from "../common/clock.ts";
import { Failure } from "../common/failure.ts";
import { type CallContext, ConsentNeeded } from "../contract/caller.ts";
import { Channel, type Connection } from "./channel.ts";
import { HEARTBEAT_MS, MAX_REQUEST_BYTES, type Request, type Response } from "./messages.ts";
import type { RangeRule } from "../bus/rules/rules.ts";

const MAX_CLIENTS = 256;
const MAX_CALLS_PER_CLIENT = 256;
/** A client with this many answers unread is not listened to until it takes them. */
const MAX_BACKLOG = 8;

/** A go-ahead that took longer may have been followed by a cancellation, so it is asked for again. */
const FRESH_MS = 100;

const envelope = z.union([
  z.object({
    id: z.number(),
    version: z.string(),
    verb: z.string(),
    args: z.record(z.string(), z.unknown()),
    caller: z.object({
      ownsSession: z.optional(z.boolean()),
      isRehearsal: z.optional(z.boolean()),
      frontEnd: z.string().check(z.maxLength(200)),
      pid: z.number(),
      madeAt: z.optional(z.number()),
      folder: z.optional(z.string()),
      zone: z.optional(z.string()),
      ceiling: z.optional(z.object({
        readOnly: z.optional(z.boolean()),
        fixedFiles: z.optional(z.array(z.string())),
        bench: z.optional(z.object({ path: z.string(), digest: z.string(), text: z.optional(z.string()) })),
        ranges: z.optional(z.array(z.custom<RangeRule>())),
        unresolvedRange: z.optional(z.string()),
        allowTx: z.optional(z.array(z.string())),
        consents: z.optional(z.array(z.string())),
        files: z.optional(z.object({ folder: z.string(), readable: z.array(z.string()) })),
      })),
    }),
    expires: z.number(),
    asksFirst: z.optional(z.boolean()),
  }),
  z.object({ cancel: z.number() }),
  z.object({ go: z.number() }),
]);

/** `gone` is aborted when the connection that brought the request ends, which may be long after its answer. */
export type RequestHandler = (request: Request, context: CallContext, gone: AbortSignal) => Promise<unknown>;

interface Peer {
  channel: Channel<Response>;
  calls: Map<number, AbortController>;
  presence: AbortController;
  /** Its calls begin in the order in which they came, even while one is being asked about. */
  admissions: Turns;
  asking?: { id: number; answer(): void };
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
    const peer: Peer = {
      channel: new Channel(connection, MAX_REQUEST_BYTES),
      calls: new Map(),
      presence: new AbortController(),
      admissions: new Turns(),
    };
    if (this.#peers.size >= MAX_CLIENTS) this.#makeRoom();
    this.#peers.add(peer);
    for await (const message of peer.channel.messages()) {
      const { data } = envelope.safeParse(message);
      if (!data) {
        const cause = `A request must be one line of agent-can's own protocol, of at most ${MAX_REQUEST_BYTES} bytes.`;
        await peer.channel.send({ id: 0, error: new Failure("invalid_argument", cause).toJSON() });
        break;
      }
      if ("cancel" in data) peer.calls.get(data.cancel)?.abort(cancelled());
      else if ("go" in data) {
        if (peer.asking?.id === data.go) peer.asking.answer();
      } else if (!peer.calls.has(data.id)) {
        const answer = this.#answer(peer, data).finally(() => this.#answers.delete(answer));
        this.#answers.add(answer);
      }
      if (peer.channel.backlog > MAX_BACKLOG) await peer.channel.flushed();
    }
    this.#drop(peer);
  }

  async #answer(peer: Peer, request: Request): Promise<void> {
    const { channel, calls, admissions } = peer;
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
      const isEmergencyStop = verb === "message_stop" && request.args.all;
      if (!isEmergencyStop) await admissions.take(() => confirmWanted(peer, request, cancellation.signal));
      const result = await this.handle(request, {
        caller,
        signal: cancellation.signal,
        progress: (progress) => void (channel.backlog <= MAX_BACKLOG && channel.send({ id, progress })),
      }, peer.presence.signal);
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
    for (const call of peer.calls.values()) call.abort(cancelled());
    peer.presence.abort();
    peer.channel.close();
  }
}

function cancelled(): Failure {
  return new Failure("denied", "The call was cancelled.", undefined, { reason: "cancelled" });
}

/** Returns only on a fresh word from the front end that the call has not been cancelled. */
async function confirmWanted(peer: Peer, { id, asksFirst, expires }: Request, signal: AbortSignal): Promise<void> {
  for (let askedAt = -Infinity; asksFirst;) {
    signal.throwIfAborted();
    if (now() - askedAt <= FRESH_MS) return;
    if (Date.now() > expires) throw new Failure("timeout", "The request is too old to be carried out safely.");
    const { promise, resolve } = Promise.withResolvers<true>();
    peer.asking = { id, answer: () => resolve(true) };
    signal.addEventListener("abort", peer.asking.answer);
    askedAt = now();
    peer.channel.send({ id, stillWanted: true });
    if (!await within(expires - Date.now(), promise)) askedAt = -Infinity;
  }
}
