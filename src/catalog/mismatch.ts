import { describeMisfits, isPoorFit, scoreFit } from "../analysis/fit/score.ts";
import { type IdSample, isWholeMessage } from "../analysis/fit/traffic_sample.ts";
import type { LatestIndex, Observation } from "../bus/latest_index.ts";
import { arbId, type FrameKey, idOf, isExtended } from "../can/frame.ts";
import { now } from "../common/clock.ts";
import { listSome } from "../common/failure.ts";
import { Matcher } from "../dbc/matcher.ts";
import { isAnswer, type Message } from "../dbc/model.ts";
import { pgnOf } from "../protocols/j1939/identifier.ts";
import type { Catalog } from "./catalog.ts";
import type { LoadedDbc } from "./dbc_files.ts";

const RESCORE_AFTER_MS = 1000;

/** A sentence for each database that describes none of the identities that were seen, with the likely reason. */
export function mismatches(files: LoadedDbc[], seen: FrameKey[]): string[] {
  if (seen.length === 0) return [];
  return files.filter(({ messages }) => {
    const matcher = new Matcher(messages);
    // A description of answers is not wrong for a bus on which nobody has asked yet.
    return !messages.some(isAnswer) && !seen.some((key) => matcher.match(key).length > 0);
  }).slice(0, 5).map((file) =>
    `The database ${file.alias} matches none of the frames seen. ${
      mismatchReason(file.messages, seen, `${file.alias}@protocol:j1939=PATH, or protocol:nmea2000`)
    }`
  );
}

/** A sentence for each database that shares IDs with the traffic, but is contradicted by their frames. */
export function poorFits(files: LoadedDbc[], traffic: IdSample[]): string[] {
  return files.flatMap(({ alias, messages }) => {
    const fit = scoreFit(messages, traffic);
    if (!isPoorFit(fit)) return [];
    return `The database ${alias} fits the frames badly, so its values may be wrong: it has ${fit.idsMatched} of the ` +
      `${fit.idsSeen} IDs seen, and ${describeMisfits(fit)}.`;
  }).slice(0, 5);
}

/** A live bus offers only the latest received frame of each identity. */
export function latestTraffic(observations: Observation[]): IdSample[] {
  return observations.flatMap(({ key, rx }) =>
    rx && isWholeMessage(rx.latest)
      ? [{ key, cycleMs: rx.stats.cycleMs, runs: [[rx.latest.data.slice(0, rx.latest.len)]] }]
      : []
  );
}

/** Why messages match none of the identities. `byPgn` is how to load them so that they are matched by PGN. */
export function mismatchReason(messages: Message[], seen: FrameKey[], byPgn: string): string {
  if (messages.length === 0) return "It defines no messages.";
  const defined = messages.map(({ key }) => key);
  /** Among many IDs a few agree by chance, so half of the smaller side must. */
  const agreeAs = (ours: (key: FrameKey) => unknown, theirs = ours): boolean => {
    const [a, b] = [new Set(defined.map(ours)), new Set(seen.map(theirs))];
    const shared = [...a.intersection(b)].filter((value) => value !== undefined);
    return 2 * shared.length >= Math.min(a.size, b.size);
  };
  const inHex = (key: FrameKey): string => idOf(key).toString(16);
  const inDecimal = (key: FrameKey): string => String(idOf(key));
  const width = (key: FrameKey): string => isExtended(key) ? "29-bit" : "11-bit";
  if (agreeAs((key) => isExtended(key) ? pgnOf(key) : undefined)) {
    return `Its PGNs are there, with other addresses: load it as ${byPgn}.`;
  }
  if (agreeAs(idOf)) {
    return "Its IDs are there, but 11-bit ones as 29-bit or the reverse: one side has the wrong frame format.";
  }
  if (agreeAs(inHex, inDecimal) || agreeAs(inDecimal, inHex)) {
    return "Its IDs are there if hex is taken for decimal or the reverse: one side was written, or read, in the wrong base.";
  }
  const some = (keys: FrameKey[]): string => listSome(keys.toSorted((a, b) => a - b).map(arbId), 3);
  const contrast = agreeAs(width)
    ? `It defines ${some(defined)}, and the frames are ${some(seen)}`
    : `Its IDs are ${width(defined[0])}, and the frames' are ${width(seen[0])}`;
  return `${contrast}: it is probably for another bus or machine, or its nodes are silent.`;
}

/** What the session itself has sent says nothing of the bus. `alias` narrows it to one database. */
export function liveMismatches(
  { catalog, latest }: { catalog: Catalog; latest: LatestIndex },
  alias?: string,
): string[] {
  const files = catalog.files.filter((file) => (alias ?? file.alias) === file.alias);
  if (files.length === 0) return [];
  const heard = latest.all().filter(({ rx, remoteRx }) => rx ?? remoteRx);
  return [...mismatches(files, heard.map(({ key }) => key)), ...poorFits(files, latestTraffic(heard))];
}

const lastScored = new WeakMap<LatestIndex, { time: number; identities: number; warnings: string[] }>();

/** As `poorFits` of the live bus, for calls that may come many times a second. A new identity has it scored again. */
export function recentPoorFits({ catalog, latest }: { catalog: Catalog; latest: LatestIndex }): string[] {
  if (catalog.files.length === 0) return [];
  const observations = latest.all();
  const last = lastScored.get(latest);
  if (last?.identities === observations.length && now() - last.time < RESCORE_AFTER_MS) return last.warnings;
  const warnings = poorFits(catalog.files, latestTraffic(observations));
  lastScored.set(latest, { time: now(), identities: observations.length, warnings });
  return warnings;
}
