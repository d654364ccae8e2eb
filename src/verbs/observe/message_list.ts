import { DIAGNOSTIC, type FrameKey, isExtended, REMOTE, TX, WHOLE } from "../../can/frame.ts";
import { compareKeys } from "../../can/topic.ts";
import { diagnosticLine } from "../../catalog/diagnostic_selection.ts";
import { now, roundToMicros } from "../../common/clock.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { filterTerms } from "../../contract/selector.ts";
import { pgnOf } from "../../protocols/j1939/identifier.ts";
import type { Catalog, Definition } from "../../catalog/catalog.ts";
import {
  type FrameTrack,
  LatestIndex,
  MAX_IDENTITIES,
  newestOf,
  type Observation,
  tracksOf,
} from "../../bus/latest_index.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { liveMismatches } from "../../catalog/mismatch.ts";
import { paginate, sizeOf } from "../shared/paging.ts";
import { identityResult, someWarnings } from "../shared/results.ts";
import { addressConflicts, claimedAddresses } from "../shared/j1939_addresses.ts";
import type { Session } from "../../session/session.ts";
import type { FileEvidence } from "../shared/evidence/file.ts";

type Line = Output<"message_list">["messages"][number];

interface Entry {
  observation: Observation;
  definition?: Definition;
  /** Its frames are fast packets that have never made a message. */
  isUnjoined?: boolean;
}

/** What has been seen, live or in a file, and the moments that ages count from and to. */
interface Traffic {
  catalog: Catalog;
  latest: LatestIndex;
  since: number;
  moment: number;
  broken: number;
  warnings: (string | false | 0)[];
}

type ListInput = Input<"message_list">;

export async function listLive({ catalog, latest, bus }: Session, input: ListInput): Promise<Output<"message_list">> {
  // The latest frames may still be gathering in the kernel.
  await bus.caughtUp();
  const broken = latest.brokenTransfers;
  const moment = now();
  const warnings = [
    latest.uncounted && `${latest.uncounted} frames left the history before they were counted here.`,
    bus.holes.any(-Infinity, moment) && "Frames were lost in this session, so a gap need not be the sender's.",
  ];
  return messageList({ catalog, latest, since: bus.openedAt, moment, broken, warnings }, input);
}

export async function listFile(evidence: FileEvidence, input: ListInput): Promise<Output<"message_list">> {
  const { catalog, source } = evidence;
  const { from, to } = input;
  const latest = new LatestIndex(undefined, (key) => catalog.describing(key).length > 0);
  // A transfer's packets have another ID than its message, and address claims are wanted whatever the filter.
  const { wants, diagnostics } = new MessageFilter(catalog, input.filter);
  const covers = input.filter === undefined ? () => true : (key: FrameKey) => isExtended(key) || wants(key);
  // Most files have no diagnostics, and are then read only once.
  const skipsSurvey = filterTerms(input.filter).included.length === 0;
  await source.scan(
    { covers, includeTx: true, reassemble: true, diagnostics, skipsSurvey, from, to },
    (frame) => latest.record(frame),
  );
  const { moment } = evidence;
  const since = from ?? source.firstTime;
  const warnings = [
    source.holes.between(since, moment).some(({ kind }) => kind === "loss" || kind === "clock") &&
    "The trace has holes, so a gap need not be the sender's.",
    ...await evidence.warnings(),
  ];
  return messageList({ catalog, latest, since, moment, broken: source.broken?.count ?? 0, warnings }, input);
}

function messageList(traffic: Traffic, input: ListInput): Output<"message_list"> {
  const { catalog, latest, since, moment, broken } = traffic;
  const { filter, include_tx: includeTx } = input;
  const wanted = new MessageFilter(catalog, filter);
  // Only an ID, a range or a PGN in the filter lets raw frames through.
  const showRaw = input.allow_raw || filterTerms(filter).included.length > 0 || catalog.files.length === 0;
  const observations = [...latest.all(), ...latest.diagnostics.all()].sort((a, b) => compareKeys(a.key, b.key));
  const joined = new Set(observations.filter(({ isJoined }) => isJoined).map(({ key }) => key));
  const entries: Entry[] = [];
  let hiddenRaw = 0;
  let hiddenTx = 0;
  for (const observation of observations) {
    const { key, isJoined, rx, remoteRx } = observation;
    const definitions = wanted.definitionsOf(key);
    if (!definitions) continue;
    // A named line is of the messages that fast packets make, and a raw one of the packets.
    const isNamed = definitions.length > 0;
    if (isNamed ? !isJoined && joined.has(key) : isJoined) continue;
    const isUnjoined = isNamed && !isJoined && catalog.isFast(key);
    if (!includeTx && !rx && !remoteRx) hiddenTx++;
    else if (isNamed) entries.push(...definitions.map((definition) => ({ observation, definition, isUnjoined })));
    else if (showRaw) entries.push({ observation });
    else hiddenRaw++;
  }
  const addresses = filter === undefined && !input.offset ? claimedAddresses(latest, moment) : undefined;
  const describe = (entry: Entry): Line => lineOf(entry, moment, since, includeTx);
  const { page, ...paging } = paginate(entries, input, describe, sizeOf(addresses ?? []));
  const said = someWarnings(
    ...liveMismatches({ catalog, latest }),
    broken && `${broken} transfers in several frames were aborted, timed out or had a gap, and are not shown.`,
    addressConflicts(latest),
    latest.forgotten &&
      `The list holds ${MAX_IDENTITIES} IDs at most; ${latest.forgotten} rare extended IDs were dropped from it.`,
    ...traffic.warnings,
  );
  return {
    messages: page,
    addresses,
    broken_transfers: broken || undefined,
    hidden_raw: hiddenRaw,
    hidden_tx: hiddenTx || undefined,
    ...paging,
    warnings: said && [...new Set(said)],
  };
}

/** A message that has never come is as old as the session, or the span. */
function lineOf(
  { observation, definition, isUnjoined }: Entry,
  time: number,
  openedAt: number,
  includeTx = false,
): Line {
  const all = tracksOf(observation);
  const tracks = all.filter(({ latest }) => includeTx || !(latest.flags & TX));
  const remote = tracks.filter(({ latest }) => latest.flags & REMOTE);
  const data = tracks.filter(({ latest }) => !(latest.flags & REMOTE));
  const { latest: frame, stats } = newestOf(data) ?? newestOf(remote)!;
  const hasCome = data.length > 0 && !isUnjoined;
  return {
    ...diagnosticLine(observation.key, definition),
    ...identityResult(frame),
    pgn: definition?.j1939 || (frame.flags & (WHOLE | DIAGNOSTIC)) === WHOLE ? pgnOf(observation.key) : undefined,
    parts: frame.flags & WHOLE ? frame.parts : undefined,
    count: hasCome ? countIn(data) : 0,
    remote_frames: countIn(remote) || undefined,
    unjoined_packets: isUnjoined && countIn(data) || undefined,
    last_seen_unix_ms: hasCome ? roundToMicros(frame.unixMs) : 0,
    age_ms: Math.round(Math.max(0, time - (hasCome ? frame.time : openedAt))),
    cycle_ms: hasCome ? stats.cycleMs : undefined,
    max_gap_ms: hasCome ? stats.maxGapMs : undefined,
    has_rx: all.some(({ latest }) => !(latest.flags & TX)),
    has_tx: all.some(({ latest }) => latest.flags & TX),
  };
}

function countIn(tracks: FrameTrack[]): number {
  return tracks.reduce((total, { stats }) => total + stats.count, 0);
}
