import { ADAPTERS } from "../can/adapters/catalog.ts";
import type { Bus } from "../can/bus.ts";
import { arbId, FD, type FrameKey, keyOf, REMOTE } from "../can/frame.ts";
import type { PlainFrame, SendOrder, SendReceipt, StopReceipt } from "../can/thread/protocol.ts";
import { Failure, listSome } from "../common/failure.ts";
import { type Caller, ConsentNeeded } from "../contract/caller.ts";
import type { Catalog } from "./catalog.ts";
import type { Settings } from "./settings.ts";

/** The identities that `allow_tx` resolves to. A selector that matches nothing is a mistake, not an empty list. */
export function resolveAllowed(catalog: Catalog, selectors?: string[]): Set<FrameKey> | undefined {
  return selectors && new Set(selectors.flatMap((selector) => {
    const keys = catalog.targets(selector);
    if (keys.length === 0) throw catalog.unknown(selector);
    return keys;
  }));
}

/** The one way from any verb to the bus. The session's policy and the caller's ceiling are applied here, to raw IDs. */
export class TransmitGate {
  /** Makes a consent given for one session worthless in the next, which may be another bus. */
  readonly #sessionId = crypto.randomUUID();
  readonly #bus: Bus;
  #halt = new AbortController();

  constructor(bus: Bus, readonly settings: Settings, readonly catalog: Catalog, readonly allowed?: Set<FrameKey>) {
    this.#bus = bus;
  }

  /** Aborted by the next emergency stop, for work that sends more than one frame. */
  get halted(): AbortSignal {
    return this.#halt.signal;
  }

  send(order: SendOrder, caller: Caller, purpose: string): Promise<SendReceipt> {
    this.#checkCarriage(order.frame);
    this.#checkPolicy(keyOf(order.frame), caller, purpose);
    return this.#bus.call("send", order);
  }

  /** The frame that `send` would put out. */
  preview(order: SendOrder): Promise<PlainFrame> {
    this.#checkCarriage(order.frame);
    return this.#bus.call("preview", order);
  }

  /** Stopping is never refused. Without a key it is the emergency stop. */
  stop(key?: FrameKey): Promise<StopReceipt> {
    if (key === undefined) {
      this.#halt.abort(new Failure("denied", "It was cut short by an emergency stop."));
      this.#halt = new AbortController();
    }
    return this.#bus.call("stop", { key });
  }

  /** Why no consent could let this caller send on the identity. */
  refusal(key: FrameKey, { ceiling }: Caller): Failure | undefined {
    const operatorOnly = "Only the person who runs this MCP server can change that.";
    const reconnect = "The session was opened with that limit on purpose: ask whoever set it before reconnecting.";
    const outside = (keys: Iterable<FrameKey>, owner: string, hint: string): Failure | undefined => {
      const allowed = [...keys];
      if (allowed.includes(key)) return undefined;
      const list = listSome(allowed.map(arbId)) || "none";
      return new Failure("denied", `${arbId(key)} is not among the IDs that ${owner} may send on (${list}).`, hint);
    };
    const { neverSends } = ADAPTERS[this.settings.adapter.kind];
    if (ceiling?.readOnly) return new Failure("denied", "This MCP server is read-only.", operatorOnly);
    if (neverSends) return new Failure("denied", neverSends, "{{connect}} to a live bus to send.");
    if (this.settings.readOnly) return new Failure("denied", "The session is read-only.", reconnect);
    const ceilingKeys = ceiling?.allowTx?.flatMap((selector) => this.catalog.targets(selector));
    return (ceilingKeys && outside(ceilingKeys, "this MCP server", operatorOnly)) ??
      (this.allowed && outside(this.allowed, "this session", reconnect));
  }

  /** Throws unless this caller may send on the identity. `purpose` is what a person who must confirm it is shown. */
  #checkPolicy(key: FrameKey, caller: Caller, purpose: string): void {
    const refusal = this.refusal(key, caller);
    if (refusal) throw refusal;
    const token = `${this.#sessionId}/${arbId(key)}`;
    if (caller.ceiling?.consents?.includes(token) ?? true) return;
    const question = `Allow sending on ${arbId(key)} of ${this.settings.adapter.name}? First: ${purpose}. ` +
      "Later frames on this ID, with any data, will be sent without asking.";
    throw new ConsentNeeded(`A person must confirm the first send to ${arbId(key)}.`, { token, question });
  }

  #checkCarriage({ flags }: PlainFrame): void {
    const { kind } = this.settings.adapter;
    // On a classic bus, every other node would answer an FD frame with error frames.
    if (flags & FD && !this.#bus.info.fd) {
      throw new Failure(
        "invalid_argument",
        "This is a CAN FD frame, but the session is classic CAN.",
        "If the bus is FD, {{connect}} anew with {{.fd}}.",
      );
    }
    if (flags & REMOTE && ADAPTERS[kind].lacksRemote) {
      throw new Failure("invalid_argument", `${kind} cannot carry remote frames.`, "Use another adapter for them.");
    }
  }
}
