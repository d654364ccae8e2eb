import { arbId, type FrameKey, isExtended } from "../can/frame.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { isConventionalRequest } from "../protocols/diagnostics/addressing.ts";
import { REQUEST } from "../protocols/j1939/groups.ts";
import { pgnOf } from "../protocols/j1939/identifier.ts";
import { ETP_CM, TP_CM } from "../protocols/j1939/transport.ts";
import type { Policy } from "./policy.ts";

/**
 * Whether frames on this identity ask and do not command. `isAsked` says that a request verb is sending the frame.
 * That alone is not enough, since a request can be aimed at a command's ID.
 */
export function isRequestId(
  key: FrameKey,
  isAsked: boolean,
  { catalog, policy }: { catalog: Pick<Catalog, "describing">; policy: Policy },
): boolean {
  if (isConventionalRequest(key) || policy.ecus.values().some(({ target }) => target === arbId(key))) return true;
  if (!isAsked) return false;
  return isExtended(key) && [REQUEST, TP_CM, ETP_CM].includes(pgnOf(key)) || catalog.describing(key).length === 0;
}
