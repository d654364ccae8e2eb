import type { LatestIndex } from "../../bus/latest_index.ts";
import { HISTORY_WINDOW_MS } from "../../bus/ring.ts";
import { arbId, isExtended } from "../../can/frame.ts";
import { now } from "../../common/clock.ts";
import { listSome } from "../../common/failure.ts";
import type { Output } from "../../contract/registry.ts";
import { parseName } from "../../protocols/j1939/groups.ts";
import { NULL_ADDRESS, sourceAddress } from "../../protocols/j1939/identifier.ts";

/** The latest claim of each J1939 node. One that could claim no address is at 254. */
export function claimedAddresses(latest: LatestIndex, moment: number = now()): Output<"message_list">["addresses"] {
  const claims = latest.claims.map(({ id, data, time }) => ({
    address: sourceAddress(id),
    ...parseName(data),
    age_ms: Math.round(Math.max(0, moment - time)),
  }));
  return claims.length > 0
    ? claims.sort((a, b) => a.address - b.address || a.name_hex.localeCompare(b.name_hex))
    : undefined;
}

/** A sentence, if several nodes' latest claims are to one address. */
export function addressConflicts(latest: LatestIndex): string | undefined {
  const shared = [...Map.groupBy(latest.claims, ({ id }) => sourceAddress(id))]
    .filter(([address, { length }]) => length > 1 && address !== NULL_ADDRESS).map(([address]) => String(address));
  return shared.length > 0
    ? `Several nodes have claimed address ${listSome(shared)}; the lowest NAME keeps it.`
    : undefined;
}

/** A sentence, if another node has claimed the address in this session, or has sent from it in the last minute. */
export function addressInUse(latest: LatestIndex, address: number): string | undefined {
  if (address === NULL_ADDRESS) return undefined;
  if (claimedAddresses(latest)?.some((claim) => claim.address === address)) {
    return `Another node has claimed address ${address}.`;
  }
  const rival = latest.all().find(({ key, rx }) =>
    isExtended(key) && sourceAddress(key) === address && rx && now() - rx.latest.time < HISTORY_WINDOW_MS
  );
  return rival && `Another node sends from address ${address}, on ${arbId(rival.key)}.`;
}
