import { ADAPTERS } from "../bus/adapters/catalog.ts";
import type { PlainFrame, SendOrder } from "../bus/thread/protocol.ts";
import { arbId, type FrameKey, keyOf } from "../can/frame.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { Failure, listSome } from "../common/failure.ts";
import type { Caller } from "../contract/caller.ts";
import type { Settings } from "./settings.ts";
import { isMatch } from "../bus/rules/id_match.ts";
import { RangeCheck } from "../bus/rules/range_check.ts";
import { RateCheck } from "../bus/rules/rate_check.ts";
import type { BenchEvents } from "./bench_events.ts";
import type { Policy } from "./policy.ts";
import { isRequestId } from "./request_ids.ts";
import { hasSafeState, type RangeRule } from "../bus/rules/rules.ts";
import { frameFrom } from "../can/plain_frame.ts";

/** As much of a send's purpose as the limits go by. */
export interface Intent {
  /** An argument that lifts a safeguard, and so needs a consent of its own. */
  lifts?: "ignore_range" | "allow_write";
  /** It is a diagnostic, J1939 or SDO request, and no command. */
  isRequest?: boolean;
}

export interface LimitParts {
  settings: Pick<Settings, "adapter" | "readOnly" | "bench">;
  catalog: Pick<Catalog, "targets" | "describing">;
  policy: Policy;
  events: Pick<BenchEvents, "trip" | "refusal">;
}

/** What the session's policy and a caller's ceiling allow, as far as the main thread can tell. The gate applies it. */
export class SendLimits {
  readonly #parts: LimitParts;
  readonly #ranges: RangeCheck;

  constructor(parts: LimitParts) {
    this.#parts = parts;
    this.#ranges = new RangeCheck(parts.policy.rules.ranges);
  }

  /** Why no consent could let this caller send on the identity. */
  refusal(key: FrameKey, { ceiling }: Caller): Failure | undefined {
    const { settings, catalog, policy: { allowed } } = this.#parts;
    const denied = (cause: string, hint: string): Failure => new Failure("denied", cause, hint, { reason: "policy" });
    const operatorOnly = "Only the person who runs this MCP server can change that.";
    const reconnect = "The session was opened with that limit on purpose: ask whoever set it before reconnecting.";
    const outside = (keys: Iterable<FrameKey>, owner: string, hint: string): Failure | undefined => {
      const listed = [...keys];
      if (listed.includes(key)) return undefined;
      const list = listSome(listed.map(arbId)) || "none";
      return denied(`${arbId(key)} is not among the IDs that ${owner} may send on (${list}).`, hint);
    };
    const { neverSends } = ADAPTERS[settings.adapter.kind];
    if (ceiling?.readOnly) return denied("This MCP server is read-only.", operatorOnly);
    if (neverSends) return denied(neverSends, "{{connect}} to a live bus to send.");
    if (settings.readOnly) return denied("The session is read-only.", reconnect);
    if (ceiling?.bench && ceiling.bench.digest !== settings.bench?.digest) {
      const cause =
        `This MCP server may send only in a session that was opened with ${ceiling.bench.path}, as that was when the server started.`;
      return denied(cause, "If nobody else is using this session, {{disconnect}}, and then {{connect}}.");
    }
    if (ceiling?.unresolvedRange) {
      return denied(
        `This MCP server limits ${ceiling.unresolvedRange}, which the session's databases do not define.`,
        operatorOnly,
      );
    }
    const ceilingKeys = ceiling?.allowTx?.flatMap((selector) => catalog.targets(selector));
    return (ceilingKeys && outside(ceilingKeys, "this MCP server", operatorOnly)) ??
      (allowed && outside(allowed, "this session", reconnect));
  }

  /** The bus thread checks the ranges and the trip again, at each frame. */
  refusalOf(order: SendOrder, caller: Caller, purpose?: Intent): Failure | undefined {
    const { events, policy: { rules } } = this.#parts;
    const key = keyOf(order.frame);
    const refusal = this.refusal(key, caller);
    if (refusal) return refusal;
    if (events.trip) {
      const isCommand = hasSafeState(rules, key);
      if (isCommand || this.marked(order, caller, purpose).request !== "reads") return events.refusal();
    }
    if (order.isSample) return undefined;
    return this.#ranges.ofOrder(order) ?? new RangeCheck(caller.ceiling?.ranges ?? []).ofOrder(order);
  }

  /** The order, with what the bus thread must know of its caller and its purpose. */
  marked(order: SendOrder, { ceiling }: Caller, purpose?: Intent): SendOrder {
    const isAsked = purpose?.isRequest ?? false;
    const kind = isAsked && !purpose?.lifts ? "reads" : "writes";
    const key = keyOf(order.frame);
    const request = isRequestId(key, isAsked, this.#parts) ? kind : undefined;
    const ranges = ceiling?.ranges?.filter(({ ids }) => isMatch(ids, key) || isMatch(ids, order.carries?.key ?? key));
    return { ...order, request, ranges: ranges?.length ? ranges : undefined };
  }

  /** Throws if an order is too fast for `allow_rate` in place of a schedule that is sending `running`. */
  checkRate(order: SendOrder, running: { frame: PlainFrame; periodMs: number }): void {
    const rates = new RateCheck(this.#parts.policy.rules.rates);
    rates.note(frameFrom(running.frame), 0);
    const refusal = rates.ofOrder(order, Math.max(running.periodMs, order.periodMs ?? 0), running.frame);
    if (refusal) throw refusal;
  }

  /** The ranges that this caller's frames must keep to. */
  rangesFor({ ceiling }: Caller): RangeRule[] {
    return [...this.#parts.policy.rules.ranges, ...ceiling?.ranges ?? []];
  }
}
