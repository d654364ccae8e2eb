import type { Plottable, Selection } from "../chart/picks.ts";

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
  /** Its bytes are the data of a diagnostic answer, and not those of the frames on its ID. */
  isAnswer: boolean;
  /** A frame that no database describes has its bytes here. */
  signals: SignalFacts[];
}

/** `signal_history` has names for no more than these. */
const MAX_BYTES = 64;

interface Facts {
  arbId: string;
  name?: string;
  comment?: string;
  /** Given for the data of a diagnostic answer. */
  select?: string;
  signals: SignalFacts[];
  /** Whether several J1939 nodes may send it. */
  hasSource?: boolean;
  /** With one database, its alias says nothing. */
  showsAlias?: boolean;
}

export function entryOf({ arbId, name, comment, select, signals, hasSource, showsAlias }: Facts): Entry {
  const source = name !== undefined && hasSource && !select ? parseInt(arbId.slice(-2), 16) : undefined;
  const title = name?.slice(showsAlias ? 0 : name.indexOf(".") + 1) ?? "";
  return {
    key: keyOf(arbId, name, select),
    arbId,
    name,
    title,
    comment,
    selection: { select: select ?? name ?? arbId, source },
    isAnswer: select !== undefined,
    signals,
  };
}

export function keyOf(arbId: string, name = "", select = ""): string {
  return `${arbId} ${name}${select && ` ${select}`}`;
}

export function byteSignals(length: number): SignalFacts[] {
  return Array.from({ length: Math.min(length, MAX_BYTES) }, (_, index) => ({ name: `byte${index}` }));
}

export function plottable({ selection, title, arbId }: Entry, { name, unit, labels }: SignalFacts): Plottable {
  const suffix = `${selection.source === undefined ? "" : `@${selection.source}`}.${name}`;
  return {
    key: selection.select + suffix,
    name: (selection.select.includes("@") ? selection.select : title || arbId) + suffix,
    selection,
    unit,
    labels,
  };
}

/** What a search finds of an entry: all of it, the signals that have the words which the message lacks, or nothing. */
export function search(entry: Entry, words: string[]): "all" | SignalFacts[] {
  const lacking = (wanted: string[], texts: (string | undefined)[]): string[] => {
    const text = texts.join(" ").toLowerCase();
    return wanted.filter((word) => !text.includes(word));
  };
  const unnamed = lacking(words, [entry.arbId, entry.title]);
  if (unnamed.length === 0) return "all";
  const found = entry.signals.filter(({ name, unit, comment, labels = {} }) =>
    lacking(unnamed, [name, unit, comment, ...Object.values(labels)]).length === 0
  );
  return found.length === 0 && lacking(unnamed, [entry.comment]).length === 0 ? "all" : found;
}
