import type { LatestIndex } from "../bus/latest_index.ts";
import { arbId, type FrameKey, idOf, isExtended } from "../can/frame.ts";
import { listSome } from "../common/failure.ts";
import { Matcher } from "../dbc/matcher.ts";
import { pgnOf } from "../protocols/j1939/identifier.ts";
import type { Catalog } from "./catalog.ts";
import type { LoadedDbc } from "./dbc_files.ts";

/** A sentence for each database that describes none of the identities that were seen, with the likely reason. */
export function mismatches(files: LoadedDbc[], seen: FrameKey[]): string[] {
  if (seen.length === 0) return [];
  return files.filter(({ messages }) => {
    const matcher = new Matcher(messages);
    return !seen.some((key) => matcher.match(key).length > 0);
  }).slice(0, 5).map((file) => `The database ${file.alias} matches none of the frames seen. ${reason(file, seen)}`);
}

function reason({ alias, messages }: LoadedDbc, seen: FrameKey[]): string {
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
    return `Its PGNs are there, with other addresses: load it as ${alias}@protocol:j1939=PATH, or protocol:nmea2000.`;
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
  return mismatches(files, latest.all().filter(({ rx, remoteRx }) => rx ?? remoteRx).map(({ key }) => key));
}
