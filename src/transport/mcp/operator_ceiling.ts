import type { Server } from "./sdk.ts";
import { causeOf, Failure } from "../../common/failure.ts";
import { printable } from "../../common/printable.ts";
import { MAX_PAGE } from "../../contract/arguments.ts";
import type { Ceiling, ConsentNeeded } from "../../contract/caller.ts";
import { type VerbName, VERBS } from "../../contract/registry.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import type { Dispatcher } from "../dispatcher.ts";

/** A person may be away from the desk. */
const ANSWER_WITHIN_MS = 600_000;
const MAX_CONSENTS = 2048;

export interface CeilingFlags {
  read_only?: boolean;
  allow_tx?: string[];
  confirm_tx?: boolean;
}

/** What the flags of `--mcp` let this server send. The daemon enforces it; this keeps it, and asks the person. */
export class OperatorCeiling {
  readonly #ids = new Set<string>();
  /** Selectors by name that no DBC has yet given a meaning. Until one does, they allow nothing. */
  readonly #names = new Set<string>();
  readonly #consents: string[] = [];
  readonly #questions = new Map<string, Promise<void>>();

  constructor(readonly flags: CeilingFlags) {
    for (const selector of flags.allow_tx ?? []) {
      (parseRawSelector(selector) === undefined ? this.#names : this.#ids).add(selector);
    }
  }

  get current(): Ceiling {
    const { read_only, allow_tx, confirm_tx } = this.flags;
    return {
      readOnly: read_only,
      allowTx: allow_tx && [...this.#ids],
      consents: confirm_tx ? this.#consents : undefined,
    };
  }

  /** The limits in words, for the agent. */
  describe(): string[] {
    const { read_only, allow_tx, confirm_tx } = this.flags;
    if (read_only) return ["The operator has made this server read-only: it cannot send."];
    return [
      ...allow_tx ? [`The operator allows sends only to: ${allow_tx.join(", ")}.`] : [],
      ...confirm_tx ? ["The operator is asked before the first send to each ID."] : [],
    ];
  }

  offers(verb: VerbName): boolean {
    return !this.flags.read_only || VERBS[verb].effect !== "transmits";
  }

  /** Fixes names to the IDs that they mean now, so that reconnecting with another DBC cannot move them. */
  async pinNames(dispatcher: Dispatcher): Promise<void> {
    for (const name of [...this.#names]) {
      const found = await dispatcher.call("schema", { filter: name, brief: true, limit: MAX_PAGE }).catch(() =>
        undefined
      );
      if (found?.messages.length && this.#names.delete(name)) {
        for (const { arb_id } of found.messages) this.#ids.add(arb_id);
      }
    }
  }

  /** Returns once the person has agreed. Calls that need the same consent at once share one question. */
  obtain(server: Server, need: ConsentNeeded, signal: AbortSignal): Promise<void> {
    const { token } = need.consent;
    const asking = this.#questions.get(token) ??
      this.#ask(server, need, signal).finally(() => this.#questions.delete(token));
    this.#questions.set(token, asking);
    return asking;
  }

  async #ask(server: Server, { message, consent }: ConsentNeeded, signal: AbortSignal): Promise<void> {
    const refuse = (cause: string, hint: string): never => {
      throw new Failure("denied", `${message} ${cause}`, hint);
    };
    if (!server.getClientCapabilities()?.elicitation) {
      refuse(
        "This MCP client cannot ask: it lacks elicitation.",
        "The operator can use another client, or --allow-tx in place of --confirm-tx.",
      );
    }
    // An empty form: accepting it is the consent.
    const form = { message: printable(consent.question), requestedSchema: { type: "object", properties: {} } } as const;
    const { action } = await server.elicitInput(form, { signal, timeout: ANSWER_WITHIN_MS })
      .catch((thrown) => refuse(`Asking failed: ${causeOf(thrown)}.`, "Try again when the person is there."));
    if (action !== "accept") refuse("They did not agree.", "Do not retry; ask them what to do instead.");
    if (this.#consents.push(consent.token) > MAX_CONSENTS) this.#consents.shift();
  }
}
