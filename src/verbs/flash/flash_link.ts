// How a flash reaches its ECU: the IDs, the timeouts, and where the tester-present goes.
import type { FrameKey } from "../../can/frame.ts";
import { Failure, invalid } from "../../common/failure.ts";
import type { EcuSettings } from "../../contract/bench.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import { type Addressing, addressOneEcu, disturbs, functionalIdFor } from "../../protocols/diagnostics/addressing.ts";
import { benchEcuOf } from "../../session/bench_ecus.ts";
import type { Session } from "../../session/session.ts";
import { type EcuLink, KEEP_ALIVE_MS } from "../diag/conversation.ts";
import { requestFrom } from "../diag/diag_request.ts";
import type { Call } from "../shared/plan.ts";
import { testerPresentOn } from "./keep_alive.ts";

/** Nothing is repeated, so giving up early costs the whole flash. Erasing may take minutes. */
const TIMEOUT_MS = 5000;
const PENDING_LIMIT_MS = 600_000;

export interface FlashLink {
  ecu?: EcuSettings;
  /** Every table of the bench file that is about this ECU. The limits of all hold, whichever name was given. */
  tables: [name: string, settings: EcuSettings][];
  /** The same for every name of the ECU. */
  ecuId: string;
  /** Whether a frame on an identity could reach the ECU as a request, or pass for its answer. */
  reaches(key: FrameKey): boolean;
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
  const tables = tablesOf(session, link);
  const listensOn = tables.flatMap(([, { flash }]) => flash?.functional ?? []).filter((id) => id !== "none")
    .map((id) => catalog.select(id).key);
  const reaches = (other: FrameKey): boolean =>
    disturbs(other, addressing) || addressOneEcu(other, addressing.request) || listensOn.includes(other);
  const common = { ecu, tables, ecuId: `${addressing.request} ${link.link.txAddress}`, reaches, link, keepAliveMs };
  const usual = link.link.txAddress === undefined ? functionalIdFor(addressing.request) : undefined;
  const chosen = named === undefined || named === "none" ? undefined : catalog.select(named).key;
  const request = named === undefined ? usual : chosen;
  if (request === undefined) return { ...common, keepsAllAlive: false };
  const keepsAllAlive = keepAliveMs > 0 && !gate.limits.refusalOf({ frame: testerPresentOn(request, link) }, caller);
  return { ...common, functional: { ...addressing, request }, keepsAllAlive };
}

/** ECUs that share an ID are told apart only where both have an extended address. */
function tablesOf({ policy, catalog }: Session, { addressing, link: { txAddress } }: EcuLink): FlashLink["tables"] {
  return [...policy.ecus].filter(([, { target, ext_address }]) =>
    addressOneEcu(catalog.select(target).key, addressing.request) &&
    (ext_address === undefined || txAddress === undefined || ext_address === txAddress)
  );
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
