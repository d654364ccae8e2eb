import { WHOLE } from "../../can/frame.ts";
import { now, roundToMicros } from "../../common/clock.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { hasWildcard } from "../../contract/selector.ts";
import { pgnOf } from "../../protocols/j1939/identifier.ts";
import type { Definition } from "../../catalog/catalog.ts";
import { MAX_IDENTITIES, newestTrack, type Observation } from "../../bus/latest_index.ts";
import { liveMismatches } from "../../catalog/mismatch.ts";
import { paginate, sizeOf } from "../shared/paging.ts";
import { identityResult, someWarnings } from "../shared/results.ts";
import { addressConflicts, claimedAddresses } from "../shared/j1939_addresses.ts";
import type { Session } from "../../session/session.ts";

export function messageList({ catalog, latest, bus }: Session, input: Input<"message_list">): Output<"message_list"> {
  const { filter, include_tx: includeTx } = input;
  const wanted = catalog.filter(filter);
  const byId = filter !== undefined && catalog.named(filter).length === 0 && !hasWildcard(filter);
  const showRaw = input.allow_raw || byId || catalog.files.length === 0;
  const entries: { observation: Observation; definition?: Definition }[] = [];
  let hiddenRaw = 0;
  let hiddenTx = 0;
  for (const observation of latest.all().sort((a, b) => a.key - b.key)) {
    const { key } = observation;
    const definitions = catalog.describing(key);
    // A named line is of the messages that fast packets make, and a raw one of the packets.
    if (catalog.isFast(key) && observation.isJoined !== definitions.length > 0) continue;
    if (!newestTrack(observation, includeTx)) {
      if (wanted(key) || definitions.some((definition) => wanted(key, definition))) hiddenTx++;
      continue;
    }
    for (const definition of definitions) if (wanted(key, definition)) entries.push({ observation, definition });
    if (definitions.length > 0 || !wanted(key)) continue;
    if (showRaw) entries.push({ observation });
    else hiddenRaw++;
  }
  const time = now();
  const [addresses, broken] = [
    filter === undefined && !input.offset ? claimedAddresses(latest) : undefined,
    latest.brokenTransfers,
  ];
  const { page, ...paging } = paginate(entries, input, ({ observation, definition }) => {
    const { rx, tx } = observation;
    const { latest: frame, cycleMs, maxGapMs } = newestTrack(observation, includeTx)!;
    return {
      name: definition?.name,
      ...identityResult(frame),
      pgn: definition?.j1939 || frame.flags & WHOLE ? pgnOf(observation.key) : undefined,
      parts: frame.flags & WHOLE ? frame.parts : undefined,
      count: (rx?.count ?? 0) + (includeTx ? tx?.count ?? 0 : 0),
      last_seen_unix_ms: roundToMicros(frame.unixMs),
      age_ms: Math.round(Math.max(0, time - frame.time)),
      cycle_ms: cycleMs && Number(cycleMs.toPrecision(3)),
      max_gap_ms: roundToMicros(maxGapMs) || undefined,
      has_rx: rx !== undefined,
      has_tx: tx !== undefined,
    };
  }, sizeOf(addresses ?? []));
  const warnings = someWarnings(
    ...liveMismatches({ catalog, latest }),
    broken && `${broken} transfers in several frames were aborted, timed out or had a gap, and are not shown.`,
    addressConflicts(latest),
    latest.forgotten &&
      `The list holds ${MAX_IDENTITIES} IDs at most; ${latest.forgotten} rare extended IDs were dropped from it.`,
    latest.uncounted && `${latest.uncounted} frames left the history before they were counted here.`,
    bus.holes.any(-Infinity, time) && "Frames were lost in this session, so a gap need not be the sender's.",
  );
  return {
    messages: page,
    addresses,
    broken_transfers: broken || undefined,
    hidden_raw: hiddenRaw,
    hidden_tx: hiddenTx || undefined,
    ...paging,
    warnings,
  };
}
