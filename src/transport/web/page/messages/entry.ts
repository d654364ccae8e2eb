import { channelText, type Plottable, type Selection } from "../chart/picks.ts";
import { parseRawSelector } from "../../../../contract/selector.ts";
import { hexDigits } from "../../../../common/hex.ts";
import { GROUPS } from "../../../../protocols/j1939/groups.ts";
import { pgnOf, sourceAddress } from "../../../../protocols/j1939/identifier.ts";

export interface SignalFacts {
  name: string;
  unit?: string;
  comment?: string;
  labels?: Record<string, string>;
}

/** What does not change about a row of the list. */
export interface Entry {
  /** Tells it from the other rows. */
  key: string;
  arbId: string;
  name?: string;
  /** The name as it is shown. */
  title: string;
  comment?: string;
  selection: Selection;
  /** It is the data of a diagnostic answer, and no frame of its ID. */
  isAnswer: boolean;
  /** Other words that find it, such as its PGN. */
  keywords?: string;
  /** Another row has the same name and sender, so only the ID tells its signals apart. */
  needsId?: boolean;
  /** A frame that no database describes has its bytes here. */
  signals: SignalFacts[];
}

/** `signal_history` has names for no more than these. */
const MAX_BYTES = 64;

interface Facts {
  arbId: string;
  name?: string;
  comment?: string;
  signals: SignalFacts[];
  /** Of a J1939 message. */
  pgn?: number;
  /** Whether its ID says which J1939 node sends it. */
  hasSource?: boolean;
  /** With one database, its alias says nothing. */
  showsAlias?: boolean;
  channel?: number;
  /** Given for the data of a diagnostic answer. */
  select?: string;
}

export function entryOf({ arbId, name, comment, signals, pgn, hasSource, showsAlias, channel, select }: Facts): Entry {
  const isAnswer = select !== undefined;
  const source = name !== undefined && hasSource && !isAnswer ? sourceAddress(Number(arbId)) : undefined;
  const title = name?.slice(showsAlias ? 0 : name.indexOf(".") + 1) ?? "";
  return {
    key: keyOf(arbId, name, channel, select),
    isAnswer,
    arbId,
    name,
    title,
    comment,
    keywords: pgnWords(pgn ?? (isExtendedId(arbId) ? pgnOf(parseRawSelector(arbId)!) : undefined)),
    selection: { select: select ?? name ?? arbId, source, channel },
    signals,
  };
}

export function keyOf(arbId: string, name = "", channel?: number, select?: string): string {
  return [arbId, name, channel, select].join();
}

export function isExtendedId(arbId: string): boolean {
  return /^0x\w{8}$/.test(arbId);
}

function pgnWords(pgn?: number): string | undefined {
  if (pgn === undefined) return undefined;
  const [group = ""] = Object.entries(GROUPS).find(([, number]) => number === pgn) ?? [];
  return `pgn:${pgn} 0x${hexDigits(pgn, 4)} ${group}`;
}

/** J1939 messages that differ only in their destination or priority would otherwise make one series. */
export function markNamesakes(entries: Entry[]): void {
  for (const namesakes of Map.groupBy(entries, ({ selection }) => JSON.stringify(selection)).values()) {
    if (namesakes.length === 1) continue;
    for (const entry of namesakes) entry.needsId = !entry.isAnswer;
  }
}

export function byteSignals(length: number): SignalFacts[] {
  return Array.from({ length: Math.min(length, MAX_BYTES) }, (_, index) => ({ name: `byte${index}` }));
}

export function plottable({ selection, title, arbId, needsId }: Entry, { name, unit, labels }: SignalFacts): Plottable {
  const { select, source } = selection;
  const sender = source === undefined ? "" : `@${source}`;
  const signal = `${needsId ? arbId : select + sender}.${name}`;
  const shown = `${select.includes("@") ? select : title || arbId}${needsId ? ` ${arbId}` : sender}.${name}`;
  const place = channelText(selection);
  return { key: signal + place, signal, name: shown + place, selection, unit, labels };
}

/** What a search finds of an entry: all of it, the signals that have the words which the message lacks, or nothing. */
export function search(entry: Entry, words: string[]): "all" | SignalFacts[] {
  const lacking = (wanted: string[], texts: (string | undefined)[]): string[] => {
    const text = texts.join(" ").toLowerCase();
    return wanted.filter((word) => !text.includes(word));
  };
  const signalsWith = (wanted: string[]): SignalFacts[] =>
    entry.signals.filter(({ name, unit, comment, labels = {} }) =>
      lacking(wanted, [name, unit, comment, ...Object.values(labels)]).length === 0
    );
  const unnamed = lacking(words, [entry.arbId, entry.title, entry.keywords]);
  if (unnamed.length === 0) return "all";
  const found = signalsWith(unnamed);
  if (found.length > 0) return found;
  const uncommented = lacking(unnamed, [entry.comment]);
  if (uncommented.length === 0) return "all";
  // Each word may be in another of its signals.
  const byWord = uncommented.map((word) => signalsWith([word]));
  if (byWord.some(({ length }) => length === 0)) return [];
  const together = signalsWith(uncommented);
  return together.length > 0
    ? together
    : entry.signals.filter((signal) => byWord.some((some) => some.includes(signal)));
}
