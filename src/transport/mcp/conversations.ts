import { isDeepStrictEqual } from "node:util";
import type {
  CallToolRequest,
  CallToolResult,
  InputRequest,
  InputRequiredResult,
  ServerContext,
} from "@modelcontextprotocol/server";
import { inputRequired } from "./sdk.ts";
import * as z from "zod/mini";
import { Failure } from "../../common/failure.ts";
import type { Progress } from "../../contract/caller.ts";
import type { Control } from "../../client/dispatcher.ts";
import type { ClientTraits } from "./clients.ts";
import { MADE_AT } from "./stdio.ts";

/** Beyond this many calls that await an answer, the oldest is forgotten. */
const MAX_HELD = 256;
/** The SDK's client gives up on a call that it has repeated this often. */
const MAX_REPEATS = 10;
const ANSWER_KEY = "answer";

type Reply = CallToolResult | InputRequiredResult;
type Params = CallToolRequest["params"];

/** One tool call, and the way back to the client that made it. */
export interface Conversation {
  client: ClientTraits;
  control: Required<Omit<Control, "connect" | "ownsSession">>;
  /** The client answers by repeating the call, and does not say when it has given up. */
  isRepeated: boolean;
  /** The answer is unchecked. Where the call is repeated, this never settles without one. */
  ask(question: InputRequest, withinMs: number): Promise<unknown>;
}

interface Held {
  params: Params;
  expires: number;
  resume(context: ServerContext): Promise<Reply>;
}

/**
 * Lets a tool call put questions to a client of any revision. Before 2026-07-28 a question is a request. From then on
 * it is the reply, and the client repeats the call with the answer. The first call is held meanwhile and then goes on,
 * so it stays as old as it is: a stop that came in between still bars it.
 */
export class Conversations {
  /** By `requestState`, which is random, says nothing itself and is good once. */
  readonly #held = new Map<string, Held>();

  constructor(readonly isRepeated: boolean) {}

  /** Starts `work` for a new call, or resumes the call that this one repeats. */
  serve(
    params: Params,
    context: ServerContext,
    client: ClientTraits,
    work: (conversation: Conversation) => Promise<CallToolResult>,
  ): Promise<Reply> {
    const state = context.mcpReq.requestState<string>();
    const isNew = state === undefined && Object.keys(context.mcpReq.inputResponses ?? {}).length === 0;
    if (!isNew) return this.#take(state, params).resume(context);
    return this.isRepeated ? this.#startHeld(params, context, client, work) : work(direct(params, context, client));
  }

  #take(state = "", { name, arguments: args = {} }: Params): Held {
    const held = this.#held.get(state);
    this.#held.delete(state);
    const isSame = held?.params.name === name && isDeepStrictEqual(held.params.arguments ?? {}, args);
    if (isSame && performance.now() < held.expires) return held;
    throw new Failure(
      "invalid_argument",
      "This call answers no open question: an answer counts once, in time, and only for the call that was asked.",
      "Nothing was done. Make the call again without requestState and inputResponses.",
    );
  }

  #startHeld(
    params: Params,
    first: ServerContext,
    client: ClientTraits,
    work: (conversation: Conversation) => Promise<CallToolResult>,
  ): Promise<Reply> {
    const cancelled = new AbortController();
    let context = first;
    let reply = Promise.withResolvers<Reply>();
    let repeats = 0;
    const follow = ({ mcpReq: { signal } }: ServerContext): void => {
      if (signal.aborted) cancelled.abort(signal.reason);
      signal.addEventListener("abort", () => cancelled.abort(signal.reason));
    };
    const ask: Conversation["ask"] = async (question, withinMs) => {
      if (repeats >= MAX_REPEATS) {
        throw new Failure(
          "limit",
          `Nothing was done yet, because one call can put only ${MAX_REPEATS} questions.`,
          "Make the same call again: what has been agreed to is not asked twice.",
        );
      }
      const repeated = Promise.withResolvers<void>();
      const requestState = this.#hold({
        params,
        expires: performance.now() + withinMs,
        resume: (next) => {
          context = next;
          reply = Promise.withResolvers<Reply>();
          repeats++;
          follow(next);
          repeated.resolve();
          return reply.promise;
        },
      });
      reply.resolve(inputRequired({ inputRequests: { [ANSWER_KEY]: question }, requestState }));
      await repeated.promise;
      return context.mcpReq.inputResponses?.[ANSWER_KEY] ?? ask(question, withinMs);
    };
    follow(first);
    const progress = (now: Progress): void => report(context, now);
    const control = { signal: cancelled.signal, progress, madeAt: arrivalOf(params) };
    const { promise } = reply;
    work({ client, control, isRepeated: true, ask }).then((done) => reply.resolve(done), (bug) => reply.reject(bug));
    return promise;
  }

  #hold(held: Held): string {
    const state = crypto.randomUUID();
    if (this.#held.set(state, held).size > MAX_HELD) this.#held.delete(this.#held.keys().next().value!);
    return state;
  }
}

function arrivalOf({ _meta }: Params): number {
  return _meta![MADE_AT] as number;
}

function direct(params: Params, context: ServerContext, client: ClientTraits): Conversation {
  const { signal, send } = context.mcpReq;
  return {
    client,
    control: { signal, progress: (now) => report(context, now), madeAt: arrivalOf(params) },
    isRepeated: false,
    ask: (question, timeout) => send(question, z.unknown(), { signal, timeout }),
  };
}

function report({ mcpReq: { _meta, notify } }: ServerContext, { done, total, message }: Progress): void {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return;
  notify({ method: "notifications/progress", params: { progressToken, progress: done, total, message } })
    .catch(() => {});
}
