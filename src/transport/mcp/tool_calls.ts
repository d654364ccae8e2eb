import { AsyncLocalStorage } from "node:async_hooks";
import { sep } from "node:path";
import type { CallToolRequest, CallToolResult } from "@modelcontextprotocol/server";
import { Failure, quote } from "../../common/failure.ts";
import { ConsentNeeded } from "../../contract/caller.ts";
import { type VerbName, VERBS } from "../../contract/registry.ts";
import { errorResult } from "../../contract/spelling.ts";
import { parseInput, pathsOf } from "../../contract/validation.ts";
import type { Endpoint } from "../../ipc/endpoint.ts";
import { type Control, Dispatcher } from "../../client/dispatcher.ts";
import { frontEndName, ownArguments } from "./clients.ts";
import type { Conversation } from "./conversations.ts";
import { bytesOnce, bytesTwice, type Fit, fitResult, type Result } from "./fitting.ts";
import type { OperatorCeiling } from "./operator_ceiling.ts";
import { Resources } from "./resources.ts";
import { clientFolder } from "./roots.ts";
import { DUPLICATE_KEY } from "./stdio.ts";

type Args = Record<string, unknown>;

/** Runs tool calls under the operator's ceiling, and shapes their replies for the client. */
export class ToolCalls {
  readonly resources: Resources;
  readonly #dispatcher: Dispatcher;
  /** Calls share one dispatcher, which keeps them in order; but each has its own client and root. */
  readonly #current = new AsyncLocalStorage<{ verb: VerbName; conversation: Conversation; folder?: Promise<string> }>();

  constructor(endpoint: Endpoint, readonly ceiling: OperatorCeiling) {
    this.#dispatcher = new Dispatcher(endpoint, () => ({
      frontEnd: frontEndName(this.#current.getStore()?.conversation.client.name),
      pid: Deno.pid,
      ceiling: ceiling.for(this.#current.getStore()?.verb),
    }), () => this.#baseFolder());
    this.resources = new Resources(this.#dispatcher);
  }

  call(verb: VerbName, params: CallToolRequest["params"], conversation: Conversation): Promise<CallToolResult> {
    return this.#current.run({ verb, conversation }, () => this.#reply(verb, params, conversation)).catch((thrown) => ({
      // Text only: the SDK's client checks structured content against the output schema even on an error.
      isError: true,
      content: [{ type: "text", text: JSON.stringify(errorResult(Failure.from(thrown), "mcp")) }],
    }));
  }

  async #reply(
    verb: VerbName,
    { arguments: given = {}, _meta }: CallToolRequest["params"],
    conversation: Conversation,
  ): Promise<CallToolResult> {
    if (_meta?.[DUPLICATE_KEY] !== undefined) {
      throw new Failure("invalid_argument", `${quote(_meta[DUPLICATE_KEY])} is given twice.`, "Give it once.");
    }
    const own = ownArguments(given);
    const args = verb === "connect" ? await this.ceiling.fixConnect(own, this.#dispatcher) : own;
    const { image, ...whole } = await this.#run(verb, args, conversation);
    const images = typeof image === "string" ? [{ type: "image" as const, mimeType: "image/png", data: image }] : [];
    const { dropsImages, countsBothCopies, maxReplyBytes = Infinity } = conversation.client;
    const isStructured = images.length === 0 || !dropsImages;
    const isTwice = isStructured && countsBothCopies;
    let result = await this.#fitted(verb, args, whole, conversation, isTwice ? bytesTwice : bytesOnce);
    let text = JSON.stringify(result);
    if (isTwice && bytesTwice(result) > maxReplyBytes) {
      result = await this.#fitted(verb, args, whole, conversation, bytesOnce);
      text = JSON.stringify({ warnings: ["The result is too long to give twice. It is in structuredContent."] });
    }
    return {
      content: [{ type: "text", text }, ...images, ...this.resources.linksFor(verb, result)],
      ...isStructured && { structuredContent: result },
    };
  }

  async #run(verb: VerbName, args: Args, conversation: Conversation): Promise<Result> {
    // Before a disconnect too, so that a session which a person set up defines the names, not the agent's next one.
    const mayPin = VERBS[verb].effect === "transmits" || verb === "disconnect";
    if (mayPin && this.ceiling.looseNames.length > 0) await this.ceiling.pinNames(this.#dispatcher);
    const obtained: string[] = [];
    while (true) {
      try {
        const result = await this.#dispatcher.call(verb, args, { ...conversation.control, connect: this.#connect });
        if (verb === "connect") await this.ceiling.pinNames(this.#dispatcher);
        return result;
      } catch (thrown) {
        if (!(thrown instanceof ConsentNeeded)) {
          // A stop may have overtaken the question, and a retry must not undo that stop unasked.
          if (thrown instanceof Failure && thrown.code === "denied") this.ceiling.consents.withdraw(obtained);
          throw thrown;
        }
        await this.ceiling.consents.obtain(conversation, thrown).catch(async (refusal) => {
          await this.#dispatcher.releaseBench();
          throw refusal;
        });
        obtained.push(thrown.consent.token);
      }
    }
  }

  /** A sequence's own session is held to the ceiling as any other is. */
  readonly #connect: Control["connect"] = async (dispatcher, args, control) => {
    const fixed = await this.ceiling.fixConnect(args, dispatcher);
    const asConnect = { ...this.#current.getStore()!, verb: "connect" as const };
    const result = await this.#current.run(asConnect, () => dispatcher.call("connect", fixed, control));
    await this.ceiling.pinNames(dispatcher);
    return result;
  };

  #fitted(
    verb: VerbName,
    args: Args,
    whole: Result,
    conversation: Conversation,
    bytesOf: Fit["bytesOf"],
  ): Result | Promise<Result> {
    const { maxReplyBytes: maxBytes } = conversation.client;
    // What came of sending cannot be asked for again, so none of it is left out.
    if (maxBytes === undefined || VERBS[verb].effect === "transmits") return whole;
    const input = parseInput(verb, args);
    const { limit, offset = 0 } = input as { limit?: number; offset?: number };
    const canRepeat = limit !== undefined && !pathsOf(verb, input).some(({ written }) => written);
    const withoutLimit = (): Promise<Result> => {
      const { limit: _limit, points: _points, image: _image, ...rest } = args;
      return this.#run(verb, rest, conversation);
    };
    return fitResult(whole, { maxBytes, offset, bytesOf, withoutLimit: canRepeat ? withoutLimit : undefined });
  }

  async #baseFolder(): Promise<string> {
    const call = this.#current.getStore()!;
    const [usual, confined] = [await (call.folder ??= clientFolder(call.conversation)), this.ceiling.files?.folder];
    return confined === undefined || `${usual}${sep}`.startsWith(`${confined}${sep}`) ? usual : confined;
  }
}
