// Sorts files into lanes. Within a lane they follow one another; files that overlap in time are in different lanes.
import { Failure } from "../../common/failure.ts";

/** Each costs an open file and its buffers while the files are merged. */
const MAX_LANES = 32;
/** Headers round a file's start to the millisecond, so files that follow each other may seem to overlap by this much. */
const ROUNDING_MS = 1;

export interface Period {
  first: number;
  last: number;
}

export interface Stretch {
  name: string;
  /** Equal for files that are likely to come from one recorder. */
  family: string;
  /** The time in which its recorder wrote no other file. It holds the file's frames, and may hold silence around them. */
  claim: Period;
}

/** Whether `later`, which begins no earlier, begins once `earlier` is over. */
export function follows(earlier: Period, later: Period): boolean {
  const shorter = Math.min(earlier.last - earlier.first, later.last - later.first);
  return earlier.last - later.first <= Math.min(ROUNDING_MS, shorter / 2) && later.first > earlier.first;
}

/** Each lane is in order of time, and the lanes are in order of their names. */
export function lanesOf<T extends Stretch>(path: string, files: T[]): T[][] {
  const checked = (lanes: T[][]): T[][] => {
    if (lanes.length <= MAX_LANES) return lanes;
    const cause = `Over ${MAX_LANES} files of ${path} overlap in time, and each would be a channel.`;
    throw new Failure("limit", cause, "Pick fewer with a glob.");
  };
  const inOrder = files.toSorted((a, b) => a.claim.first - b.claim.first);
  // A recorder's files stay together first, so that a gap among them is never filled from another bus.
  const chains = [...Map.groupBy(inOrder, ({ family }) => family).values()].flatMap((family) =>
    family.reduce((lanes: T[][], file) => checked(place([file], lanes)), [])
  );
  const lanes = chains.sort(([a], [b]) => a.claim.first - b.claim.first)
    .reduce((lanes: T[][], chain) => checked(place(chain, lanes)), []);
  return lanes.sort(([a], [b]) => a.name < b.name ? -1 : 1);
}

/** Puts a chain of files into the lane, of those with room for it, whose names are most like its own. */
function place<T extends Stretch>(chain: T[], lanes: T[][]): T[][] {
  const [{ name }] = chain;
  // A bus may be named anywhere in a path, as in mon/engine.asc and tue/engine.asc.
  const sharedWords = (lane: T[]): number => wordsOf(lane.at(-1)!.name).intersection(wordsOf(name)).size;
  const likeness = (lane: T[]): number => sharedStart(lane.at(-1)!.name, name);
  const [lane] = lanes.filter((lane) => chain.every((file) => hasRoom(lane, file)))
    .sort((a, b) => sharedWords(b) - sharedWords(a) || likeness(b) - likeness(a));
  if (!lane) return [...lanes, chain];
  for (const file of chain) lane.splice(placeIn(lane, file), 0, file);
  return lanes;
}

function hasRoom(lane: Stretch[], file: Stretch): boolean {
  const at = placeIn(lane, file);
  const isClearBefore = at === 0 || follows(lane[at - 1].claim, file.claim);
  return isClearBefore && (at === lane.length || follows(file.claim, lane[at].claim));
}

function placeIn(lane: Stretch[], file: Stretch): number {
  let low = 0;
  let high = lane.length;
  while (low < high) {
    const middle = low + high >> 1;
    if (lane[middle].claim.first <= file.claim.first) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Those that begin with a letter, since numbers only count files or tell the time. */
function wordsOf(name: string): Set<string> {
  return new Set(name.match(/(?<![\p{L}\d])\p{L}[\p{L}\d]*/gu));
}

function sharedStart(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}
