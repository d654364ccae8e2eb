// How a flash reaches its ECU: the IDs, the timeouts, and where the tester-present goes.
import { Failure, invalid } from "../../common/failure.ts";
import type { EcuSettings } from "../../contract/bench.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import { type Addressing, functionalIdFor } from "../../protocols/diagnostics/addressing.ts";
import { benchEcuOf } from "../../session/bench_ecus.ts";
import type { Session } from "../../session/session.ts";
import { type EcuLink, KEEP_ALIVE_MS } from "../diag/conversation.ts";
import { requestFrom } from "../diag/diag_request.ts";
import type { Call } from "../shared/plan.ts";

/** Nothing is repeated, so giving up early costs the whole flash. Erasing may take minutes. */
const TIMEOUT_MS = 5000;
const PENDING_LIMIT_MS = 600_000;

export interface FlashLink {
  ecu?: EcuSettings;
  link: EcuLink;
  /** Requests on the ID of all ECUs, of whose answers only this ECU's is awaited. */
  functional?: Addressing;
  keepAliveMs: number;
  /** Whether the tester-present goes to the functional ID, and so can go at any time. */
  keepsAllAlive: boolean;
}

export function flashLinkOf(target: string, { session, caller }: Call): FlashLink {
  const { policy, catalog, gate } = session;
  // An ID alone may have no reply ID until the bench file gives it one.
  const byName = parseRawSelector(target) === undefined ? linkTo(session, target) : undefined;
  const key = byName?.addressing.request ?? catalog.select(target).key;
  const [name = target, ecu] = benchEcuOf(policy, target, key, byName?.link.txAddress) ?? [];
  const { functional: named, keep_alive: keepAliveMs = KEEP_ALIVE_MS, frame_gap: frameGapMs } = ecu?.flash ?? {};
  const link = {
    ...linkTo(session, name),
    timeoutMs: ecu?.timeout ?? TIMEOUT_MS,
    pendingLimitMs: ecu?.pending_timeout ?? PENDING_LIMIT_MS,
    frameGapMs,
  };
  const { addressing } = link;
  if (addressing.functional) throw invalid("A flash is for one ECU.", "Target that ECU's own request ID.");
  const usual = link.link.txAddress === undefined ? functionalIdFor(addressing.request) : undefined;
  const chosen = named === undefined || named === "none" ? undefined : catalog.select(named).key;
  const request = named === undefined ? usual : chosen;
  if (request === undefined) return { ecu, link, keepAliveMs, keepsAllAlive: false };
  const keepsAllAlive = keepAliveMs > 0 && !gate.limits.refusal(request, caller);
  return { ecu, link, functional: { ...addressing, request }, keepAliveMs, keepsAllAlive };
}

function linkTo(session: Session, target: string): EcuLink {
  try {
    const { addressing, link, flags, timeoutMs, pendingLimitMs } = requestFrom(session, { target, data: "0x3E00" });
    return { addressing, link, flags, timeoutMs, pendingLimitMs };
  } catch (thrown) {
    if (!(thrown instanceof Failure) || thrown.reason !== "needs_reply") throw thrown;
    throw thrown.with({ hint: "Give the ECU a table in the bench file, with its target and reply." });
  }
}
