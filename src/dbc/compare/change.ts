/** A property of a bus, a message, a signal or a CANopen object, in the words that a change uses for it. */
export type AspectName =
  | "existence"
  | "name"
  | "comment"
  | "bitrate"
  | "data bitrate"
  | "ID"
  | "length"
  | "answer"
  | "request"
  | "response"
  | "request ID"
  | "reply ID"
  | "extended address"
  | "frame format"
  | "bit rate switch"
  | "protocol"
  | "container"
  | "cycle time"
  | "sender"
  | "filling of unused bits"
  | "definition"
  | "position"
  | "type"
  | "factor"
  | "offset"
  | "unit"
  | "presence"
  | "limits"
  | "initial value"
  | "SPN"
  | "labels"
  | "access"
  | "lower limit"
  | "upper limit"
  | "value";

/** One difference in meaning between two versions of a database. */
export interface Change {
  /** Its name in the newer version, or in the older if it is gone. */
  message: string;
  signal?: string;
  aspect: AspectName;
  /** The same bytes now read otherwise, the same values now give another frame, or a name is gone. */
  breaking: boolean;
  text: string;
}

export type Difference = Pick<Change, "aspect" | "breaking" | "text">;

/** One property of a definition. Two definitions differ in it if it describes them differently. */
export interface Aspect<T> {
  name: AspectName;
  describe(one: T): string | number | undefined;
  breaking: boolean | ((old: T, current: T) => boolean);
  /** For a property that can be written in several ways, or that some formats lack. */
  agree?(old: T, current: T): boolean;
}

export function differences<T>(aspects: Aspect<T>[], old: T, current: T): Difference[] {
  return aspects.flatMap(({ name, describe, breaking, agree }) => {
    if (agree?.(old, current)) return [];
    const [before, after] = [old, current].map((one) => describe(one) ?? "none");
    if (before === after) return [];
    const text = `${name} changed from ${before} to ${after}`;
    return [{ aspect: name, breaking: typeof breaking === "boolean" ? breaking : breaking(old, current), text }];
  });
}

export function removal(text: string): Difference {
  return { aspect: "existence", breaking: true, text };
}

export function addition(text: string): Difference {
  return { aspect: "existence", breaking: false, text };
}

/** Formats wrap and indent comments differently, so white space does not count. */
export function commentChange(old: { comment?: string }, current: { comment?: string }): Difference[] {
  const [before, after] = [old, current].map(({ comment = "" }) => comment.replace(/\s+/g, " ").trim());
  if (before === after) return [];
  if (!before) return [{ aspect: "comment", breaking: false, text: "comment added" }];
  return [{ aspect: "comment", breaking: false, text: after ? "comment changed" : "comment removed" }];
}

/** Pairs the items of two lists by each key in turn. What no key pairs has been removed or added. */
export function pairUp<T>(
  old: T[],
  current: T[],
  keys: ((one: T) => unknown)[],
): { pairs: [T, T][]; removed: T[]; added: T[] } {
  const pairs: [T, T][] = [];
  const removed = new Set(old);
  const added = new Set(current);
  for (const keyOf of keys) {
    const candidates = Map.groupBy(added, keyOf);
    for (const one of removed) {
      const match = candidates.get(keyOf(one))?.shift();
      if (match === undefined) continue;
      pairs.push([one, match]);
      removed.delete(one);
      added.delete(match);
    }
  }
  return { pairs, removed: [...removed], added: [...added] };
}
